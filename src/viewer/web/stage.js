// The two canvases, and when they are painted: the ground after a change, the agents while any moves.

import { Camera } from "./camera.js";
import { byId, freshContext, part } from "./dom.js";
import { nearest } from "./floor.js";
import { agentRadius, paintAgents } from "./paint-agents.js";
import { GraphPainter } from "./paint-graph.js";
import { GridPainter } from "./paint-grid.js";
import { paintClosures, paintGoals, paintZones } from "./paint-marks.js";

/** @import {Scene} from "./types.js" */

/** The pixels to a unit at which a search shows what it found. */
const CLOSE_UP = 34;

export class Stage {
  camera = new Camera();
  /** @type {Scene | null} */
  scene = null;
  /**
   * Brings the scene's poses up to a time, and says whether they will go on changing.
   * @type {(now: number) => boolean}
   */
  animate = () => false;
  /** @type {GridPainter | GraphPainter | null} */
  #painter = null;
  #isGroundStale = true;
  #isRequested = false;

  constructor() {
    new ResizeObserver(([{ contentRect }]) => {
      this.camera.resize(contentRect.width, contentRect.height);
      this.refresh();
    }).observe(part("stage"));
    for (const id of ["show-goals", "show-heat", "follow"]) part(id).onchange = () => this.refresh();
  }

  /** @param {Scene | null} scene */
  open(scene) {
    this.scene = scene;
    if (scene) {
      const { floor } = scene;
      this.#painter = floor.data.graph ? new GraphPainter(floor, floor.data.graph) : new GridPainter(floor);
      this.camera.fit(floor);
    }
    this.refresh();
  }

  /** Paints everything again at the next animation frame. */
  refresh() {
    this.#isGroundStale = true;
    this.wake();
  }

  /** The same for the agents alone. */
  wake() {
    if (this.#isRequested) return;
    this.#isRequested = true;
    requestAnimationFrame((now) => this.#paint(now));
  }

  /** @param {number} now */
  #paint(now) {
    const { camera, scene } = this;
    const goesOn = scene !== null && this.animate(now);
    this.#isRequested = false;
    if (scene && scene.selected !== null && byId("follow", HTMLInputElement).checked) {
      const agent = scene.ids.indexOf(scene.selected);
      if (agent >= 0) camera.centre(scene.poses.x[agent], scene.poses.y[agent]);
      this.#isGroundStale = true;
    }
    if (this.#isGroundStale) this.#paintGround();
    const context = freshContext(byId("agents", HTMLCanvasElement), camera.width, camera.height);
    if (scene) paintAgents(context, camera, scene);
    if (goesOn) this.wake();
  }

  #paintGround() {
    const { camera, scene } = this;
    const context = freshContext(byId("ground", HTMLCanvasElement), camera.width, camera.height);
    this.#isGroundStale = false;
    if (!scene) return;
    this.#painter?.paint(context, camera, byId("show-heat", HTMLInputElement).checked ? scene.heat : null);
    if (scene.floor.data.zones.length > 0) paintZones(context, camera, scene.floor);
    if (byId("show-goals", HTMLInputElement).checked) paintGoals(context, camera, scene);
    paintClosures(context, camera, scene);
  }

  /**
   * The agent and the vertex under a pixel, each -1 if there is none.
   * @param {number} left
   * @param {number} top
   */
  pick(left, top) {
    const { camera, scene } = this;
    if (!scene) return { agent: -1, vertex: -1 };
    const [x, y] = camera.toFloor(left, top);
    const reach = Math.max(7, 1.35 * agentRadius(camera, scene)) / camera.scale;
    const bodyReach = Math.max(reach, ...scene.floor.bodies.map((body) => body.girth));
    return { agent: nearest(scene.poses, x, y, bodyReach), vertex: scene.floor.vertexAt(x, y, reach) };
  }

  /**
   * Brings a point to the middle, near enough to make out.
   * @param {number} x
   * @param {number} y
   */
  visit(x, y) {
    this.camera.zoom(Math.max(1, CLOSE_UP / this.camera.scale));
    this.camera.centre(x, y);
    this.refresh();
  }
}

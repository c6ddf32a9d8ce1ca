// The page that the live view and the replay share: the stage, the side panel and the selection.

import { byId, counted, part, setText } from "./dom.js";
import { Faults } from "./faults.js";
import { Floor } from "./floor.js";
import { listenToKeys, listenToPointers } from "./gestures.js";
import { Heat } from "./heat.js";
import { Inspector } from "./inspector.js";
import { Legend } from "./legend.js";
import { STATUSES } from "./palette.js";
import { listenToSearch } from "./search.js";
import { Stage } from "./stage.js";

/** @import {Frame, LayoutData, Poses} from "./types.js" */

/** @type {Frame} */
const NO_FRAME = {
  ...{ at: [], to: [], goal: [], status: [], closedVertices: [], closedLanes: [] },
  ...{ tick: 0, goalsReached: 0, cost: null, followed: null },
};

/**
 * @param {number} agents
 * @returns {Poses}
 */
export function blankPoses(agents) {
  const floats = () => new Float32Array(agents);
  const bytes = () => new Uint8Array(agents);
  const [vehicle, compass] = [0, 0].map(() => new Int8Array(agents).fill(-1));
  return {
    x: floats(),
    y: floats(),
    heading: floats(),
    status: bytes(),
    vehicle,
    compass,
    isAstride: bytes(),
  };
}

class View {
  stage = new Stage();
  onSelect = () => {};
  onShow = () => {};
  /**
   * Gets each click first, and says whether it has used it.
   * @type {(target: {agent: number, vertex: number}) => boolean}
   */
  onClick = () => false;
  #legend = new Legend((status) => this.#visitNext(status));
  #faults = new Faults((id) => this.#visitAgent(id));
  #inspector = new Inspector((id) => this.#visitAgent(id));

  constructor() {
    const reactions = { click: this.#click.bind(this), hover: this.#hover.bind(this) };
    listenToPointers(this.stage, reactions);
    listenToKeys(this.stage, reactions);
    listenToSearch(
      () => this.scene,
      ({ name, vertex }) => (vertex === undefined ? this.#visitAgent(name) : this.#visitVertex(vertex)),
    );
    part("deselect").onclick = () => this.select(null);
  }

  get scene() {
    return this.stage.scene;
  }

  /** @param {LayoutData | null} layout */
  open(layout) {
    const floor = layout && new Floor(layout);
    const blank = { ids: [], frame: NO_FRAME, poses: blankPoses(0), selected: null, marked: -1 };
    this.stage.open(floor && { floor, heat: new Heat(floor.x.length), ...blank });
    document.body.classList.toggle("empty", !floor);
    this.show([], NO_FRAME, blank.poses);
  }

  /**
   * @param {string[]} ids
   * @param {Frame} frame
   * @param {Poses} poses
   */
  show(ids, frame, poses) {
    if (this.scene) Object.assign(this.scene, { ids, frame, poses });
    setText(
      part("totals"),
      `${counted(ids.length, "agent")} · ${counted(frame.goalsReached, "goal")} reached`,
    );
    this.#legend.show(frame.status);
    this.#faults.show(ids, frame);
    this.#inspector.show(this.scene);
    this.stage.refresh();
    this.onShow();
  }

  /** @param {string | null} id */
  select(id) {
    const { scene } = this;
    if (!scene || scene.selected === id) return;
    [scene.selected, scene.marked] = [id, -1];
    this.#inspector.show(scene);
    this.stage.wake();
    this.onShow();
    this.onSelect();
  }

  /**
   * @param {number} left
   * @param {number} top
   */
  #click(left, top) {
    const target = this.stage.pick(left, top);
    if (!this.onClick(target)) this.select(this.scene?.ids[target.agent] ?? null);
  }

  /** @param {number[] | null} point */
  #hover(point) {
    const [tip, { scene }] = [part("tip"), this];
    const { agent, vertex } = point ? this.stage.pick(point[0], point[1]) : { agent: -1, vertex: -1 };
    tip.hidden = agent < 0 && vertex < 0;
    part("agents").classList.toggle("pointing", agent >= 0);
    if (!scene || tip.hidden) return;
    const status = STATUSES[scene.frame.status[agent]];
    setText(tip, agent >= 0 ? `${scene.ids[agent]} · ${status.name}` : scene.floor.describe(vertex));
  }

  /** @param {string} id */
  #visitAgent(id) {
    const { scene } = this;
    const agent = scene?.ids.indexOf(id) ?? -1;
    this.select(id);
    if (scene && agent >= 0) this.stage.visit(scene.poses.x[agent], scene.poses.y[agent]);
  }

  /** @param {number} vertex */
  #visitVertex(vertex) {
    if (!this.scene) return;
    byId("follow", HTMLInputElement).checked = false;
    this.scene.marked = vertex;
    this.stage.visit(this.scene.floor.x[vertex], this.scene.floor.y[vertex]);
  }

  /** @param {number} status */
  #visitNext(status) {
    if (!this.scene) return;
    const { ids, frame, selected } = this.scene;
    const alike = ids.filter((_, agent) => frame.status[agent] === status);
    const next = selected === null ? 0 : alike.indexOf(selected) + 1;
    if (alike.length > 0) this.#visitAgent(alike[next % alike.length]);
  }
}

export const view = new View();

// The agents, and the path and the blockers of the selected one. This runs for every animation frame.

import { paintBodies } from "./bodies.js";
import { paintIds } from "./paint-ids.js";
import { HELD, INK, STATUSES, WAITING, paintNose, paintStatus } from "./palette.js";

/** @import {Camera} from "./camera.js" */
/** @import {Scene} from "./types.js" */

/** The radii in pixels from which agents have shapes, and from which they have ids. */
const [SHAPED, NAMED] = [3.5, 8.5];
/** An agent that needs attention is never smaller. */
const ALARM_RADIUS = 5;

/**
 * That of an agent's mark, which lies inside its body if it has one.
 * @param {Camera} camera
 * @param {Scene} scene
 */
export function agentRadius({ scale }, { floor, ids }) {
  const girths = floor.bodies.map((body) => body.girth);
  if (girths.length > 0) return Math.min(16, Math.max(1.5, 0.62 * scale * Math.min(...girths)));
  if (!floor.data.graph) return Math.min(30, Math.max(1, 0.39 * scale));
  // Most graphs are sparse, and have room for agents that are larger than life.
  return Math.min(16, Math.max(ids.length <= 200 ? 6 : 1, 0.36 * scale));
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Camera} camera
 * @param {Scene} scene
 */
export function paintAgents(context, camera, scene) {
  const { x, y, heading, status, compass } = scene.poses;
  const radius = agentRadius(camera, scene);
  const selected = scene.selected === null ? -1 : scene.ids.indexOf(scene.selected);
  if (selected >= 0) paintRoute(context, camera, scene, selected);
  paintBodies(context, camera, scene);
  // One status at a time, so that the gravest lie on top.
  STATUSES.forEach(({ colour }, kind) => {
    const size = kind >= HELD ? Math.max(radius, ALARM_RADIUS) : radius;
    context.fillStyle = colour;
    for (let agent = 0; agent < status.length; agent++) {
      if (status[agent] !== kind) continue;
      const left = camera.left(x[agent]);
      const top = camera.top(y[agent]);
      if (!camera.sees(left, top)) continue;
      if (size < SHAPED) context.fillRect(left - size, top - size, 2 * size, 2 * size);
      else paintStatus(context, kind, left, top, size, heading[agent] || 0);
      if (size >= SHAPED && compass[agent] >= 0) paintNose(context, left, top, size, heading[agent]);
    }
  });
  if (radius >= NAMED) paintIds(context, camera, scene, radius);
  const reach = Math.max(9, 1.55 * radius);
  const around = (/** @type {number} */ agent) =>
    Math.max(reach, 3 + camera.scale * (scene.floor.bodies[scene.poses.vehicle[agent]]?.reach ?? 0));
  if (scene.marked >= 0) {
    paintRing(
      context,
      camera,
      [scene.floor.x[scene.marked], scene.floor.y[scene.marked]],
      reach,
      INK.stationMark,
    );
  }
  if (selected < 0) return;
  for (const other of (scene.frame.followed?.waitsFor ?? []).map((id) => scene.ids.indexOf(id))) {
    if (other >= 0)
      paintRing(context, camera, [x[other], y[other]], around(other), STATUSES[WAITING].colour, [4, 3]);
  }
  paintRing(context, camera, [x[selected], y[selected]], around(selected), INK.path);
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Camera} camera
 * @param {Scene} scene
 * @param {number} agent
 */
function paintRoute(context, camera, { floor, frame, poses, selected }, agent) {
  const lineWidth = Math.min(4, Math.max(1.5, camera.scale / 9));
  Object.assign(context, { strokeStyle: `${INK.path}d0`, lineWidth, lineJoin: "round", lineCap: "round" });
  context.beginPath();
  context.moveTo(camera.left(poses.x[agent]), camera.top(poses.y[agent]));
  let last = frame.at[agent];
  const path = frame.followed?.id === selected ? frame.followed.path : [];
  // A live agent is still gliding up to its vertex, and a replayed one has left it.
  const distance = (/** @type {number} */ x, /** @type {number} */ y) =>
    Math.hypot(floor.x[path[0]] - x, floor.y[path[0]] - y);
  const hasLeft = distance(poses.x[agent], poses.y[agent]) < distance(floor.x[last], floor.y[last]);
  for (const vertex of hasLeft ? path : [last, ...path]) {
    const [left, top] = [camera.left(floor.x[vertex]), camera.top(floor.y[vertex])];
    if (floor.glides(last, vertex)) context.lineTo(left, top);
    else context.moveTo(left, top);
    last = vertex;
  }
  context.stroke();
  const goal = frame.goal[agent];
  if (goal < 0) return;
  for (const share of [0.15, 0.4]) {
    paintRing(
      context,
      camera,
      [floor.x[goal], floor.y[goal]],
      share * Math.min(36, Math.max(18, camera.scale)),
      INK.path,
    );
  }
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Camera} camera
 * @param {number[]} point
 * @param {number} radius
 * @param {string} colour
 * @param {number[]} dashes
 */
function paintRing(context, camera, [x, y], radius, colour, dashes = []) {
  Object.assign(context, { strokeStyle: colour, lineWidth: 2, lineCap: "butt" });
  context.setLineDash(dashes);
  context.beginPath();
  context.arc(camera.left(x), camera.top(y), radius, 0, 2 * Math.PI);
  context.stroke();
  context.setLineDash([]);
}

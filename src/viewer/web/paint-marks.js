// What lies on any ground: zones, closures and goals.

import { INK } from "./palette.js";

/** @import {Camera} from "./camera.js" */
/** @import {Floor} from "./floor.js" */
/** @import {Scene} from "./types.js" */

/** With fewer pixels to a unit, goals would only be noise. */
const GOALS_FROM = 8;

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Camera} camera
 * @param {Floor} floor
 */
export function paintZones(context, camera, floor) {
  const { data, x, y } = floor;
  const side = data.graph ? Math.min(44, camera.scale) : camera.scale;
  const area = new Path2D();
  const zoneOf = new Map(data.zones.flatMap((zone) => zone.vertices.map((vertex) => [vertex, zone])));
  for (const vertex of zoneOf.keys()) {
    const [left, top] = [camera.left(x[vertex]), camera.top(y[vertex])];
    if (camera.sees(left, top))
      area.roundRect(left - side / 2, top - side / 2, side, side, data.graph ? side : 0);
  }
  const inner = (data.graph ? [...data.graph.twoWay, ...data.graph.oneWay] : []).filter(
    ([from, to]) => zoneOf.has(from) && zoneOf.get(from) === zoneOf.get(to),
  );
  for (const [from, to] of [...inner, ...data.zones.flatMap((zone) => zone.lanes ?? [])]) {
    if (!floor.glides(from, to)) continue;
    const points = floor.course(from, to);
    points.slice(1).forEach(([nextX, nextY], at) => {
      const [across, down] = [nextX - points[at][0], nextY - points[at][1]];
      const band = new Path2D();
      band.rect(0, -side / 2, Math.hypot(across, down) * camera.scale, side);
      // A disc fills the gap at a bend.
      if (at > 0) band.roundRect(-side / 2, -side / 2, side, side, side);
      const start = new DOMMatrix().translate(camera.left(points[at][0]), camera.top(points[at][1]));
      area.addPath(band, start.rotateFromVector(across, down));
    });
  }
  context.fillStyle = `${INK.zone}48`;
  context.fill(area);
}

/**
 * A closure that a move still crosses has a broken outline.
 * @param {CanvasRenderingContext2D} context
 * @param {Camera} camera
 * @param {Scene} scene
 */
export function paintClosures(context, camera, { floor: { data, x, y }, frame }) {
  const half = Math.min(data.graph ? 13 : Infinity, Math.max(3, 0.44 * camera.scale));
  const lineWidth = Math.min(3, Math.max(1, camera.scale / 14));
  Object.assign(context, { strokeStyle: INK.closed, fillStyle: `${INK.closed}40`, lineWidth });
  for (const { vertex, pending } of frame.closedVertices) {
    const [left, top] = [camera.left(x[vertex]), camera.top(y[vertex])];
    if (!camera.sees(left, top)) continue;
    context.setLineDash(pending ? [3, 3] : []);
    context.beginPath();
    context.rect(left - half, top - half, 2 * half, 2 * half);
    context.fill();
    for (const arm of [half / 2, -half / 2]) {
      context.moveTo(left - half / 2, top - arm);
      context.lineTo(left + half / 2, top + arm);
    }
    context.stroke();
  }
  // Only the half by which a lane is entered, so that its direction shows.
  context.setLineDash([]);
  for (const [from, to] of frame.closedLanes) {
    const [left, top] = [camera.left((x[from] + x[to]) / 2), camera.top((y[from] + y[to]) / 2)];
    const across = Math.atan2(y[to] - y[from], x[to] - x[from]) + Math.PI / 2;
    const [right, down] = [Math.cos(across), Math.sin(across)].map((share) => share * Math.min(9, half));
    context.beginPath();
    context.moveTo(camera.left(x[from]), camera.top(y[from]));
    context.lineTo(left, top);
    context.moveTo(left - right, top - down);
    context.lineTo(left + right, top + down);
    context.stroke();
  }
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Camera} camera
 * @param {Scene} scene
 */
export function paintGoals(context, camera, { floor: { x, y }, frame }) {
  if (camera.scale < GOALS_FROM) return;
  Object.assign(context, { strokeStyle: INK.goal, lineWidth: camera.scale > 20 ? 1.5 : 1 });
  for (const goal of new Set(Array.from(frame.goal))) {
    const [left, top] = [camera.left(x[goal]), camera.top(y[goal])];
    if (goal < 0 || !camera.sees(left, top)) continue;
    context.beginPath();
    context.arc(left, top, Math.min(8, 0.22 * camera.scale), 0, 7);
    context.stroke();
  }
}

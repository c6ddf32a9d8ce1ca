// The bodies of a fleet's vehicle types, to the scale of its floor.

import { STATUSES } from "./palette.js";

/** @import {Camera} from "./camera.js" */
/** @import {Scene, VehicleData} from "./types.js" */

export const QUARTER_TURN = Math.PI / 2;

/** With a smaller reach in pixels, a body would not show around its mark. */
const SMALLEST = 2;

/** One type's body in units of the floor, with y down, facing along the x axis. */
export class Body {
  outline = new Path2D();
  /** A wedge at its front. */
  nose = new Path2D();
  /** What it sweeps in a turn on the spot. */
  disc = new Path2D();

  /**
   * @param {VehicleData} data
   * @param {number} metre
   */
  constructor({ name, radius, outline }, metre) {
    const corners = (outline ?? []).map(([x, y]) => [x * metre, -y * metre]);
    const round = (radius ?? 0) * metre;
    const [xs, ys] = [0, 1].map((axis) => corners.map((corner) => corner[axis]));
    const [front, back] = outline ? [Math.max(...xs), Math.min(...xs)] : [round, -round];
    const [right, left] = outline ? [Math.max(...ys), Math.min(...ys)] : [round, -round];
    this.name = name;
    this.reach = Math.max(round, ...corners.map(([x, y]) => Math.hypot(x, y)));
    /** Half its width or its length, whichever is less. */
    this.girth = Math.min(front - back, right - left) / 2;
    this.disc.arc(0, 0, this.reach, 0, 2 * Math.PI);
    if (!outline) this.outline.addPath(this.disc);
    for (const [x, y] of corners) this.outline.lineTo(x, y);
    this.outline.closePath();
    const [middle, size] = [(left + right) / 2, 0.38 * this.girth];
    this.nose.moveTo(front, middle);
    this.nose.lineTo(front - size, middle + size);
    this.nose.lineTo(front - size, middle - size);
  }
}

/**
 * A broken line is a guess: the turning disc of a robot whose heading is unknown, or the body of one that rests
 * somewhere on a lane.
 * @param {CanvasRenderingContext2D} context
 * @param {Camera} camera
 * @param {Scene} scene
 */
export function paintBodies(context, camera, { floor, poses }) {
  const { scale } = camera;
  poses.vehicle.forEach((vehicle, agent) => {
    const body = floor.bodies[vehicle];
    if (!body || body.reach * scale < SMALLEST) return;
    const [left, top] = [camera.left(poses.x[agent]), camera.top(poses.y[agent])];
    if (!camera.sees(left, top, body.reach)) return;
    const [{ colour }, isKnown] = [STATUSES[poses.status[agent]], !Number.isNaN(poses.heading[agent])];
    const shape = isKnown ? body.outline : body.disc;
    context.save();
    context.translate(left, top);
    context.scale(scale, scale);
    if (isKnown) context.rotate(poses.heading[agent]);
    Object.assign(context, { fillStyle: `${colour}50`, strokeStyle: colour, lineWidth: 1.25 / scale });
    if (!isKnown || poses.isAstride[agent]) context.setLineDash([4 / scale, 3 / scale]);
    context.fill(shape);
    context.stroke(shape);
    context.fillStyle = colour;
    if (isKnown) context.fill(body.nose);
    context.restore();
  });
}

/**
 * The turn from one heading to another, the shorter way round.
 * @param {number} from
 * @param {number} to
 */
export const bend = (from, to) => Math.atan2(Math.sin(to - from), Math.cos(to - from));

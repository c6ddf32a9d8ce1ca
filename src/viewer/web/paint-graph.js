// The ground of a graph: its levels, lanes, vertices and names.

import { FONT, INK, paintLabel, shorten } from "./palette.js";

/** @import {Camera} from "./camera.js" */
/** @import {Floor} from "./floor.js" */
/** @import {Heat} from "./heat.js" */
/** @import {GraphData} from "./types.js" */

/** The pixels to a unit from which arrows and vertices are drawn, stations are named, and all vertices are. */
const [DETAILED, NAMED, ALL_NAMED] = [5, 12, 56];
const MOST_NAMES = 300;
/** Below, above, right and left. */
const SIDES = [0.25, -0.25, 0, 0.5].map((turn) => [
  Math.cos(2 * Math.PI * turn),
  Math.sin(2 * Math.PI * turn),
]);

export class GraphPainter {
  /**
   * @param {Floor} floor
   * @param {GraphData} graph
   */
  constructor(floor, graph) {
    this.floor = floor;
    this.graph = graph;
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Camera} camera
   * @param {Heat | null} heat
   */
  paint(context, camera, heat) {
    const { x, y, levels } = this.floor;
    context.font = `600 13px ${FONT}`;
    for (const { name, left, top, width, height } of levels) {
      context.beginPath();
      context.roundRect(camera.left(left), camera.top(top), width * camera.scale, height * camera.scale, 8);
      context.fillStyle = INK.floor;
      context.fill();
      paintLabel(context, shorten(name), camera.left(left) + 10, camera.top(top) + 20, INK.text);
    }
    const seen = [];
    for (let vertex = 0; vertex < x.length; vertex++) {
      if (camera.sees(camera.left(x[vertex]), camera.top(y[vertex]))) seen.push(vertex);
    }
    if (heat) this.#paintHeat(context, camera, heat, seen);
    this.#paintLanes(context, camera, this.graph.twoWay, false);
    this.#paintLanes(context, camera, this.graph.oneWay, camera.scale >= DETAILED);
    if (camera.scale >= DETAILED) this.#paintVertices(context, camera, seen);
    if (camera.scale >= NAMED) this.#paintNames(context, camera, seen);
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Camera} camera
   * @param {Heat} heat
   * @param {number[]} seen
   */
  #paintHeat(context, camera, heat, seen) {
    const [colour, radius] = [new Uint8ClampedArray(4), Math.min(44, camera.scale)];
    for (const vertex of seen) {
      heat.colour(vertex, colour, 0);
      if (colour[3] === 0) continue;
      const [left, top] = [camera.left(this.floor.x[vertex]), camera.top(this.floor.y[vertex])];
      const shade = (/** @type {number} */ alpha) => `rgb(${colour.slice(0, 3).join(" ")} / ${alpha / 255})`;
      // A soft edge tells it from a zone.
      const glow = context.createRadialGradient(left, top, radius / 3, left, top, radius);
      glow.addColorStop(0, shade(colour[3]));
      glow.addColorStop(1, shade(0));
      context.fillStyle = glow;
      context.fillRect(left - radius, top - radius, 2 * radius, 2 * radius);
    }
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Camera} camera
   * @param {[number, number][]} lanes
   * @param {boolean} withArrows
   */
  #paintLanes(context, camera, lanes, withArrows) {
    const { x, y } = this.floor;
    const arrow = Math.min(7, 0.3 * camera.scale);
    Object.assign(context, { strokeStyle: INK.lane, lineWidth: camera.scale >= NAMED ? 1.5 : 1 });
    for (const [from, to] of lanes) {
      const [x0, y0, x1, y1] = [
        camera.left(x[from]),
        camera.top(y[from]),
        camera.left(x[to]),
        camera.top(y[to]),
      ];
      const onCurve = this.floor.onCurve(from, to, 0.6);
      if (!onCurve && (Math.max(x0, x1) < 0 || Math.max(y0, y1) < 0)) continue;
      if (!onCurve && (Math.min(x0, x1) > camera.width || Math.min(y0, y1) > camera.height)) continue;
      const isLift = !this.floor.glides(from, to);
      if (isLift) context.setLineDash([2, 6]);
      context.beginPath();
      context.moveTo(x0, y0);
      if (onCurve)
        this.floor.course(from, to).forEach(([x, y]) => context.lineTo(camera.left(x), camera.top(y)));
      context.lineTo(x1, y1);
      if (withArrows) {
        const [tipX, tipY, heading] = onCurve
          ? [camera.left(onCurve.x), camera.top(onCurve.y), onCurve.heading]
          : [0.4 * x0 + 0.6 * x1, 0.4 * y0 + 0.6 * y1, this.floor.heading(from, to)];
        context.moveTo(tipX - arrow * Math.cos(heading - 0.5), tipY - arrow * Math.sin(heading - 0.5));
        context.lineTo(tipX, tipY);
        context.lineTo(tipX - arrow * Math.cos(heading + 0.5), tipY - arrow * Math.sin(heading + 0.5));
      }
      context.stroke();
      if (isLift) context.setLineDash([]);
    }
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Camera} camera
   * @param {number[]} seen
   */
  #paintVertices(context, camera, seen) {
    const radius = Math.min(4, Math.max(1.5, 0.13 * camera.scale));
    for (const vertex of seen) {
      const [left, top] = [camera.left(this.floor.x[vertex]), camera.top(this.floor.y[vertex])];
      context.beginPath();
      if (this.floor.stationOf.has(vertex)) {
        context.roundRect(left - 2.2 * radius, top - 2.2 * radius, 4.4 * radius, 4.4 * radius, 2);
        Object.assign(context, { fillStyle: INK.station, strokeStyle: INK.stationMark, lineWidth: 1 });
        context.fill();
        context.stroke();
      } else {
        context.arc(left, top, radius, 0, 7);
        context.fillStyle = INK.faint;
        context.fill();
      }
    }
  }

  /**
   * Stations come first. Each name takes a side of its vertex where it covers no other, or is left out.
   * @param {CanvasRenderingContext2D} context
   * @param {Camera} camera
   * @param {number[]} seen
   */
  #paintNames(context, camera, seen) {
    const { x, y, stationOf } = this.floor;
    const taken = seen.map((vertex) => ({
      left: camera.left(x[vertex]),
      top: camera.top(y[vertex]),
      half: 6,
    }));
    Object.assign(context, { font: `11px ${FONT}`, textAlign: "center", textBaseline: "middle" });
    const stations = seen.filter((vertex) => stationOf.has(vertex));
    const others = camera.scale >= ALL_NAMED ? seen.filter((vertex) => !stationOf.has(vertex)) : [];
    for (const vertex of [...stations, ...others].slice(0, MOST_NAMES)) {
      const name = shorten(stationOf.get(vertex) ?? this.floor.label(vertex));
      const [half, gap] = [context.measureText(name).width / 2 + 2, stationOf.has(vertex) ? 19 : 14];
      const side = SIDES.map(([right, down]) => ({
        left: camera.left(x[vertex]) + right * (half + gap - 6),
        top: camera.top(y[vertex]) + down * gap,
        half,
      })).find(({ left, top }) =>
        taken.every(
          (other) => Math.abs(other.top - top) > 13 || Math.abs(other.left - left) > other.half + half,
        ),
      );
      if (!side) continue;
      taken.push(side);
      paintLabel(context, name, side.left, side.top, stationOf.has(vertex) ? INK.stationMark : INK.faint);
    }
  }
}

// The ground of a graph: its levels, lanes, vertices and names.

import { FONT, INK, paintLabel, shorten } from "./palette.js";

/** @import {Camera} from "./camera.js" */
/** @import {Floor} from "./floor.js" */
/** @import {Heat} from "./heat.js" */
/** @import {GraphData} from "./types.js" */

/** The pixels to a unit from which arrows and vertices are drawn, and from which names are. */
const [DETAILED, NAMED] = [5, 12];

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
    const colour = new Uint8ClampedArray(4);
    for (const vertex of seen) {
      heat.colour(vertex, colour, 0);
      if (colour[3] === 0) continue;
      context.fillStyle = `rgb(${colour[0]} ${colour[1]} ${colour[2]} / ${colour[3] / 255})`;
      context.beginPath();
      context.arc(camera.left(this.floor.x[vertex]), camera.top(this.floor.y[vertex]), 0.9 * camera.scale, 0, 7);
      context.fill();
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
      const [x0, y0, x1, y1] = [camera.left(x[from]), camera.top(y[from]), camera.left(x[to]), camera.top(y[to])];
      if (Math.max(x0, x1) < 0 || Math.max(y0, y1) < 0) continue;
      if (Math.min(x0, x1) > camera.width || Math.min(y0, y1) > camera.height) continue;
      const isLift = !this.floor.glides(from, to);
      if (isLift) context.setLineDash([2, 6]);
      context.beginPath();
      context.moveTo(x0, y0);
      context.lineTo(x1, y1);
      if (withArrows) {
        const [tipX, tipY, heading] = [0.4 * x0 + 0.6 * x1, 0.4 * y0 + 0.6 * y1, this.floor.heading(from, to)];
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
   * Stations come first, and a name that would run into another is left out.
   * @param {CanvasRenderingContext2D} context
   * @param {Camera} camera
   * @param {number[]} seen
   */
  #paintNames(context, camera, seen) {
    const { x, y, stationOf } = this.floor;
    /** @type {{left: number, top: number, half: number}[]} */
    const placed = [];
    Object.assign(context, { font: `11px ${FONT}`, textAlign: "center" });
    const stations = seen.filter((vertex) => stationOf.has(vertex));
    const others = camera.scale >= 2 * NAMED ? seen.filter((vertex) => !stationOf.has(vertex)) : [];
    for (const vertex of [...stations, ...others]) {
      const name = shorten(stationOf.get(vertex) ?? this.floor.label(vertex));
      const [left, top] = [camera.left(x[vertex]), camera.top(y[vertex]) + Math.min(22, camera.scale / 2) + 12];
      const half = context.measureText(name).width / 2 + 3;
      if (placed.some((other) => Math.abs(other.top - top) < 13 && Math.abs(other.left - left) < other.half + half)) {
        continue;
      }
      placed.push({ left, top, half });
      paintLabel(context, name, left, top, stationOf.has(vertex) ? INK.stationMark : INK.faint);
    }
  }
}

// A layout as it is drawn: a point for each vertex, with y down, in units of about one agent.

import { Body } from "./bodies.js";

/** @import {GraphData, LayoutData} from "./types.js" */
/** @typedef {{name: string, left: number, top: number, width: number, height: number}} Level */
/** @typedef {Map<string, number[][]>} Curves The points of each curved lane, ends included, by "from to". */

const LEVEL_MARGIN = 1.8;
const LEVEL_GAP = 0.5;

export class Floor {
  /** @param {LayoutData} data */
  constructor(data) {
    this.data = data;
    const plan = data.graph ? planGraph(data.graph) : planGrid(data.rows ?? []);
    this.x = plan.x;
    this.y = plan.y;
    this.levels = plan.levels;
    this.curves = plan.curves;
    /** The units in a metre. */
    this.metre = plan.scale / (data.frame?.[0] ?? 1);
    this.bodies = (data.vehicles ?? []).map((vehicle) => new Body(vehicle, this.metre));
    this.width = plan.levels.reduce((most, level) => Math.max(most, level.left + level.width), 1);
    this.height = plan.levels.reduce((most, level) => Math.max(most, level.top + level.height), 1);
    /** @type {Map<number, string>} */
    this.stationOf = new Map();
    for (const { name, vertices } of data.stations) {
      for (const vertex of vertices) this.stationOf.set(vertex, name);
    }
  }

  /** @param {number} vertex */
  label(vertex) {
    return this.data.graph?.names[vertex] ?? `(${Math.floor(this.x[vertex])}, ${Math.floor(this.y[vertex])})`;
  }

  /**
   * Its label, with its station and its zone.
   * @param {number} vertex
   */
  describe(vertex) {
    const zone = this.data.zones.find((zone) => zone.vertices.includes(vertex));
    const names = new Set([this.label(vertex), this.stationOf.get(vertex), zone && `zone ${zone.name}`]);
    return [...names].filter(Boolean).join(" · ");
  }

  /**
   * The cell under a point or, on a graph, the nearest vertex within `reach`. Otherwise -1.
   * @param {number} x
   * @param {number} y
   * @param {number} reach
   */
  vertexAt(x, y, reach) {
    if (this.data.graph) return nearest(this, x, y, reach);
    return nearest(this, Math.floor(x) + 0.5, Math.floor(y) + 0.5, 0.1);
  }

  /**
   * Whether an agent is seen to drive between two vertices. It jumps to another level, or to a far cell.
   * @param {number} from
   * @param {number} to
   */
  glides(from, to) {
    const { graph } = this.data;
    if (graph) return graph.levelOf[from] === graph.levelOf[to];
    return Math.abs(this.x[from] - this.x[to]) + Math.abs(this.y[from] - this.y[to]) <= 4;
  }

  /**
   * @param {number} from
   * @param {number} to
   */
  heading(from, to) {
    return Math.atan2(this.y[to] - this.y[from], this.x[to] - this.x[from]);
  }

  /**
   * A heading on the site, as it is drawn.
   * @param {number} radians
   */
  drawnHeading(radians) {
    return (this.data.frame?.[3] ?? 0) - radians;
  }

  /**
   * A point on the site, as it is drawn on the level of a vertex.
   * @param {number} vertex
   * @param {number} x In metres.
   * @param {number} y
   */
  drawnPoint(vertex, x, y) {
    const { data, metre } = this;
    if (data.graph) {
      const [baseX, baseY] = data.graph.positions[vertex];
      return [this.x[vertex] + (x - baseX) * metre, this.y[vertex] - (y - baseY) * metre];
    }
    const [, left, bottom, yaw] = data.frame ?? [1, 0, 0, 0];
    const [east, north, cos, sin] = [(x - left) * metre, (y - bottom) * metre, Math.cos(yaw), Math.sin(yaw)];
    return [east * cos + north * sin, this.height + east * sin - north * cos];
  }

  /**
   * The points of a lane, with both ends.
   * @param {number} from
   * @param {number} to
   */
  course(from, to) {
    return this.curves.get(`${from} ${to}`) ?? [from, to].map((end) => [this.x[end], this.y[end]]);
  }

  /**
   * The pose at a share of the length of a curved lane, or null if the lane is straight.
   * @param {number} from
   * @param {number} to
   * @param {number} share
   */
  onCurve(from, to, share) {
    const points = this.curves.size > 0 && this.curves.get(`${from} ${to}`);
    if (!points) return null;
    const lengths = points.slice(1).map(([x, y], at) => Math.hypot(x - points[at][0], y - points[at][1]));
    let [at, rest] = [0, share * lengths.reduce((sum, length) => sum + length)];
    while (at < lengths.length - 1 && rest > lengths[at]) rest -= lengths[at++];
    const [[x, y], [nextX, nextY]] = [points[at], points[at + 1]];
    const heading = Math.atan2(nextY - y, nextX - x);
    return { x: x + rest * Math.cos(heading), y: y + rest * Math.sin(heading), heading };
  }
}

/**
 * The index of the nearest point within `reach`, or -1.
 * @param {{x: Float32Array, y: Float32Array}} points
 * @param {number} x
 * @param {number} y
 * @param {number} reach
 */
export function nearest(points, x, y, reach) {
  let [best, least] = [-1, reach ** 2];
  for (let index = 0; index < points.x.length; index++) {
    const distance = (points.x[index] - x) ** 2 + (points.y[index] - y) ** 2;
    if (distance < least) [best, least] = [index, distance];
  }
  return best;
}

/** @param {string[]} rows */
function planGrid(rows) {
  const [x, y] = /** @type {number[][]} */ ([[], []]);
  rows.forEach((cells, row) => {
    for (let column = 0; column < cells.length; column++) {
      if (cells[column] !== ".") continue;
      x.push(column + 0.5);
      y.push(row + 0.5);
    }
  });
  const levels = [{ name: "", left: 0, top: 0, width: rows[0].length, height: rows.length }];
  return {
    x: new Float32Array(x),
    y: new Float32Array(y),
    levels,
    curves: /** @type {Curves} */ (new Map()),
    scale: 1,
  };
}

/**
 * Sets the levels side by side, all to one scale.
 * @param {GraphData} graph
 */
function planGraph(graph) {
  const { points, scale } = scaledPoints(graph);
  const flat = (graph.curves ?? []).filter(
    ([from, to]) => scale > 0 && graph.levelOf[from] === graph.levelOf[to],
  );
  const boxes = graph.levels.map(() => ({
    west: Infinity,
    east: -Infinity,
    north: Infinity,
    south: -Infinity,
  }));
  const include = (/** @type {number[]} */ [x, y], /** @type {number} */ vertex) => {
    const box = boxes[graph.levelOf[vertex]];
    [box.west, box.east] = [Math.min(box.west, x), Math.max(box.east, x)];
    [box.north, box.south] = [Math.min(box.north, y), Math.max(box.south, y)];
  };
  points.forEach(include);
  for (const [from, , via] of flat) via.forEach(([x, y]) => include([x * scale, -y * scale], from));
  const width = boxes.reduce((most, box) => Math.max(most, box.east - box.west), 0) + 2 * LEVEL_MARGIN;
  const height = boxes.reduce((most, box) => Math.max(most, box.south - box.north), 0) + 2 * LEVEL_MARGIN;
  const columns = Math.max(1, Math.round(Math.sqrt((1.5 * boxes.length * height) / width)));
  const levels = graph.levels.map((name, index) => {
    const [column, row] = [index % columns, Math.floor(index / columns)];
    return { name, left: column * (width + LEVEL_GAP), top: row * (height + LEVEL_GAP), width, height };
  });
  const [x, y] = [new Float32Array(points.length), new Float32Array(points.length)];
  points.forEach((point, vertex) => {
    const [level, box] = [levels[graph.levelOf[vertex]], boxes[graph.levelOf[vertex]]];
    x[vertex] = level.left + width / 2 + point[0] - (box.west + box.east) / 2;
    y[vertex] = level.top + height / 2 + point[1] - (box.north + box.south) / 2;
  });
  /** @type {Curves} */
  const curves = new Map();
  for (const [from, to, via] of flat) {
    const [startX, startY] = graph.positions[from];
    const bends = via.map((bend) => [
      x[from] + (bend[0] - startX) * scale,
      y[from] - (bend[1] - startY) * scale,
    ]);
    curves.set(`${from} ${to}`, [[x[from], y[from]], ...bends, [x[to], y[to]]]);
  }
  return { x, y, levels, curves, scale };
}

/**
 * Makes a short lane two agents long. A graph that gives no positions is drawn as a ring, with a scale of 0.
 * @param {GraphData} graph
 */
function scaledPoints({ positions, levelOf, twoWay, oneWay }) {
  const [firstX, firstY] = positions[0];
  if (positions.every(([x, y]) => x === firstX && y === firstY)) {
    const [radius, turn] = [positions.length / 2, (2 * Math.PI) / positions.length];
    const points = positions.map((_, index) => [
      radius * Math.cos(turn * index),
      radius * Math.sin(turn * index),
    ]);
    return { points, scale: 0 };
  }
  const lengths = [...twoWay, ...oneWay]
    .filter(([from, to]) => levelOf[from] === levelOf[to])
    .map(([from, to]) =>
      Math.hypot(positions[from][0] - positions[to][0], positions[from][1] - positions[to][1]),
    )
    .filter((length) => length > 1e-3)
    .sort((a, b) => a - b);
  const scale = 2 / (lengths[Math.floor(lengths.length / 4)] ?? 1);
  return { points: positions.map(([x, y]) => [x * scale, -y * scale]), scale };
}

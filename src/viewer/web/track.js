// One agent's recorded run. Times count tenths of a step.

import { IDLE, MOVING, WAITING } from "./palette.js";

/** @import {TrackData} from "./types.js" */

export const STEP = 10;

/**
 * The last index whose time is at most `time`, or -1.
 * @param {number} length
 * @param {(index: number) => number} timeOf
 * @param {number} time
 */
export function lastUpTo(length, timeOf, time) {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (timeOf(middle) <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** @param {number[]} differences */
function sums(differences) {
  const totals = new Int32Array(differences);
  for (let index = 1; index < totals.length; index++) totals[index] += totals[index - 1];
  return totals;
}

/**
 * @template T
 * @param {[number, T][]} changes
 * @param {number} time
 */
const latest = (changes, time) =>
  changes[lastUpTo(changes.length, (at) => changes[at][0], time)]?.[1] ?? null;

export class Track {
  /** @param {TrackData} data */
  constructor({ number, since, until, path, times, headings, vehicle, motion, goals, troubles }) {
    this.id = String(number);
    this.since = since;
    this.until = until ?? Infinity;
    this.path = sums(path);
    this.times = times.length > 0 ? sums(times) : null;
    this.headings = headings;
    this.vehicle = vehicle ?? -1;
    // Map coordinates in centimetres may not fit 32 bits, so these count from the first.
    this.motion = motion?.map(([first, ...rest]) => ({ first, later: sums([0, ...rest]) }));
    this.goals = goals;
    this.troubles = troubles;
  }

  /**
   * When it is on a vertex of its path.
   * @param {number} index
   */
  timeOf(index) {
    return this.times ? this.times[index] : this.since + STEP * index;
  }

  /**
   * The last vertex of its path that it has reached.
   * @param {number} time
   */
  indexAt(time) {
    if (!this.times) return Math.min(Math.floor((time - this.since) / STEP), this.path.length - 1);
    return lastUpTo(this.path.length, (index) => this.timeOf(index), time);
  }

  /**
   * A physical robot's x, y and heading on the site.
   * @param {number} time
   */
  poseAt(time) {
    if (!this.motion) return null;
    const [{ first, later: times }, ...columns] = this.motion;
    const index = Math.max(
      0,
      lastUpTo(times.length, (at) => first + times[at], time),
    );
    const next = Math.min(index + 1, times.length - 1);
    const share = next > index ? (time - first - times[index]) / (times[next] - times[index]) : 0;
    return columns.map(
      ({ first, later }) => (first + later[index] + share * (later[next] - later[index])) / 100,
    );
  }

  /**
   * A turning robot's quarter turns from east on a vertex of its path, and its turn in the next step: -1, 0 or 1.
   * @param {number} index
   */
  turnAt(index) {
    if (!this.headings) return null;
    const compass = Number(this.headings[index]);
    return { compass, turn: ((Number(this.headings[index + 1] ?? compass) - compass + 5) % 4) - 1 };
  }

  /** @param {number} time */
  stateAt(time) {
    const index = this.indexAt(time);
    const [at, to] = [this.path[index], this.path[index + 1] ?? this.path[index]];
    const [goal, trouble] = [latest(this.goals, time) ?? -1, latest(this.troubles, time)];
    const status = at !== to || this.turnAt(index)?.turn ? MOVING : goal < 0 || goal === at ? IDLE : WAITING;
    return { at, to, goal, status: trouble?.[0] ?? status, trouble: trouble?.[1] };
  }

  /**
   * What it went on to drive as far as its goal, and the whole steps for which it has stood.
   * @param {number} time
   */
  outlookAt(time) {
    const [index, { at, goal }] = [this.indexAt(time), this.stateAt(time)];
    const arrival = this.path.indexOf(goal, index + 1);
    const end = arrival >= 0 ? arrival + 1 : at === goal ? index : undefined;
    let first = index;
    while (this.path[first - 1] === at && !this.turnAt(first - 1)?.turn) first--;
    const ticksSinceMove = Math.floor((time - this.timeOf(first)) / STEP);
    return { path: [...this.path.subarray(index + 1, end)], ticksSinceMove };
  }
}

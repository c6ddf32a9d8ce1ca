// A recorded run, as the frames and poses that the page shows.

import { QUARTER_TURN } from "./bodies.js";
import { SAMPLES_NEEDED } from "./charts.js";
import { IDLE, WAITING } from "./palette.js";
import { STEP, Track, lastUpTo } from "./track.js";

/** @import {Floor} from "./floor.js" */
/** @import {Followed, Frame, Poses, ReplayData} from "./types.js" */

export class Recording {
  /** @param {ReplayData} data */
  constructor({ tracks, samples, closedLanes, end }) {
    this.tracks = tracks.map((track) => new Track(track));
    this.samples = samples;
    this.closedLanes = closedLanes;
    this.end = end;
    /** The time from one frame to the next. */
    this.grain = this.tracks.some((track) => track.times) ? 1 : STEP;
  }

  /** @param {number} time */
  presentAt(time) {
    return this.tracks.filter(({ since, until }) => since <= time && time < until);
  }

  /** @param {number} time */
  samplesAt(time) {
    const count = lastUpTo(this.samples.length, (index) => this.samples[index].clock, time) + 1;
    return this.samples.slice(Math.max(0, count - SAMPLES_NEEDED), count);
  }

  /**
   * @param {number} time
   * @param {string | null} selected
   * @returns {Frame}
   */
  frameAt(time, selected) {
    const present = this.presentAt(time);
    const [at, to, goal, status] = [0, 0, 0, 0].map(() => new Int32Array(present.length));
    present.forEach((track, agent) => {
      ({ at: at[agent], to: to[agent], goal: goal[agent], status: status[agent] } = track.stateAt(time));
    });
    const track = present.find(({ id }) => id === selected);
    return {
      ...{ at, to, goal, status, closedVertices: [], closedLanes: this.closedLanes, cost: null },
      tick: Math.floor(time / STEP),
      goalsReached: this.samplesAt(time).at(-1)?.goals ?? 0,
      followed: track ? follow(track, present, time) : null,
    };
  }
}

/**
 * A waiting agent waits for whoever is on, or is driving to, the vertex that it took next.
 * @param {Track} track
 * @param {Track[]} present
 * @param {number} time
 * @returns {Followed}
 */
function follow(track, present, time) {
  const [{ at, goal, status, trouble }, outlook] = [track.stateAt(time), track.outlookAt(time)];
  const next = status === WAITING ? outlook.path.find((vertex) => vertex !== at) : undefined;
  const blockers = present.filter((other) => {
    const state = other.stateAt(time);
    return state.at === next || state.to === next;
  });
  const detail = trouble ?? (status !== IDLE ? "on its way" : goal < 0 ? "has no goal" : "on its goal");
  return { id: track.id, detail, waitsFor: blockers.map(({ id }) => id), ...outlook };
}

/**
 * @param {Poses} poses
 * @param {Track[]} present
 * @param {Floor} floor
 * @param {number} time
 */
export function place(poses, present, floor, time) {
  present.forEach((track, agent) => {
    const index = track.indexAt(time);
    const from = track.path[index];
    const pose = track.poseAt(time);
    if (pose) {
      [poses.x[agent], poses.y[agent]] = floor.drawnPoint(from, pose[0], pose[1]);
      [poses.heading[agent], poses.vehicle[agent]] = [floor.drawnHeading(pose[2]), track.vehicle];
      return;
    }
    const to = track.path[index + 1] ?? from;
    const began = track.timeOf(index);
    const share =
      from !== to && floor.glides(from, to) ? (time - began) / (track.timeOf(index + 1) - began) : 0;
    const onCurve = floor.onCurve(from, to, share);
    poses.x[agent] = onCurve?.x ?? floor.x[from] + share * (floor.x[to] - floor.x[from]);
    poses.y[agent] = onCurve?.y ?? floor.y[from] + share * (floor.y[to] - floor.y[from]);
    poses.heading[agent] = onCurve?.heading ?? floor.heading(from, to);
    const turning = track.turnAt(index);
    if (!turning) return;
    poses.compass[agent] = turning.compass;
    poses.heading[agent] = -QUARTER_TURN * (turning.compass + (turning.turn * (time - began)) / STEP);
  });
}

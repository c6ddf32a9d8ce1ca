// Congestion: how much of the recent past each vertex was in use, where a wait counts for more than a pass.

import { IDLE, MOVING, WORKING } from "./palette.js";

/** @import {Frame} from "./types.js" */

/** The number of frames after which a use has faded to a third. */
export const HEAT_MEMORY = 40;
const PASS = 0.25;

export class Heat {
  /** @param {number} vertices */
  constructor(vertices) {
    /** From 0 to 1, where an agent always waits. */
    this.values = new Float32Array(vertices);
  }

  /** @param {Frame} frame */
  add({ at, status }) {
    const { values } = this;
    for (let vertex = 0; vertex < values.length; vertex++) values[vertex] *= 1 - 1 / HEAT_MEMORY;
    for (let agent = 0; agent < at.length; agent++) {
      if (status[agent] === IDLE || status[agent] === WORKING) continue;
      values[at[agent]] += (status[agent] === MOVING ? PASS : 1) / HEAT_MEMORY;
    }
  }

  /**
   * Writes a vertex's red, green, blue and alpha: from clear through plum to red.
   * @param {number} vertex
   * @param {Uint8ClampedArray} pixels
   * @param {number} offset
   */
  colour(vertex, pixels, offset) {
    const level = Math.min(1, Math.sqrt(this.values[vertex] * 4));
    pixels[offset] = 110 + 150 * level;
    pixels[offset + 1] = 35 + 20 * level;
    pixels[offset + 2] = 160 - 90 * level;
    pixels[offset + 3] = 280 * (level - 0.12);
  }
}

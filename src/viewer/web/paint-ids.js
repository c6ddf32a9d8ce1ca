// The ids of the agents. A short one goes on its agent, and a long one above it where it covers nothing.

import { FONT, INK, paintLabel, shorten } from "./palette.js";

/** @import {Camera} from "./camera.js" */
/** @import {Scene} from "./types.js" */

/** The font sizes in pixels, and about how wide a letter is for its size. */
const [SMALLEST, ABOVE, LARGEST, LETTER] = [9, 11, 14, 0.68];
/** The side in pixels of the squares in which the screen is marked as taken. */
const PATCH = 4;

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Camera} camera
 * @param {Scene} scene
 * @param {number} radius
 */
export function paintIds(context, camera, { ids, poses }, radius) {
  const seen = ids.flatMap((id, agent) => {
    const [left, top] = [camera.left(poses.x[agent]), camera.top(poses.y[agent])];
    return camera.sees(left, top) ? { id, left, top } : [];
  });
  // One size for all, so that a fleet's ids are not some inside and some above.
  const longest = ids.reduce((most, id) => Math.max(most, id.length), 2);
  const size = Math.floor(Math.min(LARGEST, (1.9 * radius) / (LETTER * longest)));
  Object.assign(context, { textAlign: "center", textBaseline: "middle", fillStyle: INK.back });
  if (size >= SMALLEST) {
    context.font = `600 ${size}px ${FONT}`;
    for (const { id, left, top } of seen) context.fillText(id, left, top + 0.5);
    return;
  }
  context.font = `600 ${ABOVE}px ${FONT}`;
  const taken = new Set(seen.flatMap(({ left, top }) => patches(left, top, radius / 2, radius / 2)));
  for (const { id, left, top } of seen) {
    const [text, middle] = [shorten(id), top - radius - ABOVE + 2];
    const needed = patches(left, middle, (LETTER * ABOVE * text.length) / 2, ABOVE / 2 - 1);
    if (needed.some((patch) => taken.has(patch))) continue;
    for (const patch of needed) taken.add(patch);
    paintLabel(context, text, left, middle, INK.text);
  }
}

/**
 * A number for each patch that a box touches.
 * @param {number} left Of its middle.
 * @param {number} top
 * @param {number} halfWidth
 * @param {number} halfHeight
 */
function patches(left, top, halfWidth, halfHeight) {
  const numbers = [];
  for (let row = Math.floor((top - halfHeight) / PATCH); row * PATCH < top + halfHeight; row++) {
    for (let column = Math.floor((left - halfWidth) / PATCH); column * PATCH < left + halfWidth; column++) {
      numbers.push(row * 2 ** 16 + column);
    }
  }
  return numbers;
}

// Mouse, touch and keys on the stage.

import { byId, part } from "./dom.js";

/** @import {Stage} from "./stage.js" */

/** A pointer that travels further than this many pixels drags, and does not click. */
const SLACK = 5;
const ZOOM_STEP = 1.4;
/** @type {Record<string, number[] | undefined>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * @typedef {object} Reactions
 * @property {(left: number, top: number) => void} click
 * @property {(point: number[] | null) => void} hover
 */

/**
 * @param {Stage} stage
 * @param {Reactions} reactions
 */
export function listenToPointers(stage, { click, hover }) {
  const surface = part("agents");
  /** @type {Map<number, number[]>} */
  const pointers = new Map();
  let travelled = 0;
  surface.onpointerdown = (event) => {
    if (event.button !== 0) return;
    surface.setPointerCapture(event.pointerId);
    travelled = pointers.size === 0 ? 0 : Infinity;
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  };
  surface.onpointermove = ({ pointerId, offsetX: left, offsetY: top }) => {
    const before = pointers.get(pointerId);
    hover(before ? null : [left, top]);
    if (!before) return;
    pointers.set(pointerId, [left, top]);
    travelled += Math.hypot(left - before[0], top - before[1]);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    if (other) {
      const span = (/** @type {number[]} */ [x, y]) => Math.max(1, Math.hypot(x - other[0], y - other[1]));
      stage.camera.zoom(span([left, top]) / span(before), other[0], other[1]);
      stage.refresh();
    } else if (travelled > SLACK) {
      pan(stage, before[0] - left, before[1] - top);
    }
  };
  surface.onpointerup = (event) => {
    if (pointers.delete(event.pointerId) && travelled <= SLACK) click(event.offsetX, event.offsetY);
  };
  surface.onpointercancel = (event) => pointers.delete(event.pointerId);
  surface.onpointerleave = () => hover(null);
  surface.onwheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    stage.camera.zoom(Math.exp(-pixels / (event.ctrlKey ? 100 : 500)), event.offsetX, event.offsetY);
    stage.refresh();
  };
}

/**
 * Arrows move the cross in the middle by one cell, or by a quarter of the screen with Shift.
 * @param {Stage} stage
 * @param {Reactions} reactions
 */
export function listenToKeys(stage, { click, hover }) {
  const { camera } = stage;
  /** @param {string} id @param {() => void} move */
  const button = (id, move) => {
    part(id).onclick = () => {
      move();
      stage.refresh();
    };
  };
  button("zoom-in", () => camera.zoom(ZOOM_STEP));
  button("zoom-out", () => camera.zoom(1 / ZOOM_STEP));
  button("zoom-fit", () => {
    byId("follow", HTMLInputElement).checked = false;
    camera.fit();
  });
  part("agents").onblur = () => hover(null);
  part("agents").onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const arrow = ARROWS[event.key];
    if (arrow) {
      const pixels = event.shiftKey ? camera.width / 4 : Math.max(camera.scale, 12);
      pan(stage, arrow[0] * pixels, arrow[1] * pixels);
      if (!stage.scene?.floor.data.graph)
        camera.centre(Math.floor(camera.x) + 0.5, Math.floor(camera.y) + 0.5);
      hover([camera.width / 2, camera.height / 2]);
    } else if (event.key === "Enter") {
      click(camera.width / 2, camera.height / 2);
    } else {
      return;
    }
    event.preventDefault();
  };
  // Each shortcut presses the visible control that declares it.
  document.onkeydown = (event) => {
    const isTyping = event.target instanceof Element && event.target.matches(".typed, select");
    if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
    const key = event.key.toLowerCase();
    for (const control of document.querySelectorAll("[aria-keyshortcuts]")) {
      const keys = control.ariaKeyShortcuts?.toLowerCase().split(" ");
      if (!(control instanceof HTMLElement) || !keys?.includes(key) || !control.checkVisibility()) continue;
      event.preventDefault();
      if (control.matches(".typed")) control.focus();
      else control.click();
    }
  };
}

/**
 * @param {Stage} stage
 * @param {number} right
 * @param {number} down
 */
function pan(stage, right, down) {
  byId("follow", HTMLInputElement).checked = false;
  stage.camera.pan(right, down);
  stage.refresh();
}

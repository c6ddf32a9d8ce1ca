// The ground of a grid. It is an image with a pixel for each cell, so its cost does not grow with the map.

import { INK } from "./palette.js";

/** @import {Camera} from "./camera.js" */
/** @import {Floor} from "./floor.js" */
/** @import {Heat} from "./heat.js" */

/** The pixels to a cell from which its edges are sharp, and from which they are ruled. */
const [SHARP, RULED] = [4, 9];

/** @param {string} colour As `#rrggbb`. */
const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)).concat(255);

export class GridPainter {
  /** @param {Floor} floor */
  constructor(floor) {
    this.floor = floor;
    const [open, station] = [INK.floor, INK.station].map(channels);
    this.ground = this.#image((vertex, pixels, at) =>
      pixels.set(floor.stationOf.has(vertex) ? station : open, at),
    );
  }

  /** @param {(vertex: number, pixels: Uint8ClampedArray, offset: number) => void} colour */
  #image(colour) {
    const { width, height, x, y } = this.floor;
    const image = new ImageData(width, height);
    for (let vertex = 0; vertex < x.length; vertex++) {
      colour(vertex, image.data, 4 * (Math.floor(y[vertex]) * width + Math.floor(x[vertex])));
    }
    const canvas = new OffscreenCanvas(width, height);
    canvas.getContext("2d")?.putImageData(image, 0, 0);
    return canvas;
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Camera} camera
   * @param {Heat | null} heat
   */
  paint(context, camera, heat) {
    const { width, height } = this.floor;
    const [left, top, scale] = [camera.left(0), camera.top(0), camera.scale];
    const box = /** @type {const} */ ([left, top, width * scale, height * scale]);
    // From afar, bright racks would drown the agents.
    context.fillStyle = scale < SHARP ? INK.farWall : INK.wall;
    context.fillRect(...box);
    context.imageSmoothingEnabled = scale < SHARP;
    context.drawImage(this.ground, ...box);
    if (heat) context.drawImage(this.#image(heat.colour.bind(heat)), ...box);
    if (scale < RULED) return;
    // The heat map hides their colour.
    context.strokeStyle = `${INK.stationMark}a0`;
    for (const vertex of this.floor.stationOf.keys()) {
      const [x, y] = [camera.left(this.floor.x[vertex]), camera.top(this.floor.y[vertex])];
      if (camera.sees(x, y)) context.strokeRect(x - scale / 2 + 2, y - scale / 2 + 2, scale - 3, scale - 3);
    }
    context.fillStyle = `${INK.back}70`;
    for (let at = left < 0 ? left % scale : left; at < Math.min(camera.width, left + box[2]); at += scale) {
      context.fillRect(Math.round(at), top, 1, box[3]);
    }
    for (let at = top < 0 ? top % scale : top; at < Math.min(camera.height, top + box[3]); at += scale) {
      context.fillRect(left, Math.round(at), box[2], 1);
    }
  }
}

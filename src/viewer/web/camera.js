// Which part of the floor is on the screen.

const MARGIN = 18;
const LARGEST_SCALE = 160;
const LARGEST_FIT = 64;

export class Camera {
  /** The point of the floor in the middle of the screen. */
  x = 0;
  y = 0;
  /** Pixels for each unit of the floor. */
  scale = 1;
  width = 1;
  height = 1;
  /** Until the user moves it, it keeps the whole floor in view. */
  isFitted = true;
  #floor = { width: 1, height: 1 };

  fit(floor = this.#floor) {
    this.#floor = floor;
    [this.x, this.y, this.scale, this.isFitted] = [floor.width / 2, floor.height / 2, this.#fit(), true];
  }

  #fit() {
    const [across, down] = [this.width, this.height].map((size) => Math.max(1, size - 2 * MARGIN));
    return Math.min(across / this.#floor.width, down / this.#floor.height, LARGEST_FIT);
  }

  /**
   * @param {number} width
   * @param {number} height
   */
  resize(width, height) {
    [this.width, this.height] = [width, height];
    if (this.isFitted) this.fit();
  }

  /**
   * @param {number} x
   * @param {number} y
   */
  centre(x, y) {
    this.x = Math.min(Math.max(x, 0), this.#floor.width);
    this.y = Math.min(Math.max(y, 0), this.#floor.height);
    this.isFitted = false;
  }

  /**
   * @param {number} right In pixels.
   * @param {number} down
   */
  pan(right, down) {
    this.centre(this.x + right / this.scale, this.y + down / this.scale);
  }

  /**
   * Keeps the point under a pixel where it is.
   * @param {number} factor
   */
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const [x, y] = this.toFloor(left, top);
    this.scale = Math.min(Math.max(this.scale * factor, this.#fit() / 2), LARGEST_SCALE);
    this.centre(x - (left - this.width / 2) / this.scale, y - (top - this.height / 2) / this.scale);
  }

  /** @param {number} x */
  left(x) {
    return (x - this.x) * this.scale + this.width / 2;
  }

  /** @param {number} y */
  top(y) {
    return (y - this.y) * this.scale + this.height / 2;
  }

  /**
   * @param {number} left
   * @param {number} top
   */
  toFloor(left, top) {
    return [this.x + (left - this.width / 2) / this.scale, this.y + (top - this.height / 2) / this.scale];
  }

  /**
   * Whether something at this pixel shows, if it reaches so many units from there.
   * @param {number} left
   * @param {number} top
   */
  sees(left, top, reach = 1) {
    const rim = reach * this.scale;
    return left > -rim && top > -rim && left < this.width + rim && top < this.height + rim;
  }
}

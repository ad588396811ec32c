import { clamp } from "../support/numbers.js";

/** @typedef {{x: number, y: number}} Point */

const MOST_ZOOM = 8;

/** Where the frame lies in the element: fitted inside it, then zoomed and panned. */
export class Viewport {
  /** The element's size, in CSS pixels. */
  box = { width: 0, height: 0 };
  frame = { width: 1, height: 1, sampleAspect: 1 };
  zoom = 1;
  /** The place in the frame that is in the element's middle, in shares of the frame's size. */
  #centre = { x: 0.5, y: 0.5 };

  /** The frame's rectangle in the element. It leaves no margin that it could cover. */
  get rectangle() {
    const { box, frame } = this;
    const shape = (frame.width * frame.sampleAspect) / frame.height;
    const height = this.zoom * Math.min(box.height, box.width / shape);
    /** @type {(room: number, side: number, centre: number) => number} */
    const start = (room, side, centre) =>
      side <= room ? (room - side) / 2 : clamp(room / 2 - centre * side, room - side, 0);
    const width = height * shape;
    return {
      left: start(box.width, width, this.#centre.x),
      top: start(box.height, height, this.#centre.y),
      width,
      height,
    };
  }

  /** For the canvas, whatever its count of pixels. */
  get style() {
    const [{ left, top, width, height }, { frame }] = [this.rectangle, this];
    const scales = [width / frame.width, height / frame.height];
    const transform = `translate(${left}px, ${top}px) scale(${scales})`;
    return { width: `${frame.width}px`, height: `${frame.height}px`, transform };
  }

  /** @type {(inFrame: Point) => Point} */
  toElement({ x, y }) {
    const { left, top, width, height } = this.rectangle;
    return { x: left + (x * width) / this.frame.width, y: top + (y * height) / this.frame.height };
  }

  /** @type {(inElement: Point) => Point} */
  toFrame({ x, y }) {
    const { left, top, width, height } = this.rectangle;
    return { x: ((x - left) * this.frame.width) / width, y: ((y - top) * this.frame.height) / height };
  }

  /**
   * Zooms, and brings what lay at one point of the element to another.
   * @type {(zoom: number, from?: Point, to?: Point) => void}
   */
  move(zoom, from = { x: this.box.width / 2, y: this.box.height / 2 }, to = from) {
    const held = this.toFrame(from);
    this.zoom = clamp(zoom, 1, MOST_ZOOM);
    const { width, height } = this.rectangle;
    if (!width) return;
    this.#centre = {
      x: held.x / this.frame.width + (this.box.width / 2 - to.x) / width,
      y: held.y / this.frame.height + (this.box.height / 2 - to.y) / height,
    };
  }
}

// Pointers and the wheel, as turns and zooms. A vertical swipe and the plain wheel are left to the page.
/** @import { Point } from "./viewport.js" */
/** @import { Steering } from "./steering.js" */

/** A fling's speed is taken over this long before the release. */
const FLING_MILLISECONDS = 100;
/** A pointer that has moved less is a tap, or not yet known to be a swipe. */
const SLOP_PIXELS = 4;
const DOUBLE_TAP = { milliseconds: 350, pixels: 30 };
const WHEEL_PIXELS_AN_OCTAVE = 100;

/** @type {(a: Point, b: Point) => number} */
const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
/** @type {(a: Point, b: Point) => Point} */
const middle = (a, b) => ({ x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 });

export class Gestures {
  /** Where each pointer that is down last acted. @type {Map<number, Point>} */
  #pointers = new Map();
  /** The recent places of a drag. It is empty during a tap. @type {(Point & {time: number})[]} */
  #trail = [];
  #isTap = false;
  #lastTap = { x: 0, y: 0, time: -Infinity };

  /**
   * @param {HTMLElement} stage
   * @param {Steering} steering
   */
  constructor(stage, steering) {
    this.stage = stage;
    this.steering = steering;
    stage.addEventListener("pointerdown", (event) => this.#press(event));
    stage.addEventListener("pointermove", (event) => this.#move(event));
    stage.addEventListener("pointerup", (event) => this.#release(event));
    stage.addEventListener("pointercancel", (event) => this.#release(event));
    stage.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    // Or two fingers that drift upwards would scroll the page in the middle of a pinch.
    const keepPinch = (/** @type {TouchEvent} */ event) =>
      event.targetTouches.length > 1 && event.cancelable && event.preventDefault();
    stage.addEventListener("touchmove", keepPinch, { passive: false });
  }

  /**
   * A place in the window, in the element's own pixels, however the page has scaled it.
   * @type {(clientX: number, clientY: number) => Point}
   */
  inElement(clientX, clientY) {
    const { left, top, width, height } = this.stage.getBoundingClientRect();
    const { box } = this.steering.viewport;
    return { x: ((clientX - left) * box.width) / width, y: ((clientY - top) * box.height) / height };
  }

  /** @param {PointerEvent} event */
  #press({ button, pointerId, clientX, clientY, isTrusted }) {
    if (button !== 0) return;
    if (isTrusted) this.stage.setPointerCapture(pointerId);
    this.#pointers.set(pointerId, this.inElement(clientX, clientY));
    [this.#trail, this.#isTap] = [[], this.#pointers.size === 1];
    this.steering.hold();
  }

  /** @param {PointerEvent} event */
  #move({ pointerId, pointerType, clientX, clientY, timeStamp }) {
    const from = this.#pointers.get(pointerId);
    if (!from) return;
    const to = this.inElement(clientX, clientY);
    const mayScroll = pointerType === "touch" && this.steering.viewport.zoom === 1;
    const isSwipe = mayScroll && Math.abs(to.y - from.y) > Math.abs(to.x - from.x);
    if (this.#isTap && (distance(from, to) < SLOP_PIXELS || isSwipe)) return;
    this.#isTap = false;
    this.#pointers.set(pointerId, to);
    const [other] = [...this.#pointers].filter(([id]) => id !== pointerId).map(([, point]) => point);
    if (other) {
      const factor = Math.max(distance(to, other), 1) / Math.max(distance(from, other), 1);
      return this.steering.zoomBy(factor, middle(from, other), middle(to, other));
    }
    this.#trail = [
      ...this.#trail.filter(({ time }) => timeStamp - time < FLING_MILLISECONDS),
      { ...to, time: timeStamp },
    ];
    this.steering.drag(from, to);
  }

  /** @param {PointerEvent} event */
  #release({ type, pointerId, timeStamp }) {
    const point = this.#pointers.get(pointerId);
    if (!point || !this.#pointers.delete(pointerId) || this.#pointers.size) return;
    const first =
      type === "pointerup" && this.#trail.find(({ time }) => timeStamp - time < FLING_MILLISECONDS);
    this.steering.letGo(first ? (1000 * (point.x - first.x)) / Math.max(timeStamp - first.time, 16) : 0);
    if (type === "pointerup" && this.#isTap) this.#tap({ ...point, time: timeStamp });
  }

  /** @param {Point & {time: number}} tap */
  #tap(tap) {
    const isSecond =
      tap.time - this.#lastTap.time < DOUBLE_TAP.milliseconds &&
      distance(tap, this.#lastTap) < DOUBLE_TAP.pixels;
    this.#lastTap = isSecond ? { ...tap, time: -Infinity } : tap;
    if (isSecond) this.steering.toggleZoom(tap);
  }

  /** A touchpad's pinch comes as the wheel with Ctrl. @param {WheelEvent} event */
  #wheel(event) {
    if (!event.ctrlKey) return;
    event.preventDefault();
    const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 30 * event.deltaY;
    this.steering.zoomBy(
      2 ** (-pixels / WHEEL_PIXELS_AN_OCTAVE),
      this.inElement(event.clientX, event.clientY),
    );
  }
}

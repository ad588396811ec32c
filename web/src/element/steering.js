/** @import { Player } from "../player/player.js" */
/** @import { Point, Viewport } from "./viewport.js" */

const TAP_ZOOM = 2.5;
const MOST_WIDTHS_A_SECOND = 4;

/** What a visitor's hands do to a player and its viewport. */
export class Steering {
  /**
   * @param {() => Player} playerOf
   * @param {Viewport} viewport
   * @param {() => void} onChange
   */
  constructor(playerOf, viewport, onChange) {
    this.playerOf = playerOf;
    this.viewport = viewport;
    this.onChange = onChange;
  }

  get settings() {
    return this.playerOf().host.settings();
  }

  hold() {
    this.playerOf().turntable.stop();
  }

  /**
   * Turns the scene with the pointer, or pans it if it is zoomed.
   * @type {(from: Point, to: Point) => void}
   */
  drag(from, to) {
    if (this.viewport.zoom > 1) return this.zoomBy(1, from, to);
    this.#turn((turntable) => {
      turntable.turnBy(this.#frames(to.x - from.x), this.settings.mayOrbit);
      if (this.settings.mayOrbit) turntable.tiltBy((Math.PI * (to.y - from.y)) / this.viewport.box.width);
    });
  }

  /** @param {number} pixelsASecond To the right */
  letGo(pixelsASecond) {
    if (this.playerOf().transport.isPlaying) return;
    const most =
      this.viewport.zoom > 1 || this.settings.isStill ? 0 : MOST_WIDTHS_A_SECOND * this.viewport.box.width;
    this.#turn((turntable) =>
      turntable.fling(this.#frames(Math.sign(pixelsASecond) * Math.min(Math.abs(pixelsASecond), most))),
    );
  }

  /** @param {number} frames */
  step(frames) {
    this.#turn((turntable) => turntable.step(frames));
  }

  /** @param {number} frame */
  jumpTo(frame) {
    this.playerOf().seek(frame);
    this.onChange();
  }

  /** @param {number} radians */
  tilt(radians) {
    this.#turn((turntable) => turntable.tiltBy(radians));
  }

  togglePlay() {
    const player = this.playerOf();
    if (player.transport.isPlaying) player.pause();
    else player.play();
    this.onChange();
  }

  /** @type {(factor: number, from?: Point, to?: Point) => void} */
  zoomBy(factor, from, to) {
    this.viewport.move(this.viewport.zoom * factor, from, to);
    this.onChange();
  }

  /** @param {Point} point */
  toggleZoom(point) {
    this.zoomBy(this.viewport.zoom > 1 ? 0 : TAP_ZOOM, point);
  }

  /** Back to the filmed path, and to the whole frame. */
  reset() {
    this.playerOf().turntable.orbit = { yaw: 0, pitch: 0 };
    this.playerOf().update();
    this.zoomBy(0);
  }

  /** @param {number} pixels */
  #frames(pixels) {
    const { framesAcross, course } = this.playerOf().turntable;
    return (course.direction * framesAcross * pixels) / this.viewport.box.width;
  }

  /** @param {(turntable: Player["turntable"]) => void} change */
  #turn(change) {
    const player = this.playerOf();
    if (!player.clip) return;
    player.pause();
    change(player.turntable);
    player.update();
    this.onChange();
  }
}

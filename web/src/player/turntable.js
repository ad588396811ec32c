import { clamp, modulo } from "../support/numbers.js";

/** @import { Orbit } from "./path.js" */

/**
 * How long a glide takes to cover all but 1/e of its way: after a fling, and after a key or a slow release.
 */
const [COAST_SECONDS, SETTLE_SECONDS] = [0.35, 0.07];
const NEAR_ENOUGH = 0.02;
const [MOST_YAW, MOST_PITCH] = [Math.PI / 2, Math.PI / 3];

/** Where the viewer is along the filmed path and beside it, and how that moves by itself. */
export class Turntable {
  position = 0;
  /** @type {Orbit} */
  orbit = { yaw: 0, pitch: 0 };
  /** The last frame, the frames in a lap if the path closes, and the sign of a drag to the right. */
  course = { last: Infinity, period: /** @type {number?} */ (null), direction: 1 };
  /** The frames that are left of a glide. */
  #ahead = 0;
  #seconds = SETTLE_SECONDS;

  get isGliding() {
    return this.#ahead !== 0;
  }

  /** The frames that a drag across the whole element turns. */
  get framesAcross() {
    return this.course.period ?? Math.max(this.course.last, 1);
  }

  /** Goes round where the path closes, and otherwise stops at its ends. @param {number} position */
  moveTo(position) {
    const { last, period } = this.course;
    const isWithin = position >= 0 && position <= last;
    this.position = period && !isWithin ? modulo(position, period) : clamp(position, 0, last);
  }

  /** @type {(frames: number, mayLeave?: boolean) => void} */
  turnBy(frames, mayLeave = false) {
    const { period, direction } = this.course;
    if (period) return this.moveTo(modulo(this.position + frames, period));
    // Past the end of an open path, the turn goes on as an orbit.
    const yawAFrame = (direction * Math.PI) / this.framesAcross;
    const wanted = this.position + this.orbit.yaw / yawAFrame + frames;
    this.moveTo(wanted);
    const yaw = mayLeave && wanted !== this.position ? (wanted - this.position) * yawAFrame : 0;
    this.orbit = { ...this.orbit, yaw: clamp(yaw, -MOST_YAW, MOST_YAW) };
  }

  /** @param {number} radians */
  tiltBy(radians) {
    this.orbit = { ...this.orbit, pitch: clamp(this.orbit.pitch + radians, -MOST_PITCH, MOST_PITCH) };
  }

  /** Glides by some frames more, to a filmed one. @param {number} frames */
  step(frames) {
    this.#ahead = Math.round(this.position + this.#ahead + frames) - this.position;
    this.#seconds = SETTLE_SECONDS;
  }

  /** Coasts on from a speed in frames a second, and comes to rest at a filmed frame. @param {number} speed */
  fling(speed) {
    this.stop();
    this.step(speed * COAST_SECONDS);
    if (Math.abs(this.#ahead) > 1) this.#seconds = COAST_SECONDS;
  }

  stop() {
    this.#ahead = 0;
  }

  /** @type {(seconds: number, mayLeave: boolean) => void} */
  glide(seconds, mayLeave) {
    const before = [this.position, this.orbit.yaw];
    if (Math.abs(this.#ahead) < 0.5) this.#seconds = Math.min(this.#seconds, 2 * SETTLE_SECONDS);
    const left = this.#ahead * Math.exp(-seconds / this.#seconds);
    const frames = Math.abs(left) < NEAR_ENOUGH ? this.#ahead : this.#ahead - left;
    this.turnBy(frames, mayLeave);
    const isStuck = seconds > 0 && this.position === before[0] && this.orbit.yaw === before[1];
    this.#ahead = isStuck ? 0 : this.#ahead - frames;
    if (!this.#ahead) this.position = Math.round(this.position) % (this.course.period ?? Infinity);
  }
}

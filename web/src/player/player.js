import { TIER } from "../decoder/messages.js";
import { ReelError } from "../support/errors.js";
import { Screen, shrink } from "../view/screen.js";
import { Download, loadDav1d } from "./download.js";
import { FrameSupply } from "./frame-supply.js";
import { Presenter } from "./presenter.js";
import { Transport } from "./transport.js";
import { Turntable } from "./turntable.js";
/** @import { Clip } from "./clip.js" */

/**
 * What a player asks of the element that holds it, and tells it.
 * @typedef {object} Host
 * @property {HTMLCanvasElement} canvas
 * @property {() => {loops: boolean, mayOrbit: boolean, isStill: boolean}} settings `isStill` is reduced
 *   motion
 * @property {() => void} onChange
 * @property {(error: Error) => void} onError
 */

/** Shows one file. Asleep, it keeps its place and the file's bytes, but no worker and no frames. */
export class Player {
  turntable = new Turntable();
  transport = new Transport();
  /** It outlasts sleep. @type {Clip?} */
  clip = null;
  /** @type {FrameSupply?} */
  supply = null;
  /** @type {Presenter?} */
  presenter = null;
  /** @type {Download?} */
  #download = null;
  /** Those who wait for progress. @type {((value: null) => void)[]} */
  #waiting = [];
  /** @type {number?} */
  #startSeconds = null;
  #request = 0;
  #paintedAt = 0;

  /** @param {Host} host */
  constructor(host) {
    this.host = host;
  }

  /** Gets the file's bytes, but decodes nothing. Any failure waits for `wake`. @param {string} fileUrl */
  prefetch(fileUrl) {
    if (this.#download) return;
    this.#download = new Download(fileUrl);
    this.#download.fetchAll().catch(() => {});
  }

  /** @type {(fileUrl: string, dav1dUrl: string) => void} */
  wake(fileUrl, dav1dUrl) {
    if (this.supply) return;
    this.#download ??= new Download(fileUrl);
    this.supply = new FrameSupply(
      this.#download,
      loadDav1d(dav1dUrl),
      () => this.#progress(),
      this.host.onError,
    );
  }

  sleep() {
    if (!this.#download?.isComplete) this.#forgetFile();
    this.supply?.close();
    this.presenter?.screen.close();
    this.supply = this.presenter = null;
    shrink(this.host.canvas);
    this.transport.sound.pause();
    this.#resume();
  }

  /** Frees the file and the picture too. It may still be woken. */
  close() {
    this.#forgetFile();
    this.sleep();
    this.transport.pause();
    this.transport.sound.close();
    Object.assign(this.host.canvas, { width: 0, height: 0 });
  }

  #forgetFile() {
    this.#download?.abort();
    this.#download = null;
  }

  /** @param {number} position */
  seek(position) {
    const { turntable, transport, clip } = this;
    turntable.stop();
    turntable.moveTo(position);
    transport.seconds = clip?.timeline.secondsAt(turntable.position) ?? 0;
    [transport.isWaiting, transport.hasEnded] = [true, false];
    this.update();
  }

  /** Before the file's timing is known, the time is kept for later. @param {number} seconds */
  seekTime(seconds) {
    const timeline = this.clip?.timeline;
    if (timeline) this.seek(Math.min(timeline.frameAt(seconds), this.turntable.course.last));
    else this.#startSeconds = seconds;
  }

  get seconds() {
    const { clip, transport, turntable } = this;
    if (!clip) return this.#startSeconds ?? 0;
    return transport.isPlaying || transport.hasEnded
      ? transport.seconds
      : clip.timeline.secondsAt(turntable.position);
  }

  pause() {
    this.transport.pause();
    this.transport.hasEnded = false;
    this.update();
  }

  /** The model as it shows, after any change that has not been painted yet. */
  currentSight() {
    this.presenter?.show(this.turntable.position, this.turntable.orbit, this.transport.isPlaying);
    return this.presenter?.sight ?? null;
  }

  play() {
    const { turntable, transport } = this;
    const isOver = turntable.position === turntable.course.last;
    [turntable.orbit, transport.isPlaying] = [{ yaw: 0, pitch: 0 }, true];
    this.seek(isOver ? 0 : turntable.position);
  }

  /**
   * The present view at the file's size, once its frames have been decoded. Null if the player went to sleep
   * first.
   */
  async snapshot() {
    const [{ supply }, { position, orbit }] = [this, this.turntable];
    if (!supply || !(await this.#until(supply, () => supply.isTurnable))) return null;
    const clip = /** @type {Clip} */ (supply.clip);
    // A position that was set before the file had come may lie past its end.
    const held = position < clip.frameCount ? position : this.turntable.position;
    const errand = clip.framesAround(held);
    supply.errands.add(errand);
    this.update();
    const hasFrames = await this.#until(supply, () => supply.has(errand));
    supply.errands.delete(errand);
    return hasFrames ? (this.presenter?.snapshot(held, orbit) ?? null) : null;
  }

  /** @type {(supply: FrameSupply, isMet: () => boolean) => Promise<boolean>} */
  async #until(supply, isMet) {
    while (this.supply === supply && !isMet()) await new Promise((resume) => this.#waiting.push(resume));
    return this.supply === supply;
  }

  #resume() {
    for (const resume of this.#waiting.splice(0)) resume(null);
  }

  #progress() {
    const { supply, turntable, transport } = this;
    if (!supply?.clip) return;
    const { clip } = supply;
    const isFirst = !this.clip;
    this.presenter ??= new Presenter(this.host.canvas, clip, supply.frames);
    if (!this.clip?.isComplete || clip.isComplete) this.clip = clip;
    this.#setCourse(this.clip);
    if (isFirst && this.#startSeconds !== null) this.seekTime(this.#startSeconds);
    else if (isFirst) this.seek(turntable.position);
    if (clip.sound) transport.sound.open(clip.sound, clip.timeline.origin);
    this.#resume();
    this.update();
    this.host.onChange();
  }

  /**
   * A clip whose cameras do not close a circle, or that has none, goes round if it loops.
   * @param {Clip} clip
   */
  #setCourse({ frameCount, period, paths }) {
    const lap = period ?? (this.host.settings().loops ? frameCount : null);
    this.turntable.course = { last: frameCount - 1, period: lap, direction: paths[0]?.direction ?? 1 };
  }

  /** To be called after any change. */
  update() {
    const { supply } = this;
    if (!supply?.clip) return;
    this.#setCourse(this.clip ?? supply.clip);
    this.#follow(supply, supply.clip);
    if (this.#request) return;
    this.#paintedAt ||= performance.now();
    this.#request = requestAnimationFrame(() => this.#paint());
  }

  /** @type {(supply: FrameSupply, clip: Clip) => void} */
  #follow(supply, clip) {
    const [{ isPlaying }, pace] = [this.transport, this.transport.pace(clip)];
    const canDraw = isPlaying && clip.tiers.includes(TIER.drawn) && Screen.canDrawBetween;
    const position = Math.min(this.turntable.position, clip.frameCount - 1e-9);
    supply.follow({ position, isPlaying, pace, canDraw });
  }

  #paint() {
    const [{ supply, presenter, turntable, transport }, now] = [this, performance.now()];
    const elapsed = (now - this.#paintedAt) / 1000;
    [this.#request, this.#paintedAt] = [0, 0];
    if (!supply?.clip || !presenter) return;
    const { loops, mayOrbit, isStill } = this.host.settings();
    if (transport.isPlaying) turntable.moveTo(transport.advance(elapsed, supply.clip, supply, loops));
    else if (turntable.isGliding) turntable.glide(isStill ? Infinity : elapsed, mayOrbit);
    try {
      presenter.show(turntable.position, turntable.orbit, transport.isPlaying);
    } catch (cause) {
      return this.host.onError(
        new ReelError("This browser cannot draw the file: it may be too large.", { cause }),
      );
    }
    // A clock that waits for frames is woken by them.
    if ((transport.isPlaying && !transport.isWaiting) || turntable.isGliding || presenter.isRough) {
      this.#paintedAt = now;
      this.update();
    } else if (transport.isPlaying) this.#follow(supply, supply.clip);
    this.host.onChange();
  }
}

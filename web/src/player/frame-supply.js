import { TIER } from "../decoder/messages.js";
import { unloadShuttle } from "../decoder/shuttle.js";
import { releasePlanes } from "../render/planes.js";
import { clamp, countUpTo } from "../support/numbers.js";
import { Clip } from "./clip.js";
import { baseFrames, nextFrame, overview, wantedFrames } from "./schedule.js";
import { WorkerLink } from "./worker-link.js";

/** @import { Report } from "../decoder/messages.js" */
/** @import { Frame } from "../decoder/reel-decoder.js" */
/** @import { Download } from "./download.js" */
/** @import { Interest } from "./schedule.js" */

const BUDGET_BYTES = 80e6;
const [FEWEST_FRAMES, MOST_FRAMES] = [6, 1000];

/** Keeps the frames around a position decoded, within a budget. Once it has them all, it ends its worker. */
export class FrameSupply {
  /** @type {Clip?} */
  clip = null;
  /** @type {Map<number, Frame>} */
  frames = new Map();
  /** Frames that somebody waits for, which come before all others. @type {Set<number[]>} */
  errands = new Set();
  /** Whether every position has been ready to show, if only roughly. */
  isTurnable = false;
  /** @type {Interest} */
  #interest = { position: 0, isPlaying: false, pace: 0, canDraw: false };
  #capacity = FEWEST_FRAMES;
  /** @type {number[]} */
  #bases = [];
  /** @type {number[]} */
  #overview = [];
  /** @type {WorkerLink[]} */
  #workers = [];
  #newWorker;
  #onChange;

  /**
   * @param {Download} download
   * @param {Promise<WebAssembly.Module>} dav1d
   * @param {() => void} onChange
   * @param {(error: Error) => void} onError
   */
  constructor(download, dav1d, onChange, onError) {
    this.#onChange = onChange;
    this.#newWorker = () => {
      const isFirst = !this.#workers.length;
      this.#workers.push(new WorkerLink(download, dav1d, (report) => this.#take(report, isFirst), onError));
    };
    this.#newWorker();
  }

  /** Whether the file has been read, and holds no frame that is wanted and still to be decoded. */
  get isLoaded() {
    const { clip } = this;
    if (!clip?.isComplete) return false;
    return clip.frameCount <= this.#capacity ? this.frames.size === clip.frameCount : this.isTurnable;
  }

  /** From 0 to 1, on the way to `isLoaded`. */
  get progress() {
    const count = this.clip?.frameCount ?? 1;
    return this.frames.size / (count <= this.#capacity ? count : this.#overview.length + 1);
  }

  /** @param {number[]} numbers */
  has(numbers) {
    return numbers.every((number) => this.frames.has(number));
  }

  /** @param {Interest} interest */
  follow(interest) {
    const isNew = JSON.stringify(interest) !== JSON.stringify(this.#interest);
    this.#interest = interest;
    if (isNew || this.errands.size) this.#dispatch();
  }

  close() {
    this.#endWorkers();
    for (const number of this.frames.keys()) this.#drop(number);
  }

  #endWorkers() {
    for (const worker of this.#workers.splice(0)) worker.close();
  }

  /** @param {number} number */
  #drop(number) {
    const { planes, alpha } = /** @type {Frame} */ (this.frames.get(number));
    releasePlanes(alpha ? [...planes, alpha] : planes);
    this.frames.delete(number);
  }

  /** @type {(report: Report?, isFromFirst: boolean) => void} */
  #take(report, isFromFirst) {
    if (report?.type === "frame") this.frames.set(report.number, unloadShuttle(report.shuttle));
    else if (report && isFromFirst) this.#learn(report);
    const { clip } = this;
    if (clip?.isComplete && this.frames.size === clip.frameCount) this.#endWorkers();
    this.isTurnable ||= !!clip && this.#hasOverview(clip);
    this.#onChange();
    this.#dispatch();
  }

  /** A long clip that plays has no use for one. @param {Clip} clip */
  #hasOverview({ paths, header, frameCount }) {
    const isStreaming = this.#interest.isPlaying && frameCount > this.#capacity;
    const hasShots = paths.length === header.shotStarts.length - 1;
    return hasShots && this.frames.size > 0 && (isStreaming || this.has(this.#overview));
  }

  /** @param {Report} report */
  #learn(report) {
    if (report.type === "header") {
      const { width, height } = report.header.evenSize;
      this.#capacity = clamp(Math.floor(BUDGET_BYTES / (1.5 * width * height)), FEWEST_FRAMES, MOST_FRAMES);
      this.clip = new Clip(report.header);
    }
    if (!this.clip) return;
    this.clip.learn(report);
    this.#bases = baseFrames(this.clip, Infinity);
    this.#overview = overview(this.clip, this.#capacity);
  }

  #dispatch() {
    const [{ clip, frames }, interest, workers] = [this, this.#interest, this.#workers];
    if (!clip || !workers.length) return;
    const wanted = [
      ...[...this.errands].flat(),
      ...wantedFrames(clip, interest, this.#overview, this.#capacity),
    ];
    this.#evict(new Set(wanted));
    const needsHelp = interest.isPlaying && clip.frameCount > this.#capacity && clip.paths.some(Boolean);
    if (needsHelp && workers.length === 1 && navigator.hardwareConcurrency > 1) this.#newWorker();
    const able = workers.filter((worker) => worker.hasDav1d && worker.shotReports >= workers[0].shotReports);
    const isMissing = (/** @type {number} */ frame) =>
      !frames.has(frame) &&
      clip.tiers[frame] !== TIER.absent &&
      workers.every(({ busyWith }) => busyWith !== frame);
    for (const [lane, worker] of able.entries()) {
      if (worker.busyWith !== null) continue;
      // The gaps between base frames share no other pictures, so workers take them in turn.
      const isOwn = (/** @type {number} */ frame) =>
        lane === (clip.shotAt(frame).path ? (countUpTo(this.#bases, frame) + 1) % able.length : 0);
      const missing = wanted.filter((frame) => isMissing(frame) && isOwn(frame));
      const errand = [...this.errands].flat().find((frame) => missing.includes(frame));
      const next = errand ?? nextFrame(clip, interest, missing, worker.secondsAFrame);
      if (next !== undefined) worker.ask(next);
    }
  }

  /** @param {Set<number>} wanted */
  #evict(wanted) {
    for (const number of this.frames.keys()) {
      if (this.frames.size > this.#capacity && !wanted.has(number)) this.#drop(number);
    }
  }
}

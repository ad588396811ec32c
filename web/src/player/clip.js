import { TIER } from "../decoder/messages.js";
import { countUpTo, modulo } from "../support/numbers.js";
import { Path } from "./path.js";
import { Timeline } from "./timeline.js";
/** @import { Header } from "../bitstream/header.js" */
/** @import { Report } from "../decoder/messages.js" */

/** What the page knows of a file, without its frames. A position is a frame number that may be fractional. */
export class Clip {
  /** Of each shot that has arrived. A plain shot has none. @type {(Path | null)[]} */
  paths = [];
  /** @type {Uint8Array?} */
  sound = null;
  /** Whether the whole file has been read and checked. */
  isComplete = false;

  /** @param {Header} header */
  constructor(header) {
    this.header = header;
    this.frameCount = header.frameCount;
    this.timeline = new Timeline(header);
    this.tiers = new Uint8Array(header.frameCount).fill(TIER.absent);
  }

  /** @param {Report} report */
  learn(report) {
    if (report.type === "sound") this.sound = report.bytes;
    if (report.type === "end") this.isComplete = true;
    if (report.type !== "shot") return;
    this.paths[report.index] ??= report.model && new Path(report.model);
    this.tiers.set(report.tiers, this.header.shotStarts[report.index]);
  }

  /** The frames in one lap, if the clip is one shot that closes. */
  get period() {
    return this.header.shotStarts.length === 2 ? (this.paths[0]?.period ?? null) : null;
  }

  /** @param {number} position */
  shotAt(position) {
    const index = countUpTo(this.header.shotStarts, position) - 1;
    const [first, end] = this.header.shotStarts.slice(index, index + 2);
    return { index, first, end, path: this.paths[index] ?? null };
  }

  /**
   * The frames from which a position is best drawn: one, if there is no model between them.
   * @param {number} position
   */
  framesAround(position) {
    const [whole, { end, path }] = [Math.floor(position), this.shotAt(position)];
    if (whole === position) return [whole];
    const next = this.period ? modulo(whole + 1, this.frameCount) : whole + 1;
    return path && next < end ? [whole, next] : [Math.round(position) % this.frameCount];
  }
}

import { WORKER_URL } from "../beside.js";
import { ReelError } from "../support/errors.js";

/** @import { Report, Request } from "../decoder/messages.js" */
/** @import { Download } from "./download.js" */

/** A worker must come from the page's own origin, but it may import from any. */
const ENTRY =
  WORKER_URL.origin === location.origin
    ? WORKER_URL
    : URL.createObjectURL(new Blob([`import ${JSON.stringify(WORKER_URL)};`], { type: "text/javascript" }));

/** A frame that takes longer has needed a seek, which says nothing of the next. */
const LONGEST_USUAL_SECONDS = 0.3;

/** One decoding worker, fed with a file, which decodes a frame at a time. */
export class WorkerLink {
  /** The frame at work. @type {number?} */
  busyWith = null;
  /** What a frame has lately taken. */
  secondsAFrame = 0.03;
  /** How many reports of shots have come, which tells how far it has parsed. */
  shotReports = 0;
  hasDav1d = false;
  #askedAt = 0;
  /** The shuttle's, which goes back with the next request. @type {ArrayBuffer | undefined} */
  #buffer;
  #worker = new Worker(ENTRY, { type: "module" });
  #isClosed = false;

  /**
   * @param {Download} download
   * @param {Promise<WebAssembly.Module>} dav1d
   * @param {(report: Report?) => void} onReport With null, the worker has got dav1d
   * @param {(error: Error) => void} onError
   */
  constructor(download, dav1d, onReport, onError) {
    const fail = (/** @type {Error} */ error) => this.#isClosed || onError(error);
    const equip = async () => {
      this.#send({ type: "dav1d", module: await dav1d });
      this.hasDav1d = true;
      if (!this.#isClosed) onReport(null);
    };
    this.#worker.onerror = () => fail(new ReelError("The player's worker cannot be started."));
    this.#worker.onmessage = (/** @type {MessageEvent<Report>} */ { data: report }) => {
      if (report.type === "shot") this.shotReports++;
      if (report.type === "frame") {
        this.busyWith = null;
        this.#buffer = report.shuttle.buffer;
        const seconds = Math.min((performance.now() - this.#askedAt) / 1000, LONGEST_USUAL_SECONDS);
        this.secondsAFrame += 0.1 * (seconds - this.secondsAFrame);
      }
      if (report.type === "error") fail(new ReelError(report.message));
      else if (!this.#isClosed) onReport(report);
    };
    Promise.all([equip(), this.#feed(download)]).catch(fail);
  }

  /** @param {Download} download */
  async #feed(download) {
    for await (const bytes of download.pieces()) this.#send({ type: "bytes", bytes });
    this.#send({ type: "bytes", bytes: null });
  }

  /** @param {number} number */
  ask(number) {
    this.busyWith = number;
    this.#askedAt = performance.now();
    const buffer = this.#buffer;
    this.#send({ type: "frame", number, buffer }, buffer && [buffer]);
  }

  /** @type {(request: Request, transfer?: Transferable[]) => void} */
  #send(request, transfer = []) {
    this.#worker.postMessage(request, transfer);
  }

  close() {
    this.#isClosed = true;
    this.#worker.terminate();
  }
}

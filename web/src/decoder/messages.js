// What passes between a page and its decoding worker.
/** @import { Header } from "../bitstream/header.js" */
/** @import { Model } from "../render/model.js" */
/** @import { Shuttle } from "./shuttle.js" */

/**
 * A frame's tier is the layer of its own picture, or `drawn` if it has none, or `absent` until its bytes
 * arrive.
 * The frames of the base tier are enough to draw all the others roughly.
 */
export const TIER = { base: 0, drawn: 254, absent: 255 };

/**
 * The file's bytes end with null. A frame may be asked for once dav1d has been sent, unless it is absent.
 * @typedef {{type: "bytes", bytes: Uint8Array?}
 *   | {type: "dav1d", module: WebAssembly.Module}
 *   | {type: "frame", number: number, buffer?: ArrayBuffer}} Request
 */

/**
 * A shot is reported again whenever it has grown, but with its model only the first time.
 * @typedef {{type: "header", header: Header}
 *   | {type: "shot", index: number, tiers: Uint8Array, model: Model?}
 *   | {type: "sound", bytes: Uint8Array}
 *   | {type: "end"}
 *   | {type: "frame", number: number, shuttle: Shuttle}
 *   | {type: "error", message: string}} Report
 */

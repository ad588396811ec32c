// bitstream_spec/layered-shots.md, "AV1 frames": a frame's header is stored as its fields, range coded.
import { concatenated } from "../../support/bytes.js";
import { within } from "../../support/errors.js";
import { bitLength, range, sum } from "../../support/numbers.js";
import { FRAME_TYPE, OBU, wrapObu } from "./obu.js";
import { SELECT } from "./sequence-header.js";

/** @import { RangeDecoder } from "../entropy.js" */
/** @import { SequenceHeader } from "./sequence-header.js" */

/**
 * The header's bits before and after the fields that tie it to other frames, as zeros and ones.
 * @typedef {{start: string, end: string}} FrameHeader
 */

/** @type {(value: number, count: number) => string} */
const bits = (value, count) => value.toString(2).padStart(count, "0");

export class FrameHeaderDecoder {
  #bits = "";

  /**
   * @param {RangeDecoder} coder
   * @param {(name: string) => number} level Decodes a value as a change from the last of its name
   * @param {SequenceHeader} sequence
   */
  constructor(coder, level, sequence) {
    this.coder = coder;
    this.level = level;
    this.sequence = sequence;
  }

  /** @type {(isInter: boolean) => FrameHeader} */
  decode(isInter) {
    const { screenContentTools, integerMv, warpedMotion } = this.sequence;
    this.#bits = "";
    const frozen = this.#field("disable_cdf_update");
    const screen =
      screenContentTools === SELECT ? this.#field("allow_screen_content_tools") : screenContentTools;
    const whole = screen && (integerMv === SELECT ? this.#field("force_integer_mv") : integerMv);
    const start = `${this.#bits}0`; // frame_size_override_flag
    this.#bits = "0"; // render_and_frame_size_different
    if (isInter) {
      if (!whole) this.#field("allow_high_precision_mv");
      if (!this.#field("is_filter_switchable")) this.#field("interpolation_filter", 2);
      this.#field("is_motion_mode_switchable");
    } else if (screen) this.#bits += "0"; // allow_intrabc
    if (!frozen) this.#field("disable_frame_end_update_cdf");
    this.#tileInfo();
    this.#quantisers();
    this.#loopFilters();
    this.#field("tx_mode_select");
    if (isInter) this.#field("reference_select");
    if (isInter && warpedMotion) this.#field("allow_warped_motion");
    this.#field("reduced_tx_set");
    return { start, end: this.#bits + (isInter ? "0000000" : "") }; // no global motion
  }

  /** @param {string} name */
  #field(name, count = 1) {
    const value =
      count >= 6
        ? within(this.level(name), 0, 2 ** count - 1, name)
        : range(count).reduce((node) => 2 * node + Number(this.coder.flag(`${name}/${node}`)), 1) -
          2 ** count;
    this.#bits += bits(value, count);
    return value;
  }

  #tileInfo() {
    /** @type {(name: string, least: number, superblocks: number) => number} */
    const raised = (name, least, superblocks) => {
      let log2 = least;
      while (log2 < bitLength(Math.min(superblocks, 64) - 1) && this.#field(name)) log2++;
      return log2;
    };
    const { width, height, superblock } = this.sequence;
    const [columns, rows] = [Math.ceil(width / superblock), Math.ceil(height / superblock)];
    this.#bits += "1"; // uniform_tile_spacing_flag
    const leastAcross = bitLength(Math.floor(((columns - 1) * superblock) / 4096));
    const across = raised("increment_tile_cols_log2", leastAcross, columns);
    const least = bitLength(Math.floor(((columns * rows - 1) * superblock ** 2) / (4096 * 2304)));
    const both = across + raised("increment_tile_rows_log2", Math.max(least - across, 0), rows);
    if (!both) return;
    this.#field("context_update_tile_id", both);
    this.#field("tile_size_bytes_minus_1", 2);
  }

  #quantisers() {
    within(this.#field("base_q_idx", 8), 1, 255, "base_q_idx");
    for (const name of ["delta_q_y_dc", "delta_q_u_dc", "delta_q_u_ac"]) {
      if (this.#field(`has_${name}`)) this.#field(name, 7);
    }
    if (this.#field("using_qmatrix")) for (const name of ["qm_y", "qm_u"]) this.#field(name, 4);
    this.#bits += "0"; // segmentation_enabled
    if (!this.#field("delta_q_present")) return;
    this.#field("delta_q_res", 2);
    this.#bits += "0"; // delta_lf_present
  }

  #loopFilters() {
    const level = (/** @type {number} */ index) => this.#field(`loop_filter_level_${index}`, 6);
    if (level(0) | level(1)) for (const index of [2, 3]) level(index);
    this.#field("loop_filter_sharpness", 3);
    if (this.#field("loop_filter_delta_enabled")) this.#bits += "0"; // loop_filter_delta_update
    if (this.sequence.cdef) this.#cdef();
    if (this.sequence.restoration) this.#restoration();
  }

  #cdef() {
    this.#field("cdef_damping_minus_3", 2);
    for (let left = 1 << this.#field("cdef_bits", 2); left > 0; left--) {
      for (const plane of ["y", "uv"]) {
        this.#field(`cdef_${plane}_pri_strength`, 4);
        this.#field(`cdef_${plane}_sec_strength`, 2);
      }
    }
  }

  #restoration() {
    const [y, u, v] = ["y", "u", "v"].map((plane) => this.#field(`lr_type_${plane}`, 2));
    if ((y || u || v) && this.#field("lr_unit_shift") && this.sequence.superblock === 64) {
      this.#field("lr_unit_extra_shift");
    }
    if (u || v) this.#field("lr_uv_shift");
  }
}

/**
 * A frame's OBU, tied to the slots of an ordinary AV1 decoder.
 * @param {{header: FrameHeader, tiles: Uint8Array, elder: number?}} frame
 * @param {number} type
 * @param {number[]} written The slots that the frame replaces
 * @param {number[]} read A slot for each reference name
 */
export function frameObu({ header, tiles, elder }, type, written = [], read = []) {
  const isKey = type === FRAME_TYPE.key;
  let text = `0${bits(type, 2)}1${isKey ? "" : "0"}${header.start}`;
  if (type === FRAME_TYPE.inter) text += bits(elder === null ? 7 : 0, 3); // primary_ref_frame
  if (!isKey)
    text += bits(sum(written.map((slot) => 1 << slot)), 8) + read.map((slot) => bits(slot, 3)).join("");
  const bytes = (text + header.end).match(/.{1,8}/g)?.map((byte) => Number.parseInt(byte.padEnd(8, "0"), 2));
  return wrapObu(OBU.frame, concatenated([bytes ?? [], tiles]));
}

// bitstream_spec/alpha.md, "The head".
import { check } from "../support/errors.js";
import { range } from "../support/numbers.js";
import { parseLayeredSetUp, parseModelledShot, parsePlainShot, SHOT_KIND } from "./shots.js";
/** @import { Fields } from "./fields.js" */
/** @import { Extent, Shot } from "./shots.js" */

/**
 * @typedef {object} Alpha
 * @property {number[]} matte Y, U and V of the colour that the frames are laid over
 * @property {number} clear The luma at and below which a pixel is clear
 * @property {number} opaque
 * @property {Shot} shot Whose luma is the alpha
 */

/** @type {(fields: Fields, extent: Extent, colour: Shot) => Alpha} */
export function parseAlphaHead(fields, extent, colour) {
  const matte = range(3).map(() => fields.int("the matte", 0, 255));
  const clear = fields.int("the clear level", 0, 254);
  const levels = { matte, clear, opaque: fields.int("the opaque level", clear + 1, 255) };
  const kind = fields.int("the alpha's kind", 0, SHOT_KIND.layered);
  check(
    kind % 2 === 0 && (kind === SHOT_KIND.plain) === (colour.kind === "plain"),
    "the alpha does not suit its shot",
  );
  if (colour.kind === "plain") return { ...levels, shot: parsePlainShot(fields, extent) };
  const parse = kind === SHOT_KIND.modelled ? parseModelledShot : parseLayeredSetUp;
  return { ...levels, shot: parse(fields, extent, colour) };
}

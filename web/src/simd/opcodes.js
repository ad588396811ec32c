// From the binary format of WebAssembly 2.0.

/** @type {(opcode: number) => number[]} */
export const simd = (opcode) => (opcode < 128 ? [0xfd, opcode] : [0xfd, opcode, 1]);

/**
 * @type {(opcodes: Record<string, number>, spell: (opcode: number) => number[]) => Record<string, number[]>}
 */
const spelt = (opcodes, spell) =>
  Object.fromEntries(Object.entries(opcodes).map(([name, code]) => [name, spell(code)]));

export const TYPE_CODES = { i32: 0x7f, f64: 0x7c, i16x8: 0x7b, i32x4: 0x7b, f64x2: 0x7b };

/** Each type's arithmetic, by the names of the methods of `Value`. */
export const OPCODES = {
  i32: spelt(
    {
      less: 0x48,
      below: 0x49,
      atLeast: 0x4e,
      add: 0x6a,
      sub: 0x6b,
      mul: 0x6c,
      and: 0x71,
      or: 0x72,
      shl: 0x74,
      shr: 0x75,
    },
    (code) => [code],
  ),
  f64: spelt({ less: 0x63, atLeast: 0x66, add: 0xa0, sub: 0xa1, mul: 0xa2 }, (code) => [code]),
  i16x8: spelt({ splat: 16, and: 78, or: 80, shl: 139, shr: 140, add: 142, sub: 145, mul: 149 }, simd),
  i32x4: spelt({ splat: 17, shl: 171, shr: 172, add: 174, mul: 181, min: 182, max: 184 }, simd),
  f64x2: spelt({ splat: 20, add: 240, sub: 241, mul: 242, div: 243, min: 246, max: 247 }, simd),
};

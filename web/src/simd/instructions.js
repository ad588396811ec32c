// What kernels need besides arithmetic. A memory access takes an address, and an offset of 0 to 127.
import { emit, valueFrom } from "./assembler.js";
import { OPCODES, simd } from "./opcodes.js";

/** @import { Operand, Type, Value } from "./assembler.js" */

/** @type {(opcode: number[], type: Type) => (address: Value, offset?: number) => Value} */
const loader =
  (opcode, type) =>
  (address, offset = 0) =>
    emit([...opcode, 0, offset], [address], type);

export const load = {
  u8: loader([0x2d], "i32"),
  u16: loader([0x2f], "i32"),
  i32: loader([0x28], "i32"),
  f64: loader([0x2b], "f64"),
  i32x4: loader(simd(0), "i32x4"),
  f64x2: loader(simd(0), "f64x2"),
  /** Eight bytes, each widened to a lane. */
  u8x8: loader(simd(2), "i16x8"),
  /** Into the first two lanes. */
  i32x2: loader(simd(93), "i32x4"),
};

/** @type {(opcode: number[], ...lane: number[]) => (address: Value, value: Value) => void} */
const storer =
  (opcode, ...lane) =>
  (address, value) =>
    emit([...opcode, 0, 0, ...lane], [address, value]);

export const store = {
  u8: storer([0x3a]),
  vector: storer(simd(11)),
  /** The lower half of a vector. */
  half: storer(simd(91), 0),
  /** @type {(address: Value, vector: Value, lane: number) => void} */
  lane8: (address, vector, lane) => storer(simd(88), lane)(address, vector),
  /** @type {(address: Value, vector: Value, lane: number) => void} */
  lane16: (address, vector, lane) => storer(simd(89), lane)(address, vector),
};

/** Two or four bytes from each address, side by side. @type {(bytes: 2 | 4, addresses: Value[]) => Value} */
export const gather = (bytes, [first, ...others]) =>
  others.reduce(
    (vector, address, index) =>
      emit([...simd(bytes === 2 ? 85 : 86), 0, 0, index + 1], [address, vector], "i16x8"),
    loader(simd(92), "i16x8")(first),
  );

/** @type {(type: Type, value: Value) => Value} */
export const splat = (type, value) => emit(OPCODES[type].splat, [value], type);

/** @type {(vector: Value, index: number) => Value} */
export const lane = (vector, index) => emit([...simd(27), index], [vector], "i32");

/** Two integers, as the first two lanes. @type {(first: Value, second: Value) => Value} */
export const pair = (first, second) => emit([...simd(28), 1], [splat("i32x4", first), second], "i32x4");

/** Picks 16 of the 32 bytes of two vectors. @type {(a: Value, b: Value, bytes: number[]) => Value} */
export const shuffle = (a, b, bytes) => emit([...simd(13), ...bytes], [a, b], "i16x8");

/**
 * The lower or upper four lanes of two vectors of eight, in turn.
 * @type {(a: Value, b: Value, half: number) => Value}
 */
export const interleave = (a, b, half) =>
  shuffle(
    a,
    b,
    [0, 2, 4, 6].flatMap((byte) => [0, 1, 16, 17].map((side) => 8 * half + byte + side)),
  );

/** Multiplies eight lanes by eight, and adds neighbours. @type {(a: Value, b: Value) => Value} */
export const dotPairs = (a, b) => emit(simd(186), [a, b], "i32x4");

/** Two vectors of four lanes as one of eight, saturated. @type {(low: Value, high: Value) => Value} */
export const toShorts = (low, high) => emit(simd(133), [low, high], "i16x8");

/** Eight lanes as the first eight bytes, clamped to 0 to 255. @type {(vector: Value) => Value} */
export const toBytes = (vector) => emit(simd(102), [vector, vector], "i16x8");

/** An integer, or the first two lanes of a vector. @type {(value: Value) => Value} */
export const toFloat = (value) =>
  value.type === "i32" ? emit([0xb7], [value], "f64") : emit(simd(254), [value], "f64x2");

/** The single-precision number that has these bits. @type {(bits: Value) => Value} */
export const floatFromBits = (bits) => emit([0xbe, 0xbb], [bits], "f64");

/** Two floats, rounded down, as the first two lanes. @type {(vector: Value) => Value} */
export const floor = (vector) => emit([...simd(117), ...simd(252)], [vector], "i32x4");

/** @type {(condition: Value, a: Value, b: Operand) => Value} */
export const select = (condition, a, b) => emit([0x1b], [a, valueFrom(b, a.type), condition], a.type);

/** @type {(a: Value, b: Value) => Value} */
export const least = (a, b) => select(a.less(b), a, b);

/** @type {(value: Value, most: Value) => Value} */
export const clampFromZero = (value, most) => least(select(value.atLeast(0), value, 0), most);

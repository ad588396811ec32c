// Builds small WebAssembly functions at run time, since only those reach SIMD and there is no build step.
// A kernel's body runs once, on stand-ins for its arguments. Each operation on them emits an instruction.
import { OPCODES, TYPE_CODES } from "./opcodes.js";

/** @typedef {keyof typeof TYPE_CODES} Type */
/** A plain number is a constant, in every lane. @typedef {Value | number} Operand */
/** @typedef {() => WebAssembly.Module} Kernel */

const [LOOP, IF, ELSE, END, BRANCH_IF, NO_RESULT] = [0x03, 0x04, 0x05, 0x0b, 0x0d, 0x40];
const [LOCAL_GET, LOCAL_SET, I32_CONST, F64_CONST] = [0x20, 0x21, 0x41, 0x44];

/** The function that is being built. */
let current = { locals: /** @type {Type[]} */ ([]), constants: [0], code: [0] };

/** A local variable of a kernel. Integers are signed, and vectors act lane by lane. */
export class Value {
  /** @param {Type} type */
  constructor(type, index = current.locals.push(type) - 1) {
    this.type = type;
    this.index = index;
  }

  /** The same bits, as other lanes. @param {Type} type */
  as(type) {
    return new Value(type, this.index);
  }

  /** @type {(name: string, resultType?: Type) => (other: Operand) => Value} */
  #binary(name, resultType) {
    return (other) => {
      const operands = [this, valueFrom(other, name.startsWith("sh") ? "i32" : this.type)];
      return emit(OPCODES[this.type][name], operands, resultType ?? this.type);
    };
  }

  add = this.#binary("add");
  sub = this.#binary("sub");
  mul = this.#binary("mul");
  div = this.#binary("div");
  and = this.#binary("and");
  or = this.#binary("or");
  shl = this.#binary("shl");
  shr = this.#binary("shr");
  /** Of floats, `min` and `max` keep this value unless the other compares beyond it. */
  min = this.#binary("min");
  max = this.#binary("max");
  less = this.#binary("less", "i32");
  atLeast = this.#binary("atLeast", "i32");
  /** With negative numbers taken for large ones, so that one test checks both ends of a range. */
  below = this.#binary("below", "i32");
}

/**
 * Emits an instruction, and returns its result if it has a type.
 * @type {(instruction: number[], operands: Value[], type?: Type, code?: number[]) => Value}
 */
export function emit(instruction, operands, type, code = current.code) {
  code.push(...operands.flatMap(({ index }) => [LOCAL_GET, ...leb128(index)]), ...instruction);
  const result = new Value(type ?? "i32");
  if (type) code.push(LOCAL_SET, ...leb128(result.index));
  return result;
}

/** Constants are made once, before any loop. @type {(operand: Operand, type: Type) => Value} */
export function valueFrom(operand, type) {
  if (operand instanceof Value) return operand;
  const isFloat = type.startsWith("f");
  const bytes = isFloat
    ? [F64_CONST, ...new Uint8Array(Float64Array.of(operand).buffer)]
    : [I32_CONST, ...leb128(operand)];
  const scalar = emit(bytes, [], isFloat ? "f64" : "i32", current.constants);
  return OPCODES[type].splat ? emit(OPCODES[type].splat, [scalar], type, current.constants) : scalar;
}

/**
 * Runs `body` for 0, `step` and so on below `end`, and at least once.
 * @type {(end: Value, step: number, body: (index: Value) => void) => void}
 */
export function repeat(end, step, body) {
  const index = emit([I32_CONST, 0], [], "i32");
  emit([LOOP, NO_RESULT], []);
  body(index);
  emit([LOCAL_SET, ...leb128(index.index)], [index.add(step)]);
  emit([BRANCH_IF, 0, END], [index.less(end)]);
}

/** @type {(condition: Value, then: () => void, otherwise: () => void) => void} */
export function branch(condition, then, otherwise) {
  emit([IF, NO_RESULT], [condition]);
  then();
  emit([ELSE], []);
  otherwise();
  emit([END], []);
}

/**
 * A function that is compiled when it is first needed. Its arguments are addresses and other 32-bit integers.
 * @param {(...parameters: Value[]) => void} body
 * @param {Type} last The type of the last argument
 * @returns {Kernel}
 */
export function kernel(body, last = "i32") {
  /** @type {WebAssembly.Module | undefined} */
  let module;
  return () => {
    module ??= new WebAssembly.Module(assembled(body, [...Array(body.length - 1).fill("i32"), last]));
    return module;
  };
}

/**
 * A module that imports `m.m` as its memory, and exports `f`.
 * @type {(body: Function, types: Type[]) => Uint8Array<ArrayBuffer>}
 */
function assembled(body, types) {
  current = { locals: [], constants: [], code: [] };
  body(...types.map((type) => new Value(type)));
  const locals = current.locals.slice(types.length).map((type) => [1, TYPE_CODES[type]]);
  const [m, f] = [..."mf"].map((name) => list([name.charCodeAt(0)]));
  /** @type {(id: number, entry: number[]) => number[]} */
  const section = (id, entry) => [id, ...list(list([entry]))];
  return Uint8Array.from([
    ...[0, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
    ...section(1, [0x60, ...list(types.map((type) => TYPE_CODES[type])), 0]), // types
    ...section(2, [...m, ...m, 2, 0, 0]), // imports
    ...section(3, [0]), // functions
    ...section(7, [...f, 0, 0]), // exports
    ...section(10, list([...list(locals), ...current.constants, ...current.code, END])), // code
  ]);
}

/** @type {(items: (number | number[])[]) => number[]} */
const list = (items) => [...leb128(items.length), ...items.flat()];

/** Signed, which also spells a count. @type {(value: number) => number[]} */
const leb128 = (value) =>
  value >= -64 && value < 64 ? [value & 127] : [128 | (value & 127), ...leb128(value >> 7)];

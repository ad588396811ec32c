"""The types of SIMD vectors, and their arithmetic. Integers wrap round."""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

SIMD_WIDTH = 16
BLOCK_LANES = SIMD_WIDTH // 2  # for blocks of 2 x 2 pixels: an int32 has room for two int16
ALL_BLOCKS = (1 << BLOCK_LANES) - 1  # from `to_bits`
Simd: TypeAlias = Any
Intrinsic: TypeAlias = tuple[Any, Callable[..., Any]] | None  # a signature, and what writes its code

intrinsic: Callable[..., Callable[..., Simd]] = extending.intrinsic  # callers leave out its first argument
WORD = ir.IntType(32)


class SimdType(types.Type):
    def __init__(self, dtype: Any, count: int = SIMD_WIDTH) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")

    def of(self, dtype: types.Type) -> "SimdType":
        return SimdType(dtype, self.count)


@register_model(SimdType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: SimdType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


ARITHMETIC: dict[Any, dict[type, str]] = {
    operator.add: {types.Integer: "add", types.Float: "fadd"},
    operator.sub: {types.Integer: "sub", types.Float: "fsub"},
    operator.mul: {types.Integer: "mul", types.Float: "fmul"},
    operator.truediv: {types.Float: "fdiv"},
    operator.lshift: {types.Integer: "shl"},
    operator.rshift: {types.Integer: "ashr"},
    operator.and_: {types.Integer: "and_", types.Boolean: "and_"},
    operator.or_: {types.Integer: "or_", types.Boolean: "or_"},
}
COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.eq: "==", operator.ge: ">=", operator.gt: ">"}


def whole_vectors(count: int) -> int:
    return -(-count // SIMD_WIDTH) * SIMD_WIDTH


def _common(*operands: types.Type) -> SimdType | None:
    kinds = {operand for operand in operands if isinstance(operand, SimdType)}
    return kinds.pop() if len(kinds) == 1 else None


def _spread(context: Any, builder: Any, lanes: SimdType, values: Any, kinds: Any) -> list[Any]:
    """Return the values as `lanes`, with each plain number in every lane."""
    empty, results = ir.Constant(context.get_value_type(lanes), None), []
    for value, kind in zip(values, kinds, strict=True):
        if kind == lanes:
            results.append(value)
        else:
            first = builder.insert_element(empty, context.cast(builder, value, kind, lanes.dtype), WORD(0))
            results.append(builder.shuffle_vector(first, empty, _constant([0] * lanes.count)))
    return results


def _constant(values: list[int]) -> Any:
    return ir.Constant(ir.VectorType(WORD, len(values)), values)


def _compared(builder: Any, lanes: SimdType, relation: str, left: Any, right: Any) -> Any:
    compare = builder.fcmp_ordered if isinstance(lanes.dtype, types.Float) else builder.icmp_signed
    return compare(relation, left, right)


def _define(operation: Any) -> None:
    @type_callable(operation)
    def result(_: Any) -> Any:
        def typer(left, right):  # type: ignore[no-untyped-def]  # Numba refuses annotations here
            if not (lanes := _common(left, right)):
                return None
            if operation in COMPARISONS:
                return None if lanes.dtype == types.boolean else lanes.of(types.boolean)
            return lanes if type(lanes.dtype) in ARITHMETIC[operation] else None

        return typer

    @lower_builtin(operation, SimdType, SimdType)
    @lower_builtin(operation, SimdType, types.Number)
    @lower_builtin(operation, types.Number, SimdType)
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _common(*signature.args)
        assert lanes
        pair = _spread(context, builder, lanes, values, signature.args)
        if operation in COMPARISONS:
            return _compared(builder, lanes, COMPARISONS[operation], *pair)
        return getattr(builder, ARITHMETIC[operation][type(lanes.dtype)])(*pair)


for _operation in (*ARITHMETIC, *COMPARISONS):
    _define(_operation)


@intrinsic
def counting(_: Any) -> Intrinsic:
    """Return 0 to 15."""
    return SimdType(types.int32)(), lambda *_: _constant(list(range(SIMD_WIDTH)))


@intrinsic
def counting_blocks(_: Any) -> Intrinsic:
    """Return 0 to 7."""
    return SimdType(types.int32, BLOCK_LANES)(), lambda *_: _constant(list(range(BLOCK_LANES)))


@intrinsic
def where(_: Any, test: Any, yes: Any, no: Any) -> Intrinsic:
    """Choose lane by lane. Two plain numbers count as int32."""
    lanes = _common(yes, no) or test.of(types.int32)

    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(values[0], *_spread(context, builder, lanes, values[1:], (yes, no)))

    return lanes(test, yes, no), code


@intrinsic
def clamped(_: Any, lanes: Any, least: Any, most: Any) -> Intrinsic:
    """NaN becomes the `least`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, low, high = _spread(context, builder, lanes, values, signature.args)
        value = builder.select(_compared(builder, lanes, ">", value, low), value, low)
        return builder.select(_compared(builder, lanes, "<", value, high), value, high)

    return lanes(lanes, least, most), code


@intrinsic
def high_product(_: Any, left: Any, right: Any) -> Intrinsic:
    """Return `left * right >> 16` for int16, with nothing lost."""

    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        wide = ir.VectorType(WORD, left.count)
        product = builder.mul(*(builder.sext(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, _constant([16] * left.count)), values[0].type)

    return (left(left, left), code) if left == right and left.dtype == types.int16 else None


@intrinsic
def weighted_pairs(_: Any, samples: Any, weights: Any) -> Intrinsic:
    """Multiply the bytes of eight int32 by those of another eight, and add each two into an int16.

    Two weights add up to at most 127.
    """
    words, result = SimdType(types.int32, BLOCK_LANES), SimdType(types.int16)

    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        shorts, count = context.get_value_type(result), result.count
        if "+avx2" in context.codegen().magic_tuple()[2].split(","):  # LLVM does not find this by itself
            both = [builder.bitcast(value, ir.VectorType(ir.IntType(8), 2 * count)) for value in values]
            return _call(builder, "llvm.x86.avx2.pmadd.ub.sw", shorts, both)
        both = [builder.bitcast(value, shorts) for value in values]
        low = builder.mul(*(builder.and_(value, ir.Constant(shorts, [255] * count)) for value in both))
        high = builder.mul(*(builder.lshr(value, ir.Constant(shorts, [8] * count)) for value in both))
        return builder.add(low, high)

    return (result(words, words), code) if samples == weights == words else None


@intrinsic
def middle_bytes_swapped(_: Any, ints: Any) -> Intrinsic:
    def code(_: Any, builder: Any, __: Any, values: Any) -> Any:
        apart = builder.bitcast(values[0], ir.VectorType(ir.IntType(8), 4 * ints.count))
        picks = _constant([4 * lane + byte for lane in range(ints.count) for byte in (0, 2, 1, 3)])
        return builder.bitcast(builder.shuffle_vector(apart, apart, picks), values[0].type)

    return ints(ints), code


def _call(builder: Any, name: str, result: Any, values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _rounding(lanes: SimdType, way: str) -> Intrinsic:
    name = f"llvm.{way}.v{lanes.count}f{lanes.dtype.bitwidth}"
    return lanes(lanes), lambda _, builder, __, values: _call(builder, name, values[0].type, values)


@intrinsic
def floor(_: Any, lanes: Any) -> Intrinsic:
    return _rounding(lanes, "floor")


@intrinsic
def ceiling(_: Any, lanes: Any) -> Intrinsic:
    return _rounding(lanes, "ceil")


def _conversion(lanes: SimdType, result: SimdType, instruction: str) -> Intrinsic:
    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, context.get_value_type(result))

    return result(lanes), code


@intrinsic
def to_float(_: Any, ints: Any) -> Intrinsic:
    return _conversion(ints, ints.of(types.float32), "sitofp")


@intrinsic
def to_double(_: Any, lanes: Any) -> Intrinsic:
    return _conversion(lanes, lanes.of(types.float64), "fpext" if lanes.dtype == types.float32 else "sitofp")


@intrinsic
def to_int(_: Any, lanes: Any) -> Intrinsic:
    """Truncate values that an int32 holds."""
    return _conversion(lanes, lanes.of(types.int32), "fptosi")


@intrinsic
def to_single(_: Any, doubles: Any) -> Intrinsic:
    return _conversion(doubles, doubles.of(types.float32), "fptrunc")


@intrinsic
def as_shorts(_: Any, ints: Any) -> Intrinsic:
    """Take each int32 as two int16, the low half first."""
    return _conversion(ints, SimdType(types.int16, 2 * ints.count), "bitcast")


@intrinsic
def as_ints(_: Any, shorts: Any) -> Intrinsic:
    return _conversion(shorts, SimdType(types.int32, shorts.count // 2), "bitcast")


@intrinsic
def evens(_: Any, first: Any, second: Any) -> Intrinsic:
    """Return every other one of the lanes of both."""
    picks = _constant(list(range(0, 2 * first.count, 2)))
    return first(first, first), lambda _, builder, __, pair: builder.shuffle_vector(*pair, picks)


@intrinsic
def by_turns(_: Any, first: Any, second: Any) -> Intrinsic:
    """Return twice as many lanes: one of the first, then one of the second, and so on."""
    picks = _constant([lane + side * first.count for lane in range(first.count) for side in (0, 1)])
    both = SimdType(first.dtype, 2 * first.count)
    return both(first, first), lambda _, builder, __, pair: builder.shuffle_vector(*pair, picks)


@intrinsic
def first_lane(_: Any, lanes: Any) -> Intrinsic:
    return lanes.dtype(lanes), lambda _, builder, __, of: builder.extract_element(*of, WORD(0))


@intrinsic
def to_bits(_: Any, truths: Any) -> Intrinsic:
    """Return an integer whose bit i is lane i."""

    def code(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(truths.count)), ir.IntType(64))

    return types.int64(truths), code


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Intrinsic:
    return types.int64(types.int64), lambda _, builder, __, of: builder.cttz(*of, cgutils.false_bit)

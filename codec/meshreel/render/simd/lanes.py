"""Sixteen numbers at once, for kernels that the compiler does not vectorise by itself.

Lanes hold int32, float32 or truth values, and take Python's operators, with a plain number on either
side standing for sixteen of itself. They are LLVM's portable vectors with plain IEEE arithmetic, so every
processor gets the same bits. These functions exist only inside kernels.

An array is addressed by its flat index, and needs room for all sixteen. NUMBA_BOUNDSCHECK checks that.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

SIMD_WIDTH = 16
Simd: TypeAlias = Any
Intrinsic: TypeAlias = tuple[Any, Callable[..., Any]] | None  # a signature, and what writes its code

intrinsic: Callable[..., Callable[..., Simd]] = extending.intrinsic  # callers leave out its first argument
WORD = ir.IntType(32)


class SimdType(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(SimdType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: SimdType) -> None:
        super().__init__(
            manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), SIMD_WIDTH)
        )


INTS, FLOATS, TRUTHS = SimdType(types.int32), SimdType(types.float32), SimdType(types.boolean)
ARITHMETIC = {
    operator.add: {INTS: "add", FLOATS: "fadd"},
    operator.sub: {INTS: "sub", FLOATS: "fsub"},
    operator.mul: {INTS: "mul", FLOATS: "fmul"},
    operator.truediv: {FLOATS: "fdiv"},
    operator.lshift: {INTS: "shl"},
    operator.rshift: {INTS: "ashr"},
    operator.and_: {INTS: "and_", TRUTHS: "and_"},
    operator.or_: {INTS: "or_", TRUTHS: "or_"},
}
COMPARISONS = {operator.lt: "<", operator.le: "<=", operator.eq: "==", operator.ge: ">=", operator.gt: ">"}


def whole_vectors(count: int) -> int:
    return -(-count // SIMD_WIDTH) * SIMD_WIDTH


def _common(*operands: types.Type) -> SimdType | None:
    kinds = {operand for operand in operands if isinstance(operand, SimdType)}
    return kinds.pop() if len(kinds) == 1 else None


def _spread(context: Any, builder: Any, value: Any, kind: types.Type, lanes: SimdType) -> Any:
    if kind == lanes:
        return value
    empty = ir.Constant(context.get_value_type(lanes), None)
    first = builder.insert_element(empty, context.cast(builder, value, kind, lanes.dtype), WORD(0))
    return builder.shuffle_vector(first, empty, _constant([0] * SIMD_WIDTH))


def _constant(values: list[int]) -> Any:
    return ir.Constant(ir.VectorType(WORD, SIMD_WIDTH), values)


def _define(operation: Any) -> None:
    @type_callable(operation)
    def result(_: Any) -> Any:
        def typer(left, right):  # type: ignore[no-untyped-def]  # Numba refuses annotations here
            lanes = _common(left, right)
            if operation in COMPARISONS:
                return TRUTHS if lanes in (INTS, FLOATS) else None
            return lanes if lanes in ARITHMETIC[operation] else None

        return typer

    @lower_builtin(operation, SimdType, SimdType)
    @lower_builtin(operation, SimdType, types.Number)
    @lower_builtin(operation, types.Number, SimdType)
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _common(*signature.args)
        assert lanes
        pair = [_spread(context, builder, *one, lanes) for one in zip(values, signature.args, strict=True)]
        if operation in COMPARISONS:
            compare = builder.fcmp_ordered if lanes == FLOATS else builder.icmp_signed
            return compare(COMPARISONS[operation], *pair)
        return getattr(builder, ARITHMETIC[operation][lanes])(*pair)


for _operation in (*ARITHMETIC, *COMPARISONS):
    _define(_operation)


@intrinsic
def counting(_: Any) -> Intrinsic:
    """Return 0 to 15."""
    return INTS(), lambda *_: _constant(list(range(SIMD_WIDTH)))


@intrinsic
def where(_: Any, test: Any, yes: Any, no: Any) -> Intrinsic:
    """Choose lane by lane. Two plain numbers count as integers."""
    lanes = _common(yes, no) or INTS

    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pair = (_spread(context, builder, *one, lanes) for one in zip(values[1:], (yes, no), strict=True))
        return builder.select(values[0], *pair)

    return lanes(TRUTHS, yes, no), code


@intrinsic
def to_float(_: Any, lanes: Any) -> Intrinsic:
    return FLOATS(INTS), lambda context, builder, _, of: builder.sitofp(*of, context.get_value_type(FLOATS))


@intrinsic
def to_int(_: Any, lanes: Any) -> Intrinsic:
    """Truncate values that an int32 holds."""
    return INTS(FLOATS), lambda context, builder, _, of: builder.fptosi(*of, context.get_value_type(INTS))


@intrinsic
def evens(_: Any, first: Any, second: Any) -> Intrinsic:
    """Return every other one of 32 numbers."""
    picks = _constant(list(range(0, 2 * SIMD_WIDTH, 2)))
    return first(first, first), lambda _, builder, __, pair: builder.shuffle_vector(*pair, picks)


@intrinsic
def to_bits(_: Any, truths: Any) -> Intrinsic:
    """Return an integer whose bit i is lane i."""

    def code(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(SIMD_WIDTH)), ir.IntType(64))

    return types.int64(TRUTHS), code


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Intrinsic:
    return types.int64(types.int64), lambda _, builder, __, of: builder.cttz(*of, cgutils.false_bit)


def _simd_of(array: Any) -> SimdType | None:
    """Narrower unsigned numbers are widened as they are read, and cut as they are written."""
    if array.layout != "C" or array.dtype not in (types.float32, types.int32, types.uint16, types.uint8):
        return None
    return FLOATS if array.dtype == types.float32 else INTS


def _check(context: Any, builder: Any, array: Any, first: Any, count: int) -> None:
    for index in first, builder.add(first, first.type(count - 1)):
        cgutils.do_boundscheck(context, builder, index, array.nitems)


def _address(context: Any, builder: Any, kind: Any, value: Any, index: Any) -> tuple[Any, Any]:
    array, stored = context.make_array(kind)(context, builder, value), context.get_data_type(kind.dtype)
    if context.enable_boundscheck:
        _check(context, builder, array, index, SIMD_WIDTH)
    vector = ir.VectorType(stored, SIMD_WIDTH)
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer()), vector


@intrinsic
def load(_: Any, array: Any, index: Any) -> Intrinsic:
    lanes = _simd_of(array)

    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address, vector = _address(context, builder, array, *values)
        read, wide = builder.load(address, align=1), context.get_value_type(lanes)
        return read if vector == wide else builder.zext(read, wide)

    return (lanes(array, types.intp), code) if lanes else None


@intrinsic
def store(_: Any, array: Any, index: Any, written: Any) -> Intrinsic:
    def code(context: Any, builder: Any, _: Any, values: Any) -> None:
        address, vector = _address(context, builder, array, *values[:2])
        cut = values[2] if vector == values[2].type else builder.trunc(values[2], vector)
        builder.store(cut, address, align=1)

    return (types.none(array, types.intp, written), code) if written == _simd_of(array) else None


def _gathered(
    context: Any, builder: Any, kind: Any, value: Any, indices: Any, offsets: list[Any]
) -> list[Any]:
    """Fetch one by one, with the indices in memory: on Zen 4, twice as fast as the gather instruction."""
    array, vector = context.make_array(kind)(context, builder, value), context.get_value_type(_simd_of(kind))
    slot = cgutils.alloca_once_value(builder, indices)
    # Hides the store from LLVM, which would take the indices out of the register instead, slowly.
    builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r,~{memory}", [slot], side_effect=True)
    starts = [builder.gep(array.data, [offset]) for offset in offsets]
    results = [ir.Constant(vector, None) for _ in offsets]
    for lane in map(WORD, range(SIMD_WIDTH)):
        index = builder.load(builder.gep(builder.bitcast(slot, WORD.as_pointer()), [lane]))
        index = builder.sext(index, array.nitems.type)
        for side, (start, offset) in enumerate(zip(starts, offsets, strict=True)):
            if context.enable_boundscheck:
                _check(context, builder, array, builder.add(index, offset), WORD.width // kind.dtype.bitwidth)
            address = builder.bitcast(builder.gep(start, [index]), vector.element.as_pointer())
            results[side] = builder.insert_element(results[side], builder.load(address, align=1), lane)
    return results


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Intrinsic:
    """Read the four bytes that start at each index: from an array of bytes, the first is the lowest."""
    lanes = _simd_of(array)

    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _gathered(context, builder, array, values[0], values[1], [cgutils.intp_t(0)])[0]

    return (lanes(array, INTS), code) if lanes else None


@intrinsic
def gather_two(_: Any, array: Any, indices: Any, step: Any) -> Intrinsic:
    """`gather` at the indices, and `step` beyond them."""
    lanes = _simd_of(array)

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = _gathered(context, builder, array, values[0], values[1], [cgutils.intp_t(0), values[2]])
        return context.make_tuple(builder, signature.return_type, both)

    return (types.UniTuple(lanes, 2)(array, INTS, types.intp), code) if lanes else None


@intrinsic
def prefetch(_: Any, array: Any, indices: Any) -> Intrinsic:
    """Start to bring the first index into the cache. It may lie outside the array: nothing is read."""

    def code(context: Any, builder: Any, _: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.gep(data, [builder.extract_element(values[1], WORD(0))])
        for_reading, keep_near, as_data = WORD(0), WORD(3), WORD(1)
        arguments = [builder.bitcast(address, cgutils.voidptr_t), for_reading, keep_near, as_data]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), arguments)

    return types.none(array, INTS), code

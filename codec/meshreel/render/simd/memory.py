"""Reading and writing SIMD vectors.

An array is addressed by its flat index, and needs room for every lane unless a function says otherwise.
NUMBA_BOUNDSCHECK checks that. Narrower unsigned numbers are widened as they are read, and cut when written.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from meshreel.render.simd.lanes import BLOCK_LANES, SIMD_WIDTH, WORD, Intrinsic, SimdType, intrinsic

INDEX = cgutils.intp_t
HELD_IN_INT32 = (types.int32, types.uint16, types.uint8, types.boolean)
HELD_IN_INT16 = (types.int16, types.uint16, types.uint8)


def _lanes_of(array: Any, count: int) -> SimdType | None:
    if array.layout != "C" or array.dtype not in (types.float32, types.float64, *HELD_IN_INT32):
        return None
    return SimdType(types.int32 if array.dtype in HELD_IN_INT32 else array.dtype, count)


def _shorts_of(array: Any) -> SimdType | None:
    return SimdType(types.int16) if array.layout == "C" and array.dtype in HELD_IN_INT16 else None


def _check(context: Any, builder: Any, array: Any, first: Any, count: Any) -> None:
    if context.enable_boundscheck:
        for index in first, builder.add(first, builder.sub(count, INDEX(1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)


def _address(builder: Any, array: Any, index: Any, of: Any) -> Any:
    return builder.bitcast(builder.gep(array.data, [index]), of.as_pointer())


def _loading(kind: Any, lanes: SimdType | None, may_end: bool) -> Intrinsic:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, index = context.make_array(kind)(context, builder, values[0]), values[1]
        wide, element = context.get_value_type(signature.return_type), context.get_data_type(kind.dtype)
        vector = ir.VectorType(element, wide.count)
        _check(context, builder, array, index, INDEX(1 if may_end else wide.count))
        address = _address(builder, array, index, vector)
        if may_end:
            left, before = builder.sub(array.nitems, index), builder.block
            slot = cgutils.alloca_once(builder, vector)
            with builder.if_then(builder.icmp_signed("<", left, INDEX(wide.count)), likely=False):
                builder.store(ir.Constant(vector, None), slot)
                cgutils.raw_memcpy(builder, slot, address, left, context.get_abi_sizeof(element))
                copied = builder.block
            either = builder.phi(address.type)
            either.add_incoming(address, before)
            either.add_incoming(slot, copied)
            address = either
        read = builder.load(address, align=1)
        return read if vector == wide else builder.zext(read, wide)

    return (lanes(kind, types.intp), code) if lanes else None


@intrinsic
def load(_: Any, array: Any, index: Any) -> Intrinsic:
    """Read sixteen numbers."""
    return _loading(array, _lanes_of(array, SIMD_WIDTH), may_end=False)


@intrinsic
def load_blocks(_: Any, array: Any, index: Any) -> Intrinsic:
    """Read eight numbers."""
    return _loading(array, _lanes_of(array, BLOCK_LANES), may_end=False)


@intrinsic
def load_blocks_to_end(_: Any, array: Any, index: Any) -> Intrinsic:
    """Read eight numbers, more slowly. Those beyond the array's end are 0."""
    return _loading(array, _lanes_of(array, BLOCK_LANES), may_end=True)


@intrinsic
def load_shorts(_: Any, array: Any, index: Any) -> Intrinsic:
    """Read sixteen numbers as int16."""
    return _loading(array, _shorts_of(array), may_end=False)


@intrinsic
def load_shorts_to_end(_: Any, array: Any, index: Any) -> Intrinsic:
    return _loading(array, _shorts_of(array), may_end=True)


@intrinsic
def load_words(_: Any, samples: Any, index: Any) -> Intrinsic:
    """Read eight int32 from an array of bytes, as `gather` would at every fourth index."""
    lanes = SimdType(types.int32, BLOCK_LANES)

    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array = context.make_array(samples)(context, builder, values[0])
        _check(context, builder, array, values[1], INDEX(4 * BLOCK_LANES))
        return builder.load(_address(builder, array, values[1], context.get_value_type(lanes)), align=1)

    is_bytes = samples.layout == "C" and samples.dtype == types.uint8
    return (lanes(samples, types.intp), code) if is_bytes else None


def _write(context: Any, builder: Any, signature: Any, values: Any) -> None:
    kind, (_, index, written, *most) = signature.args[0], values
    array, element = context.make_array(kind)(context, builder, values[0]), context.get_data_type(kind.dtype)
    vector, count = ir.VectorType(element, written.type.count), INDEX(written.type.count)
    cut = written if vector == written.type else builder.trunc(written, vector)
    address = _address(builder, array, index, vector)
    if not most:
        _check(context, builder, array, index, count)
        builder.store(cut, address, align=1)
        return
    with builder.if_else(builder.icmp_signed(">=", most[0], count), likely=True) as (whole, part):
        with whole:
            _check(context, builder, array, index, count)
            builder.store(cut, address, align=1)
        with part:
            _check(context, builder, array, index, most[0])
            slot = cgutils.alloca_once_value(builder, cut)
            cgutils.raw_memcpy(builder, address, slot, most[0], context.get_abi_sizeof(element))


def _holds(array: Any, lanes: Any) -> bool:
    kinds = _lanes_of(array, SIMD_WIDTH), _shorts_of(array)
    return isinstance(lanes, SimdType) and SimdType(lanes.dtype) in kinds


@intrinsic
def store(_: Any, array: Any, index: Any, written: Any) -> Intrinsic:
    return (types.none(array, types.intp, written), _write) if _holds(array, written) else None


@intrinsic
def store_most(_: Any, array: Any, index: Any, written: Any, most: Any) -> Intrinsic:
    """Write no more than the first `most` lanes, which is 1 or more."""
    return (types.none(array, types.intp, written, types.intp), _write) if _holds(array, written) else None


def _gathered(context: Any, builder: Any, signature: Any, values: Any, rows: int) -> list[Any]:
    """Fetch one by one, with the indices in memory: on Zen 4, twice as fast as the gather instruction."""
    kind, indices = signature.args[:2]
    array = context.make_array(kind)(context, builder, values[0])
    vector = context.get_value_type(_lanes_of(kind, indices.count))
    slot = cgutils.alloca_once_value(builder, values[1])
    # Hides the store from LLVM, which would take the indices out of the register instead, slowly.
    builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r,~{memory}", [slot], side_effect=True)
    offsets = [INDEX(0), *(builder.mul(values[2], INDEX(row)) for row in range(1, rows))]
    starts = [builder.gep(array.data, [offset]) for offset in offsets]
    results = [ir.Constant(vector, None) for _ in offsets]
    for lane in map(WORD, range(indices.count)):
        index = builder.load(builder.gep(builder.bitcast(slot, WORD.as_pointer()), [lane]))
        index = builder.sext(index, INDEX)
        for row, (start, offset) in enumerate(zip(starts, offsets, strict=True)):
            if context.enable_boundscheck:
                items = INDEX(WORD.width // kind.dtype.bitwidth)
                _check(context, builder, array, builder.add(index, offset), items)
            address = builder.bitcast(builder.gep(start, [index]), vector.element.as_pointer())
            results[row] = builder.insert_element(results[row], builder.load(address, align=1), lane)
    return results


def _gathering_rows(array: Any, indices: Any, rows: int) -> Intrinsic:
    lanes = _lanes_of(array, indices.count)

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        results = _gathered(context, builder, signature, values, rows)
        return context.make_tuple(builder, signature.return_type, results)

    return (types.UniTuple(lanes, rows)(array, indices.of(types.int32), types.intp), code) if lanes else None


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Intrinsic:
    """Read the four bytes that start at each index: from an array of bytes, the first is the lowest."""
    lanes = _lanes_of(array, indices.count)

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _gathered(context, builder, signature, values, 1)[0]

    return (lanes(array, indices.of(types.int32)), code) if lanes else None


@intrinsic
def gather_two(_: Any, array: Any, indices: Any, step: Any) -> Intrinsic:
    """`gather` at the indices, and `step` beyond them."""
    return _gathering_rows(array, indices, 2)


@intrinsic
def gather_four(_: Any, array: Any, indices: Any, step: Any) -> Intrinsic:
    return _gathering_rows(array, indices, 4)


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

    return types.none(array, indices.of(types.int32)), code

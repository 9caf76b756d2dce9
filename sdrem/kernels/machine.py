"""The few machine operations that numba's Python subset lacks."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def float_from_bits(typing: Any, bits: Any) -> Any:
    """The double with these 64 bits."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.float64))

    return types.float64(bits), generate


@intrinsic
def bits_of_float(typing: Any, value: Any) -> Any:
    """A double's 64 bits as a signed integer."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.int64))

    return types.int64(types.float64), generate


@intrinsic
def cell(typing: Any, value: Any) -> Any:
    """A pointer to `value` on the caller's stack: a variable that helpers can change, with no allocation."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = cgutils.alloca_once(builder, args[0].type)
        builder.store(args[0], pointer)
        return pointer

    return types.CPointer(value)(value), generate


@intrinsic
def add_shared(typing: Any, counts: Any, row: Any, column: Any, amount: Any) -> Any:
    """`counts[row, column] += amount`, safe between threads. Whole numbers add up alike in any order."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        pointer = cgutils.get_item_pointer(context, builder, signature.args[0], array, args[1:3])
        builder.atomic_rmw("add", pointer, args[3], "monotonic")
        return context.get_dummy_value()

    return types.void(counts, types.intp, types.intp, counts.dtype), generate


LANES = 8


@intrinsic
def lane_sums(typing: Any, first: Any, second: Any, out: Any) -> Any:
    """`out[l]` = the sum of `first[k] * second[k]` over k = l mod LANES. The rows are a multiple of LANES long."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        arrays = [context.make_array(kind)(context, builder, a) for kind, a in zip(signature.args, args, strict=True)]
        left, right, result = (builder.bitcast(array.data, vector.as_pointer()) for array in arrays)
        sums = cgutils.alloca_once_value(builder, vector([0.0] * LANES))
        with cgutils.for_range(builder, builder.udiv(arrays[0].nitems, arrays[0].nitems.type(LANES))) as loop:
            factors = [builder.load(builder.gep(row, [loop.index]), align=8) for row in (left, right)]
            builder.store(builder.fadd(builder.load(sums), builder.fmul(*factors)), sums)
        builder.store(builder.load(sums), result, align=8)
        return context.get_dummy_value()

    return types.void(first, second, out), generate

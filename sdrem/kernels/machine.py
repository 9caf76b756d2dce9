"""The few machine operations that numba's Python subset lacks."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _reinterpreting(kind: Any) -> Any:
    """A function that gives the number of this kind that has the same bits as its argument, which is as wide."""

    @intrinsic
    def reinterpreted(typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(kind))

        return (kind(value), generate) if value.bitwidth == kind.bitwidth else None

    return reinterpreted


float_from_bits, bits_of_float = _reinterpreting(types.float64), _reinterpreting(types.int64)
single_from_bits, bits_of_single = _reinterpreting(types.float32), _reinterpreting(types.int32)


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The place of the lowest of 64 bits that is set."""
    return types.int64(types.uint64), lambda context, builder, _, args: builder.cttz(args[0], ir.IntType(1)(0))


@intrinsic
def count_bits(typing: Any, bits: Any) -> Any:
    """How many of 64 bits are set."""
    return types.int64(types.uint64), lambda context, builder, _, args: builder.ctpop(args[0])


@intrinsic
def cell(typing: Any, value: Any) -> Any:
    """A pointer to `value` on the caller's stack: a variable that helpers can change, with no allocation."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with builder.goto_entry_block():  # so that a loop does not grow the stack
            pointer = builder.alloca(args[0].type)
        builder.store(args[0], pointer)
        return pointer

    return types.CPointer(value)(value), generate


@intrinsic
def add_to(typing: Any, counts: Any, row: Any, column: Any, amount: Any, shared: Any) -> Any:
    """`counts[row, column] += amount`; atomically if `shared` among threads. Whole numbers add alike in any order."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        width = builder.extract_value(array.shape, 1)
        pointer = builder.gep(array.data, [builder.add(builder.mul(args[1], width), args[2])])
        with builder.if_else(args[4]) as (atomic, plain):
            with atomic:
                builder.atomic_rmw("add", pointer, args[3], "monotonic")
            with plain:
                builder.store(builder.add(builder.load(pointer), args[3]), pointer)
        return context.get_dummy_value()

    signature = types.void(counts, types.intp, types.intp, counts.dtype, types.boolean)
    return (signature, generate) if counts.layout == "C" else None

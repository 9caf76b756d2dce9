"""The few machine operations that numba's Python subset lacks."""

from typing import Any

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
def add_to(typing: Any, counts: Any, row: Any, column: Any, amount: Any, shared: Any) -> Any:
    """`counts[row, column] += amount`; atomically if `shared` among threads. Whole numbers add alike in any order."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        pointer = cgutils.get_item_pointer(context, builder, signature.args[0], array, args[1:3])
        with builder.if_else(args[4]) as (atomic, plain):
            with atomic:
                builder.atomic_rmw("add", pointer, args[3], "monotonic")
            with plain:
                builder.store(builder.add(builder.load(pointer), args[3]), pointer)
        return context.get_dummy_value()

    return types.void(counts, types.intp, types.intp, counts.dtype, types.boolean), generate

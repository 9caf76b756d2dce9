"""Eight doubles at a time, or sixteen singles.

Rows here are short, and the loops that a compiler vectorises by itself spend most of their time on set-up and
remainders. LLVM lowers these operations to whatever instructions the processor has.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

LANES = 8
SINGLE_LANES = 16
_WORTH_ALIGNING = 4096
_LINE_BYTES = 64

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


def in_lanes(length: int) -> int:
    """`length`, rounded up to whole vectors."""
    return -(-length // LANES) * LANES


def aligned(dims: tuple[int, ...], dtype: type = np.float64) -> NDArray[Any]:
    """An empty array. A large one starts on a cache line, so that a vector of a row seldom straddles two."""
    size = math.prod(dims)
    if size < _WORTH_ALIGNING:
        return np.empty(dims, dtype)
    room: NDArray[Any] = np.empty(size + SINGLE_LANES, dtype)
    skipped = -room.__array_interface__["data"][0] % _LINE_BYTES // room.itemsize
    return room[skipped : skipped + size].reshape(dims)


class _Lanes(types.Type):
    """A vector. `suffix` is how LLVM's functions name it, and `size` the bytes of a lane."""

    def __init__(self, element: Any, count: int, size: int) -> None:
        self.vector = ir.VectorType(element, count)
        self.size = size
        self.suffix = f"v{count}f{8 * size}"
        super().__init__(name=f"Lanes({self.suffix})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


_lanes = _Lanes(ir.DoubleType(), LANES, 8)
_LANES_OF = {types.float64: _lanes, types.float32: _Lanes(ir.FloatType(), SINGLE_LANES, 4)}


def _repeat(builder: Any, scalar: Any, count: int) -> Any:
    empty = ir.VectorType(scalar.type, count)(ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT32, count)([0] * count))


def _address(context: Any, builder: Any, signature: Any, args: Any, kind: _Lanes = _lanes) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), kind.vector.as_pointer())


def _mask(builder: Any, count: Any, kind: _Lanes) -> Any:
    width = kind.vector.count
    return builder.icmp_signed("<", ir.VectorType(_INT64, width)(list(range(width))), _repeat(builder, count, width))


def _call(builder: Any, name: str, result: Any, args: list[Any]) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, args)


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The same double in every lane."""
    return _lanes(types.float64), lambda context, builder, signature, args: _repeat(builder, args[0], LANES)


@intrinsic
def splat_single(typing: Any, value: Any) -> Any:
    """The same single in every lane."""
    kind = _LANES_OF[types.float32]
    return kind(types.float32), lambda context, builder, signature, args: _repeat(builder, args[0], SINGLE_LANES)


@intrinsic
def load(typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """The entries of a C-contiguous array from a flat offset. Lanes from `count` on are zero, and not read."""
    kind = _LANES_OF[array.dtype]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, kind)
        given = [address, _INT32(kind.size), _mask(builder, args[2], kind), kind.vector(None)]
        return _call(builder, f"llvm.masked.load.{kind.suffix}.p0", kind.vector, given)

    return kind(array, types.int64, types.int64), generate


@intrinsic
def widened(typing: Any, array: Any, offset: Any) -> Any:
    """As many singles as a vector of doubles has lanes, from a flat offset, as doubles."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        narrow = ir.VectorType(ir.FloatType(), LANES)
        address = builder.bitcast(_address(context, builder, signature, args), narrow.as_pointer())
        return builder.fpext(builder.load(address, align=4), _lanes.vector)

    return (_lanes(array, types.int64), generate) if array.dtype == types.float32 else None


@intrinsic
def store(typing: Any, array: Any, offset: Any, count: Any, value: Any) -> Any:
    """The reverse of `load`. A whole vector needs no mask, which without AVX-512 can cost ten plain stores."""
    kind = _LANES_OF[array.dtype]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, kind)
        with builder.if_else(builder.icmp_signed(">=", args[2], _INT64(kind.vector.count))) as (whole, part):
            with whole:
                builder.store(args[3], address, align=kind.size)
            with part, builder.if_then(builder.icmp_signed(">", args[2], _INT64(0))):
                given = [args[3], address, _INT32(kind.size), _mask(builder, args[2], kind)]
                _call(builder, f"llvm.masked.store.{kind.suffix}.p0", ir.VoidType(), given)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64, kind), generate


@intrinsic
def multiply_add(typing: Any, first: Any, second: Any, third: Any) -> Any:
    """`first * second + third`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.{first.suffix}", first.vector, list(args))

    return first(first, first, first), generate


@intrinsic
def sum_lanes(typing: Any, value: Any) -> Any:
    """The sum of the lanes, added in pairs."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, width = args[0], LANES
        while width > 1:
            width //= 2
            places = ir.VectorType(_INT32, width)
            low = builder.shuffle_vector(vector, vector, places(list(range(width))))
            high = builder.shuffle_vector(vector, vector, places(list(range(width, 2 * width))))
            vector = builder.fadd(low, high)
        return builder.extract_element(vector, _INT32(0))

    return types.float64(_lanes), generate


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Ask for the cache line at a flat offset, which will be read soon."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, _INT32(0), _INT32(2), _INT32(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate

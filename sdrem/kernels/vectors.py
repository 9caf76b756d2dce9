"""Eight doubles at a time.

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
_WORTH_ALIGNING = 4096

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


def in_lanes(length: int) -> int:
    """`length`, rounded up to whole vectors."""
    return -(-length // LANES) * LANES


def aligned(dims: tuple[int, ...]) -> NDArray[np.float64]:
    """An empty array. A large one starts on a cache line, so that a vector of a row seldom straddles two."""
    if math.prod(dims) < _WORTH_ALIGNING:
        return np.empty(dims)
    room = np.empty(math.prod(dims) + LANES)
    skipped = -room.__array_interface__["data"][0] // 8 % LANES
    return room[skipped : skipped + len(room) - LANES].reshape(dims)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _Lanes()


def _repeat(builder: Any, scalar: Any) -> Any:
    empty = ir.VectorType(scalar.type, LANES)(ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT32, LANES)([0] * LANES))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _mask(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", ir.VectorType(_INT64, LANES)(list(range(LANES))), _repeat(builder, count))


def _call(builder: Any, name: str, result: Any, args: list[Any]) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, args)


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The same number in every lane."""
    return _lanes(types.float64), lambda context, builder, signature, args: _repeat(builder, args[0])


@intrinsic
def load(typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """The entries of a C-contiguous array from a flat offset. Lanes from `count` on are zero, and not read."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = [_address(context, builder, signature, args), _INT32(8), _mask(builder, args[2]), _VECTOR(None)]
        return _call(builder, "llvm.masked.load.v8f64.p0", _VECTOR, given)

    return _lanes(array, types.int64, types.int64), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, count: Any, value: Any) -> Any:
    """The reverse of `load`. A whole vector needs no mask, which without AVX-512 can cost ten plain stores."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        with builder.if_else(builder.icmp_signed(">=", args[2], _INT64(LANES))) as (whole, part):
            with whole:
                builder.store(args[3], address, align=8)
            with part, builder.if_then(builder.icmp_signed(">", args[2], _INT64(0))):
                given = [args[3], address, _INT32(8), _mask(builder, args[2])]
                _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), given)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64, _lanes), generate


@intrinsic
def multiply_add(typing: Any, first: Any, second: Any, third: Any) -> Any:
    """`first * second + third`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "llvm.fmuladd.v8f64", _VECTOR, list(args))

    return _lanes(_lanes, _lanes, _lanes), generate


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

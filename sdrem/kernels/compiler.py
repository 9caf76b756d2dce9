"""How kernels are compiled and cached, and the array types they are compiled for."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import private

Reals = NDArray[np.float64]
Counts = NDArray[np.int64]
Indices = NDArray[np.int32]
_REAL, _WHOLE = np.dtype(np.float64), np.dtype(np.int64)

# Fused multiply-adds are allowed; assuming away infinities or reordering sums is not, unless a function asks.
# Kernels allocate nothing, so they do without reference counting, which costs an atomic operation for each slice.
_COMMON = {"error_model": "numpy", "fastmath": {"contract"}} | private.options(no_cfunc_wrapper=True, _nrt=False)
_HELPER = _COMMON | private.options(no_cpython_wrapper=True)
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:10]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk where that is possible."""
    # numba's cache misses a change to a callee in another file, so the cached name covers every kernel's source.
    function.__qualname__ += f"_{_DIGEST}"
    compiled = numba.njit(nogil=True, **_COMMON)(function)
    with suppress(RuntimeError, OSError):  # neither the install nor the user's cache folder is writable
        # Our cache does not start numba's reference counting, so a kernel that has it would crash.
        if "_nrt" not in _COMMON or not _attach_cache(compiled, function):
            return numba.njit(nogil=True, cache=True, **_COMMON)(function)
    return compiled


def _attach_cache(compiled: Any, function: Callable[..., Any]) -> bool:
    """Returns whether it could."""
    try:
        from .cache import Cache

        Cache(function).attach(compiled)
    except private.CHANGED:
        private.notice("interfaces for caching")
        return False
    return True


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(**_HELPER)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into its callers, so that loops around it can use vector instructions."""
    return numba.njit(forceinline=True, **_HELPER)(function)


def reduction(function: Callable[..., Any]) -> Any:
    """Like `inlined`, for a sum whose terms may be added in any order."""
    return numba.njit(forceinline=True, **(_HELPER | {"fastmath": {"contract", "reassoc", "nsz"}}))(function)


def reals(values: Any, dims: tuple[int, ...] | None = None) -> Reals:
    """`values` as the float array that kernels take, broadcast to `dims`. Copies only if it must."""
    if type(values) is np.ndarray and values.dtype is _REAL and dims in (None, values.shape) and values.flags.carray:
        return values
    return _conformed(values, _REAL, dims)


def whole(values: Any, dims: tuple[int, ...] | None = None) -> Counts:
    """`values` as the integer array that kernels take, broadcast to `dims`. Copies only if it must."""
    if type(values) is np.ndarray and values.dtype is _WHOLE and dims in (None, values.shape) and values.flags.carray:
        return values
    return _conformed(values, _WHOLE, dims)


def amounts(values: NDArray[Any]) -> NDArray[Any]:
    """`whole` or `reals`, whichever `values` are, for the kernels that are compiled for both."""
    return reals(values) if values.dtype.kind == "f" else whole(values)


def _conformed(values: ArrayLike, dtype: np.dtype[Any], dims: tuple[int, ...] | None) -> NDArray[Any]:
    array = np.asarray(values)
    dims = array.shape if dims is None else dims
    if array.dtype == dtype and array.shape == dims and array.flags.carray:
        return array
    result: NDArray[Any] = np.empty(dims, dtype)
    np.copyto(result, array, casting="same_kind")
    return result

"""Compiled kernels on disk, in a form that survives damage and is safe when many processes compile at once.

numba keeps an index of numbered files, and two processes can give one number to different signatures. Here a file is
named by its signature, holds a checksum, and appears whole or not at all. One that fails the check is compiled again.
"""

import glob
import hashlib
import os
import pickle
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from operator import attrgetter
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from .private import CHANGED, notice


class _Files:
    """What numba's cache asks of its store. It unpickles only what this package's own kernels were compiled to."""

    def __init__(self, folder: str, base: str) -> None:
        self._folder, self._base = Path(folder), base

    def _path(self, key: Any) -> Path:
        return (
            self._folder
            / f"{self._base}.{hashlib.sha256(repr((key, numba.__version__)).encode()).hexdigest()[:16]}.nbc"
        )

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling may raise anything
            data = self._path(key).read_bytes()
            if hashlib.sha256(data[32:]).digest() == data[:32] and (found := pickle.loads(data[32:]))[0] == key:
                return found[1]
        return None

    def save(self, key: Any, compiled: Any) -> None:
        data, draft = dumps((key, compiled)), self._folder / f"{secrets.token_hex(8)}.part"
        with suppress(OSError):  # a full or read-only disk costs only time
            try:
                draft.write_bytes(hashlib.sha256(data).digest() + data)
                os.replace(draft, self._path(key))
            finally:
                draft.unlink(missing_ok=True)

    def flush(self) -> None:
        """There is no index to clear."""


class Cache(FunctionCache):
    def attach(self, compiled: Any) -> None:
        """Replace numba's store of files, and a compiled function's cache. Raises AttributeError if either is gone."""
        attrgetter("_cache_file.load", "_cache_file.save", "_load_overload")(self)
        attrgetter("_cache.load_overload", "_cache.save_overload")(compiled)
        self._cache_file: Any = _Files(self._cache_path, self._impl.filename_base)
        compiled._cache = self

    @property
    def is_empty(self) -> bool:
        return not any(Path(self._cache_path).glob(f"{glob.escape(self._impl.filename_base)}.*.nbc"))

    def load_overload(self, *arguments: Any) -> Any:
        """numba's own first imports all that compiling could need, which takes a third of a second."""
        with _at_worst_uncached():
            return self._load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with _at_worst_uncached():
            super().save_overload(*arguments)


@contextmanager
def _at_worst_uncached() -> Iterator[None]:
    try:
        with suppress(OSError):  # the folder may be gone
            yield
    except CHANGED:
        notice("interfaces for caching")

"""Compiled kernels on disk, in a form that survives damage and is safe when many processes compile at once.

numba keeps an index of numbered files, and two processes can give one number to different signatures. Here a file is
named by its signature, holds a checksum, and appears whole or not at all. One that fails the check is compiled again.
"""

import glob
import hashlib
import os
import pickle
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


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
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = _Files(self._cache_path, self._impl.filename_base)

    @property
    def is_empty(self) -> bool:
        return not any(Path(self._cache_path).glob(f"{glob.escape(self._impl.filename_base)}.*.nbc"))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba's own first imports all that compiling could need, which takes a third of a second."""
        with suppress(OSError):
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # the folder may be gone
            super().save_overload(signature, compiled)

"""Files of plain arrays and JSON: a zip archive that `numpy.load` can open too. Nothing is pickled."""

import glob
import json
import math
import os
import secrets
import stat
import sys
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import InputError

from . import locks
from .memory import check_declared

Arrays = Mapping[str, NDArray[Any]]
Result = TypeVar("Result")
_CHUNK_BYTES = 1 << 18

_HEADER = "header.json"
_SPARSE_PARTS = ("data", "indices", "indptr")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    RuntimeError,
    SyntaxError,  # this and the next come from NumPy's parser of an array's header
    tokenize.TokenError,
)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that `write` could not use, before any work is spent."""
    path = Path(path)
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a plain file; give a file name")
    try:
        draft = _draft(path)
        draft.touch(exist_ok=False)
        draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}; choose a folder that exists and is writable"
        ) from None


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name[:64]}.{secrets.token_hex(4)}.part")


def _clear_drafts(path: Path) -> None:
    """Delete the drafts of `path` that killed saves left. One that is being written is held by its writer."""
    for draft in path.parent.glob(f".{glob.escape(path.name[:64])}.{'[0-9a-f]' * 8}.part"):
        with suppress(OSError):
            if draft.is_file() and (file := locks.held(draft)):
                locks.discard(file, draft)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file beside `path` that takes its place, and its permissions, once it is whole."""
    check_writable(path)
    target, file = Path(path).resolve(), None
    _clear_drafts(target)
    try:
        earlier = target.stat() if target.exists() else None
        while file is None:
            file = locks.held(draft := _draft(target), 0o600 if earlier else 0o666)
        yield file
        file.flush()
        os.fsync(file.fileno())
        if sys.platform == "win32":
            file.close()  # Windows renames no open file
        elif earlier:
            with suppress(OSError):  # only some users may give a file away, and only some file systems have modes
                os.chown(draft, earlier.st_uid if os.geteuid() == 0 else -1, earlier.st_gid)
            with suppress(OSError):
                draft.chmod(stat.S_IMODE(earlier.st_mode))
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; any earlier file there is unchanged") from None
    finally:
        if file is not None:
            locks.discard(file, draft)


def write(path: str | os.PathLike[str], header: Mapping[str, Any], arrays: Arrays, compress: bool = True) -> None:
    """Write an archive, whole or not at all."""
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with replacing(path) as file, zipfile.ZipFile(file, "w", method, compresslevel=1) as archive:
        with archive.open(_HEADER, "w", force_zip64=True) as member:
            member.write(json.dumps(header).encode())
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(array), allow_pickle=False)


def read(
    path: str | os.PathLike[str], kind: str, newest: int, build: Callable[[dict[str, Any], Arrays], Result]
) -> Result:
    """`build(header, arrays)` for a file whose header names this `kind` and a version up to `newest`."""
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(_HEADER))
            if header["format"] != kind:
                raise ValueError(f"it is marked as {header['format']!r}")
            if header["format_version"] <= newest:
                members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
                check_declared("arrays", 3 * sum(member.file_size for member in members))
                # NumPy parses a header with `ast`, which can fail if two threads use it at once.
                layouts = [_layout(archive, member) for member in members]
                with ThreadPoolExecutor(2) as pool:  # zlib releases the GIL
                    arrays = list(pool.map(partial(_read_array, archive), members, layouts))
                return build(header, {m.filename.removesuffix(".npy"): a for m, a in zip(members, arrays, strict=True)})
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged, or is not an {kind} ({error})") from None
    raise InputError(
        f"{path} has format version {header['format_version']}, and this sdrem reads up to {newest}; upgrade sdrem"
    )


class _Layout(NamedTuple):
    """What the header of an array says, and the byte at which its entries begin."""

    dims: tuple[int, ...]
    by_columns: bool
    dtype: np.dtype[Any]
    offset: int


def _layout(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> _Layout:
    with archive.open(member) as file:
        npy.read_magic(file)
        dims, by_columns, dtype = npy.read_array_header_1_0(file)
        offset = file.tell()
    if dtype.hasobject:
        raise ValueError(f"{member.filename} holds pickled objects")
    # Deflate shrinks data by at most 1032 to 1, so a damaged size is refused before it is allocated.
    if math.prod(dims) * dtype.itemsize > min(member.file_size, 1032 * member.compress_size):
        raise ValueError(f"{member.filename} is shorter than it claims")
    return _Layout(dims, by_columns, dtype, offset)


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo, layout: _Layout) -> NDArray[Any]:
    data = np.empty(math.prod(layout.dims) * layout.dtype.itemsize, np.uint8)
    with archive.open(member) as file:
        file.read(layout.offset)
        for start in range(0, len(data), _CHUNK_BYTES):
            place = data[start : start + _CHUNK_BYTES]
            chunk = file.read(len(place))
            if len(chunk) < len(place):
                raise ValueError(f"{member.filename} is shorter than it claims")
            place[:] = np.frombuffer(chunk, np.uint8)
    return np.ndarray(layout.dims, layout.dtype, data, order="F" if layout.by_columns else "C")


def as_bfloat16(values: NDArray[Any]) -> NDArray[np.float32]:
    """Single precision, rounded so that the lower 16 bits are zero."""
    bits = np.array(values, np.float32).view(np.uint32)
    bits += np.uint32(0x8000)
    bits &= np.uint32(0xFFFF0000)
    return bits.view(np.float32)


def pack(key: str, matrix: Any, narrow: bool = False) -> dict[str, NDArray[Any]]:
    """The arrays that store a dense array, a sparse matrix in compressed rows, or None.

    With `narrow`, they take fewer bytes wherever that loses nothing.
    """
    if matrix is None:
        return {}
    if sparse.issparse(matrix):
        parts = {"shape": np.array(matrix.shape)} | {part: getattr(matrix, part) for part in _SPARSE_PARTS}
        if narrow and matrix.dtype == np.float32 and matrix.nnz:
            lengths, small = np.diff(parts.pop("indptr")), matrix.data.clip(0, 255).astype(np.uint8)
            parts["lengths"], parts["indices"] = (
                a.astype(np.min_scalar_type(a.max())) for a in (lengths, matrix.indices)
            )
            parts["data"] = small if np.array_equal(small, matrix.data) else matrix.data
        return {f"{key}/{name}": part for name, part in parts.items()}
    if narrow and matrix.dtype == np.float32 and matrix.size > 1000 and not (matrix.view(np.uint32) << 16).any():
        bits = matrix.view(np.uint32)  # the bytes of exponents compress well when they are together
        return {f"{key}/bfloat16": np.stack([(bits >> shift).astype(np.uint8) for shift in (24, 16)])}
    return {key: matrix}


def pack_all(arrays: dict[str, Any], prefix: str, parts: Mapping[str, Any], narrow: bool = False) -> None:
    """Add each of `parts` to `arrays`, as `pack` does, under `prefix` and its key."""
    for key, part in parts.items():
        arrays |= pack(f"{prefix}/{key}", part, narrow)


def unpack(key: str, arrays: Arrays) -> Any:
    """The reverse of `pack`."""
    if f"{key}/bfloat16" in arrays:
        high, low = arrays[f"{key}/bfloat16"]
        bits = (high.astype(np.uint16) << 8 | low).astype(np.uint32)
        return np.left_shift(bits, 16, out=bits).view(np.float32)
    if f"{key}/shape" not in arrays:
        return arrays.get(key)
    data, indices, lengths = (arrays.get(f"{key}/{part}") for part in ("data", "indices", "lengths"))
    if lengths is None:
        parts = data, indices, arrays[f"{key}/indptr"]
    else:
        starts = np.append(0, np.cumsum(lengths, dtype=np.int64))
        parts = (
            np.asarray(data, np.float32),
            np.asarray(indices, np.int32),
            starts.astype(np.int32 if starts[-1] < 2**31 else int),
        )
    matrix = sparse.csr_array(parts, tuple(arrays[f"{key}/shape"]))
    matrix.check_format(full_check=True)
    return matrix

"""Read the arrays and sparse matrices of a .npz or .npy file, leaving pickled objects unopened."""

import math
import warnings
import zipfile
from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import InputError
from sdrem.reading import limits
from sdrem.reading.notes import Fault

from .arrays import Variables, coordinates, expand

_SPARSE_PARTS = ("data", "shape", "format", "indices", "indptr", "row", "col", "coords", "offsets", "_is_array")


def is_npz(data: bytes) -> bool:
    """A .npy file, or a zip file whose first member is one."""
    named = data[30 : 30 + int.from_bytes(data[26:28], "little")]
    return data.startswith(b"\x93NUMPY") or (data.startswith(b"PK\x03\x04") and named.endswith(b".npy"))


def read_npz(data: bytes, *_: object) -> Variables:
    """The variables by name. The parts of a sparse matrix, bare or after a prefix such as adj_, make one."""
    try:
        variables = {"array": _array(data)} if data.startswith(b"\x93NUMPY") else _members(data)
        for prefix in [name.removesuffix("shape") for name in variables if name.endswith("shape")]:
            if prefix + "data" in variables:
                parts = {part: variables.pop(prefix + part) for part in _SPARSE_PARTS if prefix + part in variables}
                variables[prefix.rstrip("_./") or "matrix"] = _sparse(parts)
        return variables
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # zipfile, its decompressors and NumPy's header parser each have errors of their own.
        raise Fault(f"it is a damaged NumPy file ({error}); save it again") from None


def _members(data: bytes) -> Variables:
    with zipfile.ZipFile(BytesIO(data)) as archive:
        members = archive.infolist()
        limits.check(sum(member.file_size for member in members), "bytes")
        # Asking for the declared size keeps a member that understates it from being unpacked whole.
        return {
            member.filename.removesuffix(".npy"): _array(archive.open(member).read(member.file_size + 1))
            for member in members
        }


def _array(contents: bytes) -> NDArray[Any] | None:
    """A view of the bytes. `np.load` would allocate whatever shape the header declares."""
    file = BytesIO(contents)
    version = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):
        shape, by_column, dtype = read_header(file)
    if dtype.hasobject:
        return None
    entries = np.frombuffer(contents, dtype, math.prod(shape), file.tell())
    array = entries.reshape(shape, order="F" if by_column else "C")
    if dtype.kind == "U" and (np.frombuffer(array.tobytes(), dtype.str[0] + "u4") > 0x10FFFF).any():
        raise ValueError("its text is not Unicode")
    return array


def _sparse(parts: Variables) -> sparse.coo_array:
    """Any of the layouts of `scipy.sparse.save_npz`. Without a stated format, compressed rows or coordinates."""
    values = parts["data"]
    shape = [int(length) for length in parts["shape"]]
    format = "csr" if "indptr" in parts else "coo"
    if "format" in parts:
        format = parts["format"].astype(str).item()
    if format == "coo":
        rows, columns = parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
        return coordinates(values, rows, columns, shape=shape)
    if format == "dia":
        diagonals, columns = np.nonzero(values)
        rows = columns - parts["offsets"][diagonals]
        inside = (rows >= 0) & (rows < shape[0]) & (columns < shape[1])
        return coordinates(values[diagonals, columns][inside], rows[inside], columns[inside], shape=shape)
    majors = expand(parts["indptr"], len(values))
    values = values[: len(majors)]
    minors = parts["indices"][: len(majors)]
    if format == "bsr":
        blocks, rows, columns = np.nonzero(values)
        places = majors[blocks] * values.shape[1] + rows, minors[blocks].astype(np.int64) * values.shape[2] + columns
        return coordinates(values[blocks, rows, columns], *places, shape=shape)
    return coordinates(values, *{"csr": (majors, minors), "csc": (minors, majors)}[format], shape=shape)

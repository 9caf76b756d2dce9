"""Read the numeric and sparse matrices of a MATLAB file.

SciPy's compiled reader trusts the types and sizes in a file, so a damaged one can end the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.reading import limits
from sdrem.reading.notes import Fault

from .arrays import Variables, coordinates, expand

HEADER_BYTES = 128
DEEPEST = 8

# The format's codes for the types of elements, and then for the classes and flags of arrays.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ARRAY = 14
_COMPRESSED = 15
_STRUCT = 2
_SPARSE = 5
_DENSE = range(6, 16)
_OPAQUE = 17
_LOGICAL = 0x200
_COMPLEX = 0x800
_OLD_NUMBERS = ("f8", "f4", "i4", "i2", "u2", "u1")
_OLD_SPARSE = 2

Element = tuple[int, memoryview]


def has_header(data: bytes) -> bool:
    return data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM")


def may_be_version_4(data: bytes) -> bool:
    return b"\0" in data[:4] and not data.startswith((b"\xff\xfe", b"\xfe\xff"))


def read_matlab(data: bytes, *_: object) -> Variables:
    """The variables by name. A field of a struct is called struct.field."""
    if data[124:128] == b"\0\2IM":
        raise Fault("it is a MATLAB 7.3 file, which is HDF5; save it again with save(..., '-v7')")
    try:
        return _version_4(data) if b"\0" in data[:4] else _version_5(data)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, struct.error, zlib.error) as error:
        raise Fault(f"it is a damaged MATLAB file ({error}); save it again") from None


def _version_4(data: bytes) -> Variables:
    """Each variable has a header of five integers, a name and its numbers. The first integer's digits give its type."""
    order = "<" if int.from_bytes(data[:4], "little") < 1000 else ">"
    variables: Variables = {}
    offset = 0
    while offset < len(data):
        code, height, width, imaginary, name_bytes = struct.unpack_from(order + "5I", data, offset)
        start = offset + 20 + name_bytes
        name = _name(memoryview(data)[offset + 20 : start])
        table = np.frombuffer(data, order + _OLD_NUMBERS[code // 10 % 10], height * width, start)
        table = table.reshape(width, height).T
        offset = start + table.nbytes * (2 if imaginary else 1)
        if code % 10 == _OLD_SPARSE and width == 3:
            # Rows of (row, column, value) counted from 1, and then the shape.
            with np.errstate(invalid="ignore"):
                places = table[:, :2].astype(np.int64)
            variables[name] = coordinates(table[:-1, 2], *(places[:-1].T - 1), shape=places[-1].tolist())
        else:
            variables[name] = None if imaginary or code % 10 else table
    return variables


def _version_5(data: bytes) -> Variables:
    order = {b"IM": "<", b"MI": ">"}.get(data[126:HEADER_BYTES])
    if order is None:
        raise ValueError("it has no header")
    variables: Variables = {}
    unpacked = 0
    for type, body in _elements(memoryview(data)[HEADER_BYTES:], order):
        if type == _COMPRESSED:
            type, body = _inflate(body, order, unpacked)
            unpacked += len(body)
        if type != _ARRAY:
            raise ValueError("a variable is not an array")
        variables.update(_variables(body, order))
    # MATLAB keeps the state of its objects in a variable without a name.
    variables.pop("", None)
    return variables


def _inflate(body: memoryview, order: str, unpacked: int) -> Element:
    _, size = struct.unpack(order + "II", zlib.decompressobj().decompress(body, 8))
    limits.check(unpacked + size, "bytes")
    stream = zlib.decompressobj()
    contents = stream.decompress(body, size + 16)
    if not stream.eof:
        raise ValueError("a compressed variable is not of its declared size")
    return next(_elements(memoryview(contents), order))


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    offset = 0
    while offset < len(data):
        type, size = struct.unpack_from(order + "II", data, offset)
        if type >> 16:
            # Up to four bytes share the eight of their tag.
            size, type = divmod(type, 2**16)
            start = offset + 4
            following = offset + 8
        else:
            start = offset + 8
            following = start + size + (0 if type == _COMPRESSED else -size % 8)
        if start + size > min(following, len(data)):
            raise ValueError("it ends too soon")
        yield type, data[start : start + size]
        offset = following


def _variables(body: memoryview, order: str, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """One array with its name, or the fields of one struct with theirs."""

    def numbers(part: int) -> NDArray[Any]:
        return np.frombuffer(parts[part][1], order + _NUMBERS[parts[part][0]])

    parts = list(_elements(body, order))
    if not parts:
        return
    flags = int(numbers(0)[0])
    kind = flags & 0xFF
    path = path or (_name(parts[1 if kind == _OPAQUE else 2][1]),)
    name = ".".join(path)
    shape = [int(length) for length in numbers(1)]
    if kind == _STRUCT and math.prod(shape) == 1 and len(path) < DEEPEST:
        width = int(numbers(3)[0])
        _, fields = parts[4]
        for index, (_, field) in enumerate(parts[5:]):
            yield from _variables(field, order, (*path, _name(fields[index * width : (index + 1) * width])))
    elif kind in _DENSE and not flags & _COMPLEX:
        yield name, numbers(3).reshape(shape, order="F")
    elif kind == _SPARSE and not flags & _COMPLEX:
        columns = expand(numbers(4), len(numbers(3)))
        # MATLAB may tag the bytes of a logical matrix as doubles.
        values = np.ones(len(columns)) if flags & _LOGICAL else numbers(5)[: len(columns)]
        yield name, coordinates(values, numbers(3)[: len(columns)], columns, shape=shape)
    else:
        yield name, None


def _name(letters: memoryview) -> str:
    return bytes(letters).partition(b"\0")[0].decode("latin-1")

"""Arrays within lists, mappings and named tuples, as JSON and the plain arrays of an archive."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError

from . import archive


def encode(value: Any, arrays: dict[str, Any], classes: Collection[type] = ()) -> Any:
    """JSON in which a list is [kind, contents], and an array is the name under which it was added to `arrays`.

    Objects of the attrs `classes` are taken too.
    """
    if type(value) in classes and attrs.has(type(value)):
        return [type(value).__name__, [encode(part, arrays, classes) for part in attrs.astuple(value, recurse=False)]]
    if isinstance(value, np.ndarray | np.generic) or sparse.issparse(value):
        key = str(len(arrays))
        arrays.update(archive.pack(key, value))
        return ["scalar" if isinstance(value, np.generic) else "array", key]
    if isinstance(value, dict):
        return ["dict", {name: encode(part, arrays, classes) for name, part in value.items()}]
    if isinstance(value, list | tuple):
        return [type(value).__name__, [encode(part, arrays, classes) for part in value]]
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(
        f"cannot checkpoint or save a {type(value).__name__}; a node's value must be arrays, or tuples of them"
    )


def decode(encoded: Any, arrays: archive.Arrays, classes: Mapping[str, Any]) -> Any:
    """The reverse of `encode`. Classes are looked up in `classes`, and never imported."""
    if not isinstance(encoded, list):
        return encoded
    kind, contents = encoded
    if kind in ("array", "scalar"):
        return arrays[contents][()] if kind == "scalar" else archive.unpack(contents, arrays)
    if kind == "dict":
        return {name: decode(part, arrays, classes) for name, part in contents.items()}
    parts = [decode(part, arrays, classes) for part in contents]
    if kind == "list":
        return parts
    return classes[kind](*parts) if attrs.has(classes[kind]) else getattr(classes[kind], "_make", tuple)(parts)


def id_to_json(id: Hashable) -> Any:
    """An id, or a tuple of them, for JSON. Refuses what JSON would not give back."""
    if isinstance(id, tuple):
        return [id_to_json(part) for part in id]
    id = id.item() if isinstance(id, np.generic) else id
    if id is None or isinstance(id, str | int | float):
        return id
    raise InputError(f"cannot save {id!r}: ids and feature names must be text, numbers or tuples of these")


def id_from_json(id: Any) -> Any:
    return tuple(map(id_from_json, id)) if isinstance(id, list) else id

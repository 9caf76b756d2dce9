"""A chain or a ranker as JSON and plain arrays."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from sdrem import archive
from sdrem.errors import InputError
from sdrem.nodes import State
from sdrem.ranker import storage as rankers
from sdrem.ranker.ranker import Ranker
from sdrem.sampling.chain import Chain
from sdrem.sampling.record import Draw, Moments, Window
from sdrem.scores import PairScore

_KIND = "sdrem checkpoint"
_FORMAT_VERSION = 1


def write_header(path: Path, header: Mapping[str, Any], arrays: archive.Arrays | None = None) -> None:
    """Write one file of a checkpoint. Speed matters more than size here."""
    archive.write(path, {"format": _KIND, "format_version": _FORMAT_VERSION, **header}, arrays or {}, compress=False)


def read_entry(path: Path, key: str) -> Any:
    """One entry of what `write_header` wrote."""
    return archive.read(path, _KIND, _FORMAT_VERSION, lambda header, arrays: header[key])


def write_ranker(path: Path, ranker: Ranker) -> None:
    entry, arrays = rankers.pack(ranker, "ranker")
    write_header(path, {"ranker": entry}, arrays)


def read_ranker(path: Path, scores: Mapping[str, PairScore]) -> Ranker:
    def build(header: dict[str, Any], arrays: archive.Arrays) -> Ranker:
        return rankers.unpack(header["ranker"], arrays, "ranker", scores)

    return archive.read(path, _KIND, _FORMAT_VERSION, build)


def write_chain(path: Path, chain: Chain) -> None:
    """Save a chain that is between two sweeps."""
    arrays: dict[str, Any] = {}
    record = {name: value for name, value in vars(chain.record).items() if name != "watched"}
    contents = _encode({"state": dict(chain.state or {}), "record": record}, arrays)
    write_header(
        path,
        {"done": chain.done, "seconds": chain.seconds, "random": chain.rng.bit_generator.state, "contents": contents},
        arrays,
    )


def read_chain(path: Path, chain: Chain, example: State) -> None:
    """Move a new chain to the saved point. Classes come from an `example` state of the model, never from the file."""
    classes = {kind.__name__: kind for kind in (tuple, Draw, Window, Moments, *_tuple_classes(tuple(example.values())))}

    def restore(header: dict[str, Any], arrays: archive.Arrays) -> None:
        contents = _decode(header["contents"], arrays, classes)
        chain.state, chain.done, chain.seconds = State(contents["state"]), header["done"], header["seconds"]
        chain.rng.bit_generator.state = header["random"]
        vars(chain.record).update(contents["record"])

    archive.read(path, _KIND, _FORMAT_VERSION, restore)


def _tuple_classes(value: Any) -> Iterator[type]:
    if isinstance(value, tuple):
        yield type(value)
        for part in value:
            yield from _tuple_classes(part)


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    """JSON in which a list is [kind, contents], and an array is the name under which it was added to `arrays`."""
    if isinstance(value, np.ndarray | np.generic) or sparse.issparse(value):
        key = str(len(arrays))
        arrays.update(archive.pack(key, value))
        return ["scalar" if isinstance(value, np.generic) else "array", key]
    if isinstance(value, dict):
        return ["dict", {name: _encode(part, arrays) for name, part in value.items()}]
    if isinstance(value, list | tuple):
        return [type(value).__name__, [_encode(part, arrays) for part in value]]
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(f"cannot checkpoint a {type(value).__name__}; a node's value must be arrays, or tuples of them")


def _decode(encoded: Any, arrays: archive.Arrays, classes: Mapping[str, Any]) -> Any:
    if not isinstance(encoded, list):
        return encoded
    kind, contents = encoded
    if kind in ("array", "scalar"):
        return arrays[contents][()] if kind == "scalar" else archive.unpack(contents, arrays)
    if kind == "dict":
        return {name: _decode(part, arrays, classes) for name, part in contents.items()}
    parts = [_decode(part, arrays, classes) for part in contents]
    return parts if kind == "list" else getattr(classes[kind], "_make", tuple)(parts)

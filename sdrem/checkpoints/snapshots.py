"""A chain or a ranker as JSON and plain arrays."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sdrem import archive, nested
from sdrem.nodes import State
from sdrem.ranker import storage as rankers
from sdrem.ranker.ranker import Ranker
from sdrem.sampling.chain import Chain
from sdrem.sampling.record import Draw, Moments, Total, Window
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
    contents = nested.encode({"state": dict(chain.state or {}), "record": record}, arrays)
    write_header(
        path,
        {"done": chain.done, "seconds": chain.seconds, "random": chain.rng.bit_generator.state, "contents": contents},
        arrays,
    )


def read_chain(path: Path, chain: Chain, example: State) -> None:
    """Move a new chain to the saved point. Classes come from an `example` state of the model, never from the file."""
    kinds = tuple, Draw, Window, Moments, Total, *_tuple_classes(tuple(example.values()))
    classes = {kind.__name__: kind for kind in kinds}

    def restore(header: dict[str, Any], arrays: archive.Arrays) -> None:
        contents = nested.decode(header["contents"], arrays, classes)
        chain.state, chain.done, chain.seconds = State(contents["state"]), header["done"], header["seconds"]
        chain.rng.bit_generator.state = header["random"]
        vars(chain.record).update(contents["record"])

    archive.read(path, _KIND, _FORMAT_VERSION, restore)


def _tuple_classes(value: Any) -> Iterator[type]:
    if isinstance(value, tuple):
        yield type(value)
        for part in value:
            yield from _tuple_classes(part)

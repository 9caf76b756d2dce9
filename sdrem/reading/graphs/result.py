"""What every format's reader gives, or raises."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.network import Vertices
from sdrem.network.pairs import Pairs
from sdrem.reading import limits


class GraphFile(NamedTuple):
    """Links as a file gives them, repeats and self-links included, and a sentence on each guess or omission."""

    vertices: Vertices
    pairs: Pairs
    weights: NDArray[np.float64] | None
    directed: bool
    notes: list[str]


class LineError(InputError):
    """A fault on one line, of a file that the caller names."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")


def check_shape(*lengths: int) -> None:
    """Refuse a declared matrix that could be neither a network nor features, before anything of its size is made."""
    most = max(limits.MOST_VERTICES, limits.MOST_FEATURES)
    if not all(0 <= length <= most for length in lengths):
        shape = " x ".join(f"{length:,}" for length in lengths)
        raise InputError(f"it declares a matrix of {shape}, past the limit of {most:,} a side; check the size")


def check_vertices(n_vertices: int) -> None:
    if n_vertices > limits.MOST_VERTICES:
        raise InputError(
            f"it declares {n_vertices:,} nodes, past the limit of {limits.MOST_VERTICES:,}; "
            "check the size, or take a part of the network"
        )


def check_unpacked(n_bytes: int) -> None:
    if n_bytes > limits.MOST_BYTES:
        raise InputError(f"it unpacks to more than the limit of {limits.MOST_BYTES:,} bytes; save a sparse matrix")

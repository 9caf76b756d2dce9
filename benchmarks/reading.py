"""Time `read_network` on ten million links, against pandas reading the same file as text."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sdrem.reading import read_network

from .tables import header, row, run_parts
from .timing import timed

LINKS = 10_000_000


def as_text(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str)


def compare(vertices: int, line: str) -> None:
    """`line` is the template of a row, from a source, a target and a weight."""
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.csv")
        with open(path, "w") as file:
            file.write("source,target,weight\n" if line.count(",") == 2 else "source,target\n")
            for _ in range(10):
                file.writelines(map(f"{line}\n".format, *rng.integers(vertices, size=(3, LINKS // 10)).tolist()))
        reads = partial(read_network, path), partial(as_text, path)
        in_turns = timed(*reads, rounds=3)
        # A virtual machine may take freed memory away within seconds, and a read in turns then waits to get it back.
        back_to_back = [timed(read, rounds=3)[0] for read in reads]
    header("row", "nodes", "read_network (s)", "pandas.read_csv (s)", "ratio in turns", "ratio back to back")
    ratios = (ours / theirs for ours, theirs in (in_turns, back_to_back))
    row(f"`{line.format(12, 345, 6)}`", f"{vertices:,}", *in_turns, *ratios)


if __name__ == "__main__":
    run_parts(
        __doc__,
        {
            "numbers": partial(compare, 1_000_000, "{},{}"),
            "dense": partial(compare, 10_000, "{},{}"),
            "names": partial(compare, 1_000_000, '"person {}","person {}",{}'),
        },
    )

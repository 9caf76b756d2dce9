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


def compare(vertices: int, line: str) -> None:
    """`line` is the template of a row, from a source, a target and a weight."""
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.csv")
        with open(path, "w") as file:
            file.write("source,target,weight\n" if line.count(",") == 2 else "source,target\n")
            for _ in range(10):
                file.writelines(map(f"{line}\n".format, *rng.integers(vertices, size=(3, LINKS // 10)).tolist()))
        ours, theirs = timed(partial(read_network, path), partial(pd.read_csv, path, dtype=str), rounds=3)
    header("row", "nodes", "read_network (s)", "pandas.read_csv (s)", "ratio")
    row(f"`{line.format(12, 345, 6)}`", f"{vertices:,}", ours, theirs, ours / theirs)


if __name__ == "__main__":
    run_parts(
        __doc__,
        {
            "numbers": partial(compare, 1_000_000, "{},{}"),
            "dense": partial(compare, 10_000, "{},{}"),
            "names": partial(compare, 1_000_000, '"person {}","person {}",{}'),
        },
    )

"""Results as CSV on standard output."""

import io
import json
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from sdrem.network import Network

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def with_sides(table: "pd.DataFrame", network: "Network") -> "pd.DataFrame":
    """A table with a row for each node, with each one's side if the network has two."""
    return table.assign(side=(table.index >= network.vertices.split).astype(int)) if network.bipartite else table


def rounded(table: "pd.DataFrame") -> "pd.DataFrame":
    """A ranker's table with the digits that mean something.

    A probability keeps three of itself, or of its distance from 1 if that is smaller, so that it is never certain.
    Its bounds keep two and move outward. Log odds keep two decimals.
    """
    import numpy as np

    def kept(values: Any, digits: int, rounding: Any) -> Any:
        sizes = np.where(values > 0.99, 10 * (1 - values), values).clip(1e-12 * (values > 0.99) + 1e-300)
        scales = 10.0 ** np.minimum(digits - 1 - np.floor(np.log10(sizes)), 22)
        return rounding(values * scales) / scales

    columns = {"probability": (3, np.round), "lower": (2, np.floor), "upper": (2, np.ceil)}
    table = table.assign(**{name: kept(table[name].to_numpy(), *rule) for name, rule in columns.items()})
    return table.assign(
        **{name: table[name].round(2) + 0.0 for name in table if name.startswith(("from_", "baseline"))}
    )


def write_csv(table: "pd.DataFrame", spreadsheet: bool, continued: bool = False) -> None:
    """Write UTF-8 CSV with ids exactly as they are or, for a `spreadsheet`, with none that would run as a formula.

    A table that is `continued` from an earlier one has no header.
    """
    from sdrem.network.columns import objects

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            return json.dumps(value, ensure_ascii=False, default=str)
        return f"'{value}" if spreadsheet and isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value

    # `Series.map` would infer a new type, and turn whole ids among fractions into floats.
    text = {name: objects(map(cell, column)) for name, column in table.items() if column.dtype.kind not in "iuf"}
    if isinstance(sys.stdout, io.TextIOWrapper) and not continued:
        # Excel reads a file as UTF-8 only if it starts with a byte-order mark.
        sys.stdout.reconfigure(encoding="utf-8-sig" if spreadsheet else "utf-8")
    table.assign(**text).to_csv(sys.stdout, index=False, header=not continued, lineterminator="\n")
    sys.stdout.flush()

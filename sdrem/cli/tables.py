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


def write_csv(table: "pd.DataFrame", spreadsheet: bool) -> None:
    """Write UTF-8 CSV with ids exactly as they are or, for a `spreadsheet`, with none that would run as a formula."""
    from sdrem.network.columns import objects

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            return json.dumps(value, ensure_ascii=False, default=str)
        return f"'{value}" if spreadsheet and isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value

    # `Series.map` would infer a new type, and turn whole ids among fractions into floats.
    text = {name: objects(map(cell, column)) for name, column in table.items() if column.dtype.kind not in "iuf"}
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Excel reads a file as UTF-8 only if it starts with a byte-order mark.
        sys.stdout.reconfigure(encoding="utf-8-sig" if spreadsheet else "utf-8")
    table.assign(**text).to_csv(sys.stdout, index=False, lineterminator="\n")
    sys.stdout.flush()

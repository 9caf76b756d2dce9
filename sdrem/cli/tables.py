"""Results as CSV on standard output."""

import csv
import io
import json
import sys
from collections.abc import Iterable
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdrem.errors import InputError
from sdrem.words import printable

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
    columns |= {name: (3, np.round) for name in ("positive", "path_holds") if name in table}
    table = table.assign(**{name: kept(table[name].to_numpy(), *rule) for name, rule in columns.items()})
    return table.assign(
        **{name: table[name].round(2) + 0.0 for name in table if name.startswith(("from_", "baseline"))}
    )


def write_tables(tables: Iterable["pd.DataFrame"], out: Path | None, spreadsheet: bool) -> None:
    """Stream the blocks of one table to standard output, or to a file that appears only when it is whole."""
    from sdrem.machine.archive import replacing

    if out is not None and out.suffix.lower() == ".parquet":
        with replacing(out) as file:
            return _write_parquet(tables, file)
    with nullcontext() if out is None else replacing(out) as binary:
        text = None if binary is None else io.TextIOWrapper(binary, newline="")
        for n, table in enumerate(tables):
            write_csv(table, spreadsheet, continued=n > 0, file=text)
        if text is not None:
            text.detach()


def _write_parquet(tables: Iterable["pd.DataFrame"], file: Any) -> None:
    """Ids are text and lists are JSON, as in CSV, so that every block has the same types."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise InputError("writing Parquet needs pyarrow; install sdrem with its parquet extra, or write CSV") from None

    def column(name: str, values: Any) -> Any:
        if name == "community" or (values.dtype.kind in "iufbM" and name not in ("source", "target")):
            return pyarrow.array(values, pyarrow.int64() if name == "community" else None, from_pandas=True)
        return pyarrow.array([_as_json(v) if isinstance(v, list) else str(v) for v in values], pyarrow.string())

    with ExitStack() as stack:
        for n, table in enumerate(tables):
            block = pyarrow.table(
                {name: column(name, v) for name, v in table.items()}, metadata={"kind": "sdrem links"}
            )
            if not n:
                writer = stack.enter_context(parquet.ParquetWriter(file, block.schema))
            writer.write_table(block)


def _as_json(values: list[Any]) -> str:
    return json.dumps(values, ensure_ascii=False, default=str)


def write_csv(table: "pd.DataFrame", spreadsheet: bool, continued: bool = False, file: Any = None) -> None:
    """Write UTF-8 CSV with ids exactly as they are or, for a `spreadsheet`, with none that would run as a formula.

    A table that is `continued` from an earlier one has no header. A terminal is shown control characters spelled out.
    """
    from sdrem.network.ids import objects

    shown = (file or sys.stdout).isatty()

    def cell(value: Any) -> Any:
        value = _as_json(value) if isinstance(value, list) else value
        value = printable(value) if shown and isinstance(value, str) else value
        return f"'{value}" if spreadsheet and isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value

    # `Series.map` would infer a new type, and turn whole ids among fractions into floats.
    text = {name: objects(map(cell, column)) for name, column in table.items() if column.dtype.kind not in "iuf"}
    if isinstance(file := file or sys.stdout, io.TextIOWrapper) and not continued:
        # Excel reads a file as UTF-8 only if it starts with a byte-order mark.
        file.reconfigure(encoding="utf-8-sig" if spreadsheet else "utf-8", newline="")
    returns = any(isinstance(value, str) and "\r" in value for column in text.values() for value in column)
    quoting = csv.QUOTE_NONNUMERIC if returns else csv.QUOTE_MINIMAL  # which leaves a carriage return bare
    table.assign(**text).to_csv(file, index=False, header=not continued, lineterminator="\n", quoting=quoting)
    file.flush()

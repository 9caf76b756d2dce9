"""A table with a row for each node: its ids, and the names, types and features that it gives."""

from collections.abc import Collection, Iterable, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.network import Vertices
from sdrem.reading import exports
from sdrem.reading.layout import Layout
from sdrem.reading.notes import Notes
from sdrem.reading.tables import names
from sdrem.reading.tables.table import Table
from sdrem.reading.tables.values import amount, is_void

from .features import Features, of_columns
from .mentions import TOTAL, Linked, Mentions, id_column, mentions_in, refuse_repeats, side_column, with_header


def read_nodes(table: Table, linked: Linked, notes: Notes) -> tuple[Mentions, Table]:
    """The nodes, and the table without the titles of the columns that give their ids and sides."""
    table = with_header(table, linked, notes)
    if linked.vertices.split is not None:
        table = exports.restored_nodes(table)
    column = id_column(table, linked.end_names, notes)
    mentions, rows = mentions_in(table, column, linked)
    refuse_repeats(table, rows, "node")
    last = mentions.ids[-1]
    if TOTAL.fullmatch(last) and last not in linked.vertices.ids and _ends_in_totals(table):
        raise mentions.error(-1, "looks like a row of totals; remove the row")
    header = ["" if other == column else title for other, title in enumerate(table.header)]
    return mentions, attrs.evolve(table, header=header)


def _ends_in_totals(table: Table) -> bool:
    """Whether some column's last number is the sum or the mean of the others."""
    for column in range(table.width):
        *rest, last = map(amount, table.cells(column))
        if last and rest and np.isclose(last, [sum(rest), np.mean(rest)], rtol=0.01).any():
            return True
    return False


def described(
    vertices: Vertices, table: Table, positions: NDArray[np.int32], notes: Notes
) -> tuple[Vertices, list[str]]:
    """With the names and types that a table gives the vertices at some `positions`; and the titles left unread.

    Unless the user says which it is, a column gives names only if its values mostly differ.
    """
    header = list(table.header)
    if (sides := side_column(table, vertices)) is not None:
        header[sides] = ""
    for option, usual in (("name", names.NAMES), ("type", names.TYPES)):
        stated = getattr(table.layout, option)
        column = table.column(stated) if stated else names.find(header, usual)
        if column is None:
            continue
        earlier = getattr(vertices, f"{option}s")
        words = ["" if is_void(word) else word for word in table.cells(column)]
        if option == "name" and not (stated or earlier) and 2 * len(set(table.cells(column))) <= len(words):
            continue
        texts = _overlaid(earlier or ("",) * len(vertices), positions, words)
        vertices = attrs.evolve(vertices, names=texts) if option == "name" else attrs.evolve(vertices, types=texts)
        header[column : column + 1] = [""]
        notes.add(f"each node's {option} is {table.title(column)}", table.layout.flag(option))
    return vertices, list(filter(None, header))


def _overlaid(texts: tuple[str, ...], positions: NDArray[np.int32], words: list[str]) -> tuple[str, ...]:
    """An empty word leaves a node with the text that it had."""
    overlaid = list(texts)
    for position, word in zip(positions.tolist(), words, strict=True):
        overlaid[position] = word or overlaid[position]
    return tuple(overlaid)


def attributes_in(
    table: Table, chosen: Sequence[str], earlier: list[str] | None, layout: Layout, known: Collection[str], notes: Notes
) -> Features | None:
    """The features in the `chosen` columns, which it must have, and in any that were `earlier` attributes.

    `layout` has the options for features, and `known` are the names of the network's.
    """
    columns = [*map(table.column, chosen), *_earlier_columns(table, earlier, known)]
    if not columns:
        return None
    categories, text = layout.categories, layout.text
    if not chosen:  # they may name columns that only the first table had
        categories = tuple(name for name in categories if name in table.header)
        text = tuple(name for name in text if name in table.header)
    table = table.with_options(role="features", categories=categories, text=text)
    return of_columns(table, list(dict.fromkeys(columns)), known, notes)


def _earlier_columns(table: Table, earlier: list[str] | None, known: Collection[str]) -> list[int]:
    """A schema from an old release does not list them, but the names of the features show them."""
    titled = [(column, title) for column, title in enumerate(table.header) if title]
    if earlier is None:
        return [column for column, title in titled if made_from([title], known)]
    wanted = {name.lower() for name in earlier}
    return [column for column, title in titled if title.lower() in wanted or str(column + 1) in wanted]


def made_from(columns: Sequence[str], names: Iterable[str]) -> list[str]:
    """The names of the features that these columns of a wide table gave."""
    titles = set(columns)
    starts = tuple(column + mark for column in columns for mark in "=:[")
    return [name for name in names if name in titles or name.startswith(starts)]

"""Read more rows into a network, by the rules that its first rows were read with."""

import logging
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from os import PathLike
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.network import Network, Vertices, growth, reals, sources
from sdrem.network.canonical import Source
from sdrem.network.features import by_id, text_columns
from sdrem.network.frames import times_of
from sdrem.network.selection import selected
from sdrem.tables import names
from sdrem.tables.frames import as_pandas, as_text, is_frame, with_index
from sdrem.tables.layout import Layout, Options, as_options, layout_of
from sdrem.tables.notes import Fault, Noting, listed, run
from sdrem.tables.table import Table

from .edges import Asked
from .features import read_features, wide
from .formats import as_table, parsed
from .members import (
    Members,
    as_spelled_in,
    described,
    id_column,
    members_of,
    refuse_repeats,
    resolve_sides,
    with_header,
)
from .network import links_in, several, sides_apart

_log = logging.getLogger("sdrem")

# These say how one file is laid out, and so do not hold for a frame.
_OF_FILES = ("format", "header", "separator", "encoding", "decimal", "comment", "skip", "sheet")


def with_more(
    network: Network,
    rows: Any,
    nodes: Any = None,
    features: Any = None,
    *,
    time: Any = None,
    attributes: Any = None,
    nodes_options: Options = None,
    features_options: Options = None,
    **options: Any,
) -> tuple[Network, growth.Positions]:
    """The network with more links, nodes and features, and where its own vertices are in that.

    The arguments are those of `read_network`, and override the network's `rules`. Ids are matched as text, since a
    file has no other kind.
    """
    kind: dict[str, Any] = {
        "directed": network.directed,
        "bipartite": network.bipartite,
        "counts": network.counts is not None,
    }
    kind |= {"signed": network.signed, "neutral": network.rules.get("neutral")}
    for name, own in kind.items():
        if options.pop(name, None) not in (None, own):
            raise InputError(f"the fitted network {'has' if own else 'lacks'} the option {name}, which cannot change")
    reader = _Reader(network)
    chosen = {key: options.pop(key, None) for key in ("threshold", "strongest")}
    chosen = {key: network.rules.get(key) if value is None else value for key, value in chosen.items()}
    if network.dropped.get("weaker") and not any(value is not None for value in chosen.values()):
        raise InputError("the fit left out weaker links, but not how; give its --threshold or --strongest again")
    if unknown := sorted(options.keys() - attrs.fields_dict(Layout).keys()):
        raise InputError(f"update takes no argument {unknown[0]!r}; to change how the fit is made, fit afresh")
    source = reader.links(rows, time, chosen["threshold"], chosen["strongest"] is not None, options)
    features_options, sides = sides_apart(features_options, len(several(features)))
    if nodes is not None:
        reader.nodes(
            nodes, nodes_options, layout_of("nodes", {"columns": attributes or None}).columns, features_options
        )
    elif attributes or nodes_options:
        raise InputError("attributes or options are given for a file of nodes, but no such file; add --nodes FILE")
    for each, side in zip(several(features), sides, strict=True):
        reader.features(each, {**features_options, **side})
    grown, moved = reader.joined(source, chosen["strongest"])
    # A fit that an earlier release saved has no rules, and need be told each only once.
    told = {**chosen, "time": str(time) if isinstance(time, str | int) else None}
    rules = {key: value for key, value in told.items() if value is not None and network.rules.get(key) is None}
    settled = ({"dates": options["dates"]} if options.get("dates") else {}) | dict(network.rules.get("settled", {}))
    return attrs.evolve(grown, rules={**network.rules, **rules, "settled": settled}), moved


class _Reader:
    """Gathers what some inputs say, by the text of each id, and then adds it all to the network."""

    def __init__(self, network: Network) -> None:
        self._network, self._known = network, {_spelled(name): name for name in network.feature_names}
        self._end_names: list[str] = []
        self._sides = [dict.fromkeys(map(_spelled, side)) for side in network.vertices.sides]
        if sum(map(len, self._sides)) < network.n_vertices:
            raise InputError("two of the fit's ids, such as 1 and '1', are the same as text, so rows cannot be added")
        self._as_given: dict[str, Hashable] = {}
        self._features: list[tuple[list[tuple[str, int]], Any, Sequence[Hashable], set[Hashable]]] = []
        self._roster: tuple[str, Table, list[tuple[str, int]]] | None = None
        self._dated: list[Any] = []
        self._notes: list[str] = []

    @property
    def _vertices(self) -> Vertices:
        sides = self._sides
        return Vertices([id for side in sides for id in side], len(sides[0]) if len(sides) == 2 else None)

    def _run(self, name: str, stage: Noting[Any]) -> Any:
        result, notes = run(name, stage)
        self._notes += [note.text for note in notes if note.doubtful]
        return result

    def _contents(self, given: Any, role: str, options: Options, **settled: Any) -> tuple[str, Any, Layout]:
        first = self._network.rules.get(role, {})
        if is_frame(given := as_pandas(given)):
            first = {key: value for key, value in first.items() if key not in _OF_FILES}
            if not all(isinstance(id, str) for id in self._network.ids):
                for _, column in with_index(given).items():
                    self._remember(column.tolist())
        first = {
            key: value
            for key, value in first.items()
            if key != "columns" or "roles" not in self._network.rules or role != "links"
        }
        name, contents = parsed(
            given, layout := layout_of(role, settled | first | as_options(layout_of(role, options)))
        )
        return name, self._run(name, contents), layout

    def _remember(self, ids: Sequence[Any]) -> list[str]:
        texts = list(map(_spelled, ids))
        self._as_given = dict(zip(texts[::-1], ids[::-1], strict=True)) | self._as_given
        return texts

    def _added(self, ids: Sequence[str], sides: Sequence[int]) -> list[tuple[str, int]]:
        named = list(zip(ids, sides, strict=True))
        for id, side in named:
            self._sides[side].setdefault(id)
        return named

    def links(self, rows: Any, time: Any, threshold: Any, strongest: bool, options: dict[str, Any]) -> Any:
        """The rows, and the id and side of each of their vertices. The strongest are chosen among all rows, later."""
        network, rules, counted = self._network, self._network.rules, self._network.counts is not None
        column = isinstance(time, str | int | None)
        if time is not None and not network.timed:
            raise InputError("the fit has no times, so it cannot take any; leave the time out, or fit afresh with it")
        relation, neutral = options.pop("relation", None), rules.get("neutral")
        if relation is not None and (network.relations is None or network.signed):
            raise InputError("the fit's links have no types; leave the relation out, or fit afresh with it")
        if rows is None or isinstance(rows, Network):
            raise InputError("rows must be a file, a frame or a list of tuples, which may be empty")
        settled = {key: rules.get("settled", {}).get(key) for key in ("dates", "decimal")}
        nothing: Any = Source(network.vertices, network.links[:0], None, network.directed), []
        described = None
        if threshold is None and strongest:
            threshold = np.finfo(float).tiny
        column &= isinstance(relation, str | int | None)
        if column and (isinstance(rows, str | PathLike) or (is_frame(rows := as_pandas(rows)) and len(rows))):
            time = rules.get("time") if time is None and network.timed else time
            settled["decimal"] = None if is_frame(rows) else settled["decimal"]
            if is_frame(rows) and isinstance(relation, int) and relation in rows.columns:
                relation = list(rows.columns).index(relation) + 1
            options |= {"time": time, "relation": relation or rules.get("relation"), "signed": network.signed or None}
            options |= {key: own for key, own in rules.get("members", {}).items() if options.get(key) is None}
            name, contents, layout = self._contents(rows, "links", options, **settled)
            if network.relations is not None and not network.signed and getattr(contents, "width", 3) < 3:
                raise InputError(f"{name}: the fit's links have types, so add a column with each row's relation")
            header = contents.first_row if isinstance(contents, Table) and len(contents) == 1 else None
            if header and (header == rules.get("header") or names.named_ends(header)):
                return nothing
            asked = Asked(
                network.directed,
                network.bipartite,
                counted,
                threshold is not None or network.signed,
                {"": 0, **rules},
                neutral,
            )
            links = self._run(name, links_in(contents, layout, asked, threshold))
            source, self._end_names, described = links.source, links.end_names, links.features
        elif given := [name for name, value in options.items() if value is not None and name != "dates"]:
            raise InputError(f"{given[0]} is an option for a file or a frame, and the rows are neither")
        elif not len(rows := rows if hasattr(rows, "__len__") else list(rows)):
            return nothing
        else:
            if isinstance(relation, str) and not is_frame(rows):
                relation = [relation] * len(rows)
            time = (
                time if isinstance(time, str | int | None) else times_of(time, options.get("dates") or settled["dates"])
            )
            source = sources.edge_list(
                rows, None, None, time, relation, neutral, directed=network.directed, bipartite=network.bipartite
            )
            source = selected(source._replace(tabular=False), counted, threshold)
        if len(source.vertices.sides) != len(self._sides):
            raise InputError("the rows declare two sides, and the fitted network has one")
        if network.timed and source.times is None:
            raise InputError("the fit has times, and the new rows have none; name their column with --time, or time=")
        weighted = network.weights is not None or "weight" in rules or network.signed
        if source.weights is None and network.weights is not None and not counted:
            self._notes.append("The new rows have no weights, so each gets the median weight.")
        if source.weights is not None and not weighted and (source.weights != 1).any():
            self._notes.append("The fit has no weights, so those of the new rows are not used; fit afresh to use them.")
        named, vertices = [], self._vertices
        for side, ids in enumerate(source.vertices.sides):
            texts = as_spelled_in(vertices, self._remember(ids))
            if network.vertices.names and texts != (
                own := [_spelled(network.vertices.spelled(t, side)) for t in texts]
            ):
                self._notes.append("Some of the new rows give a node's name, which is taken for that node.")
                texts = own
            named += self._added(texts, [side] * len(ids))
        if described is not None:
            self._dated.append((named, *described))
        return source._replace(tabular=True), named

    def nodes(self, given: Any, options: Options, columns: Sequence[str], features_options: Options) -> None:
        name, contents, layout = self._contents(given, "nodes", options)
        own = layout_of(
            "features", self._network.rules.get("features", {}) | as_options(layout_of("features", features_options))
        )

        def stage() -> Noting[None]:
            table = yield from with_header(as_table(contents, layout), vertices := self._vertices, self._end_names)
            members, rows = members_of(
                table, ids := (yield from id_column(table, self._end_names)), vertices, self._end_names
            )
            refuse_repeats(table, rows, "node")
            named = self._added(members.ids, resolve_sides(members, vertices))
            table = attrs.evolve(table, header=["" if n == ids else title for n, title in enumerate(table.header)])
            self._roster = name, table, named
            usual = self._network.rules.get("attributes")
            if chosen := columns or [
                c for c in table.header if c and (self._made_from([c]) if usual is None else c in usual)
            ]:
                table = self._typed(
                    table.given(role="features", categories=own.categories, text=own.text), table.header
                )
                found = yield from wide(table, places := list(map(table.column, chosen)), self._known)
                spared = set(self._network.feature_names) - self._made_from([table.header[n] for n in places])
                self._features.append((named, *found, spared))

        self._run(name, stage())

    def features(self, given: Any, options: Options) -> None:
        vertices, names = self._vertices, self._network.feature_names
        if isinstance(given, Mapping):
            coded = text_columns(names, "=")
            given = {
                id: {k: _spelled(v) if k in coded and isinstance(v, Real) else v for k, v in row.items()}
                if isinstance(row, Mapping)
                else row
                for id, row in given.items()
            }
        if isinstance(given, Mapping) and (
            keyed := by_id(given, lambda column, _: str(column) in text_columns(names, ":"))
        ):
            members = Members(
                layout_of("features", options), self._remember(keyed.ids), [None] * len(given), [None] * len(given)
            )
            name, found = "the features", (members, keyed.matrix, keyed.names)
        elif isinstance(given, str | PathLike) or is_frame(as_pandas(given)):
            format = (
                self._network.rules.get("settled", {}).get("features") if isinstance(given, str | PathLike) else None
            )
            name, contents, layout = self._contents(given, "features", options, format=format)
            if isinstance(contents, Table):
                layout = (contents := self._typed(contents, contents.first_row)).layout
            found = self._run(name, read_features(contents, layout, vertices, self._end_names, self._known))
        else:
            raise InputError("give new features by id: as a file, a frame or a mapping")

        def stage() -> Noting[None]:
            yield from ()
            if found[0] is None:
                raise Fault("its rows have no ids; give new features by id")
            named = self._added(found[0].ids, resolve_sides(found[0], vertices))
            if (times := getattr(found, "times", None)) is not None:
                self._dated.append((named, found[1], found[2], times))
                return
            self._features.append(
                (named, found[1], found[2], self._made_from(self._network.rules.get("attributes", ())))
            )

        self._run(name, stage())

    def _made_from(self, columns: Sequence[str]) -> set[Hashable]:
        """The fit's features that came from these columns of a wide table."""
        starts = tuple(column + mark for column in columns for mark in "=:[")
        return {name for text, name in self._known.items() if text in columns or text.startswith(starts)}

    def _typed(self, table: Table, header: Sequence[str]) -> Table:
        """A few rows cannot tell free text from categories, or those from numbers, but the fit's features can."""
        names = self._network.feature_names
        kinds = {"categories": text_columns(names, "="), "text": text_columns(names, ":")}
        return table.given(**{k: (*getattr(table.layout, k), *sorted(own & set(header))) for k, own in kinds.items()})

    def joined(
        self, links: tuple[Source, list[tuple[str, int]]], strongest: int | None
    ) -> tuple[Network, growth.Positions]:
        old, texts, (source, named) = self._network, self._vertices, links
        added = [
            self._as_ids(list(side)[len(own) :], own) for side, own in zip(self._sides, old.vertices.sides, strict=True)
        ]
        network, moved = growth.with_vertices(old, added)

        def places(named: list[tuple[str, int]]) -> growth.Positions:
            return np.array([texts.position(*each) for each in named], np.int32)

        if len(source.pairs) + len(source.rejected):
            network = growth.with_rows(network, source.among(network.vertices, places(named)), strongest)
        for members, matrix, titles, spared in self._features:
            own, rows = [self._known.get(_spelled(title), title) for title in titles], sparse.csc_array(matrix)
            used = [
                d for d, name in enumerate(own) if _spelled(name) in self._known or rows.indptr[d] < rows.indptr[d + 1]
            ]
            own = [own[d] for d in used]
            rows = reals.with_gaps(rows[:, used], [d for d, name in enumerate(own) if name in old.real_features])
            network = growth.with_features(network, places(members), rows, own, spared - set(own)) if own else network
        for members, matrix, titles, times in self._dated:
            own = [self._known.get(_spelled(title), title) for title in titles]
            entries = np.column_stack([*matrix.nonzero(), np.zeros(matrix.nnz)]) if times is None else times
            network = growth.with_dated_features(network, places(members), matrix, own, entries)
            network = attrs.evolve(network, feature_times=old.feature_times) if times is None else network
        if fresh := list(map(_spelled, network.feature_names[old.n_features :])):
            self._notes.append(f"Features that the fit did not have: {listed(fresh)}.")
        if self._roster is not None:
            name, table, members = self._roster
            network = attrs.evolve(
                network, vertices=self._run(name, described(network.vertices, table, places(members)))
            )
        for note in self._notes:
            _log.warning("%s", note)
        return network, moved

    def _as_ids(self, texts: list[str], own: Sequence[Hashable]) -> Sequence[Hashable]:
        """New ids, of the type that the fit's have."""
        if all(isinstance(id, str) for id in own):
            return texts
        if all(type(id) is int for id in own):
            return [
                int(text) if text.removeprefix("-").isdecimal() and str(int(text)) == text else text for text in texts
            ]
        return [self._as_given.get(text, text) for text in texts]


def _spelled(id: Any) -> str:
    return id if isinstance(id, str) else as_text(id)

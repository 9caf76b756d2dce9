"""The entry points: a first read, and more rows for a network. Both put their arguments in order for `extending`."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from sdrem.errors import InputError
from sdrem.machine.memory import watched
from sdrem.machine.progress import progress_bar
from sdrem.network import Network
from sdrem.network.growth import Positions

from .extending import extended
from .formats import is_file_or_frame
from .gathering import Inputs
from .layout import OPTIONS, Options, as_mapping, checked_options, layout_of
from .links.python import is_column
from .links.rows import Asked
from .notes import Notes


def read_network(
    edges: Any,
    *,
    nodes: Any = None,
    features: Any = None,
    directed: bool | None = None,
    bipartite: bool = False,
    counts: bool = False,
    format: str | None = None,
    header: bool | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    comment: str | None = None,
    skip: int | None = None,
    columns: str | Sequence[str | int] | None = None,
    sheet: str | None = None,
    nodes_options: Options = None,
    features_options: Options = None,
    time: str | int | None = None,
    dates: str | None = None,
    threshold: float | None = None,
    strongest: int | None = None,
    attributes: str | Sequence[str] | None = None,
    na: str | Sequence[str] | None = None,
    relation: str | int | None = None,
    signed: bool = False,
    neutral: float | None = None,
    members: str | int | None = None,
    within: str | None = None,
    text: str | Sequence[str] | None = None,
    latest: bool = False,
    end_types: str | Sequence[str | int] | None = None,
    all_rows: bool = False,
    progress: bool = False,
) -> Network:
    """Read a network from files or data frames. Ids and feature names stay text, and `network.notes` lists every guess.

    Args:
        edges: a list of links, an adjacency matrix or a graph file; perhaps compressed, an Excel workbook or Parquet.
            `data.zip/links.csv` names a member of a zip file, and `book.xlsx/Links` a sheet. Or a list of several,
            which are read as if one followed the other.
        nodes: a table that lists every vertex and fixes their order. By default, the ids of `edges` and then
            of `features`, in order of appearance.
        features: a long table (`node,feature[,value]`), a wide table, a JSON map or a matrix. Or a list of
            files or frames, such as one for each side.
        directed: by default what the file declares, or else False.
        bipartite: sources and targets are two sides, each with its own ids.
        counts: take weights as counts, which add up over repeated rows.
        format: of `edges`: edges, matrix, or a format of docs/graph-formats.md, such as graphml.
        header: whether the first row names the columns.
        separator: a mark such as ; or ::, or tab, comma, semicolon, bar or space.
        encoding: any that Python knows.
        decimal: point or comma.
        comment: what a comment line starts with, or "none".
        skip: the number of lines above the table.
        columns: source, target and perhaps weight, by name or by number from 1.
        sheet: its name.
        nodes_options: the same overrides for `nodes`, such as `{"separator": ";"}`.
        features_options: those for `features`. `side` may give one for each file.
        time: the column or attribute that says when each link was made. A fit then predicts which come next.
        dates: dmy, mdy or ymd, for dates such as 01/02/2024; or none, if a time such as 20240131 is no date.
        threshold: keep only the rows with at least this weight.
        strongest: keep only this many of each node's heaviest links.
        attributes: the columns of `nodes`, or else the node attributes of a graph file, that are features.
        na: the words that mark a missing end, time, relation or weight, whose rows are left out; or "none".
            Give "" for an empty cell.
        relation: the column or attribute that gives each link's type. Without it, all types merge into one.
        signed: a weight above `neutral`, by default 0, is a positive link, and one below it a negative link.
        members: a column that lists the authors of a paper or the items of an order, who are then all linked.
        within: the mark between members, or between several nodes in one end's cell; or "none".
        text: with `members`, the columns whose words are their features, or "none".
        latest: with `signed`, a pair's latest rating gives its sign. By default the sum of its ratings does.
        end_types: the columns of the source's and the target's type, if ids count within each type; or "none".
        all_rows: every row is a link, even if a column labels it as none, as negated or as predicted.

    Returns:
        A `Network`. Its `summary()` says what was merged or dropped.

    Example:
        >>> nx.to_pandas_edgelist(nx.path_graph(3)).to_csv("edges.csv", index=False)
        >>> sdrem.read_network("edges.csv").ids
        ('0', '1', '2')
    """
    if members is None and text is not None:
        raise InputError("--text is for a column of lists; name it with --members")
    options = {
        "format": format,
        "header": header,
        "separator": separator,
        "encoding": encoding,
        "decimal": decimal,
        "comment": comment,
        "skip": skip,
        "sheet": sheet,
        "columns": columns,
        "time": time,
        "dates": dates,
        "na": na,
        "relation": relation,
        "members": members,
        "within": within,
        "text": text,
        "end_types": end_types,
        "all_rows": all_rows or None,
    }
    sources = _several(edges) if _are_sources(edges) else [edges]
    if not all(map(is_file_or_frame, sources)):
        raise InputError(
            f"expected a file's path or a frame, not {type(edges).__name__}; Network.from_edges takes data"
        )
    inputs = _inputs(sources, options, nodes, nodes_options, attributes, features, features_options)
    asked = Asked.of(directed, bipartite, counts, signed, neutral, latest, threshold, strongest).with_schema(
        link_options=checked_options("links", options | {"signed": signed or None}),
        node_options=checked_options("nodes", inputs.node_options),
        feature_options=checked_options("features", inputs.feature_options),
    )
    notes = Notes()
    with progress_bar(progress, "Reading", inputs.steps) as advance, watched("take a part of the network"):
        network, _ = extended(None, inputs, asked, notes, advance)
    return attrs.evolve(network, notes=tuple(notes.sentences), doubts=tuple(notes.doubts))


def with_more(
    network: Network,
    rows: Any,
    nodes: Any = None,
    features: Any = None,
    *,
    attributes: Any = None,
    nodes_options: Options = None,
    features_options: Options = None,
    latest: bool | None = None,
    threshold: float | None = None,
    strongest: int | None = None,
    **options: Any,
) -> tuple[Network, Positions]:
    """The network with more links, nodes and features, and where its own vertices are in that.

    The arguments are those of `read_network`, and override the network's schema. Doubtful guesses are logged.
    """
    if rows is None or isinstance(rows, Network):
        raise InputError("rows must be a file, a frame or a list of tuples, which may be empty")
    options = _without_kind(network, options)
    asked = Asked.like(network).with_choices(latest, threshold, strongest)
    if network.dropped.get("weaker") and not asked.schema.choice.is_made:
        raise InputError("the fit left out weaker links, but not how; give its --threshold or --strongest again")
    # A snapshot, or one relation of a network, has the schema of the whole.
    asked = asked if network.timed else asked.with_schema(time=None)
    asked = asked if network.events.kinds is not None else asked.with_schema(relation=None)
    if options.get("dates") not in (None, "none"):
        asked = asked.with_schema(settled={"dates": options["dates"], **asked.schema.settled})
    sources = _several(rows) if _are_sources(rows) else [rows]
    if len(sources) > 1 and not all(map(is_column, (options.get("time"), options.get("relation")))):
        raise InputError("with several files or frames, time and relation must name columns")
    notes = Notes()
    inputs = _inputs(sources, options, nodes, nodes_options, attributes, features, features_options)
    grown = extended(network, inputs, asked, notes)
    notes.log_doubts()
    return grown


def _without_kind(network: Network, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a file. Those that say what kind of network it is may be given again, but not changed."""
    kind = {
        "directed": network.directed,
        "bipartite": network.bipartite,
        "counts": network.events.counted,
        "signed": network.signed,
        "neutral": network.schema.neutral,
    }
    for name, value in options.items():
        if name in kind and value not in (None, kind[name]):
            has = "has" if kind[name] else "lacks"
            raise InputError(f"the fitted network {has} the option {name}, which cannot change")
        if name not in kind and name not in OPTIONS:
            raise InputError(f"update takes no argument {name!r}; to change how the fit is made, fit afresh")
    if options.get("time") is not None and not network.timed:
        raise InputError("the fit has no times, so it cannot take any; leave the time out, or fit afresh with it")
    if options.get("relation") is not None and network.events.kinds is None:
        raise InputError("the fit's links have no types; leave the relation out, or fit afresh with it")
    return {name: value for name, value in options.items() if name not in kind}


def _are_sources(links: Any) -> bool:
    """Whether this is a list of files or frames, and not of rows."""
    return isinstance(links, list | tuple) and bool(links) and all(map(is_file_or_frame, links))


def _several(sources: Any) -> list[Any]:
    """One input, a list of them or none, as a list."""
    if isinstance(sources, list | tuple):
        return list(sources)
    return [] if sources is None else [sources]


def _inputs(
    links: list[Any],
    link_options: Mapping[str, Any],
    nodes: Any,
    node_options: Options,
    attributes: Any,
    features: Any,
    feature_options: Options,
) -> Inputs:
    chosen = layout_of("nodes", {"columns": attributes or None}).columns
    if nodes is None and node_options:
        raise InputError("options are given for a file of nodes, but no such file; add --nodes FILE")
    if features is None and feature_options and not chosen and nodes is None:
        raise InputError("options are given for a file of features, but no such file; add --features FILE")
    shared, sides = _sides_apart(feature_options, len(_several(features)))
    if features is None and shared.get("time") is not None:
        raise InputError("attributes cannot have times; give dated features in a file of their own, as --features FILE")
    with_options = [(source, shared | side) for source, side in zip(_several(features), sides, strict=True)]
    return Inputs(links, link_options, nodes, as_mapping(node_options), chosen, with_options, shared)


def _sides_apart(options: Options, n_files: int) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The options that all files of features share, and each one's own, if `side` gives one for each."""
    shared = as_mapping(options)
    sides = shared["side"].split(",") if isinstance(shared.get("side"), str) else _several(shared.get("side"))
    if len(sides) < 2:
        return shared | {"side": sides[0] if sides else None}, [{}] * n_files
    if len(sides) != n_files:
        hint = "give one for all files of features, or one for each"
        raise InputError(f"the option side names {len(sides)} sides; {hint}")
    return shared | {"side": None}, [{"side": str(side).strip()} for side in sides]

"""The command `sdrem predict`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import sdrem
from sdrem.errors import InputError
from sdrem.words import printable

from .options import FitFile, Force, Names, Scheduler, Spreadsheet
from .output import check_out
from .tables import rounded, write_tables


def predict(
    fit: FitFile,
    pairs: Annotated[Path | None, Option("--pairs", metavar="PAIRS", help="A file of source,target pairs.")] = None,
    pairs_options: Annotated[
        list[str] | None,
        Option(
            "--pairs-option",
            metavar="NAME=VALUE",
            help="Overrides a guess about that file or --exclude's, as header=no.",
        ),
    ] = None,
    top: Annotated[int | None, Option(metavar="K", min=1, help="The K likeliest links that are not known.")] = None,
    node: Annotated[str | None, Option(metavar="ID", help="With --top, only links from this node.")] = None,
    target: Annotated[str | None, Option(metavar="ID", help="With --top, only links to this node.")] = None,
    relation: Annotated[
        str | None,
        Option(
            metavar="NAME", help="The type of link, positive or negative, or a column of --pairs. Default: likeliest."
        ),
    ] = None,
    exclude: Annotated[Path | None, Option(metavar="FILE", help="With --top, pairs that are not to be listed.")] = None,
    each: Annotated[bool, Option("--each", help="With --top, the K likeliest of every node.")] = False,
    sources: Annotated[Path | None, Option(metavar="FILE", help="With --top, only links from these nodes.")] = None,
    targets: Annotated[Path | None, Option(metavar="FILE", help="With --top, only links to these nodes.")] = None,
    source_type: Annotated[str | None, Option(metavar="TYPE", help="With --top, only from nodes of this type.")] = None,
    target_type: Annotated[str | None, Option(metavar="TYPE", help="With --top, only to nodes of this type.")] = None,
    nodes_options: Annotated[
        list[str] | None,
        Option("--nodes-option", metavar="NAME=VALUE", help="Overrides a guess about those files, as header=yes."),
    ] = None,
    side: Annotated[
        int | None,
        Option(metavar="0|1", help="Whether --node, or the nodes of --each, are sources or targets."),
    ] = None,
    exhaustive: Annotated[
        bool, Option("--exhaustive", help="With --top, score every pair and not only the likely candidates.")
    ] = False,
    surprising: Annotated[int | None, Option(metavar="K", min=1, help="The K least likely known links.")] = None,
    explain: Annotated[bool, Option("--explain", help="Add columns that give the reasons for each pair.")] = False,
    missing: Annotated[
        float | None,
        Option(metavar="SHARE", help="If the data lack this share of all links: the chance that they missed this one."),
    ] = None,
    level: Annotated[float, Option(metavar="SHARE", help="What the credible intervals cover.")] = 0.9,
    method: Annotated[
        str | None,
        Option(metavar="NAME", help="ranked, the default if the fit has a ranker; or smoothed or exact, without it."),
    ] = None,
    names: Names = False,
    spreadsheet: Spreadsheet = False,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write here, as Parquet if the name ends in .parquet.")
    ] = None,
    force: Force = False,
    jobs: Annotated[int | None, Option(metavar="J", help="Cores to use. Default: all.")] = None,
    scheduler: Scheduler = None,
) -> None:
    """Write link probabilities and their credible intervals as CSV."""
    from sdrem.workers import Workers, dask_client

    if target is not None:
        if node is not None or side is not None:
            raise InputError("--target goes with neither --node nor --side; leave one of them out")
        node, side = target, 1
    for_top = node is not None or exclude or each or sources or targets or exhaustive or source_type or target_type
    if [pairs, top, surprising].count(None) != 2 or (for_top and top is None):
        raise InputError(
            "give one of --pairs FILE, --top K and --surprising K; "
            "--node, --target, --each, --sources, --targets, their types, --exclude and --exhaustive go with --top"
        )
    if node is not None and (each or (not side and (sources or source_type))):
        raise InputError("--node goes with neither --each nor --sources; leave one of them out")
    if missing is not None and surprising is not None:
        raise InputError("--surprising lists known links, which the data did not miss; leave --missing out")
    if out is not None:
        check_out(out, "table of links", force, fit, pairs, sources, targets, exclude)
    posterior = sdrem.load(fit)
    options: dict[str, Any] = {"level": level, "method": method, "explain": explain, "relation": relation}
    network, vertices = posterior.network, posterior.network.vertices
    asked = None
    if pairs is not None:
        asked, options["relation"] = _pairs(pairs, network, relation, pairs_options)
        relation = relation if isinstance(options["relation"], str) else None
    quality = posterior.ranking_quality(relation) if method in (None, "ranked") else None
    with dask_client(scheduler) as executor:
        workers = Workers(executor, jobs, sys.stderr.isatty() and not (out is None and sys.stdout.isatty() and each))
        tables: Iterable[Any]
        hits = []

        def counted(table: Any) -> Any:
            if quality is not None and len(table):
                hits.append(posterior.expected_hits(table, level=level, missing=missing, relation=relation))
            return table

        if pairs is not None:
            tables = posterior.iter_predict_table(asked, missing=missing, **options, **workers._asdict())
        elif top is not None:
            options["sources"] = _chosen(vertices, 0, sources, source_type, nodes_options)
            options["targets"] = _chosen(vertices, 1, targets, target_type, nodes_options)
            options["exclude"] = exclude and _pairs(exclude, network, None, pairs_options)[0]
            options |= {"side": side, "missing": missing, "exhaustive": exhaustive or None, **workers._asdict()}
            # A fit made in Python may have ids that are not text.
            own = node if node in (None, *vertices.ids) else next((id for id in vertices.ids if str(id) == node), node)
            tables = posterior.iter_top_links(top, **options) if each else [posterior.top_links(top, own, **options)]
            tables = map(counted, tables)
        else:
            tables = [posterior.surprising_links(surprising or 0, **options)]
        tables = map(posterior.with_names, tables) if names else tables
        write_tables(tables if quality is None else map(rounded, tables), out, spreadsheet)
    if not posterior.settings["chains"]:
        _notice("lower and upper are empty: intervals need a fit that was made without --no-sampling.")
    if hits:
        _notice(str(sum(hits[1:], hits[0])))
    if quality is not None and quality.warns:
        _notice(f"Warning: {quality}")


def _pairs(file: Path, network: Any, relation: str | None, options: Any) -> tuple[Any, Any]:
    """A file's pairs, and their relations: the one that is named, or those of a column."""
    from sdrem.network.relations import find_relation
    from sdrem.reading.pairs import read_typed_pairs

    if relation is not None and network.relation_names:
        try:
            find_relation(network.relation_names, relation)
        except InputError as error:
            try:
                return read_typed_pairs(file, network.vertices, [*(options or ()), f"relation={relation}"], _notice)
            except InputError as other:
                raise InputError(f"{error}. Nor can it be read as a column: {other}") from None
    pairs, kinds = read_typed_pairs(file, network.vertices, options, _notice, network.rules)
    if relation is not None and kinds is not None:
        _notice(f"All pairs are scored for {relation}, whatever relation the file gives them.")
    return pairs, kinds if relation is None else relation


def _chosen(vertices: Any, end: int, file: Path | None, type: str | None, options: Any) -> Any:
    """The ids that a file and a type allow at one end of a pair, or None for all."""
    typed = None if type is None else vertices.of_type(type, end)
    if file is None:
        return typed
    from sdrem.reading import read_ids

    return set(listed := read_ids(file, vertices, end, options)) & set(listed if typed is None else typed)


def _notice(message: str) -> None:
    print(printable(message), file=sys.stderr)

"""The command `sdrem predict`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import sdrem
from sdrem.errors import InputError

from .asking import list_options, notice, pairs_in
from .options import FitFile, Force, Jobs, ListFlags, Names, Scheduler, Spreadsheet, with_flag_groups
from .output import check_out
from .tables import rounded, write_tables


@with_flag_groups
def predict(
    fit: FitFile,
    lists: ListFlags,
    pairs: Annotated[Path | None, Option("--pairs", metavar="PAIRS", help="A file of source,target pairs.")] = None,
    top: Annotated[int | None, Option(metavar="K", min=1, help="The K likeliest links that are not known.")] = None,
    node: Annotated[str | None, Option(metavar="ID", help="With --top, only links from this node.")] = None,
    target: Annotated[str | None, Option(metavar="ID", help="With --top, only links to this node.")] = None,
    each: Annotated[bool, Option("--each", help="With --top, the K likeliest of every node.")] = False,
    side: Annotated[
        int | None,
        Option(metavar="0|1", help="Whether --node, or the nodes of --each, are sources or targets."),
    ] = None,
    exhaustive: Annotated[
        bool, Option("--exhaustive", help="With --top, score every pair and not only the likely candidates.")
    ] = False,
    surprising: Annotated[int | None, Option(metavar="K", min=1, help="The K least likely known links.")] = None,
    explain: Annotated[bool, Option("--explain", help="Add columns that give the reasons for each pair.")] = False,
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
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Write link probabilities and their credible intervals as CSV."""
    from sdrem.machine.workers import Workers, dask_client

    if target is not None:
        if node is not None or side is not None:
            raise InputError("--target goes with neither --node nor --side; leave one of them out")
        node, side = target, 1
    relation, missing, sources = lists.relation, lists.missing, lists.sources or lists.source_type
    for_top = node is not None or each or exhaustive or sources or lists.targets or lists.target_type or lists.exclude
    is_narrowed = lists.known is not None or lists.per_node is not None
    if [pairs, top, surprising].count(None) != 2 or ((for_top or is_narrowed) and top is None):
        raise InputError(
            "give one of --pairs FILE, --top K and --surprising K; "
            "--node, --target, --each, --sources, --targets, their types, --exclude, --known, --new, --per-node and "
            "--exhaustive go with --top"
        )
    if side is not None and node is None and not each:
        notice("--side has no effect without --node or --each.")
    if node is not None and (each or (not side and sources)):
        raise InputError("--node goes with neither --each nor --sources; leave one of them out")
    if lists.per_node is not None and (each or node is not None):
        raise InputError("--per-node is for one list of many nodes, so leave out --node, --target and --each")
    if missing is not None and surprising is not None:
        raise InputError("--surprising lists known links, which the data did not miss; leave --missing out")
    if out is not None:
        check_out(out, "table of links", force, fit, pairs, *lists.files)
    posterior = sdrem.load(fit)
    options: dict[str, Any] = {"level": level, "method": method, "explain": explain, "relation": relation}
    network, vertices = posterior.network, posterior.network.vertices
    asked = None
    if pairs is not None:
        asked, options["relation"] = pairs_in(pairs, network, relation, lists.pairs_options)
        relation = relation if isinstance(options["relation"], str) else None
        if options["relation"] is None and network.relation_names and not network.signed:
            notice("Each pair is scored for its likeliest relation; --relation names another, or a column of the file.")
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
            options |= list_options(lists, network) | {
                "side": side,
                "exhaustive": exhaustive or None,
                **workers._asdict(),
            }
            own = None if node is None else vertices.spelled(node, side)
            tables = posterior.iter_top_links(top, **options) if each else [posterior.top_links(top, own, **options)]
            tables = map(counted, tables)
        else:
            tables = [posterior.surprising_links(surprising or 0, **options)]
        tables = map(posterior.with_names, tables) if names else tables
        write_tables(tables if quality is None else map(rounded, tables), out, spreadsheet)
    if not posterior.settings["chains"]:
        notice("lower and upper are empty: intervals need a fit that was made without --no-sampling.")
    if hits:
        notice(str(sum(hits[1:], hits[0])))
    if quality is not None and quality.warns:
        notice(f"Warning: {quality}")

"""The commands that read a fit and write groups, like nodes, an export or a report."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import sdrem
from sdrem.errors import InputError

from .asking import list_options, loaded, notice
from .options import (
    CommunityNames,
    Count,
    FitFile,
    Force,
    Jobs,
    ListFlags,
    Names,
    RelationName,
    Scheduler,
    Spreadsheet,
    with_flag_groups,
)
from .output import check_out
from .tables import with_sides, write_csv


def communities(
    fit: FitFile,
    show: Annotated[
        str, typer.Option(metavar="WHAT", help="nodes, memberships, summary, compatibility or influences.")
    ] = "nodes",
    count: Count = None,
    overlapping: Annotated[
        bool, typer.Option("--overlapping", help="List a node in every community that it belongs to.")
    ] = False,
    threshold: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Also list a node wherever it has at least this share.")
    ] = None,
    layer: Annotated[
        int | None, typer.Option(metavar="L", help="Give the model's own communities in this layer, from 1.")
    ] = None,
    relation: RelationName = None,
    minor: Annotated[bool, typer.Option("--minor", help="Let the summary list small separate components too.")] = False,
    community_names: CommunityNames = None,
    names: Names = False,
    spreadsheet: Spreadsheet = False,
) -> None:
    """Write who belongs where as CSV: by default each node's main community, its share and that share's sd."""
    if ((overlapping or threshold is not None) and show != "nodes") or (
        layer is not None and show not in ("nodes", "memberships")
    ):
        raise InputError(
            "--overlapping or --threshold goes with --show nodes, and --layer with --show nodes or memberships"
        )
    if (minor and show != "summary") or (community_names and (show not in ("nodes", "summary") or layer is not None)):
        raise InputError("--minor goes with --show summary, and --community-names with that or nodes, without --layer")
    if relation is not None and show != "compatibility":
        raise InputError("all relations share their communities, so --relation goes with --show compatibility")
    if layer is not None and count not in (None, "fine"):
        raise InputError("a layer has the model's own communities, so leave out either --layer or --count")
    posterior = loaded(fit, count if layer is None else "fine", community_names)
    summarised = posterior.with_titles() if names else posterior
    tables = {
        "nodes": lambda: posterior.assignments(threshold, layer=layer, overlapping=overlapping),
        "memberships": lambda: with_sides(posterior.memberships(layer).reset_index(), posterior.network),
        "summary": lambda: _major(summarised.community_summary(), minor).reset_index(),
        "compatibility": lambda: posterior.compatibility(relation).reset_index(),
        "influences": posterior.influences,
    }
    if show not in tables:
        raise InputError(f"--show takes {', '.join(tables)}, not {show!r}")
    write_csv(posterior.with_names(tables[show]()) if names else tables[show](), spreadsheet)
    for finding in posterior.advice():
        if finding.topic == "communities" and (finding.act or posterior.level is not None):
            notice(f"{'Warning: ' * finding.act}{finding.text}")


def _major(summary: Any, minor: bool) -> Any:
    if minor or "minor" not in summary or not summary.minor.any():
        return summary
    notice(f"{summary.minor.sum():,} small separate components are left out; --minor lists them.")
    return summary[~summary.minor]


def similar(
    fit: FitFile,
    node: Annotated[str | None, typer.Option(metavar="ID", help="Default: the most alike pairs of all.")] = None,
    top: Annotated[int, typer.Option(metavar="K", min=1, help="How many to list.")] = 10,
    each: Annotated[bool, typer.Option("--each", help="The K most like every node.")] = False,
    side: Annotated[int | None, typer.Option(metavar="0|1", help="In a bipartite network, sources or targets.")] = None,
    balance: Annotated[
        float | None, typer.Option(metavar="SHARE", help="From 0 for the links alone to 1 for the features alone.")
    ] = None,
    names: Names = False,
    spreadsheet: Spreadsheet = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Write as CSV the nodes that are most like one, or the likeliest duplicates, with what they share."""
    from sdrem.machine.workers import dask_client

    posterior = sdrem.load(fit)
    own = None if node is None else posterior.network.vertices.spelled(node, side)
    with dask_client(scheduler) as executor:
        table = posterior.similar(
            own, top, each=each, side=side, balance=balance, executor=executor, jobs=jobs, progress=sys.stderr.isatty()
        )
    if table.empty:
        notice("No nodes are alike: that takes a neighbour or a feature in common.")
    table = table.round({name: 3 for name in table if name.startswith(("similarity", "by_"))})
    write_csv(posterior.with_names(table) if names else table, spreadsheet)


@with_flag_groups
def export(
    fit: FitFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="NAME.gexf, NAME.graphml, or NAME.csv for two tables.")],
    lists: ListFlags,
    top: Annotated[int, typer.Option(metavar="K", min=0, help="How many likely links to add.")] = 100,
    each: Annotated[bool, typer.Option("--each", help="Add K for every node.")] = False,
    count: Count = None,
    community_names: CommunityNames = None,
    features: Annotated[
        bool, typer.Option("--features", help="Also write the features, as NAME-features.csv.")
    ] = False,
    non_links: Annotated[
        bool, typer.Option("--non-links", help="Also write the pairs that are unobserved, too weak or neutral.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write the network with its names, communities and likeliest missing links, ready for Gephi."""
    from sdrem.posterior.export import files_of

    if not top and (each or lists != ListFlags()):
        raise InputError("--top 0 adds no likely links, so leave out --each and the flags that choose them")
    for file in files_of(out, features):
        check_out(file, "export", force, fit, community_names, *lists.files)
    posterior = loaded(fit, count, community_names)
    options = list_options(lists, posterior.network)
    links = posterior.top_links(top, each=each, progress=sys.stderr.isatty(), **options) if top else 0
    files = posterior.export(out, links, features=features, non_links=non_links)
    notice(f"Saved {' and '.join(map(str, files))}")


@with_flag_groups
def report(
    fit: FitFile,
    lists: ListFlags,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the page.")] = Path("report.html"),
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The page's heading.", show_default=False)] = None,
    top: Annotated[int, typer.Option(metavar="K", min=1, help="How many likely links to list.")] = 10,
    count: Count = None,
    community_names: CommunityNames = None,
    force: Force = False,
) -> None:
    """Write a fit's findings, checks and plots as one self-contained HTML page."""
    check_out(out, "report", force, fit, community_names, *lists.files)
    posterior = loaded(fit, count, community_names)
    options = list_options(lists, posterior.network)
    sdrem.write_report(posterior, out, title=title, top=top, progress=sys.stderr.isatty(), **options)
    notice(f"Saved {out}")

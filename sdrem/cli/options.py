"""The groups of flags that several commands share."""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Option
from typer.core import TyperCommand

from sdrem.errors import InputError

Command = TypeVar("Command", bound=Callable[..., None])

AsJson = Annotated[bool, Option("--json", help="Print JSON instead of text.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.", show_default=False)
]
Spreadsheet = Annotated[
    bool, Option("--spreadsheet", help="Put ' before text that a spreadsheet would run as a formula. Changes such ids.")
]
Force = Annotated[bool, Option("--force", help="Let --out replace a file of another kind.")]
Names = Annotated[bool, Option("--names", help="Add each node's name, from the file of nodes, beside its id.")]
Count = Annotated[
    str | None,
    Option(metavar="K", help="Another number of communities, or fine for the model's own.", show_default=False),
]
RelationName = Annotated[
    str | None,
    Option("--relation", metavar="NAME", help="The type of link, or positive or negative.", show_default=False),
]
CommunityNames = Annotated[
    Path | None,
    Option(metavar="FILE", help="Your names for communities, as rows of community,name.", show_default=False),
]
Jobs = Annotated[int | None, Option(metavar="J", help="Cores to use. Default: all.", show_default=False)]
FitFile = Annotated[Path, Argument(metavar="FIT", help="A file written by sdrem fit.", show_default=False)]


def _flag(panel: str, help: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False)


_input = functools.partial(_flag, "Input")
_layout = functools.partial(_flag, "Layout of EDGES (guessed unless given)")
_model = functools.partial(_flag, "Model")


@dataclasses.dataclass(frozen=True)
class InputFlags:
    """The arguments of `read_network`."""

    edges: Annotated[list[Path], Argument(metavar="EDGES", help="The file of links, or several.", show_default=False)]
    nodes: Annotated[Path | None, _input("A file that lists every node, isolated ones too.", metavar="FILE")] = None
    features: Annotated[list[Path] | None, _input("A file of node features. Repeat it for more.", metavar="FILE")] = (
        None
    )
    directed: Annotated[
        bool | None,
        _input("Whether links have a direction. Default: as the file declares, or none.", "--directed/--undirected"),
    ] = None
    bipartite: Annotated[bool, _input("Sources and targets are two sides with their own ids.", "--bipartite")] = False
    counts: Annotated[bool, _input("Weights are counts of events, and are modelled.", "--counts")] = False
    time: Annotated[
        str | None, _input("When each link was made. The fit then predicts which come next.", metavar="COLUMN")
    ] = None
    relation: Annotated[
        str | None,
        _input("The type of each link, such as treats or causes. Without it, types merge.", metavar="COLUMN"),
    ] = None
    signed: Annotated[bool, _input("A link is positive or negative, by the sign of its weight.", "--signed")] = False
    neutral: Annotated[
        float | None, _input("With --signed, the weight of no sign: 3 for one to five stars. Default: 0.", metavar="W")
    ] = None
    latest: Annotated[
        bool, _input("With --signed, a pair's latest rating stands. Default: they add up.", "--latest")
    ] = False
    members: Annotated[
        str | None, _input("A column that lists authors or items, which are linked row by row.", metavar="COLUMN")
    ] = None
    within: Annotated[
        str | None, _layout("The mark between members, or between the nodes in one cell; or none.", metavar="MARK")
    ] = None
    text: Annotated[
        str | None, _layout("With --members, the columns whose words are their features, or none.", metavar="A,B")
    ] = None
    threshold: Annotated[float | None, _input("Keep only the rows with at least this weight.", metavar="W")] = None
    strongest: Annotated[int | None, _input("Keep only each node's K heaviest links.", metavar="K")] = None
    attributes: Annotated[
        str | None, _input("Node attributes of a graph file, or columns of --nodes, to use as features.", metavar="A,B")
    ] = None
    format: Annotated[str | None, _layout("edges, matrix, graphml, sif, adjlist and others.", metavar="NAME")] = None
    dates: Annotated[str | None, _layout("dmy, mdy or ymd; or none, if 20240131 is no date.", metavar="ORDER")] = None
    na: Annotated[
        str | None, _layout("Leave out rows whose end or time is one of these; '' for an empty cell.", metavar="A,B")
    ] = None
    end_types: Annotated[
        str | None, _layout("The columns of the ends' types, if ids count within each type; or none.", metavar="A,B")
    ] = None
    all_rows: Annotated[
        bool, _layout("Every row is a link, even one that is marked as negated or predicted.", "--all-rows")
    ] = False
    header: Annotated[bool | None, _layout("Whether the first row names the columns.", "--header/--no-header")] = None
    separator: Annotated[str | None, _layout("A mark such as ; or ::, or tab or space.", metavar="MARK")] = None
    encoding: Annotated[str | None, _layout("Such as utf-8, cp1251 or shift-jis.", metavar="NAME")] = None
    decimal: Annotated[str | None, _layout("point or comma.", metavar="MARK")] = None
    comment: Annotated[str | None, _layout("What a comment line starts with, or none.", metavar="MARK")] = None
    skip: Annotated[int | None, _layout("The number of lines above the table.", metavar="N")] = None
    columns: Annotated[
        str | None, _layout("Source, target and perhaps weight, by name or number from 1.", metavar="A,B,W")
    ] = None
    sheet: Annotated[
        str | None, _layout("The sheet of an Excel workbook, or the table of a database.", metavar="NAME")
    ] = None
    nodes_options: Annotated[
        list[str] | None, _layout("One of these for the nodes, as header=no.", "--nodes-option", metavar="NAME=VALUE")
    ] = None
    features_options: Annotated[
        list[str] | None,
        _layout("One of these for the features, as format=wide.", "--features-option", metavar="NAME=VALUE"),
    ] = None

    @property
    def files(self) -> tuple[Path | None, ...]:
        return *self.edges, self.nodes, *(self.features or ())


@dataclasses.dataclass(frozen=True)
class ModelFlags:
    """The arguments of `fit`. Those left out take the model's defaults."""

    model: Annotated[
        str | None, _model("extended (the default), paper, plain, shallow, hgp-epm, narm or hlfm.", metavar="NAME")
    ] = None
    propagation: Annotated[
        str | None, _model("neighbourhood (incoming), outgoing, both, two-hops, independent or full.", metavar="NAME")
    ] = None
    communities: Annotated[
        int | None, _model("Fit exactly this many communities. Default: find their number.", metavar="K")
    ] = None
    layers: Annotated[int | None, _model("The number of membership layers.", metavar="L")] = None
    moves: Annotated[bool, _model("Add the moves that make long chains mix.", "--moves")] = False
    tempering: Annotated[
        bool, _model("Parallel tempering, which runs until the chains converge. For small networks.", "--tempering")
    ] = False
    ranking: Annotated[
        bool | None,
        _model("Weigh in features of each pair, such as paths. Default: for extended.", "--ranking/--no-ranking"),
    ] = None
    sampling: Annotated[
        bool, _model("Without it, only the ranker is fitted: quicker, but no intervals.", "--sampling/--no-sampling")
    ] = True
    focus: Annotated[
        str | None, _model("The relation that matters most, which is learned and checked best.", metavar="RELATION")
    ] = None
    repeats: Annotated[
        bool | None,
        _model("With --time, forecast any event of a pair, and not only its first.", "--repeats/--no-repeats"),
    ] = None
    horizon: Annotated[
        str | None, _model("How far ahead: 7d, 12h, or a number in the unit of the times.", metavar="LENGTH")
    ] = None
    chains: Annotated[int | None, _model("The number of chains.", metavar="C")] = None
    warmup: Annotated[int | None, _model("Sweeps that each chain discards.", metavar="W")] = None
    draws: Annotated[int | None, _model("Sweeps that each chain runs after them.", metavar="D")] = None
    seed: Annotated[int, _model("Fixes the result. Default: 0.", metavar="S")] = 0
    jobs: Annotated[int | None, _model("Cores to use. Default: all.", metavar="J")] = None


_regression = functools.partial(_flag, "Regression")


@dataclasses.dataclass(frozen=True)
class RegressionFlags:
    """The arguments of `regress`, but for the table of nodes, which is among the input flags."""

    pairs: Annotated[Path | None, _regression("A table of pairs. Unlisted pairs are 0.", metavar="FILE")] = None
    pairs_options: Annotated[
        list[str] | None,
        _regression("Overrides a guess about --pairs, as columns=A,B.", "--pairs-option", metavar="NAME=VALUE"),
    ] = None
    communities: Annotated[int, _regression("How many; 1 means none. Default: 4.", metavar="K")] = 4
    vertex_effects: Annotated[
        bool,
        _regression("A sender and a receiver effect for each node. Default: on.", "--node-effects/--no-node-effects"),
    ] = True
    reciprocity: Annotated[bool, _regression("The two directions of a pair share an effect.", "--reciprocity")] = False
    overdispersion: Annotated[bool, _regression("Each pair's count has an effect of its own.", "--overdispersion")] = (
        False
    )
    prior_scale: Annotated[float, _regression("The prior's standard deviation. Default: 2.5.", metavar="SD")] = 2.5
    tempering: Annotated[
        bool | None, _regression("Parallel tempering. Default: if chains disagree.", "--tempering/--no-tempering")
    ] = None
    chains: Annotated[int | None, _regression("The number of chains. Default: 4.", metavar="C")] = None
    warmup: Annotated[int | None, _regression("Sweeps that each chain discards.", metavar="W")] = None
    draws: Annotated[int | None, _regression("Default: until the coefficients converge.", metavar="D")] = None
    seed: Annotated[int, _regression("Fixes the result. Default: 0.", metavar="S")] = 0
    jobs: Annotated[int | None, _regression("Cores to use. Default: all.", metavar="J")] = None


_lists = functools.partial(_flag, "Which links to list")


@dataclasses.dataclass(frozen=True)
class ListFlags:
    """What narrows a list of likely links."""

    relation: Annotated[
        str | None, _lists("The type of link; positive or negative; or a column of --pairs.", metavar="NAME")
    ] = None
    sources: Annotated[Path | None, _lists("Only links from these nodes.", metavar="FILE")] = None
    targets: Annotated[Path | None, _lists("Only links to these nodes.", metavar="FILE")] = None
    source_type: Annotated[str | None, _lists("Only from nodes of this type.", metavar="TYPE")] = None
    target_type: Annotated[str | None, _lists("Only to nodes of this type.", metavar="TYPE")] = None
    exclude: Annotated[Path | None, _lists("Pairs that are not to be listed.", metavar="FILE")] = None
    known: Annotated[
        bool | None, _lists("In a fit with --repeats, only known pairs, or only new ones.", "--known/--new")
    ] = None
    per_node: Annotated[int | None, _lists("No node is in more than K rows.", metavar="K")] = None
    missing: Annotated[
        float | None,
        _lists("If the data lack this share of all links: the chance that they missed this one.", metavar="SHARE"),
    ] = None
    pairs_options: Annotated[
        list[str] | None,
        _lists("Overrides a guess about a file of pairs, as header=no.", "--pairs-option", metavar="NAME=VALUE"),
    ] = None
    nodes_options: Annotated[
        list[str] | None,
        _lists("Overrides a guess about a file of nodes, as header=yes.", "--nodes-option", metavar="NAME=VALUE"),
    ] = None

    @property
    def files(self) -> tuple[Path | None, ...]:
        return self.sources, self.targets, self.exclude


class OneOfEach(TyperCommand):
    """Says so when a flag is repeated, of which the parser keeps only the last. A file is never dropped."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = [word.partition("=")[0] for word in args]
        for flag in self.params:
            if (
                not flag.multiple
                and sum(map(given.count, flag.opts + flag.secondary_opts)) > 1
                and flag.opts[0][0] == "-"
            ):
                if flag.metavar in ("FILE", "PAIRS") and flag.name != "out":
                    raise InputError(f"{flag.opts[0]} is given twice, and takes one file; join them, or leave one out")
                print(f"Warning: {flag.opts[0]} is given more than once, and only the last counts.", file=sys.stderr)
        return super().parse_args(ctx, args)


def with_flag_groups(command: Command) -> Command:
    """Show typer each dataclass parameter as its fields, and put them together again for the command."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in own if dataclasses.is_dataclass(p.annotation)}

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})
        command(**given)

    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for p in own
        for parameter in (inspect.signature(p.annotation).parameters.values() if p.name in groups else [p])
    ]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread  # type: ignore[return-value]

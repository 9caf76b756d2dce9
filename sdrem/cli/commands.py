"""The commands. Results go to standard output, and progress and notices to standard error."""

import atexit
import gc
import io
import json
import sys
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

import sdrem
from sdrem.errors import InputError
from sdrem.words import describe_growth, describe_network, printable

from .answers import communities, export, report, similar
from .options import (
    AsJson,
    FitFile,
    Force,
    InputFlags,
    Jobs,
    ModelFlags,
    OneOfEach,
    Scheduler,
    with_flag_groups,
)
from .output import check_out
from .predict import predict
from .regress import describe_regression, regress
from .text import describe_evaluation, describe_evidence, describe_relations

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
command = app.command(cls=OneOfEach)


def main() -> None:
    """Run the command line. Bad input gives one message and status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the terminal's encoding lacks
    gc.set_threshold(200_000)  # importing makes many objects and no garbage, and the collector would keep looking
    atexit.register(gc.freeze)  # or the interpreter would search all those objects several times as it ends
    try:
        app(prog_name="sdrem")
    except (InputError, OSError) as error:
        _notice(f"sdrem: {printable(str(error))}")
        sys.exit(2)
    except MemoryError:
        _notice("sdrem: out of memory; use a smaller network, or lower --communities, --chains or --jobs")
        sys.exit(2)


def _notice(message: str) -> None:
    print(message, file=sys.stderr)


def _tell(finding: Any) -> None:
    _notice(f"{'Warning: ' * finding.act}{finding.text}")


def _tell_of_ladders(posterior: "sdrem.Posterior") -> None:
    """A tempered fit is made to converge, so it says whether it has."""
    if posterior.settings.get("tempering"):
        for finding in posterior.advice():
            if finding.topic in ("mixing", "tempering"):
                _tell(finding)


def _read(source: InputFlags) -> "sdrem.Network":
    network = sdrem.read_network(**vars(source), progress=sys.stderr.isatty())
    _notice(describe_network(network, brief=True))
    return network


def _found(posterior: "sdrem.Posterior", finding: Any) -> bool:
    """Whether a finding tells of groups that were found, or asked for by their count."""
    return finding.topic == "communities" and posterior.level is not None


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sdrem {sdrem.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Bayesian link prediction and overlapping communities on networks with node features."""


@command
def demo(seed: Annotated[int, typer.Option(help="Fixes the split and the fit.")] = 0) -> None:
    """Predict links and find communities in a small real network. Needs no download."""
    from .demo import demo_lines

    for line in demo_lines(seed, sys.stderr.isatty()):
        print(line, flush=True)


@command
@with_flag_groups
def info(source: InputFlags, as_json: AsJson = False) -> None:
    """Say what is in a network's files, and what was merged or dropped."""
    network = sdrem.read_network(**vars(source), progress=sys.stderr.isatty())
    print(json.dumps(network.summary()) if as_json else describe_network(network))


@command
@with_flag_groups
def fit(
    source: InputFlags,
    settings: ModelFlags,
    out: Annotated[Path, typer.Option(metavar="FIT", help="Where to save the fit.", show_default=False)],
    grouping: Annotated[
        bool | None,
        typer.Option(help="Search for communities. Default: for extended, with sampling.", show_default=False),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint, or give a finished fit more draws.")
    ] = False,
    checkpoint_every: Annotated[float, typer.Option(metavar="SECONDS", help="How often chains are saved.")] = 10.0,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Fit a model to a network, and save the result."""
    from sdrem.fitting.checkpoint import claimed
    from sdrem.machine.workers import dask_client

    check_out(out, "fit", force, *source.files)
    with claimed(out):  # a second fit is refused before it spends time on reading
        pass
    saving: dict[str, Any] = {"out": out, "resume": resume, "grouping": grouping, "checkpoint_every": checkpoint_every}
    with dask_client(scheduler) as executor:
        posterior = sdrem.fit(_read(source), **vars(settings) | saving, executor=executor, progress=sys.stderr.isatty())
    _notice(f"Saved {out}")
    for finding in posterior.advice():
        if finding.topic == "ranking" or (finding.act and finding.topic == "predictions") or _found(posterior, finding):
            _tell(finding)
    _tell_of_ladders(posterior)
    if len(posterior.network.relation_names) > 2 and posterior.ranking_quality():
        _notice(describe_relations(posterior.relation_quality(), 10))


@command
@with_flag_groups
def update(
    fit: FitFile,
    source: InputFlags,
    out: Annotated[Path, typer.Option(metavar="FIT", help="Where to save; it may be FIT itself.", show_default=False)],
    warmup: Annotated[int | None, typer.Option(metavar="W", help="Default: a tenth of the first fit's.")] = None,
    draws: Annotated[int | None, typer.Option(metavar="D", help="Default: a fifth of the first fit's.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Add new rows to a fit. They are read as its first file was, unless flags say otherwise."""
    from sdrem.fitting.checkpoint import claimed
    from sdrem.machine.workers import dask_client

    check_out(out, "fit", force, *source.files)
    given = {
        name: value for name, value in vars(source).items() if value is not False or name in ("directed", "header")
    }
    with claimed(out), dask_client(scheduler) as executor:
        earlier, given = sdrem.load(fit), given | {"warmup": warmup, "draws": draws, "jobs": jobs}
        posterior = earlier.update(given.pop("edges"), **given, executor=executor, progress=sys.stderr.isatty())
        posterior.save(out)
    _notice(f"{describe_growth(earlier.network, posterior.network)}, to make")
    _notice(f"{describe_network(posterior.network, brief=True)}\nSaved {out}")
    _tell_of_ladders(posterior)
    _tell(posterior.advice()[-1])


@command
@with_flag_groups
def evaluate(
    source: InputFlags,
    settings: ModelFlags,
    protocol: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="What to hold out: links (the default), rows, pairs, or with --time, future."
        ),
    ] = None,
    replicates: Annotated[int, typer.Option(metavar="R", help="The number of splits.")] = 1,
    training: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The share to fit: 0.85 for links, 0.9 for rows and future, 0.8 for pairs."),
    ] = None,
    keep_connected: Annotated[
        bool, typer.Option("--keep-connected", help="Never hold out a node's last link.")
    ] = False,
    test: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your own test links, laid out like EDGES, which is fitted whole."),
    ] = None,
    validation: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --test, links that are neither fitted nor ranked against.")
    ] = None,
    ranked: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Rank about N test links. Default: all of --test, or else a sample."),
    ] = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Fit part of a network, and score the predictions for the rest."""
    from sdrem.machine.workers import dask_client

    if validation is not None and test is None:
        raise InputError("--validation goes with --test")
    with dask_client(scheduler) as executor:
        result = sdrem.evaluate(
            _read(source),
            protocol=protocol,
            replicates=replicates,
            training=training,
            keep_connected=keep_connected,
            test=test,
            validation=validation,
            ranked=ranked,
            executor=executor,
            progress=sys.stderr.isatty(),
            **vars(settings),
        )
    print(json.dumps(result.summary()) if as_json else describe_evaluation(result, settings.focus))


for _command in (regress, predict, communities, similar, export, report):
    command(_command)


@command
def diagnose(fit: FitFile) -> None:
    """Say in plain words whether a fit can be trusted, with R-hat and predictive checks."""
    posterior = sdrem.load(fit)
    for finding in posterior.advice():
        print(textwrap.fill(f"{'Warning: ' * finding.act}{finding.text}", 100), end="\n\n")
    if posterior.network.relation_names and posterior.ranking_quality():
        print(describe_relations(posterior.relation_quality()), end="\n\n")
    if posterior.terms:
        print(describe_regression(posterior), end="\n\n")
    if posterior.settings.get("tempering"):
        print(describe_evidence(posterior), end="\n\n")
    for table in (posterior.diagnostics(), posterior.predictive_checks()) if posterior.settings["chains"] else ():
        print(table.rename_axis(None).to_string(float_format="{:.5g}".format), end="\n\n")

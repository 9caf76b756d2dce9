"""The commands. Results go to standard output, and progress and notices to standard error."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

import sdrem
from sdrem.errors import InputError

from .options import AsJson, FitFile, InputFlags, ModelFlags, Scheduler, with_flag_groups
from .text import describe_evaluation, describe_network

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def main() -> None:
    """Run the command line. Bad input gives one message and status 2."""
    try:
        app(prog_name="sdrem")
    except InputError as error:
        _notice(f"sdrem: {error}")
        sys.exit(2)


def _notice(message: str) -> None:
    print(message, file=sys.stderr)


def _read(source: InputFlags) -> "sdrem.Network":
    network = sdrem.read_network(**vars(source))
    _notice(describe_network(network))
    return network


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


@app.command()
def demo(seed: Annotated[int, typer.Option(help="Fixes the split and the fit.")] = 0) -> None:
    """Predict links and find communities in a small real network. Needs no download."""
    from .demo import demo_lines

    for line in demo_lines(seed, sys.stderr.isatty()):
        print(line, flush=True)


@app.command()
@with_flag_groups
def info(source: InputFlags, as_json: AsJson = False) -> None:
    """Say what is in a network's files, and what was merged or dropped."""
    network = sdrem.read_network(**vars(source))
    print(json.dumps(network.summary()) if as_json else describe_network(network))


@app.command()
@with_flag_groups
def fit(
    source: InputFlags,
    settings: ModelFlags,
    out: Annotated[Path, typer.Option(metavar="FIT", help="Where to save the fit.", show_default=False)],
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint, or give a finished fit more draws.")
    ] = False,
    checkpoint_every: Annotated[float, typer.Option(metavar="SECONDS", help="How often chains are saved.")] = 10.0,
    scheduler: Scheduler = None,
) -> None:
    """Fit a model to a network, and save the result."""
    from sdrem.archive import check_writable
    from sdrem.sampling.executors import dask_client

    check_writable(out)
    for given in (source.edges, source.nodes, source.features):
        if given is not None and given.resolve() == out.resolve():
            raise InputError(f"--out would overwrite the input file {given}; choose another name")
    saving = {"out": out, "resume": resume, "checkpoint_every": checkpoint_every}
    with dask_client(scheduler) as executor:
        sdrem.fit(_read(source), **vars(settings) | saving, executor=executor, progress=sys.stderr.isatty())
    _notice(f"Saved {out}")


@app.command()
@with_flag_groups
def evaluate(
    source: InputFlags,
    settings: ModelFlags,
    protocol: Annotated[
        str,
        typer.Option(metavar="NAME", help="Hold out some links, a share of all rows, or a share of all pairs."),
    ] = "links",
    replicates: Annotated[int, typer.Option(metavar="R", help="The number of splits.")] = 1,
    training: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The share to fit: 0.85 of links, 0.9 of rows, 0.8 of pairs."),
    ] = None,
    keep_connected: Annotated[
        bool, typer.Option("--keep-connected", help="Never hold out a node's last link.")
    ] = False,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Fit part of a network, and score the predictions for the rest."""
    from sdrem.sampling.executors import dask_client

    with dask_client(scheduler) as executor:
        result = sdrem.evaluate(
            _read(source),
            protocol=protocol,
            replicates=replicates,
            training=training,
            keep_connected=keep_connected,
            executor=executor,
            progress=sys.stderr.isatty(),
            **vars(settings),
        )
    print(json.dumps(result.summary()) if as_json else describe_evaluation(result))


@app.command()
def predict(
    fit: FitFile,
    pairs: Annotated[Path, typer.Option("--pairs", metavar="PAIRS", help="A file of source,target pairs.")],
) -> None:
    """Write link probabilities and their 90% credible intervals as CSV."""
    from sdrem.reading import read_pairs

    posterior = sdrem.load(fit)
    asked = read_pairs(pairs, bipartite=posterior.network.bipartite)
    posterior.predict_table(asked).to_csv(sys.stdout, index=False, lineterminator="\n")

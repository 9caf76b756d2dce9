"""From a network or a model to a posterior."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from typing import Any

from sdrem.blocks import Scheme
from sdrem.blocks.named import by_name
from sdrem.checkpoints.migration import as_it_began
from sdrem.checkpoints.resuming import run_to_file
from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.network import Network
from sdrem.posterior.posterior import Posterior
from sdrem.sampling.sampler import Callback, Sampler


def fit(
    source: Network | Model,
    /,
    model: str | None = None,
    *,
    communities: int | None = None,
    layers: int | None = None,
    propagation: str | Scheme | None = None,
    priors: Mapping[str, tuple[Any, Any] | float] | None = None,
    chains: int | None = None,
    warmup: int | None = None,
    draws: int | None = None,
    thin: int = 1,
    seed: int = 0,
    keep: int | None = None,
    trace: Iterable[str] = (),
    jobs: int | None = None,
    executor: Executor | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    checkpoint_every: float = 10.0,
) -> Posterior:
    """Fit a named model to a network, or sample a model composed from `sdrem.blocks`.

    Args:
        model: the name of a model, by default "extended". `communities` (K), `layers` (L) and `propagation`
            shape it. What is left out, here and in `chains`, `warmup` and `draws`, takes that model's default.
        priors: (shape, rate) by the name of a gamma node, or a number to hold it at.
        chains, warmup, draws: each chain runs `warmup + draws` sweeps, and discards the first `warmup`.
        thin: record only every `thin`-th of the `draws` sweeps.
        seed: fixes the result, whatever `jobs` is.
        keep: the most draws that a chain stores for prediction; by default, as the network's size allows.
        trace: names of nodes whose every recorded value goes into `posterior.traces`.
        jobs: the number of cores; by default, all.
        executor: runs the chains instead, one core each: a `concurrent.futures.Executor` or a Dask client.
        callback: called after every sweep with its `chain`, `sweep`, `warming_up` and `state`.
        progress: show a progress bar on standard error.
        out: a file to save the fit in. The chains are then saved beside it every `checkpoint_every` seconds.
        resume: go on from the checkpoint of `out`, or give the finished fit there more `draws`. The result is
            bit for bit that of an unbroken run.
    """
    options = _given(communities=communities, layers=layers, propagation=propagation)
    if isinstance(source, Network):
        built, run = by_name("extended" if model is None else model, source, options)
    elif not isinstance(source, Model):
        raise InputError(f"fit takes a Network or a Model, not {type(source).__name__}; see Network.from_edges")
    elif named := _given(model=model) | options:
        raise InputError(f"'{next(iter(named))}' applies to a named model, and a composed model was given")
    else:
        built, run = source, {}
    asked = _given(chains=chains, warmup=warmup, draws=draws)
    sampler = Sampler(built.with_priors(priors or {}), thin=thin, seed=seed, keep=keep, trace=trace, **run | asked)
    if resume and out is not None:
        by_rule = run.keys() - asked.keys() if model in (None, "extended") else set()
        sampler = as_it_began(Path(out), sampler, by_rule, keep)
    running: dict[str, Any] = {"jobs": jobs, "executor": executor, "callback": callback, "progress": progress}
    if out is not None:
        return run_to_file(sampler, Path(out), resume, checkpoint_every, **running)
    if resume:
        raise InputError("resume needs out, the file whose fit is to go on")
    return Posterior.from_sampler(sampler.run(**running))


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}

"""From a network or a model to a posterior."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from typing import Any

from sdrem.blocks import Scheme
from sdrem.blocks.named import Named, by_name
from sdrem.checkpoints.migration import as_it_began, began_without_ranking
from sdrem.checkpoints.resuming import run_to_file
from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.grouping.grouping import Grouping
from sdrem.network import Network
from sdrem.posterior.contents import Contents
from sdrem.posterior.posterior import Posterior
from sdrem.posterior.stage import Stage
from sdrem.ranker.ranker import Ranker
from sdrem.sampling.executors import cores
from sdrem.sampling.sampler import Callback, Sampler
from sdrem.scores.given import chosen_scores, named


def fit(
    source: Network | Model,
    /,
    model: str | Callable[[Network], Model] | None = None,
    *,
    communities: int | None = None,
    layers: int | None = None,
    propagation: str | Scheme | None = None,
    priors: Mapping[str, tuple[Any, Any] | float] | None = None,
    ranking: bool | Sequence[str] | None = None,
    scores: Any = None,
    grouping: bool | None = None,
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
        source: a `Network`, or a `Model` that is already built.
        model: the name of a model, by default "extended". `communities` (K), `layers` (L) and `propagation`
            shape it. What is left out, here and in `chains`, `warmup` and `draws`, takes that model's default.
            Or a function that composes a model for a network.
        priors: (shape, rate) by the name of a gamma node, or a number to hold it at.
        ranking: whether to learn a ranker, which weighs the community rate together with evidence about the pair
            itself. By default it is on for "extended" and wherever `scores` are given. A list keeps it to some of
            "community", "paths", "features", "measurements", "degrees", "direction", "weights" and "time".
        scores: more evidence for the ranker: a `PairScore`, a sparse matrix in the order of `network.ids`, a list
            of these, or a mapping from names to matrices.
        grouping: whether to find nested groups, choose their number, and answer with them in place of the model's own
            communities. By default it is on for "extended", unless `communities` is given.
        chains, warmup, draws: each chain runs `warmup + draws` sweeps, and discards the first `warmup`.
        thin: record only every `thin`-th of the `draws` sweeps.
        seed: fixes the result, whatever `jobs` is.
        keep: the most draws that a chain stores for prediction; by default, as the network's size allows.
        trace: names of nodes whose every recorded value goes into `posterior.traces`.
        jobs: the number of cores; by default, all.
        executor: runs the chains instead, one core each: a `concurrent.futures.Executor` or a Dask client.
        callback: called after every sweep of the fit's own chains with its `chain`, `sweep`, `warming_up` and `state`.
        progress: show a progress bar on standard error.
        out: a file to save the fit in. The chains are then saved beside it every `checkpoint_every` seconds.
        resume: go on from the checkpoint of `out`, or give the finished fit there more `draws`. The result is
            bit for bit that of an unbroken run.
    """
    options = _given(communities=communities, layers=layers, propagation=propagation)
    recipe = _recipe(source, model, options)

    def build(network: Network) -> Model:
        if not isinstance(built := recipe.build(network), Model):
            raise InputError(f"the model's function must return a Model, not {type(built).__name__}")
        return built.with_priors(priors or {})

    if ranking is None and not named(scores):
        resumed_plain = resume and out is not None and recipe.ranked and began_without_ranking(Path(out))
        ranking = recipe.ranked and not resumed_plain
    stage = _stage(source, build, ranking, scores)
    if stage is not None and (size := recipe.size_with_ranker(stage.network)):
        recipe = _recipe(source, model, size | options)
    built = source.with_priors(priors or {}) if isinstance(source, Model) else build(source)
    run = {} if isinstance(source, Model) else recipe.run(source, stage is not None)
    if stage is not None and run and isinstance(thin, int) and thin <= recipe.run(stage.network, False)["draws"]:
        run["draws"] = max(run["draws"], thin)  # a shortened chain must still record a draw
    asked = _given(chains=chains, warmup=warmup, draws=draws)
    sampler = Sampler(built, thin=thin, seed=seed, keep=keep, trace=trace, **run | asked)
    if resume and out is not None and stage is None:
        sampler = as_it_began(Path(out), sampler)
    sampler._ranked = stage is not None
    running: dict[str, Any] = {"jobs": jobs, "executor": executor, "callback": callback, "progress": progress}
    if grouping and not (built.layers and built.relations):
        raise InputError("grouping needs a model that has links and a layer of memberships")
    grouped = recipe.grouped and communities is None if grouping is None else grouping

    def finish(ranker: Ranker | None, release: Callable[[], None]) -> Contents:
        contents = Contents.of(sampler) if stage is None else stage.contents(sampler, ranker)
        if not grouped:
            return contents
        starts = [chain.record.moments[built.layers[-1]].means()[0] for chain in sampler.chains[: Grouping.SEARCHES]]
        release()  # the search needs about as much memory as the chains hold
        return contents.grouped(starts, seed, cores(jobs), progress)

    if out is not None:
        return run_to_file(sampler, stage, finish, Path(out), resume, checkpoint_every, **running)
    if resume:
        raise InputError("resume needs out, the file whose fit is to go on")
    sampler.check(jobs, executor, callback)
    ranker = None if stage is None else stage.learn(sampler.settings, jobs, executor, progress)
    sampler.run(**running)
    return Posterior(finish(ranker, sampler.chains.clear))


def _recipe(source: Network | Model, model: Any, options: dict[str, Any]) -> Named:
    if not isinstance(source, Network | Model):
        raise InputError(f"fit takes a Network or a Model, not {type(source).__name__}; see Network.from_edges")
    if isinstance(source, Network) and not callable(model):
        return by_name("extended" if model is None else model, options)
    if extra := (_given(model=model) if isinstance(source, Model) else {}) | options:
        raise InputError(f"'{next(iter(extra))}' applies to a named model, and a composed model was given")
    return Named(model, lambda network, ranked: {})


def _stage(source: Network | Model, build: Callable[[Network], Model], ranking: Any, scores: Any) -> Stage | None:
    if ranking is False:
        if named(scores):
            raise InputError("scores are evidence for the ranker, and ranking is off; leave one of them out")
        return None
    if isinstance(source, Model):
        raise InputError(
            "ranking hides some links, and a built model has seen them all; "
            "give the network and a function, as in fit(network, build, ranking=True)"
        )
    stage = Stage(source, build, chosen_scores(source, ranking, scores))
    return stage if source.n_links else None  # without links there is nothing to learn from


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}

"""The two ways to get a posterior: fit one, or load one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from datetime import timedelta
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import InputError
from .graph.model import Model
from .grouping.method import Grouper
from .machine.workers import Workers
from .network import Network
from .posterior.posterior import Posterior
from .ranking.features import PairScore
from .results import storage
from .sampling.sampler import Callback

if TYPE_CHECKING:
    from .blocks import Scheme


def fit(
    source: Network | Model,
    /,
    model: str | Callable[[Network], Model] | None = None,
    *,
    communities: int | None = None,
    layers: int | None = None,
    propagation: "str | Scheme | None" = None,
    priors: Mapping[str, tuple[Any, Any] | float] | None = None,
    moves: bool = False,
    tempering: bool | int = False,
    ranking: bool | Sequence[str] | None = None,
    scores: Any = None,
    focus: str | None = None,
    repeats: bool | None = None,
    horizon: str | float | timedelta | None = None,
    sampling: bool = True,
    grouping: bool | Grouper | None = None,
    init: Posterior | Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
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
        moves: add every built-in move that suits the model. Sweeps cost about twice as much, and mix far better.
        tempering: make each chain a ladder for parallel tempering, which converges on small networks and gives
            `log_evidence`. True tunes the number of rungs, and a number fixes it. The defaults become four ladders
            with moves of their own, and unless `draws` is given they run until the diagnostics pass.
        ranking: whether to learn a ranker, which weighs the community rate together with features of the pair
            itself. By default it is on for "extended" and wherever `scores` are given. A list keeps it to some of
            "community", "paths", "features", "measurements", "degrees", "direction", "weights", "time" and the other
            kinds in docs/ranking.md.
        scores: more features for the ranker: a `PairScore`, a sparse matrix in the order of `network.ids`, a list
            of these, or a mapping from names to matrices.
        focus: the relation that matters most. The ranker learns from more of its links, and its cross-validation leads.
        repeats: for links with times, forecast whether a pair has an event within the horizon, whatever came before.
            Otherwise only first links are forecast, and unless it is False, a warning says so if most rows repeat.
        horizon: how far past the latest time a forecast looks: a length such as "7d" or "12h", or a number in the unit
            of the times. By default, until there are a ninth more links; with `repeats`, a round length that has
            lately held about a 25th of the events.
        sampling: false to fit the ranker alone, which is quicker. It gives lists and reasons, but no intervals.
        grouping: whether to find nested groups, choose their number, and answer with them in place of the model's own
            communities. By default it is on for "extended", unless `communities` is given or `sampling` is off. Or
            a `Grouper`, to find them by another method.
        init: where chains start: an earlier fit, whose nodes are matched by id; values by the name of a variable; or
            a list with such values for each chain. The ranker's refits on its folds never start there.
        chains, warmup, draws: each chain runs `warmup + draws` sweeps, and discards the first `warmup`.
        thin: record only every `thin`-th of the `draws` sweeps.
        seed: fixes the result, whatever `jobs` is.
        keep: the most draws that a chain stores for prediction; by default, as the network's size allows.
        trace: names of nodes whose every recorded value goes into `posterior.traces`.
        jobs: the number of cores; by default, all.
        executor: runs the chains instead, one core each: a `concurrent.futures.Executor` or a Dask client.
        callback: called after every sweep of the fit's own chains with its `chain`, `sweep`, `warming_up` and `state`.
        out: a file to save the fit in. Work in progress is saved beside it every `checkpoint_every` seconds.
        resume: go on from the checkpoint of `out`, or give the finished fit there more `draws`. The result is
            bit for bit that of an unbroken run.

    Returns:
        A `Posterior`, which answers every question about links and communities.

    Example:
        >>> sdrem.fit(network, "paper", communities=4, layers=2, warmup=20, draws=20).layers
        ['pi_1', 'pi_2']
    """
    from .fitting.checkpoint import Checkpoint, CheckpointStore
    from .fitting.driver import drive
    from .fitting.migration import as_it_began
    from .fitting.plan import Arguments

    if resume and out is None:
        raise InputError("resume needs out, the file whose fit is to go on")
    trace = (trace,) if isinstance(trace, str) else tuple(trace)
    asked = Arguments(
        source=source,
        model=model,
        shape=_given(communities=communities, layers=layers, propagation=propagation),
        priors=priors or {},
        run=_given(chains=chains, warmup=warmup, draws=draws, keep=keep, trace=trace or None)
        | ({} if type(thin) is int and thin == 1 else {"thin": thin}),
        seed=seed,
        moves=moves,
        ranking=ranking,
        scores=scores,
        sampling=sampling,
        grouping=grouping,
        init=init._fit if isinstance(init, Posterior) else init,
        callback=callback,
        focus=focus,
        tempering=tempering,
        repeats=repeats,
        horizon=horizon,
    )
    store = CheckpointStore() if out is None else Checkpoint(Path(out), resume, checkpoint_every)
    state, plan = drive(partial(as_it_began, asked), Workers(executor, jobs, progress), store)
    return Posterior(state, plan.build)


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def load(
    path: str | PathLike[str], *, scores: Iterable[PairScore] | PairScore = (), model: Model | None = None
) -> Posterior:
    """Read the fit that `Posterior.save` wrote at `path`. No code is run from the file.

    So if it was fitted with `PairScore` objects of your own, give them again as `scores`. Matrices are saved.
    And to predict with a likelihood whose `pair_rates` you wrote, give the `model` that was fitted.

    Returns:
        The `Posterior`, with the answers that it had when it was saved.

    Example:
        >>> posterior.save("fit.sdrem")
        >>> sdrem.load("fit.sdrem").top_links(3).equals(posterior.top_links(3))
        True
    """
    given = list(scores) if isinstance(scores, Iterable) else [scores]
    if not all(isinstance(score, PairScore) for score in given):
        raise InputError("scores must be a list of PairScore objects; a matrix is saved with the fit")
    own = {getattr(score, "name", ""): score for score in given}
    state = storage.read(path, own)
    used = () if state.ranker is None else state.ranker.scores
    if unused := [name for name, score in own.items() if not any(score is other for other in used)]:
        raise InputError(f"{path} was not fitted with a score of your own named {unused[0]!r}; leave it out")
    if model is None:
        return Posterior(state)
    from .fitting.fingerprint import with_rates_of

    return Posterior(with_rates_of(model, state))

"""Regression with communities: a thin front on `blocks.regression` and the driver of a fit."""

import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from typing import Any

import attrs

from .blocks.regression import regression
from .errors import InputError
from .fitting.checkpoint import Checkpoint, CheckpointStore
from .fitting.driver import drive
from .fitting.plan import Arguments, Plan, plan_of
from .graph.model import Model
from .machine.workers import Workers
from .network import Network
from .posterior.posterior import Posterior
from .reading.layout import Options
from .sampling.rounds import within_reach

_log = logging.getLogger("sdrem")

_RUN = {"chains": 4, "warmup": 400, "draws": None}


def regress(
    network: Network,
    formula: str,
    *,
    nodes: Any = None,
    pairs: Any = None,
    communities: int = 4,
    vertex_effects: bool = True,
    reciprocity: bool = False,
    overdispersion: bool = False,
    prior_scale: float = 2.5,
    nodes_options: Options = None,
    pairs_options: Options = None,
    tempering: bool | int | None = None,
    chains: int | None = None,
    warmup: int | None = None,
    draws: int | None = None,
    seed: int = 0,
    keep: int | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
) -> Posterior:
    """Estimate the effects of covariates on links, beside hidden communities and each node's own activity.

    A pair's rate is exp(beta' x_ij) s_i r_j X_i' Lambda X_j. That is a complementary log-log regression, or a Poisson
    one if the links are counts. The other arguments are as in `sdrem.fit`.

    Args:
        formula: a sum of `same(column)`, `gap(column)`, `sender(column)` and `receiver(column)` for columns of `nodes`,
            and of `column`, `both(column)` and `offset(column)` for columns of `pairs`. It is never run as code.
        nodes: a file or frame with a row for each node, matched by id.
        pairs: a file or frame with a row for some pairs, of which the rest are 0; or (N, N) matrices by name.
        communities: how many; 1 means none.
        vertex_effects: whether each node has a sender and a receiver effect.
        reciprocity: whether the two directions of a pair share an effect. For counts, this brings `overdispersion`.
        overdispersion: whether each pair has an effect of its own, which makes counts negative binomial.
        prior_scale: the standard deviation of a coefficient's normal prior, for a typical difference in its covariate.
        nodes_options, pairs_options: overrides of guesses about those tables, as in `sdrem.read_network`.
        tempering: by default, only if plain chains disagree and the network is small enough for it.
        draws: by default, as many as it takes the coefficients to converge, up to a limit.

    Returns:
        A `Posterior`, whose `coefficients` gives the table.

    Example:
        >>> lengths = pd.DataFrame({"node": network.ids, "length": [len(name) for name in network.ids]})
        >>> fitted = sdrem.regress(network, "gap(length)", nodes=lengths, communities=1, warmup=50, draws=200)
        >>> bool(abs(fitted.coefficients().loc["gap(length)", "mean"]) < 0.2)
        True
    """
    if resume and out is None:
        raise InputError("resume needs out, the file whose fit is to go on")
    build = regression(
        formula,
        nodes=nodes,
        pairs=pairs,
        communities=communities,
        vertex_effects=vertex_effects,
        reciprocity=reciprocity,
        overdispersion=overdispersion,
        prior_scale=prior_scale,
        nodes_options=nodes_options,
        pairs_options=pairs_options,
    )
    model = build(network)
    given = {"chains": chains, "warmup": warmup, "draws": draws, "keep": keep}
    run = _RUN | {name: value for name, value in given.items() if value is not None} | {"goal": _goal(model)}
    asked = Arguments(source=model, model=None, shape={}, priors={}, run=run, seed=seed)
    workers = Workers(executor, jobs, progress)
    posterior = _fit(asked, tempering, build, workers, out, resume)
    disagree = posterior.settings.get("converged") is False and not posterior.settings.get("tempering")
    if tempering is None and disagree and communities > 1 and within_reach([network]):
        _log.warning("Chains from scattered starts disagree, so the fit goes on with tempering, which takes minutes.")
        posterior = _fit(asked, True, build, workers, out, False)
    for finding in posterior.advice():
        if finding.act and finding.topic in ("coefficients", "regression"):
            _log.warning("%s", finding.text)
    return posterior


def _goal(model: Model) -> tuple[str, ...]:
    """The coefficients. If there are none, whatever else is a single number."""
    scalars = (name for name, node in model.nodes.items() if not (node.dims or node.observed or name in model.held))
    return tuple(model.traced or scalars)


def _fit(
    asked: Arguments,
    tempering: bool | int | None,
    build: Callable[[Network], Model],
    workers: Workers,
    out: str | PathLike[str] | None,
    resume: bool,
) -> Posterior:
    def planned(before: Mapping[str, Any] | None) -> Plan:
        """A run that had gone on to tempering is resumed there."""
        ladders = (before or {}).get("tempering", False) if tempering is None else tempering
        return plan_of(attrs.evolve(asked, tempering=ladders))

    store = CheckpointStore() if out is None else Checkpoint(Path(out), resume, 10.0)
    return Posterior(drive(planned, workers, store)[0], build)

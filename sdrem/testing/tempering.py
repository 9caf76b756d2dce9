"""The check of tempered sweeps, against importance sampling from the prior."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import stdtrit

from sdrem.errors import InputError, whole_number
from sdrem.graph.model import Model
from sdrem.graph.tempering import Rung, Tempering
from sdrem.kernels.compiler import Reals
from sdrem.nodes import State

from .geweke import Statistics, summaries

_FEWEST_STARTS = 30
_MOST_DOUBLINGS = 4


def check_tempering(
    model: Model,
    *,
    powers: Sequence[float] = (0.02, 0.3, 1.0),
    draws: int = 4000,
    chains: int = 300,
    sweeps: int = 4,
    seed: int = 0,
    false_alarm: float = 1e-3,
    statistics: Statistics | None = None,
) -> dict[str, float]:
    """Check that sweeps at each power leave the tempered posterior of the model's data unchanged. Returns z-scores.

    Geweke's test has no meaning at a power. Here `draws` of the prior, weighted by the likelihood to that power,
    stand for the posterior. About `chains` of them take a few `sweeps`, which must not change the weighted mean of
    any of Geweke's summaries, the log likelihood or your own `statistics`. That holds however slowly chains mix. A
    right sampler fails with probability at most `false_alarm` (Bonferroni, with a t approximation to each mean).

    Too few draws miss the states of highest likelihood, and right sweeps then seem to climb. So the draws are doubled,
    up to four times, until they are worth as many of the posterior as there are `chains`.

    Example:
        >>> tiny = sdrem.Network.from_networkx(nx.path_graph(4))
        >>> model = blocks.shallow(tiny, 2).with_priors({"M": (6, 3), "k_Lambda": 1, "theta_Lambda": 5})
        >>> scores = sdrem.testing.check_tempering(model, draws=1000, chains=100)
    """
    whole_number("draws", draws, whole_number("chains", chains, _FEWEST_STARTS))
    whole_number("sweeps", sweeps, 1)
    if not 0 < false_alarm < 1:
        raise InputError(f"false_alarm must be between 0 and 1, not {false_alarm}")
    if not len(powers) or not all(isinstance(power, Real) and 0 <= power <= 1 for power in powers):
        raise InputError(f"powers must be one or more numbers from 0 to 1, not {powers!r}")
    tempering, rng = Tempering(model), np.random.default_rng(seed)
    start = model.start(rng)
    pool = _pool(tempering, start, max(powers), draws, chains, rng)
    scores, limits = {}, {}
    for power in powers:
        rung = tempering.at(float(power))
        data = {name: rung.model[name].start(start, rng) for name in tempering.names}
        chosen, weights = _starts(_weights(_log_likelihoods(rung, pool, data), power), power, chains, rng)
        changes = [_changes(rung, pool[n].updated(data), sweeps, statistics or {}, rng) for n in chosen]
        for name in changes[0]:
            terms = weights * np.array([change[name] for change in changes])
            key = f"{name}, at a power of {power:g}"
            scores[key] = float(terms.sum() / np.sqrt(np.sum(terms**2) + 1e-18))
            limits[key] = _effective(weights) - 1
    limits = {key: -stdtrit(freedom, false_alarm / (2 * len(scores))) for key, freedom in limits.items()}
    failed = sorted((key for key in scores if not abs(scores[key]) <= limits[key]), key=lambda key: -abs(scores[key]))
    if failed:
        worst = "; ".join(f"{key} (z = {scores[key]:.1f})" for key in failed[:5])
        raise AssertionError(f"tempered sweeps disagree with importance sampling on: {worst}")
    return scores


def _effective(weights: Reals) -> float:
    return float(weights.sum() ** 2 / max(np.sum(weights**2), 1e-300))


def _pool(
    tempering: Tempering, start: State, power: float, draws: int, worth: int, rng: np.random.Generator
) -> list[State]:
    """Draws of the prior, in which data that are not tempered are simulated too, as in Geweke's test."""
    rung = tempering.at(float(power))
    observed = {name: start[name] for name in tempering.names}
    data = {name: rung.model[name].start(start, rng) for name in tempering.names}
    pool: list[State] = []
    log_likelihoods = np.empty(0)
    for _ in range(1 + _MOST_DOUBLINGS):
        more = [tempering.model.draw_prior(rng, given=observed) for _ in range(len(pool) or draws)]
        pool += more
        log_likelihoods = np.append(log_likelihoods, _log_likelihoods(rung, more, data))
        if _effective(_weights(log_likelihoods, power)) >= worth:
            break
    return pool


def _log_likelihoods(rung: Rung, states: Sequence[State], data: dict[str, Any]) -> Reals:
    return np.array([sum(rung.log_likelihoods(state.updated(data))) for state in states])


def _weights(log_likelihoods: Reals, power: float) -> Reals:
    """The likelihoods to a power, over the largest."""
    possible = np.isfinite(log_likelihoods)
    weights = np.where(possible, 0.0, 0.0 if power else 1.0)
    if possible.any():
        weights[possible] = np.exp(power * (log_likelihoods[possible] - log_likelihoods.max()))
    return weights


def _starts(weights: Reals, power: float, chains: int, rng: np.random.Generator) -> tuple[np.ndarray, Reals]:
    """About `chains` of the draws, and their weights. One that is light is taken by chance, and made heavier."""
    if _effective(weights) < _FEWEST_STARTS:
        raise InputError(
            f"at a power of {power:g}, {len(weights):,} draws of the prior are worth {_effective(weights):.0f} "
            "of the posterior, which is too few; give more draws, fewer vertices, or priors that suit the data better"
        )
    weights *= chains / weights.sum()
    chosen = np.flatnonzero(rng.random(len(weights)) < weights)
    return chosen, np.maximum(weights[chosen], 1.0)


def _changes(
    rung: Rung, state: State, sweeps: int, statistics: Statistics, rng: np.random.Generator
) -> dict[str, float]:
    """How far the mean of each statistic over some sweeps is from its value at the start."""

    def measured() -> dict[str, float]:
        with np.errstate(all="ignore"):
            values = dict(summaries(rung.model, state, without=[node.name for node in rung.likelihoods]))
        values["log likelihood"] = np.arctan(sum(rung.log_likelihoods(state)) / 20)
        return values | {name: statistic(state) for name, statistic in statistics.items()}

    first, later = measured(), []
    for _ in range(sweeps):
        rung.sweep(state, rng)
        later.append(measured())
    return {name: np.mean([values[name] for values in later]) - first[name] for name in first}

"""Geweke's (2004) joint-distribution test."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import stdtrit

from sdrem.errors import InputError, whole_number
from sdrem.graph.model import Model
from sdrem.graph.sweep import Sweep
from sdrem.nodes import State

Statistics = Mapping[str, Callable[[State], float]]


def check_geweke(
    model: Model,
    *,
    chains: int = 300,
    sweeps: int = 10,
    seed: int = 0,
    false_alarm: float = 1e-3,
    statistics: Statistics | None = None,
) -> dict[str, float]:
    """Check that sweeps, alternating with fresh data, leave the prior unchanged. Returns each z-score.

    Each chain starts from its own draw of the prior, so a right sampler is stationary from the first sweep and
    the chains are independent however slowly they mix. Bounded summaries of each node, and of how well it
    fits its parents, are compared with their means under the prior; `statistics` adds your own. A right
    sampler fails with probability at most `false_alarm` (Bonferroni, with a t approximation to each mean).
    """
    whole_number("chains", chains, 30)
    whole_number("sweeps", sweeps, 1)
    if not 0 < false_alarm < 1:
        raise InputError(f"false_alarm must be between 0 and 1, not {false_alarm}")
    rng = np.random.default_rng(seed)

    def measure(state: State) -> dict[str, float]:
        with np.errstate(all="ignore"):
            return dict(summaries(model, state)) | {name: f(state) for name, f in (statistics or {}).items()}

    reference = [measure(model.draw_prior(rng)) for _ in range(chains * max(2, sweeps // 2))]
    names = list(reference[0])
    runs = [[list(measure(state).values()) for state in _chain(model, sweeps, rng)] for _ in range(chains)]
    scores = dict(zip(names, _z_scores(np.array([list(r.values()) for r in reference]), np.array(runs)), strict=True))
    limit = -stdtrit(chains - 2, false_alarm / (2 * len(scores)))
    if failed := sorted((name for name in names if not abs(scores[name]) <= limit), key=lambda n: -abs(scores[n])):
        worst = ", ".join(f"{name} (z = {scores[name]:.1f})" for name in failed[:5])
        raise AssertionError(f"the sampler does not keep the prior; beyond |z| = {limit:.1f} are: {worst}")
    return scores


def _chain(model: Model, sweeps: int, rng: np.random.Generator) -> Iterator[State]:
    state = model.draw_prior(rng)
    yield state
    for _ in range(sweeps):
        yield Sweep(model, state, rng).run().state
        for name, node in model.nodes.items():
            if node.observed and name not in model.held:
                state[name] = node.prior(state).draw(rng)


def _z_scores(reference: np.ndarray, runs: np.ndarray) -> list[float]:
    """Compare chain means with the prior's. A slow chain remembers its start, so that is regressed out."""
    starts, means = runs[:, 0], runs[:, 1:].mean(axis=1)
    spread = starts.var(axis=0)
    covariance = np.mean((starts - starts.mean(axis=0)) * (means - means.mean(axis=0)), axis=0)
    slope = np.divide(covariance, spread, out=np.zeros_like(spread), where=spread > 1e-20)
    residuals = means - slope * starts
    gap = residuals.mean(axis=0) - (1 - slope) * reference.mean(axis=0)
    variance = residuals.var(axis=0, ddof=2) / len(runs) + (1 - slope) ** 2 * reference.var(axis=0) / len(reference)
    return (gap / np.sqrt(variance + 1e-18)).tolist()


def summaries(model: Model, state: State, without: Collection[str] = ()) -> Iterator[tuple[str, Any]]:
    """Bounded numbers about each node that is not held, and about how well it fits its parents."""
    for name, node in model.nodes.items():
        if name in model.held or name in without:
            continue
        for label, array in _arrays(name, state[name]):
            flat = np.ravel(array)
            # Priors like Gam(1, 1) for a rate have no finite moments, so every summary is bounded.
            bounded = flat / (1.0 + np.abs(flat))
            yield f"mean of {label}", bounded.mean()
            yield f"square of {label}", np.mean(bounded * bounded)
            if flat.size > 1:
                yield f"first of {label}", bounded[0]
                yield f"last of {label}", bounded[-1]
                yield f"ends of {label}", bounded[0] * bounded[-1]
        if model.parents(name):
            fit = np.sum(node.prior(state).log_density(state[name]))
            yield f"fit of {name} to its parents", 0.0 if np.isnan(fit) else np.arctan(fit / 20)


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The value itself or, of a named tuple, the fields that are arrays."""
    if not isinstance(value, tuple):
        yield name, value
        return
    for field, part in value._asdict().items():  # type: ignore[attr-defined]
        if not isinstance(part, tuple):
            yield f"{name}.{field}", part

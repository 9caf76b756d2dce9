"""Simulation-based calibration (Talts et al. 2018)."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from sdrem.errors import InputError, whole_number
from sdrem.graph.model import Model
from sdrem.graph.sweep import Sweep
from sdrem.nodes import State

from .geweke import Statistics

if TYPE_CHECKING:
    import pandas as pd

_BINS = 5


def check_calibration(
    model: Model,
    *,
    simulations: int = 100,
    warmup: int = 100,
    draws: int = 19,
    thin: int = 10,
    seed: int = 0,
    false_alarm: float = 1e-3,
    statistics: Statistics | None = None,
) -> "pd.DataFrame":
    """Check that true values rank uniformly among posterior draws. Returns the ranks, with a row for each simulation.

    Each of the `simulations` draws values and data from the prior. A chain then starts afresh, discards `warmup`
    sweeps, and keeps `draws` that are `thin` sweeps apart. Scalars, the means of arrays, the log likelihood and your
    own `statistics` are ranked. Unlike `check_geweke`, this also fails a right sampler that has not mixed in so many
    sweeps. One that has fails with probability at most `false_alarm` (a chi-squared test of five bins, Bonferroni).
    """
    import pandas as pd
    from scipy.special import chdtrc

    for name, count, least in (("simulations", simulations, 10 * _BINS), ("warmup", warmup, 0), ("thin", thin, 1)):
        whole_number(name, count, least)
    if not 0 < false_alarm < 1:
        raise InputError(f"false_alarm must be between 0 and 1, not {false_alarm}")
    rng, ranks, places = np.random.default_rng(seed), [], whole_number("draws", draws, _BINS - 1) + 1

    def measure(state: State) -> dict[str, float]:
        with np.errstate(all="ignore"):
            return dict(_label_free(model, state)) | {name: f(state) for name, f in (statistics or {}).items()}

    for _ in range(simulations):
        truth, state, kept = model.draw_prior(rng), model.start(rng), []
        for name in (name for name, node in model.nodes.items() if node.observed):
            state[name] = truth[name]  # whatever is latent in it is drawn again before its parents read it
        for sweep in range(1, warmup + draws * thin + 1):
            Sweep(model, state, rng).run()
            kept += [list(measure(state).values())] if sweep > warmup and not (sweep - warmup) % thin else []
        true, found = np.array(list((measured := measure(truth)).values())), np.array(kept)
        ranks.append((found < true).sum(axis=0) + rng.integers((found == true).sum(axis=0) + 1))
    table = pd.DataFrame(ranks, columns=list(measured))
    expected = np.bincount(np.arange(places) * _BINS // places) * simulations / places
    counts = {name: np.bincount(own * _BINS // places, minlength=_BINS) for name, own in table.items()}
    chances = {name: chdtrc(_BINS - 1, np.sum((own - expected) ** 2 / expected)) for name, own in counts.items()}
    if failed := [
        name for name in sorted(chances, key=chances.__getitem__) if chances[name] < false_alarm / len(chances)
    ]:
        worst = "; ".join(f"{name} {counts[name].tolist()}" for name in failed[:5])
        raise AssertionError(
            f"the sampler is wrong, or needs more warmup or thin; ranks by fifths are uneven for: {worst}"
        )
    return table


def _label_free(model: Model, state: State) -> Iterator[tuple[str, Any]]:
    for name, node in model.nodes.items():
        if node.observed:
            yield from ((key, own) for key, own in node.summaries(state).items() if key.startswith("log-likelihood"))
        elif name not in model.held and not isinstance(value := state[name], tuple):
            shares = node.domain == "simplex"  # whose mean is a constant
            title = name if not node.dims else f"{'largest share in' if shares else 'mean of'} {name}"
            yield title, np.mean(value.max(axis=-1) if shares else value)

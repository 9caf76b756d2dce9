"""Check that what a likelihood of links predicts is what it simulates."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from sdrem.graph.model import Model
from sdrem.nodes import LinkLikelihood
from sdrem.nodes.likelihood import checked_rates


def check_likelihoods(model: Model, states: int, seed: int, false_alarm: float) -> None:
    """On `states` draws of the prior, compare each relation's links with `pair_rates`, and its counts with their mean.

    Neither of the other checks reads those, and the posterior reads nothing else.
    """
    rng = np.random.default_rng(seed)
    gaps: dict[tuple[str, str, str], list[tuple[float, float]]] = {}
    relations = [links for links in model.relations if links.name not in model.held]
    for _ in range(states if relations else 0):
        state = model.draw_prior(rng)
        for links in relations:
            pairs, values = links.observed_pairs, _by_pair(links, state[links])
            if values is None:
                continue
            if links.network.counts is None and values.max(initial=0) > 1:
                raise AssertionError(
                    f"{links.name} simulates counts, such as {values.max()}, but its network is binary, so the "
                    "sampler would take each link for a count of 1; simulate and score 0 or 1"
                )
            chances = -np.expm1(-checked_rates(links.name, links.pair_rates, pairs, state))
            own = (np.sum((values > 0) - chances), np.sum(chances * (1 - chances)))
            gaps.setdefault((links.name, "pair_rates gives", "links"), []).append(own)
            if links.has_own_law and links.network.counts is not None:
                means = links.pair_distribution(pairs, state).mean()
                own = (np.sum((values - means) / (1 + means)), np.sum(means / (1 + means) ** 2))
                gaps.setdefault((links.name, "pair_distribution gives", "counts"), []).append(own)
    for (name, method, what), found in gaps.items():
        residuals, variances = np.array(found).T
        # The larger of two variances, and some slack, make the normal tail a safe one.
        z = residuals.sum() / np.sqrt(max(np.sum(residuals**2), variances.sum()) + 2)
        if abs(z) > -ndtri(false_alarm / (2 * len(gaps))):
            raise AssertionError(
                f"{name} simulates {'more' if z > 0 else 'fewer'} {what} than its {method} (z = {z:.1f})"
            )


def _by_pair(links: LinkLikelihood, value: Any) -> Any:
    """A relation's value as a number for each observed pair, if it has one of the two usual forms."""
    pairs = links.observed_pairs
    if (rows := getattr(value, "links", None)) is None:
        return np.asarray(value) * 1 if not isinstance(value, tuple) and np.shape(value) == (len(pairs),) else None
    dense = np.zeros((links.network.n_vertices,) * 2, np.int64)
    dense[np.repeat(np.arange(len(dense)), np.diff(rows.starts)), rows.columns] = rows.values if len(rows.values) else 1
    return dense[tuple(pairs.T)]

"""Two things that a regression may have left out, which would make its intervals too narrow."""

from collections.abc import Iterator

import numpy as np

from sdrem.kernels.compiler import Counts, Indices
from sdrem.network import Network
from sdrem.network.pairs import among, encode
from sdrem.sampling.rates import Rates

from .mixing import Finding

_DRAWS = 16
# Less than this times what the model expects makes little difference to an interval.
_EXCESS = 1.4
_STANDARD_ERRORS = 4.0


def on_misfit(network: Network, draws: Rates) -> Iterator[Finding]:
    """Both are judged on the links alone, so they cost little."""
    draws = draws.thinned(_DRAWS)
    if network.counts is not None and (dispersion := _dispersion(network.links, network.counts, draws)) > _EXCESS:
        yield Finding(
            "regression",
            True,
            f"The counts vary {dispersion:.1f} times as much as the model allows, so its intervals are too narrow. "
            "Give overdispersion=True (--overdispersion).",
        )
    if network.directed:
        returned, expected = _returned(network, draws)
        if returned > max(_EXCESS * expected, expected + _STANDARD_ERRORS * np.sqrt(2 * expected + 1)):
            yield Finding(
                "regression",
                True,
                f"{returned:,} links are returned, where the model expects {expected:,.0f}, so its intervals may be "
                "too narrow. Give reciprocity=True (--reciprocity).",
            )


def _dispersion(links: Indices, counts: Counts, draws: Rates) -> float:
    """Pearson's statistic over its expectation, for the zero-truncated Poisson counts of the links."""
    pearson = 0.0
    expected = 0.0
    for rates in draws.rates(links):
        rates = np.maximum(rates, 1e-100)
        means = rates / -np.expm1(-rates)
        pearson += np.sum((counts - means) ** 2 / means)
        expected += np.sum(1 + rates - means)
    # Where nearly every count is 1, both are tiny, and their ratio is noise.
    return float(pearson / (expected + _STANDARD_ERRORS * len(draws)))


def _returned(network: Network, draws: Rates) -> tuple[int, float]:
    """How many links have a link the other way, among those whose reverse was observed, and how many should."""
    size = network.n_vertices
    reverses = np.ascontiguousarray(network.links[:, ::-1])
    reverses = reverses[~among(encode(reverses, size), encode(network.hidden, size))]
    return int(among(encode(reverses, size), encode(network.links, size)).sum()), float(draws.mean(reverses).sum())

"""The default model, and the one rule that gives its settings."""

import math
from typing import Any

import attrs
import numpy as np

from sdrem.graph.model import Model
from sdrem.network import Network
from sdrem.network.tokens import feature_tokens, telling_columns
from sdrem.nodes import Gamma, Node
from sdrem.nodes.tokens import SomeTokens

from .layers import check_size, clustered_start, constant, layer, propagate
from .likelihoods import activity, counts, emit, links, measure
from .schemes import Scheme, as_scheme

_WIDE_SHAPE = 0.5
_WARMUP, _DRAWS, _SHORTENED = 15, 25, 0.4
_MEMBERSHIPS, _MOST_MEMBERSHIPS = 1_600_000, 4_000_000
# From so many vertices and links on, the ranker's other evidence and the search for groups do nearly all the work. The
# chains then run only long enough to settle from their starts and to give the spread that intervals need.
_LARGE, _BRIEF = 500_000, {"warmup": 3, "draws": 4}
# The Lambdas of all relations together have at most about this many entries, since every stored draw holds them.
_COMPATIBILITIES = 150_000


@attrs.frozen(kw_only=True)
class Defaults:
    """The settings of `extended`. They depend only on the numbers of vertices and relations, and the mean degree."""

    communities: int
    activity_shape: float
    activity_mean: float
    strength: float
    chains: int
    warmup: int
    draws: int
    large: bool = False

    @classmethod
    def of(cls, network: Network) -> "Defaults":
        root = math.sqrt(network.n_vertices)
        degree = max(2 * network.n_links / network.n_vertices, 1.0)
        # A small network can afford chains that get further from their starts.
        patience = round(_clip(1500 / network.n_vertices, 1, 4))
        widest = math.sqrt(_COMPATIBILITIES / max(len(network.relation_names), 1))
        return cls(
            communities=8 * round(_clip(min(root / 2, widest / 8), 1, 8)),
            # The more links a vertex has, the more they can tell about it, and the less it needs its neighbours.
            activity_shape=_clip(100 / degree**2, 2, 20),
            activity_mean=_clip(degree**1.5 / 3, 1.5, 30),
            strength=max(min(160 / degree, root / 1.5), 5),
            # Many short chains from different starts predict better than a few long ones.
            chains=2 * round(_clip(330 / root, 1, 8)),
            warmup=_WARMUP * patience,
            draws=_DRAWS * patience,
            large=network.n_vertices + network.n_links >= _LARGE,
        )

    def run(self, ranked: bool) -> dict[str, int]:
        """The chains and sweeps. With a ranker they are fewer, and shorter unless they are cheap."""
        chains = 2 * math.ceil(self.chains / 6) if ranked else self.chains
        length = _SHORTENED if ranked and self.warmup == _WARMUP else 1
        sweeps = {"warmup": round(length * self.warmup), "draws": round(length * self.draws)}
        return {"chains": chains} | (_BRIEF if ranked and self.large else sweeps)

    def activity(self, network: Network) -> Gamma:
        """M. Without features, a vertex's degree is much of what is known of it, so its prior is made wide.

        A vertex with no known link is the exception: it would hardly be in the data if it had none to find.
        """
        if network.n_features:
            return activity(network, self.activity_shape, self.activity_mean)
        return activity(network, np.where(network.degrees(), _WIDE_SHAPE, self.activity_shape), self.activity_mean)


def size_with_ranker(network: Network) -> dict[str, int]:
    """K when a ranker carries the accuracy. Past a budget of memberships it shrinks: to 16, and at last to 8."""
    least = 2 if 16 * network.n_vertices <= _MOST_MEMBERSHIPS else 1
    affordable = 8 * round(max(_MEMBERSHIPS / 8 / network.n_vertices, least))
    return {"communities": min(Defaults.of(network).communities, affordable)}


def _clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


def _emitted(memberships: Node, network: Network) -> Node:
    if (columns := telling_columns(features := network.counted_features())) is None:
        return emit(memberships, network, real_valued=False)
    tokens = emit(memberships, network, tokens=feature_tokens(features[:, columns]))
    return SomeTokens(
        tokens.name, tokens.counts, memberships, tokens.topics, [network.feature_names[c] for c in columns]
    )


def extended(
    network: Network, communities: int | None = None, layers: int = 3, propagation: str | Scheme = "both"
) -> Model:
    """Strong propagation, an activity for each vertex, two priors for Lambda, and emitted features.

    Other arguments are as in `paper`.
    """
    rule = Defaults.of(network)
    communities = rule.communities if communities is None else communities
    check_size(communities, layers)
    scheme = as_scheme(propagation)
    # A prior for B that a user wrote is a part of their scheme. The built-in priors give way to the tuned strength.
    strength = rule.strength if type(scheme).weights.__module__ == Scheme.__module__ else None
    level = constant(network, communities, 0.5 / communities)
    memberships = layer("pi_1", level, start=clustered_start(network, communities))
    passed_on: Any = None
    for depth in range(1, layers):
        if passed_on is None or strength is None:
            passed_on = propagate(memberships, network, scheme, name=f"B_{depth}", strength=strength)
        else:  # the layers share one support and one array of rates
            weights = attrs.evolve(passed_on.weights, name=f"B_{depth}")
            passed_on = attrs.evolve(passed_on, source=memberships, weights=weights)
        memberships = layer(f"pi_{depth + 1}", passed_on)
    latent = counts(memberships, rule.activity(network))
    outputs: list[Node] = [links(latent, network, separate_diagonal=True)]
    if network.n_features > len(network.real_columns):
        outputs.append(_emitted(memberships, network))
    if network.real_columns:
        outputs.append(measure(memberships, network))
    return Model(*outputs)

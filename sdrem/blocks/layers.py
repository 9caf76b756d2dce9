"""Blocks for membership layers and the terms of their concentrations."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from sdrem.errors import ModelError, whole_number
from sdrem.network import Network
from sdrem.nodes import Constant, Dirichlet, Features, Gamma, Node, Propagation, Term
from sdrem.nodes.beliefs import Beliefs
from sdrem.nodes.parameters import positive
from sdrem.nodes.terms import MixedPropagation

from .schemes import Scheme, as_scheme, support_of
from .start import ClusteredStart

MOST_COMMUNITIES = 4096
MOST_LAYERS = 64


def check_size(communities: int, layers: int = 1) -> None:
    """Refuse a K or L that is not a whole number within the limits."""
    whole_number("communities", communities, 1, MOST_COMMUNITIES)
    whole_number("layers", layers, 1, MOST_LAYERS)


def layer(name: str, *terms: Term, start: Callable[[np.random.Generator], Any] | None = None) -> Dirichlet:
    """A layer of memberships whose concentration is the sum of `terms`. `start` draws a chain's first value."""
    return Dirichlet(name, terms, start)


def belief_layer(
    name: str, *terms: Term, rate: Node | float | None = None, start: Callable[[np.random.Generator], Any] | None = None
) -> Node:
    """A gamma belief layer (Zhou, Cong and Chen 2016): theta_ik ~ Gam(the sum of `terms`, c).

    It stands wherever a `layer` does, on any terms and schemes, but its rows need not sum to one. Give the last one to
    `counts`. It can also go straight into `links`, but its parents then move by slice sampling, which is far slower.

    Args:
        rate: c: a number, or a node of the size () or (N, 1). By default it is `c_NAME` ~ Gam(1, 1).
        start: draws the shares of a chain's first value, as for `layer`. Without one, communities are slow to form.

    Example:
        >>> start = blocks.clustered_start(network, 4)
        >>> first = blocks.belief_layer("theta_1", blocks.constant(network, 4), start=start)
        >>> second = blocks.belief_layer("theta_2", blocks.propagate(first, network, "both", name="B"))
        >>> sdrem.Model(blocks.links(blocks.counts(second), network)).layers
        ['theta_1', 'theta_2']
    """
    return Beliefs(name, terms, Gamma(f"c_{name}") if rate is None else rate, start)


def clustered_start(network: Network, communities: int) -> Callable[[np.random.Generator], Any]:
    """A `start` for an input layer: a rough clustering by links and features, different for each chain."""
    return ClusteredStart.of(network, communities)


def constant(network: Network, communities: int, level: Node | float | None = None) -> Term:
    """The same concentration for every vertex and community: by default alpha ~ Gam(1, 1).

    Args:
        level: a number or a scalar node.
    """
    return Constant(Gamma("alpha") if level is None else level, (network.n_vertices, communities))


def features(network: Network, communities: int, name: str = "T", matrix: Any = None) -> Term:
    """F T, with T_dk ~ Gam(g_d, c) and g_d, c ~ Gam(1, 1). F is the network's features, or else `matrix`."""
    matrix = network.features if matrix is None else matrix
    if matrix is None:
        raise ModelError(f"{name} needs features, and the network has none")
    count = matrix.shape[1]
    coefficients = Gamma(name, Gamma(f"g_{name}", size=(count, 1)), Gamma(f"c_{name}"), (count, communities))
    return Features.of(matrix, coefficients)


def propagate(
    source: Node,
    network: Network,
    scheme: str | Scheme = "neighbourhood",
    *,
    name: str,
    strength: float | None = None,
    communities: int | None = None,
) -> Term:
    """B' pi: the layer `source`, passed on by a scheme. `name` names B.

    B has the scheme's prior, unless `strength` is given. Then B is exponential, and what each vertex receives
    adds up to `strength` on average: the number of counts that its neighbours' memberships are worth.

    With `communities`, the term has that width: it is B' pi W, and `W_NAME` is a learned mixing matrix whose rows
    are Dirichlet.

    Returns:
        A term, for `layer`.

    Example:
        >>> first = blocks.layer("pi_1", blocks.constant(network, 4))
        >>> blocks.layer("pi_2", blocks.propagate(first, network, "both", name="B")).dims
        (77, 4)
    """
    scheme = as_scheme(scheme)
    support = support_of(scheme, network)
    if strength is None:
        weights = scheme.weights(name, support)
    else:
        weights = Gamma(name, 1.0, support.spread(np.diff(support.starts)) / positive(strength), len(support))
    if communities is None:
        return Propagation(support, source, weights)
    check_size(communities)
    size = source.dims[-1], communities
    mixing = Dirichlet(f"W_{name}", [Constant(1 / communities, size)], _RoundRobin(size))
    return MixedPropagation(support, source, weights, mixing)


@attrs.frozen
class _RoundRobin:
    """A start for a mixing matrix that deals the wider layer's communities out. A flat one would pass nothing on."""

    size: tuple[int, int]

    def __call__(self, rng: np.random.Generator) -> Any:
        rows, columns = np.indices(self.size)
        weights = ((rows - columns) % min(self.size) == 0) + 0.1 / self.size[1]
        return weights / weights.sum(axis=1, keepdims=True)

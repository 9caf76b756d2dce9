"""Blocks for membership layers and the terms of their concentrations."""

from typing import Any

from sdrem.errors import ModelError
from sdrem.network import Network
from sdrem.nodes import Constant, Dirichlet, Features, Gamma, Node, Propagation, Term

from .schemes import Scheme, as_scheme, support_of


def layer(name: str, *terms: Term) -> Dirichlet:
    """A layer of memberships whose concentration is the sum of `terms`."""
    return Dirichlet(name, terms)


def constant(network: Network, communities: int, level: Node | float | None = None) -> Term:
    """The same concentration for every vertex and community: by default alpha ~ Gam(1, 1)."""
    return Constant(Gamma("alpha") if level is None else level, (network.n_vertices, communities))


def features(network: Network, communities: int, name: str = "T", matrix: Any = None) -> Term:
    """F T, with T_dk ~ Gam(g_d, c) and g_d, c ~ Gam(1, 1). F is the network's features, or else `matrix`."""
    matrix = network.features if matrix is None else matrix
    if matrix is None:
        raise ModelError(f"{name} needs features, and the network has none")
    count = matrix.shape[1]
    coefficients = Gamma(name, Gamma(f"g_{name}", size=(count, 1)), Gamma(f"c_{name}"), (count, communities))
    return Features.of(matrix, coefficients)


def propagate(source: Node, network: Network, scheme: str | Scheme = "neighbourhood", *, name: str) -> Term:
    """B' pi: the layer `source`, passed on by a scheme. `name` names B."""
    scheme = as_scheme(scheme)
    support = support_of(scheme, network)
    return Propagation(support, source, scheme.weights(name, support))

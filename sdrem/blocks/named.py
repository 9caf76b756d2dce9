"""The named models."""

from typing import Any

from scipy import sparse

from sdrem.graph.model import Model
from sdrem.network import Network

from .layers import constant, features, layer, propagate
from .likelihoods import counts, links
from .schemes import Scheme


def paper(
    network: Network, communities: int = 20, layers: int = 4, propagation: str | Scheme = "neighbourhood"
) -> Model:
    """The SDREM of Fan et al. (2019), with their settings."""
    return _stack(network, network.features, communities, layers, propagation)


def plain(
    network: Network, communities: int = 20, layers: int = 4, propagation: str | Scheme = "neighbourhood"
) -> Model:
    """The paper's model with the identity matrix in place of features."""
    return _stack(network, sparse.eye_array(network.n_vertices), communities, layers, propagation)


def shallow(network: Network, communities: int = 20) -> Model:
    """One layer and no features: the memberships of an MMSB under the scalable link."""
    return _stack(network, None, communities, 1, "independent")


def _stack(network: Network, matrix: Any, communities: int, layers: int, propagation: str | Scheme) -> Model:
    inputs = [] if matrix is None else [features(network, communities, matrix=matrix)]
    memberships = layer("pi_1", *inputs, constant(network, communities))
    for depth in range(1, layers):
        memberships = layer(f"pi_{depth + 1}", propagate(memberships, network, propagation, name=f"B_{depth}"))
    return Model(links(counts(memberships), network))

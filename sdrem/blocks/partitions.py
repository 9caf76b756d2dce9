"""The two parts of an edge partition model: gamma memberships, and a hierarchical prior on Lambda."""

import numpy as np
from scipy import sparse

from sdrem.errors import InputError
from sdrem.network import Network
from sdrem.nodes import Gamma, Node
from sdrem.nodes.factored import Factor, FactoredGamma
from sdrem.nodes.multipliers import Multiplier
from sdrem.nodes.pairing import Pairing, PairProducts

from .layers import check_size

# From dense memberships, all but a few communities are switched off at once, and take thousands of sweeps to return.
_FIRST_SHAPE = 0.02


def gamma_layer(network: Network, communities: int, *, regression: bool = False, name: str = "phi") -> Node:
    """Memberships phi_ik ~ Gam(a_i, c_i), which go straight into `links`. a_i ~ Gam(0.01, 0.01), c_i ~ Gam(1, 1).

    With `regression`, the shape is b_k times h_dk for each binary feature d that vertex i has, b, h ~ Gam(1, 1).
    """
    check_size(communities)
    size, suffix = network.n_vertices, "" if name == "phi" else f"_{name}"
    if not regression:
        factors = [Factor(Multiplier(f"a{suffix}", 0.01, 0.01, (size, 1), _FIRST_SHAPE), sparse.eye_array(size))]
    else:
        factors = [Factor(Multiplier(f"b{suffix}", size=communities, initial=_FIRST_SHAPE), np.ones((1, size)))]
        if network.n_features:
            # A vertex's shape is a product of many of these, so any other start would be raised to a high power.
            effects = Multiplier(f"h{suffix}", size=(network.n_features, communities), initial=1.0)
            factors.append(Factor(effects, _binary_features(network).T))
    return FactoredGamma(name, 1, Gamma(f"c{suffix}", size=(size, 1)), (size, communities), factors=factors)


def _binary_features(network: Network) -> sparse.csr_array:
    entries = sparse.coo_array(network.features)
    if len(others := np.flatnonzero((entries.data != 0) & (entries.data != 1))):
        feature, vertex = network.feature_names[entries.col[others[0]]], network.ids[entries.row[others[0]]]
        raise InputError(
            f"narm needs features that are 0 or 1, but {feature!r} is {entries.data[others[0]]:g} for node "
            f"{vertex!r}; make them binary or choose another model"
        )
    return entries != 0


def hierarchical_compatibility(name: str, pairing: Pairing, initial: np.ndarray) -> Node:
    """Lambda_ab ~ Gam(r_a r_b, beta) and Lambda_aa ~ Gam(xi r_a, beta), with r_k ~ Gam(gamma0 / K, c0).

    Most r_k are tiny, which switches their communities off. The four scalars are Gam(1, 1).
    """
    length = len(pairing.places)
    mass = Factor(Multiplier(f"gamma0_{name}"), np.ones((1, length)))
    weights = FactoredGamma(f"r_{name}", 1 / length, Gamma(f"c0_{name}"), length, factors=[mass])
    within = Factor(Multiplier(f"xi_{name}"), pairing.is_diagonal().reshape(1, -1))
    shape = PairProducts(weights, pairing)
    return FactoredGamma(name, shape, Gamma(f"beta_{name}"), pairing.dims, initial, factors=[within])

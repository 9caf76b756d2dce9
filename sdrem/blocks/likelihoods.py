"""Blocks that tie a layer of memberships to the data."""

from typing import Any

from sdrem.errors import ModelError
from sdrem.network import Network
from sdrem.nodes import Constant, Dirichlet, Gamma, LatentCounts, Links, Node, Select, Tokens
from sdrem.nodes.pairing import Pairing
from sdrem.nodes.parameters import positive

from .partitions import hierarchical_compatibility
from .tokens import feature_tokens

# So small that each link starts with one count, whatever the scale of X. Lambda's first draw then finds its scale.
_FIRST_COMPATIBILITY = 1e-12
_FIRST_ACTIVITY = 60


def counts(memberships: Node, activity: Node | float | None = None, name: str = "X") -> LatentCounts:
    """X_ik ~ Poisson(M pi_ik). By default the activity is the paper's M ~ Gam(N, 1)."""
    vertices = memberships.dims[0]
    if activity is None:
        # X and pi hold each other still when M is large, so communities must form before it grows.
        activity = Gamma("M", vertices, initial=min(vertices, _FIRST_ACTIVITY))
    return LatentCounts(name, memberships, activity)


def activity(network: Network, shape: Any = 2.0, mean: float = 3.0, name: str = "M") -> Gamma:
    """An activity for each vertex, M_i ~ Gam(shape, shape / mean), which lets hubs differ from leaves.

    `shape` is a number, or an array with one for each vertex.
    """
    return Gamma(name, shape, shape / positive(mean), network.n_vertices)


def emit(
    memberships: Node, network: Network, *, smoothing: Node | float = 0.05, tokens: Any = None, name: str = "W"
) -> Tokens:
    """The network's features as tokens that a layer emits, through topics phi_k ~ Dir(`smoothing`).

    Features become tokens in a way that ignores their units and favours rare ones. To use your own counts as
    they are, give them as `tokens`, (N, D).
    """
    if tokens is None and network.features is None:
        raise ModelError(f"{name} needs features, and the network has none")
    tokens = feature_tokens(network.features) if tokens is None else tokens
    prior = Constant(smoothing, (memberships.dims[-1], tokens.shape[1]))
    return Tokens(name, tokens, memberships, Dirichlet("phi" if name == "W" else f"phi_{name}", [prior]))


def links(
    counts: Node, network: Network, *, separate_diagonal: bool = False, hierarchical: bool = False, name: str = "Z"
) -> Links:
    """The links of `network`, at rates X_i' Lambda X_j, with Lambda ~ Gam(k, theta) and k, theta ~ Gam(1, 1).

    With `separate_diagonal`, Lambda's diagonal has a k and a theta of its own. With `hierarchical`, Lambda has
    the prior of Zhou (2015) instead, which switches off communities that are not needed. For several relations
    over the same vertices, call this once for each, with the same `counts` and another `name`.
    """
    matrix = "Lambda" if name == "Z" else f"Lambda_{name}"
    pairing = Pairing.of(network, counts.dims[-1])

    def hyperparameter(symbol: str) -> Node | Select:
        rest = Gamma(f"{symbol}_{matrix}")
        return Select(pairing.is_diagonal(), rest, Gamma(f"{rest.name}_diagonal")) if separate_diagonal else rest

    # Most links start within a community, which lets neighbours pull each other to the same one.
    initial = _FIRST_COMPATIBILITY * (pairing.is_diagonal() + 0.1 / counts.dims[-1])
    if not hierarchical:
        compatibility: Node = Gamma(matrix, hyperparameter("k"), hyperparameter("theta"), pairing.dims, initial)
    elif separate_diagonal:
        raise ModelError("the hierarchical prior already sets the diagonal apart; leave out separate_diagonal")
    else:
        compatibility = hierarchical_compatibility(matrix, pairing, initial)
    return Links(name, network, counts, compatibility)

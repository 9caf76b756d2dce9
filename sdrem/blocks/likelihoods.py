"""Blocks that tie a layer of memberships to the data."""

from sdrem.network import Network
from sdrem.nodes import Gamma, LatentCounts, Links, Node
from sdrem.nodes.pairing import Pairing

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


def links(counts: Node, network: Network, *, name: str = "Z") -> Links:
    """The links of `network`, at rates X_i' Lambda X_j, with Lambda ~ Gam(k, theta) and k, theta ~ Gam(1, 1)."""
    matrix = "Lambda" if name == "Z" else f"Lambda_{name}"
    pairing = Pairing.of(network, counts.dims[-1])
    shape, rate = Gamma(f"k_{matrix}"), Gamma(f"theta_{matrix}")
    # Most links start within a community, which lets neighbours pull each other to the same one.
    initial = _FIRST_COMPATIBILITY * (pairing.is_diagonal() + 0.1 / counts.dims[-1])
    return Links(name, network, counts, Gamma(matrix, shape, rate, pairing.dims, initial))

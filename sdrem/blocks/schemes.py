"""Propagation schemes: where B lives, and its prior."""

from typing import Any

import attrs
import numpy as np
from scipy import sparse

from sdrem.errors import InputError, ModelError, whole_number
from sdrem.network import Network
from sdrem.nodes import Gamma, Node, Scaled, Select, Support

# Strong weights at the start keep the layers vague until the links have had their say.
_FIRST_WEIGHT = 20.0


class Scheme:
    """A way to pass memberships from one layer to the next. A subclass gives `support`, and may give `weights`."""

    def support(self, network: Network) -> Any:
        """An (N, N) sparse matrix that is not zero at [j, i] where vertex j sends to vertex i."""
        raise NotImplementedError

    def weights(self, name: str, support: Support) -> Node:
        """The node B, with one entry for each of the support's.

        By default B ~ Gam(gamma0, c) on the diagonal and Gam(gamma1, c) off it, with all three Gam(1, 1).
        """
        own = support.senders == support.receivers
        shapes = Gamma(f"gamma1_{name}"), Gamma(f"gamma0_{name}")
        shape = shapes[1] if own.all() else Select(own, *shapes)
        return Gamma(name, shape, Gamma(f"c_{name}"), len(support), _FIRST_WEIGHT)


@attrs.frozen
class Neighbourhood(Scheme):
    """A vertex receives from itself, and along its `incoming` links, its `outgoing` links or `both`.

    Attributes:
        direction: incoming, outgoing or both.
    """

    direction: str = "incoming"

    def support(self, network: Network) -> Any:
        links = network.adjacency()
        if self.direction not in ("incoming", "outgoing", "both"):
            raise InputError(f"direction must be incoming, outgoing or both, not {self.direction!r}")
        if network.directed and self.direction != "incoming":
            links = links.T if self.direction == "outgoing" else links + links.T
        return links + sparse.eye_array(network.n_vertices)


@attrs.frozen
class TwoHops(Scheme):
    """A vertex receives from itself, from its neighbours, and from up to `fan_out` vertices two links away.

    Those are the ones with the highest resource-allocation score, the sum of 1 / degree over shared neighbours.
    A neighbour passes on only its `fan_out` least connected neighbours, so hubs cannot make the cost quadratic.
    """

    fan_out: int = 10

    def support(self, network: Network) -> Any:
        cap = whole_number("fan_out", self.fan_out, 1)
        near = (Neighbourhood("both").support(network) != 0).astype(float)
        links = near - sparse.eye_array(network.n_vertices)
        weighted = links @ sparse.diags_array(1 / np.maximum(links.sum(axis=1), 1))
        paths = weighted @ (_largest_in_rows(weighted, cap + 1) != 0)
        return near + _largest_in_rows(paths - paths * near, cap).T


def _largest_in_rows(matrix: Any, count: int) -> Any:
    """The `count` largest entries of each row. Ties go to the earlier column."""
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    rows = Support.of_rows(matrix).receivers
    order = np.lexsort((matrix.indices, -matrix.data, rows))
    matrix.data[order[np.arange(len(order)) - matrix.indptr[rows] >= count]] = 0
    matrix.eliminate_zeros()
    return matrix


@attrs.frozen(eq=False)
class Given(Scheme):
    """A vertex i receives from itself, and from each j for which `matrix[j, i]` is not zero.

    Rows and columns follow `network.ids`. Only the pattern is used; the weights are learned.

    Attributes:
        matrix: (N, N), in the order of `network.ids`.
    """

    matrix: Any

    def support(self, network: Network) -> Any:
        pattern = sparse.csr_array(self.matrix) != 0
        return pattern + sparse.eye_array(*pattern.shape)


@attrs.frozen
class Independent(Scheme):
    """A vertex receives from itself alone."""

    def support(self, network: Network) -> Any:
        return sparse.eye_array(network.n_vertices)


@attrs.frozen
class Full(Scheme):
    """Every vertex receives from all: B_ji ~ Gam(r_j, c), r_j ~ Gam(r0 / N, c0).

    A layer takes about 80 N^2 bytes, so a network of more than `max_vertices` is refused.
    """

    max_vertices: int = 5_000

    def support(self, network: Network) -> Any:
        size = network.n_vertices
        if size > self.max_vertices:
            raise InputError(
                f"full propagation on {size:,} nodes needs about {80e-9 * size**2:,.0f} GB a layer, and its "
                f"limit is {self.max_vertices:,} nodes; use neighbourhood propagation"
            )
        return sparse.csr_array(np.ones((size, size), bool))

    def weights(self, name: str, support: Support) -> Node:
        mass = Scaled(Gamma(f"r0_{name}"), 1 / support.n_senders)
        influence = Gamma(f"r_{name}", mass, Gamma(f"c0_{name}"), support.n_senders)
        return Gamma(name, Select(support.senders, influence), Gamma(f"c_{name}"), len(support))


SCHEMES: dict[str, Scheme] = {
    "neighbourhood": Neighbourhood(),
    "independent": Independent(),
    "full": Full(),
    "incoming": Neighbourhood("incoming"),
    "outgoing": Neighbourhood("outgoing"),
    "both": Neighbourhood("both"),
    "two-hops": TwoHops(),
}


def as_scheme(scheme: str | Scheme) -> Scheme:
    """The scheme itself, or the one of that name."""
    if isinstance(scheme, Scheme):
        return scheme
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise InputError(f"unknown propagation {scheme!r}; choose from {', '.join(SCHEMES)}")
    return SCHEMES[scheme]


def support_of(scheme: Scheme, network: Network) -> Support:
    """A scheme's support on a network, checked and grouped by receiver."""
    matrix = sparse.csr_array(scheme.support(network))
    if matrix.shape != (network.n_vertices,) * 2:
        raise ModelError(f"{type(scheme).__name__} gave a support of {matrix.shape} for {network.n_vertices} nodes")
    by_receiver = sparse.csr_array((matrix != 0).T)
    by_receiver.sort_indices()
    return Support.of_rows(by_receiver)

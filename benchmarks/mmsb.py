"""The mixed-membership stochastic blockmodel (Airoldi et al., 2008), by collapsed Gibbs sampling, for comparison."""

from typing import NamedTuple

import numba
import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, sparse

from sdrem import Network
from sdrem.errors import whole_number
from sdrem.kernels.compiler import Reals, inlined
from sdrem.network.pairs import Pairs, as_pairs

CONCENTRATION = 0.1
PRIOR_LINKS = 1.0
EVEN_SHARE = 0.02
MOST_SCORED_DRAWS = 10

# As the library's kernels are compiled, without the reference counting that would cost more than the arithmetic.
_compiled = numba.njit(error_model="numpy", fastmath={"contract"}, _nrt=False)


class _State(NamedTuple):
    """The data, the priors, the labels, and the counts of them that the conditionals need."""

    pairs: Pairs  # (P, 2) the observed pairs
    linked: NDArray[np.uint8]  # (P,)
    directed: bool
    alpha: float
    a: float
    b: float
    labels: NDArray[np.uint8]  # (P, 2) the sender's and the receiver's
    usage: Reals  # (N, K) how many of each vertex's labels name each community
    totals: Reals  # (N,) how many labels each vertex has
    tallies: Reals  # (2, K, K) the non-links and the links in each block


class Blockmodel:
    """One chain, with memberships and block probabilities integrated out.

    pi_i ~ Dirichlet(alpha) and B_kl ~ Beta(a, b), whose mean is the density of the observed pairs. Each observed
    pair (i, j) has labels k ~ pi_i and l ~ pi_j, and is a link with probability B_kl. An undirected network has
    each pair once, and B is symmetric. Features, and the counts on links, play no part.
    """

    def __init__(self, network: Network, communities: int, seed: int) -> None:
        communities = whole_number("communities", communities, 1, 255)
        self.rng = np.random.default_rng(whole_number("seed", seed, 0))
        pairs, linked = observed(network)
        self.state = _State(
            pairs,
            linked.view(np.uint8),
            network.directed,
            alpha=CONCENTRATION,
            a=PRIOR_LINKS,
            b=PRIOR_LINKS * (len(pairs) - network.n_links + 1) / (network.n_links + 1),
            labels=np.empty(pairs.shape, np.uint8),
            usage=np.zeros((network.n_vertices, communities)),
            totals=np.zeros(network.n_vertices),
            tallies=np.zeros((2, communities, communities)),
        )
        _deal(self.state, _start(network, communities, self.rng), self.rng)

    def sweep(self) -> None:
        """Draw every pair's labels once, given all the others."""
        _sweep(self.state, np.empty((1, self.state.usage.shape[1])), self.rng)

    def chances(self, pairs: ArrayLike) -> Reals:
        """The predictive probability of a link for each of the (P, 2) positions, given the current labels."""
        state = self.state
        memberships = state.usage + state.alpha
        memberships /= memberships.sum(axis=1, keepdims=True)
        blocks = (state.tallies[1] + state.a) / (state.tallies.sum(axis=0) + state.a + state.b)
        pairs = as_pairs("pairs", pairs, len(memberships))
        chances = np.empty(len(pairs))
        _products(memberships @ blocks, memberships, pairs, chances)
        return chances


def mmsb(
    network: Network, pairs: ArrayLike, *, communities: int, warmup: int, draws: int, seed: int
) -> NDArray[np.float64]:
    """Run `warmup + draws` sweeps, and average the pairs' chances over at most ten evenly spaced draws."""
    warmup, draws = whole_number("warmup", warmup, 0), whole_number("draws", draws, 1)
    pairs = as_pairs("pairs", pairs, network.n_vertices)
    scored = range(warmup + draws, warmup, -draws // MOST_SCORED_DRAWS)
    chain, total = Blockmodel(network, communities, seed), np.zeros(len(pairs))
    for done in range(1, warmup + draws + 1):
        chain.sweep()
        if done in scored:
            total += chain.chances(pairs)
    return total / len(scored)


def observed(network: Network) -> tuple[Pairs, NDArray[np.bool_]]:
    """Every pair that could be a link and is not hidden, in the form of `network.links`, and which are links."""
    size, split = network.n_vertices, network.vertices.split
    seen = ~(np.eye if network.directed else np.tri)(size, dtype=bool)
    if split is not None:
        seen[split:] = seen[:, :split] = False
    seen[tuple(network.hidden.T)] = False
    linked = np.zeros_like(seen)
    linked[tuple(network.links.T)] = True
    return np.argwhere(seen).astype(np.int32, order="C"), linked[seen]


def _start(network: Network, communities: int, rng: Generator) -> Reals:
    """First memberships (N, K), from the training links alone.

    Thousands of labels pin each vertex's memberships, so a chain on a large sparse network stays near its start.
    This one averages spectral clusters over each vertex's neighbours. The last community takes the share by which a
    vertex falls short of the best connected, which is how this model can express degree.
    """
    if communities == 1:
        return np.ones((network.n_vertices, 1))
    adjacency = network.adjacency()
    around = ((adjacency + adjacency.T) > 0) + sparse.eye_array(network.n_vertices)
    sizes = around.sum(axis=1)[:, None]
    clusters = np.eye(communities - 1)[_spectral_clusters(around, communities - 1, rng)]
    activity = np.minimum(1, sizes / np.quantile(sizes, 0.95))
    memberships = np.hstack([activity * (around @ clusters) / sizes, 1 - activity])
    return (1 - EVEN_SHARE) * memberships + EVEN_SHARE / communities


def _spectral_clusters(around: sparse.csr_array, clusters: int, rng: Generator) -> NDArray[np.intp]:
    """Each vertex's cluster, by the leading eigenvectors of the regularised, normalised adjacency matrix."""
    sizes = around.sum(axis=1)[:, None]
    scale = (sizes + sizes.mean()) ** -0.5
    vectors = rng.normal(size=(len(sizes), clusters))
    # Subspace iteration, unlike ARPACK, takes any size of network and has no random state of its own.
    for _ in range(100):
        vectors = np.linalg.qr(scale * (around @ (scale * vectors))).Q
    # Pivoting finds the vertices whose rows are most distinct; each leads a cluster.
    leaders = linalg.qr(vectors.T, mode="r", pivoting=True)[1][:clusters]
    return np.linalg.solve(vectors[leaders].T, vectors.T).argmax(axis=0)


@inlined
def _pick(weights: Reals, row: int, extra: float, threshold: float) -> np.uint8:
    """Where the running sum of `weights[row] + extra` passes the threshold, with no branch to mispredict."""
    total, label = 0.0, 0
    for k in range(weights.shape[1] - 1):
        total += weights[row, k] + extra
        label += total <= threshold
    return np.uint8(label)


@inlined
def _count(state: _State, pair: int, change: int) -> None:
    """Add a pair's labels to the counts, or take them away."""
    outcome, sender, receiver = state.linked[pair], state.labels[pair, 0], state.labels[pair, 1]
    state.usage[np.uint32(state.pairs[pair, 0]), sender] += change
    state.usage[np.uint32(state.pairs[pair, 1]), receiver] += change
    state.tallies[outcome, sender, receiver] += change
    if not state.directed:
        state.tallies[outcome, receiver, sender] = state.tallies[outcome, sender, receiver]


@inlined
def _likelihood(state: _State, outcome: int, sender: int, receiver: int) -> float:
    non_links, links = state.tallies[0, sender, receiver] + state.b, state.tallies[1, sender, receiver] + state.a
    return (links if outcome else non_links) / (links + non_links)


@inlined
def _propose(state: _State, vertex: int, uniform: float) -> np.uint8:
    """Draw a label given the vertex's other labels alone."""
    total = state.totals[vertex] - 1 + state.alpha * state.usage.shape[1]
    return _pick(state.usage, vertex, state.alpha, uniform * total)


@inlined
def _redraw(state: _State, pair: int, end: int, weights: Reals, uniform: float) -> None:
    """Draw one label from its full conditional."""
    vertex, other, total = state.pairs[pair, end], state.labels[pair, 1 - end], 0.0
    for k in range(weights.shape[1]):
        likelihood = _likelihood(state, state.linked[pair], other if end else k, k if end else other)
        weights[0, k] = (state.usage[vertex, k] + state.alpha) * likelihood
        total += weights[0, k]
    state.labels[pair, end] = _pick(weights, 0, 0.0, uniform * total)


@_compiled
def _deal(state: _State, memberships: Reals, rng: Generator) -> None:
    """Draw the first labels from the memberships, and count them."""
    for pair in range(len(state.pairs)):
        for end in range(2):
            vertex = state.pairs[pair, end]
            state.labels[pair, end] = _pick(memberships, vertex, 0.0, rng.random())
            state.totals[vertex] += 1
        _count(state, pair, 1)


@_compiled
def _sweep(state: _State, weights: Reals, rng: Generator) -> None:
    """Try one round of rejection sampling for each pair, and failing that draw its labels one at a time.

    Labels proposed from the memberships and accepted with their likelihood are a draw from their joint conditional.
    Nearly every non-link is accepted, which saves working out 2K likelihoods. The chance of acceptance does not
    depend on the pair's old labels, so the mixture of the two Gibbs steps is exact.
    """
    for pair in range(len(state.pairs)):
        _count(state, pair, -1)
        sender = _propose(state, np.uint32(state.pairs[pair, 0]), rng.random())
        receiver = _propose(state, np.uint32(state.pairs[pair, 1]), rng.random())
        if rng.random() < _likelihood(state, state.linked[pair], sender, receiver):
            state.labels[pair, 0], state.labels[pair, 1] = sender, receiver
        else:
            for end in range(2):
                _redraw(state, pair, end, weights, rng.random())
        _count(state, pair, 1)


@_compiled
def _products(left: Reals, right: Reals, pairs: Pairs, products: Reals) -> None:
    for pair in range(len(pairs)):
        source, target, total = pairs[pair, 0], pairs[pair, 1], 0.0
        for k in range(left.shape[1]):
            total += left[source, k] * right[target, k]
        products[pair] = total

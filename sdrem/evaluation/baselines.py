"""Simple predictors of given pairs, to hold a model against."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.machine.memory import batches
from sdrem.network import Network
from sdrem.network.pairs import Pairs


def adamic_adar(network: Network, pairs: Pairs) -> NDArray[np.float64]:
    """The sum of 1 / log(degree) over shared neighbours, ignoring direction.

    The two sides of a bipartite network share no neighbours, so there it sums over paths of three links.
    """
    linked = network.adjacency() != 0
    linked = (linked + linked.T).astype(float)
    weighted = linked @ sparse.diags_array(1 / np.log(np.maximum(linked.sum(axis=1), 2)))
    scores = []
    for piece in (pairs[rows] for rows in batches(len(pairs), 320)):
        if network.bipartite:
            sources, rows = np.unique(piece[:, 0], return_inverse=True)
            scores.append((weighted[sources] @ weighted @ linked)[rows, piece[:, 1]])
        else:
            scores.append((weighted[piece[:, 0]] * linked[piece[:, 1]]).sum(axis=1))
    return np.concatenate(scores)


def degree_only(network: Network, pairs: Pairs) -> NDArray[np.float64]:
    """Link probabilities from rates in proportion to the product of degrees, each with half a link added."""
    split = network.vertices.split
    sent, received = (np.bincount(column, minlength=network.n_vertices) + 0.5 for column in network.links.T)
    if split is not None:
        total = sent[:split].sum() * received[split:].sum()
    elif network.directed:
        total = sent.sum() * received.sum() - (sent * received).sum()
    else:
        sent = received = network.degrees() + 0.5
        total = (sent.sum() ** 2 - (sent * sent).sum()) / 2
    observed = total - (sent[network.hidden[:, 0]] * received[network.hidden[:, 1]]).sum()
    return -np.expm1(-sent[pairs[:, 0]] * received[pairs[:, 1]] * network.n_links / observed)

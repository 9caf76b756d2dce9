"""Graph neural networks from PyTorch Geometric, for comparison. Needs the `bench` extra."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy import sparse
from torch import Tensor
from torch_geometric.nn import GAE, VGAE, GCNConv
from torch_geometric.utils import to_undirected

from sdrem import Network
from sdrem.errors import InputError
from sdrem.network.pairs import as_pairs

from .mmsb import observed

PAIRS_AT_ONCE = 2**14


class _Encoder(torch.nn.Module):
    """Two graph convolutions, of 32 and 16 units. The variational form gives a log standard deviation too."""

    def __init__(self, features: int, variational: bool) -> None:
        super().__init__()
        self.hidden, self.mean = GCNConv(features, 32, cached=True), GCNConv(32, 16, cached=True)
        self.log_sd = GCNConv(32, 16, cached=True) if variational else None

    def forward(self, features: Tensor, links: Tensor) -> Tensor | tuple[Tensor, Tensor]:
        hidden = self.hidden(features, links).relu()
        mean = self.mean(hidden, links)
        return mean if self.log_sd is None else (mean, self.log_sd(hidden, links))


def vgae(network: Network, seed: int = 0, epochs: int = 200) -> np.ndarray:
    """Each vertex's embedding from a VGAE as it is usually run, for timing.

    Features are dense, and PyTorch Geometric samples the non-links: it knows nothing of hidden pairs, and draws
    from Python's `random`, which the seed does not set.
    """
    features = torch.tensor(_features(network).toarray(), dtype=torch.float32)
    return _embed(network, features, lambda: None, variational=True, seed=seed, epochs=epochs)


def predict(network: Network, pairs: ArrayLike, *, variational: bool, seed: int, epochs: int = 200) -> np.ndarray:
    """Score (P, 2) positions by the inner products of a GAE's or a VGAE's embeddings, trained on one thread.

    Each epoch sets the links against as many observed non-links. A pair scores the same in both directions.
    """
    pairs = as_pairs("pairs", pairs, network.n_vertices)
    entries = _features(network).tocoo()
    features = torch.sparse_coo_tensor(
        np.stack(entries.coords), entries.data, entries.shape, dtype=torch.float32, check_invariants=True
    )
    with _one_thread():
        embeddings = _embed(
            network, features.coalesce(), _non_link_sampler(network), variational=variational, seed=seed, epochs=epochs
        )
    scores = np.empty(len(pairs))
    for first in range(0, len(pairs), PAIRS_AT_ONCE):
        part = slice(first, first + PAIRS_AT_ONCE)
        scores[part] = np.einsum("pk,pk->p", *embeddings.take(pairs[part].T, axis=0))
    return scores


def gcn_classes(network: Network, known: dict[str, str], seed: int) -> np.ndarray:
    """Each vertex's class from the GCN of Kipf and Welling (2017), with their settings but no early stopping."""
    classes = sorted(set(known.values()))
    rows = [network.vertices.position(id) for id in known]
    targets = torch.tensor([classes.index(label) for label in known.values()])
    entries = sparse.coo_array(_features(network) / np.maximum(_features(network).sum(axis=1), 1)[:, None])
    places, values = torch.tensor(np.stack(entries.coords)), torch.tensor(entries.data, dtype=torch.float32)
    links = to_undirected(torch.tensor(network.links.T, dtype=torch.long), num_nodes=network.n_vertices)
    with torch.random.fork_rng(devices=[]), _one_thread():
        torch.default_generator.manual_seed(seed)
        first, second = GCNConv(entries.shape[1], 16, cached=True), GCNConv(16, len(classes), cached=True)
        groups = [{"params": first.parameters(), "weight_decay": 5e-4}, {"params": second.parameters()}]
        optimiser = torch.optim.Adam(groups, lr=0.01)

        def logits(training: bool) -> Tensor:
            kept = torch.dropout(values, 0.5, training)
            hidden = first(torch.sparse_coo_tensor(places, kept, entries.shape, check_invariants=False), links).relu()
            return second(torch.dropout(hidden, 0.5, training), links)

        for _ in range(200):
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(logits(True)[rows], targets).backward()
            optimiser.step()
        return np.array(classes)[logits(False).argmax(dim=1).numpy()]


def _features(network: Network) -> sparse.csr_array:
    return network.features if network.n_features else sparse.eye_array(network.n_vertices, format="csr")


def _non_link_sampler(network: Network) -> Callable[[], Tensor]:
    """A function that draws (2, E) observed non-links, uniformly and with replacement."""
    pairs, linked = observed(network)
    if linked.all() or not linked.any():
        raise InputError("an autoencoder needs both a link and a non-link to learn from; hide fewer pairs")
    non_links = torch.from_numpy(pairs[~linked])
    return lambda: non_links[torch.randint(len(non_links), (network.n_links,))].T.long()


def _embed(
    network: Network,
    features: Tensor,
    non_links: Callable[[], Tensor | None],
    *,
    variational: bool,
    seed: int,
    epochs: int,
) -> np.ndarray:
    """Train as Kipf and Welling (2016) do, with Adam at a rate of 0.01, and return the (N, 16) mean embeddings."""
    links = torch.tensor(network.links.T, dtype=torch.long)
    both_ways = to_undirected(links, num_nodes=network.n_vertices)
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        model = (VGAE if variational else GAE)(_Encoder(features.shape[1], variational))
        optimiser = torch.optim.Adam(model.parameters(), lr=0.01)
        for _ in range(epochs):
            optimiser.zero_grad()
            loss = model.recon_loss(model.encode(features, both_ways), links, non_links())
            if variational:
                loss = loss + model.kl_loss() / network.n_vertices
            loss.backward()
            optimiser.step()
    with torch.no_grad():
        return model.eval().encode(features, both_ways).numpy()


@contextmanager
def _one_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)

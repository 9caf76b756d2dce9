"""A cell of the experiments: one method on one split of one network, and its scores."""

import attrs
import numpy as np

import sdrem
from benchmarks.mmsb import Blockmodel, mmsb
from benchmarks.speed import sweeper
from benchmarks.timing import timed
from sdrem import Network, Posterior, blocks
from sdrem.evaluation import metrics, split
from sdrem.evaluation.splits import HeldOut

Scores = dict[str, float]

NEURAL = ("gcn", "vgae")
# Up to 13 million pairs are held out. A sample of this many non-links gives an AUC to within 0.001.
_MOST_NON_LINKS = 200_000
_SUREST = 1e-12


@attrs.frozen
class Cell:
    """What is left at None takes the method's default.

    Attributes:
        method: a named model, "mmsb", "gcn" or "vgae"; or "timing", for a sweep of MMSB against one of `shallow`.
        sweeps: of which the first half are discarded; for a neural network, epochs.
        keep: the most draws to store for exact predictions.
        features: false to take the network's features away.
        protocol: "rows" is the paper's. "pairs" is Zhou's, which also keeps every vertex connected.
        seed: of both the split and the fit.
    """

    network: str
    method: str
    sweeps: int | None = None
    communities: int | None = None
    layers: int | None = None
    propagation: str | None = None
    keep: int | None = None
    features: bool | None = None
    protocol: str = "rows"
    training: float = 0.9
    seed: int = 0

    @property
    def name(self) -> str:
        return ",".join(f"{key}={value}" for key, value in attrs.asdict(self).items() if value is not None)

    @property
    def run(self) -> dict[str, int]:
        return {} if self.sweeps is None else {"warmup": self.sweeps // 2, "draws": self.sweeps - self.sweeps // 2}


def divide(network: Network, cell: Cell) -> tuple[Network, HeldOut]:
    """The network to fit, and the pairs to score."""
    if cell.features is False or cell.method == "hgp-epm":
        network = attrs.evolve(network, features=None, feature_names=())
    parts = split(
        network, cell.protocol, seed=cell.seed, training=cell.training, keep_connected=cell.protocol == "pairs"
    )
    return parts.train, parts.test


def fit(train: Network, cell: Cell) -> Posterior:
    """Fit the cell's named model, on one core. The experiments compare community models, so none has a ranker."""
    shape = {"communities": cell.communities, "layers": cell.layers, "propagation": cell.propagation}
    return sdrem.fit(train, cell.method, seed=cell.seed, keep=cell.keep, ranking=False, jobs=1, **shape, **cell.run)


def measure(network: Network, cell: Cell) -> Scores:
    """The cell's scores on its test pairs."""
    train, test = divide(network, cell)
    if cell.method == "timing":
        return _timing(train, cell)
    pairs, linked, share = _thinned(test, np.random.default_rng(cell.seed))
    if cell.method in NEURAL:
        from benchmarks.peers import predict  # imports torch

        ranks = predict(train, pairs, variational=cell.method == "vgae", seed=cell.seed, epochs=cell.sweeps)
        return {"auc": metrics.auc(linked, ranks)}
    if cell.method == "mmsb":
        return _scores(linked, mmsb(train, pairs, communities=cell.communities, seed=cell.seed, **cell.run), share)
    posterior = fit(train, cell)
    chances, known = posterior.predict_positions(pairs), posterior.predict_positions(train.links)
    exact = _scores(linked, posterior.predict_positions(pairs, method="exact"), share)
    seen = np.concatenate([known, chances[~linked]])
    return {
        **_scores(linked, chances, share),
        **{f"exact {name}": value for name, value in exact.items()},
        "training auc": metrics.auc(np.arange(len(seen)) < len(known), seen),
        **_structure(posterior),
    }


def _timing(train: Network, cell: Cell) -> Scores:
    ours = sweeper(blocks.shallow(train, cell.communities), after=cell.run["warmup"])
    theirs = Blockmodel(train, cell.communities, cell.seed).sweep
    theirs()  # compiles it
    shallow, blockmodel = timed(ours, theirs, rounds=7)
    return {"shallow ms": 1000 * shallow, "mmsb ms": 1000 * blockmodel, "ratio": blockmodel / shallow}


def _thinned(test: HeldOut, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, float]:
    """Every held-out link and a sample of the non-links, which are links, and the share of links before sampling."""
    kept = test.linked | (rng.random(len(test)) < _MOST_NON_LINKS / np.count_nonzero(~test.linked))
    return test.pairs[kept], test.linked[kept], float(test.linked.mean())


def _scores(linked: np.ndarray, chances: np.ndarray, share: float) -> Scores:
    """The AUC, and the negative log-likelihood of an average pair if `share` of all pairs are links."""
    unsure = chances.clip(_SUREST, 1 - _SUREST)
    on_links, on_rest = (metrics.negative_log_likelihood(linked[part], unsure[part]) for part in (linked, ~linked))
    return {"auc": metrics.auc(linked, chances), "nll": share * on_links + (1 - share) * on_rest}


def _structure(posterior: Posterior) -> Scores:
    """The mean of each scalar, such as the counts per node in a layer, and numbers for what the pictures show."""
    scores = posterior.diagnostics()["mean"].to_dict()
    for layer in posterior.layers:
        scores[f"largest share in {layer}"] = posterior.memberships(layer).max(axis=1).mean()
    for name in posterior.propagations:
        weights = posterior.influence_matrix(name)
        scores[f"neighbours' part of {name}"] = 1 - np.mean(weights.diagonal() / weights.sum(axis=0).clip(1e-30))
        scores[f"mean of {name}"] = weights.data.mean()
    counts = posterior.latent_counts()
    gaps = counts.div(counts.sum(axis=1), axis=0) - posterior.memberships()
    scores["distance from X to memberships"] = gaps.abs().sum(axis=1).mean() / 2
    return {name: float(value) for name, value in scores.items()}

"""The default on other people's splits, beside the figures that they published."""

import attrs
import numpy as np
from scipy.io import loadmat

import sdrem
from sdrem import Network, datasets
from sdrem.evaluation import metrics
from sdrem.evaluation.heuristics import ease

from .networks import data_folder, gowalla, load
from .tables import header, row, run_parts

SEEDS = range(3)
SEAL = {"USAir": 96.6, "Celegans": 90.3, "Power": 87.6, "Yeast": 97.9}


def _against(posterior: sdrem.Posterior, links: np.ndarray, non_links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    pairs = np.vstack([links, non_links])
    return np.arange(len(pairs)) < len(links), posterior.predict_positions(pairs)


def seal() -> None:
    header("AUC x 100, 3 splits", "sdrem", "Range", "SEAL, published")
    for name, published in SEAL.items():
        folder, results = data_folder() / "published" / "seal", []
        size = loadmat(folder / f"{name}.mat")["net"].shape[0]
        for seed in SEEDS:
            parts = loadmat(folder / f"{name}_split_{seed + 1}.mat")
            train, links, non_links = (parts[key].astype(int) - 1 for key in ("train_pos", "test_pos", "test_neg"))
            posterior = sdrem.fit(Network.from_positions(size, train, directed=False), seed=seed)
            results.append(100 * metrics.auc(*_against(posterior, links, non_links)))
        row(name, f"{np.mean(results):.1f}", f"{min(results):.1f} to {max(results):.1f}", f"{published:.1f}")


def heart_pairs(part: str) -> np.ndarray:
    return np.loadtxt(data_folder() / "published" / "heart-citeseer" / f"{part}.txt", int)


def heart_network() -> Network:
    """Citeseer with the training links alone."""
    whole = datasets.load("citeseer")
    return attrs.evolve(
        whole, links=Network.from_positions(whole.vertices, heart_pairs("train_pos"), directed=False).links
    )


def heart_scores(posterior: sdrem.Posterior, part: str) -> list[float]:
    """MRR against the negatives that all links share, and against each link's own hard ones."""
    links = heart_pairs(f"{part}_pos")
    shared = metrics.mean_reciprocal_rank(*_against(posterior, links, heart_pairs(f"{part}_neg")))
    hard = np.load(data_folder() / "published" / "heart-citeseer" / f"heart_{part}_samples.npy")
    own = posterior.predict_positions(links)[:, None]
    rivals = posterior.predict_positions(hard.reshape(-1, 2)).reshape(len(links), -1)
    return [100 * shared, 100 * np.mean(1 / (1 + (rivals > own).sum(axis=1) + (rivals == own).sum(axis=1) / 2))]


def heart() -> None:
    header("MRR x 100 on Citeseer, 5 seeds", "Shared negatives", "Hard negatives")
    fits = [sdrem.fit(heart_network(), seed=seed) for seed in range(5)]
    for part, title in {"valid": "validation", "test": "test"}.items():
        results = np.array([heart_scores(posterior, part) for posterior in fits])
        row(f"sdrem, {title}", *(f"{column.mean():.1f} (sd {column.std(ddof=1):.1f})" for column in results.T))


def ddi(part: str = "test") -> None:
    """Hits@20 is the share of links above the twentieth non-link."""
    folder = data_folder() / "published" / "ddi"
    network = Network.from_positions(4267, np.loadtxt(folder / "edge.csv.gz", int, delimiter=","), directed=False)
    held = np.load(folder / "held-out.npz")
    pairs = np.vstack([held[f"{part}_pos"], held[f"{part}_neg"]]).astype(np.int32)
    linked = np.arange(len(pairs)) < len(held[f"{part}_pos"])
    fits = sdrem.fit(network), sdrem.fit(network, sampling=False, ranking=["ridge"])
    scores = [*(fit.merits(pairs) for fit in fits), ease(network)(np.arange(4267))[tuple(pairs.T)]]
    header("ogbl-ddi", "sdrem", "Its ridge evidence alone", "EASE")
    row("Hits@20", *(metrics.hits_at(linked, own, 20) for own in scores))


def light_gcn() -> None:
    network, held = load("gowalla"), gowalla("test")
    users, places = network.vertices.locate(sdrem.fit(network).top_links(20, each=True)[["source", "target"]]).T
    found, wanted = np.bincount(users, held[users, places - network.vertices.split]), held.sum(axis=1)
    header("Gowalla", "sdrem")
    row("Recall@20", np.mean(found[wanted > 0] / wanted[wanted > 0]))


if __name__ == "__main__":
    run_parts(__doc__, {part.__name__: part for part in (seal, heart, ddi, light_gcn)})

"""The whole job, from a network to every node's list, as ratios measured in one run. It needs the `bench` extra."""

import multiprocessing
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from scipy import sparse

import sdrem
from sdrem import Network, datasets
from sdrem.evaluation import split
from sdrem.fitting import driver

from .networks import load
from .speed import synthetic
from .tables import header, row, run_parts
from .timing import timed

# Beyond this many nodes, the lists of the rest are taken to cost what those of the second half of these did.
_MOST_LISTED = 200_000


def against_vgae() -> None:
    from .peers import vgae

    header("A default fit", "Over VGAE's time", "Seconds")
    for name, rounds in [("cora", 3), ("facebook-pages", 1)]:
        train = split(datasets.load(name)).train
        vgae(train, epochs=1)
        sdrem.fit(datasets.load("nips234"), chains=1, warmup=0, draws=1)
        ours, theirs = timed(partial(sdrem.fit, train), partial(vgae, train), rounds=rounds)
        row(name, f"{ours / theirs:.2f}", f"{ours:.0f} against {theirs:.0f}")


def against_als() -> None:
    """A fifth of lastfm's links are held out. ALS has implicit's defaults, on ones or on log(1 + plays)."""
    from implicit.als import AlternatingLeastSquares
    from threadpoolctl import threadpool_limits

    parts = split(load("lastfm"), training=0.8, validation=0)
    train, users, lists = parts.train, parts.train.vertices.split, {}
    held = parts.test.pairs[parts.test.linked]

    def ours() -> None:
        lists["sdrem"] = train.vertices.locate(sdrem.fit(train).top_links(20, each=True))

    def theirs(name: str, values: np.ndarray) -> None:
        matrix = sparse.csr_matrix((values, (train.links[:, 0], train.links[:, 1] - users)))
        with threadpool_limits(1, "blas"):  # as implicit advises
            (model := AlternatingLeastSquares(random_state=0)).fit(matrix, show_progress=False)
        items = model.recommend(np.arange(matrix.shape[0]), matrix, N=20)[0]
        lists[name] = np.column_stack([np.arange(len(items)).repeat(20), items.ravel() + users])

    peers = {"ALS": np.ones(train.n_links), "ALS on log plays": np.log1p(train.weights)}
    seconds = timed(ours, *(partial(theirs, *peer) for peer in peers.items()), rounds=2)
    header("Fit and 20 items for every user", "Recall@20", "Seconds")
    for (name, pairs), own in zip(lists.items(), seconds, strict=True):
        found = np.isin(*(p[:, 0].astype(int) * train.n_vertices + p[:, 1] for p in (held, pairs)))
        wanted = np.bincount(held[:, 0])
        row(name, np.mean(np.bincount(held[:, 0], found)[wanted > 0] / wanted[wanted > 0]), f"{own:.1f}")


def with_hubs(size: int) -> Network:
    """`synthetic`, with a tenth of its links led to targets whose popularity falls as a power of their number."""
    links, rng = synthetic(size).links.copy(), np.random.default_rng(1)
    links[::10, 1] = size ** rng.random(len(links[::10])) - 1
    return Network.from_positions(size, links, directed=False)


def star(size: int) -> Network:
    """A ring with one more node that links to all of it, and a feature that every node has."""
    ring = np.arange(size)
    links = np.vstack([np.column_stack([ring, np.roll(ring, 1)]), np.column_stack([ring, np.full(size, size)])])
    features = sparse.hstack([np.ones((size + 1, 1)), sparse.random_array((size + 1, 50), density=0.02, rng=0).sign()])
    return Network.from_positions(size + 1, links, directed=False, features=features)


@contextmanager
def _peak_memory() -> Iterator[list[int]]:
    """The resident bytes, at the start and then fifty times a second."""
    sizes, ended = [psutil.Process().memory_info().rss], threading.Event()

    def watch() -> None:
        while not ended.wait(0.02):
            sizes.append(psutil.Process().memory_info().rss)

    threading.Thread(target=watch).start()
    try:
        yield sizes
    finally:
        ended.set()


def _job(make: Callable[[int], Network], size: int, most_listed: int) -> list[float]:
    """In a fresh process: links, the seconds of the fit and of the lists, and the bytes measured and estimated."""
    sdrem.fit(make(3000), chains=1, warmup=1, draws=1).top_links(1)
    network, fits, estimates = make(size), [], []
    peak = driver.peak
    driver.peak = lambda plan: estimates.append(peak(plan)[0]) or peak(plan)
    with _peak_memory() as peaks:
        [fitting] = timed(lambda: fits.append(sdrem.fit(network)), rounds=1)
    peak = max(peaks) - peaks[0]
    halves = np.array_split(np.array(network.ids[::-1][:most_listed]), 2)
    first, second = timed(*(lambda h=h: sum(map(len, fits[0].iter_top_links(10, sources=h))) for h in halves), rounds=1)
    return [
        network.n_links,
        fitting,
        first + second * (2 * network.n_vertices / sum(map(len, halves)) - 1),
        peak,
        estimates[0],
    ]


def _growth(make: Callable[[int], Network], sizes: list[int], most_listed: int = _MOST_LISTED) -> None:
    header(make.__name__, "Links", "Fit (s)", "Top ten of every node (s)", "Peak kB a link", "Estimate over peak")
    for size in sizes:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            links, fitting, listing, peak, estimate = fresh.submit(_job, make, size, most_listed).result()
        row(
            f"{size:,}",
            f"{links:,}",
            f"{fitting:.0f}",
            f"{listing:.0f}",
            f"{peak / links / 1e3:.2f}",
            f"{estimate / peak:.2f}",
        )


def on_a_circle(size: int, links: int) -> Network:
    """Nodes lie on a circle, in a random order. Links span log-uniform gaps, and a twentieth go to hubs."""
    rng = np.random.default_rng(0)
    sources = rng.integers(size, size=links, dtype=np.int32)
    targets = (sources + (10 * 500 ** rng.random(links)).astype(np.int32)) % size
    targets[::20] = size ** rng.random(len(targets[::20])) - 1
    order = rng.permutation(size).astype(np.int32)
    return Network.from_positions(size, order[np.column_stack([sources, targets])], directed=False)


def largest(size: int = 250_000, links: int = 10_500_000, held: int = 1000, depth: int = 100) -> None:
    """Held-out links are looked for in their source's first `depth` candidates; one that is not there counts as 0."""
    sdrem.fit(on_a_circle(3000, 30_000), chains=1, warmup=1, draws=1)
    whole, rng, fits = on_a_circle(size, links), np.random.default_rng(1), []
    places = rng.choice(whole.n_links, held, replace=False)
    pairs = rng.permuted(whole.links[places], axis=1)
    train = Network.from_positions(size, np.delete(whole.links, places, axis=0), directed=False)
    del whole
    with _peak_memory() as peaks:
        [seconds] = timed(lambda: fits.append(sdrem.fit(train)), rounds=1)
    lists = fits.pop().top_links(depth, sources=np.unique(pairs[:, 0]).tolist(), each=True)
    ours = dict(iter(lists.groupby("source").target))
    adjacency, reciprocals = train.adjacency(), []
    shares = 1 / np.maximum(adjacency.sum(axis=0), 1)
    for source, target in pairs:
        allocated = ((known := adjacency[[source]]) * shares @ adjacency).toarray()[0]
        allocated[np.append(known.indices, source)] = -1
        rank = np.sum(allocated > allocated[target]) + (np.sum(allocated == allocated[target]) + 1) / 2
        reciprocals.append([np.sum(1 / (1 + np.flatnonzero(ours[source] == target))), (rank <= depth) / rank])
    header("Links", "Fit (s)", "Peak kB a link", "MRR", "Resource allocation's")
    row(
        f"{train.n_links:,}",
        f"{seconds:.0f}",
        f"{(max(peaks) - peaks[0]) / train.n_links / 1e3:.2f}",
        *np.mean(reciprocals, axis=0),
    )


def saved() -> None:
    header("Measure", "Result")
    with tempfile.TemporaryDirectory() as folder:
        sdrem.fit(datasets.load("cora"), out=(path := Path(folder, "fit")))
        row("a saved fit of cora", f"{path.stat().st_size / 1e6:.1f} MB")
        sdrem.fit(datasets.load("facebook-pages")).save(path)
        commands = ["-m", "sdrem", "predict", path, "--top", "10", "--node", "5"], ["-c", "import numba, pandas"]
        runs = (partial(subprocess.run, [sys.executable, *c], check=True, capture_output=True) for c in commands)
        ours, imports = timed(*runs, rounds=5)
    row("`predict --top 10 --node` on facebook-pages, over importing numba and pandas", f"{ours / imports:.1f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (against_vgae, against_als, saved, largest)}
    parts["growth"] = partial(_growth, with_hubs, [20_000, 100_000, 200_000])
    parts["million"] = partial(_growth, with_hubs, [1_000_000], 100_000)
    run_parts(__doc__, parts | {"star": partial(_growth, star, [100_000, 1_000_000], 20_000)})

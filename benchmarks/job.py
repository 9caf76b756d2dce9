"""The whole job, from a network to every node's list, as ratios measured in one run. It needs the `bench` extra."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import sdrem
from sdrem import Network, datasets
from sdrem.evaluation import split

from .networks import gowalla, load
from .speed import synthetic
from .tables import header, row, run_parts
from .timing import timed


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
    """LightGCN's split of Gowalla. ALS has implicit's defaults and a confidence of 20."""
    from implicit.als import AlternatingLeastSquares
    from threadpoolctl import threadpool_limits

    train, held, lists = sparse.csr_matrix(gowalla()), gowalla("test"), {}
    network, users = load("gowalla"), train.shape[0]

    def ours(name: str, **settings: bool) -> None:
        lists[name] = network.vertices.locate(sdrem.fit(network, **settings).top_links(20, each=True)) - [0, users]

    def theirs() -> None:
        with threadpool_limits(1, "blas"):  # as implicit advises
            (model := AlternatingLeastSquares(alpha=20, random_state=0)).fit(train, show_progress=False)
            items = model.recommend(np.arange(users), train, N=20)[0]
        lists["ALS"] = np.column_stack([np.arange(users).repeat(20), items.ravel()])

    seconds = timed(theirs, partial(ours, "sdrem"), partial(ours, "without sampling", sampling=False), rounds=3)
    header("Fit and 20 items for every user", "Recall@20", "Seconds", "Over ALS")
    for (name, pairs), own in zip(lists.items(), seconds, strict=True):
        found, wanted = np.bincount(pairs[:, 0], held[tuple(pairs.T)] != 0, users), np.diff(held.indptr)
        row(name, np.mean(found[wanted > 0] / wanted[wanted > 0]), own, own / seconds[0])


def one_list() -> None:
    """The yardstick is a product of one user's 64 factors with those of all items, and a partial sort."""
    posterior = sdrem.fit(load("lastfm"))
    users, items = posterior.network.vertices.sides
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((len(items), 64), np.float32)
    turns = iter(rng.permutation(len(users)).tolist())

    def ours() -> None:
        for _ in range(10):
            posterior.top_links(10, users[next(turns)], side=0)

    def yardstick() -> None:
        for user in range(10):
            np.argpartition(factors @ factors[user], -10)[-10:]

    seconds, unit = timed(ours, yardstick, rounds=100)
    header("Measure", "Over the yardstick", "Milliseconds")
    row("one user's top ten on lastfm", f"{seconds / unit:.0f}", f"{100 * seconds:.2f}")


def single_features() -> None:
    """200 nodes, with and without 100,000 features that each occur once."""
    links, features = synthetic(200).links, sparse.eye_array(200, format="csr")[:, np.arange(100_000) % 200]
    networks = (Network.from_positions(200, links, directed=False, features=own) for own in (features, None))
    slow, quick = timed(*(partial(sdrem.fit, network) for network in networks), rounds=3)
    header("A default fit", "Over one without them")
    row("with 100,000 features that each occur once", slow / quick)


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
    run_parts(__doc__, {part.__name__: part for part in (against_vgae, against_als, one_list, single_features, saved)})

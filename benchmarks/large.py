"""Time and memory on large networks. Each size runs in a fresh process, under a cap on its address space."""

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from scipy import sparse

import sdrem
from sdrem import Network
from sdrem.fitting import driver

from .networks import load
from .speed import synthetic
from .tables import header, row, run_parts
from .timing import timed

# Threads and libraries reserve about 2 GB of addresses that they never use.
_CAP = 9_500_000_000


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


def on_a_circle(size: int, links: int) -> np.ndarray:
    """Nodes lie on a circle, in a random order. Links span log-uniform gaps, and a twentieth go to hubs."""
    rng = np.random.default_rng(0)
    sources = rng.integers(size, size=links, dtype=np.int32)
    targets = (sources + (10 * 500 ** rng.random(links)).astype(np.int32)) % size
    targets[::20] = size ** rng.random(len(targets[::20])) - 1
    order = rng.permutation(size).astype(np.int32)
    return order[np.column_stack([sources, targets])]


def cap_memory() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (_CAP, _CAP))


def _peak(process: int | str = "self") -> float:
    """The most bytes that a process has had resident, on Linux."""
    return 1024 * int(Path(f"/proc/{process}/status").read_text().partition("VmHWM:")[2].split()[0])


def _job(make: Callable[[], Network], most_listed: int) -> tuple[int | float, ...]:
    """Beyond `most_listed` nodes, the lists of the rest are taken to cost what those of the second half did."""
    cap_memory()
    sdrem.fit(with_hubs(1000), chains=1, warmup=1, draws=1).top_links(1)
    network, fits, estimates, peak = make(), [], [], driver.peak
    driver.peak = lambda plan: estimates.append(psutil.Process().memory_info().rss + peak(plan)[0]) or peak(plan)
    [fitting], used = timed(lambda: fits.append(sdrem.fit(network)), rounds=1), _peak()
    halves = np.array_split(np.array(network.ids[::-1][:most_listed]), 2)
    first, second = timed(*(lambda h=h: sum(map(len, fits[0].iter_top_links(10, sources=h))) for h in halves), rounds=1)
    listing = first + second * (2 * network.n_vertices / sum(map(len, halves)) - 1)
    return network.n_vertices, network.n_links, fitting, listing, listing / fitting, used / 1e9, estimates[0] / used


def fit_and_list(name: str, make: Callable[[], Network], most_listed: int = 400_000) -> None:
    header("Network", "Nodes", "Links", "Fit (s)", "Top ten of all (s)", "Over the fit", "Peak GB", "Estimate over it")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        row(name, *fresh.submit(_job, make, most_listed).result())


def from_a_file(millions: int, *flags: str) -> None:
    """`sdrem fit` on a CSV file of links on a circle, with 25,000 nodes for each million."""
    header("Rows", "Flags", "Seconds", "Peak GB")
    with tempfile.TemporaryDirectory() as folder:
        links = pd.DataFrame(on_a_circle(25_000 * millions, 10**6 * millions), columns=["source", "target"])
        links.to_csv(Path(folder, "links.csv"), index=False)
        del links
        command = [sys.executable, "-m", "sdrem", "fit", "links.csv", "--out", "fit", *flags]
        began, used = time.perf_counter(), 0.0
        with subprocess.Popen(command, cwd=folder, preexec_fn=cap_memory) as fit:
            while fit.poll() is None:
                with suppress(OSError, IndexError):  # it has just ended
                    used = _peak(fit.pid)
                time.sleep(0.2)
    seconds = "failed" if fit.returncode else time.perf_counter() - began
    row(f"{millions} million", " ".join(flags), seconds, used / 1e9)


if __name__ == "__main__":
    parts = {"dblp": partial(fit_and_list, "com-DBLP", partial(load, "com-DBLP"))}
    for thousands in (100, 200, 400, 1000):
        parts[f"hubs-{thousands}"] = partial(fit_and_list, "hubs", partial(with_hubs, 1000 * thousands), 200_000)
    for thousands in (100, 1000):
        parts[f"star-{thousands}"] = partial(fit_and_list, "star", partial(star, 1000 * thousands), 20_000)
    for millions in (5, 10, 20):
        parts[f"file-{millions}"] = partial(from_a_file, millions)
        parts[f"ranker-{2 * millions}"] = partial(from_a_file, 2 * millions, "--no-sampling")
    run_parts(__doc__, parts)

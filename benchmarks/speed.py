"""The speed of sweeps, as ratios measured in one run. Run it on an idle machine with at least two cores."""

import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

import sdrem
from sdrem import Model, Network, blocks, datasets
from sdrem.evaluation import split
from sdrem.graph.sweep import Sweep
from sdrem.kernels.threads import using_threads

from .tables import header, row, run_parts
from .timing import Work, timed


def sweeper(model: Model, after: int) -> Work:
    """A function that runs the next sweep of a chain that has run `after` sweeps."""
    rng = np.random.default_rng(0)
    state = model.start(rng)
    for _ in range(after):
        Sweep(model, state, rng).run()
    return lambda: Sweep(model, state, rng).run()


def yardstick(model: Model) -> Work:
    return partial(np.random.default_rng(0).standard_gamma, 0.5, np.prod(model["X"].dims) * len(model.layers))


def ratio(measure: str, seconds: float, against: float) -> None:
    row(measure, f"{seconds / against:.2f}", f"{seconds:.3g} s against {against:.3g} s")


def sweeps() -> None:
    citeseer = datasets.load("citeseer-directed")
    paper, masked = blocks.paper(citeseer), blocks.paper(split(citeseer, "rows").train)
    for after in (50, 1000):
        works = sweeper(paper, after), sweeper(masked, after), yardstick(paper)
        plain, hidden, unit = timed(*works, rounds=40)
        ratio(f"`paper` on citeseer-directed after {after} sweeps, in yardsticks", plain, unit)
        ratio("the same under the 10% row mask, against unmasked", hidden, plain)
    extended = blocks.extended(datasets.load("cora"))
    sweep = sweeper(extended, 15)
    whole, unit = timed(sweep, yardstick(extended), rounds=25)
    ratio("`extended` on cora, in yardsticks", whole, unit)
    tiny = blocks.extended(Network.from_positions(2, [(0, 1)], directed=False, features=np.eye(2)), 2)
    ratio("Python's share: the same graph of nodes on 2 vertices", *timed(sweeper(tiny, 15), rounds=200), whole)
    ratio("all that is not a kernel, NumPy included", *_outside_kernels(sweep))


def _outside_kernels(sweep: Work) -> tuple[float, float]:
    """numba reports its calls to the profiler, so they can be taken from the unprofiled time."""
    rounds, profile, whole = 30, cProfile.Profile(), 0.0
    for _ in range(rounds):
        whole += timed(sweep, rounds=1)[0]
        profile.runcall(sweep)
    timings = pstats.Stats(profile).stats.items()
    kernels = sum(own for (file, _, name), (_, _, own, _, _) in timings if "kernels" in file and name.startswith("_"))
    return (whole - kernels) / rounds, whole / rounds


def cores() -> None:
    cora = datasets.load("cora")
    sdrem.fit(cora, chains=1)
    one, two = timed(*(partial(sdrem.fit, cora, chains=4, draws=60, jobs=jobs) for jobs in (1, 2)), rounds=7)
    ratio("one core against two: 4 chains on cora", one, two)
    sweep = sweeper(blocks.extended(datasets.load("facebook-pages")), 5)

    def five_sweeps(threads: int) -> None:
        with using_threads(threads):
            for _ in range(5):
                sweep()

    one, two = timed(partial(five_sweeps, 1), partial(five_sweeps, 2), rounds=9)
    ratio("one core against two: a sweep on facebook-pages", one / 5, two / 5)

    def draw(seed: int) -> None:
        np.random.default_rng(seed).standard_gamma(0.5, 5_000_000)

    with ThreadPoolExecutor(2) as pool:
        both = timed(lambda: list(map(draw, (0, 1))), lambda: list(pool.map(draw, (0, 1))), rounds=15)
    ratio("one core against two: NumPy's gamma draws, the machine's limit", *both)


def synthetic(size: int) -> Network:
    """Ten links for each vertex, nine in ten of them within one of 32 groups whose members are scattered."""
    rng = np.random.default_rng(0)
    sources = rng.integers(size, size=10 * size)
    steps = 32 * rng.integers(1, size // 32, len(sources)) + (rng.random(len(sources)) < 0.1) * (sources % 31 + 1)
    return Network.from_positions(size, np.column_stack([sources, (sources + steps) % size]), directed=False)


def start_up() -> None:
    def python(*arguments: str, **variables: str) -> Work:
        environment = os.environ | variables
        return partial(subprocess.run, [sys.executable, *arguments], env=environment, check=True, capture_output=True)

    with tempfile.TemporaryDirectory() as cache:
        demo = python("-m", "sdrem", "demo", NUMBA_CACHE_DIR=cache)
        [cold] = timed(demo, rounds=1)
        unit, helped, cached = timed(python("-c", "import numba"), python("-m", "sdrem", "--help"), demo, rounds=5)
    for measure, seconds in [("`sdrem --help`", helped), ("`sdrem demo`", cached), ("the demo, cold cache", cold)]:
        ratio(f"{measure}, against `import numba`", seconds, unit)


if __name__ == "__main__":
    header("Measure", "Ratio", "Times")
    run_parts(__doc__, {part.__name__: part for part in (sweeps, cores, start_up)})

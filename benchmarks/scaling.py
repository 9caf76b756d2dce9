"""How the cost of each stage grows with the network, at fixed settings. Each size runs in a fresh, capped process."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import sdrem
from sdrem.fitting import driver
from sdrem.grouping.stage import Searching
from sdrem.ranking.stage import Ranking
from sdrem.sampling.stage import Sampling

from .large import cap_memory, with_hubs
from .tables import header, row, run_parts
from .timing import timed

SETTINGS = {"communities": 16, "chains": 2, "warmup": 3, "draws": 4, "grouping": True}


def _clock(stage: type, seconds: dict[str, float]) -> None:
    run = stage.run

    def clocked(*arguments: object) -> object:
        began = time.perf_counter()
        result = run(*arguments)
        seconds[stage.name] = time.perf_counter() - began
        return result

    stage.run = clocked


def _seconds(size: int) -> dict[str, float]:
    """The stages take turns, so that each has all the cores."""
    cap_memory()
    seconds: dict[str, float] = {}
    for stage in (Ranking, Sampling, Searching):
        _clock(stage, seconds)
    driver._may_overlap = lambda *_: False
    sdrem.fit(with_hubs(3000), **SETTINGS).top_links(10, each=True)
    posterior = sdrem.fit(with_hubs(size), **SETTINGS)
    lists = partial(posterior.top_links, 10, size // 2), lambda: sum(map(len, posterior.iter_top_links(10)))
    seconds["the first list"], seconds["every node's top ten"] = timed(*lists, rounds=1)
    return seconds


def tenfold(size: int) -> None:
    by_size = []
    for nodes in (size, 10 * size):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            by_size.append(fresh.submit(_seconds, nodes).result())
    small, large = by_size
    header("Stage", f"{size:,} nodes (s)", f"{10 * size:,} nodes (s)", "Ratio")
    for name in small:
        row(name, f"{small[name]:.1f}", f"{large[name]:.1f}", f"{large[name] / small[name]:.1f}")


if __name__ == "__main__":
    run_parts(__doc__, {f"{thousands}k": partial(tenfold, 1000 * thousands) for thousands in (40, 100)})

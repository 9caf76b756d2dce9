"""One node's list is its part of the list of all nodes, also when many threads ask at once."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem.machine import cgroups

pytestmark = pytest.mark.slow

SIZE = 900
KINDS = {
    "undirected": ({}, {"chains": 2, "warmup": 2, "draws": 2}),
    "directed": ({"directed": True}, {"sampling": False}),
    "two-sided ratings": ({"bipartite": True, "threshold": 2}, {"sampling": False}),
    "repeats": ({"directed": True, "time": "time"}, {"sampling": False, "repeats": True, "horizon": 20}),
    "signed": ({"directed": True, "signed": True}, {"sampling": False}),
}


COLUMNS = {"two-sided ratings": "rating", "repeats": "time", "signed": "sign"}


def fitted(kind):
    """On a ring that has too many pairs for all to be scored."""
    rng = np.random.default_rng(0)
    sources = rng.integers(SIZE, size=6 * SIZE)
    rows = pd.DataFrame({"source": sources, "target": (sources + rng.geometric(0.1, len(sources))) % SIZE})
    columns = {"rating": rng.integers(1, 6, len(rows)), "time": rng.integers(200, size=len(rows))}
    columns["sign"] = np.where(rows.target % 5, 1, -1)
    reading, fitting = KINDS[kind]
    if kind in COLUMNS:
        rows = rows.assign(**{COLUMNS[kind]: columns[COLUMNS[kind]]})
    return sdrem.fit(sdrem.Network.from_edges(rows, **reading), **fitting)


@pytest.mark.parametrize("kind", KINDS)
def test_threads_that_share_a_fresh_fit_get_the_rows_of_the_list_of_all(kind, tmp_path):
    posterior = fitted(kind)
    every = posterior.top_links(10, each=True)
    posterior.save(tmp_path / "fit")
    fresh = sdrem.load(tmp_path / "fit")
    nodes = every.source.unique()[::9].tolist()
    with ThreadPoolExecutor(8) as pool:
        lists = list(pool.map(lambda node: fresh.top_links(10, node, side=0), nodes))
    expected = every[every.source.isin(nodes)].reset_index(drop=True)
    assert len(expected) == 10 * len(nodes)
    pd.testing.assert_frame_equal(pd.concat(lists, ignore_index=True), expected, rtol=1e-12)


def test_a_single_list_reads_no_file_and_starts_no_thread(monkeypatch):
    posterior = fitted("two-sided ratings")
    posterior.top_links(10, each=True)
    monkeypatch.setattr(cgroups, "quota", lambda: pytest.fail("it counted the cores"))
    monkeypatch.setattr("threading.Thread.start", lambda _: pytest.fail("it started a thread"))
    assert len(posterior.top_links(10, 5, side=0)) == 10
    with pytest.raises(sdrem.InputError, match="jobs"):
        posterior.top_links(10, 5, side=0, jobs=0)

"""The runner of the paper's experiments."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import sdrem
from benchmarks.paper import cells, networks
from benchmarks.paper.cells import Cell, divide, fit, measure
from benchmarks.paper.experiments import EXPERIMENTS
from benchmarks.paper.profiles import PROFILES
from benchmarks.paper.results import Entry
from benchmarks.paper.runner import Store, run, warn_if_outdated
from sdrem.evaluation import score
from tests.planted import planted

pytestmark = pytest.mark.slow

NETWORK = planted()[0]
CELLS = [Cell("planted", "shallow", 4, 3, seed=seed) for seed in range(3)]


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(networks, "load", lambda name: NETWORK)
    return Store(tmp_path)


def test_the_quick_profile_fills_every_table_and_resumes(cache, tmp_path, monkeypatch):
    monkeypatch.setenv("SDREM_CACHE", str(cache))
    command = [sys.executable, "-m", "benchmarks.paper", "quick", "--out", tmp_path / "out", "--jobs", "1"]
    first, second = (
        subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert re.findall("## (.*)", first.stdout) == list(EXPERIMENTS)
    missing = {line.split(" | ")[0] for line in first.stdout.splitlines() if "not run" in line}
    assert missing == (set() if find_spec("torch_geometric") else {"| GCN", "| VGAE"})
    assert "nan" not in first.stdout
    assert (tmp_path / "out" / "structure.png").stat().st_size > 10_000
    assert "seed=" in first.stderr
    assert "seed=" not in second.stderr
    assert second.stdout == first.stdout


def test_the_full_profile_is_the_papers():
    [auc, *_] = EXPERIMENTS["architectures"](PROFILES["full"])
    assert auc.replicates == 10
    assert auc.rows["SDREM"]["ppi"].cell == Cell("ppi", "paper", 2000, 20, 4, protocol="rows", training=0.9)


def test_finished_cells_outlive_a_failed_one_and_are_not_run_again(store):
    broken = Cell("planted", "no such model")
    with ThreadPoolExecutor(1) as pool:
        assert list(run([CELLS[0], broken, CELLS[1]], store, pool)) == [broken]
        assert store.get(broken.name) is None
        store.put(CELLS[0].name, {"auc": -1})
        assert not run(CELLS, store, pool)
    assert [store.get(cell.name) for cell in CELLS] == [{"auc": -1}, *(measure(NETWORK, cell) for cell in CELLS[1:])]


def test_results_of_other_code_are_pointed_out(store, capsys):
    for _ in range(2):
        warn_if_outdated(store)
    assert not capsys.readouterr().err
    store.put("source", "another digest")
    warn_if_outdated(store)
    assert "sdrem has changed" in capsys.readouterr().err


def test_cells_run_on_dask(store):
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    options = {"processes": False, "n_workers": 1, "dashboard_address": None, "set_as_default": False}
    with distributed.Client(**options) as client:
        assert not run(CELLS, store, client.get_executor())
    assert store.get(CELLS[2].name) == measure(NETWORK, CELLS[2])


def test_scores_are_the_librarys_and_survive_sampling_the_non_links(monkeypatch):
    network, cell = planted(size=100, inside=0.1, outside=0.005)[0], Cell("planted", "shallow", 60, 3, training=0.5)
    train, test = divide(network, cell)
    expected = score(fit(train, cell), test)
    for most, tolerance in ((10**6, 1e-9), (4000, 0.03)):
        monkeypatch.setattr(cells, "_MOST_NON_LINKS", most)
        found = measure(network, cell)
        assert found["auc"] == pytest.approx(expected["auc"], rel=tolerance)
        assert found["nll"] == pytest.approx(expected["negative_log_likelihood"], rel=tolerance)


def test_intervals_are_students_and_leads_are_paired(store):
    others = [Cell("planted", "other", seed=seed) for seed in range(3)]
    for cell, other, auc in zip(CELLS, others, (0.7, 0.8, 0.9), strict=True):
        store.put(cell.name, {"auc": auc})
        store.put(other.name, {"auc": auc - 0.05})
    assert Entry(CELLS[0]).text(store, 3) == "0.800 ± 0.248"  # 4.303 * 0.1 / sqrt(3)
    assert Entry(CELLS[0], minus=others[0]).text(store, 4) == "+0.050 ± 0.000 (3 of 4)"
    assert Entry(Cell("planted", "third")).text(store, 3) == "not run"


def test_a_sample_keeps_the_best_connected_vertices_with_their_links_and_features():
    network = sdrem.Network.from_positions(5, [(0, 4), (1, 4), (4, 3), (3, 1)], directed=True, features=np.eye(5))
    sample = networks.best_connected(network, 3)
    assert sample.ids == (1, 3, 4)
    assert sample.vertices.labels(sample.links).tolist() == [[1, 4], [3, 1], [4, 3]]
    assert np.array_equal(sample.features.toarray(), np.eye(5)[[1, 3, 4]])

import multiprocessing
import os
import signal
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import attrs
import distributed
import numpy as np
import pandas as pd
import pytest

import sdrem
from sdrem import blocks
from sdrem.machine.workers import run_in_stints, run_tasks
from sdrem.nodes import Gamma
from tests.planted import planted

pytestmark = pytest.mark.slow

NETWORK, _ = planted()
RUN = {"chains": 4, "warmup": 5, "draws": 10}
PAIRS = [("v0", "v1"), ("v0", "v59"), ("v30", "v31")]


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # A default client would hide any call that falls back on one, and the command line has none.
    with (
        distributed.LocalCluster(processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def predictions(source=NETWORK, **settings):
    return sdrem.fit(source, **RUN, **settings).predict(PAIRS)


def test_threads_and_processes_give_the_local_result():
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, mp_context=spawn)):
        with executor:
            assert np.array_equal(predictions(executor=executor), predictions())


def test_a_chain_on_a_plain_executor_is_saved_as_soon_as_it_ends(tmp_path):
    calls = []

    @attrs.frozen(eq=False, repr=False)
    class Interrupted(Gamma):
        def conditional(self, state, evidence):
            calls.append(1)
            if len(calls) == 50:  # in the fourth chain
                raise KeyboardInterrupt
            return Gamma.conditional(self, state, evidence)

    model = blocks.shallow(NETWORK, 3).replace(Interrupted("M", 20, 2))
    with ThreadPoolExecutor(1) as executor, pytest.raises(KeyboardInterrupt):
        sdrem.fit(model, **RUN, executor=executor, out=tmp_path / "fit")
    sdrem.fit(model, **RUN, out=tmp_path / "fit", resume=True)
    assert len(calls) == 50 + 15


def test_dask_gets_the_shared_data_once_a_worker(client):
    def count_uses(uses, task):
        uses.append(task)
        return os.getpid(), len(uses)

    counts = [count for _, count in run_tasks(client, count_uses, [], range(20))]
    assert len(set(counts)) == 20  # a second copy on a worker would count from 1 again
    assert os.getpid() not in dict(counts)


def test_lists_and_pairs_are_scored_on_dask_as_here_though_a_worker_dies(client, tmp_path, monkeypatch):
    home, armed, marker = os.getpid(), tmp_path / "armed", tmp_path / "killed"

    class Fatal(sdrem.PairScore):
        name = "fatal"

        def prepare(self, network):
            if os.getpid() != home and armed.exists() and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return lambda pairs: pairs.sum(axis=1) % 2

    posterior = sdrem.fit(NETWORK, scores=Fatal(), **RUN, executor=client)
    monkeypatch.setattr("sdrem.machine.memory.BATCH_BYTES", 128 * 100)
    armed.touch()
    for ask in (
        partial(posterior.top_links, 3, each=True),
        posterior.top_links,
        partial(posterior.predict_table, PAIRS),
    ):
        pd.testing.assert_frame_equal(ask(explain=True, executor=client), ask(explain=True, jobs=1))
    assert marker.exists()


def test_a_dask_executor_keeps_to_the_workers_that_it_was_given(client):
    def where(shared, task):
        return distributed.get_worker().address

    for address in client.nthreads():
        assert set(dict(run_tasks(client.get_executor(workers=[address]), where, None, range(20))).values()) == {
            address
        }


@pytest.mark.filterwarnings("error::UserWarning")
def test_large_shared_data_goes_to_dask_without_a_warning(client):
    assert dict(run_tasks(client, lambda shared, task: len(shared), bytes(11_000_000), [0])) == {0: 11_000_000}


def test_replicates_and_grids_on_dask_give_the_local_result(client):
    def results(executor):
        evaluation = sdrem.evaluate(NETWORK, replicates=2, executor=executor, **RUN)
        table = sdrem.compare(NETWORK, {"communities": [2, 3]}, executor=executor, **RUN)
        return [scores["auc"] for scores in evaluation.replicates], table.auc.tolist()

    assert results(client.get_executor()) == results(None)


def test_the_command_line_reaches_a_scheduler(client, run):
    line = "fit edges.csv --chains 2 --warmup 2 --draws 3 --out"
    assert run(f"{line} there --scheduler {client.scheduler.address}").status == run(f"{line} here").status == 0
    assert np.array_equal(sdrem.load("there").predict(PAIRS), sdrem.load("here").predict(PAIRS))
    ask = "predict here --top 2 --each --explain --out"
    assert run(f"{ask} a.parquet --scheduler {client.scheduler.address}").status == run(f"{ask} b.csv").status == 0
    columns = ["source", "target", "probability", "shared_neighbours"]
    assert (
        pd.read_parquet("a.parquet")[columns].to_numpy().tolist() == pd.read_csv("b.csv")[columns].to_numpy().tolist()
    )
    assert run(f"{ask} a.parquet").status == run(f"{ask} b.csv").status == 0  # each may replace its own kind


def test_a_users_node_survives_a_killed_worker(client, tmp_path):
    home, marker, calls = os.getpid(), tmp_path / "killed", []

    @attrs.frozen(eq=False, repr=False)
    class Fatal(Gamma):
        def conditional(self, state, evidence):
            calls.append(1)
            if os.getpid() != home and len(calls) == 8 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return Gamma.conditional(self, state, evidence)

    model = blocks.shallow(NETWORK, 3).replace(Fatal("M", 20, 2))
    remote = predictions(model, executor=client)
    assert marker.exists()
    assert np.array_equal(remote, predictions(model))


def test_bad_executors_are_named():
    with pytest.raises(sdrem.InputError, match="executor must be"):
        predictions(executor=2)
    with ThreadPoolExecutor(1) as executor, pytest.raises(sdrem.InputError, match="callback"):
        predictions(executor=executor, callback=print)


class Stint:
    def __init__(self, number=0):
        self.number = number


def test_the_results_of_earlier_stints_are_let_go():
    results, most_alive = weakref.WeakSet(), 0
    with ThreadPoolExecutor(2) as pool:
        tasks = [Stint() for _ in range(4)]
        for result in run_in_stints(pool, lambda _, task: Stint(task.number + 1), None, tasks, lambda t: t.number < 30):
            results.add(result)
            most_alive = max(most_alive, len(results))
    assert most_alive <= 12

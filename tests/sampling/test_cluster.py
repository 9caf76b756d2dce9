"""Typed fits, updates and like nodes on a local Dask cluster, and clusters that change or go away."""

import logging
import threading
import time

import pytest

import sdrem
from sdrem.machine import workers
from sdrem.machine.workers import Workers
from tests.medical import medical

pytestmark = pytest.mark.slow

dask, distributed = map(pytest.importorskip, ("dask", "distributed"))


@pytest.fixture
def cluster():
    options = {"processes": False, "dashboard_address": None, "silence_logs": logging.CRITICAL}
    options |= {"host": "127.0.0.1", "protocol": "tcp://"}
    patience = dask.config.set({"distributed.comm.timeouts.connect": "3s"})  # closing waits for a lost scheduler
    with patience, distributed.LocalCluster(n_workers=0, threads_per_worker=8, **options) as cluster:
        client = distributed.Client(cluster, set_as_default=False, timeout=2)
        yield cluster, client
        client.close()


def napping(_, task):
    began = time.monotonic()
    time.sleep(0.3)
    return began, time.monotonic()


def test_typed_fits_updates_and_like_nodes_are_the_same_there(cluster):
    cluster[0].scale(1)
    rows, missing = medical()
    network = sdrem.Network.from_edges(rows[rows.relation != "resembles"], directed=True, relation="relation")

    def answers(executor):
        fitted = sdrem.fit(network, chains=2, warmup=3, draws=3, executor=executor)
        later = fitted.update(missing[:2], relation="treats", executor=executor)
        return later.top_links(3, each=True, relation="treats", executor=executor), later.similar(
            each=True, executor=executor
        )

    assert all(here.equals(there) for here, there in zip(answers(None), answers(cluster[1]), strict=True))


def test_workers_that_come_late_are_awaited_aloud_and_then_all_used(cluster, monkeypatch, caplog):
    monkeypatch.setattr(workers, "_PATIENCE", 0.1)
    threading.Timer(1, cluster[0].scale, [1]).start()
    spans = list(Workers(cluster[1], jobs=1).map("", napping, None, range(24)))
    assert max(sum(began <= moment < ended for began, ended in spans) for moment, _ in spans) > 4
    assert caplog.text.count("has no workers") == 1


def test_a_lost_scheduler_is_one_message(cluster):
    threading.Timer(0.5, lambda: cluster[0].sync(cluster[0].scheduler.close)).start()
    with pytest.raises(sdrem.InputError, match="lost the Dask scheduler"):
        list(Workers(cluster[1]).map("", napping, None, range(4)))

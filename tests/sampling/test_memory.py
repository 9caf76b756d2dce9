import threading
import tracemalloc

import numpy as np
import pytest

import sdrem
from sdrem import blocks
from sdrem.fitting import driver
from sdrem.grouping import method
from sdrem.sampling import memory

pytestmark = pytest.mark.slow


def ring(size):
    vertices = np.repeat(np.arange(size), 4)
    pairs = np.column_stack([vertices, (vertices + np.tile([1, 2, 3, 5], size)) % size])
    return sdrem.Network.from_positions(size, pairs, directed=False)


@pytest.mark.parametrize("named", [blocks.extended, blocks.paper])
def test_the_estimate_is_near_the_peak(named):
    sdrem.fit(named(ring(10)), chains=1, warmup=1, draws=1)
    model, run = named(ring(5000), 32), {"chains": 2, "warmup": 2, "draws": 6}
    tracemalloc.start()
    sdrem.fit(model, jobs=1, **run)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.7 < memory.estimate(model, sdrem.Sampler(model, **run).settings, 1).peak / peak < 1.6


@pytest.mark.parametrize("kind", ["plain", "timed and directed"])
def test_the_estimate_of_a_whole_fit_errs_high_in_every_stage(monkeypatch, kind):
    def network(size):
        rng = np.random.default_rng(0)
        sources = rng.integers(size, size=8 * size)
        rows = np.column_stack([sources, (sources + 16 * rng.integers(1, size // 16, len(sources))) % size])
        times = np.arange(len(rows)) if kind != "plain" else None
        return sdrem.Network.from_edges(rows, directed=kind != "plain", time=times)

    def measured(run):
        def wrapped(stage, network, *given):
            tracemalloc.reset_peak()
            held = tracemalloc.get_traced_memory()[0]
            result = run(stage, network, *given)
            ratios[stage.name] = stage.memory(network).peak / (tracemalloc.get_traced_memory()[1] - held)
            return result

        return wrapped

    def watching(plan):
        for stage in plan.stages:
            monkeypatch.setattr(type(stage), "run", measured(type(stage).run))
        return peak(plan)

    ratios, peak, run = {}, driver.peak, {"jobs": 1, "chains": 2, "warmup": 1, "draws": 3}
    sdrem.fit(network(64), **run)  # compiling is not what is measured
    monkeypatch.setattr(driver, "peak", watching)
    large = network(2000)
    tracemalloc.start()
    sdrem.fit(large, **run)
    tracemalloc.stop()
    assert set(ratios) == {"ranker", "chains", "groups"}
    assert all(1 < ratio < 6 for ratio in ratios.values()), ratios


def test_a_fit_that_cannot_fit_is_refused_before_it_allocates():
    network = ring(100_000)
    tracemalloc.start()
    with pytest.raises(sdrem.InputError, match=r"needs about .* GB .* lower communities or layers or chains"):
        sdrem.fit(network, communities=1024, chains=5000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000 * 1024 * 4


@pytest.mark.parametrize(("room_for", "slack"), [(1, 1), (2, 1.05)])
def test_chains_take_turns_unless_they_fit_together_with_room_to_spare(monkeypatch, room_for, slack):
    model, run = blocks.extended(ring(2000), 16), {"chains": 2, "warmup": 1, "draws": 3, "jobs": 2}
    together, order = sdrem.fit(model, **run), []
    settings = sdrem.Sampler(model, chains=2, warmup=1, draws=3).settings
    monkeypatch.setattr(
        "sdrem.machine.memory.available", lambda: slack * memory.estimate(model, settings, room_for).peak
    )
    monkeypatch.setattr("sdrem.machine.memory.require", lambda *given: None)
    in_turn = sdrem.fit(model, callback=lambda step: order.append(step.chain), **run)
    assert order == [0] * 4 + [1] * 4
    assert in_turn.memberships().equals(together.memberships())


def test_searches_for_groups_take_turns_if_memory_is_short(monkeypatch):
    network, run, threads = ring(300), {"chains": 3, "warmup": 1, "draws": 3, "jobs": 3, "ranking": False}, set()
    together, search = sdrem.fit(network, **run), method.search
    monkeypatch.setattr("sdrem.machine.memory.available", lambda: 1)
    monkeypatch.setattr("sdrem.machine.memory.require", lambda *given: None)
    monkeypatch.setattr(method, "search", lambda *given: threads.add(threading.get_ident()) or search(*given))
    assert sdrem.fit(network, **run).memberships().equals(together.memberships())
    assert len(threads) == 1

import tracemalloc

import numpy as np
import pytest

import sdrem
from sdrem import blocks
from tests.planted import planted

NETWORK, _ = planted()
MODEL = blocks.paper(NETWORK, communities=4, layers=2)
RUN = {"chains": 3, "warmup": 5, "draws": 12}
PAIRS = [("v0", "v1"), ("v0", "v59"), ("v30", "v31")]


def predictions(**settings):
    return sdrem.fit(MODEL, **RUN | settings).predict(PAIRS)


@pytest.fixture
def threaded(monkeypatch):
    """Use threads although the network is small."""
    monkeypatch.setattr("sdrem.sampling.sampler._WORTH_THREADS", 0)
    monkeypatch.setattr("sdrem.kernels.threads._WORTH_SHARING", 0)


@pytest.mark.parametrize("jobs", [2, 6], ids=["threads over chains", "threads within chains too"])
def test_the_seed_fixes_the_result_whatever_the_jobs(threaded, jobs):
    assert np.array_equal(predictions(seed=1, jobs=1), predictions(seed=1, jobs=jobs))
    assert not np.array_equal(predictions(seed=1), predictions(seed=2))


def test_chains_differ():
    trace = sdrem.fit(MODEL, **RUN).traces["M"]
    assert trace.shape == (3, 17)
    assert len(set(trace[:, -1])) == 3


def test_stepping_and_running_can_be_mixed():
    sampler = sdrem.Sampler(MODEL, **RUN)
    steps = [(step.chain, step.sweep, step.warming_up) for _, step in zip(range(16), sampler, strict=False)]
    assert steps[:4] == [(0, 1, True), (1, 1, True), (2, 1, True), (0, 2, True)]
    assert steps[-1] == (0, 6, False)
    assert np.array_equal(sdrem.Posterior.from_sampler(sampler.run()).predict(PAIRS), predictions())


def test_a_posterior_needs_a_recorded_sweep():
    with pytest.raises(sdrem.InputError, match="warm-up"):
        sdrem.Posterior.from_sampler(sdrem.Sampler(MODEL, **RUN))


def test_thinned_traces_hold_what_the_callback_saw():
    seen = {}
    posterior = sdrem.fit(
        MODEL, **RUN, thin=4, trace="X", callback=lambda step: seen.update({step[:2]: step.state["X"]})
    )
    assert len(seen) == 3 * 17
    for chain, trace in enumerate(posterior.traces["X"]):  # in the common numbering of the communities
        expected = np.vstack([seen[chain, sweep] for sweep in (9, 13, 17)])
        assert sorted(np.vstack(trace).T.tolist()) == sorted(expected.T.tolist())
    assert "pi_1" not in posterior.traces


def test_stored_draws_are_bounded_and_evenly_spaced():
    sampler = sdrem.Sampler(MODEL, chains=1, warmup=0, draws=50, keep=8, trace=["X"]).run()
    record = sampler.chains[0].record
    stored = [draw["Z"].counts.toarray() for draw in record.draws]
    assert np.array_equal(stored, record.traces["X"][7::8])


def test_memory_does_not_grow_with_the_sweeps():
    model = blocks.shallow(planted(size=200, inside=0.05, outside=0.001)[0], 10)

    def peak(draws):
        tracemalloc.start()
        sdrem.Sampler(model, chains=1, warmup=0, draws=draws, keep=4).run()
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)
    assert peak(320) < 1.3 * peak(20)


def test_an_error_in_one_chain_stops_them_all(threaded):
    calls = []

    def fail(step):
        calls.append(step.sweep)
        if step.chain == 0:
            raise KeyError("from the callback")

    with pytest.raises(KeyError, match="from the callback"):
        sdrem.fit(MODEL, chains=2, warmup=100_000, draws=1, jobs=2, callback=fail)
    assert max(calls) < 100_000


def test_the_progress_bar_stays_off_standard_output(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    sdrem.fit(MODEL, **RUN, progress=True)
    printed = capsys.readouterr()
    assert "Sampling" in printed.err
    assert not printed.out

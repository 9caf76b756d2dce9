import pytest
from scipy.signal import lfilter

import sdrem
from sdrem import blocks
from sdrem.nodes import Gamma
from sdrem.sampling.convergence import effective_size
from tests.planted import planted

NETWORK, _ = planted()


@pytest.mark.parametrize("length", [8, 25, 400])
@pytest.mark.parametrize("memory", [-0.5, 0, 0.6, 0.98])
def test_the_effective_sample_size_is_arvizs(rng, length, memory):
    reference = pytest.importorskip("arviz_stats.base").array_stats
    for _ in range(5):
        draws = lfilter([1], [1, -memory], rng.normal(size=(3, length)))
        assert effective_size(draws) == pytest.approx(reference.ess(draws, method="bulk"), rel=1e-6)


def test_a_traced_scalar_stays_in_the_diagnostics():
    model, run = blocks.shallow(NETWORK, 2), {"chains": 2, "warmup": 3, "draws": 10}
    assert sdrem.fit(model, trace=["k_Lambda"], **run).diagnostics().equals(sdrem.fit(model, **run).diagnostics())


def test_a_name_may_have_a_slash():
    pytest.importorskip("arviz_base")
    layer = blocks.layer("pi", blocks.constant(NETWORK, 2))
    model = sdrem.Model(blocks.links(blocks.counts(layer, Gamma("counts/node", 5, 1)), NETWORK))
    assert "counts_node" in sdrem.fit(model, chains=1, warmup=1, draws=4).to_arviz().posterior

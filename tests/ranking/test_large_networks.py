"""The rules that only large networks reach, tried on small ones with their limits lowered."""

import numpy as np
import pytest

import sdrem
from sdrem.ranking.features import spectrum
from sdrem.ranking.folds import Budget
from sdrem.ranking.multiplex import Multiplex
from sdrem.ranking.quality import Quality
from sdrem.ranking.settings import Settings
from tests.planted import planted


@pytest.mark.slow
def test_a_fit_keeps_the_filter_that_it_was_learned_with(monkeypatch, tmp_path):
    network = planted(groups=8, size=50, inside=0.2)[0]
    fits = {"fine": sdrem.fit(network, sampling=False)}
    of_fine = fits["fine"].top_links(5)
    monkeypatch.setattr(spectrum, "_ENTRIES", 1000)
    fits["coarse"] = sdrem.fit(network, sampling=False)
    assert spectrum.COARSE_FILTER in fits["coarse"].ranking_quality().baselines
    for name, expected in {"fine": of_fine, "coarse": fits["coarse"].top_links(5)}.items():
        fits[name].save(tmp_path / name)
        assert sdrem.load(tmp_path / name).top_links(5).equals(expected)
        assert len(fits[name].update([("v0", "new")]).top_links(5, "new")) == 5


def test_more_links_are_ranked_in_a_larger_network_up_to_a_limit():
    multiplex = Multiplex(planted(groups=8, size=50, inside=0.2)[0])
    n_links = multiplex.network.n_links
    ranked = [Budget.of(multiplex, False, Settings(ranked_share=s, most_ranked=5000)).ranked for s in (0.001, 1, 10)]
    assert ranked == [600, n_links, 5000]


def test_a_heuristic_that_leads_only_by_luck_is_not_said_to_win():
    def quality(ranks, of_heuristic):
        return Quality.of(ranks[None], np.full((1, 600), 1e6), {"other": of_heuristic[None]}, np.ones(600))

    def first_in(places):
        return np.where(np.isin(np.arange(600), places), 1.0, 1000.0)

    assert not quality(first_in(range(6)), first_in(range(10, 18))).beaten
    assert quality(first_in(range(6)), first_in(range(12))).beaten

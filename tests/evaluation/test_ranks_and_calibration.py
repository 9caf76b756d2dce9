import numpy as np
import pytest

from sdrem.evaluation.metrics import calibration_error, hits_at, mean_reciprocal_rank, reliability


@pytest.mark.parametrize("levels", [1, 2, 5, 10**9])
def test_rank_metrics_agree_with_their_definitions(levels):
    random = np.random.default_rng(levels)
    linked, scores = random.random(70) < 0.3, random.integers(levels, size=70)
    above, level = (compare.outer(scores[linked], scores[~linked]).sum(axis=1) for compare in (np.less, np.equal))
    assert mean_reciprocal_rank(linked, scores) == pytest.approx(np.mean(1 / (1 + above + level / 2)))
    for rank in (1, 10, 30, 100):
        assert hits_at(linked, scores, rank) == pytest.approx(np.mean(above + level < rank))


def test_reliability_by_hand():
    scores, linked = [0.1] * 10 + [0.5] * 4, [1, 1] + [0] * 8 + [1, 0, 0, 0]
    np.testing.assert_allclose(reliability(linked, scores), [[10, 1, 2], [4, 2, 1]])
    assert calibration_error(linked, scores) == pytest.approx(2 / 3)


def test_groups_hold_all_pairs_and_equal_shares_of_the_predicted_links():
    random = np.random.default_rng(0)
    scores = random.beta(0.3, 5, 5000)
    linked = random.random(5000) < scores
    table = reliability(linked, scores, bins=8)
    assert table.sum(axis=0) == pytest.approx([5000, scores.sum(), linked.sum()])
    assert table[:, 1] == pytest.approx([scores.sum() / 8] * 8, abs=scores.max())
    assert (np.diff(table[:, 1] / table[:, 0]) > 0).all()


@pytest.mark.parametrize(("factor", "error"), [(1, 0), (0.5, 0.5), (2, 1), (0, 1)])
def test_calibration_error_is_the_relative_excess_or_shortfall(factor, error):
    scores, linked = np.repeat([0.1, 0.4], 10), np.isin(np.arange(20), [0, 10, 11, 12, 13])
    assert calibration_error(linked, factor * scores) == pytest.approx(error)

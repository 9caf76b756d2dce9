import math

import numpy as np
import pytest

from sdrem.errors import InputError
from sdrem.evaluation.metrics import auc, average_precision, negative_log_likelihood


@pytest.mark.parametrize("levels", [1, 2, 5, 10**9])
def test_metrics_agree_with_their_definitions(levels):
    random = np.random.default_rng(levels)
    linked, scores = random.random(70) < 0.3, (random.integers(levels, size=70) + 0.5) / levels
    wins = [(link > other) + (link == other) / 2 for link in scores[linked] for other in scores[~linked]]
    precisions = [linked[scores >= score].mean() for score in scores[linked]]
    losses = [-math.log(score if link else 1 - score) for link, score in zip(linked, scores, strict=True)]
    assert auc(linked, scores) == pytest.approx(np.mean(wins))
    assert average_precision(linked, scores) == pytest.approx(np.mean(precisions))
    assert negative_log_likelihood(linked, scores) == pytest.approx(np.mean(losses))


def test_certainty_costs_nothing_or_everything():
    assert negative_log_likelihood([1, 0], [1, 0]) == 0
    assert negative_log_likelihood([1, 0], [0, 0]) == math.inf


@pytest.mark.parametrize(
    ("metric", "linked", "scores", "message"),
    [
        (auc, [1, 1], [0.1, 0.2], "one non-link"),
        (auc, [1, 0], [0.1], "shape"),
        (auc, [0.1, 0.2], [1, 0], "scores come second"),
        (auc, [1, 0], [0.1, math.nan], "NaN"),
        (average_precision, [0, 0], [0.1, 0.2], "one link"),
        (negative_log_likelihood, [], [], "P > 0"),
        (negative_log_likelihood, [1], [1.5], "probabilities"),
    ],
)
def test_undefined_cases_are_refused(metric, linked, scores, message):
    with pytest.raises(InputError, match=message):
        metric(linked, scores)

"""How many pairs will be active within a horizon. The ranker says which they are, and this sets its level."""

import math
from typing import NamedTuple

import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.network.pairs import distinct

from .multiplex import Multiplex
from .outlook import Clock, Outlook

# Enough for a few weeks of hours.
_MOST_WINDOWS = 600
# Each smoother moves by this share of its last error.
_RATES = 1.0, 0.5, 0.25
# An error weighs this much less for each window that has passed since.
_FORGETTING = 0.9
# The prior on the error, which counts for two windows.
_ERROR = 0.4


class Pace(NamedTuple):
    """The next window's active pairs as a share of the links so far, and the standard error of its logarithm."""

    growth: float
    error: float

    @classmethod
    def of(cls, multiplex: Multiplex, outlook: Outlook) -> "Pace":
        """By whichever exponential smoothing of the log counts, with or without a season, has lately erred least."""
        logs = np.log(_active_pairs(multiplex, outlook) + 0.5)
        forecasts = [_smoothed(logs, rate, season) for season in sorted({1, _season(logs)}) for rate in _RATES]
        weights = _FORGETTING ** np.arange(len(logs) - 1)[::-1]
        # Absolute errors, so that one holiday does not decide. A normal's standard deviation is 1.25 times their mean.
        errors = [1.25 * weights @ np.abs(logs - forecast[:-1])[1:] for forecast in forecasts]
        best = int(np.argmin(errors))
        error = (errors[best] + 2 * _ERROR) / (weights.sum() + 2)
        return cls(float(math.exp(forecasts[best][-1]) / multiplex.sizes().sum()), float(error))


def _active_pairs(multiplex: Multiplex, outlook: Outlook) -> Reals:
    """In each window, from the earliest on. The very first is left out, since the history fills only part of it."""
    arrivals = outlook.arrivals(multiplex)
    assert arrivals.times is not None and outlook.horizon is not None
    windows = Clock.of(multiplex).windows(arrivals.times, outlook.horizon)
    n_windows = int(np.clip(windows.max(), 1, _MOST_WINDOWS))
    is_used = windows < n_windows
    active = distinct(arrivals.numbers()[is_used] * n_windows + windows[is_used])
    return np.bincount(active % n_windows, minlength=n_windows)[::-1].astype(float)


def _season(logs: Reals) -> int:
    """The lag at which changes repeat best, as weekends do after seven days; or 1 if none does beyond chance."""
    changes = np.diff(logs)
    lags = np.arange(2, len(changes) // 3 + 1)
    if not len(lags) or not changes.any():
        return 1
    correlations = np.array([changes[lag:] @ changes[:-lag] for lag in lags]) / (changes @ changes)
    return int(lags[correlations.argmax()]) if correlations.max() > 3 / math.sqrt(len(changes)) else 1


def _smoothed(logs: Reals, rate: float, season: int) -> Reals:
    """Each value's forecast from the earlier ones, and then that of the next (Holt and Winters, without a trend)."""
    level = logs[0]
    effects = np.zeros(season)
    forecasts = []
    for place, value in enumerate(logs):
        phase = place % season
        forecasts.append(level + effects[phase])
        if season > 1:
            effects[phase] += max(1 / (1 + place // season), _RATES[-1]) * (value - level - effects[phase])
        level += rate * (value - forecasts[-1]) / (2 if season > 1 else 1)
    return np.append(forecasts, level + effects[len(logs) % season])

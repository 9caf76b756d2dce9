"""How well a fit predicts the validation or test pairs of its split."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.evaluation import metrics
from sdrem.evaluation.scores import among_scored
from sdrem.evaluation.splits import HeldOut
from sdrem.posterior.posterior import Posterior

from .style import MUTED, chart


def roc(posterior: Posterior, held_out: HeldOut, *, method: str | None = None, ax: Axes | None = None) -> Axes:
    """The ROC curve, with its area in the legend.

    Args:
        held_out: the validation or test pairs of a split.
        method: ranked, smoothed or exact, as in `Posterior.predict`.
    """
    chances = _chances(posterior, held_out, method)
    links, non_links = _found(held_out.linked, chances)
    ax = chart(ax, "ROC", "share of non-links taken for links", "share of links found")
    label = f"{_name(posterior, method)}, AUC {metrics.auc(held_out.linked, chances):.3f}"
    ax.plot(np.r_[0, non_links / non_links[-1]], np.r_[0, links / links[-1]], label=label)
    return _finish(ax, (0, 1))


def precision_recall(
    posterior: Posterior, held_out: HeldOut, *, method: str | None = None, ax: Axes | None = None
) -> Axes:
    """Precision against recall among the held-out pairs, with the average precision in the legend.

    Other arguments are as in `roc`.
    """
    chances = _chances(posterior, held_out, method)
    links, non_links = _found(held_out.linked, chances)
    precision = links / (links + non_links)
    ax = chart(ax, "Precision and recall", "recall", "precision")
    label = f"{_name(posterior, method)}, average precision {metrics.average_precision(held_out.linked, chances):.3f}"
    ax.plot(np.r_[0, links / links[-1]], np.r_[precision[0], precision], drawstyle="steps-pre", label=label)
    return _finish(ax, (precision[-1], precision[-1]))


def calibration(posterior: Posterior, held_out: HeldOut, *, method: str | None = None, ax: Axes | None = None) -> Axes:
    """The share of links against the mean probability, in groups of pairs, with 95% Wilson intervals.

    If non-links were sampled to match the links in number, probabilities are first moved to those even odds.
    Other arguments are as in `roc`.
    """
    chances = among_scored(held_out, _chances(posterior, held_out, method), posterior.network)
    pairs, predicted, true = metrics.reliability(held_out.linked, chances).T
    share, squared = true / pairs, 1.96**2
    middle = (true + squared / 2) / (pairs + squared)
    half = np.sqrt(squared * (true * (1 - share) + squared / 4)) / (pairs + squared)
    ax = chart(
        ax, "Calibration", "predicted probability" + ", at even odds" * held_out.balanced, "share that are links"
    )
    label = f"{_name(posterior, method)}, error {metrics.calibration_error(held_out.linked, chances):.3f}"
    [line] = ax.plot(predicted / pairs, share, "o-", markersize=4, label=label)
    ax.vlines(predicted / pairs, middle - half, middle + half, color=line.get_color(), alpha=0.4)
    return _finish(ax, (0, 1))


def _name(posterior: Posterior, method: str | None) -> str:
    return method or ("smoothed" if posterior.ranking_quality() is None else "ranked")


def _chances(posterior: Posterior, held_out: HeldOut, method: str | None) -> NDArray[np.float64]:
    if not isinstance(held_out, HeldOut):
        raise InputError("give the test or validation part of sdrem.evaluation.split, as in parts.test")
    if held_out.linked.all() or not held_out.linked.any():
        raise InputError("the plot needs at least one link and one non-link; hold out more pairs")
    return posterior.predict_positions(held_out.pairs, method=method)


def _found(linked: NDArray[np.bool_], chances: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The links and non-links at or above each corner of the curves, highest first. Tied pairs come together."""
    links, non_links = np.sort(chances[linked]), np.sort(chances[~linked])
    # Corners lie at and just above the score of a link, so millions of non-links add no points.
    levels = np.unique(np.r_[0, links, np.nextafter(links[links < chances.max()], 2)])[::-1]
    return len(links) - np.searchsorted(links, levels), len(non_links) - np.searchsorted(non_links, levels)


def _finish(ax: Axes, reference: tuple[float, float]) -> Axes:
    ax.plot((0, 1), reference, ":", color=MUTED, linewidth=1, zorder=1)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    ax.legend(loc="best", frameon=False, fontsize=8)
    return ax

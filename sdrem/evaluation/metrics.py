"""Scores for predictions of held-out pairs. Each takes `linked`, bool (P,), and `scores`, (P,)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdrem.errors import InputError


def auc(linked: ArrayLike, scores: ArrayLike) -> float:
    """The chance that a random link outscores a random non-link. A tie counts as half."""
    links, non_links = _tally(linked, scores)
    if not non_links.any():
        raise InputError("AUC needs at least one link and one non-link; hold out more pairs")
    outscored = non_links.sum() - np.cumsum(non_links) + non_links / 2
    return float((links * outscored).sum() / (links.sum() * non_links.sum()))


def average_precision(linked: ArrayLike, scores: ArrayLike) -> float:
    """The mean, over links, of the share of links among the pairs that score at least as high."""
    links, non_links = _tally(linked, scores)
    precision = np.cumsum(links) / np.cumsum(links + non_links)
    return float((links * precision).sum() / links.sum())


def negative_log_likelihood(linked: ArrayLike, scores: ArrayLike) -> float:
    """The mean of -log P(outcome), in nats, for scores that are probabilities.

    Nothing is clipped: a certain prediction that is wrong makes the result infinite.
    """
    linked, scores = _checked(linked, scores)
    if scores.min() < 0 or scores.max() > 1:
        raise InputError("the log-likelihood needs probabilities, between 0 and 1")
    with np.errstate(divide="ignore"):
        return float(-(np.log(scores[linked]).sum() + np.log1p(-scores[~linked]).sum()) / len(scores))


def hits_at(linked: ArrayLike, scores: ArrayLike, rank: int) -> float:
    """The share of links that fewer than `rank` non-links match or outscore."""
    links, non_links = _tally(linked, scores)
    return float(links[np.cumsum(non_links) < rank].sum() / links.sum())


def mean_reciprocal_rank(linked: ArrayLike, scores: ArrayLike) -> float:
    """The mean of 1 / rank, each link ranked among all the non-links. A tie counts as half."""
    links, non_links = _tally(linked, scores)
    return float((links / (1 + np.cumsum(non_links) - non_links / 2)).sum() / links.sum())


def reliability(linked: ArrayLike, scores: ArrayLike, bins: int = 10) -> NDArray[np.float64]:
    """Rows of (pairs, predicted links, true links) for groups of similar probability, least likely first.

    Links are rare, so the groups hold equal shares of the predicted links, not of the pairs.
    """
    linked, scores = _checked(linked, scores)
    levels, place, pairs = np.unique(scores, return_inverse=True, return_counts=True)
    mass = np.cumsum(levels * pairs)
    group = np.minimum(bins * mass / max(mass[-1], 1e-300), bins - 1).astype(int)[place]
    table = np.column_stack([np.bincount(group, weights) for weights in (None, scores, linked)]).astype(float)
    return table[table[:, 0] > 0]


def calibration_error(linked: ArrayLike, scores: ArrayLike) -> float:
    """The gaps between predicted and true links, summed over the groups of `reliability`, per true link."""
    _, predicted, true = reliability(linked, scores).T
    if not true.any():
        raise InputError("the calibration error needs at least one link; hold out more pairs")
    return float(np.abs(predicted - true).sum() / true.sum())


def _tally(linked: ArrayLike, scores: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The numbers of links and of non-links at each distinct score, highest score first."""
    linked, scores = _checked(linked, scores)
    if not linked.any():
        raise InputError("a ranking needs at least one link; hold out more pairs")
    levels, pairs = np.unique(scores, return_counts=True)
    links = np.bincount(np.searchsorted(levels, scores[linked]), minlength=len(levels))
    return links[::-1].astype(np.float64), (pairs - links)[::-1].astype(np.float64)


def _checked(linked: ArrayLike, scores: ArrayLike) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
    linked = np.asarray(linked)
    scores = np.asarray(scores, np.float64)
    if linked.ndim != 1 or linked.shape != scores.shape or not len(linked):
        raise InputError(f"linked and scores must have one shape (P,), P > 0, not {linked.shape} and {scores.shape}")
    if not ((linked == 0) | (linked == 1)).all():
        raise InputError("linked must be true or false for each pair; the scores come second")
    if np.isnan(scores).any():
        raise InputError("scores must not be NaN")
    return linked.astype(bool), scores

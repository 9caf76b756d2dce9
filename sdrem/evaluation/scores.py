"""All the scores of one fit on one set of held-out pairs."""

import logging
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, ModelError, whole_number
from sdrem.machine.workers import Workers
from sdrem.network import Network
from sdrem.posterior.posterior import Posterior

from . import metrics
from .baselines import adamic_adar, degree_only
from .full_ranking import among_all, by_relation
from .splits import HeldOut

Scores = dict[str, float]

_log = logging.getLogger("sdrem")

# No finite set of draws supports certainty, and one certain miss would make the log-likelihood infinite.
_SUREST = 1e-12


def score(
    posterior: Posterior,
    held_out: HeldOut,
    *,
    method: str | None = None,
    full_ranking: bool = False,
    ranked: int | None = None,
    jobs: int | None = None,
    progress: bool = False,
) -> Scores:
    """How well a fit predicts the validation or test pairs of its split, beside two baselines.

    With `full_ranking`, each link is also ranked among all of its source's candidates, beside the
    heuristics. That takes some seconds more. Links with types or signs always are, from both ends, on `jobs` cores.

    Args:
        held_out: the validation or test pairs of a split.
        method: ranked, smoothed or exact, as in `Posterior.predict`.
        ranked: about how many links to rank among all candidates. By default, all of a user's own test links, and
            otherwise as many as take little time.
        progress: show a bar while links with types or signs are ranked.
    """
    if not len(held_out):
        raise InputError("there are no pairs to score; give the split a validation share")
    if ranked is not None:
        ranked = whole_number("ranked", ranked, 1)
    elif held_out.given:
        ranked = len(held_out)
    quality = posterior.ranking_quality() if method in (None, "ranked") else None
    if quality is not None and quality.repeats != held_out.repeats:
        raise InputError("the fit and the split must both be made with repeats=True, or both without")
    if held_out.relations is not None:
        return by_relation(posterior, held_out, method, Workers(None, jobs, progress), ranked)
    network = posterior.network
    pairs = held_out.pairs
    chances = posterior.predict_positions(pairs, method=method)
    if network.timed and quality is not None and not quality.timeless:
        chances = chances / (chances + quality.growth * (1 - chances))  # on the scale of all links, as the baseline is
    groups = {
        "": _ranking(held_out, chances) | _probability(held_out, chances, network),
        "adamic_adar_": _ranking(held_out, adamic_adar(network, pairs)),
        "degree_only_": _probability(held_out, degree_only(network, pairs), network),
    }
    if held_out.counts is not None and posterior.settings["chains"]:
        groups["count_"] = _counts(posterior, held_out, "exact" if method == "exact" else "smoothed")
    if full_ranking:
        groups[""] |= among_all(network, held_out, partial(posterior.merits, method=method), ranked)
    return {prefix + name: value for prefix, scores in groups.items() for name, value in scores.items()}


def _counts(posterior: Posterior, held_out: HeldOut, method: str) -> Scores:
    """Of the community model. There are none for a likelihood that does not give its distribution."""
    pairs = posterior.network.vertices.labels(held_out.pairs)
    try:
        logs = posterior.log_predictive(pairs, held_out.counts, method=method).clip(np.log(1e-300))
    except ModelError as error:
        _log.warning("The counts are not scored: %s.", error)
        return {}
    errors = posterior.expected_counts(pairs, method=method) - np.asarray(held_out.counts)
    return {"negative_log_likelihood": float(-logs.mean()), "rmse": float(np.sqrt(np.mean(errors**2)))}


def _ranking(held_out: HeldOut, scores: NDArray[np.float64]) -> Scores:
    linked = held_out.linked
    return {
        "auc": metrics.auc(linked, scores),
        "average_precision": metrics.average_precision(linked, scores),
        "hits_at_10": metrics.hits_at(linked, scores, 10),
        "hits_at_100": metrics.hits_at(linked, scores, 100),
        "mrr": metrics.mean_reciprocal_rank(linked, scores),
    }


def _probability(held_out: HeldOut, chances: NDArray[np.float64], network: Network) -> Scores:
    linked = held_out.linked
    chances = among_scored(held_out, chances, network).clip(_SUREST, 1 - _SUREST)
    return {
        "negative_log_likelihood": metrics.negative_log_likelihood(linked, chances),
        "calibration_error": metrics.calibration_error(linked, chances),
        "link_ratio": float(chances.sum() / linked.sum()),
    }


def among_scored(held_out: HeldOut, chances: NDArray[np.float64], network: Network) -> NDArray[np.float64]:
    """The chance that each scored pair is a link. In a balanced sample, the prior odds are even."""
    if not held_out.balanced:
        return chances
    density = network.n_links / (network.n_pairs - len(network.hidden))
    return chances * (1 - density) / (chances * (1 - density) + (1 - chances) * density)

"""The marginal likelihood of a tempered fit, and when it is none."""

import logging
import math
from collections.abc import Iterator

import numpy as np

from sdrem.errors import InputError
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.network.pairs import among, distinct, encode
from sdrem.results.state import FitState
from sdrem.sampling.convergence import MIXED

from .mixing import r_hats

_log = logging.getLogger("sdrem")

# A standard error above this many nats can hide a Bayes factor that would count as strong.
_ROUGH = 2.0


def log_evidence(fit: FitState) -> tuple[float, float]:
    """The mean of the ladders' estimates. Its error is the larger of those from within and from between ladders."""
    ladders = fit.settings.get("ladders")
    if not ladders:
        raise InputError("the log evidence comes from parallel tempering; fit with tempering=True (--tempering)")
    if "links" not in fit.settings["digests"]:
        raise InputError("nodes or links were added after sampling, so the evidence is not of these data; use update")
    if any(ladder["log evidence"] is None for ladder in ladders):
        raise InputError("no draw from the prior made the data possible; give more draws, or priors that suit the data")
    values = np.array([ladder["log evidence"] for ladder in ladders])
    errors = np.array([ladder["error"] for ladder in ladders], float)
    within = math.sqrt(np.sum(errors**2)) / len(ladders)
    between = values.std(ddof=1) / math.sqrt(len(ladders)) if len(ladders) > 1 else math.nan
    for doubt in _doubts(fit, values, within, between):
        _log.warning(doubt)
    return float(values.mean()), float(np.fmax(within, between))


def _doubts(fit: FitState, values: Reals, within: float, between: float) -> Iterator[str]:
    if name := propagation_on_links(fit):
        yield (
            f"{name} lives on the links, which are so used twice. This number is then no marginal likelihood, and it "
            "favours propagation even on pure noise."
        )
    if max(r_hats(fit).values(), default=1.0) >= MIXED:
        yield "The ladders have not converged, so the log evidence may be off by more than its standard error."
    if between > max(_ROUGH, 3 * within):
        yield (
            f"The ladders' estimates of the log evidence run from {values.min():,.1f} to {values.max():,.1f}, far "
            "beyond their own errors, as happens if communities form abruptly at some power. More ladders narrow "
            "the standard error, and so do priors that say more."
        )
    if len(values) == 1 and not fit.settings["ladders"][0]["trips"]:
        yield "No state has crossed this one ladder, so its standard error may be far too small; run four."


def propagation_on_links(fit: FitState) -> str | None:
    """The name of a B whose support was made from the links, if there is one.

    A fit does not keep its schemes, so this goes by the pattern: between different vertices, the support holds
    nothing but links, or it holds every link and yet not every pair.
    """
    for name, influence in fit.variables.influences.items():
        size = influence.shape[0]
        support = _unordered(np.column_stack(influence.tocoo().coords), size)
        for relation in fit.relations.values():
            network = relation.network
            links = _unordered(network.events.pairs_of_links, size)
            n_shared = np.count_nonzero(among(links, support))
            only_links = n_shared == len(support)
            every_link = n_shared == len(links) and len(support) < size * (size - 1) // 2
            if n_shared and (only_links or every_link):
                return name
    return None


def _unordered(pairs: Indices, size: int) -> Counts:
    """The sorted keys of the pairs of different vertices, whatever their direction."""
    return distinct(encode(pairs[pairs[:, 0] != pairs[:, 1]], size, directed=False))

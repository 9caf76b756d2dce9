"""The marginal likelihood of a tempered fit, and when it is none."""

import logging
import math

import numpy as np

from sdrem.errors import InputError
from sdrem.results.contents import Contents
from sdrem.sampling.convergence import MIXED

from .mixing import r_hats

_log = logging.getLogger("sdrem")


def log_evidence(contents: Contents) -> tuple[float, float]:
    """The mean of the ladders' estimates. Its error is the larger of those from within and from between ladders."""
    ladders = contents.settings.get("ladders")
    if not ladders:
        raise InputError("the log evidence comes from parallel tempering; fit with tempering=True (--tempering)")
    if "links" not in contents.settings["digests"]:
        raise InputError("nodes or links were added after sampling, so the evidence is not of these data; use update")
    if any(ladder["log evidence"] is None for ladder in ladders):
        raise InputError("no draw from the prior made the data possible; give more draws, or priors that suit the data")
    values = np.array([ladder["log evidence"] for ladder in ladders])
    errors = np.array([ladder["error"] for ladder in ladders], float)
    error = math.sqrt(np.sum(errors**2)) / len(ladders)
    if len(ladders) > 1:
        error = float(np.fmax(error, values.std(ddof=1) / math.sqrt(len(ladders))))
    if name := propagation_on_links(contents):
        _log.warning(
            "%s lives on the links, which are so used twice. This number is then no marginal likelihood, and it "
            "favours propagation even on pure noise.",
            name,
        )
    if max(r_hats(contents).values(), default=1.0) >= MIXED:
        _log.warning("The ladders have not converged, so the log evidence may be off by more than its standard error.")
    return float(values.mean()), error


def propagation_on_links(contents: Contents) -> str | None:
    """The name of a B whose support was made from the links, if there is one.

    A fit does not keep its schemes, so this goes by the pattern: between different vertices, the support holds
    nothing but links, or it holds every link and yet not every pair.
    """
    for name, influence in contents.variables.influences.items():
        support = influence.astype(bool)
        support.data[:] = True
        support = (support + support.T).tolil()
        support.setdiag(False)
        size, n_entries = support.shape[0], support.count_nonzero()
        for relation in contents.relations.values():
            pairs = relation.network.links if relation.network.relations is None else relation.network.relations.pairs
            pairs = np.unique(np.sort(pairs, axis=1), axis=0)
            n_shared = support.tocsr()[pairs[:, 0], pairs[:, 1]].sum() if len(pairs) else 0
            only_links = 2 * n_shared == n_entries
            every_link = n_shared == len(pairs) and n_entries < size * (size - 1)
            if n_shared and (only_links or every_link):
                return name
    return None

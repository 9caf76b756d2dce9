"""Can the links tell anything about each coefficient? Constant and collinear columns, separation, and the outcome."""

import logging
from collections.abc import Sequence

import numpy as np

from sdrem.errors import InputError
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.network import Network
from sdrem.network.observed import some_non_links
from sdrem.network.pairs import among, decode, distinct, encode
from sdrem.nodes.regression.covariates import Covariate, Same, as_rows

_log = logging.getLogger("sdrem")

_SAMPLED_PAIRS = 50_000
# Of the correlation matrix. Columns that were rounded to six digits are still caught.
_SMALLEST_EIGENVALUE = 1e-9


def check_covariates(covariates: Sequence[Covariate], network: Network) -> Reals:
    """Refuse covariates whose coefficients mean nothing, and warn of those that only the prior bounds.

    Returns (D, 2): for each covariate, the values beyond which every pair is a binary link. They may be infinite.
    """
    rng = np.random.default_rng(0)
    links = network.links[np.sort(rng.permutation(network.n_links)[: 4 * _SAMPLED_PAIRS])]
    non_links = _telling_non_links(covariates, network, rng)
    columns, bounds = [], np.tile([-np.inf, np.inf], (len(covariates), 1))
    for d, covariate in enumerate(covariates):
        at_links, at_non_links = covariate.at(links), covariate.at(non_links)
        column = np.concatenate([at_links, at_non_links])
        if np.ptp(column) <= 1e-12 * np.abs(column).max():
            raise InputError(
                f"{covariate.name} is constant: it is the same for every observed pair, so it has no effect to "
                "estimate. Leave it out"
            )
        if len(links) and len(non_links):
            _check_separation(covariate.name, at_links, at_non_links, network.counts is not None)
        if len(non_links) and network.counts is None:
            bounds[d] = at_non_links.min(), at_non_links.max()
        columns.append((column - column.mean() if column.all() else column) / column.std())
    if network.counts is not None and not len(non_links):
        _check_against_counts(covariates, network.links, network.counts)
    _check_collinear([covariate.name for covariate in covariates], columns)
    return bounds


def _telling_non_links(covariates: Sequence[Covariate], network: Network, rng: np.random.Generator) -> Indices:
    """All the non-links, or a sample together with those that random pairs would seldom show.

    Those are a pair for each vertex at either end, pairs within each category, and some of each covariate's own.
    """
    size, split = network.n_vertices, network.vertices.split
    sources, targets = np.arange(split or size), np.arange(split or 0, size)
    parts = [
        some_non_links(network, _SAMPLED_PAIRS, rng),
        np.column_stack([sources, rng.choice(targets, len(sources))]),
        np.column_stack([rng.choice(sources, len(targets)), targets]),
    ]
    for covariate in covariates:
        if isinstance(covariate, Same):
            order = np.lexsort((rng.random(size), covariate.codes))
            parts.append(np.column_stack([order[:-1], order[1:]]))
        elif (own := covariate.listed_pairs()) is not None:
            parts.append(own[rng.permutation(len(own))[:_SAMPLED_PAIRS]])
    pairs = np.vstack(parts) if network.directed else np.sort(np.vstack(parts))
    is_possible = pairs[:, 0] != pairs[:, 1] if split is None else (pairs[:, 0] < split) & (pairs[:, 1] >= split)
    keys = distinct(encode(pairs[is_possible], size))
    is_known = among(keys, encode(network.links, size)) | among(keys, encode(network.hidden, size))
    return decode(keys[~is_known], size)


def _check_separation(name: str, at_links: Reals, at_non_links: Reals, is_counted: bool) -> None:
    for sign in (1, -1):
        links, non_links = sign * at_links, sign * at_non_links
        if links.min() > non_links.max():
            raise InputError(
                f"{name} separates the links from the non-links perfectly, so it is the outcome itself or was made "
                "from it, and its coefficient would be infinite. Leave it out"
            )
        # Counts bound a rate from above. Binary links do not.
        if links.min() == non_links.max() and (not is_counted or np.ptp(links) == 0):
            side = "no pair with a" if np.ptp(links) == 0 else "every pair with a"
            direction = "low" if (sign > 0) == (np.ptp(links) == 0) else "high"
            _log.warning(
                "Separation: %s %s value of %s is linked. The links set no %s bound on its coefficient, so that end of "
                "its interval comes from the prior.",
                side,
                direction,
                name,
                "upper" if sign > 0 else "lower",
            )


def _check_against_counts(covariates: Sequence[Covariate], links: Indices, counts: Counts) -> None:
    """Where every pair is linked, nothing is separated. The outcome is then what sorts the pairs as their counts do."""
    order = np.unique(counts, return_inverse=True)[1]
    for covariate in covariates:
        if order.max(initial=0) > 1 and np.array_equal(np.unique(covariate.at(links), return_inverse=True)[1], order):
            raise InputError(f"{covariate.name} is the outcome itself, or was made from it. Leave it out")


def _check_collinear(names: Sequence[str], columns: Sequence[Reals]) -> None:
    """The `columns` have a standard deviation of 1."""
    rows = as_rows(columns, len(columns[0]))
    means = rows.mean(axis=0)
    correlations = (rows.T @ rows).toarray() / rows.shape[0] - np.outer(means, means)
    eigenvalues, vectors = np.linalg.eigh(correlations)
    if eigenvalues[0] < _SMALLEST_EIGENVALUE:
        involved = [name for name, weight in zip(names, vectors[:, 0], strict=True) if abs(weight) > 1e-4]
        raise InputError(
            f"{', '.join(involved[:-1])} and {involved[-1]} are collinear: each follows from the rest, so their "
            "effects cannot be told apart. Leave one out"
        )

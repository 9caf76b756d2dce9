"""Find a group for vertices that took no part in the search: those without links, and those added later."""

import numpy as np
from scipy import sparse
from scipy.special import softmax

from sdrem.kernels.compiler import Indices, Reals
from sdrem.machine.memory import batches

from . import length
from .observed import Observed, indicator

# Words alone must multiply the odds of a group by this, which is "positive evidence" on Kass and Raftery's scale.
_BAYES_FACTOR = 3


def placed(observed: Observed, labels: Indices, vertices: Indices) -> Indices:
    """The likeliest group of each of `vertices`, by naive Bayes on its links and words; -1 if those say too little."""
    groups, known = indicator(labels), np.flatnonzero(labels >= 0)
    contacts, prior = observed.contacts(groups), groups.sum(axis=0) / len(known)
    views = [(contacts, 1.0)]
    if length.on_words(observed.among(known), labels[known]) > 0:
        views.append((observed.words, float(observed.words.shape[1])))
    chosen = np.full(len(vertices), -1, np.int32)
    told = np.flatnonzero(sum(np.diff(counts.indptr)[vertices] for counts, _ in views))
    tables = [_table(groups.T @ counts, concentration) for counts, concentration in views]
    for block in (told[rows] for rows in batches(len(told), 16 * len(prior))):
        scores = np.log(prior) + np.zeros((len(block), 1))
        for (counts, _), (gains, losses) in zip(views, tables, strict=True):
            rows = counts[vertices[block]]
            scores += (rows @ gains.T).toarray() - rows.sum(axis=1)[:, None] * losses
        best, chance = scores.argmax(axis=1), softmax(scores, axis=1).max(axis=1) if len(block) else 0
        convincing = chance * (1 - prior[best]) > _BAYES_FACTOR * (1 - chance) * prior[best]
        chosen[block] = np.where(convincing | (np.diff(contacts.indptr)[vertices[block]] > 0), best, -1)
    return chosen


def _table(counts: sparse.sparray, concentration: float) -> tuple[sparse.csr_array, Reals]:
    """Each group's smoothed log distribution over the columns, against the whole: a sparse part, less a constant."""
    gains = sparse.csr_array(counts, copy=True)
    gains.data = np.log1p(gains.data * counts.sum() / (concentration * counts.sum(axis=0)[gains.indices]))
    return gains, np.log1p(counts.sum(axis=1) / concentration)


def anchors(labels: Indices, memberships: np.ndarray, vertices: Indices, groups: Indices) -> Indices:
    """For each vertex, the member of its group that has most in the fine community that it has most in."""
    order, chosen = np.argsort(labels, kind="stable"), np.empty(len(vertices), np.int32)
    bounds = np.searchsorted(labels[order], np.arange(labels.max() + 2))
    for group in np.unique(groups):
        members, joining = order[bounds[group] : bounds[group + 1]], groups == group
        chosen[joining] = members[memberships[members].argmax(axis=0)][memberships[vertices[joining]].argmax(axis=1)]
    return chosen

"""Description lengths of degree-corrected stochastic block models, as nats saved over the model with one group."""

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.partitions import Totals, bernoulli_gain, cohesion, quotient

from .observed import Observed

_STEP, _MOST_STEPS = 3.0, 12


def saving(observed: Observed, labels: Indices) -> float:
    """What a partition saves on the links, under the prior that suits it, and on marks and words, less its cost."""
    totals = observed.totals(labels)
    on_links = max(planted(observed, totals) + density(observed, labels, totals), general(observed, labels, totals))
    return on_links + on_words(observed, labels) + on_marks(observed, labels) - cost(totals.size)


def cost(sizes: np.ndarray) -> float:
    """Minus the log prior of an unlabelled partition: K at 2 / (K (K + 1)), then uniform sizes and members."""
    total, count = sizes.sum(), len(sizes)
    compositions = gammaln(total) - gammaln(count) - gammaln(total - count + 1)
    members = gammaln(total + 1) - gammaln(sizes + 1).sum()
    return float(np.log(count * (count + 1) / 2) + compositions + members - gammaln(count + 1))


def background(observed: Observed, totals: Totals) -> float:
    """The rate of links between groups, relative to the configuration model."""
    outside = observed.pairs - observed.expected_inside(totals).sum()
    return float((observed.n_ties - totals.inside.sum() + 0.5) / (outside + 0.5 * observed.pairs / observed.n_ties))


def planted(observed: Observed, totals: Totals) -> float:
    """Under a planted partition: a rate within each group, and one rate for all links between groups."""
    rate = background(observed, totals)
    ratio = rate * observed.pairs / observed.n_ties
    within = cohesion(totals.inside, rate * observed.expected_inside(totals)).sum()
    return float(within + observed.n_ties * (np.log(ratio) - ratio + 1))


def density(observed: Observed, labels: Indices, totals: Totals) -> float:
    """What `planted` gains from Bernoulli links in place of Poisson counts. Without it small cliques go unseen."""
    within, scale = totals.inside / np.maximum(observed.expected_inside(totals), 1e-300), 0.5 / observed.n_ties
    rates = scale * within, scale * background(observed, totals)
    return bernoulli_gain(observed.neighbours, labels, *rates) - observed.gain_of_one


def general(observed: Observed, labels: Indices, totals: Totals) -> float:
    """With a rate for each pair of groups, under a Dirichlet prior that is centred on the configuration model."""
    if observed.directed:
        rows, columns, counts = quotient(observed.rows[0], labels)
    else:
        each, upper = np.arange(len(totals.size)), quotient(observed.neighbours, labels, upper=True)
        rows, columns = np.append(upper[0], each), np.append(upper[1], each)
        counts = np.append(upper[2], totals.inside)
    rows, columns, counts = rows[counts > 0], columns[counts > 0], counts[counts > 0]
    same = rows == columns
    products = totals.volume[rows] * totals.volume[columns] - same * totals.squares[rows]
    chances = products * (1 if observed.directed else 2 - same) / (4 * observed.n_ties * observed.pairs)
    return _dirichlet_multinomial(counts, chances, np.array([observed.n_ties]), len(totals.size) ** 2 / 4)


def on_words(observed: Observed, labels: Indices, counts: sparse.csr_array | None = None) -> float:
    """With a distribution of words for each group, under a Dirichlet prior that is centred on their frequencies."""
    if not observed.words.nnz:
        return 0.0
    counts = observed.word_counts(labels) if counts is None else counts
    return _dirichlet_multinomial(
        counts.data, observed.frequencies[counts.indices], counts.sum(axis=1), counts.shape[1]
    )


def on_marks(observed: Observed, labels: Indices) -> float:
    return observed.marks.saving(labels) if observed.marks else 0.0


def _dirichlet_multinomial(counts: Reals, chances: Reals, totals: Reals, guess: float) -> float:
    """The log Bayes factor against the multinomial of these `chances`, at the best concentration near a `guess`."""
    counts, chances = counts[counts != 1], chances[counts != 1]  # a cell with one count adds nothing

    def at(concentration: float) -> float:
        prior = concentration * chances
        cells = gammaln(counts + prior) - gammaln(prior) - counts * np.log(prior)
        rows = gammaln(totals + concentration) - gammaln(concentration) - totals * np.log(concentration)
        return float(cells.sum() - rows.sum())

    best = at(guess)
    for step in (_STEP, 1 / _STEP):
        for taken in range(_MOST_STEPS):
            if (value := at(guess * step ** (taken + 1))) <= best:
                break
            best = value
        if taken:
            break
    return max(best, 0.0)

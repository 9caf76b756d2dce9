"""Learn a ranker by cross-fitting: from links that were hidden from the scores and from the community model."""

from collections.abc import Callable, Sequence

import numpy as np

from sdrem.kernels.compiler import Indices, Reals
from sdrem.network import Network
from sdrem.nodes import Logistic
from sdrem.scores import PairScore
from sdrem.scores.view import Rates, View

from .curves import Curves
from .evidence import PairEvidence
from .examples import Sample, checking_sample, training_sample
from .folds import HORIZON, Fold
from .quality import Quality, filtered_ranks
from .ranker import Ranker
from .regression import among_rows, laplace, posterior_draws, regression

# Beyond this many hidden links, more add nothing.
_MOST_LINKS = 4000
_CHECKED_LINKS = 600
_CHECKING_GROUPS = 4


def learn(
    network: Network,
    scores: Sequence[PairScore],
    folds: Sequence[Fold],
    pilot: Callable[[Network], Rates],
    rng: np.random.Generator,
    evidence_of: Callable[[Sequence[PairScore], View], PairEvidence] = PairEvidence,
) -> Ranker:
    """The ranker of a network. `pilot` fits the community model to a network that lacks one fold."""
    training, checking, seen = [], [], 0
    for fold in folds:
        rest, hidden, links = fold.rest(network), network.links[np.sort(fold.hidden)], network.links[fold.hidden]
        evidence, seen = evidence_of(scores, View(rest, pilot(rest))), seen + rest.n_links
        training.append(training_sample(evidence, hidden, links[: _MOST_LINKS * min(len(folds), 2) // len(folds)], rng))
        checking.append(checking_sample(evidence, hidden, links[: _CHECKED_LINKS // len(folds)], rng))
    sample = Sample(
        *(np.concatenate(parts, axis=-1 if n else 0) for n, parts in enumerate(zip(*training, strict=True)))
    )
    curves = Curves.of(sample)
    # In the sample, the odds of a link are those of an unobserved pair, times the share of links that is in it, over
    # the chance that a non-link is.
    # The share is of the links that the scores saw, so that the odds keep their scale when they see all.
    share = sample.linked.sum() / max(seen, 1) / (HORIZON if network.timed else 1)
    slopes = np.array([column.slope for column in evidence.columns])
    node = regression(curves.design(sample.values), sample.linked, np.log(share / sample.inclusion), slopes)
    near = laplace(node)
    weights, draws = near.mean(), posterior_draws(node, near, rng)
    untrained = {column.name: n for n, column in enumerate(evidence.columns) if column.untrained}
    quality = _quality(checking, curves, _left_out(node, sample.pairs[:, 0], weights), untrained)
    return Ranker(tuple(scores), [column.name for column in evidence.columns], curves, weights, draws, quality)


def _group(sources: Indices) -> Indices:
    return sources // 2 % _CHECKING_GROUPS


def _left_out(node: Logistic, sources: Indices, start: Reals) -> list[Reals]:
    """For each group of sources, the weights learned from the other groups."""
    return [laplace(among_rows(node, _group(sources) != group), start).mean() for group in range(_CHECKING_GROUPS)]


def _quality(samples: Sequence[Sample], curves: Curves, weights: Sequence[Reals], untrained: dict[str, int]) -> Quality:
    def log_odds(sample: Sample) -> Reals:
        result = np.empty(len(sample.pairs))
        for group, own in enumerate(weights):
            rows = _group(sample.pairs[:, 0]) == group
            result[rows] = curves.contributions(sample.values[:, rows], own).sum(axis=0)
        return result

    def ranks(scores: Sequence[Reals]) -> Reals:
        return np.concatenate(
            [
                filtered_ranks(s.pairs[:, 0], s.linked, own, 1 / s.inclusion)
                for s, own in zip(samples, scores, strict=True)
            ]
        )

    rivals = ranks([np.where(sample.linked, -1.0, 0.0) for sample in samples]) - 1
    others = {name: ranks([sample.values[n] for sample in samples]) for name, n in untrained.items()}
    return Quality.of(ranks([log_odds(sample) for sample in samples]), rivals, others)

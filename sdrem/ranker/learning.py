"""Learn a ranker by cross-fitting: from links that were hidden from the scores and from the community model."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from sdrem.kernels.compiler import Indices, Reals
from sdrem.network import Network
from sdrem.nodes import Logistic
from sdrem.scores import PairScore
from sdrem.scores.view import Rates, View

from .curves import Curves
from .evidence import PairEvidence
from .examples import Sample, checking_sample, training_sample
from .quality import Quality, filtered_ranks
from .ranker import Ranker
from .regression import among_rows, laplace, posterior_draws, regression

# A fold is a tenth of the links, so that the scores on the rest are much like those on all.
_PARTS = 10
# Folds are added until this many links have been hidden. Beyond the second number, more add nothing.
_ENOUGH_LINKS, _MOST_LINKS = 1200, 4000
_CHECKED_LINKS = 600
_CHECKING_GROUPS = 4


def folds_of(network: Network, rng: np.random.Generator) -> list[Indices]:
    """The places in `network.links` of each fold's links, in random order. Small networks use more folds."""
    parts = np.array_split(rng.permutation(network.n_links).astype(np.int32), min(_PARTS, network.n_links))
    return list(parts[: math.ceil(_ENOUGH_LINKS / len(parts[-1]))])


def without(network: Network, fold: Indices) -> Network:
    """The network with these links shown as non-links. Marking them as unobserved would give them away."""
    counts = None if network.counts is None else np.delete(network.counts, fold)
    return attrs.evolve(network, links=np.delete(network.links, fold, axis=0), counts=counts)


def learn(
    network: Network,
    scores: Sequence[PairScore],
    folds: Sequence[Indices],
    pilot: Callable[[Network], Rates],
    rng: np.random.Generator,
) -> Ranker:
    """The ranker of a network. `pilot` fits the community model to a network that lacks one fold."""
    training, checking = [], []
    for fold in folds:
        rest, hidden = without(network, fold), network.links[np.sort(fold)]
        evidence = PairEvidence(scores, View(rest, pilot(rest)))
        training.append(training_sample(evidence, hidden, network.links[fold[:_MOST_LINKS]], rng))
        checking.append(checking_sample(evidence, hidden, network.links[fold[: _CHECKED_LINKS // len(folds)]], rng))
    sample = Sample(
        *(np.concatenate(parts, axis=-1 if n else 0) for n, parts in enumerate(zip(*training, strict=True)))
    )
    curves = Curves.of(sample)
    # In the sample, the odds of a link are those of an unobserved pair, times the share of links that is in it, over
    # the chance that a non-link is.
    # The share is of the links that the scores saw, so that the odds keep their scale when they see all.
    share = sample.linked.sum() / max(len(folds) * network.n_links - sum(map(len, folds)), 1)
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

"""The stage of a fit that learns a ranker, by cross-fitting: from links that were hidden from all the evidence."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.threads import using_threads
from sdrem.network import Network
from sdrem.nodes import Logistic
from sdrem.progress import progress_bar
from sdrem.stage import Memory, Parts
from sdrem.workers import Workers, cores

from .curves import Curves
from .evidence import SpreadEvidence
from .examples import Sample, checking_sample, training_sample
from .folds import HORIZON, Fold, folds_of
from .quality import Quality, filtered_ranks
from .ranker import Ranker
from .regression import among_rows, laplace, posterior_draws, regression
from .scores import PairScore
from .scores.view import Rates, View
from .settings import Settings

# The chains' streams are numbered from 0, and there are at most 10,000.
_STREAM = 1_000_000


class Pilot(Protocol):
    """Fits a community model to a network that lacks one of the `folds`, and advances a bar by one step in all."""

    def __call__(self, rest: Network, folds: int, seed: int, workers: Workers, advance: Callable[..., None]) -> Rates:
        """Its rates."""


@attrs.frozen(eq=False)
class Ranking:
    """Learns how `scores` bear on links. The `pilot` gives the community rate, if that is among them."""

    name: ClassVar[str] = "ranker"

    scores: tuple[PairScore, ...]
    pilot: Pilot | None
    seed: int
    settings: Settings = attrs.field(factory=Settings)

    def memory(self, network: Network) -> Memory:
        """A rough bound. What is kept is the allocator's share of the small arrays, and the pilots' model."""
        links, kept = network.n_links, 80e6 + min(100 * network.n_links, 700e6)
        return Memory(150e6 + 250 * links + 1000 * network.n_vertices, kept + 70 * links * (self.pilot is not None))

    def run(self, network: Network, earlier: Mapping[str, Any], workers: Workers, parts: Parts) -> Ranker:
        own = {score.name: score for score in self.scores}
        ranker = parts.read(self.name, lambda header, arrays: Ranker.unpack(header["ranker"], arrays, "ranker", own))
        if ranker is not None:
            return ranker
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(_STREAM,)))
        folds = folds_of(network, rng, self.settings)
        steps = len(folds) * (1 + (self.pilot is not None)) + 1
        with progress_bar(workers.progress, "Learning to rank", steps) as advance, using_threads(cores(workers.jobs)):
            learned = self._learned(network, folds, rng, workers, advance)
        parts.offer(self.name, lambda arrays: {"ranker": learned.pack(arrays, "ranker")})
        return learned

    def _learned(
        self, network: Network, folds: Sequence[Fold], rng: np.random.Generator, workers: Workers, advance: Any
    ) -> Ranker:
        training, checking, seen, settings = [], [], 0, self.settings
        taken, checked = settings.most_links * min(len(folds), 2) // len(folds), settings.checked_links // len(folds)
        for fold in folds:
            rest, hidden, links = fold.rest(network), network.links[np.sort(fold.hidden)], network.links[fold.hidden]
            rates = self.pilot(rest, len(folds), int(rng.integers(2**63)), workers, advance) if self.pilot else None
            evidence = SpreadEvidence(workers.executor, advance, self.scores, View(rest, rates))
            training.append(training_sample(evidence, hidden, links[:taken], rng, settings))
            checking.append(checking_sample(evidence, hidden, links[:checked], rng, settings))
            seen += rest.n_links
        columns = zip(*training, strict=True)
        sample = Sample(*(np.concatenate(parts, axis=-1 if n else 0) for n, parts in enumerate(columns)))
        curves = Curves.of(sample, settings)
        # In the sample, the odds of a link are those of an unobserved pair, times the share of links that is in it,
        # over the chance that a non-link is.
        # The share is of the links that the scores saw, so that the odds keep their scale when they see all.
        share = sample.linked.sum() / max(seen, 1) / (HORIZON if network.timed else 1)
        offset, slopes = np.log(share / sample.inclusion), np.array([column.slope for column in evidence.columns])
        node = regression(curves.design(sample.values), sample.linked, offset, slopes, settings.precisions)
        near = laplace(node)
        weights, draws = near.mean(), posterior_draws(node, near, settings.draws, rng)
        untrained = {column.name: n for n, column in enumerate(evidence.columns) if column.untrained}
        left_out = _left_out(node, sample.pairs[:, 0], weights, settings.checking_groups)
        names = [column.name for column in evidence.columns]
        return Ranker(self.scores, names, curves, weights, draws, _quality(checking, curves, left_out, untrained))


def _group(sources: Indices, groups: int) -> Indices:
    return sources // 2 % groups


def _left_out(node: Logistic, sources: Indices, start: Reals, groups: int) -> list[Reals]:
    """For each group of sources, the weights learned from the other groups."""
    return [laplace(among_rows(node, _group(sources, groups) != group), start).mean() for group in range(groups)]


def _quality(samples: Sequence[Sample], curves: Curves, weights: Sequence[Reals], untrained: dict[str, int]) -> Quality:
    def log_odds(sample: Sample) -> Reals:
        result = np.empty(len(sample.pairs))
        for group, own in enumerate(weights):
            rows = _group(sample.pairs[:, 0], len(weights)) == group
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

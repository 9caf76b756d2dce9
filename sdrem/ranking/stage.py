"""The stage of a fit that learns a ranker, by cross-fitting: from links that were hidden from all the evidence."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from sdrem.kernels.threads import using_threads
from sdrem.machine.memory import trim
from sdrem.machine.progress import progress_bar
from sdrem.machine.workers import Workers, cores
from sdrem.network import Network
from sdrem.stage import Memory, Parts

from .checks import Check, Trial
from .curves import Curves
from .evidence import SpreadEvidence
from .examples import Sample
from .folds import HORIZON, Fold, folds_of, period_of
from .ranker import Ranker
from .regression import laplace, posterior_draws, regression
from .scores import PairScore
from .scores.community import Community
from .scores.ridge import is_dense
from .scores.view import Rates, View
from .settings import PARTS, Settings

# The chains' streams are numbered from 0, and there are at most 10,000.
STREAM = 1_000_000
FEATURED = "features", "measurements"
# About so many for a kind of evidence.
_COLUMNS = 10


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
        """A bound without the pilots, which need less than the chains do. The tables go before the regression comes."""
        own, windows = self.settings, self.settings.windows if network.timed else 1
        hidden = windows * network.n_links / PARTS + own.enough_links
        rows = (1 + own.hard + own.easy) * min(hidden, min(windows, 2) * own.most_links[is_dense(network)])
        values = 8 * rows * _COLUMNS * len(self.scores)
        tables = sum(score._bytes(network) for score in self.scores)
        # The regression holds the values twice, their design twice, and each window's sample for the self-check.
        return Memory(100e6 + 40 * network.n_links + max(3 * values + tables, (8 + windows) * values), 80e6)

    def run(self, network: Network, earlier: Mapping[str, Any], workers: Workers, parts: Parts) -> Ranker:
        own = {score.name: score for score in self.scores}
        ranker = parts.read(self.name, lambda header, arrays: Ranker.unpack(header["ranker"], arrays, "ranker", own))
        if ranker is not None:
            return ranker
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(STREAM,)))
        folds = folds_of(network, rng, self.settings)
        steps = len(folds) * (1 + (self.pilot is not None)) + 1
        with progress_bar(workers.progress, "Learning to rank", steps) as advance, using_threads(cores(workers.jobs)):
            learned = self._learned(network, folds, rng, workers, advance)
        parts.offer(self.name, lambda arrays: {"ranker": learned.pack(arrays, "ranker")})
        return learned

    def _learned(
        self, network: Network, folds: Sequence[Fold], rng: np.random.Generator, workers: Workers, advance: Any
    ) -> Ranker:
        trials, settings, ahead = [], self.settings, folds[0].start is not None
        taken = settings.most_links[is_dense(network)] * min(len(folds), 2) // len(folds)
        # A back-test shows the latest window, needs the middle ones for its error, and only learns from the first.
        checked = [settings.checked_links // (2 if ahead else len(folds))] * len(folds)
        checked = [settings.checked_links, *checked[2:], 1] if ahead else checked
        # A probability looks as far ahead as the latest window, in a network that is a ninth larger than before it.
        growth = HORIZON * len(folds[0].hidden) * PARTS / network.n_links if ahead else 1.0
        for fold, count in zip(folds, checked, strict=True):
            rest = fold.rest(network)
            rates = self.pilot(rest, len(folds), int(rng.integers(2**63)), workers, advance) if self.pilot else None
            trim()
            evidence = SpreadEvidence(workers.executor, advance, self.scores, View(rest, rates))
            trials.append(Trial.of(network, fold, evidence, (taken, count), growth, rng, settings))
            names, slopes, untrained = zip(*((c.name, c.slope, c.untrained) for c in evidence.columns), strict=True)
            kinds = np.array([score.name for score in self.scores])[evidence.kinds]
            del evidence  # or two folds' tables would be held at once
        sample = Sample.joined([trial.training for trial in trials])
        curves, offset = Curves.of(sample, settings), np.concatenate([trial.offset for trial in trials])
        node = regression(curves.design(sample.values), sample.linked, offset, np.array(slopes), settings.precisions)
        near = laplace(node)
        weights, draws = near.mean(), posterior_draws(node, near, settings.draws, rng)
        check = Check(trials, node, curves, weights, None if ahead else settings.checking_groups)
        quality = check.quality({name: n for n, name in enumerate(names) if untrained[n]})
        more: dict[str, Any] = {"timeless": network.timed}
        if ahead:
            more = {"growth": growth, "period": period_of(network.first_times(), folds[0])}
            if network.undated_features and np.isin(kinds, FEATURED).any():
                more |= check.without(np.isin(kinds, [*FEATURED, Community.name]))
        return Ranker(
            self.scores, list(names), curves, weights, draws, attrs.evolve(quality, **more), check.calibration
        )

"""The stage of a fit that learns a ranker, by cross-fitting: from links that were held out from all the features."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol

import attrs
import numpy as np

from sdrem.errors import InputError
from sdrem.kernels.compiler import Reals
from sdrem.machine import archive
from sdrem.machine.blas import one_blas_thread
from sdrem.machine.memory import trim
from sdrem.machine.progress import progress_bar
from sdrem.machine.workers import Workers, cores
from sdrem.network import Network
from sdrem.stage import Memory, Parts

from .durations import has_dates, in_words
from .features import PairScore
from .features.community import Community
from .features.protocol import Rates
from .features.signs import N_SIGNED_FEATURES
from .features.standard import OF_NODE_FEATURES
from .folds import HORIZON, Budget, Fold, Quota, folds_of, latest_tenths, length_of, parts_of_windows, quotas
from .learning import Learning
from .multiplex import Multiplex
from .outlook import FIRST_LINKS, Outlook
from .ranker import Learned, Ranker
from .regression import Mapper
from .samples import Examples, Task, examples
from .settings import PARTS, Settings
from .signs import Rated, SignModel
from .tables import FeatureTable, FeatureTables
from .twins import Twins
from .validation import Validation

# The chains' streams are numbered from 0, and there are at most 10,000.
STREAM = 1_000_000
# About so many, for the estimate of memory.
_FEATURES_PER_SCORE = 10


class Refit(Protocol):
    """Fits a community model to the training network of one of the `folds`, and advances a bar by one step in all."""

    def __call__(
        self, training: Network, folds: int, seed: int, workers: Workers, advance: Callable[..., None]
    ) -> Rates:
        """Its rates."""


@attrs.frozen(eq=False)
class Ranking:
    """Learns how `scores` bear on links.

    Attributes:
        refit: gives the community rate, if that is among the scores.
        relation, others: the name of the network's links and the model's other relations, as in a `Multiplex`.
        focus: the relation that gets more of the work.
        outlook: what is forecast, if the links have times.
    """

    name: ClassVar[str] = "ranker"

    scores: tuple[PairScore, ...]
    refit: Refit | None
    seed: int
    relation: str = "Z"
    others: Mapping[str, Network] = attrs.field(factory=dict)
    focus: str | None = None
    outlook: Outlook = FIRST_LINKS
    settings: Settings = attrs.field(factory=Settings)

    def memory(self, network: Network) -> Memory:
        """A bound without the refits, which need less than the chains do. The tables go before the regression comes."""
        settings = self.settings
        multiplex = Multiplex(network, self.others, self.relation)
        n_links = int(multiplex.sizes().sum())
        budget = Budget.of(multiplex, network.timed, settings)
        held_out = min((settings.windows if network.timed else 1) * n_links / PARTS + budget.enough, n_links)
        if self.outlook.horizon is not None:
            held_out = len(network.events) if self.outlook.repeats else n_links
        n_learned = min(held_out, budget.learned)
        n_queries = min(n_learned, budget.ranked) * (1 if multiplex.is_plain else 2)

        n_features = _FEATURES_PER_SCORE * len(self.scores) + (N_SIGNED_FEATURES if network.signed else 0)
        n_pairs = (1 + settings.hard + settings.easy) * n_learned
        n_negatives = min(settings.proposals + 2 * settings.others, network.n_vertices)
        values = 4 * n_features * (n_pairs + n_queries * n_negatives)
        design = 12 * n_features * (n_pairs + n_queries * settings.negatives)
        tables = sum(score.bytes_needed(network) for score in self.scores)
        of_links = (40 if multiplex.is_plain else 440) * n_links
        return Memory(150e6 + of_links + values + max(tables + values / 2, 1.5 * design), 80e6)

    def run(self, network: Network, earlier: Mapping[str, Any], workers: Workers, parts: Parts) -> Ranker:
        saved = parts.read(self.name, self._unpack)
        if saved is not None:
            return saved
        ranker = _CrossFitting(self, Multiplex(network, self.others, self.relation), workers).ranker()
        parts.offer(self.name, lambda arrays: {"rankers": ranker.pack(arrays, "ranker")})
        return ranker

    def _unpack(self, header: dict[str, Any], arrays: archive.Arrays) -> Ranker:
        users = {score.name: score for score in self.scores}
        if "rankers" in header:
            return Ranker.unpack(header["rankers"], arrays, "ranker", users)
        return Ranker.unpack_plain(header["ranker"], arrays, "ranker", users, self.relation)


class _Described(NamedTuple):
    """What the regression needs to know of the features, without their tables.

    Attributes:
        scores: the name of each feature's.
        heuristics: the places of those, by name.
    """

    names: list[str]
    slopes: Reals
    scores: list[str]
    heuristics: dict[str, int]

    @classmethod
    def of(cls, table: FeatureTable, scores: Sequence[PairScore]) -> "_Described":
        features = table.features
        heuristics = {f.name.removesuffix(", source"): place for place, f in enumerate(features) if f.is_heuristic}
        slopes = np.array([feature.slope for feature in features], float)
        return cls(table.names, slopes, [scores[owner].name for owner in table.owners.tolist()], heuristics)


class _CrossFitting:
    """One run of the stage."""

    def __init__(self, stage: Ranking, multiplex: Multiplex, workers: Workers) -> None:
        self._stage = stage
        self._settings = stage.settings
        if stage.outlook.repeats:
            self._settings = attrs.evolve(stage.settings, deviations=stage.settings.deviations_in_repeats)
        self._multiplex = multiplex
        self._workers = workers
        self._rng = np.random.default_rng(np.random.SeedSequence(stage.seed, spawn_key=(STREAM,)))
        self._links = stage.outlook.arrivals(multiplex)
        self._twins = Twins.of(attrs.evolve(multiplex))  # a copy, so that its tables can be freed
        self._folds = folds_of(multiplex, self._links, self._twins, stage.outlook, self._rng, self._settings)
        self._by_time = self._folds[0].start is not None
        self._parts = parts_of_windows(len(self._folds), self._settings) if self._by_time else None
        n_relations = len(multiplex.names)
        self._sizes = [np.bincount(self._links.relations[fold.held_out], minlength=n_relations) for fold in self._folds]
        self._features: _Described | None = None

    @cached_property
    def _growth(self) -> float:
        """The share of more links that a probability is for, until `Ranker.paced` sets that of a horizon."""
        n_links = self._multiplex.sizes().sum()
        if self._stage.outlook.horizon is not None:
            return float(np.median(np.sum(self._sizes, axis=1)) / n_links)
        # As far ahead as the latest window, in a network that is a ninth larger than before it.
        return float(HORIZON * len(self._folds[0].held_out) * PARTS / n_links)

    @cached_property
    def _growths(self) -> Reals:
        """That of each relation. A forecast gives it the share of the new links that it has had of late."""
        if not self._by_time:
            return np.ones(len(self._multiplex.names))
        sizes = self._multiplex.sizes()
        lately = np.sum(self._sizes, axis=0)
        return self._growth * (lately / lately.sum()) / (sizes.clip(1) / sizes.sum())

    def ranker(self) -> Ranker:
        fold_quotas = self._quotas()
        by_relation: list[dict[int, Examples]] = [{} for _ in self._multiplex.names]
        steps = len(fold_quotas) * (2 if self._stage.refit else 1) + 1
        with progress_bar(self._workers.progress, "Learning to rank", steps) as advance:
            for number, quota in enumerate(fold_quotas):
                for relation, sampled in self._examples(self._folds[number], quota, len(fold_quotas), advance).items():
                    by_relation[relation][number] = sampled
            if self._features is None:
                raise InputError(
                    "no relation has enough links to hold some out and learn from the rest; add links, or leave the "
                    "relation or the signs out"
                )
            trim()
            with ThreadPoolExecutor(cores(self._workers.jobs)) as pool, one_blas_thread():
                each: Mapper = pool.map if len(by_relation) > 1 else map
                learning = Learning(by_relation, self._features.slopes, self._parts, self._settings, each)
                ranker = self._validated(learning, self._features)
                del learning, by_relation
                return attrs.evolve(ranker, signs=self._signs(each)) if self._multiplex.network.signed else ranker

    def _quotas(self) -> list[Quota]:
        focus = None if self._stage.focus is None else self._multiplex.names.index(self._stage.focus)
        return quotas(self._sizes, self._parts, Budget.of(self._multiplex, self._by_time, self._settings), focus)

    def _examples(self, fold: Fold, quota: Quota, n_folds: int, advance: Callable[..., None]) -> dict[int, Examples]:
        """Those of each relation in one fold."""
        training = fold.training(self._multiplex)
        tasks = self._tasks(fold, training, quota, n_folds)
        tables = FeatureTables(training, self._stage.scores, self._rates(training, n_folds, advance))
        if not tasks:
            return {}
        trim()
        # This also builds the shared tables, before any threads need them. A lone task is not worth sending away.
        self._features = _Described.of(tables.of(tasks[0].relation), self._stage.scores)
        workers = Workers(self._workers.executor if len(tasks) > 1 else None, self._workers.jobs)
        by_relation = {}
        for task, result in zip(tasks, workers.map("", examples, tables, tasks), strict=True):
            by_relation[task.relation] = result
            advance(1 / len(tasks))
        return by_relation

    def _rates(self, training: Multiplex, n_folds: int, advance: Callable[..., None]) -> list[Rates | None]:
        """By relation. Only the network's own can be kept from the held-out links, so the others have none."""
        if self._stage.refit is None:
            return [None] * len(training.names)
        rates = self._stage.refit(training.network, n_folds, self._seed(), self._workers, advance)
        return [*map(rates.of_relation, range(training.n_own)), *[None] * len(training.others)]

    def _tasks(self, fold: Fold, training: Multiplex, quota: Quota, n_folds: int) -> list[Task]:
        present = fold.present(self._multiplex, training, self._links)
        relations = self._links.relations[fold.held_out]
        even_sources = self._settings.most_sources // (n_folds * int(np.count_nonzero(quota.learned)))
        tasks = []
        for relation in np.flatnonzero(quota.learned).tolist():
            held_out = self._links.pairs[fold.held_out[relations == relation]]
            has_training_links = len(training.links(relation)) > 0 or training.is_plain
            if not has_training_links or not present[held_out].all(axis=1).any():
                continue
            settings = self._settings
            if training.names[relation] != self._stage.focus:
                settings = attrs.evolve(settings, few_sources=min(max(20, even_sources), settings.few_sources))
            counts = int(quota.learned[relation]), int(quota.ranked[relation])
            twins = [] if self._by_time else self._twins.of_relation(relation)
            suited = self._multiplex.suited(relation), self._multiplex.suited(relation, backward=True)
            asked = float(self._growths[relation]), self._stage.outlook.repeats
            tasks.append(Task(relation, held_out, *counts, present, suited, *asked, twins, self._seed(), settings))
        return tasks

    def _seed(self) -> int:
        return int(self._rng.integers(2**63))

    def _validated(self, learning: Learning, features: _Described) -> Ranker:
        """The weights, calibrated and measured on the links that they had not learned from."""
        names = self._multiplex.names
        validation = Validation(learning, features.heuristics)
        learning.unseen  # noqa: B018 (made here, since it uses the threads itself)
        results = list(learning.each(validation.of_relation, range(len(names))))
        of_times = self._of_times(validation, features)
        draws = learning.weights.draws(learning.prior, self._settings.draws, self._rng)
        relations = {}
        for relation, result in enumerate(results):
            quality = attrs.evolve(
                validation.quality([result]), **result.top, **of_times, twins=self._twins_of(relation)
            )
            weights = learning.weights.by_relation[relation]
            relations[names[relation]] = Learned(weights, draws[relation], result.calibration, quality)
        overall = relations[names[0]].quality
        if len(names) > 1:
            overall = attrs.evolve(validation.quality(results), **of_times, twins=self._twins_of(None))
        return Ranker(self._stage.scores, features.names, learning.curves, relations, overall, self._stage.focus)

    def _twins_of(self, relation: int | None) -> str:
        return "" if self._by_time else self._twins.describe(relation)

    def _of_times(self, validation: Validation, features: _Described) -> dict[str, Any]:
        """The fields of `Quality` that are about times."""
        network = self._multiplex.network
        if self._links.times is None or not self._by_time:
            return {"timeless": network.timed}
        outlook = self._stage.outlook
        length = outlook.horizon or length_of(self._folds[0], self._links.times)
        fields: dict[str, Any] = {"growth": self._growth, "period": in_words(length, has_dates(network))}
        fields |= outlook._asdict() | {"origins": len(validation.learning.tested(range(len(self._folds))))}
        if network.undated_features and np.isin(features.scores, OF_NODE_FEATURES).any():
            fields |= validation.without(np.isin(features.scores, [*OF_NODE_FEATURES, Community.name]))
        return fields

    def _signs(self, each: Mapper) -> SignModel:
        """A forecast of signs learns from as many tenths as it can, since negative links are few."""
        folds = self._folds
        if self._by_time and self._links.times is not None:
            tenths = latest_tenths(self._links.times, np.arange(len(self._links.times), dtype=np.int32), PARTS)
            folds = tenths if len(tenths) > 1 else folds
        n_folds = max(math.ceil(self._settings.most_signs / len(folds[0].held_out)), 2 if self._by_time else 1)

        def rated(fold: Fold) -> Rated:
            held_out = fold.held_out[self._links.relations[fold.held_out] < self._multiplex.n_own]
            positive = self._links.relations[held_out] == 0
            training = fold.training(self._multiplex).network
            return Rated.of(training, self._links.pairs[held_out], positive, self._by_time)

        return SignModel.of(list(each(rated, folds[:n_folds])), self._by_time, self._settings)

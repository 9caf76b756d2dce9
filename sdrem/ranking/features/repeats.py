"""Features from a pair's own events: how often and how lately it has had them, in this relation and in others."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.network import Network
from sdrem.network.pairs import Keys, decode, encode
from sdrem.ranking.history import Groups, History
from sdrem.ranking.multiplex import Multiplex
from sdrem.ranking.walks import step, walk

from .either_end import together
from .ends import most_wanted
from .protocol import Context, PairFeature, PairScore, Proposer

#: The memories of the decayed counts, in horizons.
MEMORIES = {"short": 1 / 2, "medium": 4, "long": 32}
_COUNTS = [f"{name} decayed count" for name in MEMORIES]
_SHORT_COUNT, _MEDIUM_COUNT, _LONG_COUNT = _COUNTS
# What the ends say of a repeat differs from what they say of a first event, so these come once more for known pairs.
_IF_KNOWN = _MEDIUM_COUNT, "active windows", "share of repeats"
# An event is taken to lead to no more than so many of its pair's next ones, so that a busy pair does not decide.
_FOLLOWERS = 8
# A kind of step starts with so many events, which are followed as those of all kinds are.
_PRIOR_EVENTS = 5
# A pair's rate of return starts with so many windows at its target's, and a target's with so many at that of all.
_PRIOR_WINDOWS = 6, 40


class _ByPair(NamedTuple):
    """Some columns of numbers for the pairs with these sorted keys. Any other pair has zeros.

    Attributes:
        directed: whether a pair and its reverse have different keys.
        values: (columns, pairs + 1), with a last column of zeros.
    """

    keys: Keys
    size: int
    directed: bool
    names: list[str]
    values: Reals

    @classmethod
    def of(cls, keys: Keys, size: int, directed: bool, columns: Mapping[str, Reals]) -> "_ByPair":
        return cls(keys, size, directed, list(columns), np.pad(list(columns.values()), [(0, 0), (0, 1)]))

    def column(self, name: str) -> Reals:
        return self.values[self.names.index(name), :-1]

    def only(self, prefix: str, *names: str) -> "_ByPair":
        values = self.values[list(map(self.names.index, names))]
        return self._replace(names=[f"{prefix} {name}" for name in names], values=values)

    def reversed(self) -> "_ByPair":
        """In which each pair has the numbers of its reverse."""
        keys = encode(decode(self.keys, self.size)[:, ::-1], self.size, directed=self.directed)
        order = np.argsort(keys)
        return self._replace(keys=keys[order], values=self.values[:, np.append(order, -1)])

    def read(self, pairs: Indices) -> Reals:
        if not len(self.keys):
            return np.zeros((len(self.names), len(pairs)))
        wanted = encode(pairs, self.size, directed=self.directed)
        places = np.searchsorted(self.keys, wanted)
        is_there = self.keys.take(places, mode="clip") == wanted
        return self.values.take(np.where(is_there, places, -1), axis=1)

    def proposers(self, name: str) -> tuple[Proposer, Proposer]:
        """Of the pairs with the highest values in one column: from their sources, and from their targets."""
        matrix = sparse.csr_array((self.column(name) + 1e-12, tuple(decode(self.keys, self.size).T)), (self.size,) * 2)
        if not self.directed:
            matrix = matrix + matrix.T
        return partial(walk, [step(matrix)]), partial(walk, [step(matrix.T)])


@attrs.frozen
class Repeats(PairScore):
    """Decayed counts of the events of a pair, of its reverse and of each end. Their speeds go by the `horizon`."""

    horizon: float = 1.0

    name = "repeats"
    per_relation = True

    def bytes_needed(self, network: Network) -> float:
        return (150 if network.relations is None else 400) * len(network.events)

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        multiplex = context.multiplex
        history = multiplex.shared(History.of, self.horizon)
        history = history.rows(history.relations == context.relation)
        own = _of_pairs(history, multiplex.size, context.network.directed)
        source, target = _of_ends(history, own, multiplex.ordered(context.relation))
        tables = [own]
        proposers = [
            own.proposers(_MEDIUM_COUNT),
            own.proposers("active windows"),
            (most_wanted(target[_MEDIUM_COUNT]), most_wanted(source[_MEDIUM_COUNT])),
        ]
        if any(map(multiplex.directed, range(len(multiplex.names)))):
            tables.append(own.only("reverse", _SHORT_COUNT, _LONG_COUNT, "freshness").reversed())
        if not multiplex.is_plain:
            tables.append(multiplex.shared(_in_any_relation, self.horizon))
            tables.append(multiplex.shared(_Followers.of, self.horizon).of_kind(multiplex.kind(context.relation)))
            proposers.append(tables[-1].proposers("long lead-up"))

        of_ends = np.array([list(source.values()), list(target.values())])
        if_known = list(map(list(source).index, _IF_KNOWN))

        def values(pairs: Indices) -> Reals:
            of_pair = np.vstack([table.read(pairs) for table in tables])
            is_known = of_pair[own.names.index("freshness")] > 0
            by_end = np.stack([of_ends[end].take(pairs[:, end], axis=1) for end in (0, 1)], axis=1)
            return np.vstack([*by_end, *(by_end[if_known] * is_known), of_pair, is_known])

        names_by_end = [*source, *(f"{name} if known" for name in _IF_KNOWN)]
        names_of_pair = [*(name for table in tables for name in table.names), "known"]
        for feature in together(context.matrices, names_by_end, names_of_pair, values):
            if feature.name in _COUNTS:
                feature = feature._replace(slope=1 / 3, is_heuristic=True)
            if proposers:  # which feature carries one does not matter
                forward, backward = proposers.pop()
                # Other scores of plain links propose nothing backward, so that all of a target's pairs are scored.
                feature = feature._replace(proposer=forward, backward_proposer=None if multiplex.is_plain else backward)
            yield feature


def _of_pairs(history: History, size: int, directed: bool) -> _ByPair:
    keys, of_event = np.unique(encode(history.pairs, size, directed=directed), return_inverse=True)
    groups = Groups(history, of_event, len(keys))
    columns = dict(zip(_COUNTS, map(groups.decayed_count, MEMORIES.values()), strict=True))
    columns["active windows"] = groups.active_windows(MEMORIES["long"])
    columns["freshness"] = groups.freshness()
    columns["age of the first event"] = groups.first_age()
    columns["rhythm"] = groups.rhythm()
    columns["rate of return"] = _rate_of_return(groups, decode(keys, size)[:, 1])
    return _ByPair.of(keys, size, directed, columns)


def _rate_of_return(by_pair: Groups, targets: Indices) -> Reals:
    """The share of the windows since its first in which each pair was active, shrunk to that of its target's pairs.

    One purchase says little, but milk is bought again and a kettle is not.
    """
    returns = by_pair.active_windows(np.inf) - 1
    chances = by_pair.windows_since_first()
    of_pair, of_target = _PRIOR_WINDOWS
    overall = (returns.sum() + 1) / (chances.sum() + 2)
    by_target = (np.bincount(targets, returns) + of_target * overall) / (np.bincount(targets, chances) + of_target)
    return (returns + of_pair * by_target[targets]) / (chances + of_pair)


def _of_ends(history: History, own: _ByPair, ordered: bool) -> list[dict[str, Reals]]:
    """Columns for each vertex as a source, and as a target."""
    pairs = decode(own.keys, own.size)
    windows = own.column("active windows")
    later_windows = windows - np.exp(-own.column("age of the first event") / MEMORIES["long"])

    def at(ends: list[int]) -> dict[str, Reals]:
        def summed(of_pairs: Reals) -> Reals:
            return np.bincount(pairs[:, ends].ravel(), of_pairs.repeat(len(ends)), own.size).astype(float)

        once_for_each_end = history.rows(np.arange(len(history.ages)).repeat(len(ends)))
        groups = Groups(once_for_each_end, history.pairs[:, ends].ravel().astype(np.int64), own.size)
        return {
            _SHORT_COUNT: summed(own.column(_SHORT_COUNT)),
            _MEDIUM_COUNT: summed(own.column(_MEDIUM_COUNT)),
            "active windows": groups.active_windows(MEMORIES["long"]),
            "rhythm": groups.rhythm(),
            "share of repeats": (summed(later_windows).clip(0) + 0.3) / (summed(windows) + 1),
        }

    return [at([0]), at([1])] if ordered else [at([0, 1])] * 2


def _in_any_relation(multiplex: Multiplex, horizon: float) -> _ByPair:
    table = _of_pairs(multiplex.shared(History.of, horizon), multiplex.size, directed=False)
    return table.only("any relation's", _SHORT_COUNT, _MEDIUM_COUNT, "active windows", "freshness")


class _Followers(NamedTuple):
    """Which kinds of step follow which on one pair, as a visit follows the intent to meet.

    Attributes:
        keys: of the ordered pairs that have had any step.
        counts: for each memory, (pairs, kinds): their decayed counts.
        rates: for each memory, (kinds, kinds): the decayed count of the second kind that follows a step of the first.
    """

    keys: Keys
    size: int
    counts: Mapping[str, sparse.csr_array]
    rates: Mapping[str, Reals]

    @classmethod
    def of(cls, multiplex: Multiplex, horizon: float) -> "_Followers":
        history = multiplex.shared(History.of, horizon)
        n_kinds = 2 * len(multiplex.names)
        against = np.array([multiplex.kind(relation, backward=True) for relation in range(len(multiplex.names))])
        keys = encode(np.vstack([history.pairs, history.pairs[:, ::-1]]), multiplex.size)
        kinds = np.concatenate([2 * history.relations, against[history.relations]])
        ages = np.tile(history.ages, 2)
        order = np.lexsort((-ages, keys))
        keys, kinds, ages = keys[order], kinds[order], ages[order]

        distinct_keys, rows = np.unique(keys, return_inverse=True)
        counts = {}
        rates = {}
        for name, memory in (("short", 2), ("long", MEMORIES["long"])):
            counts[name] = sparse.csr_array((np.exp(-ages / memory), (rows, kinds)), (len(distinct_keys), n_kinds))
            rates[name] = _rates_of_following(keys, kinds, ages / memory, n_kinds)
        return cls(distinct_keys, multiplex.size, counts, rates)

    def of_kind(self, kind: int) -> _ByPair:
        """Each pair's counts of all kinds, weighted by how often this one follows them."""
        columns = {f"{name} lead-up": counts @ self.rates[name][:, kind] for name, counts in self.counts.items()}
        return _ByPair.of(self.keys, self.size, True, columns)


def _rates_of_following(keys: Keys, kinds: Indices, ages: Reals, n_kinds: int) -> Reals:
    """From steps that are sorted by pair, and then from the oldest on."""
    followed = np.zeros((n_kinds, n_kinds))
    for lag in range(1, _FOLLOWERS + 1):
        earlier = np.flatnonzero((keys[lag:] == keys[:-lag]) & (ages[lag:] < ages[:-lag]))
        later = earlier + lag
        np.add.at(followed, (kinds[earlier], kinds[later]), np.exp(ages[later] - ages[earlier]))
    of_any_kind = followed.sum(axis=0) / max(len(kinds), 1)
    return (followed + _PRIOR_EVENTS * of_any_kind) / (np.bincount(kinds, minlength=n_kinds)[:, None] + _PRIOR_EVENTS)

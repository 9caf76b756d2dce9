"""Rules: types of path, each with the share of the pairs that it joins which have a link of one relation."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sdrem.kernels import rules as kernels
from sdrem.kernels.compiler import Counts, Indices, Reals
from sdrem.kernels.rules import Steps
from sdrem.kernels.walks import Limits, Ragged
from sdrem.network.pairs import decode, encode
from sdrem.ranking.multiplex import Multiplex

from .either_end import from_either_end, together
from .protocol import Context, PairFeature, PairScore

# Rules are found between so many links, with room for so many paths each, and measured from so many ends.
_SAMPLED_LINKS = 400
_PATHS_PER_LINK = 512
_SAMPLED_ENDS = 400
# The most that are measured, of each length; and the most that are kept.
_MOST_MEASURED = 200, 200, 300
_MOST_KEPT = 150
# Measuring a rule stops at this many pairs.
_ENOUGH_PAIRS = 20_000
# Together, the rules that are kept reach this many pairs from a typical source.
_REACH = 50_000
# A rule starts with this many misses, and each level with this many pairs at the rule's own confidence.
_PRIOR_PAIRS = 5


class PathRules(PairScore):
    """The confidence of the rules whose paths join the pair."""

    name = "rules"
    per_relation = True

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        rules = context.multiplex.shared(Rules.of, context.relation)

        def values(pairs: Indices) -> Reals:
            outputs = from_either_end(rules.apply, pairs)[: kernels.WHICH]
            for confidences in (outputs[: kernels.SQUARES], outputs[kernels.BY_LENGTH : kernels.TOTAL]):
                confidences /= 1 - confidences  # odds tell 90% from 99%
            return outputs

        by_end = ["best rule", "second rule", "all rules"]
        of_pair = [*(f"best rule of {length} links" for length in (1, 2, 3)), "rules"]
        best, *others = together(context.matrices, by_end, of_pair, values)
        proposers = {"proposer": partial(rules.propose, False), "backward_proposer": partial(rules.propose, True)}
        yield best._replace(slope=0.5, is_heuristic=True, **proposers)  # type: ignore[arg-type]
        yield from others


class Rules(NamedTuple):
    """The rules of one relation.

    Attributes:
        paths: (rules, 3), the kinds of the steps from source to target, filled up with -1.
        counts: (rules, LEVELS, 2, 2): from sampled sources and from sampled targets, the pairs with such paths of each
            weight, and those with a link too. Only ends that have some link of the relation are sampled.
    """

    steps: Steps
    paths: Indices
    counts: Reals

    @classmethod
    def of(cls, multiplex: Multiplex, relation: int) -> "Rules":
        """The samples are fixed, so that a saved fit finds the same rules again."""
        rng = np.random.default_rng(0)
        steps = multiplex.steps
        links = multiplex.links(relation)
        paths = _common_paths(steps, links[rng.permutation(len(links))[:_SAMPLED_LINKS]], multiplex.kind(relation))
        counts = []
        costs = []
        for backward in (False, True):
            ends = np.unique(links[:, int(backward)] if multiplex.ordered(relation) else links)
            sampled = rng.permutation(ends)[:_SAMPLED_ENDS]
            from_there = _reversed(steps, paths) if backward else paths
            tally, cost = kernels.tally(steps, multiplex.kind(relation, backward), from_there, sampled, _ENOUGH_PAIRS)
            counts.append(tally)
            costs.append(cost)
        return cls(steps, paths, np.stack(counts, axis=2))._best(np.maximum(*costs))

    def _best(self, costs: Reals) -> "Rules":
        """A rule is worth the confidence that it gives to links, shared among all that its sample stands for."""
        worth = (self.confidences * self.counts[..., 1] ** 0.5).sum(axis=1).max(axis=1, initial=0)
        order = np.argsort(-worth, kind="stable")
        order = order[(worth[order] > 0) & (costs[order] < _REACH / 5)]
        is_affordable = (np.cumsum(costs[order]) < _REACH) | (costs[order] < _REACH / _MOST_KEPT)
        kept = order[is_affordable][:_MOST_KEPT]
        return Rules(self.steps, self.paths[kept], self.counts[kept])

    @property
    def confidences(self) -> Reals:
        """(rules, LEVELS, 2)."""
        pairs = self.counts[..., 0]
        hits = self.counts[..., 1]
        overall = hits.sum(axis=1, keepdims=True) / (pairs.sum(axis=1, keepdims=True) + _PRIOR_PAIRS)
        return (hits + _PRIOR_PAIRS * overall) / (pairs + _PRIOR_PAIRS)

    def _paths_from(self, backward: bool) -> Indices:
        return _reversed(self.steps, self.paths) if backward else self.paths

    def apply(self, pairs: Indices, backward: bool) -> Reals:
        """(OUTPUTS, P) for (source, target) pairs, or if `backward` for (target, source) pairs."""
        outputs_of = partial(kernels.apply, self.steps, self._paths_from(backward), self.confidences)
        size = len(self.steps.starts)
        keys = encode(pairs, size)
        if (np.diff(keys) > 0).all():
            return outputs_of(pairs.astype(np.int32, copy=False)).T
        keys, places = np.unique(keys, return_inverse=True)
        return outputs_of(decode(keys, size))[places].T

    def propose(self, backward: bool, queries: Indices, limits: Limits) -> Ragged:
        confidences = np.ascontiguousarray(self.confidences[..., ::-1]) if backward else self.confidences
        queries = np.ascontiguousarray(queries, np.int32)
        return kernels.propose(self.steps, self._paths_from(backward), confidences, queries, limits)


def kinds_in(steps: Steps, types: Counts) -> Indices:
    """(types, 3): the kinds of step in each type of path that `kernels.discover` gives, filled up with -1."""
    base = len(steps.inverse) + 1
    return (types[:, None] // base ** np.arange(3) % base - 1).astype(np.int32)


def _common_paths(steps: Steps, links: Indices, kind: int) -> Indices:
    """The types of path that run beside most of these links of one `kind`. Those through hubs count for less."""
    types, weights = kernels.discover(steps, links, _PATHS_PER_LINK)
    is_path = types > 0
    by_link = (types * len(links) + np.arange(len(links))[:, None])[is_path]
    keys, of_path = np.unique(by_link, return_inverse=True)
    distinct_types, of_key = np.unique(keys // max(len(links), 1), return_inverse=True)
    support = np.bincount(of_key, np.bincount(of_path, weights[is_path]).clip(max=1) ** 0.25)
    paths = kinds_in(steps, distinct_types[np.argsort(-support, kind="stable")])
    is_the_link = (paths == [kind, -1, -1]).all(axis=1)
    lengths = np.where(is_the_link, 0, (paths >= 0).sum(axis=1))
    return np.vstack([paths[lengths == length][:most] for length, most in enumerate(_MOST_MEASURED, 1)])


def _reversed(steps: Steps, paths: Indices) -> Indices:
    places = (paths >= 0).sum(axis=1, keepdims=True) - 1 - np.arange(3)
    return np.where(places >= 0, steps.inverse[np.take_along_axis(paths, places, axis=1)], -1).astype(np.int32)

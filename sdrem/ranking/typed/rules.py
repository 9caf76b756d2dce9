"""Rules: types of path, each with the share of the pairs that it joins which have a link of one relation."""

from typing import NamedTuple

import numpy as np

from sdrem.kernels import rules as kernels
from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.rules import Steps
from sdrem.kernels.walks import Limits, Ragged
from sdrem.network.pairs import decode, encode

from .multiplex import Multiplex

# Rules are found between so many links, with room for so many paths each, and measured from so many ends.
_LINKS, _ROOM, _ENDS = 400, 512, 400
# The most that are measured, of each length; and the most that are kept.
_MEASURED, _KEPT = (200, 200, 300), 150
# Measuring a rule stops at this many pairs. Together the kept ones reach this many from a typical source.
_ENOUGH, _REACH = 20_000, 50_000
# A rule starts with this many misses, and each level with this many pairs at the rule's own confidence.
_DOUBT = 5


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
    def of(cls, among: Multiplex, relation: int) -> "Rules":
        """The samples are fixed, so that a saved fit finds the same rules again."""
        steps, links, rng = among.steps, among.links(relation), np.random.default_rng(0)
        paths = _likely(steps, links[rng.permutation(len(links))[:_LINKS]], 2 * relation)
        ends = [np.unique(own) for own in (links.T if among.ordered(relation) else [links, links])]
        forward, backward = (
            kernels.tally(steps, int(kind), own, rng.permutation(end)[:_ENDS], _ENOUGH)
            for kind, own, end in zip(
                (2 * relation, steps.inverse[2 * relation]), (paths, _reversed(steps, paths)), ends, strict=True
            )
        )
        found = cls(steps, paths, np.stack([forward[0], backward[0]], axis=2))
        # A rule is worth the confidence that it gives to links, shared among all that its sample stands for.
        worth = (found.confidences * found.counts[..., 1] ** 0.5).sum(axis=1).max(axis=1, initial=0)
        order, cost = np.argsort(-worth, kind="stable"), np.maximum(forward[1], backward[1])
        order = order[(worth[order] > 0) & (cost[order] < _REACH / 5)]
        order = order[(np.cumsum(cost[order]) < _REACH) | (cost[order] < _REACH / _KEPT)][:_KEPT]
        return cls(steps, paths[order], found.counts[order])

    @property
    def confidences(self) -> Reals:
        """(rules, LEVELS, 2)."""
        pairs, hits = self.counts[..., 0], self.counts[..., 1]
        overall = hits.sum(axis=1, keepdims=True) / (pairs.sum(axis=1, keepdims=True) + _DOUBT)
        return (hits + _DOUBT * overall) / (pairs + _DOUBT)

    def _from(self, backward: bool) -> tuple[Steps, Indices, Reals]:
        return self.steps, _reversed(self.steps, self.paths) if backward else self.paths, self.confidences

    def apply(self, pairs: Indices, backward: bool) -> Reals:
        """(OUTPUTS, P) for (source, target) pairs, or if `backward` for (target, source) pairs."""
        keys = encode(pairs, size := len(self.steps.starts))
        if (np.diff(keys) > 0).all():
            return kernels.apply(*self._from(backward), pairs.astype(np.int32, copy=False)).T
        keys, places = np.unique(keys, return_inverse=True)
        return kernels.apply(*self._from(backward), decode(keys, size))[places].T

    def propose(self, backward: bool, askers: Indices, limits: Limits) -> Ragged:
        steps, paths, confidences = self._from(backward)
        confidences = np.ascontiguousarray(confidences[..., ::-1]) if backward else confidences
        return kernels.propose(steps, paths, confidences, np.ascontiguousarray(askers, np.int32), limits)


def _likely(steps: Steps, links: Indices, own: int) -> Indices:
    """The types of path that run beside most of these links, with those through hubs counting for less."""
    found, weights = kernels.discover(steps, links, _ROOM)
    keys, places = np.unique((found * len(links) + np.arange(len(links))[:, None])[found > 0], return_inverse=True)
    types, of_type = np.unique(keys // max(len(links), 1), return_inverse=True)
    support = np.bincount(of_type, np.bincount(places, weights[found > 0]).clip(max=1) ** 0.25)
    order, width = np.argsort(-support, kind="stable"), len(steps.inverse) + 1
    paths = (types[order, None] // width ** np.arange(3) % width - 1).astype(np.int32)
    lengths = np.where((paths == [own, -1, -1]).all(axis=1), 0, (paths >= 0).sum(axis=1))
    return np.vstack([paths[lengths == n][:most] for n, most in enumerate(_MEASURED, 1)])


def _reversed(steps: Steps, paths: Indices) -> Indices:
    places = (paths >= 0).sum(axis=1, keepdims=True) - 1 - np.arange(3)
    return np.where(places >= 0, steps.inverse[np.take_along_axis(paths, places, axis=1)], -1).astype(np.int32)

"""Paths between two vertices that a person can read, and how often paths of each type come with a link."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sdrem.kernels import rules as kernels
from sdrem.kernels.compiler import Counts, Indices
from sdrem.kernels.rules import Steps
from sdrem.machine.memory import batches
from sdrem.network.ids import objects
from sdrem.network.pairs import distinct

from .features.either_end import from_either_end
from .features.likeness import Vocabulary
from .features.protocol import Context
from .features.rules import Rules, kinds_in

# Without a rule, the shortest path of up to so many links is shown, and its type is measured from so many sources.
_LONGEST = 6
_SAMPLED_SOURCES = 32
# So many other paths are shown, of the types that are found among so many of a pair's paths.
_OTHER_PATHS = 2
_SEARCHED_PATHS = 512


class _Path(NamedTuple):
    """Its vertices and the kinds of its steps; and of some `cases` with a path of its type, how many are `linked`."""

    vertices: list[int]
    kinds: list[int]
    cases: float = 0
    linked: float = 0


def paths(context: Context, pairs: Indices) -> dict[str, Any]:
    """Columns that explain some pairs of one relation.

    `path` is that of each pair's most confident rule. Of `path_cases` sampled pairs with such a path, the share
    `path_holds` are linked. With several relations, `other_paths` has a few that go through other relations.
    """
    explainer = _Explainer(context)
    pairs = pairs.reshape(-1, 2)
    canonical = pairs if context.network.directed else np.sort(pairs)
    best = explainer.best_paths(canonical)
    sources = pairs[:, 0].tolist()
    texts = [
        "" if path is None else explainer.spelled(path, source) for path, source in zip(best, sources, strict=True)
    ]
    cases = np.array([0 if path is None else path.cases for path in best], float)
    linked = np.array([0 if path is None else path.linked for path in best], float)
    holds = np.where(cases > 0, linked / np.maximum(cases, 1), np.nan)
    columns = {"path": objects(texts), "path_holds": holds, "path_cases": cases.astype(np.int64)}
    if len(context.multiplex.names) == 1:
        return columns
    others = zip(explainer.other_paths(canonical, best), sources, strict=True)
    lists = [[explainer.with_share(path, source) for path in some] for some, source in others]
    return columns | {"other_paths": objects(lists)}


class _Explainer:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._multiplex = context.multiplex
        self._steps = context.multiplex.steps
        self._rules = context.multiplex.shared(Rules.of, context.relation)
        # The sampled sources have some link of this relation.
        self._totals = self._rules.counts[:, :, 0].sum(axis=1)
        self._measured = cache(self._measure)

    def best_paths(self, pairs: Indices) -> list[_Path | None]:
        rules = from_either_end(self._rules.apply, pairs)[kernels.WHICH].astype(int) - 1
        best = []
        for (source, target), rule in zip(pairs.tolist(), rules.tolist(), strict=True):
            best.append(self._by_rule(source, target, rule) if rule >= 0 else self._shortest(source, target))
        return best

    def other_paths(self, pairs: Indices, best: list[_Path | None]) -> Iterator[list[_Path]]:
        """By the most confident rules that each bring a relation which no earlier path has."""
        cases, linked = self._totals.T
        by_confidence = np.argsort(-linked / (cases + 5), kind="stable").tolist()
        kinds_of_rules = list(map(tuple, self._rules.paths.tolist()))
        for (source, target), first, kinds_of_pair in zip(pairs.tolist(), best, self._kinds_of(pairs), strict=True):
            shown = {kind // 2 for kind in first.kinds} if first else set()
            others: list[_Path] = []
            for rule in by_confidence:
                relations = {kind // 2 for kind in kinds_of_rules[rule] if kind >= 0}
                if len(others) == _OTHER_PATHS or kinds_of_rules[rule] not in kinds_of_pair or relations <= shown:
                    continue
                if (path := self._by_rule(source, target, rule)) is not None:
                    others.append(path)
                    shown |= relations
            yield others

    def _kinds_of(self, pairs: Indices) -> Iterator[set[tuple[int, ...]]]:
        """For each pair, the types of some of its paths, in the form of a rule's."""
        for rows in batches(len(pairs), 16 * _SEARCHED_PATHS):
            types, _ = kernels.discover(self._steps, np.ascontiguousarray(pairs[rows]), _SEARCHED_PATHS)
            for of_pair in types:
                yield set(map(tuple, kinds_in(self._steps, distinct(of_pair)).tolist()))

    def _by_rule(self, source: int, target: int, rule: int) -> _Path | None:
        kinds = [kind for kind in self._rules.paths[rule].tolist() if kind >= 0]
        vertices = _vertices_along(self._steps, source, target, kinds)
        return None if vertices is None else _Path(vertices, kinds, *self._totals[rule])

    def _shortest(self, source: int, target: int) -> _Path | None:
        vertices = _shortest_path(self._steps, source, target)
        if vertices is None:
            return None
        kinds = [_kind_between(self._steps, one, other) for one, other in pairwise(vertices)]
        return _Path(vertices, kinds, *self._measured(tuple(kinds)))

    def _measure(self, kinds: tuple[int, ...]) -> tuple[int, int]:
        """The pairs that walks of this type join, from a few sources, and those of them that are linked."""
        size = self._multiplex.size
        vocabulary = self._multiplex.shared(Vocabulary.of)
        links = self._context.matrices.links(False)
        sources = np.flatnonzero((np.diff(links.indptr) > 0) & (self._multiplex.degrees(kinds[0]) > 0))
        sources = sources[:: 1 + len(sources) // _SAMPLED_SOURCES]
        start = sparse.eye_array(size, format="csr")[sources]
        reached = start
        for kind in kinds:
            steps = (reached @ vocabulary.held).tocoo()
            kinds_of_steps, ends = np.divmod(vocabulary.words[steps.col], size)
            is_taken = kinds_of_steps == kind
            reached = sparse.csr_array((np.ones(is_taken.sum()), (steps.row[is_taken], ends[is_taken])), start.shape)
        return reached.nnz - (reached * start).nnz, (reached * links[sources]).nnz

    def with_share(self, path: _Path, source: int) -> str:
        share = path.linked / max(path.cases, 1)
        return f"{self.spelled(path, source)} ({share:.{1 if share < 0.1 else 0}%} of {path.cases:,.0f})"

    def spelled(self, path: _Path, source: int) -> str:
        """From the `source`, which may be either end."""
        vertices = path.vertices
        kinds = path.kinds
        if source != vertices[0]:
            vertices = vertices[::-1]
            kinds = self._steps.inverse[kinds[::-1]].tolist()
        words = [self._title(vertices[0])]
        for kind, vertex in zip(kinds, vertices[1:], strict=True):
            words += [self._arrow(kind), self._title(vertex)]
        return " ".join(words)

    def _title(self, vertex: int) -> str:
        vertices = self._multiplex.network.vertices
        return (vertices.names and vertices.names[vertex]) or str(vertices.ids[vertex])

    def _arrow(self, kind: int) -> str:
        relation, is_against = divmod(kind, 2)
        line = "-" if self._multiplex.is_plain else f"-{self._multiplex.names[relation]}-"
        if not self._multiplex.directed(relation):
            return line
        return f"<{line}" if is_against else f"{line}>"


def _span(steps: Steps, vertex: int) -> slice:
    return slice(steps.starts[vertex], steps.starts[vertex + 1])


def _ends(steps: Steps, vertex: int, kind: int) -> Indices:
    span = _span(steps, vertex)
    return steps.ends[span][steps.kinds[span] == kind]


def _kind_between(steps: Steps, one: int, other: int) -> int:
    span = _span(steps, one)
    return int(steps.kinds[span][np.argmax(steps.ends[span] == other)])


def _vertices_along(steps: Steps, source: int, target: int, kinds: list[int]) -> list[int] | None:
    """Of a path with up to three steps of these kinds, through the least connected vertices, which tell most."""
    if len(kinds) == 1:
        return [source, target]

    def by_degree(vertices: Indices) -> list[int]:
        vertices = vertices[(vertices != source) & (vertices != target)]
        return vertices[np.argsort(steps.starts[vertices + 1] - steps.starts[vertices], kind="stable")].tolist()

    beginnings = [[source]]
    if len(kinds) == 3:
        beginnings = [[source, vertex] for vertex in by_degree(_ends(steps, source, kinds[0]))]
    before_target = _ends(steps, target, steps.inverse[kinds[-1]])
    for beginning in beginnings:
        between = by_degree(np.intersect1d(_ends(steps, beginning[-1], kinds[-2]), before_target, assume_unique=True))
        if between:
            return [*beginning, between[0], target]
    return None


def _shortest_path(steps: Steps, source: int, target: int) -> list[int] | None:
    """By a breadth-first search from both ends, without any link between the two themselves."""
    from_source = [np.array([source])]
    from_target = [np.array([target])]
    for _ in range(_LONGEST):
        levels, facing = sorted([from_source, from_target], key=lambda side: len(side[-1]))
        passed = [*levels, np.array([source, target])] if len(levels) == 1 else levels
        levels.append(np.setdiff1d(_neighbours(steps, levels[-1]), np.concatenate(passed), assume_unique=True))
        met = np.intersect1d(levels[-1], facing[-1], assume_unique=True)
        if len(met):
            return _way_back(steps, int(met[0]), from_source)[::-1] + _way_back(steps, int(met[0]), from_target)[1:]
        if not len(levels[-1]):
            break
    return None


def _neighbours(steps: Steps, vertices: Indices) -> Counts:
    starts = steps.starts[vertices]
    sizes = steps.starts[vertices + 1] - starts
    places = np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
    return distinct(steps.ends[places].astype(np.int64))


def _way_back(steps: Steps, vertex: int, levels: list[Indices]) -> list[int]:
    """From a vertex of the last of a search's levels to its first."""
    vertices = [vertex]
    for level in levels[-2::-1]:
        vertices.append(int(np.intersect1d(steps.ends[_span(steps, vertices[-1])], level)[0]))
    return vertices

"""A path between two vertices that a person can read, and how often paths of its type come with a link."""

from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices
from sdrem.kernels.rules import WHICH, Steps
from sdrem.network.ids import objects
from sdrem.network.pairs import distinct

from .view import Layer, from_either_end

# Without a rule, the shortest path of up to so many links is shown, and its type is measured from so many sources.
_LONGEST, _SOURCES = 6, 32

Path = tuple[list[int], list[int]]  # its vertices, and the kinds of its steps


def paths(view: Layer, pairs: Indices) -> dict[str, Any]:
    """Columns: the path of each pair's most confident rule; and of the sampled pairs with such a path, the share that
    are linked and their number. The sampled sources have some link of this relation.
    """
    pairs = pairs.reshape(-1, 2)
    asked = pairs if view.network.directed else np.sort(pairs)
    which, steps = from_either_end(view.rules.apply, asked)[WHICH].astype(int) - 1, view.among.steps
    totals, measured = view.rules.counts[:, :, 0].sum(axis=1), cache(partial(_measured, view))
    texts, counts = [], np.zeros((len(pairs), 2))
    for n, ((source, target), rule) in enumerate(zip(asked.tolist(), which.tolist(), strict=True)):
        path = (
            _of_rule(steps, source, target, view.rules.paths[rule]) if rule >= 0 else _shortest(steps, source, target)
        )
        if path is not None:
            counts[n] = totals[rule] if rule >= 0 else measured(tuple(path[1]))
            path = path if source == pairs[n, 0] else (path[0][::-1], steps.inverse[path[1][::-1]].tolist())
        texts.append("" if path is None else _spelled(view, *path))
    holds = np.where(counts[:, 0] > 0, counts[:, 1] / np.maximum(counts[:, 0], 1), np.nan)
    return {"path": objects(texts), "path_holds": holds, "path_cases": counts[:, 0].astype(np.int64)}


def _ends(steps: Steps, vertex: int, kind: int) -> Indices:
    own = slice(steps.starts[vertex], steps.starts[vertex + 1])
    return steps.ends[own][steps.kinds[own] == kind]


def _of_rule(steps: Steps, source: int, target: int, rule: Indices) -> Path | None:
    """Through the least connected vertices, which tell most."""
    kinds = rule[rule >= 0].tolist()
    if len(kinds) == 1:
        return [source, target], kinds

    def by_degree(vertices: Indices) -> list[int]:
        vertices = vertices[(vertices != source) & (vertices != target)]
        return vertices[np.argsort(steps.starts[vertices + 1] - steps.starts[vertices], kind="stable")].tolist()

    last = _ends(steps, target, steps.inverse[kinds[-1]])
    for before in [[vertex] for vertex in by_degree(_ends(steps, source, kinds[0]))] if kinds[2:] else [[]]:
        for vertex in by_degree(np.intersect1d(_ends(steps, [source, *before][-1], kinds[-2]), last, True))[:1]:
            return [source, *before, vertex, target], kinds
    return None


def _shortest(steps: Steps, source: int, target: int) -> Path | None:
    """By a breadth-first search from both ends, without any link between the two themselves."""
    levels = [np.array([source])], [np.array([target])]
    for length in range(_LONGEST):
        own, other = levels if len(levels[0][-1]) <= len(levels[1][-1]) else levels[::-1]
        firsts, sizes = steps.starts[own[-1]], steps.starts[own[-1] + 1] - steps.starts[own[-1]]
        reached = distinct(steps.ends[np.repeat(firsts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())])
        own.append(
            np.setdiff1d(
                reached,
                np.concatenate([*own, [source, target] if not length or len(own) == 1 else []]).astype(int),
                True,
            )
        )
        if len(met := np.intersect1d(own[-1], other[-1], True)):
            halves = [[int(met[0])], [int(met[0])]]
            for half, side in zip(halves, levels, strict=True):
                for level in side[-2::-1]:
                    half.append(
                        int(np.intersect1d(steps.ends[steps.starts[half[-1]] : steps.starts[half[-1] + 1]], level)[0])
                    )
            vertices = halves[0][::-1] + halves[1][1:]
            places = [
                steps.starts[a] + np.argmax(steps.ends[steps.starts[a] : steps.starts[a + 1]] == b)
                for a, b in pairwise(vertices)
            ]
            return vertices, steps.kinds[places].tolist()
        if not len(own[-1]):
            break
    return None


def _measured(view: Layer, kinds: tuple[int, ...]) -> tuple[int, int]:
    """The pairs that walks of this type join, from a few sources, and those of them that are linked."""
    (held, words), size, links = view.among.words, view.among.size, view.links(False)
    sources = np.flatnonzero((np.diff(links.indptr) > 0) & (view.among.degrees(kinds[0]) > 0))
    sources = sources[:: 1 + len(sources) // _SOURCES]
    reached = start = sparse.eye_array(size, format="csr")[sources]
    for kind in kinds:
        found = (reached @ held).tocoo()
        own = words[found.col] // size == kind
        reached = sparse.csr_array((np.ones(own.sum()), (found.row[own], words[found.col[own]] % size)), start.shape)
    return reached.nnz - (reached * start).nnz, (reached * links[sources]).nnz


def _spelled(view: Layer, vertices: list[int], kinds: list[int]) -> str:
    among, names, ids = view.among, view.network.vertices.names, view.network.ids
    text = [(names and names[vertex]) or str(ids[vertex]) for vertex in vertices]
    for place, kind in enumerate(kinds):
        link = f"-{among.names[kind // 2]}-" if len(among.names) > 1 or among.network.relations else "-"
        text[place] += f" {link if not among.directed(kind // 2) else f'<{link}' if kind % 2 else f'{link}>'}"
    return " ".join(text)

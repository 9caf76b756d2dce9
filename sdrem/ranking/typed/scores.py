"""The built-in kinds of evidence for a relation among others."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sdrem.kernels import rules
from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Limits, Ragged, inner, product
from sdrem.network import Network
from sdrem.network.matrices import scaled
from sdrem.ranking.scores.ends import most_wanted
from sdrem.ranking.scores.protocol import Column
from sdrem.ranking.scores.walks import step, walk

from .multiplex import Multiplex, as_matrix
from .view import Layer, TypedScore, from_either_end, inner_products, together

# The table of which words go with which targets is built from the vertices that fit in this many entries.
_MOST_ENTRIES = 10_000_000


class PathRules(TypedScore):
    """The confidence of the rules whose paths join the pair."""

    name = "rules"

    def _of_layer(self, view: Layer) -> Iterator[Column]:
        def values(pairs: Indices) -> Reals:
            found = from_either_end(view.rules.apply, pairs)[: rules.WHICH]
            for rows in (slice(rules.SQUARES), slice(rules.BY_LENGTH, rules.TOTAL)):
                found[rows] /= 1 - found[rows]  # odds tell 90% from 99%
            return found

        by_end = ["best rule", "second rule", "all rules"]
        first, *rest = together(view, by_end, [*(f"best rule of {n} links" for n in (1, 2, 3)), "rules"], values)
        ways = (partial(view.rules.propose, backward) for backward in (False, True))
        yield from (first._replace(slope=0.5, proposer=next(ways), backward=next(ways), untrained=True), *rest)


class Likeness(TypedScore):
    """What vertices like each end link to. A vertex's words are its (relation, neighbour) pairs."""

    name = "likeness"

    def _bytes(self, network: Network) -> float:
        return 100 * _MOST_ENTRIES * min(1, network.n_links / 1e5) + 2000 * network.n_vertices

    def _of_layer(self, view: Layer) -> Iterator[Column]:
        among, ends = view.among, (False, True)
        similar, words, unit = among.similar, Ragged.of(among.words[0]), Ragged.of(among.tf_idf)
        links, tables = [Ragged.of(view.links(end)) for end in ends], [_followers(view, end) for end in ends]
        powers = [[own._replace(values=own.values**n) for n in (2, 6)] + [own] for own in map(Ragged.of, tables)]
        active = [Ragged.of(scaled(view.links(end).sum(axis=1)[None].clip(max=1))) for end in ends]

        def of_end(end: bool, pairs: Indices, backward: bool) -> list[Reals]:
            """For the source, or for the target as the source of the inverse relation."""
            turned, own = backward != end, pairs[:, int(backward != end)]
            nearest = similar.rows(own)
            votes, fitted = (
                _from_askers(among, links[not end], table, pairs)
                if turned
                else inner(pairs, table.rows(own), links[not end], True)
                for table in (similar, among.reconstruction)
            )
            firsts, voters = np.flatnonzero(np.bincount(own)).astype(np.int32), np.empty(among.size)
            voters[firsts] = inner(np.column_stack([0 * firsts, firsts]), active[end], nearest)
            shares = [
                inner_products(left, right, pairs, turned)
                for left, right in zip((words, words, unit), powers[end], strict=True)
            ]
            return [votes, votes / (voters[own] + 1e-4), *shares, fitted]

        def values(pairs: Indices, backward: bool) -> Reals:
            by_end = [row for both in zip(*(of_end(end, pairs, backward) for end in ends), strict=True) for row in both]
            cosines = (_from_askers(among, own.rows(pairs[:, 0]), own, pairs) for own in among.diffusions)
            return np.array([*by_end, inner(pairs, unit, unit, True), *cosines])

        by_end = [
            "votes of the like",
            "share of the like",
            "telling words",
            "most telling word",
            "all words",
            "ridge on the like",
        ]
        columns = together(view, by_end, ["alike ends", "near ends", "far ends"], partial(from_either_end, values))
        forward, backward = (similar.proposer(step(view.links(end))) for end in ends)
        columns[0] = columns[0]._replace(slope=0.3, proposer=forward, backward=backward)
        forward, backward = (partial(_to_the_like, similar, links[end]) for end in ends)
        columns[1] = columns[1]._replace(slope=0.3, proposer=forward, backward=backward)
        forward, backward = (partial(walk, [words, step(own.T.power(3), 256)]) for own in tables)
        columns[4] = columns[4]._replace(proposer=forward, backward=backward)
        near = partial(walk, [among.view.averaging] * 3, beam=64)
        columns[-1] = columns[-1]._replace(proposer=near, backward=near)
        yield from columns


def _from_askers(among: Multiplex, rows: Ragged, table: Any, pairs: Indices) -> Reals:
    """The inner products of the askers' `rows` with their partners' in a table.

    An asker that is paired with most vertices goes through the table's transpose, and so meets none of its zeros.
    """
    firsts = np.flatnonzero(np.diff(pairs[:, 0], prepend=-1))
    if len(pairs) <= len(firsts) * among.size / 2:
        return inner(pairs, rows, table.rows(pairs[:, 1]))
    products = (as_matrix(rows.take(pairs[firsts, 0])) @ among.transposed(table)).toarray()
    return products[np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(pairs))), pairs[:, 1]]


def _to_the_like(similar: Any, links: Ragged, askers: Indices, limits: Limits) -> Ragged:
    """Proposes the vertices that are most like those which an asker links to."""
    own = links.take(askers)
    held = [own.columns[begin:end] for begin, end in zip(own.begins, own.ends, strict=True)]
    return product(own, similar.rows(np.concatenate(held)), limits._replace(reach=64))


def _followers(view: Layer, backward: bool) -> sparse.csr_array:
    """(targets, words): the share of a word's holders that link to a target, among those with any such link.

    One link is left out of each share, so that a known link is judged by the others.
    """
    (held, words), links = view.among.words, view.links(backward)
    costs = np.diff(held.indptr).astype(np.int64) * np.diff(links.indptr)
    order = np.argsort(costs, kind="stable")
    used = np.sort(order[(costs[order] > 0) & (np.cumsum(costs[order]) <= _MOST_ENTRIES)])
    shares = sparse.coo_array(links[used].T @ held[used])
    itself = words[shares.col] == view.kind(backward) * view.among.size + shares.row.astype(np.int64)
    shares.data = (shares.data - 1) * ~itself / (held[used].sum(axis=0)[shares.col] + 2)
    shares.eliminate_zeros()
    return scaled(shares)


class Roles(TypedScore):
    """How ready each end is for this relation, by its links in it and in the others."""

    name = "roles"

    def _of_layer(self, view: Layer) -> Iterator[Column]:
        among, everyone = view.among, np.diff(view.among.steps.starts)
        plays, kinds = scaled(among.roles != 0), [view.kind(end) for end in (False, True)]
        degrees, sizes, measures = [among.degrees(kind) for kind in kinds], plays.sum(axis=0), []
        for kind, own, other in zip(kinds, degrees, degrees[::-1], strict=True):
            shares = (plays.T @ (own > 0) + (own > 0).mean()) / (sizes + 1)
            means = (plays.T @ own + own.mean()) / (sizes + 1)
            others = scaled(plays, columns=np.arange(len(sizes)) != kind).copy()
            others.eliminate_zeros()
            count = np.maximum(others.sum(axis=1), 1)
            best = scaled(others, columns=shares).max(axis=1).toarray().ravel()
            usual = np.exp(others @ np.log(means + 1e-12) / count) * (best > 0)
            measures.append([own, 1.0 * (own > 0), other, everyone, best, usual])
        table, linked = np.array(measures, float), Ragged.of(among.view.linked)
        itself = Ragged.of(scaled(sparse.eye_array(among.size)))
        known = Ragged.of(view.links(False))

        def values(pairs: Indices) -> Reals:
            ends = np.stack([table[end].take(pairs[:, end], axis=1) for end in (0, 1)], axis=1)
            own = from_either_end(partial(inner_products, known, itself), pairs)
            ends[:4:3] -= own  # a known link is judged by the others
            ends[1] = ends[0] > 0
            joined = from_either_end(partial(inner_products, linked, itself), pairs) * (1 - own)
            return np.vstack([*ends, joined, np.full(len(pairs), view.network.n_links)])

        by_end = ["degree", "has the role", "inverse degree", "all links", "likeliest role", "usual degree"]
        first, *rest = together(view, by_end, ["another link", "size of the relation"], values)
        yield first._replace(
            proposer=most_wanted(degrees[1] + table[1, 5]), backward=most_wanted(degrees[0] + table[0, 5])
        )
        yield from rest

"""Features from the other relations: those that each end takes part in, and those that the pair already has."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdrem.kernels.compiler import Indices, Reals
from sdrem.kernels.walks import Ragged
from sdrem.network import Network
from sdrem.network.matrices import scaled
from sdrem.network.pairs import decode, encode
from sdrem.ranking.multiplex import Multiplex

from .either_end import from_either_end, inner_products, together
from .ends import most_wanted
from .protocol import Context, PairFeature, PairScore


class _Role(NamedTuple):
    """What each vertex's links say of its being at one end of a relation. Each is (N,).

    Attributes:
        inverse_degree: its degree at the other end.
        likeliest: among its other roles, the highest share of that role's holders who have this one too.
        usual_degree: the geometric mean, over its other roles, of their holders' mean degree in this one.
    """

    degree: Reals
    has_role: Reals
    inverse_degree: Reals
    all_links: Reals
    likeliest: Reals
    usual_degree: Reals

    @classmethod
    def of(cls, multiplex: Multiplex, relation: int, is_target: bool) -> "_Role":
        kind = multiplex.kind(relation, is_target)
        degrees = multiplex.degrees(kind)
        has_role = degrees > 0
        holds = scaled(multiplex.roles != 0)
        n_holders = holds.sum(axis=0)
        shares = (holds.T @ has_role + has_role.mean()) / (n_holders + 1)
        mean_degrees = (holds.T @ degrees + degrees.mean()) / (n_holders + 1)

        other_roles = scaled(holds, columns=np.arange(len(n_holders)) != kind).copy()
        other_roles.eliminate_zeros()
        likeliest = scaled(other_roles, columns=shares).max(axis=1).toarray().ravel()
        mean_logs = other_roles @ np.log(mean_degrees + 1e-12) / np.maximum(other_roles.sum(axis=1), 1)
        usual = np.where(likeliest > 0, np.exp(mean_logs), 0)
        inverse_degrees = multiplex.degrees(multiplex.kind(relation, not is_target))
        return cls(degrees, has_role.astype(float), inverse_degrees, np.diff(multiplex.steps.starts), likeliest, usual)


class Roles(PairScore):
    """How ready each end is for this relation, by its links in it and in the others."""

    name = "roles"
    per_relation = True

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        source = _Role.of(context.multiplex, context.relation, is_target=False)
        target = _Role.of(context.multiplex, context.relation, is_target=True)
        tables = np.array([source, target], float)
        identity = Ragged.of(context.matrices.identity)
        has_this_link = partial(inner_products, Ragged.of(context.matrices.links(False)), identity)
        has_any_link = partial(inner_products, Ragged.of(context.multiplex.matrices.linked), identity)

        def values(pairs: Indices) -> Reals:
            ends = _Role(*np.stack([tables[end].take(pairs[:, end], axis=1) for end in (0, 1)], axis=1))
            is_link = from_either_end(has_this_link, pairs)
            # A known link is judged by the others.
            degree = ends.degree - is_link
            ends = ends._replace(degree=degree, has_role=np.sign(degree).clip(0), all_links=ends.all_links - is_link)
            has_another = from_either_end(has_any_link, pairs) * (1 - is_link)
            return np.vstack([*ends, has_another, np.full(len(pairs), context.network.n_links)])

        by_end = ["degree", "has the role", "inverse degree", "all links", "likeliest role", "usual degree"]
        first, *others = together(context.matrices, by_end, ["another link", "size of the relation"], values)
        likely_targets = most_wanted(target.degree + target.usual_degree)
        likely_sources = most_wanted(source.degree + source.usual_degree)
        yield first._replace(proposer=likely_targets, backward_proposer=likely_sources)
        yield from others


class Overlap(PairScore):
    """What the pair already is: its links of other relations, and how each of those goes with this one."""

    name = "overlap"
    per_relation = True

    def bytes_needed(self, network: Network) -> float:
        return 300 * network.n_links

    def pair_features(self, context: Context) -> Iterator[PairFeature]:
        multiplex = context.multiplex
        keys = np.append(multiplex.overlaps.keys, -1)
        table = np.pad(_by_linked_pair(multiplex, context.relation), [(0, 0), (0, 1)])

        def values(pairs: Indices) -> Reals:
            wanted = encode(pairs, multiplex.size)
            places = np.searchsorted(keys[:-1], wanted)
            return table.take(np.where(keys[places] == wanted, places, -1), axis=1)

        names = ["other links, same way", "other links, other way", "most akin link", "most exclusive link"]
        yield from together(context.matrices, [], names, values)


def _by_linked_pair(multiplex: Multiplex, relation: int) -> Reals:
    """The features of `Overlap`, with a column for each of the pairs that have any link.

    Another kind of step is *akin* by the share of its pairs that have this relation too. It is *exclusive* by how far
    their number falls short of what independence would give, among the vertices that have the two roles.
    """
    keys, kinds, counts = multiplex.overlaps
    kind = multiplex.kind(relation)
    is_source = multiplex.degrees(kind) > 0
    is_target = multiplex.degrees(multiplex.kind(relation, backward=True)) > 0
    pairs = decode(keys, multiplex.size)
    possible = kinds.T @ (is_source[pairs[:, 0]] & is_target[pairs[:, 1]])
    observed = counts[[kind]].toarray()[0]
    expected = possible * observed[kind] / max(is_source.sum() * is_target.sum(), 1)

    is_other = np.arange(len(observed)) != kind
    is_along = np.arange(len(observed)) % 2 == 0
    akin = np.where(is_other, observed / (possible + 1), 0)
    exclusive = np.where(is_other, np.log((expected + 1) / (observed + 1)).clip(0), 0)
    return np.array(
        [kinds @ (is_other & is_along), kinds @ ~is_along, _highest(kinds, akin), _highest(kinds, exclusive)]
    )


def _highest(kinds: sparse.csr_array, values: Reals) -> Reals:
    """For each pair, the highest of the values of its kinds. Every pair has one."""
    return np.maximum.reduceat(values[kinds.indices], kinds.indptr[:-1])

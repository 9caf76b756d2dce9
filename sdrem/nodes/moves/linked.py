"""The links that depend on one X, for the moves that integrate their counts Z out."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from sdrem.kernels.collapsed import Collapsed
from sdrem.kernels.compiler import Indices, reals
from sdrem.kernels.pair_weights import Listed
from sdrem.kernels.row_steps import Entries
from sdrem.nodes.covariates import CovariateLinks
from sdrem.nodes.factored import FactoredGamma
from sdrem.nodes.gamma import Gamma
from sdrem.nodes.links import Links
from sdrem.nodes.poisson_links import TemperedLinks
from sdrem.nodes.protocol import State
from sdrem.nodes.regression.links import EffectLinks
from sdrem.nodes.typed import TypedLinks

from .scales import is_own

#: Every kind of node that can say what its likelihood is with Z integrated out.
ALL_LINKS = (Links, TypedLinks, CovariateLinks, EffectLinks, TemperedLinks)


def untempered(links: Any) -> Any:
    return links.plain if isinstance(links, TemperedLinks) else links


def linked_rows(model: Any, kind: type, kinds_of_links: Sequence[type]) -> Iterator[tuple[Any, list[Any]]]:
    """Each free X of this `kind` whose children are all links of those kinds, with their nodes before tempering."""
    for name, node in model.nodes.items():
        children = model.children(name)
        are_links = all(type(model[child]) in kinds_of_links and child not in model.held for child in children)
        if children and are_links and is_own(model, name, *children, kind=kind):
            relations = [untempered(model[child]) for child in children]
            # The kernels take the effects of one relation only.
            are_joinable = len(relations) == 1 or not any(isinstance(links, EffectLinks) for links in relations)
            if are_joinable and all(links.counts.name == name for links in relations):
                yield node, relations


def pairs_a_vertex(relations: Sequence[Any]) -> float:
    """The links and unobserved pairs, over the vertices."""
    pairs = sum(links.network.n_links + len(links.network.hidden) for links in relations)
    return pairs / relations[0].network.n_vertices


@attrs.frozen(eq=False, slots=False)
class Linked:
    """The relations on one X as kernels take them: one list of links, and one stack of Lambdas.

    Attributes:
        names: of the nodes that carry the links.
        free: for each, the name of its Lambda if that serves no other node, and so can change too.
        places: (relation, a, b) for each stored entry of those Lambdas.
    """

    names: Sequence[str]
    free: Sequence[str | None]
    places: Indices

    @classmethod
    def of(cls, model: Any, relations: Sequence[Any]) -> "Linked":
        free, places, first = [], [np.empty((0, 3), int)], 0
        for links in relations:
            name = links.compatibility.name
            is_free = any(is_own(model, name, links.name, kind=kind) for kind in (Gamma, FactoredGamma))
            free.append(name if is_free else None)
            if is_free:
                grid = np.indices((links.n_relations, *links.pairing.places.shape))
                grid[0] += first
                places.append(links.pairing.stored(grid).reshape(3, -1).T)
            first += links.n_relations
        return cls([links.name for links in relations], free, np.ascontiguousarray(np.vstack(places), np.int32))

    @cached_property
    def matrices(self) -> list[str]:
        return [name for name in self.free if name]

    def collapsed(self, model: Any, state: State) -> Collapsed:
        """The likelihood of all the relations."""
        parts = [model.nodes[name].collapsed(state) for name in self.names]
        if len(parts) == 1:
            return parts[0]
        firsts = np.cumsum([0] + [len(part.symmetric) for part in parts])
        listed = Listed.of(
            np.vstack([part.listed.pairs for part in parts]),
            np.concatenate([part.listed.relations + first for part, first in zip(parts, firsts, strict=False)]),
            np.concatenate([part.listed.outcomes for part in parts]),
            len(parts[0].rows),
        )
        return parts[0]._replace(
            listed=listed,
            added=np.concatenate([part.added for part in parts]),
            symmetric=np.concatenate([part.symmetric for part in parts]),
            matrices=np.concatenate([part.matrices for part in parts]),
            couplings=sum(part.couplings for part in parts),
        )

    def entries(self, model: Any, state: State) -> Entries:
        """The free entries of Lambda, with their priors."""
        priors = [model.nodes[name].prior(state) for name in self.matrices]
        shapes = [reals(prior.shape, prior.dims) for prior in priors]
        rates = [reals(prior.rate, prior.dims) for prior in priors]
        parameters = np.concatenate([[], *shapes], axis=None), np.concatenate([[], *rates], axis=None)
        return Entries(self.places, *parameters, np.flatnonzero(self.places[:, 1] == self.places[:, 2]))

    def new_matrices(self, model: Any, links: Collapsed) -> dict[str, Any]:
        """The values of the free Lambdas, after steps have changed `links`."""
        relations, rows, columns = self.places.T
        entries, values = links.matrices[2 * relations, rows, columns], {}
        for name in self.matrices:
            dims = model.nodes[name].dims
            values[name] = entries[: math.prod(dims)].reshape(dims)
            entries = entries[math.prod(dims) :]
        return values

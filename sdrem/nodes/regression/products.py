"""The product of a relation's effects, at the pairs that a sweep visits."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.kernels.grouped import UNGROUPED
from sdrem.kernels.pair_weights import Listed
from sdrem.nodes.pair_weights import Multipliers
from sdrem.nodes.protocol import State

from .effects import Effect
from .layout import Layout


@attrs.frozen(eq=False, slots=False)
class Products:
    """Each step of a sweep changes only one effect, so the state remembers the factors of the others.

    Every method can leave one effect out, which gives the exposure of that one.

    Attributes:
        name: that of the relation.
        observed: its own links and unobserved pairs.
    """

    name: str
    effects: Sequence[Effect]
    layout: Layout
    observed: Listed

    @cached_property
    def _located_on_own(self) -> list[Any]:
        return [effect.locate(self.layout.own.pairs) for effect in self.effects]

    @cached_property
    def _located_on_observed(self) -> list[Any]:
        return [effect.locate(self.observed.pairs) for effect in self.effects]

    def located(self, listed: Listed) -> list[Any]:
        """What each effect needs to know of these pairs. Only simulated links are looked up anew."""
        if listed is self.layout.own:
            return self._located_on_own
        if listed is self.observed:
            return self._located_on_observed
        return [effect.locate(listed.pairs) for effect in self.effects]

    def along(self, listed: Listed, state: State, without: Effect | None = None) -> Reals:
        """The product for each listed pair."""
        product = np.ones(len(listed.pairs))
        for n, (effect, located) in enumerate(zip(self.effects, self.located(listed), strict=True)):
            if effect is not without:
                key = self.name, n, listed is self.layout.own
                product *= state.remembered(key, effect.at, located, effect.value(state))
        return product

    def grouped_factors(self, state: State, without: Effect | None = None) -> tuple[Reals, Reals]:
        """The product for each vertex at either end, and for each pattern of shared categories."""
        of_vertices, of_patterns = np.ones(self.layout.sides.shape), np.ones(len(self.layout.groups))
        for n, effect in enumerate(self.effects):
            if effect is not without:
                value = effect.value(state)
                of_vertices *= state.remembered((self.name, n, "vertices"), effect.of_vertices, value)
                of_patterns *= state.remembered((self.name, n, "patterns"), effect.of_patterns, value)
        return of_vertices, of_patterns

    def multipliers(self, listed: Listed, state: State, without: Effect | None = None) -> Multipliers:
        """The product for all pairs. `listed` are the links and the unobserved pairs."""
        layout = self.layout
        at_listed, at_own = self.along(listed, state, without), self.along(layout.own, state, without)
        if layout.is_dense:
            return Multipliers(UNGROUPED, layout.own, at_own, at_listed)
        factors = self.grouped_factors(state, without)
        return Multipliers(layout.grouped(*factors), layout.own, at_own - layout.unlisted_weights(*factors), at_listed)

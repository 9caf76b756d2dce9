"""A move along the ridge between random effects and the coefficients and Lambda, on which no rate changes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.kernels.compiler import Reals
from sdrem.nodes.gamma import SMALLEST
from sdrem.nodes.gaussian import Gaussian
from sdrem.nodes.move import Move
from sdrem.nodes.protocol import State
from sdrem.nodes.regression.effects import PairEffects, VertexEffects
from sdrem.nodes.regression.links import EffectLinks
from sdrem.nodes.regression.random_effects import RandomEffects
from sdrem.nodes.smooth import SmoothEvidence, hamiltonian_step

from .linked import untempered
from .scales import Scaling, is_own


@attrs.frozen(eq=False)
class Recentre(Move):
    """Adds d to some coefficients and to log Lambda, and multiplies each random effect by exp(-d' x) to make up for it.

    Given the random effects, the links hold those far tighter than their posterior is. This step is in the other
    parameterisation, as in the interweaving of Yu and Meng (2011). Only the priors decide it, at any power.

    Attributes:
        coefficients, columns: the name of beta, and its entries that change, if any do.
        matrix: Lambda, if that changes.
        rows: x for each random effect, (columns and then any Lambda, effects), and `gram` their products.
    """

    name: str
    effects: str
    coefficients: str | None
    columns: Sequence[int]
    matrix: Scaling | None
    rows: Reals
    gram: Reals

    tempers = True

    @property
    def changes(self) -> Sequence[str]:  # type: ignore[override]
        return [self.effects, *filter(None, [self.coefficients]), *(self.matrix.names if self.matrix else ())]

    @classmethod
    def suited(cls, model: Any) -> Iterator[Move]:
        for links in map(untempered, model.nodes.values()):
            for effect in links.effects if type(links) is EffectLinks else ():
                is_random = type(effect) in (VertexEffects, PairEffects)
                if is_random and is_own(model, effect.node.name, links.name, kind=RandomEffects):
                    yield from cls._of(model, links, effect)

    @classmethod
    def _of(cls, model: Any, links: EffectLinks, effect: Any) -> Iterator[Move]:
        columns, rows = [], np.empty((0, *effect.node.dims))
        if links.coefficients and is_own(model, links.coefficients.node.name, links.name, kind=Gaussian):
            columns, absorbed = effect.absorbed(links.coefficients, links.layout.own.pairs)
            rows = absorbed.T
        coefficients = links.coefficients.node.name if links.coefficients and columns else None
        matrix = None
        if is_own(model, links.compatibility.name, links.name):
            matrix = Scaling.of(model, links.compatibility.name)
            times_in_a_rate = len(effect.locate(links.network.links[:0]))
            rows = np.vstack([rows, np.full(effect.node.dims, 1 / times_in_a_rate)])
        if len(rows):
            name, rows = effect.node.name, np.ascontiguousarray(rows)
            yield cls(
                f"centre of {name}", name, coefficients, columns, matrix, rows, np.einsum("cn,dn->cd", rows, rows)
            )

    def apply(self, model: Any, state: State, rng: np.random.Generator) -> Mapping[str, Any]:
        effects, precision = state[self.effects], state[model.nodes[self.effects].precision]
        n_columns, tightness, from_mean = len(self.columns), np.zeros(len(self.rows)), np.zeros(len(self.rows))
        if self.coefficients:
            prior = model.nodes[self.coefficients].prior(state)
            tightness[:n_columns] = prior.precision[self.columns]
            from_mean[:n_columns] = (state[self.coefficients] - prior.mean())[self.columns]
        power, linear, inverse = self.matrix.tilt(model, state) if self.matrix else (0.0, 0.0, 0.0)

        def log_priors(shift: Reals) -> tuple[float, Reals]:
            logs, pull = np.einsum("c,cn->n", shift, self.rows), tightness * (from_mean + shift)
            values, factor = effects * np.exp(-logs), np.exp(shift[-1])
            height = -precision * (logs + values).sum() - pull @ (from_mean + shift) / 2
            gradient = precision * np.einsum("cn,n->c", self.rows, values - 1) - pull
            if self.matrix:
                height += power * shift[-1] - linear * factor - inverse / factor
                gradient[-1] += power - linear * factor + inverse / factor
            return height, gradient

        information = precision * self.gram + np.diag(tightness)
        information[-1, -1] += abs(power)
        shift = hamiltonian_step(SmoothEvidence((log_priors,), information), np.zeros(len(self.rows)), rng)
        new = {self.effects: effects * np.exp(-np.einsum("c,cn->n", shift, self.rows))}
        if min(new[self.effects].min(), effects.min()) <= SMALLEST:  # such an entry stands for all smaller ones
            return {}
        if self.coefficients:
            new[self.coefficients] = state[self.coefficients].copy()
            new[self.coefficients][self.columns] += shift[:n_columns]
        return new | (self.matrix.scaled(state, math.exp(shift[-1])) if self.matrix else {})

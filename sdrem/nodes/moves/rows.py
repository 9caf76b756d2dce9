"""Moves on the rows of X and the entries of Lambda, with the link counts Z integrated out."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from sdrem.kernels.compiler import reals
from sdrem.kernels.link_counts import Rows
from sdrem.kernels.marginals import Passing, Tilt
from sdrem.kernels.row_steps import CountPrior, Scales, Steps, explore, offer_rows
from sdrem.nodes.beliefs import Beliefs
from sdrem.nodes.counts import LatentCounts
from sdrem.nodes.dirichlet import Dirichlet
from sdrem.nodes.evidence import Evidence
from sdrem.nodes.factored import FactoredGamma
from sdrem.nodes.gamma import SMALLEST, Gamma
from sdrem.nodes.links import Links
from sdrem.nodes.move import Move
from sdrem.nodes.parameters import Scaled
from sdrem.nodes.poisson_links import TemperedLinks
from sdrem.nodes.protocol import State
from sdrem.nodes.regression.links import EffectLinks
from sdrem.nodes.sigmoid import SigmoidLayer
from sdrem.nodes.terms import Propagation

from .effort import FREE_ENTRIES
from .layers import entries_by_sender
from .linked import ALL_LINKS, Linked, linked_rows, pairs_a_vertex
from .scales import Scaling, is_own

# Python's own work in a sweep takes about as long as so many steps on counts, and steps on hidden rows that have so
# many receivers in all.
_STEPS_IN_A_SWEEP, _RECEIVERS_IN_A_SWEEP = 400, 1300
_FEWEST_PASSES, _MOST_PASSES = 3, 12


@attrs.frozen(eq=False)
class VertexRows(Move):
    """Proposes a vertex's X, or a hidden row with the counts that it caused, or an entry of Lambda.

    The output layer is integrated out meanwhile, and then drawn again.

    Attributes:
        others: the other children of the output layer, such as tokens, whose counts join its prior.
        place, by_sender: the term through which a hidden layer changes too, if one does, and its entries by sender.
        activity, strength: M and the weights of that term, if they change too.
        cost: of a step for each vertex, in draws of a layer.
    """

    name: str
    layer: str
    counts: str
    linked: Linked
    others: Sequence[str]
    place: int | None
    hidden: str | None
    by_sender: Rows
    activity: str | None
    strength: Scaling | None
    cost: float

    tempers = True
    title: ClassVar[str] = "rows of"
    kinds_of_links: ClassVar[Sequence[type]] = (Links, EffectLinks, TemperedLinks)

    @property
    def changes(self) -> Sequence[str]:  # type: ignore[override]
        scaled = self.strength.names if self.strength else ()
        return [self.layer, self.counts, *filter(None, [self.hidden, self.activity]), *scaled, *self.linked.matrices]

    @property
    def integrates(self) -> Sequence[str]:  # type: ignore[override]
        return self.linked.names

    @classmethod
    def suited(cls, model: Any) -> Iterator[Move]:
        for counts, relations in linked_rows(model, LatentCounts, cls.kinds_of_links):
            layer, size = counts.memberships.name, counts.dims[0]
            others = [child for child in model.children(layer) if child != counts.name]
            if not is_own(model, layer, counts.name, *others, kind=Dirichlet) or layer in model.schedule.fallbacks:
                continue
            if not set(others) < set(model.schedule.senders[layer]):
                continue
            cost = 4 + pairs_a_vertex(relations) / 3
            place = None if others else _term_of_hidden_layer(model, layer)
            hidden, strength, by_sender = None, None, Rows.of_pairs(np.empty((0, 2), np.int32), size)
            if place is not None:
                term = model[layer].terms[place]
                hidden, by_sender = term.source.name, entries_by_sender(term.support)
                strength = Scaling.of(model, term.weights.name) if is_own(model, term.weights.name, layer) else None
                cost *= 1 + len(term.support) / size / 4
            yield cls(
                name=f"{cls.title} {counts.name}",
                layer=layer,
                counts=counts.name,
                linked=Linked.of(model, relations),
                others=others,
                place=place,
                hidden=hidden,
                by_sender=by_sender,
                activity=_own_activity(model, counts),
                strength=strength,
                cost=cost,
            )

    def steps(self, size: int, width: int, rng: np.random.Generator) -> Steps:
        """How many to take in this sweep. Most sweeps take none, to spare the work of setting out."""
        count = math.ceil(8 * (5 * FREE_ENTRIES / width + size) / self.cost) if rng.random() < 0.125 else 0
        return Steps(count, count)

    def apply(self, model: Any, state: State, rng: np.random.Generator, evidence: Any = None) -> Mapping[str, Any]:
        layer = model.nodes[self.layer]
        steps = self.steps(layer.dims[0], layer.dims[1], rng)
        if not steps.on_counts:
            return {}
        seen = sum(model.nodes[name].evidence(self.layer, state[name], state).counts for name in self.others)
        links, prior = self.linked.collapsed(model, state), self._prior(model, state, seen)
        factor = explore(rng, steps, links, prior, self._scales(model, state), self.linked.entries(model, state))
        counts = links.rows.astype(np.int64)
        new = {self.counts: counts} | self.linked.new_matrices(model, links)
        if self.hidden:
            new[self.hidden] = prior.hidden
        if self.strength:
            new |= self.strength.scaled(state, factor)
        if self.activity:
            dims = model.nodes[self.activity].dims
            new[self.activity] = prior.activity[: math.prod(dims)].reshape(dims)[()]
        new[self.layer] = layer.conditional(state.updated(new), Evidence(counts + seen)).draw(rng)
        return new

    def _scales(self, model: Any, state: State) -> Scales:
        shapes = rates = np.empty(0)
        if self.activity:
            prior = model.nodes[self.activity].prior(state)
            shapes, rates = reals(prior.shape, prior.dims).ravel(), reals(prior.rate, prior.dims).ravel()
        tilt = self.strength.tilt(model, state) if self.strength else Tilt(0.0, 0.0, 0.0)
        return Scales(shapes, rates, tilt, self.strength is not None)

    def _prior(self, model: Any, state: State, seen: Any) -> CountPrior:
        layer = model.nodes[self.layer]
        activity = reals(model.nodes[self.counts].activity.value(state), layer.dims[:1]).copy()
        rest = np.zeros(layer.dims) + seen
        for place in range(len(layer.terms)):
            if place != self.place:
                rest += layer.by_term(state)[place]
        if self.place is None:
            nothing = Passing(self.by_sender.starts, self.by_sender.columns, np.empty(0), self.by_sender)
            return CountPrior(activity, rest, nothing, rest[:0], rest[:0])
        term, hidden = layer.terms[self.place], model.nodes[self.hidden]
        passing = Passing(
            term.support.starts, term.support.senders, np.array(state[term.weights], float), self.by_sender
        )
        concentration = reals(hidden.prior(state).concentration)
        return CountPrior(activity, rest, passing, np.array(state[hidden], float, order="C"), concentration)


def _own_activity(model: Any, counts: Any) -> str | None:
    """The name of M, if it is a gamma node as it stands, and serves only this X."""
    activity = counts.activity
    is_plain = type(activity) is Scaled and activity.factor == 1.0
    return activity.node.name if is_plain and is_own(model, activity.node.name, counts.name) else None


def _term_of_hidden_layer(model: Any, layer: str) -> int | None:
    """The place of the first term that passes on a layer which serves no other node."""
    for place, term in enumerate(model[layer].terms):
        if type(term) is not Propagation or not term.supports():
            continue
        # A step visits every receiver of a row, which a dense support would make too dear.
        is_sparse = len(term.support) <= 50 * term.support.n_receivers
        if is_sparse and is_own(model, term.source.name, layer, kind=Dirichlet):
            return place
    return None


@attrs.frozen(eq=False)
class ManyVertexRows(VertexRows):
    """The same in every sweep and at length, for any kind of link. On a hot rung, little else moves X."""

    title = "many rows of"
    kinds_of_links = ALL_LINKS

    def steps(self, size: int, width: int, rng: np.random.Generator) -> Steps:
        """Whole passes over the vertices, which take about as long as the rest of the sweep."""
        passes = min(max(math.ceil(_STEPS_IN_A_SWEEP / size), _FEWEST_PASSES), _MOST_PASSES)
        passes_on_hidden = max(1, round(_RECEIVERS_IN_A_SWEEP / max(len(self.by_sender.columns), 1)))
        return Steps(size * passes, size * min(passes, passes_on_hidden))


@attrs.frozen(eq=False)
class PriorRows(Move):
    """Proposes gamma or binary memberships from their prior, a row or an entry at a time, and entries of Lambda."""

    name: str
    changes: Sequence[str]
    integrates: Sequence[str]
    linked: Linked

    tempers = True

    @classmethod
    def suited(cls, model: Any) -> Iterator[Move]:
        for kind in (Gamma, FactoredGamma, Beliefs, SigmoidLayer):
            for rows, relations in linked_rows(model, kind, ALL_LINKS):
                linked = Linked.of(model, relations)
                yield cls(f"rows of {rows.name} from the prior", [rows.name, *linked.matrices], linked.names, linked)

    def apply(self, model: Any, state: State, rng: np.random.Generator, evidence: Any = None) -> Mapping[str, Any]:
        node = model.nodes[self.changes[0]]
        links = self.linked.collapsed(model, state)
        offer_rows(rng, links, np.array(node.prior(state).draw(rng), float), self.linked.entries(model, state))
        rows = links.rows.astype(np.int64) if node.domain == "binary" else np.maximum(links.rows, SMALLEST)
        return {node.name: rows} | self.linked.new_matrices(model, links)

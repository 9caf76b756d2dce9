"""Moves on the latent counts X, with the link counts Z integrated out."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from sdrem.kernels.compiler import reals
from sdrem.kernels.link_counts import Rows
from sdrem.kernels.marginals import Passing
from sdrem.kernels.tempering import Fixed, Moving, explore
from sdrem.kernels.unlinked import Pairs, resized, transposed
from sdrem.nodes.counts import LatentCounts
from sdrem.nodes.dirichlet import Dirichlet
from sdrem.nodes.evidence import Evidence
from sdrem.nodes.links import Links
from sdrem.nodes.move import Move
from sdrem.nodes.parameters import Scaled
from sdrem.nodes.protocol import State
from sdrem.nodes.terms import Propagation

from .effort import FREE_ENTRIES, affordable
from .layers import entries_by_sender
from .scales import Scaling, is_own


def linked_counts(model: Any) -> Iterator[tuple[Any, list[Any]]]:
    """Each X whose children are all plain links, with those."""
    for name, node in model.nodes.items():
        relations = [model[child] for child in model.children(name)]
        plain = relations and all(type(links) is Links and links.name not in model.held for links in relations)
        if plain and is_own(model, name, *model.children(name), kind=LatentCounts):
            yield node, relations


def _pairs_a_vertex(relations: Sequence[Any]) -> float:
    return (
        sum(links.network.n_links + len(links.network.hidden) for links in relations) / relations[0].network.n_vertices
    )


@attrs.frozen(eq=False)
class VertexRows(Move):
    """Proposes a vertex's X, or a hidden row with the counts that it caused, or an entry of Lambda. The links decide.

    The output layer is integrated out meanwhile, and then drawn again. A small network now and then takes a long run
    of these steps as a tempered transition, which can carry a chain to another partition.

    Attributes:
        others: the other children of the output layer, such as tokens, whose counts join its prior.
        unobserved: each relation's hidden pairs, by their second end.
        place, by_sender: the term through which a hidden layer changes too, if one does, and its entries by sender.
        matrix: Lambda, if it changes too.
        cost: of a step for each vertex, in draws of a layer.
        tempered: the most vertices for which tempering pays.
        length: the steps of a tempered transition, for each vertex.
    """

    name: str
    changes: Sequence[str]
    integrates: Sequence[str]
    others: Sequence[str]
    unobserved: Sequence[Rows]
    place: int | None
    by_sender: Rows
    matrix: str | None
    cost: float
    tempered: int = 100
    length: int = 500

    @classmethod
    def suited(cls, model: Any) -> Iterator[Move]:
        for counts, relations in linked_counts(model):
            name, schedule, names = counts.memberships.name, model.schedule, [links.name for links in relations]
            others = [child for child in model.children(name) if child != counts.name]
            conjugate = is_own(model, name, counts.name, *others, kind=Dirichlet) and name not in schedule.fallbacks
            if not (conjugate and set(others) < set(schedule.senders[name])):
                continue
            changes, place, matrix = [name, counts.name], None, relations[0].compatibility.name
            by_sender, cost = (
                Rows.of_pairs(np.empty((0, 2), np.int32), counts.dims[0]),
                4 + _pairs_a_vertex(relations) / 3,
            )
            for n, term in enumerate(model[name].terms):
                own = (
                    type(term) is Propagation
                    and term.supports()
                    and is_own(model, term.source.name, name, kind=Dirichlet)
                )
                # A step visits every receiver of a row, which a dense support would make too dear.
                if own and place is None and not others and len(term.support) <= 50 * counts.dims[0]:
                    changes, place, by_sender = [*changes, term.source.name], n, entries_by_sender(term.support)
                    cost *= 1 + len(term.support) / counts.dims[0] / 4
            matrix = matrix if len(names) == 1 and is_own(model, matrix, *names) else None
            unobserved, changes = [transposed(links.hidden) for links in relations], changes + [matrix] * bool(matrix)
            yield cls(f"rows of {counts.name}", changes, names, others, unobserved, place, by_sender, matrix, cost)

    def apply(self, model: Any, state: State, rng: np.random.Generator, evidence: Any = None) -> Mapping[str, Any]:
        layer, counts = (model.nodes[name] for name in self.changes[:2])
        size, width = counts.dims
        steps, depth = (5 * FREE_ENTRIES / width + size) / self.cost, 0.0
        if size <= self.tempered and self.matrix and rng.random() < steps / (self.length * size):
            steps, depth = self.length * size, rng.uniform(0.4, 0.6)
        elif rng.random() < 0.125:
            steps *= 8 * (0.1 if size <= self.tempered and self.matrix else 1)
        else:
            return {}
        fixed, now = self._arrays(model, state)
        if not explore(rng, math.ceil(steps), depth, fixed, now):
            return {}
        new = {counts.name: now.counts} | ({} if self.place is None else {self.changes[2]: now.hidden})
        new |= {self.matrix: now.stored.reshape(state[self.matrix].shape)} if self.matrix else {}
        trial = State({**state, **new})
        return new | {layer.name: layer.conditional(trial, Evidence(now.counts + self._seen(model, state))).draw(rng)}

    def _seen(self, model: Any, state: State) -> Any:
        return sum(model.nodes[name].evidence(self.changes[0], state[name], state).counts for name in self.others)

    def _arrays(self, model: Any, state: State) -> tuple[Fixed, Moving]:
        (layer, counts), ends, coupling = (model.nodes[name] for name in self.changes[:2]), [], np.zeros(1)
        for name, unobserved in zip(self.integrates, self.unobserved, strict=True):
            links, given = model.nodes[name], state[name].links
            matrix = links.matrix(state)
            ends += [Pairs(given, links.hidden, matrix), Pairs(transposed(given), unobserved, matrix.T.copy())]
            coupling = coupling + links.pairing.coupling(matrix).matrix
        rest = np.zeros(layer.dims) + self._seen(model, state)
        for n, value in enumerate(layer.by_term(state)):
            rest += value if n != self.place else 0.0
        hidden = prior = np.empty((0, layer.dims[1]))
        passing, priors, stored = (
            Passing(*self.by_sender[:2], np.empty(0), self.by_sender),
            np.empty((2, 0)),
            np.empty(0),
        )
        if self.place is not None:
            term, source = layer.terms[self.place], model.nodes[self.changes[2]]
            hidden, prior = np.array(state[source], float), reals(source.prior(state).concentration)
            passing = Passing(term.support.starts, term.support.senders, reals(state[term.weights]), self.by_sender)
        if self.matrix:
            law, stored = model.nodes[self.matrix].prior(state), np.array(state[self.matrix], float).ravel()
            priors = np.array([reals(law.shape, law.dims).ravel(), reals(law.rate, law.dims).ravel()])
        activity, pairing = reals(counts.activity.value(state), layer.dims[:1]), links.pairing
        fixed = Fixed(activity, rest, prior, passing, pairing.places, priors, pairing.split or 0, pairing.directed)
        return fixed, Moving(
            hidden, np.array(state[counts], np.int64), stored, tuple(ends), np.array([coupling.T, coupling])
        )


@attrs.frozen(eq=False)
class CountScale(Move):
    """Multiplies M by f and Lambda by 1 / f^2, and thins X or adds to it, so that the rates stay about the same."""

    name: str
    changes: Sequence[str]
    integrates: Sequence[str]
    activity: Scaling
    matrices: Sequence[Scaling]
    cost: float

    @classmethod
    def suited(cls, model: Any) -> Iterator[Move]:
        for counts, relations in linked_counts(model):
            names = [links.name for links in relations]
            matrices = list(dict.fromkeys(links.compatibility.name for links in relations))
            own = all(is_own(model, m, *(r.name for r in relations if r.compatibility.name == m)) for m in matrices)
            if (
                own
                and type(counts.activity) is Scaled
                and is_own(model, name := counts.activity.node.name, counts.name)
            ):
                activity, *scalings = (Scaling.of(model, each) for each in (name, *matrices))
                changes = counts.name, *(each for scaling in (activity, *scalings) for each in scaling.names)
                yield cls(
                    f"scale of {counts.name}", changes, names, activity, scalings, 2 + _pairs_a_vertex(relations) / 10
                )

    def apply(self, model: Any, state: State, rng: np.random.Generator, evidence: Any = None) -> Mapping[str, Any]:
        counts = model.nodes[self.changes[0]]
        if not affordable(math.prod(counts.dims), self.cost, rng):
            return {}
        factor = math.exp(rng.normal() * 0.5 / math.sqrt(counts.dims[0]) * 8 ** rng.uniform(-1, 0.5))
        activity, gain = reals(counts.activity.value(state)), self.activity.gain(model, state, factor)
        new = self.activity.scaled(state, factor)
        new[counts.name] = resized(rng, factor, activity, state[counts.memberships], state[counts])
        for matrix in self.matrices:
            gain, new = gain + matrix.gain(model, state, factor**-2), new | matrix.scaled(state, factor**-2)
        trial = State({**state, **new})
        for links in (model.nodes[name] for name in self.integrates):
            gain += links.log_likelihood(trial) - links.log_likelihood(state)
        return new if gain > -rng.standard_exponential() else {}

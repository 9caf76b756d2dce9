"""The plain arrays behind a posterior, and how a sampler's records become them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import InputError, whole_number
from sdrem.graph.axes import Axes
from sdrem.grouping.cut import Cut
from sdrem.grouping.grouping import Grouping
from sdrem.grouping.observed import homes
from sdrem.kernels.compiler import Indices
from sdrem.network import Network
from sdrem.sampling.sampler import Sampler
from sdrem.version import __version__

from .labelling import Labelling
from .levels import Columns, Level
from .relation import Relation

_PARTS_SHOWN = 4


class NotTraced(InputError, KeyError):
    """A trace was asked for that the fit does not have."""

    __str__ = InputError.__str__


class Traces(dict[str, NDArray[Any]]):
    """Traces by name."""

    def __missing__(self, name: str) -> NDArray[Any]:
        raise NotTraced(f"{name!r} was not traced; fit with trace=[{name!r}]. The fit has {', '.join(self) or 'none'}")


@attrs.frozen(eq=False)
class Contents:
    """Everything that is kept of a fit. All chains share one labelling of the communities.

    Attributes:
        layers: the mean and standard deviation of each layer's memberships, (2, N, K).
        influences: the mean of each B, (N, N), with a row for each receiver.
        agreement: how alike the chains find each community, from 0 to 1, (K,).
        means: of each other node that is an array.
        axes: what each node's axes run over, and `widths` the number of communities on each axis of them.
        fitted: the positions of the vertices that were sampled, if others have been added since.
        grouping: the nested groups, if they were worked out.
        level: how many of those answer for the communities; None for the model's own.
    """

    settings: Mapping[str, Any]
    traces: Mapping[str, NDArray[Any]] = attrs.field(converter=Traces)
    relations: Mapping[str, Relation]
    layers: Mapping[str, NDArray[np.float32]]
    influences: Mapping[str, sparse.csr_array]
    agreement: NDArray[np.float64]
    means: Mapping[str, NDArray[np.floating]]
    axes: Mapping[str, Axes]
    widths: Mapping[str, int]
    fitted: Indices | None = None
    grouping: Grouping | None = None
    level: int | None = None

    def __attrs_post_init__(self) -> None:
        if self.grouping is not None and len(self.grouping.late) != self.network.n_vertices:
            raise ValueError("the groups do not fit the network")
        if self.level is not None and (self.grouping is None or self.level not in range(1, self.grouping.most + 1)):
            raise ValueError("the groups have no such level")

    @classmethod
    def of(cls, sampler: Sampler) -> "Contents":
        model, records = sampler.model, [chain.record for chain in sampler.chains]
        if not all(record.draws for record in records):
            raise InputError("a chain has recorded nothing yet; run the sampler past its warm-up")
        labelling, layers = Labelling(model, records), {}
        orders = {links.name: labelling.orders(links.counts.name) for links in model.factored}
        relations = {links.name: Relation.of(sampler, links, orders.get(links.name)) for links in model.relations}

        def pooled(name: str, chains: Iterable[NDArray[Any]]) -> Any:
            return sum(labelling.aligned(name, n, values) for n, values in enumerate(chains)) / len(records)

        for name in model.layers:
            mean, square = pooled(name, (record.moments[name].means() for record in records))
            layers[name] = np.stack([mean, np.sqrt(np.maximum(square - mean * mean, 0))])
        # A chain that an earlier sdrem began has totals of only its later sweeps.
        whole = [
            name for name in model if all(name in r.totals and r.totals[name].sweeps == r.recorded for r in records)
        ]
        means = {
            name: np.asarray(pooled(name, (r.totals[name].values / r.recorded for r in records))) for name in whole
        }
        main = model.layers[-1:] or [links.counts.name for links in model.factored[:1]]
        influences = {}
        for name, support in model.supports.items():
            mean = np.mean([record.moments[name].means()[0] for record in records], axis=0)
            dims = support.n_receivers, support.n_senders
            influences[name] = sparse.csr_array((mean, support.senders, support.starts), dims)
        series = [record.scalars | record.traces for record in records]
        traces = {name: _stack_shortest([chain[name] for chain in series]) for name in series[0]}
        for name in sampler.settings.trace:
            traces[name] = np.stack([labelling.aligned(name, n, chain) for n, chain in enumerate(traces[name])])
        graph = model.to_networkx()
        settings = attrs.asdict(sampler.settings) | {
            "trace": list(sampler.settings.trace),
            "model": str(model),
            "graph": {name: data | {"parents": model.parents(name)} for name, data in graph.nodes(data=True)},
            "version": __version__,
        }
        agreement = labelling.agreement(main[0]) if main else np.empty(0)
        return cls(settings, traces, relations, layers, influences, agreement, means, model.axes, labelling.sizes())

    def grouped(self, chains: Sequence[NDArray[Any]], seed: int, threads: int, progress: bool) -> "Contents":
        """With the groups that the mean memberships of some chains lead to, if there are links to find them in."""
        if not self.network.n_links:
            return self
        grouping = Grouping.of_chains(self.network, chains, self.layer(None)[0], seed, threads, progress)
        return attrs.evolve(self, grouping=grouping, level=grouping.count)

    def at_level(self, count: int | str) -> "Contents":
        """With `count` groups as its communities, or with the model's own if that is "fine"."""
        if isinstance(count, str):
            if count != "fine":
                raise InputError(f"the count of communities must be a whole number or 'fine', not {count!r}")
            return attrs.evolve(self, level=None)
        count = whole_number("the count of communities", count, 1)
        if self.grouping is None and not self.network.n_links:
            raise InputError("the network has no links, so its communities cannot be merged or split")
        grouping = self.grouping or Grouping.of_columns(self.network, self.communities().shares())
        if count > grouping.most:
            which = "nodes" if grouping.most == self.network.n_vertices else "fitted nodes with any evidence"
            raise InputError(f"cannot make {count:,} communities of {grouping.most:,} {which}; ask for fewer")
        return attrs.evolve(self, grouping=grouping, level=count)

    @cached_property
    def cut(self) -> Cut | None:
        """The groups that answer for the communities, if any do."""
        return None if self.grouping is None or self.level is None else self.grouping.cut(self.network, self.level)

    def communities(self, layer: str | int | None = None) -> Level:
        """The `cut`; or the model's own communities, if there is none or a layer is named."""
        if layer is None and self.cut is not None:
            return self.cut
        return Columns(self.layer(layer), self.agreement, self.network if self.relations else None)

    def parts(self) -> "Contents | None":
        """A finer level that shows the parts of each group: about four each, but none that the data do not support."""
        if self.grouping is None or self.level is None or self.grouping.parts <= self.level:
            return None
        return self.at_level(min(self.grouping.parts, _PARTS_SHOWN * self.level))

    def parents(self) -> Indices | None:
        """If the cut is finer than the communities that were found, the one that holds each of its groups."""
        if (
            self.cut is None
            or self.grouping is None
            or not self.grouping.searched
            or self.cut.count <= self.grouping.count
        ):
            return None
        return homes(self.cut.main, self.grouping.labels(self.grouping.count))

    @property
    def sampled(self) -> Indices | slice:
        """Picks the vertices that were sampled."""
        return slice(None) if self.fitted is None else self.fitted

    def changed(self, **parts: Any) -> "Contents":
        """A copy with other data than were sampled, which therefore cannot be resumed."""
        settings = {name: value for name, value in self.settings.items() if name != "fingerprint"}
        return attrs.evolve(self, settings=settings, **parts)

    @property
    def network(self) -> Network:
        return self.relation(None).network

    def relation(self, name: str | None) -> Relation:
        """The relation of that name, or else the first."""
        return _choose("relation", self.relations, name, default=0)

    def layer(self, name: str | int | None) -> NDArray[np.float32]:
        """The layer of that name or number, counted from 1, or else the output layer."""
        return _choose("membership layer", self.layers, name, default=-1)

    def influence(self, name: str | int | None) -> sparse.csr_array:
        """The B of that name or number, or else the last."""
        return _choose("propagation", self.influences, name, default=-1)


def _choose(kind: str, options: Mapping[str, Any], name: str | int | None, default: int) -> Any:
    names = list(options)
    known: dict[Any, str] = dict(enumerate(names, 1)) | dict(zip(names, names, strict=True))
    if not names or name not in (None, *known):
        asked = "" if name is None else f" {name!r}"
        raise InputError(f"the fit has no {kind}{asked}" + (f"; it has {', '.join(names)}" if names else ""))
    return options[known.get(name, names[default])]


def _stack_shortest(chains: list[list[Any]]) -> NDArray[Any]:
    length = min(map(len, chains))
    return np.array([chain[:length] for chain in chains])

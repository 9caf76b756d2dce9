"""The plain arrays behind a posterior, and how a sampler's records become them."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import InputError
from sdrem.network import Network
from sdrem.sampling.sampler import Sampler
from sdrem.version import __version__

from .alignment import align
from .relation import Relation


@attrs.frozen(eq=False)
class Contents:
    """Everything that is kept of a fit. All chains share one labelling of the communities, except in `traces`.

    Attributes:
        layers: the mean and standard deviation of each layer's memberships, (2, N, K).
        influences: the mean of each B, (N, N), with a row for each receiver.
        agreement: how alike the chains find each community, from 0 to 1, (K,).
    """

    settings: Mapping[str, Any]
    traces: Mapping[str, NDArray[Any]]
    relations: Mapping[str, Relation]
    layers: Mapping[str, NDArray[np.float32]]
    influences: Mapping[str, sparse.csr_array]
    agreement: NDArray[np.float64]

    @classmethod
    def of(cls, sampler: Sampler) -> "Contents":
        model, records = sampler.model, [chain.record for chain in sampler.chains]
        if not all(record.draws for record in records):
            raise InputError("a chain has recorded nothing yet; run the sampler past its warm-up")
        relations, layers, agreement = {}, {}, np.empty(0)
        for links in reversed(model.relations):
            behind = model.layers_behind(links)
            orders, agreement = align([record.shares(links.name, behind) for record in records])
            relations[links.name] = Relation.of_records(links, records, orders, sampler.settings.seed)
            for name in behind:
                aligned = (r.moments[name].means()[:, :, order] for r, order in zip(records, orders, strict=True))
                mean, square = sum(aligned, np.zeros(1, np.float32)) / len(records)
                layers[name] = np.stack([mean, np.sqrt(np.maximum(square - mean * mean, 0))])
        influences = {}
        for name, support in model.supports.items():
            mean = np.mean([record.moments[name].means()[0] for record in records], axis=0)
            dims = support.n_receivers, support.n_senders
            influences[name] = sparse.csr_array((mean, support.senders, support.starts), dims)
        series = [record.scalars | record.traces for record in records]
        traces = {name: _stack_shortest([chain[name] for chain in series]) for name in series[0]}
        graph = model.to_networkx()
        settings = attrs.asdict(sampler.settings) | {
            "trace": list(sampler.settings.trace),
            "model": str(model),
            "graph": {name: data | {"parents": model.parents(name)} for name, data in graph.nodes(data=True)},
            "version": __version__,
        }
        in_order = {links.name: relations[links.name] for links in model.relations}
        return cls(settings, traces, in_order, {name: layers[name] for name in model.layers}, influences, agreement)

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

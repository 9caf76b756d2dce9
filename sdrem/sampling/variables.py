"""The variables of a model, pooled over chains."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdrem.errors import InputError
from sdrem.graph.axes import Axes
from sdrem.machine import archive
from sdrem.machine.nested import id_from_json, id_to_json
from sdrem.nodes.protocol import Axis, State

from .labelling import Labelling
from .sampler import Sampler

_BY_NAME = ("traces", "layers", "influences", "means", "doubts")


class NotTraced(InputError, KeyError):
    """A trace was asked for that the fit does not have."""

    __str__ = InputError.__str__


class Traces(dict[str, NDArray[Any]]):
    """Traces by name."""

    def __missing__(self, name: str) -> NDArray[Any]:
        raise NotTraced(f"{name!r} was not traced; fit with trace=[{name!r}]. The fit has {', '.join(self) or 'none'}")


@attrs.frozen(eq=False)
class Variables:
    """All chains share one labelling of the communities. A fit without sampling has no variables.

    Attributes:
        layers: the mean and standard deviation of each layer's memberships, (2, N, K).
        influences: the mean of each B, (N, N), with a row for each receiver.
        means: of each other node that is an array.
        doubts: for each entry of a B, its standard deviation and its prior mean, (2, entries).
        agreement: how alike the chains find each community, from 0 to 1, (K,).
        axes: what each node's axes run over, and `widths` the number of communities on each axis of them.
    """

    traces: Mapping[str, NDArray[Any]] = attrs.field(factory=dict, converter=Traces)
    layers: Mapping[str, NDArray[np.float32]] = attrs.field(factory=dict)
    influences: Mapping[str, sparse.csr_array] = attrs.field(factory=dict)
    means: Mapping[str, NDArray[np.floating]] = attrs.field(factory=dict)
    agreement: NDArray[np.float64] = attrs.field(factory=lambda: np.empty(0))
    axes: Mapping[str, Axes] = attrs.field(factory=dict)
    widths: Mapping[str, int] = attrs.field(factory=dict)
    doubts: Mapping[str, NDArray[np.float32]] = attrs.field(factory=dict)

    @classmethod
    def of(cls, sampler: Sampler, labelling: Labelling) -> "Variables":
        model, records, layers, influences = sampler.model, [chain.record for chain in sampler.chains], {}, {}

        def pooled(name: str, chains: Iterable[NDArray[Any]]) -> Any:
            return sum(labelling.aligned(name, n, values) for n, values in enumerate(chains)) / len(records)

        for name in model.layers:
            mean, square = pooled(name, (record.moments[name].means() for record in records))
            layers[name] = np.stack([mean, np.sqrt(np.maximum(square - mean * mean, 0))])
        # A chain that an earlier sdrem began has totals of only its later sweeps.
        whole = [n for n in model if all(n in r.totals and r.totals[n].sweeps == r.recorded for r in records)]
        means = {n: np.asarray(pooled(n, (r.totals[n].values / r.recorded for r in records))) for n in whole}
        doubts = {}
        for name, support in model.supports.items():
            mean, square = sum(record.moments[name].means() for record in records) / np.float32(len(records))  # type: ignore[misc]
            if (prior := _prior_mean(sampler, name)) is not None:
                doubts[name] = archive.as_bfloat16(np.stack([np.sqrt(np.maximum(square - mean * mean, 0)), prior]))
            mean = mean.copy()  # or it would keep the squares
            dims = support.n_receivers, support.n_senders
            influences[name] = sparse.csr_array((mean, support.senders, support.starts), dims)
        # Nor has it the early values of what is traced only now.
        full = {
            n for n in records[0].scalars if all(len(c.record.scalars.get(n, ())) == c.done for c in sampler.chains)
        }
        full |= set(sampler.settings.trace)
        series = [record.scalars | record.traces for record in records]
        traces = {name: _stack_shortest([chain[name] for chain in series]) for name in series[0] if name in full}
        for name in sampler.settings.trace:
            traces[name] = np.stack([labelling.aligned(name, n, chain) for n, chain in enumerate(traces[name])])
        main = model.layers[-1:] or [links.counts.name for links in model.factored[:1]]
        agreement = labelling.agreement(main[0]) if main else np.empty(0)
        return cls(traces, layers, influences, means, agreement, model.axes, labelling.sizes(), doubts)

    def compacted(self, large: int) -> "Variables":
        """With the layers, and the means that have at least `large` entries, kept to 8 significant bits."""
        means = {name: archive.as_bfloat16(mean) if mean.size >= large else mean for name, mean in self.means.items()}
        return attrs.evolve(self, layers={n: archive.as_bfloat16(each) for n, each in self.layers.items()}, means=means)

    def pack(self, arrays: dict[str, Any]) -> dict[str, Any]:
        """Names go in the header, and arrays are numbered in the same order."""
        arrays["agreement"] = self.agreement
        for group in _BY_NAME:
            numbered = {str(n): array for n, array in enumerate(getattr(self, group).values())}
            archive.pack_all(arrays, group, numbered, narrow=group != "traces")
        axes = {name: [a and [a.name, id_to_json(a.labels)] for a in own] for name, own in self.axes.items()}
        return {"axes": axes, "widths": self.widths} | {group: list(getattr(self, group)) for group in _BY_NAME}

    @classmethod
    def unpack(cls, header: dict[str, Any], arrays: archive.Arrays) -> "Variables":
        header = {"means": [], "axes": {}, "widths": {}, "doubts": []} | header  # which earlier versions lack
        groups = {g: {name: archive.unpack(f"{g}/{n}", arrays) for n, name in enumerate(header[g])} for g in _BY_NAME}
        if any(array is None for group in groups.values() for array in group.values()):
            raise ValueError("an array is missing")
        axes = {name: tuple(a and Axis(*id_from_json(a)) for a in own) for name, own in header["axes"].items()}
        return cls(**groups, agreement=arrays["agreement"], axes=axes, widths=header["widths"])


def _prior_mean(sampler: Sampler, name: str) -> NDArray[np.float32] | None:
    model, totals = sampler.model, [chain.record.totals.get(f"prior of {name}") for chain in sampler.chains]
    if name not in model.held and not model.parents(name):
        prior: Any = model[name].prior(State())
        return np.minimum(prior.mean(), 1e20).astype(np.float32) if hasattr(prior, "mean") else None
    return np.mean([total.values / total.sweeps for total in filter(None, totals)], axis=0) if all(totals) else None


def _stack_shortest(chains: list[list[Any]]) -> NDArray[Any]:
    length = min(map(len, chains))
    return np.array([chain[:length] for chain in chains])

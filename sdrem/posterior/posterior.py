"""The result of a fit."""

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number
from sdrem.kernels.compiler import Indices
from sdrem.network import Network
from sdrem.network.pairs import as_pairs
from sdrem.sampling.sampler import Sampler
from sdrem.version import __version__

from . import storage
from .alignment import align
from .ranking import likeliest
from .relation import Relation

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(eq=False, repr=False)
class Posterior:
    """Link probabilities and memberships, by the user's own ids. It holds plain arrays and no model.

    Attributes:
        settings: the sampler's settings, the printed model and the version of sdrem.
        traces: by node name, (chains, sweeps) for every scalar, warm-up included, and (chains, recorded sweeps,
            ...) for the nodes that `trace` named.
    """

    settings: Mapping[str, Any]
    traces: Mapping[str, NDArray[Any]]
    _relations: Mapping[str, Relation]
    _layers: Mapping[str, NDArray[np.float32]]  # the mean and standard deviation, (2, N, K)

    @classmethod
    def from_sampler(cls, sampler: Sampler) -> "Posterior":
        """Summarise what a sampler has recorded so far."""
        model, records = sampler.model, [chain.record for chain in sampler.chains]
        if not all(record.draws for record in records):
            raise InputError("a chain has recorded nothing yet; run the sampler past its warm-up")
        orders = [np.arange(links.counts.dims[1]) for links in model.relations[:1]] * len(records)
        if model.layers:
            orders = align([record.moments[model.layers[-1]].means()[0] for record in records])
        layers = {}
        for name in model.layers:
            aligned = (r.moments[name].means()[:, :, order] for r, order in zip(records, orders, strict=True))
            mean, square = sum(aligned, np.zeros(1, np.float32)) / len(records)
            layers[name] = np.stack([mean, np.sqrt(np.maximum(square - mean * mean, 0))])
        relations = {
            links.name: Relation.of_records(links, records, sampler.settings.seed) for links in model.relations
        }
        series = [record.scalars | record.traces for record in records]
        traces = {name: _stack_shortest([chain[name] for chain in series]) for name in series[0]}
        settings = attrs.asdict(sampler.settings) | {
            "trace": list(sampler.settings.trace),
            "model": str(model),
        }
        return cls(settings | {"version": __version__}, traces, relations, layers)

    @property
    def network(self) -> Network:
        """The network that was fitted; with several relations, the first."""
        return self._relation(None).network

    def predict(self, pairs: Any, *, method: str = "smoothed", relation: str | None = None) -> NDArray[np.float64]:
        """The probability of a link for each (source, target) pair of ids.

        Args:
            method: "exact" is the posterior predictive, a mean over the stored draws of X. "smoothed" plugs in
                X's expected value, which has far less noise and ranks pairs better.
            relation: the name of a links node, if the model has several.
        """
        return self.predict_positions(self._locate(pairs), method=method, relation=relation)

    def predict_positions(
        self, pairs: Indices, *, method: str = "smoothed", relation: str | None = None
    ) -> NDArray[np.float64]:
        """As `predict`, for a (P, 2) array of positions in `network.ids`."""
        return self._relation(relation).factors(method).predict(self._possible(pairs))

    def expected_counts(
        self, pairs: Any, *, method: str = "smoothed", relation: str | None = None
    ) -> NDArray[np.float64]:
        """The expected count of each pair, for a network whose links are counts."""
        factors, located = self._relation(relation).factors(method), self._possible(self._locate(pairs))
        return sum(factors.rates(located), np.zeros(len(located))) / len(factors)

    def predict_table(
        self, pairs: Any, *, level: float = 0.9, method: str = "smoothed", relation: str | None = None
    ) -> "pd.DataFrame":
        """`predict` as a frame with columns source, target, probability, lower and upper.

        The bounds are a central credible interval for the pair's link probability, always from the exact draws,
        and widened where needed to hold the estimate.
        """
        return self._table(self._locate(pairs), level, method, relation)

    def top_links(
        self, count: int = 10, *, level: float = 0.9, method: str = "smoothed", relation: str | None = None
    ) -> "pd.DataFrame":
        """The likeliest pairs that are not known links, in the form of `predict_table`."""
        chosen = self._relation(relation)
        pairs = likeliest(chosen.network, chosen.factors(method), whole_number("count", count, 1))
        return self._table(pairs, level, method, relation)

    def memberships(self, layer: str | int | None = None) -> "pd.DataFrame":
        """Each node's mean share in each community, by default in the output layer.

        `layer` is a node's name, or a number counted from 1 at the input layer. The chains' labels are matched
        before averaging, and communities are numbered from the largest.
        """
        import pandas as pd

        mean = self._layer(layer)[0].astype(float)
        index = pd.Index(self.network.vertices.labels(np.arange(len(mean))), name="node", tupleize_cols=False)
        return pd.DataFrame(mean / mean.sum(axis=1, keepdims=True), index).rename_axis(columns="community")

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit to one file, which `sdrem.load` reads. An existing file is replaced only by a whole one."""
        storage.write(path, self.settings, self.traces, self._relations, self._layers)

    def _relation(self, name: str | None) -> Relation:
        if not self._relations or name not in (None, *self._relations):
            raise InputError(f"the fit has no relation {name!r}; it has {', '.join(self._relations) or 'none'}")
        return self._relations[name or next(iter(self._relations))]

    def _layer(self, layer: str | int | None) -> NDArray[np.float32]:
        names = list(self._layers)
        known: dict[Any, str] = dict(enumerate(names, 1)) | dict(zip(names, names, strict=True))
        if not names or layer not in (None, *known):
            raise InputError(f"the fit has no membership layer {layer!r}; it has {', '.join(names) or 'none'}")
        return self._layers[known.get(layer, names[-1])]

    def _locate(self, pairs: Any) -> Indices:
        return self.network.vertices.locate(pairs)

    def _possible(self, pairs: Indices) -> Indices:
        """Positions checked to be pairs that can link. A bipartite pair is put with its first side first."""
        pairs, split = as_pairs("pairs", pairs, self.network.n_vertices), self.network.vertices.split
        if len(same := pairs[pairs[:, 0] == pairs[:, 1], 0]):
            raise InputError(f"node {self.network.ids[same[0]]!r} is paired with itself; self-links are not modelled")
        if split is None:
            return pairs
        if ((pairs[:, 0] < split) == (pairs[:, 1] < split)).any():
            raise InputError("a pair within one side of a bipartite network cannot link")
        return np.sort(pairs, axis=1)

    def _table(self, pairs: Indices, level: float, method: str, relation: str | None) -> "pd.DataFrame":
        import pandas as pd

        if not 0 < level < 1:
            raise InputError(f"level must be between 0 and 1, not {level}")
        chance = self.predict_positions(pairs, method=method, relation=relation)
        lower, upper = self._relation(relation).draws.interval(pairs, level)
        source, target = self.network.vertices.labels(pairs).T
        bounds = {"lower": np.minimum(lower, chance), "upper": np.maximum(upper, chance)}
        return pd.DataFrame({"source": source, "target": target, "probability": chance} | bounds)

    def __repr__(self) -> str:
        run = "{chains} chains of {warmup} + {draws} sweeps, seed {seed}".format_map(self.settings)
        return f"Posterior({self.network if self._relations else 'no links'}, {run})"


def load(path: str | PathLike[str]) -> Posterior:
    """Read a fit that `Posterior.save` wrote. No code is run from the file."""
    return storage.read(path, Posterior)


def _stack_shortest(chains: list[list[Any]]) -> NDArray[Any]:
    length = min(map(len, chains))
    return np.array([chain[:length] for chain in chains])

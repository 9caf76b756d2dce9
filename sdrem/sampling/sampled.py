"""The rates of one relation's pairs, pooled over chains."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import sparse

from sdrem.machine import archive
from sdrem.network import Network
from sdrem.nodes.likelihood import LinkLikelihood
from sdrem.nodes.protocol import State

from .asked import AskedRates
from .calibration import fit_curve, overshoots, saturated
from .factors import Factors
from .rates import Rates
from .record import Record, Window
from .relabelling import in_order
from .sampler import Sampler

_log = logging.getLogger("sdrem")


class Sampled(NamedTuple):
    """Two ways to predict links with a community model.

    Attributes:
        draws: draws of the rates, which give the exact posterior predictive.
        smoothed: the expected X and Lambda, averaged over windows of sweeps: a plug-in estimate with far less noise.
            For a likelihood with a rate of its own, the draws again.
    """

    draws: Rates
    smoothed: Rates

    @classmethod
    def of(cls, sampler: Sampler, links: LinkLikelihood, orders: Sequence[Any] | None) -> "Sampled":
        """If the relation has an X, `orders` has each chain's order of its communities."""
        records, exact = [chain.record for chain in sampler.chains], None
        if orders is not None:
            draws = [(draw[links.name], order) for r, order in zip(records, orders, strict=True) for draw in r.draws]
            exact = Factors.of(
                sparse.vstack([_relabelled(draw.counts, order) for draw, order in draws], format="csr"),
                np.stack([in_order(draw.matrix, order) for draw, order in draws]),
            )
        function = links.unexplained(sampler.chains[0].state or State()) or links.rate_function()
        if function is None and exact is not None and orders is not None:
            if sampler.settings.tempering:  # successive draws come from different modes, so a mean is none of them
                return cls(exact, exact)
            return cls(exact, _smoothed(links, exact, list(zip(records, orders, strict=True)), sampler.settings.seed))
        names = [] if isinstance(function, str) else sampler.model.parents(links.name)
        parents = [{name: draw[name] for name in names} for record in records for draw in record.draws]
        asked = AskedRates(links.name, parents, function or links.pair_rates, links.network.directed, exact)
        asked = asked if isinstance(function, str) else asked.bound(links)
        return cls(asked, asked)

    @property
    def factors(self) -> Factors | None:
        """The draws of X and Lambda, if the rate has them."""
        return self.draws.communities if isinstance(self.draws, AskedRates) else next(iter(self.whole), None)

    @property
    def whole(self) -> list[Factors]:
        """`draws` and `smoothed` if X' Lambda X is all of the rate, and otherwise nothing."""
        return [rates for rates in self if isinstance(rates, Factors)]

    def of_relation(self, relation: int, network: Network) -> "Sampled":
        """The rates of one relation, whose links are those of `network`."""
        if not self.whole or self.whole[0].parts is None:
            return self
        exact, smoothed = (own.of_relation(relation) for own in self.whole)
        return Sampled(
            exact, attrs.evolve(smoothed, curve=fit_curve(network, smoothed, exact, np.random.default_rng(0)))
        )

    def compacted(self) -> "Sampled":
        """With the large arrays kept to 8 significant bits."""
        draws, smoothed = self
        if not (isinstance(draws, Factors) and isinstance(smoothed, Factors)) or smoothed.stacked is draws.stacked:
            return self
        return Sampled(
            Factors.of(draws.stacked, archive.as_bfloat16(_kept(draws))),
            attrs.evolve(smoothed, stacked=archive.as_bfloat16(smoothed.stacked)),
        )

    def check(self, size: int) -> None:
        """Refuse arrays that are not those of `size` vertices, as in a damaged file."""
        for factors in self.whole:
            count, length, other = factors.matrices.shape
            if length != other or factors.stacked.shape != (count * size, length):
                raise ValueError("the draws do not fit the network")
        if not all(map(len, self)):
            raise ValueError("there are no draws")

    def pack(self, arrays: dict[str, Any], prefix: str) -> dict[str, Any]:
        entry = {"asked": self.draws.pack(arrays)} if isinstance(self.draws, AskedRates) else {}
        parts: dict[str, Any] = {}
        if (factors := self.factors) is not None:
            parts |= {"draws": factors.stacked, "draw_matrices": _kept(factors)}
        if isinstance(self.smoothed, Factors):
            parts |= {"smoothed": self.smoothed.stacked, "smoothed_matrices": _kept(self.smoothed)}
        archive.pack_all(arrays, prefix, parts, narrow=True)
        return entry | {"curve": self.smoothed.curve}

    @classmethod
    def unpack(cls, entry: dict[str, Any], arrays: archive.Arrays, prefix: str, network: Network) -> "Sampled":
        draws, matrices, *smoothed = (
            archive.unpack(f"{prefix}/{key}", arrays)
            for key in ("draws", "draw_matrices", "smoothed", "smoothed_matrices")
        )
        (scale, power), exact = map(float, entry["curve"]), None if draws is None else Factors.of(draws, matrices)
        if exact is not None and "asked" not in entry:
            return cls(exact, attrs.evolve(Factors.of(*smoothed), curve=(scale, power)))
        return cls(*[AskedRates.unpack(entry["asked"], arrays, entry["name"], network.directed, exact)] * 2)


def _kept(factors: Factors) -> Any:
    return factors.matrices if factors.parts is None else factors.parts


def _smoothed(links: Any, exact: Factors, chains: Sequence[tuple[Record, Any]], seed: int) -> Factors:
    windows = [(w, order) for record, order in chains for w in _whole_windows(record.windows[links.name])]
    expected = np.vstack([w.counts.take(order, axis=1) / np.float32(w.sweeps) for w, order in windows])
    matrices = np.stack([in_order(w.matrix, order) / w.sweeps for w, order in windows])
    if links.counts.domain == "positive":
        if overshoots(links.network, Factors.of(expected, matrices), exact, np.random.default_rng(seed)):
            _log.warning("%s varies too much in scale to be smoothed, so predictions are exact.", links.counts.name)
            return exact
    elif links.network.counts is None:
        sizes = np.asarray(exact.stacked.data, float)
        matrices = saturated(matrices, float(np.average(sizes, weights=sizes)) if len(sizes) else 1.0)
    smoothed = Factors.of(expected, matrices)
    return attrs.evolve(smoothed, curve=fit_curve(links.network, smoothed, exact, np.random.default_rng(seed)))


def _relabelled(counts: sparse.csr_array, order: Any) -> sparse.csr_array:
    columns = np.argsort(order).astype(np.int32)[counts.indices]
    return sparse.csr_array((counts.data, columns, counts.indptr), counts.shape)


def _whole_windows(windows: list[Window]) -> list[Window]:
    """Join a last window that is less than half full to the one before it."""
    if 2 * windows[-1].sweeps < windows[0].sweeps:
        return [*windows[:-2], windows[-2].plus(windows[-1])]
    return windows

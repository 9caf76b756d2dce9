"""The stage of a fit that runs its chains, and the short refits that the ranker learns from."""

import gc
import logging
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.machine.archive import Arrays
from sdrem.machine.memory import trim
from sdrem.machine.workers import Workers
from sdrem.network import Network
from sdrem.nodes.likelihood import FactoredLikelihood, LinkLikelihood
from sdrem.nodes.move import Move
from sdrem.nodes.protocol import State
from sdrem.stage import Memory, Parts

from .chain import Chain
from .labelling import Labelling
from .memory import estimate
from .rates import Rates
from .sampled import Sampled
from .sampler import Callback, Sampler
from .settings import Settings
from .variables import Variables

_log = logging.getLogger("sdrem")


@attrs.frozen(eq=False)
class Chains:
    """What a sampler has found.

    Attributes:
        settings: those of the run, and the model in words.
        relations: the network and the rates of each node that carries links.
        memberships: the mean of the output layer in each of the first few chains, by its own numbering.
    """

    settings: Mapping[str, Any]
    relations: Mapping[str, tuple[Network, Sampled]]
    variables: Variables
    memberships: Sequence[NDArray[Any]]

    @classmethod
    def of(cls, sampler: Sampler, like: Mapping[str, NDArray[Any]], apart: int = 0) -> "Chains":
        model, records = sampler.model, [chain.record for chain in sampler.chains]
        if not all(record.draws for record in records):
            raise InputError("a chain has recorded nothing yet; run the sampler past its warm-up")
        labelling = Labelling(model, records, like)
        orders = {links.name: labelling.orders(links.counts.name) for links in model.factored}
        relations = {r.name: (r.network, Sampled.of(sampler, r, orders.get(r.name))) for r in model.relations}
        settings = sampler.settings.as_dict() | {
            "model": str(model),
            "moves": list(model.schedule.moves),
            "graph": {n: data | {"parents": model.parents(n)} for n, data in model.to_networkx().nodes(data=True)},
            "strength": float(np.mean([_strength(model, chain.state or State()) for chain in sampler.chains])),
        }
        if sampler.settings.tempering:
            settings["ladders"] = [ladder.summary() for ladder in sampler.ladders]
        if sampler.settings.tempering or sampler.settings.in_rounds:
            settings["converged"] = sampler.converged
        memberships = [record.moments[model.layers[-1]].means()[0] for record in records[:apart]]
        return cls(settings, relations, Variables.of(sampler, labelling), memberships)

    @property
    def network(self) -> Network:
        return next(iter(self.relations.values()))[0]

    @property
    def pooled(self) -> NDArray[Any]:
        """The mean of the output layer over all chains."""
        return [*self.variables.layers.values()][-1][0]


@attrs.frozen(eq=False)
class Sampling:
    """Runs a model's chains.

    Attributes:
        starts: for each chain, values to start from by node name; or nothing.
        like: memberships by layer, whose numbering of the communities is to be kept.
        apart: how many chains' own memberships a later stage needs.
        compact: whether to drop digits far below the Monte Carlo error, once a layer has `large` entries, so that the
            file is small. They are dropped in memory too, so that a saved fit answers exactly alike.
        moves: those that the chains add to the model's own.
    """

    name: ClassVar[str] = "chains"

    model: Model
    settings: Settings
    callback: Callback | None = None
    starts: Sequence[Mapping[str, Any]] = ()
    like: Mapping[str, NDArray[Any]] = attrs.field(factory=dict)
    apart: int = 0
    compact: bool = False
    large: int = 50_000
    moves: Sequence[type[Move]] = ()

    def memory(self, network: Network) -> Memory:
        return estimate(self.model, self.settings, 1)

    def run(self, network: Network, earlier: Mapping[str, Any], workers: Workers, parts: Parts) -> Chains:
        model = self.model.with_moves(*self.moves) if self.moves else self.model
        sampler, sweeps = Sampler.with_settings(model, self.settings), self.settings.sweeps
        example = cache(lambda: self.model.start(np.random.default_rng(0)))

        def restore(chain: Chain, header: dict[str, Any], arrays: Arrays) -> None:
            chain.restore(example(), header, arrays)

        def offer(chain: Chain) -> None:
            parts.offer(f"chain-{chain.number}", chain.pack, whole=chain.done == sampler.settings.sweeps)
            if chain.done == sweeps and not self.settings.in_rounds:
                chain.state = _what_is_read(self.model, chain.state or State())
                trim()  # the next chain, or the pooling, may run in another thread

        for chain in sampler.chains:
            chain.given = self.starts[chain.number] if self.starts else {}
            parts.read(f"chain-{chain.number}", partial(restore, chain))
        example.cache_clear()
        _check_resumed(sampler)
        sampler.run(**workers._asdict(), callback=self.callback, after_sweep=offer)
        if sampler.converged is False and sampler.ladders:
            _log.warning("The ladders reached their limit, %s draws, before they converged.", sampler.settings.draws)
        chains, large = Chains.of(sampler, self.like, self.apart), self.large
        sampler.chains.clear()
        trim()
        if not self.compact or not any(layer[0].size >= large for layer in chains.variables.layers.values()):
            return chains
        relations = {name: (own, rates.compacted()) for name, (own, rates) in chains.relations.items()}
        return attrs.evolve(chains, relations=relations, variables=chains.variables.compacted(large))


@attrs.frozen(eq=False)
class Refits:
    """Short chains on networks that lack some links. They always start afresh, so that they know nothing of those.

    All refits together run fewer sweeps than the fit's `chains` spend on `warmup`. They do not depend on its draws,
    so a fit can take more draws and keep its ranker.

    Attributes:
        most, shortest: the most chains for one network, and the fewest sweeps of warm-up and of draws. A fit whose
            own warm-up is that short gets one chain.
    """

    build: Callable[[Network], Model]
    chains: int
    warmup: int
    most: int = 2
    shortest: int = 3

    def __call__(
        self, training: Network, folds: int, seed: int, workers: Workers, advance: Callable[..., None]
    ) -> Rates:
        """The smoothed rates of one of `folds` networks. `advance` is given the shares of the work as they are done."""
        rates = self._sampled(self.build(training), training, folds, seed, workers, advance)
        if training.n_links > 100_000:
            gc.collect()  # a model's graph has reference cycles, which would keep its arrays
        return rates

    def _sampled(self, model: Model, training: Network, folds: int, seed: int, workers: Workers, advance: Any) -> Rates:
        most = self.most if self.warmup > self.shortest else 1
        chains, links = min(max(1, round(self.chains / folds)), most), links_of(model, training)
        half = max(self.shortest, min(self.warmup, self.chains * self.warmup // folds) // 3)
        step = 1 / (chains * 2 * half if workers.executor is None else chains)
        sampler = Sampler(model, chains=chains, warmup=half, draws=half, seed=seed, keep=8)
        sampler.run(jobs=workers.jobs, executor=workers.executor, after_sweep=lambda _: advance(step))
        orders = [np.arange(links.counts.dims[1])] * chains if isinstance(links, FactoredLikelihood) else None
        return Sampled.of(sampler, links, orders).smoothed


def _check_resumed(sampler: Sampler) -> None:
    """Say how far the chains have come, or refuse if that is further than they are to go."""
    settings, sweeps_done = sampler.settings, [chain.done for chain in sampler.chains]
    if not any(sweeps_done):
        return
    if settings.in_rounds:
        _log.warning("%s sweeps are done.", f"{sum(sweeps_done):,}")
    elif max(sweeps_done) > settings.sweeps:
        draws = max(sweeps_done) - settings.warmup
        raise InputError(f"a chain has {draws:,} draws already; ask for at least so many")
    else:
        _log.warning("%s of %s sweeps are done.", f"{sum(sweeps_done):,}", f"{settings.sweeps * settings.chains:,}")


def links_of(model: Model, network: Network) -> LinkLikelihood:
    """The node that carries this network's links."""
    for links in model.relations:
        if links.network.ids == network.ids and np.array_equal(links.network.links, network.links):
            return links
    raise InputError(
        "to be ranked or updated, the model must carry the links of the network that its function is given; "
        "build it from that argument, since some links are held out from it or added"
    )


def _what_is_read(model: Model, state: State) -> State:
    """The state of a finished chain, without the large arrays that only its next sweep would need."""
    read = {*model.held, *(parent for node in model.relations for parent in model.parents(node.name))}
    read |= {parent for name in model.supports for parent in model.parents(name)}
    large = {*model.layers, *(name for name in model.supports if model[name].domain == "positive")}
    return State({name: value for name, value in state.items() if name in read or name not in large})


def _strength(model: Model, state: State) -> float:
    """How many counts a vertex expects from its neighbours' memberships, under the prior of the last B."""
    for name, support in list(model.supports.items())[-1:]:
        if (support.senders != support.receivers).any():
            prior: Any = None if name in model.held else model[name].prior(state)
            return float(np.sum(prior.mean() if hasattr(prior, "mean") else state[name]) / support.n_receivers)
    return 0.0

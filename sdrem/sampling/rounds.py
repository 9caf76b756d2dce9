"""When chains that run in rounds stop: once their diagnostics pass, or at a limit."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sdrem.graph.model import Model
from sdrem.kernels.compiler import Reals
from sdrem.network import Network

from .chain import Chain
from .convergence import ENOUGH_DRAWS, MIXED, effective_size, r_hat, worst_entry
from .ladder import Ladder
from .relabelling import is_communities
from .settings import Settings

#: No round takes a ladder past so many draws times its rungs. The limit is on work and not on time, so that the seed
#: alone fixes the result.
MOST_SWEEPS = 200_000
_GROWTH = 1.4
#: Plain chains are cheap, so they go on until they reach this R-hat and effective size (Vehtari et al. 2021).
PRECISE, PLENTY_OF_DRAWS = 1.01, 400
# A plain chain has at most so many draws, and at most so much work in them unless that leaves fewer than the least.
_MOST_DRAWS, _MOST_WORK, _LEAST_DRAWS = 10_000, 300_000_000, 1000
# Chains that are this far apart after so many draws are in different modes, and more draws will not mend that.
_APART, _PATIENCE = 1.1, 2000
# docs/model.md has the runs behind these.
_MOST_VERTICES, _MOST_LINKS = 150, 1000
OUT_OF_REACH = f"Tempering is unlikely to converge above about {_MOST_VERTICES} nodes or {_MOST_LINKS:,} links."


class Mixing(NamedTuple):
    """The worst of each diagnostic."""

    r_hat: float
    effective_size: float

    @property
    def passes(self) -> bool:
        return self.r_hat < MIXED and self.effective_size >= ENOUGH_DRAWS

    @property
    def is_precise(self) -> bool:
        return self.r_hat < PRECISE and self.effective_size >= PLENTY_OF_DRAWS


class Round(NamedTuple):
    """The draws that each chain has at the end of a round, and a line for its progress bar."""

    draws: int
    title: str


def within_reach(networks: Sequence[Network]) -> bool:
    """Whether ladders are likely to converge before their limit."""
    links = sum(len(network.relations or network.links) for network in networks)
    return links <= _MOST_LINKS and all(network.n_vertices <= _MOST_VERTICES for network in networks)


def next_round(model: Model, settings: Settings, chains: Sequence[Chain]) -> Round | None:
    """After a round of `settings.draws`, or None if that was the last."""
    furthest = max(chain.done for chain in chains) - settings.warmup
    most = max(_most_draws(model, chains), furthest)
    draws = min(math.ceil(_GROWTH * settings.draws), most)
    if draws <= settings.draws:
        return None
    if furthest > settings.draws:  # the run that is being resumed went on from here
        return Round(draws, "Sampling")
    mixing = mixing_of(model, settings, chains)
    are_stuck = mixing.r_hat > _APART and settings.draws >= _PATIENCE
    if mixing.passes if settings.tempering else mixing.is_precise or are_stuck:
        return None
    return Round(draws, f"R-hat {mixing.r_hat:.3f}, effective size {mixing.effective_size:,.0f}; sampling more")


def _most_draws(model: Model, chains: Sequence[Chain]) -> int:
    if rungs := [len(chain.powers) for chain in chains if isinstance(chain, Ladder)]:
        return MOST_SWEEPS // max(rungs)
    return min(max(_MOST_WORK // model.work, _LEAST_DRAWS), _MOST_DRAWS)


def mixing_of(model: Model, settings: Settings, chains: Sequence[Chain]) -> Mixing:
    watched = [trace for trace in _traces(model, settings, chains) if not np.isnan(r_hat(trace))]
    return Mixing(max(map(r_hat, watched), default=1.0), min(map(effective_size, watched), default=math.inf))


def _traces(model: Model, settings: Settings, chains: Sequence[Chain]) -> Iterator[Reals]:
    """(chains, draws) of the goal, or of all that is traced and does not depend on how communities are numbered."""
    for name in chains[0].record.scalars:
        if name in settings.goal or not settings.goal:
            yield np.array([chain.record.scalars[name][settings.warmup :] for chain in chains])
    for name in settings.trace:
        if name in settings.goal:
            draws = np.array([chain.record.traces[name] for chain in chains])
            yield from np.moveaxis(draws.reshape(*draws.shape[:2], -1), 2, 0)
        elif not settings.goal and not any(map(is_communities, model.axes[name])):
            yield worst_entry(np.array([chain.record.traces[name] for chain in chains]))

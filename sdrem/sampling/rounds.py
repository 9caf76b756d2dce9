"""When ladders that run in rounds stop: once their diagnostics pass, or at a limit."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sdrem.graph.model import Model
from sdrem.kernels.compiler import Reals
from sdrem.network import Network

from .convergence import ENOUGH_DRAWS, MIXED, effective_size, r_hat, worst_entry
from .ladder import Ladder
from .relabelling import is_communities
from .settings import Settings

#: No round takes a ladder past so many draws times its rungs. The limit is on work and not on time, so that the seed
#: alone fixes the result.
MOST_SWEEPS = 200_000
_GROWTH = 1.4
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


class Round(NamedTuple):
    """The draws that each ladder has at the end of a round, and a line for its progress bar."""

    draws: int
    title: str


def within_reach(networks: Sequence[Network]) -> bool:
    """Whether ladders are likely to converge before their limit."""
    links = sum(len(network.relations or network.links) for network in networks)
    return links <= _MOST_LINKS and all(network.n_vertices <= _MOST_VERTICES for network in networks)


def next_round(model: Model, settings: Settings, ladders: Sequence[Ladder]) -> Round | None:
    """After a round of `settings.draws`, or None if that was the last."""
    furthest = max(ladder.done for ladder in ladders) - settings.warmup
    most = max(MOST_SWEEPS // max(len(ladder.powers) for ladder in ladders), furthest)
    draws = min(math.ceil(_GROWTH * settings.draws), most)
    if draws <= settings.draws:
        return None
    if furthest > settings.draws:  # the run that is being resumed went on from here
        return Round(draws, "Sampling")
    mixing = mixing_of(model, settings, ladders)
    if mixing.passes:
        return None
    return Round(draws, f"R-hat {mixing.r_hat:.3f}, effective size {mixing.effective_size:,.0f}; sampling more")


def mixing_of(model: Model, settings: Settings, ladders: Sequence[Ladder]) -> Mixing:
    watched = [trace for trace in _traces(model, settings, ladders) if not np.isnan(r_hat(trace))]
    return Mixing(max(map(r_hat, watched), default=1.0), min(map(effective_size, watched), default=math.inf))


def _traces(model: Model, settings: Settings, ladders: Sequence[Ladder]) -> Iterator[Reals]:
    """(chains, draws) of all that is traced and does not depend on how the communities are numbered."""
    for name in ladders[0].record.scalars:
        yield np.array([ladder.record.scalars[name][settings.warmup :] for ladder in ladders])
    for name in settings.trace:
        if not any(map(is_communities, model.axes[name])):
            yield worst_entry(np.array([ladder.record.traces[name] for ladder in ladders]))

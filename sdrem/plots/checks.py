"""The fitted network beside networks that were simulated from the posterior."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from sdrem.errors import InputError
from sdrem.network import Network
from sdrem.network.statistics import degrees_of
from sdrem.posterior.posterior import Posterior

from .style import ACCENT, INK, chart, name_ticks

if TYPE_CHECKING:
    import pandas as pd

# In half-widths of the simulated range. An observed value beyond this is drawn at the edge.
_FURTHEST = 4.0


def predictive_checks(checks: "pd.DataFrame", *, ax: Axes | None = None) -> Axes:
    """The table of `Posterior.predictive_checks`: each observed value as a dot, against its simulated range."""
    if not {"observed", "lowest", "highest"} <= set(getattr(checks, "columns", ())):
        raise InputError("give the table from posterior.predictive_checks()")
    middles, half_widths = (checks.highest + checks.lowest) / 2, (checks.highest - checks.lowest) / 2
    distances = ((checks.observed - middles) / half_widths).fillna(0.0).clip(-_FURTHEST, _FURTHEST).to_numpy()
    ax = chart(ax, "Observed, and the range of the simulations", "", "")
    rows = np.arange(len(checks))
    ax.hlines(rows, -1, 1, color=ACCENT, alpha=0.35, linewidth=6)
    for marker, shown in (
        ("<", distances == -_FURTHEST),
        ("o", abs(distances) < _FURTHEST),
        (">", distances == _FURTHEST),
    ):
        ax.plot(distances[shown], rows[shown], marker, color=INK, markersize=4)
    ax.set(xlim=(-_FURTHEST - 0.2, _FURTHEST + 0.2), ylim=(len(rows) - 0.5, -0.5))
    ax.set_xticks([-1, 1], ["lowest", "highest"])
    name_ticks(ax.yaxis, checks.index, longest=32)
    return ax


def degree_distribution(
    posterior: Posterior, simulations: int = 20, *, seed: int = 0, relation: str | None = None, ax: Axes | None = None
) -> Axes:
    """How many nodes have at least each degree, in the fitted network and in each of some simulated ones."""
    simulated = posterior.simulate(simulations, seed=seed, relation=relation)
    if relation is not None and relation in posterior.network.relation_names:
        observed = posterior.network.relation(relation)
    else:
        observed = posterior.networks.get(relation or "", posterior.network)
    ax = chart(ax, "Degree distribution", "degree", "nodes with at least that degree")

    def draw(network: Network, **style: Any) -> None:
        at_least = np.cumsum(np.bincount(degrees_of(network))[::-1])[::-1]
        ax.step(np.arange(1, len(at_least)), at_least[1:], where="pre", **style)

    for network in simulated:
        draw(network, color=ACCENT, alpha=0.25, linewidth=0.8)
    draw(observed, color=INK, linewidth=1.6)
    ax.set(xscale="log", yscale="log")
    ax.legend([ax.lines[-1], ax.lines[0]], ["observed", "simulated"], frameon=False, fontsize=8)
    return ax

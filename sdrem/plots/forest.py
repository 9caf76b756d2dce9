"""The coefficients of a regression."""

import numpy as np
from matplotlib.axes import Axes

from sdrem.posterior.posterior import Posterior

from .style import ACCENT, MUTED, chart, name_ticks


def forest(posterior: Posterior, *, level: float = 0.9, ax: Axes | None = None) -> Axes:
    """A forest plot: each coefficient's mean and central interval, in its covariate's own units, with its rate ratio.

    A coefficient that has not converged is hollow and grey, and is marked so in words.
    """
    table = posterior.coefficients(level)
    size = 6.5, 1.2 + 0.3 * len(table)
    ax = chart(ax, f"Coefficients, with {100 * level:g}% intervals", "log rate ratio for one unit more", "", size)
    ax.axvline(0, color=MUTED, linewidth=0.8)
    for row, term in enumerate(table.itertuples()):
        colour = ACCENT if term.converged else MUTED
        ax.hlines(row, term.lower, term.upper, color=colour, linewidth=1.8)
        ax.plot(term.mean, row, "o", color=colour, markerfacecolor=colour if term.converged else "white", markersize=5)
    ax.set_ylim(len(table) - 0.4, -0.6)
    name_ticks(ax.yaxis, table.index, longest=36)
    ratios = ax.secondary_yaxis("right")
    labels = [
        f"\u00d7 {ratio:#.4g}" if has else "not converged"
        for ratio, has in zip(table.rate_ratio, table.converged, strict=True)
    ]
    ratios.set_yticks(np.arange(len(table)), labels, fontsize=8)
    ratios.tick_params(length=0)
    ratios.spines["right"].set_visible(False)
    return ax

"""The report's plots as inline images. They are drawn without pyplot, so no window or backend is involved."""

import base64
import io
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from sdrem import plots
from sdrem.plots.matrices import MOST_NAMES
from sdrem.plots.networks import factored
from sdrem.plots.runs import counted_layers
from sdrem.posterior.posterior import Posterior

_WIDTH = 9.6
_DPI = 150
_MOST_TRACES = 12
_MOST_GROUPS = 300

Panels = list[Callable[..., Any]]


class _Plan(NamedTuple):
    """A grid of panels. Sizes are in inches, and fixed because an automatic layout doubles the time to draw."""

    panels: Panels
    columns: int
    row_height: float
    margins: tuple[float, ...] = (0.7, 0.7, 0.5, 0.3)  # left, right, below, above


def pictures(posterior: Posterior) -> dict[str, str]:
    """A data URI for each picture that this kind of fit has."""

    fine, level = posterior.with_communities("fine"), posterior.level or 0

    def each(plot: Callable[..., Any], *names: str) -> Panels:
        return [partial(plot, fine, name) for name in names]

    def one(plot: Callable[..., Any], wanted: Any = True, of: Posterior = fine) -> Panels:
        return [partial(plot, of)] if wanted else []

    scalars = [
        name for name, own in posterior.traces.items() if own.ndim == 2 and not name.startswith("probability of ")
    ]
    sampled = posterior.settings["chains"]
    relations, with_matrix = list(posterior.networks), factored(posterior)
    shares = each(plots.memberships, *posterior.layers) + each(plots.latent_counts, *with_matrix[:1])
    rates = each(plots.compatibility, *with_matrix) if len(relations) > 1 else one(plots.compatibility, with_matrix)
    weights = each(plots.influence, *posterior.propagations) + one(plots.adjacency, posterior.propagations)
    traces = each(plots.trace, *scalars[-_MOST_TRACES:]) if sampled else []
    names = 1.5 if relations and posterior.network.n_vertices <= MOST_NAMES else 0.7
    groups = one(plots.memberships, of=posterior) + one(plots.compatibility, with_matrix, posterior)
    plans = {
        "forest": _Plan(
            one(plots.forest, posterior.terms), 1, 1.1 + 0.3 * len(posterior.terms), (2.6, 1.1, 0.55, 0.35)
        ),
        "network": _Plan(one(plots.network, relations, posterior), 1, 6.6, (0.4, 0.4, 0.05, 0.2)),
        "groups": _Plan(groups if 1 < level <= _MOST_GROUPS else [], 2, 4.2, (names, 0.7, 0.5, 0.3)),
        "traces": _Plan(traces, 3, 2.1, (0.65, 0.1, 0.45, 0.3)),
        "memberships": _Plan(shares, 2, 4.2, (names, 0.7, 0.5, 0.3)),
        "influence": _Plan(weights, 3, 2.7) if len(weights) in (3, 5, 6) else _Plan(weights, 2, 4.2),
        "compatibility": _Plan(rates + one(plots.counts_per_layer, counted_layers(posterior)), 2, 4.2),
        "dag": _Plan(one(plots.dag, sampled), 1, 1.6 + 0.16 * len(posterior.settings["graph"]), (0.05,) * 4),
    }
    return {name: _picture(*plan) for name, plan in plans.items() if plan.panels}


def _picture(panels: Panels, columns: int, height: float, margins: tuple[float, ...]) -> str:
    rows, width = math.ceil(len(panels) / columns), _WIDTH / columns
    figure = Figure((_WIDTH, rows * height), _DPI)
    figure.set_layout_engine("none")
    canvas, (left, right, below, above) = FigureCanvasAgg(figure), margins
    for place, draw in enumerate(panels):
        row, column = divmod(place, columns)
        corner = (column * width + left) / _WIDTH, ((rows - 1 - row) * height + below) / (rows * height)
        size = (width - left - right) / _WIDTH, (height - below - above) / (rows * height)
        draw(ax=figure.add_axes((*corner, *size)))
    canvas.print_png(image := io.BytesIO(), metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"

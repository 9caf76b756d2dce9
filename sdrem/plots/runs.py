"""What the chains did, sweep by sweep."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sdrem.errors import InputError
from sdrem.posterior.posterior import Posterior

from .style import ACCENT, INK, MUTED, chart, colour, name_ticks

_COUNTS = "counts per node in "


def trace(posterior: Posterior, name: str, *, ax: Axes | None = None) -> Axes:
    """A line for each chain, with the warm-up shaded. `name` is that of a scalar in `posterior.traces`."""
    scalars = [key for key, values in posterior.traces.items() if values.ndim == 2]
    if name not in scalars:
        raise InputError(f"the fit has no scalar trace {name!r}; it has {', '.join(scalars) or 'none'}")
    values, settings = posterior.traces[name], posterior.settings
    warmup, sweeps = settings["warmup"], np.arange(1, values.shape[1] + 1)
    if name in settings["trace"]:
        sweeps = warmup + settings["thin"] * sweeps
    ax = chart(ax, name, "sweep", "")
    for chain, line in enumerate(values):
        ax.plot(sweeps, line, color=colour(chain), linewidth=0.8, alpha=0.8, marker="." if len(line) == 1 else "")
    if sweeps[0] <= warmup:
        ax.axvspan(0.5, warmup + 0.5, color=MUTED, alpha=0.15, linewidth=0)
    # The first sweeps can lie orders of magnitude from the rest, which a linear scale would then flatten.
    if values.min() > 0 and values.max() > 100 * values.min():
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.margins(x=0)
    return ax


def counted_layers(posterior: Posterior) -> list[str]:
    """The layers whose latent counts were traced."""
    return [layer for layer in posterior.layers if _COUNTS + layer in posterior.traces]


def counts_per_layer(posterior: Posterior, *, ax: Axes | None = None) -> Axes:
    """The latent counts that reach each layer, per node: a bar for their mean and a dot for each chain's."""
    if not (layers := counted_layers(posterior)):
        raise InputError("the fit has no membership layer that receives counts")
    warmup = posterior.settings["warmup"]
    means = np.array([posterior.traces[_COUNTS + layer][:, warmup:].mean(axis=1) for layer in layers])
    ax = chart(ax, "Counts that reach each layer", "layer, from input to output", "counts per node")
    places = np.arange(len(layers))
    ax.bar(places, means.mean(axis=1), width=0.6, color=ACCENT, alpha=0.55)
    ax.plot(places[:, None] + np.linspace(-0.25, 0.25, means.shape[1] + 2)[1:-1], means, ".", color=INK, markersize=3)
    ax.set_xlim(-0.8, len(layers) - 0.2)
    name_ticks(ax.xaxis, layers)
    return ax

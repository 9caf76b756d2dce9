"""Heat maps. All put the vertices in one order, by main community, so they can be read side by side."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize, PowerNorm
from matplotlib.ticker import MaxNLocator, NullFormatter
from numpy.typing import NDArray
from scipy import sparse

from sdrem.posterior.posterior import Posterior

from .community_map import minor
from .networks import main_of, shares_of
from .style import axes, name_axes, name_ticks

_MOST_ROWS = 300
_MOST_CELLS = 160
MOST_NAMES = 36
_LOWEST_RATE = 1e-4
_NEARLY_EMPTY = 0.1


def memberships(posterior: Posterior, layer: str | int | None = None, *, ax: Axes | None = None) -> Axes:
    """Each node's shares in the communities; or in the model's own in one layer, by name or by number from 1.

    Args:
        layer: a name or a number from 1.
    """
    shares = posterior.memberships(layer).to_numpy(copy=True)
    if layer is None and posterior.level is not None:
        if len(small := minor(posterior)):  # they share one column
            shares[:, small[0]] = shares[:, small].sum(axis=1)
            last = np.setdiff1d(np.arange(shares.shape[1]), small[1:]).max()
            shares[:, small[1:]] = 0
            shares = shares[:, : last + 1]
        return _by_community(posterior, shares, "Memberships", ax)
    return _by_community(posterior, shares, f"Memberships, {_named(layer, posterior.layers)}", ax)


def latent_counts(posterior: Posterior, relation: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The mean of X, with each node's row scaled to sum to 1."""
    counts = posterior.latent_counts(relation).to_numpy()
    return _by_community(posterior, counts / counts.sum(axis=1, keepdims=True).clip(1e-300), "Normalised X", ax)


def influence(posterior: Posterior, propagation: str | int | None = None, *, ax: Axes | None = None) -> Axes:
    """The mean of a B, by default the last: the weight of a row's node on a column's.

    Args:
        propagation: the name of a B, or its number from 1.
    """
    matrix = posterior.influence_matrix(propagation)
    return _by_pair(posterior, matrix, f"Influence, {_named(propagation, posterior.propagations)}", "weight", ax)


def adjacency(posterior: Posterior, *, ax: Axes | None = None) -> Axes:
    """R + I, the links with a full diagonal, to set beside `influence`."""
    network = posterior.network
    matrix = (network.adjacency() > 0) + sparse.eye_array(network.n_vertices)
    return _by_pair(posterior, matrix, "Links, R + I", "links", ax)


def compatibility(posterior: Posterior, relation: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Lambda, on a log scale. Nearly empty and minor communities are left blank."""
    rates = posterior.compatibility(relation).to_numpy()
    # Lambda is barely informed where a community is nearly empty, and its large values there would set the scale.
    sizes = posterior.latent_counts(relation).to_numpy().sum(axis=0)
    used = (sizes >= _NEARLY_EMPTY * sizes.mean()) & ~np.isin(np.arange(len(sizes)), minor(posterior))
    size = np.flatnonzero(used)[-1] + 1
    shown = np.ma.masked_array(rates.clip(1e-30), ~np.outer(used, used))[:size, :size]
    ax = axes(ax, "Compatibility, Lambda" + (f" of {relation}" if relation else ""))
    _heat(ax, shown, LogNorm(shown.max() * _LOWEST_RATE, shown.max()), "rate of links", (size, size), square=True)
    name_axes(ax, "to community", "from community")
    return ax


def _named(choice: str | int | None, names: list[str]) -> str:
    return choice if isinstance(choice, str) else names[(choice or 0) - 1]


def _order(posterior: Posterior) -> NDArray[np.intp]:
    return np.lexsort((-shares_of(posterior).max(axis=1), main_of(posterior)))


def _pooling(order: NDArray[np.intp], most: int) -> sparse.csr_array:
    """The matrix that adds up runs of vertices in `order`, all but the last of one length, into at most `most` rows."""
    run = -(-len(order) // most)
    return sparse.csr_array((np.ones(len(order)), (np.arange(len(order)) // run, order)))


def _by_community(posterior: Posterior, shares: NDArray[np.float64], title: str, ax: Axes | None) -> Axes:
    ax, order = axes(ax, title), _order(posterior)
    pooling = _pooling(order, _MOST_ROWS)
    _heat(ax, pooling @ shares / pooling.sum(axis=1)[:, None], PowerNorm(0.7, 0, 1), "share", shares.shape)
    name_axes(ax, "community", "nodes, by main community")
    if len(order) <= MOST_NAMES:
        name_ticks(ax.yaxis, posterior.network.vertices.titles(order, short=True), fontsize=6.5)
    return ax


def _by_pair(posterior: Posterior, matrix: Any, title: str, unit: str, ax: Axes | None) -> Axes:
    ax, pooling = axes(ax, title), _pooling(_order(posterior), _MOST_CELLS)
    cells = (pooling @ matrix @ pooling.T).toarray()
    if len(cells) == matrix.shape[0]:
        norm: Normalize = PowerNorm(0.5, 0, cells.max())
    else:
        top = max(cells.max(), 1e-30)
        norm = LogNorm(max(cells[cells > 0].min(initial=top) / 3, top * _LOWEST_RATE), top)
        unit = f"{unit} per block"
    _heat(ax, cells, norm, unit, matrix.shape, square=True)
    name_axes(ax, "to node", "from node")
    return ax


def _heat(ax: Axes, cells: Any, norm: Normalize, unit: str, dims: tuple[int, ...], square: bool = False) -> None:
    """Draw `cells` over the positions of a matrix of size `dims`, with a colour bar inside the axes' own space."""
    shades = LinearSegmentedColormap.from_list("shades", ["#ffffff", "#9ecae1", "#2b7bba", "#08254f"])
    extent = (-0.5, dims[1] - 0.5, dims[0] - 0.5, -0.5)
    image = ax.imshow(cells, shades, norm, aspect="equal" if square else "auto", interpolation="nearest", extent=extent)
    for axis, most in ((ax.xaxis, 4 if dims[1] > 1000 else 8), (ax.yaxis, 8)):
        axis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.035, 1)))
    bar.set_label(unit, fontsize=8)
    bar.ax.tick_params(labelsize=7)
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    bar.ax.spines["outline"].set_visible(False)

"""The network, coloured by community."""

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number
from sdrem.network import Network
from sdrem.posterior.posterior import Posterior

from .layout import Points, discs, springs, sunflower
from .lettering import lettering
from .style import INK, MUTED, axes, colour

_MOST_SPRINGS = 250
_MOST_LINKS = 6000


def shares_of(posterior: Posterior) -> NDArray[np.float64]:
    """(N, K): the output layer's memberships, or else X, or else one community for all."""
    if posterior.layers or factored(posterior)[:1] == list(posterior.networks)[:1]:
        return (posterior.memberships() if posterior.layers else posterior.latent_counts()).to_numpy()
    return np.ones((posterior.network.n_vertices, 1))


def factored(posterior: Posterior) -> list[str]:
    """The relations that have an X and a Lambda."""
    names = []
    for name, relation in posterior._contents.relations.items():
        with suppress(InputError):
            names += [name] * bool(relation.draws.factors())
    return names


def network(posterior: Posterior, *, names: int = 20, seed: int = 0, ax: Axes | None = None) -> Axes:
    """The nodes in the colour of their main community. Links are drawn without direction.

    Up to 250 nodes are placed by their links, and at most `names` of the best connected are named. In a larger
    network each community is a numbered disc with its hubs in the middle, and at most 6,000 links are drawn.
    """
    names, rng = whole_number("names", names, 0), np.random.default_rng(whole_number("seed", seed, 0))
    fitted, main = posterior.network, shares_of(posterior).argmax(axis=1)
    ax = axes(ax, size=(8, 5.5))
    ax.set(aspect="equal")
    ax.set_axis_off()
    if fitted.n_vertices <= _MOST_SPRINGS:
        points, radii = _by_links(fitted, main, rng)
        _draw(ax, fitted, main, points, radii, rng)
        _name_hubs(ax, fitted, points + 1j * radii, names)
    else:
        points, centres = _by_community(fitted, main, rng)
        _draw(ax, fitted, main, points, np.full(len(points), 0.8), rng)
        for community, centre in centres.items():
            _write(ax, centre, str(community), va="center", fontweight="bold")
    return ax


def _by_links(fitted: Network, main: NDArray[np.intp], rng: np.random.Generator) -> tuple[Points, NDArray[np.float64]]:
    adjacency, degrees = fitted.adjacency().toarray(), fitted.degrees()
    # Weaker springs at hubs and between communities let dense groups open out and stand apart.
    weights = (adjacency + adjacency.T > 0) / np.sqrt(np.outer(degrees, degrees)).clip(1)
    points = springs(weights * np.where(main[:, None] == main, 2.5, 0.5), rng)
    width = max(np.ptp(points.real), np.ptp(points.imag))
    return points, width / np.sqrt(max(len(points), 40)) * (0.05 + 0.11 * np.sqrt(degrees / max(degrees.max(), 1)))


def _by_community(
    fitted: Network, main: NDArray[np.intp], rng: np.random.Generator
) -> tuple[Points, dict[int, complex]]:
    communities, group, sizes = np.unique(main, return_inverse=True, return_counts=True)
    between = np.zeros((len(sizes), len(sizes)))
    np.add.at(between, tuple(group[fitted.links].T), 1)
    between = (between + between.T) * (1 - np.eye(len(sizes))) / np.sqrt(np.outer(sizes, sizes))
    centres = discs(np.sqrt(sizes) + 0.5, between, rng)
    ranks = np.argsort(np.lexsort((-fitted.degrees(), group))) - (np.cumsum(sizes) - sizes)[group]
    return centres[group] + sunflower(ranks), dict(zip(communities.tolist(), centres.tolist(), strict=True))


def _draw(
    ax: Axes, fitted: Network, main: NDArray[np.intp], points: Points, radii: NDArray, rng: np.random.Generator
) -> None:
    places = np.column_stack([points.real, points.imag])
    links = fitted.links[rng.choice(fitted.n_links, min(fitted.n_links, _MOST_LINKS), replace=False)]
    faint = float(np.clip(16 / np.sqrt(len(links) + 1), 0.2, 0.5))
    ax.add_collection(LineCollection(list(places[links]), colors=MUTED, linewidths=0.25 + faint, alpha=faint, zorder=1))
    colours = np.array([colour(community) for community in range(main.max() + 1)])[main]
    dots = EllipseCollection(2 * radii, 2 * radii, 0, units="xy", offsets=places, offset_transform=ax.transData)
    dots.set(facecolor=colours, edgecolor="white", linewidth=0.6 * (len(points) <= _MOST_SPRINGS), zorder=2)
    ax.add_collection(dots, autolim=False)
    margin = 2 * radii.max()
    ax.set_xlim(points.real.min() - margin, points.real.max() + margin)
    ax.set_ylim(points.imag.min() - margin, points.imag.max() + margin)


def _name_hubs(ax: Axes, fitted: Network, points: Points, count: int) -> None:
    """Name the best connected vertices, passing over those whose label would cover another."""
    order = np.argsort(-fitted.degrees(), kind="stable")
    labels, font = lettering(fitted.vertices.labels(order))
    ax.apply_aspect()
    boxes: list[Bbox] = []
    for vertex, label in zip(order, labels, strict=True):
        if len(boxes) == count:
            return
        text = _write(ax, points[vertex], label, va="bottom", **font)
        box = text.get_window_extent()
        if box.count_overlaps(boxes):
            text.remove()
        else:
            boxes.append(box.padded(box.height))


def _write(ax: Axes, point: complex, label: str, **style: Any) -> Text:
    halo = [withStroke(linewidth=2.5, foreground="white")]
    return ax.text(point.real, point.imag, label, ha="center", fontsize=8, color=INK, path_effects=halo, **style)

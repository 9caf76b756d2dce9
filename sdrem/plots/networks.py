"""The network, coloured by community."""

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number
from sdrem.network import Network
from sdrem.posterior.posterior import Posterior

from .community_map import assigned, draw_map, has_communities
from .layout import Points, springs
from .marks import Labels, dots, lines
from .style import axes, colour

_MOST_SPRINGS = 250


def shares_of(posterior: Posterior) -> NDArray[np.float64]:
    """(N, K): the output layer's memberships, or else X, or else one community for all."""
    if has_communities(posterior) or factored(posterior)[:1] == list(posterior.networks)[:1]:
        return (posterior.memberships() if has_communities(posterior) else posterior.latent_counts()).to_numpy()
    return np.ones((posterior.network.n_vertices, 1))


def factored(posterior: Posterior) -> list[str]:
    """The relations that have an X and a Lambda."""
    names = []
    for name in posterior.networks:
        with suppress(InputError):
            names += [name] * bool(posterior.with_communities("fine").compatibility(name).size)
    return names


def main_of(posterior: Posterior) -> NDArray[np.integer]:
    """Each vertex's main community, or -1."""
    return assigned(posterior) if has_communities(posterior) else shares_of(posterior).argmax(axis=1)


def network(posterior: Posterior, *, names: int = 20, seed: int = 0, ax: Axes | None = None) -> Axes:
    """The nodes in the colour of their main community, or grey with no evidence. Links are drawn without direction.

    Up to 250 nodes are placed by their links, and at most `names` of the best connected are named. In a larger
    network each community is a disc with its hubs in the middle and its parts as sectors, and bands stand for the links
    between two. A key beside the map describes the largest discs, at most `names` and at most 15.
    """
    names, rng = whole_number("names", names, 0), np.random.default_rng(whole_number("seed", seed, 0))
    posterior = posterior.with_titles(short=True)
    fitted, main = posterior.network, main_of(posterior)
    ax = axes(ax, size=(8, 5.5))
    ax.set(aspect="equal")
    ax.set_axis_off()
    if fitted.n_vertices > _MOST_SPRINGS:
        draw_map(ax, posterior, main, names, rng)
        return ax
    points, radii = _by_links(fitted, main, rng)
    faint = float(np.clip(16 / np.sqrt(fitted.n_links + 1), 0.2, 0.5))
    lines(ax, points[fitted.links], 0.25 + faint, faint)
    dots(ax, points, radii, [colour(community) for community in main], 0.6)
    order, labels = np.argsort(-fitted.degrees(), kind="stable"), Labels(ax)
    for vertex, name in zip(order, fitted.vertices.labels(order), strict=True):
        if len(labels.boxes) < names:
            labels.write(points[vertex] + 1j * radii[vertex], [[name]], spacing=1.0, va="bottom")
    return ax


def _by_links(
    fitted: Network, main: NDArray[np.integer], rng: np.random.Generator
) -> tuple[Points, NDArray[np.float64]]:
    adjacency, degrees = fitted.adjacency().toarray(), fitted.degrees()
    # Weaker springs at hubs and between communities let dense groups open out and stand apart.
    weights = (adjacency + adjacency.T > 0) / np.sqrt(np.outer(degrees, degrees)).clip(1)
    points = springs(weights * np.where(main[:, None] == main, 2.5, 0.5), rng)
    width = max(np.ptp(points.real), np.ptp(points.imag))
    return points, width / np.sqrt(max(len(points), 40)) * (0.05 + 0.11 * np.sqrt(degrees / max(degrees.max(), 1)))

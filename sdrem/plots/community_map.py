"""A map of a large network: a disc for each community, with a sector for each of its parts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from numpy.typing import NDArray

from sdrem.posterior.posterior import Posterior

from .layout import Points, discs, sunflower
from .marks import Labels, dots, lines
from .style import colour

_MOST_DISCS = 100
_BANDS_PER_DISC = 2
_WIDEST_BAND = 9.0
_PALER = (0.0, 0.5, 0.25)


def has_communities(posterior: Posterior) -> bool:
    return bool(posterior.layers or posterior.level)


def assigned(posterior: Posterior) -> NDArray[np.int32]:
    return posterior.assignments().community.to_numpy(np.int32, na_value=-1)


def draw_map(ax: Axes, posterior: Posterior, main: NDArray[Any], names: int, rng: np.random.Generator) -> None:
    """The communities beyond the hundred largest share a grey disc with the vertices that have none."""
    finer, degrees = posterior.with_parts(), posterior.network.degrees()
    shown = np.where(main < _MOST_DISCS, main, -1)
    communities, disc, sizes = np.unique(shown, return_inverse=True, return_counts=True)
    parts = np.where(shown < 0, -1, main if finer is None else assigned(finer))
    between = np.zeros((len(sizes), len(sizes)))
    np.add.at(between, tuple(disc[posterior.network.links].T), 1)
    between = (between + between.T) * (1 - np.eye(len(sizes)))
    radii = np.sqrt(sizes) + 0.5
    centres = discs(radii, between / np.sqrt(np.outer(sizes, sizes)), rng)
    points, colours = np.empty(len(main), complex), np.empty((len(main), 3))
    for number, community in enumerate(communities):
        members = np.flatnonzero(disc == number)
        places, sectors = _sectors(parts[members], degrees[members])
        paler = np.take(_PALER, sectors, mode="wrap")[:, None]
        points[members], colours[members] = centres[number] + places, paler + (1 - paler) * to_rgb(colour(community))
    _bands(ax, centres, between)
    dots(ax, points, np.full(len(points), 0.8 if len(points) < 5_000 else 1.2), colours, 0, 0.05 * np.ptp(points.imag))

    labels = Labels(ax)
    rows = posterior.community_summary(2).to_dict("index") if has_communities(posterior) else {}
    named = np.argsort(-sizes, kind="stable")[:names]
    for number in np.argsort(-sizes, kind="stable"):
        community, top = communities[number], centres[number] + 1j * radii[number]
        if community < 0:
            labels.write(centres[number], [["others" if main.max() >= _MOST_DISCS else "no evidence"]])
            continue
        labels.write(centres[number], [[community]], fontweight="bold", fontsize=9)
        if number in named and community in rows:
            title = [rows[community]["leading_features"], rows[community]["leading_members"]]
            for short in (title, [row[:1] for row in title]):
                if labels.write(top, short, within=2 * radii[number] + 1.5 * radii.mean(), va="bottom"):
                    break
    for part, row in ({} if finer is None or not names else finer.community_summary(1).to_dict("index")).items():
        if len(own := np.flatnonzero(parts == part)) and len(own) < sizes[disc[own[0]]]:
            name = row["leading_features"] or row["leading_members"]
            labels.write(points[own].mean(), [name], within=2 * np.sqrt(len(own)), fontsize=6.5, fontstyle="italic")


def _sectors(parts: NDArray[Any], degrees: NDArray[Any]) -> tuple[Points, NDArray[np.intp]]:
    """Places in a disc, with a sector for each part and its hubs innermost; and the number of each vertex's sector."""
    sectors, places = np.unique(parts, return_inverse=True)[1], sunflower(np.arange(len(parts)))
    places = places[np.argsort(np.angle(1j * places))]
    places = places[np.lexsort((np.abs(places), np.sort(sectors)))]
    return places[np.argsort(np.lexsort((-degrees, sectors)))], sectors


def _bands(ax: Axes, centres: Points, between: NDArray[np.float64]) -> None:
    pairs = np.column_stack(np.triu(between).nonzero())
    pairs = pairs[np.argsort(-between[tuple(pairs.T)], kind="stable")[: _BANDS_PER_DISC * len(centres)]]
    lines(ax, centres[pairs], 0.3 + _WIDEST_BAND * between[tuple(pairs.T)] / max(between.max(), 1), 0.3)

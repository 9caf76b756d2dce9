"""A map of a large network: a disc for each community, with a sector for each of its parts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from numpy.typing import NDArray

from sdrem.posterior.posterior import Posterior
from sdrem.words import without_column

from .layout import Points, discs, sunflower
from .lettering import lettering
from .marks import Labels, dots, lines
from .style import INK, colour

_MOST_DISCS = 100
_MOST_KEYED = 15
_MAP_SHARE, _KEY_LETTERS = 0.62, 42
_BANDS_PER_DISC = 2
_WIDEST_BAND = 9.0
_PALER = (0.0, 0.5, 0.25)


def has_communities(posterior: Posterior) -> bool:
    return bool(posterior.layers or posterior.level)


def assigned(posterior: Posterior) -> NDArray[np.int32]:
    return posterior.assignments().community.to_numpy(np.int32, na_value=-1)


def minor(posterior: Posterior) -> NDArray[np.intp]:
    """The numbers of the communities that are small separate components."""
    return np.flatnonzero(posterior.community_summary(1).minor) if posterior.level else np.empty(0, np.intp)


def draw_map(ax: Axes, posterior: Posterior, main: NDArray[Any], names: int, rng: np.random.Generator) -> None:
    """Minor communities, and those beyond the hundred largest, share a grey disc with the vertices that have none.

    That disc is never larger than the largest community's, so it may hold only some of them.
    """
    finer, degrees = posterior.with_parts(), posterior.network.degrees()
    shown = np.where((main < _MOST_DISCS) & ~np.isin(main, minor(posterior)), main, -1)
    rest, room = np.flatnonzero(shown < 0), np.bincount(shown[shown >= 0]).max(initial=1)
    other = [[f"{len(rest):,}"], ["others"]] if (shown != main).any() else [["no"], ["evidence"]]
    drawn = np.delete(np.arange(len(main)), rest[room:])
    links = np.searchsorted(drawn, posterior.network.links[np.isin(posterior.network.links, drawn).all(axis=1)])
    shown, degrees = shown[drawn], degrees[drawn]
    communities, disc, sizes = np.unique(shown, return_inverse=True, return_counts=True)
    parts = np.where(shown < 0, -1, (main if finer is None else assigned(finer))[drawn])
    between = np.zeros((len(sizes), len(sizes)))
    np.add.at(between, tuple(disc[links].T), 1)
    between = (between + between.T) * (1 - np.eye(len(sizes)))
    radii = np.sqrt(sizes) + 0.5
    centres = discs(radii, between / np.sqrt(np.outer(sizes, sizes)), rng)
    points, colours = np.empty(len(drawn), complex), np.empty((len(drawn), 3))
    for number, community in enumerate(communities):
        members = np.flatnonzero(disc == number)
        places, sectors = _sectors(parts[members], degrees[members])
        paler = np.take(_PALER, sectors, mode="wrap")[:, None]
        points[members], colours[members] = centres[number] + places, paler + (1 - paler) * to_rgb(colour(community))
    _bands(ax, centres, between)
    dots(ax, points, np.full(len(points), 0.8 if len(points) < 5_000 else 1.2), colours, 0, 0.05 * np.ptp(points.imag))

    rows = posterior.community_summary(2).to_dict("index") if has_communities(posterior) else {}
    largest = [k for k in communities[np.argsort(-sizes, kind="stable")].tolist() if k in rows][
        : min(names, _MOST_KEYED)
    ]
    if largest:  # the key has a column of its own, so that no caption covers a disc
        (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
        box = ax.get_position(original=True).transformed(ax.figure.transFigure)
        # The limits take the shape of the whole box, since the key's rows need its height.
        width = max((right - left) / _MAP_SHARE, (high - low) * box.width / box.height)
        spare = (width * box.height / box.width - (high - low)) / 2
        ax.set(xlim=(left, left + width), ylim=(low - spare, high + spare))
        _key(ax, {k: rows[k] for k in largest}, (right - left) / np.ptp(ax.get_xlim()))
    labels, plate = Labels(ax), {"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0, "alpha": 0.8}
    for number in np.argsort(-sizes, kind="stable")[: 2 * _MOST_KEYED]:  # a number would hide a small disc
        words, size = (other, 6) if communities[number] < 0 else ([[communities[number]]], 8)
        labels.write(centres[number], words, fontsize=size, fontweight="bold", bbox=plate)


def _key(ax: Axes, rows: dict[int, Any], left: float) -> None:
    where: Any
    for place, (community, row) in enumerate(rows.items()):
        own = [row["name"]] if row.get("name") else list(map(without_column, row["leading_features"]))
        texts, font = lettering([*own, *row["leading_members"]], _KEY_LETTERS)
        text = "\n".join(map(_line, filter(None, (texts[: len(own)], texts[len(own) :]))))
        height, where = (
            1 - (place + 0.5 + (_MOST_KEYED - len(rows)) / 2) / _MOST_KEYED,
            {"transform": ax.transAxes, "va": "center"},
        )
        swatch = {"boxstyle": "round,pad=0.25", "facecolor": colour(community), "linewidth": 0}
        ax.text(
            left + 0.02,
            height,
            str(community),
            ha="center",
            color=INK if np.dot(to_rgb(colour(community)), (0.3, 0.6, 0.1)) > 0.6 else "white",
            fontsize=8,
            fontweight="bold",
            bbox=swatch,
            **where,
        )
        ax.text(left + 0.045, height, text, color=INK, fontsize=8, linespacing=1.05, **where, **font)


def _line(texts: list[str]) -> str:
    """One whole name says more than the beginnings of two."""
    return whole if len(whole := ", ".join(texts)) <= _KEY_LETTERS else texts[0]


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

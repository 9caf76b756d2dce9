"""The look that all plots share. It is set on each artist, never in matplotlib's own settings."""

from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from .lettering import lettering

INK, ACCENT, MUTED = "#1f2933", "#2166ac", "#8a94a0"
_SIZE = (5.5, 4.2)


def axes(ax: Axes | None, title: str = "", size: tuple[float, float] = _SIZE) -> Axes:
    """`ax` or else new axes, with a title that may hold a user's names."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    [title], font = lettering([title], longest=60)
    ax.set_title(title, loc="left", y=1, fontsize=10.5, color=INK, **font)
    ax.tick_params(which="both", labelsize=8, color=MUTED, labelcolor=INK)
    for spine in ax.spines.values():
        spine.set_color(MUTED)
    return ax


def chart(ax: Axes | None, title: str, across: str, up: str, size: tuple[float, float] = _SIZE) -> Axes:
    """Axes for lines or bars."""
    ax = axes(ax, title, size)
    ax.spines[["top", "right"]].set_visible(False)
    name_axes(ax, across, up)
    return ax


def name_axes(ax: Axes, across: str, up: str) -> None:
    ax.set_xlabel(across, fontsize=9, color=INK)
    ax.set_ylabel(up, fontsize=9, color=INK)


def name_ticks(axis: Any, names: Any, longest: int = 18, **style: Any) -> None:
    """Label the positions 0, 1, ... of an axis with a user's names."""
    labels, font = lettering(names, longest=longest)
    axis.set_ticks(range(len(labels)), labels, **font, **style)


def colour(community: int) -> str:
    """A community's colour. The largest get the strongest, and colours repeat after 40. -1, for none, is grey."""
    if community < 0:
        return "#d5d9de"
    paired, more = colormaps["tab20"], colormaps["tab20b"]
    place = community % 40
    return to_hex(paired(2 * place % 20 + place // 10) if place < 20 else more((4 * place + place // 5) % 20))

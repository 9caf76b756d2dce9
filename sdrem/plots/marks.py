"""Dots, lines and labels at points of the plane, which are complex numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from .layout import Points
from .lettering import lettering
from .style import INK, MUTED


def lines(ax: Axes, ends: Points, widths: Any, alpha: float) -> None:
    """A line for each row of `ends`, (lines, 2)."""
    segments = list(np.stack([ends.real, ends.imag], axis=-1))
    ax.add_collection(LineCollection(segments, colors=MUTED, linewidths=widths, alpha=alpha, zorder=1))


def dots(ax: Axes, points: Points, radii: Any, colours: Any, outline: float, margin: float = 0) -> None:
    """Draw them, and fit the axes around them."""
    places = np.column_stack([points.real, points.imag])
    circles = EllipseCollection(2 * radii, 2 * radii, 0, units="xy", offsets=places, offset_transform=ax.transData)
    circles.set(facecolor=colours, edgecolor="white", linewidth=outline, zorder=2)
    ax.add_collection(circles, autolim=False)
    margin += 2 * np.max(radii)
    ax.set_xlim(points.real.min() - margin, points.real.max() + margin)
    ax.set_ylim(points.imag.min() - margin, points.imag.max() + margin)


class Labels:
    """Labels that never cover each other."""

    def __init__(self, ax: Axes) -> None:
        ax.apply_aspect()
        self._ax = ax
        self.boxes: list[Bbox] = []

    def write(self, point: complex, rows: Sequence[Sequence[Any]], spacing: float = 0.0, **style: Any) -> bool:
        """Write users' names, some in each row, if there is room.

        `spacing` keeps later labels away by that many times its height.
        """
        names, font = lettering(name for row in rows for name in row)
        text = "\n".join(", ".join(names.pop(0) for _ in row) for row in rows if row)
        style = {
            "fontsize": 8,
            "va": "center",
            "path_effects": [withStroke(linewidth=2.5, foreground="white")],
            **style,
        }
        written = self._ax.text(point.real, point.imag, text, ha="center", color=INK, **style, **font)
        box = written.get_window_extent()
        if box.count_overlaps(self.boxes):
            written.remove()
            return False
        self.boxes.append(box.padded(spacing * box.height))
        return True

"""The model's DAG."""

from collections.abc import Hashable, Mapping
from statistics import fmean
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes

from sdrem.errors import InputError
from sdrem.graph.model import Model
from sdrem.posterior.posterior import Posterior

from .lettering import lettering
from .style import ACCENT, INK, MUTED, axes

_GAP = 7  # between columns, in letters


def dag(source: Model | Posterior, *, ax: Axes | None = None) -> Axes:
    """The model's variables and their sizes, with arrows from parent to child.

    Those that carry data are filled, and those held constant are dashed.
    """
    if not (graph := _as_graph(source)):
        raise InputError("this fit has no model to draw, since it was made without sampling")
    labels, font = lettering(graph, longest=28)
    texts = {
        name: label if dims in ("", "1") else f"{label}\n{dims}"
        for (name, dims), label in zip(graph.nodes(data="dims"), labels, strict=True)
    }
    routed, columns = _routed(graph)
    widths = [
        _GAP + max(len(line) for name in column for line in texts.get(name, " ").split("\n")) for column in columns
    ]
    middles, heights = np.array(widths) / 2 - np.cumsum(widths), _heights(routed, columns)
    places = {name: (middle, heights[name]) for middle, column in zip(middles, columns, strict=True) for name in column}
    low, high = min(heights.values()) - 0.6, max(heights.values()) + 0.6
    ax = axes(ax, size=(max(4, 0.085 * sum(widths)), 0.55 * (high - low) + 0.3))
    ax.set(xlim=(-sum(widths), 0), ylim=(high, low))
    ax.set_axis_off()
    wide, tall = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    style: dict[str, Any] = {
        "ha": "center",
        "va": "center",
        "fontsize": min(9, 1.5 * wide / sum(widths), 0.28 * tall / (high - low)),
    }
    boxes: dict[Hashable, Any] = {}
    for name, node in graph.nodes(data=True):
        (x, y), ink = places[name], "white" if node["observed"] else INK
        boxes[name] = ax.text(x, y, texts[name], color=ink, bbox=_box(node), **style, **font).get_bbox_patch()
    for start, end in routed.edges:
        arrow = {"arrowstyle": "-|>" if end in boxes else "-", "color": MUTED, "shrinkA": 0, "shrinkB": 0}
        ends = {"patchA": boxes.get(start), "patchB": boxes.get(end)}
        ax.annotate("", places[end], places[start], arrowprops=arrow | ends, zorder=4)
    return ax


def _as_graph(source: Model | Posterior) -> nx.DiGraph:
    if isinstance(source, Model):
        return source.to_networkx()
    graph, nodes = nx.DiGraph(), source.settings["graph"]
    graph.add_nodes_from(nodes.items())
    graph.add_edges_from((parent, name) for name, node in nodes.items() for parent in node["parents"])
    return graph


def _routed(graph: nx.DiGraph) -> tuple[nx.DiGraph, list[list[Any]]]:
    """The graph with a waypoint wherever an arrow crosses a column, and its columns from the outputs backwards."""
    columns = list(nx.topological_generations(graph.reverse()))
    depth = {name: number for number, column in enumerate(columns) for name in column}
    routed = nx.create_empty_copy(graph)
    for parent, child in graph.edges:
        waypoints = [(parent, child, crossed) for crossed in range(depth[parent] - 1, depth[child], -1)]
        nx.add_path(routed, [parent, *waypoints, child])
        for waypoint in waypoints:
            columns[waypoint[2]].append(waypoint)
    return routed, columns


def _heights(routed: nx.DiGraph, columns: list[list[Any]]) -> dict[Any, float]:
    """Put each variable level with its children, as nearly as the others in its column allow."""
    heights: dict[Any, float] = {}
    for column in columns:
        wanted = {name: fmean([heights[c] for c in routed[name]] or [3 * n]) for n, name in enumerate(column)}
        # Among equals, a variable goes towards the other children of its parents, so that fewer arrows cross.
        siblings = {name: [wanted[c] for p in routed.pred[name] for c in routed[p] if c in wanted] for name in column}
        ranks = {name: (wanted[name], fmean(siblings[name] or [wanted[name]])) for name in column}
        last = -np.inf
        for name in sorted(column, key=ranks.__getitem__):
            heights[name] = last = max(wanted[name], last + 1)
        drift = fmean(heights[name] - wanted[name] for name in column)
        heights |= {name: heights[name] - drift for name in column}
    return heights


def _box(node: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "boxstyle": "round,pad=0.4",
        "facecolor": ACCENT if node["observed"] else "#eef3f8",
        "edgecolor": ACCENT,
        "linewidth": 0.8,
        "linestyle": "--" if node["held"] else "-",
    }

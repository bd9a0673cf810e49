"""Figures of the marker network and of its bootstrap certainty."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from fastmap.network.model import Network
from fastmap.report import colours
from fastmap.report.figures.style import (
    MOST_VECTORS,
    NoDataError,
    before_and_after,
    label,
    panels,
    points,
)
from fastmap.report.graphs import Graph, certainty_graph
from fastmap.report.view import MapView
from fastmap.results.linkage_map import LinkageMap
from fastmap.results.tables import Table

_CERTAINTY_CLASSES: dict[str, tuple[float, float, Any]] = {
    "under 10%": (0, 0.1, "dotted"),
    "10% to 50%": (0.1, 0.5, "dashed"),
    "50% or more": (0.5, np.inf, "solid"),
}


def plot_network(result: LinkageMap) -> Figure:
    """The marker network: one ring a group, clockwise in map order.

    An edge is darker the stronger its partial correlation. At most 30,000 are drawn.
    """
    _network_of(result)
    graph = MapView(result).graph
    figure, panel = _rings(graph, [])
    opacity = 0.12 + 0.8 * graph.weights / graph.weights.max(initial=1e-9)
    _edges(panel, graph, slice(None), opacity, "solid")
    return figure


def plot_certainty(edges: Table, markers: Table) -> Figure:
    """The certainty graph of a bootstrap: the share of replicates that had each edge.

    Parameters
    ----------
    edges : table
        The columns `marker_1`, `marker_2` and `certainty`. The surest 30,000 are drawn.
    markers : table
        The columns `marker` and `group`, in map order.
    """
    graph = certainty_graph(edges, markers)
    keys = [
        Line2D([], [], color=colours.INK, linestyle=style, linewidth=1, label=name)
        for name, (_, _, style) in _CERTAINTY_CLASSES.items()
    ]
    figure, panel = _rings(graph, keys)
    for low, high, style in _CERTAINTY_CLASSES.values():
        chosen = (graph.weights >= low) & (graph.weights < high)
        _edges(panel, graph, chosen, 0.25 + 0.75 * graph.weights, style)
    return figure


def plot_precision(result: LinkageMap) -> Figure:
    """The non-zero entries of the precision matrix, before and after ordering."""
    _network_of(result)
    view = MapView(result)
    graph, size = view.graph, len(view.graph.nodes)
    figure, axes = before_and_after(size, graph.labels, graph.bounds)
    diagonal = np.column_stack([np.arange(size)] * 2)
    entries = np.concatenate([graph.edges, graph.edges[:, ::-1], diagonal])
    for panel, places in zip(axes, (view.node_input_rank[entries], entries), strict=True):
        panel.plot(
            *(places.T + 0.5),
            "s",
            color=colours.HEAT[4],
            alpha=min(1, 0.35 + 250 / size),
            markersize=max(320 / size, 0.8),
            markeredgewidth=0,
            rasterized=len(entries) > MOST_VECTORS,
        )
    return figure


def plot_path(result: LinkageMap) -> Figure:
    """The extended BIC at each penalty, and the one chosen. A cross did not converge."""
    network = _network_of(result)
    penalty, ebic = np.array([(point.penalty, point.ebic) for point in network.path]).T
    figure, (panel,) = panels(1, 1, 6, 3.4)
    panel.plot(penalty, ebic, color=colours.BLUE, linewidth=1)
    points(panel, penalty, ebic, np.array([not point.converged for point in network.path]))
    chosen = f"chosen: {network.penalty:.3g}, with {len(network.edges()[0]):,} edges"
    panel.axvline(network.penalty, color=colours.VERMILION, label=chosen)
    panel.set(xlabel="Penalty", ylabel="Extended BIC")
    figure.legend(loc="outside upper right", frameon=False, fontsize=9)
    return figure


def _network_of(result: LinkageMap) -> Network:
    if result.network is None:
        raise NoDataError("this map has no network, because its order was given")
    return result.network


def _rings(graph: Graph, keys: list[Line2D]) -> tuple[Figure, Axes]:
    columns, rows = graph.shape
    width = np.clip(3 * columns, 6.5, 12)
    figure, (panel,) = panels(1, 1, width, width * rows / columns)
    panel.set(xlim=(0, columns), ylim=(rows, 0), aspect="equal")
    panel.set_axis_off()
    sizes = np.diff(graph.bounds)
    diameter = np.clip(100 * width / columns / np.repeat(sizes, sizes), 1.2, 4)
    x, y = graph.points.T
    panel.scatter(x, y, s=diameter**2, color=colours.INK, linewidths=0, zorder=3)
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1.5}
    for name, (x, y) in zip(graph.labels, graph.centres, strict=True):
        panel.text(x, y, label(name), ha="center", va="center", fontsize=9, bbox=backing, zorder=4)
    kinds = {"within a group": colours.BLUE, "between groups": colours.VERMILION}
    keys = [*keys, *(Line2D([], [], color=colour, label=name) for name, colour in kinds.items())]
    figure.legend(handles=keys, loc="outside lower center", ncols=5, frameon=False, fontsize=8)
    return figure, panel


def _edges(panel: Axes, graph: Graph, chosen: Any, opacity: NDArray[Any], style: Any) -> None:
    shades = to_rgba_array([colours.BLUE, colours.VERMILION])[graph.crossing.astype(int)]
    shades[:, 3] = opacity
    lines = LineCollection(
        list(graph.points[graph.edges[chosen]]),
        colors=shades[chosen],
        linewidths=0.4 + 0.8 * graph.weights[chosen] if style == "solid" else 0.6,
        linestyles=style,
        rasterized=len(graph.edges) > MOST_VECTORS,
    )
    panel.add_collection(lines, autolim=False)

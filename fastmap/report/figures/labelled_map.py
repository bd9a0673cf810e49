"""The map with its markers' names and positions beside each group, as papers print it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.report import colours
from fastmap.report.figures.style import label, panels
from fastmap.report.view import MapView
from fastmap.results.framework import framework_rows

_ACROSS, _WIDTH, _LEAST_HEIGHT, _LINE = 6, 2.1, 4.2, 0.105  # the last three in inches
_MOST_LABELS, _MOST_OF_ONE_GROUP = 60, 400
_TYPE_SIZE = 6


def labelled_map(view: MapView, groups: Sequence[int], wanted: Mask | None) -> Figure:
    """The `wanted` rows are labelled. Without them, all are, or in a crowded group a framework."""
    if wanted is None:
        most = _MOST_LABELS if len(groups) > 1 else _MOST_OF_ONE_GROUP
        sizes = np.diff(view.bounds)
        wanted = np.repeat(sizes <= most, sizes)
        if (sizes[groups] > most).any():
            wanted |= framework_rows(view.result, np.maximum(view.lengths / (most - 1), 1e-6))
    rows = [view.bounds[g] + np.flatnonzero(wanted[view.spans[g]]) for g in groups]
    drawn = np.concatenate([view.position[view.spans[g]] for g in groups])
    low, high = drawn.min(), max(drawn.max(), 1.0)
    height = max(_LEAST_HEIGHT, _LINE * max(map(len, rows)) * 1.15)
    line = (high - low) * _LINE / height * 1.15
    figure, axes = panels(len(groups), min(len(groups), _ACROSS), _WIDTH, height + 0.3)
    for panel, group, chosen in zip(axes, groups, rows, strict=True):
        _draw_group(panel, view, group, chosen, _spread(view.position[chosen], line, low, high))
        panel.set(xlim=(-1.1, 2.9), ylim=(high + 2 * line, low - 2 * line))
        panel.set_axis_off()
    shown = sum(map(len, rows))
    caption = f"{view.unit} on the left; {shown:,} of {len(drawn):,} markers named"
    caption += "; distorted ones in orange" * bool(view.distorted[np.concatenate(rows)].any())
    figure.supxlabel(caption if len(groups) > 1 else caption.replace("; ", "\n"), fontsize=8)
    return figure


def _draw_group(panel: Axes, view: MapView, group: int, rows: Indices, beside: Doubles) -> None:
    position, names = view.position[view.spans[group]], view.result.markers["marker"]
    panel.set_title(label(view.groups[group]), x=0.275, fontsize=9, fontweight="bold")
    panel.bar(0, np.ptp(position), 0.24, bottom=position[0], color=colours.PALE)
    panel.hlines(np.unique(position.round(2)), -0.12, 0.12, colors=colours.HEAT[4], linewidth=0.5)
    at = view.position[rows]
    for side in (-1, 1) if len(rows) else ():
        x = side * np.array([0.12, 0.18, 0.42, 0.47])
        panel.plot(x, np.array([at, at, beside, beside]), color=colours.GREY, linewidth=0.4)
    for row, y in zip(rows.tolist(), beside.tolist(), strict=True):
        colour = colours.VERMILION if view.distorted[row] else "black"
        panel.text(0.52, y, label(names[row]), va="center", fontsize=_TYPE_SIZE, color=colour)
        panel.text(
            -0.52, y, f"{view.position[row]:.1f}", va="center", ha="right", fontsize=_TYPE_SIZE
        )


def _spread(position: Doubles, line: float, low: float, high: float) -> Doubles:
    """Rising places that are a `line` apart: the mean of pushing down and pushing up."""
    steps = line * np.arange(len(position))
    free = position - steps
    pushed = (np.maximum.accumulate(free) + np.minimum.accumulate(free[::-1])[::-1]) / 2
    return np.asarray(pushed.clip(low, max(high - steps.max(initial=0), low)) + steps)

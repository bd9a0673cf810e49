"""Figures of the map against its reference."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from fastmap.report import colours
from fastmap.report.against_reference import AgainstReference, Curve, Mark
from fastmap.report.figures.style import (
    MOST_VECTORS,
    NoDataError,
    group_panels,
    label,
    plain_frame,
    points,
)
from fastmap.report.view import MapView
from fastmap.results.anchors import why_no_genome
from fastmap.results.linkage_map import LinkageMap

_MOST_LABELS = 6


def plot_physical(result: LinkageMap, *, group: str | None = None) -> Figure:
    """Map position against the reference's, for every group or for `group`.

    Each group is drawn against the reference sequence that most of its markers are on, or against
    a draft's scaffolds in map order. Markers that the reference puts elsewhere are ticks at the
    right. Markers in `conflicts` are orange, and stretches of them are boxed.
    """
    view = MapView(result)
    reference = AgainstReference(view)
    if np.isnan(reference.position).all():
        raise NoDataError("this map has no physical positions, because the input gave none")
    figure, axes = group_panels(view, group, height=2.6)
    for index, panel in axes.items():
        span = view.spans[index]
        x, cm, flagged = reference.x[span], view.position[span], reference.flagged[span]
        drawn, off_axis = np.isfinite(x), reference.off_axis[span]
        points(panel, x[drawn], cm[drawn], flagged[drawn])
        edge = panel.get_yaxis_transform()
        for rows, colour, layer in ((flagged, colours.VERMILION, 2), (~flagged, colours.GREY, 1)):
            ticks = np.unique(cm[off_axis & rows])
            panel.hlines(ticks, 0.97, 1, colors=colour, lw=0.8, transform=edge, zorder=layer)
        _draw_marks(panel, reference.marks(index))
        panel.set_xlabel(_axis_label(reference, index), fontsize=8)
    figure.supylabel(f"Position, {view.unit}", fontsize=10)
    return figure


def plot_landscape(result: LinkageMap, *, group: str | None = None) -> Figure:
    """The curve of cM against Mb above its slope in cM/Mb, for every group or for `group`.

    The axis is that of `plot_physical`. Each sex has its lines, if the map has two.
    """
    if reason := why_no_genome(result):
        raise NoDataError(f"cM/Mb need a reference in base pairs, and {reason}")
    view = MapView(result)
    reference = AgainstReference(view)
    figure, axes = group_panels(view, group, height=3.2)
    keys: dict[str, Line2D] = {}
    for index, upper in axes.items():
        place = upper.get_subplotspec()
        assert place is not None
        halves = place.subgridspec(2, 1)
        upper.set_subplotspec(halves[0])
        lower = plain_frame(figure.add_subplot(halves[1], sharex=upper))
        upper.tick_params(labelbottom=False)
        for curve in reference.curves(index):
            keys[curve.name] = _draw_curve(upper, lower, curve)
        if not upper.lines:
            upper.text(0.5, 0.5, "no curve", ha="center", transform=upper.transAxes)
        for mark in reference.marks(index):
            for panel in (upper, lower):
                if mark.x:
                    panel.axvspan(*mark.x, color=colours.VERMILION, alpha=0.12, linewidth=0)
        upper.set_ylabel(view.unit, fontsize=8)
        lower.set_ylabel("cM/Mb", fontsize=8)
        lower.set_xlabel(_axis_label(reference, index), fontsize=8)
        lower.set_ylim(bottom=0)
    if len(keys) > 1:
        figure.legend(keys.values(), keys, loc="outside upper right", ncols=3, frameon=False)
    note = f"cM/Mb in windows of {reference.window_bp / 1e6:g} Mb; stretches in conflict are shaded"
    figure.supxlabel(note, fontsize=9)
    return figure


def _axis_label(reference: AgainstReference, group: int) -> str:
    unit, on, sequence = reference.axis(group).partition(" on ")
    return unit + on + label(sequence)


def _draw_curve(upper: Axes, lower: Axes, curve: Curve) -> Line2D:
    colour, dashes = colours.SEXES[curve.name]
    style = (0, dashes) if dashes else "solid"
    many = len(curve.x) > MOST_VECTORS
    (line,) = upper.plot(curve.x, curve.cm, color=colour, ls=style, lw=1.2, rasterized=many)
    if dashes:
        lower.stairs(curve.rates, curve.edges, baseline=None, color=colour, ls=style, lw=1)
    else:
        lower.stairs(curve.rates, curve.edges, fill=True, color=colour, alpha=0.4, lw=0)
    return line


def _draw_marks(panel: Axes, marks: list[Mark]) -> None:
    """A box, or a bar at the right or along the foot for a stretch with only one of its places."""
    colour = colours.VERMILION
    for mark in marks:
        (left, right), (low, high) = mark.x or (0.97, 1), mark.cm or (0, 0.03)
        frame = panel.transData
        if mark.x is None or mark.cm is None:
            frame = panel.get_xaxis_transform() if mark.x else panel.get_yaxis_transform()
        box = Rectangle((left, low), right - left, high - low, transform=frame, linewidth=0.8)
        box.set(edgecolor=colour, facecolor=(colour, 0.12))
        panel.add_patch(box)
        if len(marks) <= _MOST_LABELS:
            x_low, x_high = panel.dataLim.intervalx
            on_left = mark.x is None or left + right > x_low + x_high
            panel.annotate(
                label(mark.text),
                (left if on_left else right, (low + high) / 2),
                xycoords=frame,
                xytext=(-4 if on_left else 4, 0 if mark.cm else 3),
                textcoords="offset points",
                ha="right" if on_left else "left",
                va="center",
                fontsize=7,
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
            )
    panel.autoscale_view()

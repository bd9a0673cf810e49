"""Figures of the whole map."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fastmap.formats.options import choice_of
from fastmap.report import colours
from fastmap.report.figures.labelled_map import labelled_map
from fastmap.report.figures.style import (
    HEAT,
    before_and_after,
    chosen_groups,
    label,
    panels,
    points,
    refined_view,
)
from fastmap.report.view import MapView
from fastmap.results.linkage_map import LinkageMap

_GROUPS_ACROSS = 25
_LINES_DOWN = 400
_NAMED_INDIVIDUALS = 12


def plot_map(
    result: LinkageMap, *, group: str | None = None, labels: bool | str | Sequence[str] = False
) -> Figure:
    """The linkage groups, a line at each marker and an orange mark beside distorted ones.

    Parameters
    ----------
    group : str, optional
        Draw only this one.
    labels : bool, or names, patterns or a file with a name a line
        Write these markers' names and positions. True takes all, or in a crowded group as many
        as there is room for, and of those the most informative.
    """
    view = MapView(result)
    shown = chosen_groups(view, group)
    if labels:
        names, wanted = result.markers["marker"].tolist(), None
        if labels is not True:
            chosen = choice_of("label", labels, None).among(names, "the map", [])
            wanted = np.isin(np.arange(len(names)), list(chosen))
        return labelled_map(view, shown, wanted)
    tiers = -(-len(shown) // _GROUPS_ACROSS)
    across = -(-len(shown) // tiers)
    figure, axes = panels(tiers, 1, np.clip(0.62 * across + 0.6, 3, 12), 4.2 if tiers == 1 else 2.8)
    drawn = np.concatenate([view.position[view.spans[g]] for g in shown])
    start, longest = drawn.min(), max(np.ptp(drawn), 1.0)
    step = longest / _LINES_DOWN
    for tier, panel in enumerate(axes):
        groups = shown[tier * across : (tier + 1) * across]
        for x, span in enumerate(view.spans[g] for g in groups):
            position = view.position[span]
            length = np.ptp(position) + 6 * step
            panel.bar(x, length, 0.44, bottom=position[0] - 3 * step, color=colours.PALE, zorder=1)
            # Markers too close to tell apart share a line, which is darker the more they are.
            _, first, counts = np.unique(position // step, return_index=True, return_counts=True)
            alpha = 0.4 + 0.6 * (counts / counts.max()) ** 0.7
            shades = [(*to_rgb(colours.HEAT[4]), value) for value in alpha]
            panel.hlines(position[first], x - 0.22, x + 0.22, colors=shades, linewidth=0.8)
            flagged = np.unique(position[view.distorted[span]] // step) * step
            panel.hlines(flagged, x + 0.26, x + 0.36, colors=colours.VERMILION, linewidth=1.2)
        names = [label(view.groups[g]) for g in groups]
        crowded = max(map(len, names)) > (8 if across <= 18 else 5)
        panel.set_xticks(range(len(names)), names, rotation=90 if crowded else 0)
        panel.set(xlim=(-0.6, across - 0.4), ylim=(start + 1.02 * longest, start - 0.02 * longest))
        panel.set_ylabel(f"Position, {view.unit}")
        panel.xaxis.tick_top()
        panel.tick_params(axis="x", length=0)
        panel.spines["bottom"].set_visible(False)
    if view.distorted.any():
        key = Line2D([], [], color=colours.VERMILION, label="distorted segregation")
        figure.legend(handles=[key], loc="outside lower right", frameon=False, fontsize=8)
    return figure


def plot_linkage(result: LinkageMap) -> Figure:
    """The absolute correlation between markers, before and after ordering.

    A large map is shown by 600 markers taken evenly from it.
    """
    view = MapView(result)
    linkage = view.linkage
    size, order = len(linkage.rows), linkage.input_order
    figure, axes = before_and_after(size, view.groups, np.searchsorted(linkage.rows, view.bounds))
    for panel, matrix in zip(
        axes, (linkage.strength[order][:, order], linkage.strength), strict=True
    ):
        image = panel.imshow(matrix, cmap=HEAT, vmin=0, vmax=1, extent=(0, size, size, 0))
    figure.colorbar(image, ax=axes, shrink=0.6, label="Absolute correlation")
    return figure


def plot_individuals(result: LinkageMap) -> Figure:
    """Each individual's crossovers against its error rate. Flagged ones are orange crosses."""
    table = refined_view(result, "crossovers or error rates").result.individuals
    figure, (panel,) = panels(1, 1, 6, 4.2)
    crossovers, errors = table["crossovers"], 100 * table["error_rate"]
    flagged = (table["status"] != "used") & np.isfinite(crossovers + errors)
    points(panel, crossovers, errors, flagged)
    panel.set(xlabel="Crossovers", ylabel="Errors, %")
    panel.update_datalim([(0, 0), (1, 0.5)])
    panel.autoscale_view()
    # Name the most extreme first, and skip a name that would cover another.
    place = panel.transLimits.transform(np.column_stack([crossovers, errors]))
    named: list[int] = []
    for row in sorted(np.flatnonzero(flagged).tolist(), key=lambda row: -place[row].sum()):
        clear = (np.abs(place[named] - place[row]) > (0.2, 0.035)).any(axis=1).all()
        if clear and len(named) < _NAMED_INDIVIDUALS:
            named.append(row)
            panel.annotate(
                label(table["individual"][row]),
                (crossovers[row], errors[row]),
                xytext=(5, 2),
                textcoords="offset points",
                fontsize=7,
            )
    if flagged.any():
        figure.legend(
            panel.lines, ["used", "flagged"], loc="outside upper right", ncols=2, frameon=False
        )
    return figure

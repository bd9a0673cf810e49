"""Figures with one panel for each linkage group."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from fastmap.report import colours
from fastmap.report.figures.style import (
    MOST_VECTORS,
    NoDataError,
    group_panels,
    label,
    points,
    refined_view,
)
from fastmap.report.view import UNKNOWN_RANK, MapView
from fastmap.results.linkage_map import LinkageMap


def plot_homologs(result: LinkageMap, *, group: str | None = None) -> Figure:
    """The allele on each parental homolog, along every group or along `group`.

    The counted allele is blue, and further alleles have further colours. Of markers that would
    overlap, one is drawn.
    """
    view = refined_view(result, "phase")
    homologs = view.homologs
    figure, axes = group_panels(view, group, height=0.7 + 0.19 * len(homologs.names))
    rows_down = [row + 0.5 * parent for row, parent in enumerate(homologs.parent)]
    palette = np.resize(np.array(colours.ALLELES), UNKNOWN_RANK + 1)
    palette[UNKNOWN_RANK] = "none"
    for index, panel in axes.items():
        span = view.spans[index]
        step = max(view.lengths[index], 1) / (220 if len(axes) == 1 else 90)
        rows = span.start + np.unique(view.position[span] // step, return_index=True)[1]
        y = np.tile(rows_down, len(rows))
        first, last = view.position[span][[0, -1]]
        panel.hlines(rows_down, first, last, colors=colours.PALE, linewidth=0.8)
        panel.vlines(
            np.repeat(view.position[rows], len(rows_down)),
            y - 0.38,
            y + 0.38,
            colors=palette[homologs.rank[rows].ravel()].tolist(),
            linewidth=1.5,
        )
        panel.set_yticks(rows_down, list(map(label, homologs.names)))
        panel.set_ylim(rows_down[-1] + 0.7, -0.7)
        panel.tick_params(axis="y", length=0)
        panel.spines["left"].set_visible(False)
    key = "one colour an allele" if len(homologs.alleles) > 2 else "blue is the counted allele"
    figure.supxlabel(f"Position, cM ({key})", fontsize=10)
    return figure


def plot_intervals(result: LinkageMap, *, group: str | None = None) -> Figure:
    """Each marker's 90% interval about its position, along every group or along `group`."""
    view = refined_view(result, "position intervals")
    figure, axes = group_panels(view, group)
    for index, panel in axes.items():
        span = view.spans[index]
        position = view.position[span]
        panel.axhline(0, color=colours.GREY, linewidth=0.6)
        panel.vlines(
            position,
            result.markers["lower_cm"][span] - position,
            result.markers["upper_cm"][span] - position,
            colors=colours.BLUE,
            linewidth=0.9,
            alpha=np.clip(200 / len(position), 0.3, 0.7),
            rasterized=len(position) > MOST_VECTORS,
        )
    figure.supxlabel("Position, cM", fontsize=10)
    figure.supylabel("90% interval, cM", fontsize=10)
    return figure


def plot_segregation(result: LinkageMap, *, group: str | None = None) -> Figure:
    """Segregation p-values along every group or along `group`. Distorted markers are crosses."""
    view = refined_view(result, "segregation tests")
    figure, axes = group_panels(view, group)
    for index, panel in axes.items():
        span = view.spans[index]
        points(panel, view.position[span], view.significance[span], view.distorted[span])
        panel.set_ylim(0, 1.05 * np.nanmax(view.significance[span], initial=4))
    figure.supxlabel("Position, cM (crosses are flagged as distorted)", fontsize=10)
    figure.supylabel("Distortion, -log10 p", fontsize=10)
    return figure


def plot_sexes(result: LinkageMap, *, group: str | None = None) -> Figure:
    """The male map against the female, for every group or for `group`. On the line they agree."""
    view = MapView(result)
    if view.sex_maps is None:
        raise NoDataError("this map has no female and male positions; they need a pedigree")
    female, male = view.sex_maps
    figure, axes = group_panels(view, group, height=2.6)
    for index, panel in axes.items():
        span = view.spans[index]
        panel.axline((0, 0), slope=1, color=colours.GREY, linewidth=0.6)
        points(panel, female[span], male[span])
    figure.supxlabel("Female position, cM", fontsize=10)
    figure.supylabel("Male position, cM", fontsize=10)
    return figure

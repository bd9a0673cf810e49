"""The dot plot of one map against another."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Mask, positions_in
from fastmap.comparison.match import Match
from fastmap.places import Places
from fastmap.report.colours import BLUE, VERMILION
from fastmap.results.tables import Table

LEAST_LABELLED_SHARE = 0.015
LONGEST_LABEL = 14


def dot_plot(match: Match, groups: Table, summary: dict[str, Any]) -> Figure:
    """Groups are sorted and turned to follow their chromosomes, so agreement is a diagonal."""
    ours, other = match.ours, match.other
    figure = Figure(figsize=(7.5, 7.5), layout="constrained")
    axes = figure.subplots()
    n_chromosomes = len(other.group_names)
    in_turn, forward = np.arange(n_chromosomes), np.zeros(n_chromosomes, bool)
    x = _lay_out(axes.xaxis, other, in_turn, forward)[match.other_rows]

    group = ours.group[match.our_rows]
    home = positions_in(other.group_names, groups["chromosome"])
    at_home = other.group[match.other_rows] == home[group]
    centre = np.full(len(home), np.inf)  # groups that share no marker come last
    sums = np.bincount(group, x * at_home, len(home))
    np.divide(sums, groups["on_chromosome"], out=centre, where=home >= 0)
    y = _lay_out(axes.yaxis, ours, np.argsort(centre), groups["reversed"])[match.our_rows]

    size = float(np.clip(150 / np.sqrt(len(x)), 1, 6))
    style: dict[str, Any] = {"linestyle": "", "rasterized": len(x) > 5000}
    label = f"On the group's chromosome ({at_home.sum():,})"
    axes.plot(x[at_home], y[at_home], marker=".", ms=size, color=BLUE, label=label, **style)
    label = f"On another ({(~at_home).sum():,})"
    axes.plot(x[~at_home], y[~at_home], marker="x", ms=4, color=VERMILION, label=label, **style)
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Other map", ylabel="Map (↓ drawn reversed)")
    axes.set_title(f"Kendall's tau {summary['tau']:.3f}, adjusted Rand index {summary['ari']:.3f}")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _lay_out(axis: Axis, places: Places, order: NDArray[Any], backward: Mask) -> Doubles:
    """Put the groups end to end from 0 to 1, label them, and give each marker's place."""
    first, length = places.extents()
    margin = 0.02 * length.mean() or 1.0
    total = (length + 2 * margin).sum()
    width = (length + 2 * margin) / total
    start = (width[order].cumsum() - width[order])[np.argsort(order)]
    wide = np.flatnonzero(width >= LEAST_LABELLED_SHARE)
    labels = [_shortened(places.group_names[g]) + " ↓" * int(backward[g]) for g in wide]
    upright = axis is axis.axes.xaxis and sum(map(len, labels)) > 60
    axis.set_ticks(start[wide] + width[wide] / 2, labels, parse_math=False, rotation=90 * upright)
    axis.set_ticks(np.union1d(start[wide], (start + width)[wide]), minor=True)
    axis.set_tick_params(which="both", length=0)
    axis.grid(which="minor", color="0.85", linewidth=0.6)
    group = places.group
    along = places.position - first[group]
    along = np.where(backward[group], length[group] - along, along)
    return np.asarray(start[group] + (margin + along) / total)


def _shortened(name: str) -> str:
    return name if len(name) <= LONGEST_LABEL else "…" + name[1 - LONGEST_LABEL :]

"""The journal's runs as figures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from benchmarks.mappers import MAIN, MAPPERS
from benchmarks.runs import OK, Record
from benchmarks.scaling import ROWS
from benchmarks.tables import study_means

COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9"]  # Okabe and Ito's
SHAPES = "osD^vPX*p<>hd"


def _style(mapper: str) -> dict[str, Any]:
    """Variants of a mapper share its colour."""
    colour = COLOURS[list(MAIN).index(mapper.split("-")[0])]
    shape = SHAPES[list(MAPPERS).index(mapper) % len(SHAPES)]
    return {"color": colour, "marker": shape, "label": mapper}


def _plain_log_ticks(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter(NullFormatter())


def peers_plot(runs: Sequence[Record]) -> Figure:
    """A line for each cross. A mapper that ran out of time is an open mark at the limit."""
    cases = list(dict.fromkeys(run["case"] for run in runs))
    figure = Figure(figsize=(10, 1.6 + 0.4 * len(cases)), layout="constrained")
    time, order = figure.subplots(1, 2, sharey=True)
    mappers = [m for m in MAPPERS if any(run["mapper"] == m and _started(run) for run in runs)]
    for place, mapper in enumerate(mappers):
        style = _style(mapper) | {"linestyle": ""}
        shift = 0.6 * ((place + 0.5) / len(mappers) - 0.5)
        own = [(run, cases.index(run["case"]) + shift) for run in runs if run["mapper"] == mapper]
        for axes, key, fill in (
            (time, "wall_s", "full"),
            (time, "limit_s", "none"),
            (order, "tau", "full"),
        ):
            points = [(run[key], line) for run, line in own if key in run]
            axes.plot([x for x, _ in points], [y for _, y in points], fillstyle=fill, **style)
    seconds = [float(run.get("wall_s") or run.get("limit_s", 1)) for run in runs]
    time.set_xlim(min(seconds) / 1.5, max(seconds) * 1.5)
    time.set(xscale="log", xlabel="Seconds (open: timed out)", ylim=(len(cases) - 0.5, -0.5))
    _plain_log_ticks(time.xaxis)
    time.set_yticks(range(len(cases)), cases, parse_math=False)
    order.set(xlabel="Kendall's tau against the true order")
    for axes in (time, order):
        axes.grid(axis="x", color="0.9")
        for line in range(0, len(cases), 2):
            axes.axhspan(line - 0.5, line + 0.5, color="0.96", zorder=0)
    figure.legend(handles=order.lines, loc="outside upper center", ncols=6, frameon=False)
    return figure


def _started(run: Record) -> bool:
    return run["status"] == OK or "limit_s" in run


def scaling_plot(runs: Sequence[Record]) -> Figure:
    """Time and memory against the size of the table."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    series = {
        "DH": ["dh-10k", "dh-100k", "dh-1m"],
        "F2": ["f2-200", "f2-2000"],
        "Tetraploid": ["tetraploid"],
        "Hexaploid": ["hexaploid"],
    }
    done = {run["case"]: run for run in runs if run["status"] == OK}
    panels = {"wall_s": "Seconds", "peak_mb": "Peak memory (MB)"}
    for axes, (key, title) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for (label, rows), colour, shape in zip(series.items(), COLOURS, SHAPES, strict=False):
            names = [name for name in rows if name in done]
            crosses = [ROWS[name].cross for name in names]
            calls = [cross["markers"] * cross.get("individuals", 200) for cross in crosses]
            values = [done[name][key] for name in names]
            axes.plot(calls, values, color=colour, marker=shape, label=label)
        largest = max((run[key] for run in done.values()), default=1)
        smallest = min((run[key] for run in done.values()), default=1)
        axes.set(xlim=(1e6, 4e8), ylim=(smallest / 2, largest * 2))
        axes.set(xscale="log", yscale="log")
        axes.set(xlabel="Calls (individuals x markers)", ylabel=title)
        _plain_log_ticks(axes.yaxis)
        axes.grid(color="0.9")
    axes.legend(frameon=False)
    return figure


def paper_plot(runs: Sequence[Record]) -> Figure:
    """Accuracy in F2 crosses against the error rate, and of the order in polyploids."""
    figure = Figure(figsize=(12, 4), layout="constrained")
    *panels, polyploids = figure.subplots(1, 4, width_ratios=[3, 3, 3, 2])
    means = study_means(runs)
    scores = {
        "grouping_accuracy": "Grouping accuracy",
        "ordering_accuracy": "Ordering accuracy",
        "tau": "Kendall's tau",
    }
    for experiment, mapper in dict.fromkeys((m["experiment"], m["mapper"]) for m in means):
        own = [m for m in means if (m["experiment"], m["mapper"]) == (experiment, mapper)]
        style = _style(mapper) | {"label": f"{mapper}, {experiment}"}
        if not experiment.startswith("f2"):
            polyploids.plot([experiment], [own[0]["tau"]], **style)
            continue
        for axes, score in zip(panels, scores, strict=True):
            line = "--" if experiment == "f2-100" else "-"
            axes.plot([m["error_rate"] for m in own], [m[score] for m in own], ls=line, **style)
    for axes, title in zip(panels, scores.values(), strict=True):
        axes.set(xlabel="F2 heterozygotes miscalled", ylabel=title)
    polyploids.set(ylabel=scores["tau"], xlim=(-0.5, 1.5))
    for axes in figure.axes:
        axes.set_ylim(0, 1.03)
        axes.grid(color="0.9")
    figure.legend(handles=panels[0].lines, loc="outside upper center", ncols=4, frameon=False)
    return figure

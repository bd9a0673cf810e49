"""What the figures share."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import NDArray

from fastmap.arrays import Mask
from fastmap.errors import SettingsError
from fastmap.report import colours
from fastmap.report.view import MapView
from fastmap.results.linkage_map import LinkageMap

HEAT = LinearSegmentedColormap.from_list("linkage", colours.HEAT)
MOST_VECTORS = 3000
"""More marks than this in one panel are an image, even in SVG and PDF."""


class NoDataError(SettingsError):
    """The map lacks what the figure shows."""


class _Figure(Figure):
    """Shows in a notebook, which otherwise draws only the figures of pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def refined_view(result: LinkageMap, subject: str) -> MapView:
    if result.phase is None:
        raise NoDataError(f"this map has no {subject}, because it was not refined")
    return MapView(result)


def label(name: str) -> str:
    """A name that Matplotlib shows as it is, on one line and not as mathematics."""
    shown = "".join(character if character.isprintable() else " " for character in name)
    return (shown if len(shown) <= 24 else "…" + shown[-23:]).replace("$", r"\$")


def panels(count: int, columns: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    """`count` panels of about this size in inches, `columns` to a row."""
    rows = -(-count // columns)
    figure = _Figure(figsize=(columns * width + 0.4, rows * height + 0.4), layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    return figure, list(map(plain_frame, axes))


def plain_frame(panel: Axes) -> Axes:
    panel.spines[["top", "right"]].set_visible(False)
    panel.spines[:].set_color(colours.GREY)
    panel.tick_params(color=colours.GREY, labelsize=8)
    return panel


def chosen_groups(view: MapView, group: str | None) -> list[int]:
    if group is not None and group not in view.groups:
        raise SettingsError(f"this map has no group {group!r}; it has {', '.join(view.groups)}")
    return list(range(len(view.groups))) if group is None else [view.groups.index(group)]


def group_panels(
    view: MapView, group: str | None, *, height: float = 1.9
) -> tuple[Figure, dict[int, Axes]]:
    chosen = chosen_groups(view, group)
    if len(chosen) == 1:
        figure, axes = panels(1, 1, 8, 1.4 * height)
    else:
        figure, axes = panels(len(chosen), int(np.ceil(np.sqrt(len(chosen) * 0.7))), 3.7, height)
    for index, panel in zip(chosen, axes, strict=True):
        panel.set_title(label(view.groups[index]), loc="left", fontsize=9, fontweight="bold")
    return figure, dict(zip(chosen, axes, strict=True))


def before_and_after(
    size: int, names: Sequence[str], bounds: NDArray[Any]
) -> tuple[Figure, list[Axes]]:
    """Two square panels for a matrix of `size` markers, the second with its groups outlined."""
    figure, axes = panels(2, 2, 5.4, 4.9)
    for panel, title in zip(axes, ("As in the input", "In map order"), strict=True):
        panel.set(title=title, xlim=(0, size), ylim=(size, 0), aspect="equal", xticks=[], yticks=[])
        panel.set_xlabel(f"{size:,} markers")
        panel.spines[:].set_visible(True)
    places: list[float] = []
    labels = []
    for name, start, end in zip(names, bounds, bounds[1:], strict=False):
        block = Rectangle((start, start), end - start, end - start, fill=False, linewidth=0.6)
        block.set_edgecolor(colours.GREY)
        axes[1].add_patch(block)
        if end > start and (not places or (start + end) / 2 - places[-1] > size / 40):
            places.append((start + end) / 2)
            labels.append(label(name))
    axes[1].set_yticks(places, labels)
    return figure, axes


def points(panel: Axes, x: NDArray[Any], y: NDArray[Any], flagged: Mask | None = None) -> None:
    """Blue dots, and orange crosses for the `flagged`, so that colour is not the only sign."""
    flagged = np.zeros(len(x), bool) if flagged is None else flagged
    many = len(x) > MOST_VECTORS
    size = 1.5 if many else 3.5
    dots: dict[str, Any] = {"color": colours.BLUE, "alpha": 0.6, "markeredgewidth": 0}
    panel.plot(x[~flagged], y[~flagged], "o", markersize=size, rasterized=many, **dots)
    panel.plot(
        x[flagged], y[flagged], "x", markersize=size + 1, rasterized=many, color=colours.VERMILION
    )

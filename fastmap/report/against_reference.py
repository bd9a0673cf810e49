"""Each group against its reference: where its markers and conflicts go, and its cM/Mb."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, Mask, positions_in
from fastmap.report.view import MapView
from fastmap.results.anchors import why_no_genome
from fastmap.results.landscape import Landscape, cm_column, in_windows, rate_column, rates_onward
from fastmap.results.tiling import last_markers, tiling

_MB = 1e6


@dataclass(frozen=True, kw_only=True)
class Mark:
    """A stretch in conflict. It has no `x` if it is off the axis, and no `cm` if off the group."""

    text: str
    x: tuple[float, float] | None
    cm: tuple[float, float] | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve:
    """One sex's `cm` at the points `x`, and its cM/Mb between the `edges` of windows."""

    name: str
    x: Doubles
    cm: Doubles
    edges: Doubles
    rates: Doubles


class AgainstReference:
    """A group's axis is its commonest sequence, or in a draft its scaffolds laid end to end.

    `position` is each marker's on its own sequence, in `unit`: Mb, or a reference map's cM.
    """

    def __init__(self, view: MapView) -> None:
        self.view, self.result = view, view.result
        table = self.result.markers
        self.unit = "Reference cM" if "reference_cm" in table else "Mb"
        self.position = view.reference_position
        self.has_landscape = why_no_genome(self.result) is None
        self.is_draft = self.has_landscape and bool(self.result.summary["reference"]["draft"])

    @cached_property
    def x(self) -> Doubles:
        """Each marker's place on its group's axis; NaN if it has none there."""
        if self.is_draft:
            # A piece lists one marker for each base, and the others there take its place.
            table, x = self.result.markers, self._end_to_end[0] / _MB
            places = list(
                zip(table["group"], table["chromosome"], table["position_bp"], strict=True)
            )
            laid = {places[row]: x[row] for row in np.flatnonzero(np.isfinite(x)).tolist()}
            return np.array([laid.get(place, np.nan) for place in places])
        x = self.position.copy()
        for span, match in zip(self.view.spans, self.view.matches, strict=True):
            if match:
                x[span][self.result.markers["chromosome"][span] != match.chromosome] = np.nan
        return np.asarray(x)

    @cached_property
    def off_axis(self) -> Mask:
        """The markers that the reference puts somewhere else."""
        return np.asarray(np.isfinite(self.position) & np.isnan(self.x))

    @cached_property
    def flagged(self) -> Mask:
        """Those in conflict; where no reference was weighed, those on another sequence."""
        if self.result.conflicts is None:
            return self.off_axis
        return ~np.isin(self.result.markers["reference"], ["", "followed"])

    def axis(self, group: int) -> str:
        if self.is_draft:
            return "Mb along the scaffolds"
        match = self.view.matches[group]
        return f"{self.unit} on {match.chromosome}" if match else self.unit

    def marks(self, group: int) -> list[Mark]:
        """The group's stretches in conflict, and those of its sequence that map elsewhere."""
        table, match = self.result.conflicts, self.view.matches[group]
        if table is None:
            return []
        here = table["group"] == self.view.groups[group]
        on_axis = table["chromosome"] == (match.chromosome if match and not self.is_draft else None)
        scale = _MB if self.unit == "Mb" else 1.0
        marks = []
        for row in np.flatnonzero((here | on_axis) & (table["kind"] != "stray")).tolist():
            kind, sequence = table["kind"][row], table["chromosome"][row]
            x = _span(table["reference_start"][row] / scale, table["reference_end"][row] / scale)
            cm = _span(table["start_cm"][row], table["end_cm"][row])
            if self.is_draft:
                marks.append(Mark(text=f"{kind} {sequence}", x=self._laid_at(row), cm=cm))
            elif not here[row]:
                marks.append(Mark(text=f"to {table['group'][row]}", x=x, cm=None))
            elif on_axis[row]:
                marks.append(Mark(text=kind, x=x, cm=cm))
            else:
                marks.append(Mark(text=f"from {sequence}", x=None, cm=cm))
        return marks

    def curves(self, group: int) -> list[Curve]:
        """The average of the sexes first. There are none without two points on the axis."""
        curves = []
        for sex in self._landscape.sexes if self.has_landscape else ():
            bp, cm, rates = self._points(group, sex)
            if len(bp) > 1 and np.isfinite(cm).any():
                edges, means = in_windows(bp, rates, self.window_bp)
                name = {None: "average", "p1": "P1", "p2": "P2"}.get(sex, str(sex))
                curves.append(Curve(name=name, x=bp / _MB, cm=cm, edges=edges / _MB, rates=means))
        return curves

    @cached_property
    def window_bp(self) -> int:
        return self._landscape.window_bp()

    @cached_property
    def _landscape(self) -> Landscape:
        return Landscape(self.result)

    def _points(self, group: int, sex: str | None) -> tuple[NDArray[Any], ...]:
        """The bp, the cM and the onward cM/Mb of a group's curve."""
        if self.is_draft:
            (bp, piece), span = self._end_to_end, self.view.spans[group]
            rows = span.start + np.flatnonzero(piece[span] >= 0)
            rows = rows[np.argsort(bp[rows])]
            cm = self.result.markers[cm_column(sex)][rows]
            # The gaps between scaffolds have no known length, and so no rate.
            rates = rates_onward(bp[rows], cm, np.diff(piece[rows]) == 0)
            return bp[rows].astype(np.int64), cm, rates
        table, match = self._landscape.table, self.view.matches[group]
        own = self._landscape.spans.get(match.chromosome) if match else None
        if own is None or table["group"][own.start] != self.view.groups[group]:
            own = slice(0)
        return tuple(table[name][own] for name in ("position_bp", cm_column(sex), rate_column(sex)))

    @cached_property
    def _end_to_end(self) -> tuple[Doubles, Indices]:
        """Each marker's bp along its group's pieces, and its piece."""
        bp, owner = np.full(len(self.position), np.nan), np.full(len(self.position), -1)
        reached = [0] * len(self.view.groups)
        for index, piece in enumerate(tiling(self.result, last_markers(self.result))[0]):
            within = self.result.markers["position_bp"][piece.rows] - piece.start
            within = piece.length - 1 - within if piece.orientation == "-" else within
            bp[piece.rows], owner[piece.rows] = reached[piece.group] + within, index
            reached[piece.group] += piece.length
        return bp, owner

    def _laid_at(self, conflict: int) -> tuple[float, float] | None:
        ends = self.x[self._conflict_ends[conflict]]
        return _span(*ends) if np.isfinite(ends).all() else None

    @cached_property
    def _conflict_ends(self) -> Indices:
        assert self.result.conflicts is not None
        ends = np.column_stack(
            [self.result.conflicts[f"{end}_marker"] for end in ("first", "last")]
        )
        return positions_in(self.result.markers["marker"], ends.flat).reshape(ends.shape)


def _span(first: float, second: float) -> tuple[float, float]:
    return float(min(first, second)), float(max(first, second))

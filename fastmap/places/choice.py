"""Which of a map's rows and columns are its places, and in what unit."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cache

import numpy as np

from fastmap.arrays import Doubles, Mask
from fastmap.formats.columns import Table
from fastmap.formats.text.spelling import heading, shown

OF_BASES = ("bp", "kb", "Mb")
_LONGEST_MAP_CM = 10_000  # positions without a unit that reach further are base pairs
_SUMS = ("total", "grandtotal", "sum", "mean", "average")
_KINDS = ("cM", "no unit", "physical")
_UNIT = re.compile(r"\s*[(\[]?(cm|bp|kb|mb)p?[)\]]?$", re.IGNORECASE)


def marker_rows(table: Table, notes: list[str]) -> Table:
    """Without a row of units, a last row of totals, and headers where files were joined."""
    markers, keys = table.cells["marker"], [key for key in _KINDS if key in table.cells]
    first = table.headings[keys[0]]
    rows = [row for row, cell in enumerate(table.cells[keys[0]]) if cell != first]
    if rows[:1] == [0] and any(_UNIT.fullmatch(table.cells[key][0]) for key in keys):
        del rows[0]
    for key in keys:
        table = _with_unit_in_heading(table, key)
    if rows and heading(markers[rows[-1]]) in _SUMS:
        last = shown(markers[rows.pop()])
        notes.append(f"The last row of {table.name}, {last}, was not read as a marker.")
    if len(rows) == len(markers):
        return table
    cells = {key: [column[row] for row in rows] for key, column in table.cells.items()}
    return replace(table, places=[table.places[row] for row in rows], cells=cells)


def _with_unit_in_heading(table: Table, key: str) -> Table:
    """For a unit that is in the row below the heading, or after the numbers, as in 12.5 cM."""
    cells = table.cells[key]
    found = [_UNIT.search(cell) if not cell[-1:].isdigit() else None for cell in cells]
    units = {match[1].lower() for match in found if match}
    if len(units) != 1:
        return table
    unit = units.pop()
    new = "cM" if unit == "cm" else "physical"
    if new != key and new in table.cells:
        return table
    bare = [cell[: m.start()] if m else cell for cell, m in zip(cells, found, strict=True)]
    others = {name: column for name, column in table.cells.items() if name != key}
    return replace(table, cells=others | {new: bare}, headings=table.headings | {new: unit})


def chosen(table: Table, notes: list[str], reference: bool) -> tuple[Table, Doubles, str]:
    """The table with a column `group`, the positions, and their unit if it is known."""

    def under(key: str, name: str) -> Table:
        cells, headings = {name: table.cells[key]}, {name: table.headings[key]}
        return replace(table, cells=table.cells | cells, headings=table.headings | headings)

    @cache
    def values(key: str) -> Doubles:
        return under(key, "position").numbers("position")

    def unit(key: str) -> str:
        if key == "no unit":
            return "bp" if (values(key) > _LONGEST_MAP_CM).any() else ""
        word = heading(table.headings[key])
        return "cM" if key == "cM" else "Mb" if "mb" in word else "kb" if "kb" in word else "bp"

    keys = [key for key in _KINDS if key in table.cells]
    if reference and "linkage group" not in table.cells:
        # A small number without a unit could be Mb, or cM again.
        large = "physical" not in keys and "no unit" in keys and unit("no unit") == "bp"
        keys.sort(key=lambda key: key != ("no unit" if large else "physical"))
    # PLINK and others fill a column that they have no values for with 0.
    key = next((key for key in keys if np.nan_to_num(values(key)).any()), keys[0])
    if reference and key == "cM" and "no unit" in keys and "linkage group" not in table.cells:
        notes.append(
            f"The cM of {table.name} were followed. If {shown(table.headings['no unit'])} has "
            "physical positions, head it position_bp or position_mb."
        )
    by_genome = reference and unit(key) in OF_BASES
    kinds = ("chromosome", "linkage group") if by_genome else ("linkage group", "chromosome")
    grouped = under(next(kind for kind in kinds if kind in table.cells), "group")
    return grouped, values(key), unit(key)


def at_zero(table: Table, groups: list[str], positions: Doubles, unit: str) -> Mask:
    """Programs write 0 for an unknown chromosome or base. On a map in cM, both can be real."""
    at_start = positions == 0
    on_zero = np.array([group == "0" for group in groups], bool)
    on_zero &= table.headings["group"] == table.headings.get("chromosome")
    if unit in OF_BASES:
        return np.asarray(on_zero | at_start)
    return np.asarray(on_zero & (unit == "cM" and at_start[on_zero].all()))

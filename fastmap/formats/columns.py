"""Tables that are known by their headings, such as maps and pedigrees, from files or memory."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmap.arrays import Doubles
from fastmap.errors import InputError
from fastmap.formats.limits import MAX_MARKERS
from fastmap.formats.text.rows import Row, all_rows, split_row
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import BLANKS, grouped_number, heading, listed, number, shown

_DELIMITERS = "\t;,| "
_IN_BASE_PAIRS = re.compile(r".*bp|physical.*")


@dataclass(frozen=True)
class Column:
    """A column to look for. `headings` lists its names, the preferred first."""

    headings: tuple[str, ...]
    required: bool = True
    names_rows: bool = False
    """Whether it can be the first column and have no heading, as R and pandas write row names."""


@dataclass(frozen=True)
class Table:
    """The `cells` and `headings` of the columns found. `places` counts lines or rows."""

    name: str
    unit: str
    places: Sequence[int]
    cells: dict[str, list[str]]
    headings: dict[str, str]

    def error(self, row: int, fault: str) -> InputError:
        return InputError(f"{self.name}, {self.unit} {self.places[row]}: {fault}")

    def numbers(self, key: str) -> Doubles:
        """NaN where blank. The whole column decides whether `1,250` has decimals or thousands."""
        cells = self.cells[key]
        grouped = self._marks_thousands(key)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            value = (grouped and grouped_number(cell)) or number(cell)
            if value is not None and math.isfinite(value):
                values[row] = value
            elif cell.upper() not in BLANKS:
                raise self.error(row, f"the {key} {shown(cell)} is not a number")
        return values

    def _marks_thousands(self, key: str) -> bool:
        marked = [
            (row, cell)
            for row, cell in enumerate(self.cells[key])
            if not cell.isdigit() and cell.upper() not in BLANKS
        ]
        word = heading(self.headings[key])
        if _IN_BASE_PAIRS.fullmatch(word):
            return True
        if any(number(cell) is None and grouped_number(cell) for _, cell in marked):
            return True
        either_way = all("," in cell and grouped_number(cell) for _, cell in marked)
        if marked and either_way and not word.endswith(("cm", "mb")):
            row, cell = marked[0]
            raise self.error(
                row,
                f"the comma in {shown(cell)} could mark decimals or thousands; "
                f"head the column {key}_cm or {key}_bp",
            )
        return False


def read_columns(source: Source, wanted: Mapping[str, Column], what: str) -> Table:
    """The header is the first row with the required headings, on any sheet of a workbook.

    `what` says in a few words what such a table is, as in "a map".
    """
    sheets = source.sheet_names
    candidates = map(source.sheet, sheets) if len(sheets) > 1 else [source]
    faults = []
    for candidate in candidates:
        for delimiter, header in possible_headers(candidate):
            names = _with_corner(candidate, delimiter, header, wanted)
            found = _find(names, wanted)
            if not (lacking := _lacking(found, wanted)):
                if candidate is not source:
                    source.note(f"The columns of {what} were found in {candidate.name}.")
                _check_unique(names, found, candidate.place(header.line))
                return _below(candidate, delimiter, Row(header.line, names), found)
            fault = f"{candidate.place(header.line)}: {_mismatch(names, lacking[0], what)}"
            faults.append((len(found), header.filled > 1, fault))
    if not faults:
        raise source.error(f"expected {what}, but there are only comments")
    raise InputError(max(faults, key=lambda fault: fault[:2])[2])


def columns_in_memory(data: Any, wanted: Mapping[str, Column], what: str, name: str) -> Table:
    """`data` is a data frame or a mapping of columns, which `name` stands for in messages."""
    keys = list(data.keys())
    names, columns = list(map(str, keys)), [data[key] for key in keys]
    if hasattr(data, "iloc") and (data.index.name or data.index.dtype.kind != "i"):
        levels = [at for at, level in enumerate(data.index.names) if level not in keys]
        names = [*(str(data.index.names[at] or "") for at in levels), *names]
        columns = [*map(data.index.get_level_values, levels), *columns]
    found = _find(names, wanted)
    if lacking := _lacking(found, wanted):
        raise InputError(f"{name} is {_mismatch(names, lacking[0], what)}")
    _check_unique(names, found, name)
    arrays = {key: np.asarray(columns[at], object) for key, at in found.items()}
    shapes = {array.shape for array in arrays.values()}
    if len(shapes) > 1 or len(shape := shapes.pop()) != 1:
        raise InputError(f"the columns of {name} differ in length, or are not lists")
    cells = {key: [str(cell).strip() for cell in array.tolist()] for key, array in arrays.items()}
    headings = {key: names[at] for key, at in found.items()}
    return Table(name, "row", range(1, shape[0] + 1), cells, headings)


def possible_headers(source: Source) -> Iterator[tuple[str, Row]]:
    """The headings tell the delimiter, where a few short rows with decimal commas would not."""
    for at, line in source.head:
        for mark in [mark for mark in _DELIMITERS if mark in line] or [","]:
            yield mark, split_row(source, at, line, mark)


def _with_corner(
    source: Source, delimiter: str, header: Row, wanted: Mapping[str, Column]
) -> list[str]:
    """The header's cells. R leaves out the one above the row names."""
    if len(_find(header.cells, wanted)) == 0:
        return header.cells
    lines = [(at, line) for at, line in source.head if at > header.line and line[0] != "#"]
    rows = [split_row(source, at, line, delimiter) for at, line in lines]
    longer = sum(row.width == len(header.cells) + 1 for row in rows)
    return ["", *header.cells] if longer > len(rows) / 2 else header.cells


def _find(names: Sequence[str], wanted: Mapping[str, Column]) -> dict[str, int]:
    words = [heading(name) for name in names]
    found = {}
    for key, column in wanted.items():
        if matching := [word for word in map(heading, column.headings) if word in words]:
            found[key] = words.index(matching[0])
        elif column.names_rows and words[:1] in ([""], ["unnamed0"], ["x"]):
            found[key] = 0
    return found


def _lacking(found: Mapping[str, int], wanted: Mapping[str, Column]) -> list[Column]:
    return [column for key, column in wanted.items() if column.required and key not in found]


def _mismatch(names: Sequence[str], lacking: Column, what: str) -> str:
    return (
        f"not {what}: it has no column named {' or '.join(lacking.headings[:4])}, "
        f"but {listed(filter(None, names)) or 'none'}"
    )


def _check_unique(names: Sequence[str], found: Mapping[str, int], place: str) -> None:
    for at in found.values():
        if names[at] and sum(heading(name) == heading(names[at]) for name in names) > 1:
            raise InputError(f"{place}: more than one column is named {shown(names[at])}")


def _below(source: Source, delimiter: str, header: Row, found: Mapping[str, int]) -> Table:
    lines: list[int] = []
    cells: dict[str, list[str]] = {key: [] for key in found}
    needed, most = max(found.values()) + 1, len(header.cells)
    for row in all_rows(source, delimiter, header.line):
        # Blanks as the delimiter leave no trace of an empty cell, so the others would shift.
        fits = (most if delimiter == " " else needed) <= len(row.cells) and row.width <= most
        if row.cells[0].startswith("#") and (not fits or row.filled == 1 or " " in row.cells[0]):
            continue
        if not fits:
            fault = f"the row has {len(row.cells)} columns, but the header has {header.width}"
            raise source.error(fault, row.line)
        if len(lines) == MAX_MARKERS:
            raise source.error(f"there are more than the limit of {MAX_MARKERS:,} rows", row.line)
        lines.append(row.line)
        for key, at in found.items():
            cells[key].append(row.cells[at])
    headings = {key: header.cells[at] for key, at in found.items()}
    return Table(source.name, "line", lines, cells, headings)

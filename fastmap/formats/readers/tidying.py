"""Takes out of any table what the user skips, and what saving it has added."""

from __future__ import annotations

import contextlib
import re

import numpy as np

from fastmap.errors import InputError
from fastmap.formats.options import Options
from fastmap.formats.readers.layout import label_of, names_columns, role
from fastmap.formats.text.grid import Grid, Vocabulary
from fastmap.formats.text.rows import Row
from fastmap.formats.text.spelling import listed

_STAND_IN = re.compile(r"[VX]?\d*|Column ?\d+|Unnamed: \d+")
"""What R, pandas and Excel call the columns of a table that was read without its header."""
_FEWEST_NAMES = 8
_MOST_ABOVE_NAMES = 4
_ROOM_FOR_REMARKS = 100  # columns beyond the widest of the first rows


def tidied(grid: Grid, options: Options) -> Grid:
    grid.head = _from_header(grid, options)
    names = grid.header()
    dropped = set[int]()
    if options.skip_columns:
        width = max(len(row.cells) for row in grid.head) + _ROOM_FOR_REMARKS
        padded = [*names, *[""] * (width - len(names))]
        dropped = options.skip_columns.among(padded, grid.source.name, [], numbered=True)
        skipped = listed(names[at] for at in sorted(dropped) if at < len(names))
        grid.source.note(f"Columns skipped: {skipped or 'some beyond the header'}.")
    grid = grid.without(dropped)
    numbers = [row.cells[0] for row in grid.head]
    if len(numbers) > 3 and numbers in (_counting(0, len(numbers)), _counting(1, len(numbers))):
        grid = grid.without([0])  # row numbers, of which the header has one too
    return grid.without(_blank_columns(grid))


def _from_header(grid: Grid, options: Options) -> list[Row]:
    first, *rows = grid.head
    if options.no_header:
        grid.source.note("The columns were named after their numbers.")
        return [
            Row(first.line - 1, [f"column{at + 1}" for at in range(len(first.cells))]),
            *grid.head,
        ]
    if len(rows) > 1 and all(map(_STAND_IN.fullmatch, names := grid.header())):
        below = [cell for cell in rows[0].cells if re.search("[A-Za-z]", cell)]
        if len(set(below)) > max(_FEWEST_NAMES, 0.9 * len(names)):
            return rows
    for at, row in enumerate(rows[:_MOST_ABOVE_NAMES] if role(first.cells[0]) else ()):
        if names_columns(row.cells):
            above = listed(label_of(other.cells) for other in (first, *rows[:at]))
            grid.source.note(f"Rows above the header were not read: {above}.")
            return rows[at:]
    return grid.head


def _counting(first: int, count: int) -> list[str]:
    return [str(first + at) for at in range(count)]


def _blank_columns(grid: Grid) -> set[int]:
    """Those with nothing in them from the header to the last row."""
    names = grid.header()
    width = max(row.width for row in grid.head)
    blank = [at for at, name in enumerate(names[:width]) if not name]
    blank = [at for at in blank if not any(any(row.cells[at : at + 1]) for row in grid.head[1:])]
    if blank:
        with contextlib.suppress(InputError):  # the reader of the format reports a bad row
            cells = Vocabulary({"": 0})
            for block in grid.blocks(grid.head[0].line, len(grid.names_of_columns())):
                filled = block.codes(grid.in_file(blank), cells).any(axis=0)
                if not (blank := np.array(blank)[~filled].tolist()):
                    break
    return set(blank)

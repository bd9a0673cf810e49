"""Tables of named columns, and their CSV files."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import InputError
from fastmap.results import cells

Table = dict[str, NDArray[Any]]
"""Columns of equal length by name. Text columns have dtype object; an unknown number is NaN."""

_CELLS_AT_ONCE = 1 << 18
_ALSO_QUOTED = ";\t\r\n"
"""Spreadsheets may split at these. `csv` quotes cells that hold any character of its line end."""
_PARSERS: dict[type, Callable[[str], Any]] = {
    str: cells.unguarded,
    float: lambda cell: float(cell or "nan"),
    int: lambda cell: int(cell or "-1"),
    bool: lambda cell: bool(["FALSE", "TRUE"].index(cell.upper())),
}

Column = NDArray[Any] | Callable[[slice], cells.Texts]
"""Values, or a function that gives the cells of a run of rows."""


def text_column(texts: Iterable[str]) -> NDArray[Any]:
    return np.array(list(texts), dtype=object)


def row_count(table: Table) -> int:
    return len(next(iter(table.values()), ()))


def take_rows(table: Table, rows: NDArray[Any] | slice) -> Table:
    return {name: column[rows] for name, column in table.items()}


def write_table(path: Path, table: Table) -> None:
    """Write UTF-8 CSV that is safe to open in a spreadsheet.

    NaN and integer -1 are empty cells. Floats get four decimals, or three significant digits
    if they are p-values, whose column name ends in `_p`.
    """

    def p_values(values: NDArray[Any]) -> Column:
        return lambda rows: cells.p_values(values[rows])

    columns = [
        p_values(values) if name.endswith("_p") else values for name, values in table.items()
    ]
    write_columns(path, list(table), columns, row_count(table))


def write_columns(path: Path, header: Sequence[str], columns: Sequence[Column], rows: int) -> None:
    """As `write_table`, but a column of numbers may be a matrix, and names may repeat."""

    def texts(column: Column, block: slice) -> list[Sequence[str]]:
        if not callable(column) and column.dtype.kind in "OU":
            return [cells.guarded(column[block].tolist())]
        part = column(block) if callable(column) else cells.numbers(column[block])
        return list(part.reshape(len(part), -1).T.tolist())

    step = max(1, _CELLS_AT_ONCE // len(header))
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(_csv_text([[name] for name in cells.guarded(header)]))
        for start in range(0, rows, step):
            block = slice(start, start + step)
            file.write(_csv_text([own for column in columns for own in texts(column, block)]))


def _csv_text(columns: Sequence[Sequence[str]]) -> str:
    text = "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"
    # Most tables have no cell that needs quotes, and `csv` takes five times as long to find that.
    codes = np.frombuffer(text.encode(errors="replace"), np.uint8)
    ends = np.count_nonzero((codes == ord(",")) | (codes == ord("\n")))
    plain = ends == len(columns) * len(columns[0]) and not any(sign in text for sign in '";\t\r')
    if plain and len(columns) > 1:
        return text
    rows = zip(*columns, strict=True)
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), lineterminator=_ALSO_QUOTED).writerows(rows)
    return "\n".join([line.removesuffix(_ALSO_QUOTED) for line in lines]) + "\n"


def labelled(codes: NDArray[Any], labels: Sequence[str]) -> Column:
    """One or more columns of integer codes, written as their labels; -1 takes the last label."""
    texts = text_column(labels)
    return lambda rows: texts.take(codes[rows])


def read_table(path: Path, columns: Mapping[str, type]) -> Table:
    """Read the named `columns`, each a `str`, `float`, `int` or `bool`, as `write_table` wrote."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = [row for row in csv.reader(file, strict=True) if row] or [[]]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} is not a table that fastmap wrote: {error}") from error
    for number, row in enumerate(rows, 2):
        if len(row) != len(header):
            raise InputError(f"{path}, row {number}: {len(row)} cells, but {len(header)} columns")
    header = [cells.unguarded(name) for name in header]
    table: Table = {}
    for name, kind in columns.items():
        if name not in header:
            raise InputError(f"{path} has no column {name!r}")
        position, parse = header.index(name), _PARSERS[kind]
        table[name] = np.empty(len(rows), dtype=object if kind is str else kind)
        for index, row in enumerate(rows):
            try:
                table[name][index] = parse(row[position])
            except (ValueError, OverflowError):
                place = f"{path}, row {index + 2}, column {name!r}"
                raise InputError(f"{place}: cannot read {row[position]!r}") from None
    return table

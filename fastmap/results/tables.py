"""Tables of named columns, and their CSV files."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import InputError
from fastmap.results import cells

Table = dict[str, NDArray[Any]]
"""Columns of equal length by name. Text columns have dtype object; an unknown number is NaN."""

_CELLS_AT_ONCE = 1 << 18
_PARSERS: dict[type, Callable[[str], Any]] = {
    str: cells.unguarded,
    float: lambda cell: float(cell or "nan"),
    int: lambda cell: int(cell or "-1"),
    bool: lambda cell: bool(["FALSE", "TRUE"].index(cell.upper())),
}


@dataclass(frozen=True)
class Coded:
    """One or more columns of integer codes, written as their labels; -1 takes the last label."""

    codes: NDArray[Any]
    labels: Sequence[str]


Column = NDArray[Any] | Coded


def text_column(texts: Iterable[str]) -> NDArray[Any]:
    return np.array(list(texts), dtype=object)


def row_count(table: Table) -> int:
    return len(next(iter(table.values()), ()))


def positions_in(names: Iterable[str], wanted: Iterable[str]) -> NDArray[np.int64]:
    """Where each of `wanted` stands in `names`; -1 if it is not there."""
    index = {name: position for position, name in enumerate(names)}
    return np.array([index.get(name, -1) for name in wanted], dtype=np.int64)


def write_table(path: Path, table: Table) -> None:
    """Write UTF-8 CSV that is safe to open in a spreadsheet.

    NaN and integer -1 are empty cells. Floats get four decimals, or three significant digits
    if they are p-values, whose column name ends in `_p`.
    """
    write_columns(path, list(table), list(table.values()))


def write_columns(
    path: Path, header: Sequence[str], columns: Sequence[Column], *, guard: bool = True
) -> None:
    """As `write_table`, but a column of numbers may be a matrix, and names may repeat.

    `guard=False` leaves names as they are, for a program that must match them.
    """

    def text(texts: Sequence[str]) -> Sequence[str]:
        return cells.quoted(cells.guarded(texts) if guard else texts)

    def numbers(name: str, column: Column, rows: slice) -> cells.Bytes:
        if isinstance(column, Coded):
            return cells.coded(column.codes[rows], column.labels)
        return cells.numbers(column[rows], scientific=column.ndim == 1 and name.endswith("_p"))

    step = max(1, _CELLS_AT_ONCE // len(header))
    named = list(zip(header, columns, strict=False))
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(",".join(text(header)) + "\n")
        for start in range(0, len(_values(columns[0])), step):
            rows = slice(start, start + step)
            parts: list[Sequence[str]] = []
            for is_text, run in groupby(named, lambda item: _values(item[1]).dtype.kind in "OU"):
                if is_text:
                    parts += [text(_values(column)[rows].tolist()) for _, column in run]
                else:
                    parts.append(cells.lines([numbers(name, column, rows) for name, column in run]))
            file.write("\n".join(map(",".join, zip(*parts, strict=True))) + "\n")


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


def _values(column: Column) -> NDArray[Any]:
    return column.codes if isinstance(column, Coded) else column

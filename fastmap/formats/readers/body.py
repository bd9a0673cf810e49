"""The calls below a table's header, each with its line and column."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Indices
from fastmap.errors import InputError
from fastmap.formats.calls.codes import Codes
from fastmap.formats.options import Options
from fastmap.formats.text.grid import Body, Grid
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import listed


@dataclass(frozen=True)
class CellPlaces:
    """The line of each row, and the column (from 0) of each column of calls."""

    source: Source
    header_line: int
    lines: Sequence[int] | Indices
    name_column: int
    columns: Sequence[int] | Indices

    def __call__(self, row: int | None, column: int | None) -> str:
        if row is None and column is None:
            return self.source.name
        line = self.header_line if row is None else self.lines[row]
        return self.source.place(
            line, (self.name_column if column is None else self.columns[column]) + 1
        )


def transposed(codes: Codes) -> Codes:
    return dataclasses.replace(
        codes,
        markers=codes.samples,
        samples=codes.markers,
        ids=np.ascontiguousarray(codes.ids.T),
        locate=lambda marker, sample: codes.locate(sample, marker),
    )


def read_body(
    grid: Grid,
    header: int,
    name_column: int | None,
    calls: Sequence[int],
    texts: Sequence[int],
    options: Options,
) -> tuple[Codes, Body]:
    """The table below row `header` of the head, taken to have its markers in rows."""
    names, line = grid.names_of_columns(header), grid.head[header].line
    if not calls:
        fault = f"no column holds calls, only {listed(names)}; expected one for each individual"
        raise grid.source.error(fault, line)
    wanted = [*texts] if name_column is None else [name_column, *texts]
    body = grid.body(line, len(names), calls, wanted)
    rows = [f"line{at}" for at in body.lines] if name_column is None else body.texts[name_column]
    places = CellPlaces(grid.source, line, body.lines, name_column or 0, calls)
    samples = [names[at] for at in calls]
    return Codes(rows, samples, body.calls, body.tokens, options.missing, places), body


def select_rows(codes: Codes, rows: Sequence[int]) -> Codes:
    def locate(marker: int | None, sample: int | None) -> str:
        return codes.locate(None if marker is None else rows[marker], sample)

    if not rows:
        raise InputError(f"{codes.locate(None, None)} has no calls")
    markers = [codes.markers[at] for at in rows]
    return dataclasses.replace(codes, markers=markers, ids=codes.ids[rows], locate=locate)


def select_samples(codes: Codes, columns: Sequence[int]) -> Codes:
    if len(columns) == len(codes.samples):
        return codes
    return transposed(select_rows(transposed(codes), columns))

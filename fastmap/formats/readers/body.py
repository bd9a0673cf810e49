"""The steps that readers share, from the cells below a header to a `Reading`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmap.arrays import Indices
from fastmap.errors import InputError
from fastmap.formats.calls.codes import Codes, Reading, among
from fastmap.formats.options import Options
from fastmap.formats.readers.coordinates import physical_map
from fastmap.formats.selection import chosen_markers, chosen_samples
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import listed
from fastmap.genotypes import Genotypes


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


def read_body(
    grid: Grid,
    names: Sequence[str],
    below: int,
    name_column: int | None,
    calls: Sequence[int],
    about: Mapping[str, int],
    options: Options,
) -> Codes:
    """The rows after line `below`, taken to be markers, in columns of these `names`.

    The columns `about` go into `of_markers`.
    """
    if not calls:
        fault = f"no column holds calls, only {listed(names)}; expected one for each individual"
        raise grid.source.error(fault, below)
    wanted = [*about.values(), *([] if name_column is None else [name_column])]
    body = grid.body(below, len(names), calls, wanted)
    rows = [f"line{at}" for at in body.lines] if name_column is None else body.texts[name_column]
    first, *columns = grid.in_file([name_column or 0, *calls])
    places = CellPlaces(grid.source, grid.head[0].line, body.lines, first, columns)
    texts = {kind: body.texts[at] for kind, at in about.items()}
    samples = [names[at] for at in calls]
    return Codes(rows, samples, body.calls, body.tokens, options, places, of_markers=texts)


def read_codes(
    source: Source, codes: Codes, name: str, decode: Callable[[Codes], Genotypes], **fields: Any
) -> Reading:
    """`name` is the format's, and `fields` are further ones of `Genotypes`."""
    codes = with_choices(codes)
    genotypes, about = decode(codes), codes.of_markers
    fields |= physical_map(source.notes, about.get("chromosome"), about.get("position"))
    genotypes = dataclasses.replace(genotypes, format=name, **fields)
    return Reading(genotypes, codes.locate, codes.options.parents)


def with_choices(codes: Codes) -> Codes:
    """What the user left out can then neither be refused nor sway how the rest is read."""
    if any(codes.excluded):
        return codes
    source = codes.locate(None, None)
    rows, markers = chosen_markers(codes.markers, codes.options, source)
    columns, samples = chosen_samples(codes.samples, codes.options, source)
    codes = select_samples(select_rows(codes, rows), columns)
    return dataclasses.replace(codes, excluded=(markers, samples))


def transposed(codes: Codes) -> Codes:
    return dataclasses.replace(
        codes,
        markers=codes.samples,
        samples=codes.markers,
        ids=np.ascontiguousarray(codes.ids.T),
        locate=lambda marker, sample: codes.locate(sample, marker),
        of_markers=codes.of_samples,
        of_samples=codes.of_markers,
    )


def select_rows(codes: Codes, rows: Sequence[int]) -> Codes:
    if not rows:
        raise InputError(f"{codes.locate(None, None)} has no calls")
    if len(rows) == len(codes.markers):
        return codes
    return dataclasses.replace(
        codes,
        markers=[codes.markers[at] for at in rows],
        ids=codes.ids[rows],
        locate=among(codes.locate, rows, range(len(codes.samples))),
        of_markers={kind: [cells[at] for at in rows] for kind, cells in codes.of_markers.items()},
    )


def select_samples(codes: Codes, columns: Sequence[int]) -> Codes:
    if len(columns) == len(codes.samples):
        return codes
    return transposed(select_rows(transposed(codes), columns))


def row_of(codes: Codes, row: int) -> list[str]:
    """The cells of a row that turns out to hold no calls."""
    return [codes.tokens[at] for at in codes.ids[row]]

"""Tables with one row for each marker and sample."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.schemes import read_calls
from fastmap.formats.limits import check_size
from fastmap.formats.options import Options
from fastmap.formats.readers.body import read_codes
from fastmap.formats.readers.coordinates import zero_as_unknown
from fastmap.formats.readers.layout import role, useful_columns
from fastmap.formats.readers.orientation import MARKER_HEADING, SAMPLE_HEADING
from fastmap.formats.text.grid import CellBlock, Grid, Vocabulary
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import heading, shown

_HEADINGS = MARKER_HEADING, SAMPLE_HEADING, re.compile(r"genotype|geno|gt|call|dosage")
_MOST_COLUMNS = 20


class LongForm:
    """Collects the rows a block at a time. `keys` are the columns of the marker and the sample."""

    def __init__(self, source: Source, keys: Sequence[int], bytes_per_call: int) -> None:
        self._source, self._keys, self._bytes_per_call = source, keys, bytes_per_call
        self.markers, self.samples = Vocabulary(), Vocabulary()
        self._parts: list[tuple[NDArray[Any], ...]] = []
        self.lines = np.zeros((0, 0), np.uint32)
        """After `spread`, the line of each call, or 0 if it has none."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.markers), len(self.samples)

    def add(self, block: CellBlock, *values: NDArray[Any]) -> None:
        """Each of `values` has an entry for each row."""
        marker = block.codes(self._keys[:1], self.markers)[:, 0]
        sample = block.codes(self._keys[1:], self.samples)[:, 0]
        self._parts.append((block.lines, marker, sample, *values))
        check_size(self._source.name, *self.shape, self._bytes_per_call)

    def spread(self, *arrays: NDArray[Any]) -> None:
        """Write the values into arrays of markers by samples."""
        if not self.markers:
            raise self._source.error("there are no rows below the header")
        lines = self.lines = np.zeros(self.shape, np.uint32)
        for own_lines, marker, sample, *values in self._parts:
            earlier = lines[marker, sample]
            lines[marker, sample] = own_lines
            for at in np.flatnonzero((earlier > 0) | (lines[marker, sample] != own_lines))[:1]:
                pair = shown(list(self.markers)[marker[at]]), shown(list(self.samples)[sample[at]])
                other = earlier[at] or lines[marker[at], sample[at]]
                fault = f"marker {pair[0]} of sample {pair[1]} is repeated on line {other}"
                raise self._source.bad_row(fault, own_lines[at])
            for array, cells in zip(arrays, values, strict=True):
                array[marker, sample] = cells
        if absent := np.count_nonzero(lines == 0):
            self._source.note(
                f"{absent:,} pairs of marker and sample have no row, and are missing."
            )

    def locate(self, marker: int | None, sample: int | None) -> str:
        if marker is None and sample is None:
            return self._source.name
        rows, columns = (slice(None) if at is None else at for at in (marker, sample))
        return self._source.place(int(self.lines[rows, columns].max()))


def long_columns(grid: Grid) -> list[int] | None:
    """Those of the marker, the sample and the call, if the table has all three."""
    words = [heading(cell) for cell in grid.header()]
    if len(words) > _MOST_COLUMNS:
        return None
    found = [[at for at, word in enumerate(words) if kind.fullmatch(word)] for kind in _HEADINGS]
    return [own[0] for own in found] if all(found) else None


def read_long(grid: Grid, options: Options) -> Reading:
    if (columns := long_columns(grid)) is None:
        fault = "a long table has columns headed marker, sample and genotype"
        raise grid.source.error(fault, grid.head[0].line)
    codes = long_codes(grid, columns[:2], columns[2:], options, whole=False)
    return read_codes(grid.source, codes, "long", read_calls)


def long_codes(
    grid: Grid, keys: Sequence[int], columns: Sequence[int], options: Options, *, whole: bool
) -> Codes:
    """A call is the cells of `columns` run together. A `whole` table leaves no pair out."""
    source, names = grid.source, grid.names_of_columns()
    keys, columns = grid.in_file(keys), grid.in_file(columns)
    roles = dict(zip(grid.in_file(range(len(names))), map(role, names), strict=True))
    placing = useful_columns(roles)
    table, cells, calls = LongForm(source, keys, 24), Vocabulary(), Vocabulary({"": 0})
    about = {kind: dict[str, str]() for kind in placing if kind != "counted"}
    for block in grid.blocks(grid.head[0].line, len(names)):
        kinds, kind_of = np.unique(block.codes(columns, cells), axis=0, return_inverse=True)
        alleles, known = list(cells), len(table.markers)
        spelt = ["".join(alleles[at] for at in kind) for kind in kinds.tolist()]
        table.add(block, calls.numbers(spelt)[kind_of.ravel()])
        for kind, of_marker in about.items() if len(table.markers) > known else ():
            pairs = (block.strings(block.rows + at) for at in (keys[0], placing[kind]))
            of_marker.update(zip(*pairs, strict=True))
    ids = np.zeros(table.shape, np.min_scalar_type(len(calls)))
    table.spread(ids)
    if whole and table.shape[1] > 1 and table.lines[:, :-1].all() and not table.lines[:, -1].all():
        fault = "the last sample lacks SNPs that all others have; is the file cut short?"
        raise source.error(fault, int(table.lines.max()))
    markers, samples = [*table.markers], [*table.samples]
    placed = {kind: zero_as_unknown([own[name] for name in markers]) for kind, own in about.items()}
    return Codes(markers, samples, ids, [*calls], options, table.locate, of_markers=placed)

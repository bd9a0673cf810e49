"""Tables with one row for each marker and sample."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.formats.limits import check_size
from fastmap.formats.text.grid import CellBlock, Vocabulary
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import shown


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

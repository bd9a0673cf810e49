"""Delimited text as rows and columns: the first rows as strings, the body at array speed."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastmap.arrays import Doubles, Indices
from fastmap.formats.limits import MAX_INDIVIDUALS, check_size
from fastmap.formats.text.rows import Row, sniff_delimiter, split_row
from fastmap.formats.text.source import Source, count_lines
from fastmap.formats.text.spelling import MISSING_CODES, canonical, clean, number, shown


class Vocabulary(dict[str, int]):
    """Numbers each token as it is first looked up."""

    def __missing__(self, token: str) -> int:
        self[token] = len(self)
        return self[token]

    def numbers(self, tokens: Sequence[str]) -> NDArray[np.unsignedinteger]:
        """In the smallest type that holds them."""
        numbers = np.fromiter(map(self.__getitem__, tokens), np.uint32, len(tokens))
        return numbers.astype(np.min_scalar_type(len(self)))


@dataclass(frozen=True)
class Body:
    """A table below its header: `calls` indexes `tokens`, and `texts` is keyed by column."""

    lines: Indices
    calls: NDArray[np.unsignedinteger]
    tokens: list[str]
    texts: dict[int, list[str]]


@dataclass(frozen=True)
class CellBlock:
    """Some rows. Row i has its cells at `starts[rows[i]:]` and `ends[rows[i]:]` in `text`."""

    source: Source
    text: bytes
    starts: NDArray[np.uint32]
    ends: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    lines: Indices

    def strings(self, cells: NDArray[np.uint32]) -> list[str]:
        spans = zip(self.starts[cells].tolist(), self.ends[cells].tolist(), strict=True)
        return [clean(self.text[start:end].decode()) for start, end in spans]

    def codes(self, columns: ArrayLike, vocabulary: Vocabulary) -> NDArray[np.unsignedinteger]:
        from fastmap_kernels.text import number_cells

        text, chosen = np.frombuffer(self.text, np.uint8), np.asarray(columns, np.uint32)
        numbers = np.empty((len(self.rows), len(chosen)), np.uint32)
        slots = np.zeros(2 << numbers.size.bit_length(), np.uint32)
        examples = np.empty(numbers.size, np.uint32)
        kinds = number_cells(
            text, self.starts, self.ends, self.rows, chosen, slots, examples, numbers
        )
        return vocabulary.numbers(self.strings(examples[:kinds])).take(numbers)

    def numbers(self, columns: Sequence[int]) -> Doubles:
        """NaN where missing."""
        from fastmap_kernels.text import parse_numbers

        cells = (self.rows[:, None] + np.asarray(columns, np.uint32)).ravel()
        values = np.empty(len(cells))
        text = np.frombuffer(self.text, np.uint8)
        parse_numbers(text, self.starts[cells], self.ends[cells], values)
        others = np.flatnonzero(~np.isfinite(values))
        for at, cell in zip(others.tolist(), self.strings(cells[others]), strict=True):
            value = -np.inf if canonical(cell) == "-INF" else number(cell)
            if value is None and canonical(cell) not in MISSING_CODES:
                row, column = divmod(at, len(columns))
                fault = f"{shown(cell)} is not a number"
                raise self.source.error(fault, self.lines[row], columns[column] + 1)
            values[at] = np.nan if value is None else value
        return values.reshape(len(self.rows), len(columns))


class Grid:
    """A source cut at its delimiter. `head` holds the first rows, without titles and comments."""

    def __init__(self, source: Source, *, below: int = 0, delimiter: str | None = None) -> None:
        """`below` is the last line of a preamble that is no part of the table."""
        self.source = source
        head = source.head_below(below) if below else source.head
        if not head:
            raise source.error("there are no rows below this line", below)
        lines = [(at, line) for at, line in head if not line.startswith(("##", "# "))] or head
        self.delimiter = delimiter or sniff_delimiter([line for _, line in lines])
        rows = [split_row(source, at, line, self.delimiter) for at, line in lines]
        self.head = self._below_titles([row for row in rows if row.filled] or rows)

    def _below_titles(self, rows: list[Row]) -> list[Row]:
        usual = statistics.median_high(row.filled for row in rows)
        width = statistics.median_high(len(row.cells) for row in rows)
        for index, row in enumerate(rows):
            if self.delimiter == " " and width < 30 and abs(len(row.cells) - width) > 1:
                continue  # a title can have as many words as a small table has columns
            if row.filled >= max(2, usual / 2):
                return rows[index:]
        return rows

    def names_of_columns(self, header: int = 0) -> list[str]:
        """A row of `head`, as wide as the body. R leaves out the cell above the row names."""
        row, body = self.head[header], self.head[header + 1 :]
        if not body:
            raise self.source.error("there are no rows below the header", row.line)
        usual = Counter(len(other.cells) for other in body).most_common(1)[0][0]
        widths = [other.width for other in body if len(other.cells) == usual]
        if usual == len(row.cells) + 1 == statistics.median_high(widths):
            return ["", *row.cells]
        if usual < row.width or statistics.median_low(widths) > len(row.cells):
            line = next(other.line for other in body if len(other.cells) == usual)
            raise self.source.error(
                f"the header has {row.width} columns, but line {line} has {usual}", row.line
            )
        return row.cells[: max(row.width, *widths)]

    def blocks(self, below: int, width: int) -> Iterator[CellBlock]:
        """The rows after line `below` that are not blank or comments; each has `width` cells."""
        from fastmap_kernels.text import split_cells

        for first, text in self.source.chunks():
            if first <= below:
                *skipped, text = text.split(b"\n", below + 1 - first)
                first += len(skipped)
            starts, ends = np.empty((2, len(text)), np.uint32)
            table = np.empty((count_lines(text), 3), np.int64)
            data = np.frombuffer(text, np.uint8)
            done = split_cells(data, ord(self.delimiter), starts, ends, table)
            if done < len(table):
                fault = "a quote is not closed on its line"
                raise self.source.error(fault, first + done, table[done, 1])
            rows, sizes, filled = table.T
            ragged = (sizes < width) | (filled > width)
            comment = (data[starts[rows]] == ord("#")) & (ragged | (filled == 1))
            kept = (filled > 0) & ~comment
            for at in np.flatnonzero(kept & ragged)[:1]:
                fault = f"the row has {sizes[at]} columns, but the header has {width}"
                cut = "; is the file cut short?" * int(at == done - 1 and sizes[at] < width)
                raise self.source.error(fault + cut, first + at, min(sizes[at], width) + 1)
            lines = first + np.flatnonzero(kept)
            yield CellBlock(self.source, text, starts, ends, rows[kept].astype(np.uint32), lines)

    def body(self, below: int, width: int, calls: Sequence[int], texts: Sequence[int]) -> Body:
        """The columns `calls` as numbered tokens, and the columns `texts` as strings."""
        vocabulary, count = Vocabulary(), 0
        lines, codes = [], []
        strings: dict[int, list[str]] = {column: [] for column in texts}
        chosen = np.asarray(calls, np.uint32)
        for block in self.blocks(below, width):
            count += len(block.rows)
            # Which way round the table is may not be known yet.
            wide = len(calls) > MAX_INDIVIDUALS
            check_size(self.source.name, *((len(calls), count) if wide else (count, len(calls))))
            lines.append(block.lines)
            codes.append(block.codes(chosen, vocabulary))
            for column, cells in strings.items():
                cells += block.strings(block.rows + column)
        if count == 0:
            raise self.source.error("there are no rows below the header", below)
        return Body(np.concatenate(lines), np.concatenate(codes), list(vocabulary), strings)

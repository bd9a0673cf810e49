"""Delimited text as rows and columns: the first rows as strings, the body at array speed."""

from __future__ import annotations

import copy
import statistics
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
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
                raise self.source.bad_row(fault, self.lines[row], columns[column] + 1)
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
        # Stacks and bcftools write the header as a comment.
        top, above = self.head[0], [line for line in head if line[0] < self.head[0].line]
        if above and above[-1][1].startswith("# ") and self.delimiter != " " and top.repeats:
            row = split_row(source, above[-1][0], above[-1][1][2:], self.delimiter)
            if row.filled >= top.width and not row.repeats:
                self.head.insert(0, row)
        self._dropped: set[int] = set()

    def without(self, columns: Collection[int]) -> Grid:
        """As if the file lacked these columns. Messages still count the file's."""
        if not columns:
            return self
        other = copy.copy(self)
        other._dropped = self._dropped | set(self.in_file(columns))
        other.head = [
            Row(row.line, [cell for at, cell in enumerate(row.cells) if at not in columns] or [""])
            for row in [Row(self.head[0].line, self.header()), *self.head[1:]]
        ]
        return other

    def in_file(self, columns: Collection[int]) -> list[int]:
        """The file's own indices of these columns."""
        end = max(columns, default=0) + 1 + len(self._dropped)
        kept = [at for at in range(end) if at not in self._dropped]
        return [kept[at] for at in columns]

    def _below_titles(self, rows: list[Row]) -> list[Row]:
        usual = statistics.median_high(row.filled for row in rows)
        width = statistics.median_high(len(row.cells) for row in rows)
        for index, row in enumerate(rows):
            if self.delimiter == " " and width < 30 and abs(len(row.cells) - width) > 1:
                continue  # a title can have as many words as a small table has columns
            if row.filled >= max(2, usual / 2):
                return rows[index:]
        return rows

    def header(self, index: int = 0) -> list[str]:
        """A row of `head`, with blanks for the cells that R and OneMap leave out in front."""
        row, body = self.head[index], self.head[index + 1 :]
        usual, widths = _usual_size(body or [row])
        lacking = usual - len(row.cells)
        starred = lacking == 2 and all(other.cells[0].startswith("*") for other in body)
        in_front = (lacking == 1 or starred) and usual == statistics.median_high(widths)
        return [""] * lacking * in_front + row.cells

    def names_of_columns(self, header: int = 0) -> list[str]:
        """The same, as wide as the body."""
        row, body = Row(self.head[header].line, self.header(header)), self.head[header + 1 :]
        if not body:
            raise self.source.error("there are no rows below the header", row.line)
        usual, widths = _usual_size(body)
        if usual < row.width or statistics.median_low(widths) > len(row.cells):
            line = next(other.line for other in body if len(other.cells) == usual)
            fault = f"the header has {row.width} columns, but line {line} has {usual}"
            raise self.source.bad_row(fault, row.line)
        return row.cells[: max(row.width, *widths)]

    def blocks(self, below: int, width: int) -> Iterator[CellBlock]:
        """The rows after line `below` that are not blank or comments; each has `width` cells."""
        from fastmap_kernels.text import split_cells

        last, most = self.in_file([width - 1, width])
        width = last + 1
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
                raise self.source.bad_row(fault, first + done, table[done, 1])
            rows, sizes, filled = table.T
            ragged = (sizes < width) | (filled > most)
            comment = (data[starts[rows]] == ord("#")) & (ragged | (filled == 1))
            kept = (filled > 0) & ~comment
            if len(bad := np.flatnonzero(kept & ragged)):
                size = sizes[bad[0]]
                fault = f"the row has {size} columns, but the header has {width}"
                fault += ", as if the file is cut short" * int(bad[0] == done - 1 and size < width)
                line, *others = (first + bad).tolist()
                raise self.source.bad_row(fault, line, min(size, width) + 1, others)
            lines = first + np.flatnonzero(kept)
            yield CellBlock(self.source, text, starts, ends, rows[kept].astype(np.uint32), lines)

    def body(self, below: int, width: int, calls: Sequence[int], texts: Sequence[int]) -> Body:
        """The columns `calls` as numbered tokens, and the columns `texts` as strings."""
        vocabulary, count = Vocabulary(), 0
        lines, codes = [], []
        strings: dict[int, list[str]] = {column: [] for column in texts}
        chosen = np.asarray(self.in_file(calls), np.uint32)
        for block in self.blocks(below, width):
            count += len(block.rows)
            # Which way round the table is may not be known yet.
            wide = len(calls) > MAX_INDIVIDUALS
            check_size(self.source.name, *((len(calls), count) if wide else (count, len(calls))))
            lines.append(block.lines)
            codes.append(block.codes(chosen, vocabulary))
            for column, cells in zip(self.in_file(strings), strings.values(), strict=True):
                cells += block.strings(block.rows + column)
        if count == 0:
            raise self.source.error("there are no rows below the header", below)
        return Body(np.concatenate(lines), np.concatenate(codes), list(vocabulary), strings)


def _usual_size(rows: Sequence[Row]) -> tuple[int, list[int]]:
    """The commonest number of cells, and the widths of the rows that have it."""
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    return usual, [row.width for row in rows if len(row.cells) == usual]

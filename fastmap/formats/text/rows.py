"""Cuts a line of delimited text into cells, and finds the delimiter."""

from __future__ import annotations

import csv
import re
import statistics
from collections.abc import Iterator
from dataclasses import dataclass

from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import clean

_QUOTED = re.compile(r'"[^"]*"')
_TAB_AS_PADDING = re.compile(r"\t+(?=[,;])|(?<=[,;])\t+")
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')
_SNIFFED_CHARACTERS = 5000


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def width(self) -> int:
        """Up to the last cell that is not empty."""
        return next((at for at in range(len(self.cells), 0, -1) if self.cells[at - 1]), 0)

    @property
    def repeats(self) -> bool:
        """Whether most cells are like another, as calls are and names are not."""
        return 2 * len(set(self.cells)) < self.width

    def padded(self, width: int) -> list[str]:
        return self.cells[:width] + [""] * (width - len(self.cells))


def split_row(source: Source, at: int, line: str, delimiter: str) -> Row:
    """A space as the delimiter is any run of blanks."""
    if delimiter == " ":
        return Row(at, [clean(quoted or bare) for quoted, bare in _WORD.findall(line)])
    if '"' not in line:
        plain = line.isascii() and "'" not in line
        return Row(at, list(map(str.strip if plain else clean, line.split(delimiter))))
    line = line if delimiter == "\t" else line.replace("\t", " ")
    try:
        cells = next(csv.reader([line + "\n"], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise source.error("a quote is not closed", at) from None
    if cells[-1].endswith("\n"):
        raise source.bad_row("a quote is not closed", at, len(cells))
    return Row(at, list(map(clean, cells)))


def all_rows(source: Source, delimiter: str, below: int = 0) -> Iterator[Row]:
    """Each row after line `below` that is not blank, for tables of a few columns."""
    for at, line in source.lines():
        if at > below and (row := split_row(source, at, line, delimiter)).filled:
            yield row


def sniff_delimiter(lines: list[str]) -> str:
    """Commas also mark decimals, and bars join alleles, so the rarer uses are tried first."""
    lines = [line[:_SNIFFED_CHARACTERS] for line in lines]
    lines = [_TAB_AS_PADDING.sub("", _QUOTED.sub("x", line)) for line in lines]
    counts = {mark: statistics.median_high(line.count(mark) for line in lines) for mark in "\t;,|"}
    most = max(counts[mark] for mark in "\t;,")
    words = statistics.median_high(len(line.split()) for line in lines)
    if most == 0 and counts["|"]:
        in_header = any("|" in line for line in lines[:1]) or words == 1
        return "|" if in_header else " "
    if most == 0 or (most < 3 and words > 3 * (most + 1)):
        return " "
    delimiter = next(mark for mark in "\t;," if counts[mark] > most / 8)
    mixed = delimiter == "\t" and len({line.count("\t") for line in lines}) > 2
    return " " if mixed and len({len(line.split()) for line in lines}) == 1 else delimiter

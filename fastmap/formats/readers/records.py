"""Formats in which a marker's calls may run over any number of lines."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fastmap.formats.calls.codes import Codes
from fastmap.formats.limits import check_size
from fastmap.formats.options import Options
from fastmap.formats.readers.samples import numbered
from fastmap.formats.text.grid import Vocabulary
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import clean, shown


def words_of(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, list[str]]]:
    """Of each line that is not blank or a comment."""
    split = ((at, line.split()) for at, line in lines)
    return ((at, words) for at, words in split if words and words[0][0] != "#")


def first_words(source: Source, count: int) -> list[str]:
    lines = (words for _, words in words_of(source.lines()))
    return list(itertools.islice(itertools.chain.from_iterable(lines), count))


def count_in_header(source: Source, text: str, what: str, line: int) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise source.error(f"the number of {what} is {shown(text)}, not a whole number", line)
    return int(text)


class Records:
    """Collects markers of `size` calls each, and remembers where each call stood.

    With `by_individual` the records are individuals, and the codes come out transposed.
    """

    def __init__(
        self, source: Source, size: int, declared: int | None, *, by_individual: bool = False
    ) -> None:
        if size == 0:
            raise source.error(f"the file has no {'markers' if by_individual else 'individuals'}")
        self.source, self.size, self.declared = source, size, declared
        self._kind = "individual" if by_individual else "marker"
        self._check_size(declared or 0)
        self.markers: list[str] = []
        self.lacking = 0
        """The calls that the last marker still needs."""
        self._vocabulary = Vocabulary()
        self._ids: list[NDArray[np.unsignedinteger]] = []
        # For each marker, the line, first sample and first column of each run of its calls.
        self._runs: list[list[tuple[int, int, int]]] = []

    def _check_size(self, count: int) -> None:
        shape = (count, self.size) if self._kind == "marker" else (self.size, count)
        check_size(self.source.name, *shape)

    def start(self, marker: str, line: int) -> None:
        self._check_last()
        self._check_size(len(self.markers) + 1)
        self.markers.append(clean(marker))
        self._runs.append([(line, -1, 1)])
        self.lacking = self.size

    def add(self, calls: Sequence[str], line: int, column: int) -> None:
        """`column` counts words from 1, and calls that are run together as one word each."""
        if not self.markers:
            raise self.source.error("expected a marker's name", line, column)
        if len(calls) > self.lacking:
            first = self._runs[-1][0][0]
            fault = f"{self._last()} has more than the {self.size} calls expected"
            short = (
                f", or its row on line {first} is short" if self.lacking and first < line else ""
            )
            raise self.source.error(fault + short, line, column + self.lacking)
        self._runs[-1].append((line, self.size - self.lacking, column))
        self._ids.append(self._vocabulary.numbers(calls))
        self.lacking -= len(calls)

    def filled(self, lines: Iterable[tuple[int, list[str]]]) -> Records:
        """From lines of words, in which each record starts a line with its name."""
        for at, words in lines:
            if self.lacking:
                self.add(words, at, 1)
            else:
                self.start(words[0], at)
                self.add(words[1:], at, 2)
        return self

    def _last(self) -> str:
        return f"{self._kind} {shown(self.markers[-1])}"

    def _check_last(self) -> None:
        if self.lacking:
            raise self.source.error(
                f"{self._last()} has {self.size - self.lacking} calls, "
                f"not the {self.size} expected",
                self._runs[-1][0][0],
            )

    def codes(self, samples: Sequence[str] | None, names_line: int, options: Options) -> Codes:
        """Individuals without names are numbered from 1."""
        self._check_last()
        found = len(self.markers)
        if found == 0 or self.declared not in (None, found):
            cut = "; is the file cut short?" if found < (self.declared or 0) else ""
            fault = f"the header declares {self.declared} {self._kind}s, but there are {found}{cut}"
            raise self.source.error(fault if self.declared else f"the file has no {self._kind}s")
        if samples is not None and len(samples) != self.size:
            fault = f"there are {len(samples)} names for {self.size} individuals"
            raise self.source.error(fault, names_line)

        def locate(marker: int | None, sample: int | None) -> str:
            if marker is None:
                return self.source.place(None if sample is None else names_line)
            at = -1 if sample is None else sample
            line, first, column = [run for run in self._runs[marker] if run[1] <= at][-1]
            return self.source.place(line, column + at - first)

        return Codes(
            self.markers,
            [clean(name) for name in samples] if samples else numbered(self.size),
            np.concatenate(self._ids).reshape(found, self.size),
            [clean(token) for token in self._vocabulary],
            options,
            locate,
        )

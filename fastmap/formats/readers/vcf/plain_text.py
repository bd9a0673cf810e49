"""A large text VCF without htslib, which takes several times as long over the samples' columns.

It takes only records that leave no doubt. At the first other one, htslib must read the whole file.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from fastmap.formats.calls.allele_calls import PADDING, UNCALLED
from fastmap.formats.readers.vcf.batches import NUMERIC, Batch, RefusedError
from fastmap.formats.text.source import Source
from fastmap_kernels.vcf_text import GT, NO_FIELD, NOT_PLAIN, READ, SKIPPED, read_samples

_FIELDS = ("GT", *NUMERIC)
_MOST_KEYS, _MOST_VALUES = 32, 64  # of a FORMAT, and of one field of a call
_RECORD = re.compile(
    rb'([^\s#",<>=][^\s",<>]*)\t(\d{1,9})\t(\S+)\t'  # CHROM, POS and ID
    rb"([^\s,]+)\t([^\s,]+(?:,[^\s,]+)*)\t"  # REF and ALT
    rb"\S+\t([\w.;+-]+)\t[^\t\n]+\t(\w[\w:]*)\t"  # QUAL, FILTER, INFO and FORMAT
)


class _TextBatch(Batch):
    def __init__(self, n_samples: int, types: tuple[str | None, ...]) -> None:
        """`types` are those of `_FIELDS`; None for one that cannot be read."""
        super().__init__(n_samples)
        self._types = types
        self._lines: list[memoryview] = []
        self._formats: list[NDArray[np.int64]] = []

    def add(self, columns: list[str], samples: memoryview) -> None:
        chromosome, position, name, reference, alternatives, passed, keys = columns
        if "," in alternatives:
            self._references[len(self)] = reference
        self.alternatives.append([] if alternatives == "." else alternatives.split(","))
        self.filtered += passed not in (".", "PASS")
        self.chromosomes.append(chromosome)
        self.positions.append(int(position))
        self.names.append(None if name == "." else name)
        self.keys.update(keys.split(":"))
        self._formats.append(_format(keys, self._types))
        self._lines.append(samples)

    def parse(self, room: NDArray[np.int64]) -> NDArray[np.int64]:
        """With `room` for so many values of each field at first. Returns what they needed."""
        text, formats = np.frombuffer(b"".join(self._lines), np.uint8), np.array(self._formats)
        whole, room = np.array([kind == "Integer" for kind in self._types]), room.copy()
        while True:
            self._first = np.append(0, room.cumsum())
            self._parsed = np.full((room.sum(), len(self), self.n_samples), np.nan, np.float32)
            self._widths = np.zeros((len(_FIELDS), len(self)), np.int64)
            short = read_samples(text, formats, whole, self._first, self._parsed, self._widths)
            if short == READ:
                self._lines = []
                return np.asarray(self._widths.max(axis=1))
            if short == NOT_PLAIN or room[short] >= _MOST_VALUES:
                raise RefusedError
            room[short] = 2 * room[short] + 1

    def has_gt(self) -> NDArray[np.bool_]:
        return np.asarray(self._widths[GT] > 0)

    def calls(self) -> NDArray[np.int32]:
        own = self._parsed[: self._widths[GT].max()]
        calls = np.empty((len(self), self.n_samples, len(own) or 1), np.int32)
        for place, alleles in enumerate(own):
            calls[:, :, place] = np.fmax(alleles, PADDING)
        calls[~self.has_gt()] = UNCALLED
        return calls

    def values(self, field: str) -> Iterator[tuple[NDArray[np.intp], NDArray[np.float32]]]:
        first, widths = self._first[_FIELDS.index(field)], self._widths[_FIELDS.index(field)]
        for width in dict.fromkeys(widths[widths > 0].tolist()):
            rows = np.flatnonzero(widths == width)
            yield rows, self._parsed[first : first + width].take(rows, axis=1)


@functools.lru_cache(maxsize=64)
def _format(keys: str, types: tuple[str | None, ...]) -> NDArray[np.int64]:
    names = keys.split(":")
    if len(set(names)) < len(names) or len(names) >= _MOST_KEYS or {"FT", ""} & set(names):
        raise RefusedError
    if "GT" in names[1:]:
        raise RefusedError
    readable = {name: index for index, name in enumerate(_FIELDS) if types[index]}
    fields = [readable.get(name, SKIPPED) for name in names]
    return np.array(fields + [NO_FIELD] * (_MOST_KEYS - len(fields)))


def plain_batches(
    source: Source, n_samples: int, size: int, fields: Mapping[str, str]
) -> Iterator[Batch]:
    """As `read_batches`. `fields` are the readable ones, with their types."""
    types = ("Integer", *map(fields.get, NUMERIC))
    batch, room = _TextBatch(n_samples, types), np.zeros(len(_FIELDS), np.int64)
    for columns, samples in _records(source):
        if batch.is_full(size, int(columns[1])):
            room = batch.parse(room)
            yield batch
            batch = _TextBatch(n_samples, types)
        batch.add(columns, samples)
    if batch:
        batch.parse(room)
        yield batch


def _records(source: Source) -> Iterator[tuple[list[str], memoryview]]:
    """The fixed columns that we use, and the rest of the line."""
    in_header = True
    for _, chunk in source.chunks():
        start, view = 0, memoryview(chunk)
        while start < len(chunk):
            stop = chunk.index(b"\n", start) + 1
            in_header = in_header and chunk.startswith(b"#", start)
            if not in_header:
                if (found := _RECORD.match(chunk, start)) is None:
                    raise RefusedError
                yield b"\t".join(found.groups()).decode().split("\t"), view[found.end() : stop]
            start = stop

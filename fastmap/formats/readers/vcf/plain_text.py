"""A large text VCF without htslib, which takes several times as long over the samples' columns.

It takes only records that leave no doubt. At the first other one, htslib must read the whole file.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices, Mask
from fastmap.formats.calls.allele_calls import PADDING, UNCALLED
from fastmap.formats.readers.vcf.batches import NUMERIC, Batch, RefusedError, is_full
from fastmap.formats.text.source import Source
from fastmap_kernels.vcf_text import GT, NO_FIELD, NOT_PLAIN, READ, SKIPPED, read_samples

_FIELDS = ("GT", *NUMERIC)
_MOST_KEYS, _MOST_VALUES = 32, 64  # of a FORMAT, and of one field of a call
_RECORD = re.compile(
    rb'([^\s#",<>=][^\s",<>]*)\t(\d{1,9})\t(\S+)\t'  # CHROM, POS and ID
    rb"([^\s,]+)\t([^\s,]+(?:,[^\s,]+)*)\t"  # REF and ALT
    rb"\S+\t([\w.;+-]+)\t[^\t\n]+\t(\w[\w:]*)\t"  # QUAL, FILTER, INFO and FORMAT
)


Record = tuple[tuple[bytes, ...], memoryview]
"""The fixed columns that we use, and the rest of the line."""


class _TextBatch(Batch):
    def __init__(self, n_samples: int, types: tuple[str | None, ...], records: list[Record]):
        """`types` are those of `_FIELDS`; None for one that cannot be read."""
        super().__init__(n_samples)
        fixed, lines = zip(*records, strict=True)
        self.chromosomes, positions, names, references, alternatives, filters, formats = (
            b"\t".join(column).decode().split("\t") for column in zip(*fixed, strict=True)
        )
        self.positions = list(map(int, positions))
        self.names = [None if name == "." else name for name in names]
        self.alternatives = [[] if own == "." else own.split(",") for own in alternatives]
        self._references = dict(enumerate(references))
        self.filtered = len(filters) - filters.count(".") - filters.count("PASS")
        kinds = {keys: index for index, keys in enumerate(dict.fromkeys(formats))}
        self.keys = {key for keys in kinds for key in keys.split(":")}
        by_kind = np.array([_format(keys, types) for keys in kinds])
        self._types, self._formats = types, by_kind[[kinds[keys] for keys in formats]]
        self._text = b"".join(lines)

    def parse(self, room: Indices) -> Indices:
        """With `room` for so many values of each field at first. Returns what they needed."""
        text, formats = np.frombuffer(self._text, np.uint8), self._formats
        whole, room = np.array([kind == "Integer" for kind in self._types]), room.copy()
        while True:
            self._first = np.append(0, room.cumsum())
            self._parsed = np.full((room.sum(), len(self), self.n_samples), np.nan, np.float32)
            self._widths = np.zeros((len(_FIELDS), len(self)), np.int64)
            short = read_samples(text, formats, whole, self._first, self._parsed, self._widths)
            if short == READ:
                self._text = b""
                return np.asarray(self._widths.max(axis=1))
            if short == NOT_PLAIN or room[short] >= _MOST_VALUES:
                raise RefusedError
            room[short] = 2 * room[short] + 1

    def has_gt(self) -> Mask:
        return np.asarray(self._widths[GT] > 0)

    def calls(self) -> NDArray[np.int32]:
        own = self._parsed[: self._widths[GT].max()]
        # Stored a place at a time, which is how they are used.
        calls = np.empty((len(self), len(own) or 1, self.n_samples), np.int32)
        for place, alleles in enumerate(own):
            calls[:, place] = np.fmax(alleles, PADDING)
        calls[~self.has_gt()] = UNCALLED
        return calls.swapaxes(1, 2)

    def values(self, field: str) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        first, widths = self._first[_FIELDS.index(field)], self._widths[_FIELDS.index(field)]
        for width in dict.fromkeys(widths[widths > 0].tolist()):
            rows = np.flatnonzero(widths == width)
            yield rows, self._parsed[first : first + width].take(rows, axis=1)


@functools.lru_cache(maxsize=64)
def _format(keys: str, types: tuple[str | None, ...]) -> Indices:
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
    room = np.zeros(len(_FIELDS), np.int64)
    for records in _in_batches(_records(source), size):
        batch = _TextBatch(n_samples, types, records)
        room = batch.parse(room)
        yield batch


def _in_batches(records: Iterator[Record], size: int) -> Iterator[list[Record]]:
    batch = list(islice(records, size))
    while batch:
        positions, following = [int(fixed[1]) for fixed, _ in batch], []
        for record in records:
            if is_full(positions, size, position := int(record[0][1])):
                following = [record]
                break
            batch.append(record)
            positions.append(position)
        yield batch
        batch = following + list(islice(records, size - 1))


def _records(source: Source) -> Iterator[Record]:
    in_header = True
    for _, chunk in source.chunks():
        start, view = 0, memoryview(chunk)
        while start < len(chunk):
            stop = chunk.index(b"\n", start) + 1
            in_header = in_header and chunk.startswith(b"#", start)
            if not in_header:
                if (found := _RECORD.match(chunk, start)) is None:
                    raise RefusedError
                yield found.groups(), view[found.end() : stop]
            start = stop

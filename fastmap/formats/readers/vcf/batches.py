"""Takes from each of cyvcf2's records what we need. This loop sets the pace of reading a VCF."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.formats.calls.allele_calls import PADDING, UNCALLED

EVIDENCE = {
    "PL": "Number=G,Type=Float",
    "GL": "Number=G,Type=Float",
    "AD": "Number=R,Type=Integer",
    "GP": "Number=G,Type=Float",
    "DS": "Number=A,Type=Float",
}
"""The fields that give likelihoods, best first: the last two already hold a prior."""


class RefusedError(Exception):
    """htslib gave up after this many records."""


class _Stacks(dict[Any, tuple[list[int], bytearray]]):
    """For each kind of array, the rows that have one, and their bytes end to end."""

    def __missing__(self, kind: Any) -> tuple[list[int], bytearray]:
        return self.setdefault(kind, ([], bytearray()))


class Batch:
    """Consecutive sites. `alleles` has the rows that do not have exactly one ALT."""

    def __init__(self, n_samples: int) -> None:
        self.names: list[str | None] = []
        self.chromosomes: list[str] = []
        self.positions: list[int] = []
        self.alleles: dict[int, list[str]] = {}
        self.filtered = 0
        self._n_samples = n_samples
        self._calls, self._values = _Stacks(), _Stacks()

    def __len__(self) -> int:
        return len(self.names)

    def fill(self, records: Iterator[Any], fields: Sequence[str], contigs: set[str]) -> None:
        """cyvcf2's arrays are copied and freed at once: keeping them slows htslib's allocations."""
        known: list[str] = []
        field: str | None = None
        for row, record in enumerate(records):
            # On an undeclared contig cyvcf2 hands over even a record that failed to parse, and
            # unpacking its samples would crash the interpreter.
            if (chromosome := record.CHROM) not in contigs:
                raise ValueError("the contig is not declared")
            if (calls := record.format("GT", int)) is not None:  # this unpacks the samples
                rows, stack = self._calls[calls.size]
                rows.append(row)
                stack.extend(calls)
            if (keys := record.FORMAT) != known:
                known, field = keys, next((own for own in fields if own in keys), None)
            if not keys:
                raise ValueError("the record has no samples")
            if field and (values := record.format(field)) is not None:
                rows, stack = self._values[field, values.size, values.dtype]
                rows.append(row)
                stack.extend(values)
            if len(record.ALT) != 1:
                self.alleles[row] = [record.REF, *record.ALT]
            self.filtered += record.FILTER is not None
            self.chromosomes.append(chromosome)
            self.positions.append(record.POS)
            self.names.append(record.ID)

    def append(self, other: Batch) -> None:
        """Add the names and places of its sites, without their calls."""
        self.names += other.names
        self.chromosomes += other.chromosomes
        self.positions += other.positions
        self.filtered += other.filtered

    def allele_name(self, row: int, allele: int) -> str:
        return self.alleles[row][allele]

    def n_alleles(self) -> NDArray[np.int64]:
        counts = np.full(len(self), 2, np.int64)
        counts[list(self.alleles)] = [len(own) for own in self.alleles.values()]
        return counts

    def calls(self) -> NDArray[np.int32]:
        """(sites, samples, alleles) from GT, which BCF stores as 2 (allele + 1) + phased."""
        width = max(self._calls, default=0) // self._n_samples or 1
        calls = np.empty((len(self), self._n_samples, width), np.int32)
        if sum(len(rows) for rows, _ in self._calls.values()) < len(self):
            calls.fill(UNCALLED)
        for rows, stack in self._calls.values():
            own = np.frombuffer(stack, np.int32).reshape(len(rows), self._n_samples, -1)
            own = own >> 1
            own -= 1
            np.maximum(own, PADDING, out=own)
            if own.shape == calls.shape:
                return own
            calls[rows, :, : own.shape[2]], calls[rows, :, own.shape[2] :] = own, PADDING
        return calls

    def values(self) -> Iterator[tuple[str, NDArray[np.intp], NDArray[Any]]]:
        """A field, some rows, and their values (rows, samples, values)."""
        for (field, _, dtype), (rows, stack) in self._values.items():
            values = np.frombuffer(stack, dtype).reshape(len(rows), self._n_samples, -1)
            yield field, np.array(rows), values


def declared_contigs(file: Any) -> set[str]:
    return set(re.findall(r"^##contig=<(?:.*,)?ID=([^,>]*)", file.raw_header, re.MULTILINE))


def read_batches(
    file: Any, size: int, fields: Sequence[str], further_contigs: Iterable[str]
) -> Iterator[Batch]:
    """`file` is a lazy `cyvcf2.VCF`."""
    for field, form in {"GT": "Number=1,Type=String", **EVIDENCE}.items():
        if f"##FORMAT=<ID={field}," not in file.raw_header:  # htslib would take it for text
            file.add_to_header(f'##FORMAT=<ID={field},{form},Description="">')
    for contig in further_contigs:
        file.add_to_header(f"##contig=<ID={contig}>")
    declared = re.findall(r"##FORMAT=<ID=(\w+),.*Type=(?:Integer|Float)", file.raw_header)
    numeric = [field for field in fields if field in declared]
    contigs, n_samples, done = declared_contigs(file), len(file.samples), 0
    while True:
        batch = Batch(n_samples)
        try:
            batch.fill(itertools.islice(file, size), numeric, contigs)
        except MemoryError:
            raise
        except Exception:  # cyvcf2 raises nothing more specific
            raise RefusedError(done + len(batch)) from None
        if not batch:
            return
        done += len(batch)
        yield batch

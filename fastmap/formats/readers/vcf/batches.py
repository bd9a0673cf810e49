"""Takes from each of cyvcf2's records what we need. This loop sets the pace of reading a VCF."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices, Mask
from fastmap.errors import InputError
from fastmap.formats.calls.allele_calls import PADDING, UNCALLED

NUMERIC = {
    "PL": "Number=G,Type=Float",
    "LPL": "Number=.,Type=Float",
    "GL": "Number=G,Type=Float",
    "AD": "Number=R,Type=Float",
    "LAD": "Number=.,Type=Float",
    "RO": "Number=1,Type=Float",
    "AO": "Number=A,Type=Float",
    "GP": "Number=G,Type=Float",
    "DS": "Number=A,Type=Float",
    "DP": "Number=1,Type=Float",
    "LAA": "Number=.,Type=Float",
}
"""The fields of numbers that we read, and how to declare them if the header does not."""
_FORMS = {"GT": "Number=1,Type=String", "FT": "Number=1,Type=String", **NUMERIC}
_MOST_RECORDS_OF_A_SITE = 64

Record = tuple[str, Any]
"""A chromosome's name, and a `cyvcf2.Variant` on it."""


class RefusedError(Exception):
    """htslib gave up after this many records."""


class _Stacks(dict[Any, tuple[list[int], bytearray]]):
    """For each kind of array, the rows that have one, and their bytes end to end."""

    def __missing__(self, kind: Any) -> tuple[list[int], bytearray]:
        return self.setdefault(kind, ([], bytearray()))


def _is_full(positions: list[int], size: int, following: int) -> bool:
    """Whether a batch has `size` records, and the `following` one is not of the last one's site."""
    beyond = len(positions) - size
    return beyond >= 0 and (not 0 < following == positions[-1] or beyond >= _MOST_RECORDS_OF_A_SITE)


class SiteBatch:
    """Consecutive records.

    Attributes
    ----------
    alternatives : list of list of str
        Each record's ALT.
    failed : dict
        For each row with FT, the calls that did not pass.
    keys : set of str
        Every field that a FORMAT names.
    """

    def __init__(self, n_samples: int) -> None:
        self.names: list[str | None] = []
        self.chromosomes: list[str] = []
        self.positions: list[int] = []
        self.alternatives: list[list[str]] = []
        self.failed: dict[int, Mask] = {}
        self.keys: set[str] = set()
        self.filtered = 0
        self.n_samples = n_samples
        self.references: list[str] = []
        self._calls, self._values = _Stacks(), _Stacks()

    def __len__(self) -> int:
        return len(self.names)

    def fill(
        self, records: Iterator[Record], size: int, fields: Mapping[str, str]
    ) -> Record | None:
        """Take `size` records and the rest of the last one's site. Returns the next, or None.

        cyvcf2's arrays are copied and freed at once: keeping them slows htslib's allocations.
        """
        known: list[str] = []
        wanted: list[str] = []
        for row, (chromosome, record) in enumerate(records):
            position = record.start + 1  # POS is cut to 32 bits
            if _is_full(self.positions, size, position):
                return chromosome, record
            if (calls := record.format("GT", int)) is not None:  # this unpacks the samples
                rows, stack = self._calls[calls.size]
                rows.append(row)
                stack.extend(calls)
            if (keys := record.FORMAT) != known:
                known, wanted = keys, [key for key in dict.fromkeys(keys) if key in fields]
                self.keys.update(keys)
            if not keys:
                raise ValueError("the record has no samples")
            for field in wanted:
                if (values := record.format(field, fields[field])) is None:
                    continue
                if field == "FT":
                    self.failed[row] = (values != "PASS") & (values != ".") & (values != "")
                elif values.size:
                    rows, stack = self._values[field, values.size, values.dtype]
                    rows.append(row)
                    stack.extend(values)
            self.references.append(record.REF)
            self.alternatives.append(record.ALT)
            self.filtered += record.FILTER is not None
            self.chromosomes.append(chromosome)
            self.positions.append(position)
            self.names.append(record.ID)
        return None

    def append(self, other: SiteBatch) -> None:
        """Add the names and places of its sites, without their calls."""
        self.names += other.names
        self.chromosomes += other.chromosomes
        self.positions += other.positions
        self.keys |= other.keys
        self.filtered += other.filtered

    def allele_name(self, row: int, allele: int) -> str:
        """At a site with three or more."""
        return self.alternatives[row][allele - 1] if allele else self.references[row]

    def n_alleles(self) -> Indices:
        return np.fromiter(map(len, self.alternatives), np.int64) + 1

    def has_gt(self) -> Mask:
        found = np.zeros(len(self), bool)
        for rows, _ in self._calls.values():
            found[rows] = True
        return found

    def calls(self) -> NDArray[np.int32]:
        """(sites, samples, alleles) from GT, which BCF stores as 2 (allele + 1) + phased."""
        width = max(self._calls, default=0) // self.n_samples or 1
        calls = np.empty((len(self), self.n_samples, width), np.int32)
        if sum(len(rows) for rows, _ in self._calls.values()) < len(self):
            calls.fill(UNCALLED)
        for rows, stack in self._calls.values():
            alleles = np.frombuffer(stack, np.int32).reshape(len(rows), self.n_samples, -1)
            alleles = alleles >> 1
            alleles -= 1
            np.maximum(alleles, PADDING, out=alleles)
            if alleles.shape == calls.shape:
                return alleles
            calls[rows, :, : alleles.shape[2]], calls[rows, :, alleles.shape[2] :] = (
                alleles,
                PADDING,
            )
        return calls

    def values(self, field: str) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        """Rows of one width, and their (values, rows, samples) with NaN for a dot or for none.

        NumPy is quickest with the short axis first.
        """
        for (name, _, dtype), (rows, stack) in self._values.items():
            if name == field:
                stored = np.frombuffer(stack, dtype).reshape(len(rows), self.n_samples, -1)
                values = stored.transpose(2, 0, 1).astype(np.float32, order="C")
                # htslib marks both by extreme integers, or by NaNs that make NumPy warn.
                absent = values < -2e9 if dtype.kind == "i" else np.isnan(values)
                np.putmask(values, absent, np.nan)
                yield np.array(rows), values

    def table(self, field: str) -> Floats:
        """As `values`, for all rows at once."""
        parts = list(self.values(field))
        width = max((len(values) for _, values in parts), default=1)
        table = np.full((width, len(self), self.n_samples), np.nan, np.float32)
        for rows, values in parts:
            table[: len(values), rows] = values
        return table


def readable_fields(header: str) -> dict[str, str]:
    """Each with its type: the header's, or ours if it has none."""
    pattern = r"(?m)^##FORMAT=<ID=(\w+),.*?Type=(\w+)"
    types = dict(re.findall(pattern, declarations(_FORMS) + header))
    fitting = {"FT": ("String",)} | dict.fromkeys(NUMERIC, ("Integer", "Float"))
    return {field: types[field] for field in fitting if types[field] in fitting[field]}


def declarations(fields: Iterable[str]) -> str:
    """Header lines for these fields. htslib takes any other for text."""
    return "".join(f'##FORMAT=<ID={field},{_FORMS[field]},Description="">\n' for field in fields)


def read_batches(
    records: Iterator[Record], n_samples: int, size: int, fields: Mapping[str, str]
) -> Iterator[SiteBatch]:
    rest, done = records, 0
    while True:
        batch = SiteBatch(n_samples)
        try:
            following = batch.fill(rest, size, fields)
        except (MemoryError, InputError):
            raise
        except Exception:  # cyvcf2 raises nothing more specific
            raise RefusedError(done + len(batch)) from None
        if batch:
            yield batch
        if following is None:
            return
        done += len(batch)
        rest = itertools.chain([following], records)

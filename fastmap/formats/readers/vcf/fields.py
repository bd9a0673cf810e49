"""What a batch's calls hold besides GT, brought to three kinds: scores, reads and dosages."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices, Mask
from fastmap.formats.limits import MAX_PLOIDY
from fastmap.formats.readers.vcf.batches import SiteBatch


class Kind(Enum):
    SCORES = auto()
    """A phred-scaled likelihood for each genotype."""
    READS = auto()
    """A count for each allele."""
    DOSAGES = auto()
    """An expected dosage for each ALT allele."""


EVIDENCE = {
    "PL": Kind.SCORES,
    "LPL": Kind.SCORES,
    "GL": Kind.SCORES,
    "AD": Kind.READS,
    "LAD": Kind.READS,
    "AO": Kind.READS,
    "GP": Kind.SCORES,
    "DS": Kind.DOSAGES,
}
"""The fields that give likelihoods, best first: the last two already hold a prior."""


@dataclass(frozen=True, eq=False)
class Field:
    """One field in some rows of a batch.

    Attributes
    ----------
    values : float32 (values, rows, samples)
        A call whose first value is NaN has none.
    n_alleles : int64 (rows, 1) or (rows, samples)
        How many alleles the values are about, with REF.
    local : float32 (alleles, rows, samples) or None
        Which ALT alleles those are, if not all of them.
    """

    name: str
    kind: Kind
    rows: NDArray[np.intp]
    values: Floats
    n_alleles: Indices
    local: Floats | None

    def present(self) -> Mask:
        return ~np.isnan(self.values[0])

    def lengths(self) -> NDArray[np.int32]:
        return (~np.isnan(self.values)).sum(axis=0, dtype=np.int32)

    def discard(self, calls: Mask) -> None:
        """`calls` is (rows, samples), or one value for each row."""
        if calls.any():
            self.values[:, calls] = np.nan

    def place_of(self, alleles: Indices) -> Indices:
        """Where each row's allele stands among those of the values; -1 if it is not there."""
        alleles = alleles[:, None]
        if self.local is None:
            return np.where(alleles < self.n_alleles, alleles, -1)
        found = self.local == alleles
        return np.where(found.any(axis=0), found.argmax(axis=0) + 1, -1)


def fields_of(batch: SiteBatch) -> Iterator[Field]:
    """Best first."""
    n_alleles = batch.n_alleles()
    for name, kind in EVIDENCE.items():
        for rows, values in batch.values(name):
            local, counts = None, n_alleles[rows, None]
            if name in ("LPL", "LAD"):
                local = batch.table("LAA")[:, rows]
                counts = 1 + (local > 0).sum(axis=0)
            elif name == "AO":
                values = np.concatenate([batch.table("RO")[:1, rows], values])
            elif name in ("GL", "GP"):
                values = _phred(name, values)
            yield Field("RO/AO" if name == "AO" else name, kind, rows, values, counts, local)


def _phred(name: str, values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        if name == "GL":
            return -10 * values
        # GP was phred-scaled until version 4.2, whatever the header says.
        plain = np.nansum(values, axis=0) < 1.05
        return np.where(plain, -10 * np.log10(values), values)


@functools.lru_cache(64)
def _genotype_counts(most_alleles: int) -> Indices:
    return np.array(
        [
            [min(math.comb(ploidy + alts, ploidy), 2**31) for ploidy in range(MAX_PLOIDY + 1)]
            for alts in range(most_alleles)
        ]
    )


def n_genotypes(n_alleles: Indices, ploidy: Any) -> Indices:
    most = int(n_alleles.max())
    table = _genotype_counts(most)
    return table[most - 1, ploidy] if n_alleles.min() == most else table[n_alleles - 1, ploidy]


def discard_misshapen(field: Field, ploidies: Indices) -> None:
    """Such as TASSEL's three scores at a site with three alleles, or VarScan's AD of ALT alone."""
    if field.kind is Kind.SCORES:
        field.discard(field.lengths() != n_genotypes(field.n_alleles, ploidies))
    elif field.kind is Kind.READS:  # merging files leaves dots for the alleles that one lacked
        short = field.lengths() < np.minimum(field.n_alleles, 2)
        field.discard(short | (field.n_alleles > len(field.values)))

"""Genotype likelihoods from VCF's fields PL, GL, AD, GP and DS."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.formats.calls.allele_calls import Counted
from fastmap.formats.calls.codes import certain
from fastmap.formats.readers.vcf.batches import Batch

_READ_ERROR = 0.005
_OVERDISPERSION = 0.004
_MOST_READS = 2000
_DEEP = 30
_LN10 = np.float32(math.log(10))


def evidence_likelihoods(
    batch: Batch, counted: Counted, ploidies: NDArray[np.int64]
) -> NDArray[np.float32] | None:
    """Likelihoods of the counted allele's dosage; a call without usable values keeps its GT.

    A site without any GT gets the likeliest dosages in `counted.dosages`.
    """
    if not (groups := list(_alike_sites(batch, counted.counted))):
        return None
    dosages, top = counted.dosages, int(ploidies.max())
    likelihoods = np.full((*dosages.shape, top + 1), np.nan, np.float32)
    for field, n_alleles, allele, rows, values in groups:
        for ploidy in set(ploidies.tolist()):
            if values.shape[2] < _values_needed(field, n_alleles, ploidy):
                continue
            if field == "AD":
                own = _from_reads(values, allele, ploidy, dosages[rows])
            else:
                own = _from_scores(field, values, n_alleles, allele, ploidy)
            fitting = ploidies == ploidy
            if fitting.all() and len(rows) == len(batch):
                likelihoods = own
            else:
                padding = ((0, 0), (0, 0), (0, top - ploidy))
                likelihoods[np.ix_(rows, fitting)] = np.pad(own[:, fitting], padding)
    if (uncalled := counted.highest < 0).any():
        own = likelihoods[uncalled]
        dosages[uncalled] = np.where((own == 1).sum(axis=2) == 1, own.argmax(axis=2), -1)
    unknown = np.flatnonzero(np.isnan(likelihoods[:, :, 0]))
    likelihoods.reshape(-1, top + 1)[unknown] = certain(dosages.ravel()[unknown], top)
    return likelihoods


def _alike_sites(
    batch: Batch, counted: NDArray[np.int64]
) -> Iterator[tuple[str, int, int, NDArray[np.intp], NDArray[Any]]]:
    """Sites that share a field, a number of alleles and the counted one; their rows and values."""
    n_alleles = batch.n_alleles()
    for field, rows, values in batch.values():
        kinds = set(zip(n_alleles[rows].tolist(), counted[rows].tolist(), strict=True))
        for count, allele in sorted(kinds):
            alike = (n_alleles[rows] == count) & (counted[rows] == allele)
            if allele < count:
                yield field, count, allele, rows[alike], values if alike.all() else values[alike]


def _values_needed(field: str, n_alleles: int, ploidy: int) -> int:
    genotypes = math.comb(ploidy + n_alleles - 1, ploidy)
    return {"AD": n_alleles, "DS": n_alleles - 1}.get(field, genotypes)


def _from_scores(
    field: str, values: NDArray[Any], n_alleles: int, allele: int, ploidy: int
) -> NDArray[np.float32]:
    """NaN where a call has no values. NumPy is quickest with the genotypes on the first axis."""
    values = values.transpose(2, 0, 1).astype(np.float32, order="C")
    values[(values < -2e9) & np.isfinite(values)] = (
        np.nan
    )  # htslib's integers for missing and for padding
    size = _values_needed(field, n_alleles, ploidy)
    longer = ~np.isnan(values[size]) if len(values) > size else False  # of a higher ploidy
    values = values[:size]
    with np.errstate(all="ignore"):
        if field == "DS":  # an expected dosage is shared between the two nearest
            steps = np.arange(ploidy + 1, dtype=np.float32)[:, None, None]
            logs = np.log((1 - np.abs(values[allele - 1] - steps)).clip(0))
        elif field == "GP":  # phred-scaled until version 4.2, whatever the header says
            plain = np.abs(values.sum(axis=0) - 1) < 0.05
            logs = np.where(plain, np.log(values), values * (-_LN10 / 10))
        else:
            logs = values * (-_LN10 / 10 if field == "PL" else _LN10)
        if n_alleles > 2 and field != "DS":
            copies = _copies(ploidy, n_alleles, allele)
            logs = np.stack([logs[copies == dosage].max(axis=0) for dosage in range(ploidy + 1)])
        logs[:, longer] = np.nan
        logs -= logs.max(axis=0)
        return np.stack(list(np.exp(logs, out=logs)), axis=2)


@functools.lru_cache(256)
def _copies(ploidy: int, n_alleles: int, allele: int) -> NDArray[np.int64]:
    """The allele's count in each genotype, in VCF's order: the highest allele varies slowest."""
    genotypes = itertools.combinations_with_replacement(range(n_alleles), ploidy)
    return np.array([own.count(allele) for own in sorted(genotypes, key=lambda own: own[::-1])])


@functools.cache
def _read_factors(ploidy: int) -> NDArray[np.float64]:
    """The beta-binomial's rising factorials (reads, dosages), relative to an even share.

    Reads vary more than a binomial allows, or deep sequencing would make every call certain.
    """
    share = _READ_ERROR + (1 - 2 * _READ_ERROR) * np.arange(ploidy + 1) / ploidy
    steps = np.arange(_MOST_READS)[:, None] * _OVERDISPERSION
    return np.cumprod(np.vstack([np.ones(ploidy + 1), (share + steps) / (0.5 + steps)]), axis=0)


def _from_reads(
    values: NDArray[Any], allele: int, ploidy: int, dosages: NDArray[np.int8]
) -> NDArray[np.float32]:
    """Where many reads disagree with GT, both stand: the caller may know of an allele's bias."""
    from fastmap_kernels.allele_counts import read_likelihoods

    if values.dtype.kind == "f":
        values = np.nan_to_num(values, nan=-1).clip(-1, 1e9).astype(np.int32)
    likelihoods = np.empty((dosages.size, ploidy + 1), np.float32)
    reads = values.reshape(dosages.size, -1)
    read_likelihoods(reads, allele, _read_factors(ploidy), dosages.ravel(), _DEEP, likelihoods)
    return likelihoods.reshape(*dosages.shape, -1)

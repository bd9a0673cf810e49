"""Likelihoods of the counted allele's dosage, from the best field that each call has."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices, Mask
from fastmap.formats.calls.read_counts import read_factors
from fastmap.formats.readers.vcf.fields import Field, Kind

_DEEP = 30


@dataclass(frozen=True)
class Likelihoods:
    """`values` (sites, samples, dosages) is set for the calls that are `known`, from `sources`."""

    values: Floats
    known: Mask
    sources: set[str]


def dosage_likelihoods(
    fields: Sequence[Field],
    wanted: Mask,
    counted: Indices,
    dosages: NDArray[np.int8],
    ploidies: Indices,
) -> Likelihoods:
    """For the `wanted` calls. `counted` is each site's allele, and `dosages` its copies in GT."""
    from fastmap_kernels.call_likelihoods import read_likelihoods, score_likelihoods  # loads Numba

    n_samples = wanted.shape[1]
    values = np.zeros((wanted.size, int(ploidies.max()) + 1), np.float32)
    known, sources = np.zeros(wanted.shape, bool), set()
    for field in fields:
        open_calls = (wanted & ~known)[field.rows] & field.present()
        if not open_calls.any():
            continue
        in_batch = (field.rows[:, None] * n_samples + np.arange(n_samples)).ravel()
        for n_alleles, place, ploidy, chosen in _alike(field, open_calls, counted, ploidies):
            at, flat = in_batch[chosen], field.values.reshape(len(field.values), -1)
            if field.kind is Kind.SCORES:
                copies = _copies(ploidy, n_alleles, place)[: len(flat)]
                score_likelihoods(
                    np.ascontiguousarray(flat), chosen, copies, ploidy + 1, at, values
                )
            elif field.kind is Kind.READS:
                # Where many reads disagree with GT, both stand: the caller may know of a bias.
                reads, called = read_counts(flat.take(chosen, 1), place), dosages.ravel()[at]
                read_likelihoods(reads, read_factors(ploidy), called, _DEEP, at, values)
            else:
                values[at, : ploidy + 1] = _from_dosages(flat.take(chosen, 1), place, ploidy).T
            known.ravel()[at] = usable = ~np.isnan(values[:, 0][at])
            if usable.any():
                sources.add(field.name)
    return Likelihoods(values.reshape(*wanted.shape, -1), known, sources)


def _alike(
    field: Field, calls: Mask, counted: Indices, ploidies: Indices
) -> Iterator[tuple[int, int, int, NDArray[np.intp]]]:
    """A number of alleles, the counted one's place among them, a ploidy, and the calls of these."""
    places = field.place_of(counted[field.rows])
    base = int(field.n_alleles.max()) + 1
    shapes = field.n_alleles * base + places + 1
    for shape in np.unique(shapes).tolist():
        n_alleles, place = shape // base, shape % base - 1
        # An allele that is not among a call's local ones has no score, but is known to lack reads.
        if place < 0 and (field.local is None or field.kind is not Kind.READS):
            continue
        for ploidy in np.unique(ploidies).tolist():
            if len(chosen := np.flatnonzero(calls & (shapes == shape) & (ploidies == ploidy))):
                yield n_alleles, place, ploidy, chosen


def _from_dosages(expected: Floats, allele: int, ploidy: int) -> Floats:
    """(dosages, calls). An expected dosage is shared between the two nearest; NaN if unusable."""
    of_allele = expected[allele - 1] if allele <= len(expected) else expected[0] * np.nan
    shares = (1 - np.abs(of_allele - np.arange(ploidy + 1, dtype=np.float32)[:, None])).clip(0)
    with np.errstate(invalid="ignore"):
        return shares / shares.max(axis=0)


@functools.lru_cache(256)
def _copies(ploidy: int, n_alleles: int, allele: int) -> Indices:
    """The allele's count in each genotype, in VCF's order: the highest allele varies slowest."""
    genotypes = itertools.combinations_with_replacement(range(n_alleles), ploidy)
    return np.array(
        [
            genotype.count(allele)
            for genotype in sorted(genotypes, key=lambda genotype: genotype[::-1])
        ]
    )


def read_counts(reads: Floats, allele: int) -> NDArray[np.int32]:
    """From (alleles, calls) to the reads (2, calls) of all other alleles, and of `allele`."""
    reads = np.fmin(np.fmax(reads, 0), 1e8)  # a dot is no read
    of_allele = reads[allele] if allele >= 0 else np.zeros_like(reads[0])
    return (
        np.stack([(reads.sum(axis=0) - of_allele).clip(0, 1e9), of_allele]).round().astype(np.int32)
    )

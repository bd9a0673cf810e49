"""Haploid calls among diploid ones, as on a male's X, are read as homozygotes."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices, Mask
from fastmap.formats.calls.allele_calls import PADDING
from fastmap.formats.readers.vcf.fields import Field, Kind

_RULED_OUT = 255  # the highest phred score that callers write


def doubled(calls: NDArray[np.int32], ploidies: Indices) -> tuple[NDArray[np.int32], Mask]:
    """GT with each single allele of a diploid sample twice, and which calls were single."""
    if not (diploid := ploidies == 2).any():
        return calls, np.zeros(calls.shape[:2], bool)
    if calls.shape[2] == 1:
        calls = np.concatenate([calls, np.full_like(calls, PADDING)], axis=2)
    single = (calls[:, :, 1] == PADDING) & diploid
    np.copyto(calls[:, :, 1], calls[:, :, 0], where=single)
    return calls, single


def with_diploid_scores(field: Field, single: Mask) -> Field:
    """A haploid call has a score for each allele. These become the homozygotes'."""
    if field.kind is not Kind.SCORES or not (single := single[field.rows]).any():
        return field
    lengths = field.lengths()
    single &= (lengths == field.n_alleles) & (lengths > 1)
    values = field.values
    for alleles in np.unique(lengths[single]).tolist():
        homozygotes = np.arange(1, alleles + 1).cumsum() - 1  # in VCF's order of genotypes
        if (lacking := homozygotes[-1] + 1 - len(values)) > 0:
            values = np.pad(values, [(0, lacking), (0, 0), (0, 0)], constant_values=np.nan)
        haploid = single & (lengths == alleles)
        scores = values[:alleles, haploid]
        values[: homozygotes[-1] + 1, haploid] = scores.min(axis=0) + _RULED_OUT
        for genotype, score in zip(homozygotes, scores, strict=True):
            values[genotype, haploid] = score
    return dataclasses.replace(field, values=values)

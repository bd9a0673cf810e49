"""Calls that are missing although something is written for them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices, Mask
from fastmap.formats.calls.allele_calls import UNCALLED
from fastmap.formats.readers.vcf.fields import Field, Kind

_STRAY_SHARE = 0.03
"""An allele of either parent is in about half of the offspring."""


def with_a_dot(calls: NDArray[np.int32]) -> Mask:
    dotted = calls[:, :, 0] == UNCALLED
    for place in range(1, calls.shape[2]):  # much quicker than `any` along a short axis
        dotted |= calls[:, :, place] == UNCALLED
    return dotted


def without_reads(fields: Sequence[Field], depths: Floats) -> Mask:
    """DP is 0, no allele has a read, or all genotypes score alike. GATK writes 0/0 for these."""
    unread = depths == 0
    for field in fields:
        if field.kind is Kind.DOSAGES:
            continue
        highest = np.fmax.reduce(field.values, axis=0)
        if field.kind is Kind.READS:
            unread[field.rows] |= highest == 0
        else:
            flat = highest == np.fmin.reduce(field.values, axis=0)
            unread[field.rows] |= flat & (field.n_alleles > 1)
    return unread


def with_a_stray_allele(calls: NDArray[np.int32], n_alleles: Indices) -> Mask:
    """A few miscalls would make a marker multi-allelic, and its likelihoods would go unused."""
    stray = np.zeros(calls.shape[:2], bool)
    if len(rows := np.flatnonzero(n_alleles > 2)):
        of_rows = calls[rows]
        few = _STRAY_SHARE * (of_rows[:, :, 0] >= 0).sum(axis=1)
        found, common = stray[rows], np.zeros(len(rows), np.int64)
        for allele in range(of_rows.max() + 1):
            carriers = (of_rows == allele).any(axis=2)
            rare = carriers.sum(axis=1) <= few
            found |= carriers & rare[:, None]
            common += ~rare
        stray[rows] = found & (common > 1)[:, None]
    return stray

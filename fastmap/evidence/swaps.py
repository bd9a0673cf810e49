"""Turning round the calls of a batch of samples that counted the other allele."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.arrays import Indices
from fastmap.genotypes import Genotypes


def full_dosage(genotypes: Genotypes, ploidy: int) -> int:
    """What a call and its mirror image add up to. Two classes may be written 0 and 1."""
    if genotypes.likelihoods is not None:
        return int(genotypes.likelihoods.shape[2]) - 1
    return ploidy if genotypes.dosages.max(initial=0) > 1 else 1


def turned_round(genotypes: Genotypes, rows: Indices, columns: Indices, ploidy: int) -> Genotypes:
    """A copy in which these individuals count the other allele of these biallelic markers."""
    cells = np.ix_(rows, columns)
    dosages, likelihoods, reads = genotypes.dosages.copy(), genotypes.likelihoods, genotypes.reads
    calls = dosages[cells]
    dosages[cells] = np.where(calls < 0, calls, full_dosage(genotypes, ploidy) - calls)
    if likelihoods is not None:
        likelihoods = likelihoods.copy()
        likelihoods[cells] = likelihoods[cells][..., ::-1]
    if reads is not None:
        reads = replace(reads, counts=reads.counts.copy(), checksum=None)
        reads.counts[cells] = reads.counts[cells][..., ::-1]
    return replace(genotypes, dosages=dosages, likelihoods=likelihoods, reads=reads)

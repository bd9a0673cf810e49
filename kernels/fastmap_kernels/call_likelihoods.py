"""Likelihoods of a call's dosages, from its phred scores or its reads. The largest is 1.

Call k goes to the start of row `rows[k]` of `likelihoods`, which may have room for a higher ploidy.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel
from fastmap_kernels.lanes import entry
from fastmap_kernels.scalars import smaller, whole
from fastmap_kernels.scratch import new_floats

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]

HOPELESS_PHRED = 370
"""A likelihood from here on is no normal float32, and slow to work with. It is taken as 0."""
_PER_PHRED = -math.log(10) / 10
_OF_WHOLE_PHRED = np.append(np.exp(_PER_PHRED * np.arange(HOPELESS_PHRED)), 0).astype(np.float32)


@kernel
def score_likelihoods(
    scores: Floats,
    calls: Indices,
    copies: Indices,
    classes: int,
    rows: Indices,
    likelihoods: Floats,
) -> None:
    """For these `calls` of `scores` (genotypes, calls). A dosage gets its best genotype's score.

    `copies` is each genotype's dosage. A call with a NaN, or without a finite best, gets NaNs.
    """
    by_dosage = new_floats((classes,))
    for index in range(len(calls)):
        for dosage in range(classes):
            by_dosage[dosage] = np.inf
        best, usable = np.float32(np.inf), True
        for genotype in range(len(copies)):
            score, own = entry(scores, (genotype, calls[index])), np.uint64(copies[genotype])
            by_dosage[own], best = smaller(by_dosage[own], score), smaller(best, score)
            usable &= score == score
        usable &= math.isfinite(best)
        row = np.uint64(rows[index])
        for dosage in range(classes):
            behind = smaller(np.float32(HOPELESS_PHRED), by_dosage[dosage] - best)
            if not usable:
                likelihoods[row, dosage] = np.nan
            elif behind == whole(behind):  # as in PL
                likelihoods[row, dosage] = _OF_WHOLE_PHRED[np.uint64(whole(behind))]
            else:
                likelihoods[row, dosage] = math.exp(np.float32(_PER_PHRED) * behind)


@kernel
def read_likelihoods(
    reads: NDArray[np.int32],
    factors: NDArray[np.float64],
    dosages: NDArray[np.int8],
    deep: int,
    rows: Indices,
    likelihoods: Floats,
) -> None:
    """From `reads` (2, calls) of the other alleles and of the counted one.

    `factors[count, dosage]` is what `count` reads of an allele at that dosage contribute; more
    reads than it covers are scaled down. From `deep` reads on, a called dosage is always allowed.
    """
    most, classes = factors.shape[0] - 1, factors.shape[1]
    for call in range(reads.shape[1]):
        rest, own = np.int64(reads[0, call]), np.int64(reads[1, call])
        depth, row = rest + own, np.uint64(rows[call])
        if depth > most:
            own, rest = own * most // depth, rest * most // depth
        first, second, last = np.uint64(own), np.uint64(rest), np.uint64(classes - 1)
        best = 0.0
        for step in range(last + np.uint64(1)):
            best = max(best, factors[first, step] * factors[second, last - step])
        scale = 1 / best
        for step in range(last + np.uint64(1)):
            likelihoods[row, step] = factors[first, step] * factors[second, last - step] * scale
        if depth >= deep and 0 <= dosages[call] < classes:
            likelihoods[row, dosages[call]] = 1

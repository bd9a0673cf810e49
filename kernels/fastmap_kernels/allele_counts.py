"""Turns calls that list alleles into dosages."""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel

_UNCALLED = -1


@kernel
def count_alleles(
    calls: NDArray[np.int32],
    ploidies: NDArray[np.int64],
    counted: NDArray[np.int64],
    summary: NDArray[np.int64],
    dosages: NDArray[np.int8],
) -> None:
    """Count one allele in each call (markers, samples, alleles) that is whole and of its ploidy.

    `counted` holds the allele to count, or -1; it is replaced by the second lowest one where the
    marker varies without it. A row of `summary` gets the marker's lowest, second lowest and
    highest allele (-1 for none) and its number of calls of another ploidy.
    """
    none = np.iinfo(np.int32).max
    for marker in range(calls.shape[0]):
        lowest, second, highest, misfits, present = none, none, -1, 0, False
        wanted = counted[marker]
        for _ in range(2):
            misfits = 0
            for sample in range(calls.shape[1]):
                size, copies, whole = 0, 0, True
                for place in range(calls.shape[2]):
                    allele = calls[marker, sample, place]
                    size += allele >= 0
                    copies += allele == wanted and allele >= 0
                    whole &= allele != _UNCALLED
                if not whole or size != ploidies[sample]:
                    dosages[marker, sample] = -1
                    misfits += whole and size > 0
                    continue
                dosages[marker, sample] = copies
                present |= copies > 0
                for place in range(size):
                    allele = calls[marker, sample, place]
                    second = min(second, none if allele == lowest else max(allele, lowest))
                    lowest = min(lowest, allele)
                    highest = max(highest, allele)
            if present or second == none:
                break
            wanted = second
        counted[marker] = wanted
        summary[marker, 0] = -1 if lowest == none else lowest
        summary[marker, 1] = -1 if second == none else second
        summary[marker, 2] = highest
        summary[marker, 3] = misfits

"""Turns calls that list alleles into dosages."""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import helper, kernel

_UNCALLED = -1
_NONE = 2**31 - 1
_LEAST_VARIANCE = 0.25
"""An allele whose dosage has less than this share of another's variance does not segregate."""


@helper
def _segregating(
    calls: NDArray[np.int32], dosages: NDArray[np.int8], wanted: int, second: int
) -> int:
    """`wanted` if it segregates, or else the allele from `second` on whose dosage varies most."""
    best, most, of_wanted = wanted, 0.0, -1.0
    allele = min(wanted, second)
    while allele != _NONE:
        following, count, total, squares = _NONE, 0, 0.0, 0.0
        for sample in range(calls.shape[1]):
            if dosages[sample] == 0:
                copies = 0
                for place in range(calls.shape[0]):
                    own = calls[place, sample]
                    copies += own == allele
                    following = min(following, own if own > allele else _NONE)
                count, total, squares = count + 1, total + copies, squares + copies * copies
        spread = squares - total * total / count
        if allele == wanted:
            of_wanted = spread
        if spread > most:
            best, most = allele, spread
        allele = following
    return wanted if of_wanted >= _LEAST_VARIANCE * most else best


@kernel
def count_alleles(
    calls: NDArray[np.int32],
    ploidies: NDArray[np.int64],
    counted: NDArray[np.int64],
    summary: NDArray[np.int64],
    dosages: NDArray[np.int8],
) -> None:
    """Count one allele in each call (markers, alleles, samples) that is whole and of its ploidy.

    In `calls`, -1 is an allele that was not called and -2 pads a short call. `counted` holds the
    allele to count, or -1; it is replaced by the second lowest one where the marker varies without
    it, and among three or more by one that segregates. A row of `summary` gets the marker's second
    lowest and highest allele (-1 for none) and its number of calls of another ploidy.
    """
    n_markers, width, n_samples = calls.shape
    sizes = np.empty(n_samples, np.int32)
    for marker in range(n_markers):
        for sample in range(n_samples):
            sizes[sample] = 0
        for place in range(width):
            for sample in range(n_samples):
                allele = calls[marker, place, sample]
                sizes[sample] += (allele >= 0) - 1000 * (allele == _UNCALLED)
        misfits = 0
        for sample in range(n_samples):
            fits = sizes[sample] == ploidies[sample]
            misfits += (sizes[sample] > 0) & ~fits
            dosages[marker, sample] = fits - 1

        wanted, lowest, second, highest, copies = counted[marker], _NONE, _NONE, -1, 0
        for place in range(width):
            for sample in range(n_samples):
                allele = calls[marker, place, sample]
                valid = (allele >= 0) & (dosages[marker, sample] == 0)
                lowest = min(lowest, allele if valid else _NONE)
                highest = max(highest, allele if valid else -1)
                copies += valid & (allele == wanted)
        if highest == lowest + 1:
            second = highest
        for place in range(width if highest > lowest + 1 else 0):
            for sample in range(n_samples):
                allele = calls[marker, place, sample]
                valid = (allele > lowest) & (dosages[marker, sample] == 0)
                second = min(second, allele if valid else _NONE)
        if copies == 0 and second != _NONE:
            wanted = second
        if second < highest:
            wanted = _segregating(calls[marker], dosages[marker], wanted, second)

        for place in range(width if wanted >= 0 else 0):
            for sample in range(n_samples):
                same = calls[marker, place, sample] == wanted
                dosages[marker, sample] += same & (dosages[marker, sample] >= 0)
        counted[marker] = wanted
        summary[marker, 0] = -1 if second == _NONE else second
        summary[marker, 1] = highest
        summary[marker, 2] = misfits

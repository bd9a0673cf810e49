"""Each call's reads of the counted allele and of the others, for the model of read counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices, Mask
from fastmap.formats.readers.vcf.fields import Field, Kind
from fastmap.genotypes import packed_reads

_SWAPPED_Z = 4.0  # standard errors; chance gives that to one site of noise in 30,000
_SWAPPED_CORRELATION = -0.5  # even single reads follow their dosages more closely than this


def reads_of_calls(
    fields: Sequence[Field], wanted: Mask, counted: Indices
) -> NDArray[np.uint16] | None:
    """(sites, samples, 2) for the `wanted` calls, and 0 for others. None if no call has any."""
    counts, waiting = np.zeros((*wanted.shape, 2), np.uint16), wanted.copy()
    for field in fields:
        if field.kind is not Kind.READS:
            continue
        places = field.place_of(counted[field.rows])
        taken = waiting[field.rows] & field.present()
        if field.local is None:  # an allele that is not among the local ones just has no reads
            taken &= places >= 0
        reads = np.fmin(np.fmax(field.values, 0), 1e8)  # a dot is no read
        own, rest = np.zeros((2, *taken.shape), np.float32)
        for place, of_allele in enumerate(reads):
            own += of_allele * (taken & (places == place))
            rest += of_allele * (taken & (places != place))
        counts[field.rows] += packed_reads(np.stack([rest, own], axis=2))
        waiting[field.rows] &= ~taken
    return counts if counts.any() else None


def runs_against(correlation: NDArray[Any], size: NDArray[Any]) -> Mask:
    """Whether a site's correlation with GT, over `size` calls, is clearly negative."""
    return (correlation < _SWAPPED_CORRELATION) & (correlation**2 * size > _SWAPPED_Z**2)


def unswap(fields: Sequence[Field], counts: NDArray[np.uint16], dosages: NDArray[np.int8]) -> Mask:
    """Turn round, in place, the reads of the sites where they run against GT. Says which.

    Tools that exchange REF and ALT often recode GT and leave AD as it was.
    """
    counted = counts[..., 1].astype(np.float32)
    depth = counted + counts[..., 0]
    both = (depth > 0) & (dosages >= 0)
    size = np.count_nonzero(both, axis=1)
    share, called = counted / np.maximum(depth, 1) * both, (dosages * both).astype(np.float32)
    for values in (share, called):
        values -= both * (values.sum(axis=1) / np.maximum(size, 1)).astype(np.float32)[:, None]
    scale = np.sqrt(np.vecdot(share, share) * np.vecdot(called, called))
    correlation = np.vecdot(share, called) / (scale + 1e-3)
    suspect = runs_against(correlation, size)
    swapped = np.zeros(len(counts), bool)
    for field in fields:
        if field.kind is Kind.READS and field.local is None:
            rows = suspect[field.rows] & (field.n_alleles[:, 0] == 2)
            field.values[:2, rows] = field.values[1::-1, rows]
            swapped[field.rows[rows]] = True
    counts[swapped] = counts[swapped, :, ::-1]
    return swapped

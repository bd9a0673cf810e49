"""Families of inbred parents, told by the markers that are fixed in one and vary in the other.

Two such families together have the ratios of a backcross, so Mendel cannot part them. But the loci
of one family are independent, and a cut cannot follow them all: the shares of their variances that
it explains add up to one at most, or to two with a marker on either side of each.
"""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Indices
from fastmap.screen.cuts import DIFFERENT_Z, explained_variance, separate_regions
from fastmap.screen.sample import MarkerSample, expected_dosages, unit_rows

_MOST_IN_ONE_FAMILY = 2.5  # those two, and their sampling error
_AMPLE_INDIVIDUALS = 60  # with fewer, loosely linked markers would pass for separate regions
_SEGREGATING_VARIANCE = 0.125  # half of that of a 1:1 ratio
_FIXED_VARIANCE = 0.25  # of that on the other side: wrong calls in up to a tenth of the samples


class FixedMarkers:
    def __init__(self, sample: MarkerSample) -> None:
        rows = sample.linked
        soft = None if sample.soft is None else sample.soft[rows]
        self._dosages, self._called = expected_dosages(sample.calls[rows], soft)
        self._scores = sample.scores[rows]

    def part(self, first: Indices, second: Indices) -> bool:
        """Whether these two sets of diploid samples cannot be one family."""
        size = len(first) + len(second)
        explained = explained_variance(self._scores, first, second) - DIFFERENT_Z**2 / size
        rows = np.flatnonzero(explained > 0)
        if explained[rows].sum() <= _MOST_IN_ONE_FAMILY:
            return False
        means, variances, centred = [], [], []
        for side in (first, second):
            dosages, called = self._dosages[rows][:, side], self._called[rows][:, side]
            calls = np.maximum(called.sum(axis=1), 1)
            means.append((dosages * called).sum(axis=1) / calls)
            centred.append((dosages - means[-1][:, None]) * called)
            variances.append(np.square(centred[-1]).sum(axis=1) / calls)
        # Shallow reads also vary less, but about the middle.
        first_is_outer = np.abs(means[0] - 1) > np.abs(means[1] - 1)
        outer, inner = np.where(first_is_outer, variances, variances[::-1])
        # A cut along a stretch without crossovers leaves its markers fixed on both sides, but for
        # wrong calls. Those vary far less than a locus that shifts the mean as much.
        least = _SEGREGATING_VARIANCE * np.maximum(np.square(means[0] - means[1]), 1)
        fixed = (outer < _FIXED_VARIANCE * inner) & (inner > least)
        within = np.hstack(centred)[fixed].astype(np.float32)
        within, shares = unit_rows(within, within != 0), explained[rows[fixed]]
        regions = separate_regions(shares, within @ within.T, max(size, _AMPLE_INDIVIDUALS))
        return bool(shares[regions].sum() > _MOST_IN_ONE_FAMILY)

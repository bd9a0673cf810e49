"""The largest things that are read, gathered so that they are never held twice."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats
from fastmap.genotypes import Reads, certain_likelihoods

_SLAB_BYTES = 2**25 + 1  # from here on, the C library returns freed memory to the system at once


class _Bytes:
    """NumPy gives its slabs large pages, which take a fraction of the time to fill."""

    def __init__(self) -> None:
        self.size = 0
        self._slabs: list[NDArray[np.uint8]] = []

    def add(self, block: NDArray[Any]) -> None:
        rest = block.reshape(-1).view(np.uint8)
        while len(rest):
            if (used := self.size % _SLAB_BYTES) == 0:
                self._slabs.append(np.empty(_SLAB_BYTES, np.uint8))
            count = min(len(rest), _SLAB_BYTES - used)
            self._slabs[-1][used : used + count] = rest[:count]
            self.size, rest = self.size + count, rest[count:]

    def whole(self) -> NDArray[np.uint8]:
        """Each slab is let go as soon as it is copied."""
        joined = np.empty(self.size, np.uint8)
        for start in range(0, self.size, _SLAB_BYTES):
            joined[start : start + _SLAB_BYTES] = self._slabs.pop(0)[: self.size - start]
        return joined


class GrowingLikelihoods:
    def __init__(self, ploidy: int) -> None:
        self._classes, self._bytes = ploidy + 1, _Bytes()

    def add(self, block: Floats | None, dosages: list[NDArray[np.int8]]) -> None:
        """`dosages` holds every block so far; the hard calls stand in where `block` is None."""
        if block is not None and not self._bytes.size:
            for earlier in dosages[:-1]:
                self._bytes.add(certain_likelihoods(earlier, self._classes))
        if block is not None or self._bytes.size:
            self._bytes.add(
                certain_likelihoods(dosages[-1], self._classes) if block is None else block
            )

    def whole(self, n_samples: int) -> Floats | None:
        if not self._bytes.size:
            return None
        return self._bytes.whole().view(np.float32).reshape(-1, n_samples, self._classes)


class GrowingReads:
    """Sites without reads get zeros."""

    def __init__(self, n_samples: int) -> None:
        self._n_samples, self._bytes = n_samples, _Bytes()

    def add(self, block: NDArray[np.uint16] | None, first_site: int) -> None:
        if block is not None:
            self._fill_up(first_site)
            self._bytes.add(block)

    def _fill_up(self, n_sites: int) -> None:
        self._bytes.add(np.zeros(4 * self._n_samples * n_sites - self._bytes.size, np.uint8))

    def whole(self, n_sites: int, swapped_sites: int) -> Reads | None:
        if not self._bytes.size:
            return None
        self._fill_up(n_sites)
        counts = self._bytes.whole().view(np.uint16).reshape(n_sites, self._n_samples, 2)
        return Reads(counts=counts, swapped_sites=swapped_sites)

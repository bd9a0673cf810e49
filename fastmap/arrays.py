"""Names for the common array types, runs of unequal length in one flat array, and look-ups."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]
Floats = NDArray[np.float32]
Mask = NDArray[np.bool_]
ReadCounts = NDArray[np.uint16]


def ragged_take(starts: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """The items of the chosen runs, where run k is `starts[k]:starts[k + 1]`, and their starts."""
    first, new_starts = starts[chosen], np.zeros(len(chosen) + 1, np.int64)
    (sizes := starts[chosen + 1] - first).cumsum(out=new_starts[1:])
    items = (first - new_starts[:-1]).repeat(sizes) + np.arange(new_starts[-1])
    return items, new_starts


def rows_at(first_row: Indices, loci: Indices) -> tuple[Indices, Indices]:
    """`ragged_take` for loci, which all have a row and usually no more."""
    if first_row[-1] == len(first_row) - 1:
        return first_row[loci], np.arange(len(loci) + 1)
    return ragged_take(first_row, loci)


def run_starts(*keys: NDArray[np.generic]) -> Indices:
    """Where each run of equal keys starts, and last the number of items."""
    size = len(keys[0])
    changes = np.flatnonzero(np.any([key[1:] != key[:-1] for key in keys], axis=0)) + 1
    return np.concatenate([[0], changes, [size]])[: None if size else 1]


def run_middles(starts: Indices) -> Indices:
    return (starts[:-1] + starts[1:] - 1) // 2


def positions_in(names: Iterable[str], wanted: Iterable[str]) -> Indices:
    """Where each of `wanted` stands in `names`; -1 if it is not there."""
    if isinstance(names, tuple) and isinstance(wanted, tuple) and names == wanted:
        return np.arange(len(names))
    index = {name: position for position, name in enumerate(names)}
    return np.array([index.get(name, -1) for name in wanted], dtype=np.int64)

"""Counts over all pairs of markers, in O(n log n) time."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices


def pairs_among(sizes: NDArray[Any]) -> Indices:
    return np.asarray(sizes * (sizes - 1) // 2, np.int64)


def ranks(*keys: NDArray[Any]) -> Indices:
    """Numbers under n that sort as the keys do, by the first and then the next. Ties stay."""
    rank = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        minor = np.unique(key, return_inverse=True)[1] if key.dtype.kind == "f" else key - key.min()
        rank = rank * (minor.max() + 1) + minor
        if rank.max() >= len(rank):  # close the gaps, so that the next product cannot overflow
            rank = np.unique(rank, return_inverse=True)[1]
    return rank


def tied_pairs(label: Indices, rank: Indices) -> Indices:
    """For each label, the pairs of equal rank. No rank may occur under two labels."""
    twice = np.zeros(label.max() + 1, np.int64)
    np.add.at(twice, label, np.bincount(rank)[rank] - 1)
    return twice // 2


def net_concordance(label: Indices, x: NDArray[Any], y: NDArray[Any]) -> Indices:
    """For each label, the pairs that x and y order alike less those that they order oppositely."""
    x, y = ranks(label, x), ranks(label, y)
    both = ranks(x, y)
    by_x = np.argsort(both)
    # Equal values keep their order, so that no tied pair counts as an inversion.
    permutation = ranks(y[by_x], np.arange(len(y)))
    discordant = np.zeros(label.max() + 1, np.int64)
    np.add.at(discordant, label[by_x], _larger_before(permutation))
    tied = tied_pairs(label, x) + tied_pairs(label, y) - tied_pairs(label, both)
    return pairs_among(np.bincount(label)) - tied - 2 * discordant


def _larger_before(permutation: Indices) -> Indices:
    """For each value of a permutation, how many larger values stand before it.

    This is a radix sort from the highest bit. Values that agree above a bit stand together in
    their first order, and each with a 0 in that bit is overtaken by the earlier ones with a 1.
    """
    place = np.arange(len(permutation))
    values, counts = permutation, np.zeros_like(permutation)
    for bit in reversed(range(len(permutation).bit_length())):
        high = (values >> bit) & 1
        start = values >> (bit + 1) << (bit + 1)
        highs_before = high.cumsum() - high
        highs_before -= highs_before[start]
        counts[values] += highs_before * (1 - high)
        moved = np.empty_like(values)
        moved[np.where(high, start + (1 << bit) + highs_before, place - highs_before)] = values
        values = moved
    return counts


def adjusted_rand(first: Indices, second: Indices, both: Indices) -> float:
    """The adjusted Rand index of two labellings; `both` labels their combinations."""
    in_first, in_second, in_both = (
        int(pairs_among(np.bincount(labels)).sum()) for labels in (first, second, both)
    )
    chance = in_first * in_second / max(len(both) * (len(both) - 1) // 2, 1)
    best = (in_first + in_second) / 2
    return 1.0 if best == chance else (in_both - chance) / (best - chance)


def adjacent_pairs(group: Indices, order: Indices) -> Indices:
    """One number for each two items that follow each other in `order` within a group."""
    left, right = order[:-1], order[1:]
    pairs = np.minimum(left, right) * len(order) + np.maximum(left, right)
    return np.asarray(pairs[group[left] == group[right]])

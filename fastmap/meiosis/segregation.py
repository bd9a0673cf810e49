"""Mendelian dosage ratios under random bivalent pairing."""

from __future__ import annotations

import functools
from math import comb

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, Mask

_STRAY_CALLS = 0.03  # errors and double reduction, when ratios alone must tell dosages apart
WRONG_PARENT_NATS = 6.0  # evidence needed to overrule one parent's stated dosage


def gamete_ratios(ploidy: int) -> Doubles:
    """P(gamete dosage | parent dosage), shape (ploidy + 1, ploidy / 2 + 1)."""
    half = ploidy // 2
    ways = [
        [comb(dosage, k) * comb(ploidy - dosage, half - k) for k in range(half + 1)]
        for dosage in range(ploidy + 1)
    ]
    return np.array(ways) / comb(ploidy, half)


@functools.cache
def offspring_ratios(parent_ploidy: tuple[int, int]) -> Doubles:
    """P(offspring dosage | both parents' dosages), shape (q1 + 1, q2 + 1, ploidy + 1)."""
    first, second = (gamete_ratios(ploidy) for ploidy in parent_ploidy)
    return np.array([[np.convolve(a, b) for b in second] for a in first])


def class_counts(dosages: NDArray[np.int8], classes: int) -> Indices:
    """Calls of each dosage per marker, shape (markers, classes)."""
    counts = np.empty((len(dosages), classes), np.int64)
    for dosage in range(classes):
        counts[:, dosage] = (dosages == dosage).view(np.uint8).sum(axis=1, dtype=np.uint32)
    return counts


def segregating(counts: Indices, share: float) -> Mask:
    """Markers with at least this share of their calls outside the commonest class."""
    called = counts.sum(axis=1)
    return called - counts.max(axis=1) >= np.maximum(share * called, 2)


def ratio_log_likelihood(counts: Indices, parent_ploidy: tuple[int, int], side: int = 0) -> Doubles:
    """How well each pair of parental dosages explains the counts: (markers, q1 + 1, q2 + 1).

    With a `side`, all classes but the lowest (1) or the highest (-1) count as one.
    """
    table = _log_noisy_ratios(parent_ploidy)
    if side:
        table, carriers = table.copy(), slice(1, None) if side > 0 else slice(-1)
        table[..., carriers] = np.logaddexp.reduce(table[..., carriers], axis=2, keepdims=True)
    by_pair = counts.astype(np.float64) @ table.reshape(-1, table.shape[2]).T
    return by_pair.reshape(len(counts), *table.shape[:2])


@functools.cache
def _log_noisy_ratios(parent_ploidy: tuple[int, int]) -> Doubles:
    ratios = offspring_ratios(parent_ploidy)
    classes = np.arange(ratios.shape[2])
    stray = 0.25 ** np.abs(classes[:, None] - classes) * (classes[:, None] != classes)
    noisy = (1 - _STRAY_CALLS) * ratios + _STRAY_CALLS * ratios @ (stray / stray.sum(1)[:, None])
    return np.asarray(np.log(noisy))


def parent_log_prior(parent_dosages: NDArray[np.int8], parent_ploidy: tuple[int, int]) -> Doubles:
    """The stated parental dosages as a prior that offspring can overrule; -1 is flat."""
    first, second = (
        _stated_log_prior(ploidy)[given]
        for given, ploidy in zip(parent_dosages.T, parent_ploidy, strict=True)
    )
    return np.asarray(first[:, :, None] + second[:, None, :])


@functools.cache
def _stated_log_prior(ploidy: int) -> Doubles:
    """For every int8 as an index; the negative ones count from the end."""
    gap = np.abs(np.arange(128)[:, None] - np.arange(ploidy + 1))
    return np.pad(-np.where(gap > 0, WRONG_PARENT_NATS + gap / 2, 0), ((0, 128), (0, 0)))

"""A first order for a group's markers, and rough centimorgans for it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.sparse import csr_array

from fastmap.arrays import Doubles, Floats
from fastmap.fit.start.spectral import Spectrum
from fastmap.meiosis.types import CrossType
from fastmap_kernels.tours import shortest_paths

_SAMMON_STEPS = 20
_NEAR_MORGANS = 0.1  # twice the distance below which no pair weighs more
_DETOUR = 3  # how much longer than a chain of short distances a weak correlation is taken to be
_STOPOVERS = 70  # loci through which such a chain may go; more would only repeat them
_LAG_SHARE = 8  # the decay is read over this fraction of the markers, where it is still steep
_WIDEST_CM, _LONGEST_CM = 30, 400  # a spacing and a group; a guess beyond these is noise


def spectral_coordinate(scores: Floats, cross: CrossType) -> Doubles:
    return Spectrum(scores, cross.contrasts).coordinate(4 if cross.contrasts == 1 else 2)


def mds_coordinate(correlation: NDArray[np.floating]) -> Doubles:
    """Sammon's scaling, in one dimension, of the distances -log |correlation|."""
    size = len(correlation)
    if size < 3:
        return np.arange(size, dtype=np.float64)
    strength = np.clip(np.abs(correlation), 1e-6, 0.999).astype(np.float32)
    distance = -np.log(strength)
    # Weak correlations are mostly noise, so long distances are measured along chains of short ones.
    chained = np.maximum(distance, _DETOUR * distance - (_DETOUR - 1) * math.log(2), order="C")
    shortest_paths(chained, max(size // _STOPOVERS, 1))
    squared = chained**2 - (chained**2).mean(axis=0)
    gram = squared.mean(axis=1, keepdims=True) - squared
    _, vector = eigh(gram, subset_by_index=[size - 1] * 2, check_finite=False)
    coordinate = vector[:, 0] * (-1 if vector[0, 0] > 0 else 1)
    coordinate *= chained.max() / max(np.ptp(coordinate), 1e-12)

    weight = strength**2 / (distance + _NEAR_MORGANS)
    np.fill_diagonal(weight, 0)
    laplacian = np.diag(weight.sum(axis=1, dtype=np.float64) + 1e-9) - weight
    factor, pull = dpotrf(laplacian + weight.mean())[0], weight * distance
    for _ in range(_SAMMON_STEPS):
        before = coordinate
        pulled = np.vecdot(pull, np.sign(before[:, None] - before))
        coordinate = dpotrs(factor, pulled)[0].astype(np.float32)
        if coordinate.tobytes() == before.tobytes():
            break
    return np.asarray(coordinate, np.float64)


def implied_correlation(precision: csr_array) -> Doubles:
    """Partial correlations vanish off the edges, so MDS takes the correlations they imply."""
    covariance = np.linalg.pinv(precision.toarray(), hermitian=True)
    scale = np.sqrt(np.abs(np.diag(covariance))) + 1e-12
    return np.asarray(covariance / scale / scale[:, None], np.float64)


def rcm_coordinate(precision: csr_array) -> Doubles:
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    return np.argsort(reverse_cuthill_mckee(precision, symmetric_mode=True)).astype(np.float64)


def rough_positions(coordinate: Doubles, strength: Floats, cross: CrossType) -> Doubles:
    """Even spacing in this order, over the length that the decay of |r| along it suggests."""
    size = len(coordinate)
    rank = np.argsort(order := np.argsort(coordinate, kind="stable"))
    if size < 2:
        return np.zeros(size)
    decay_per_cm = 2 * cross.decay_per_cm  # of squared correlation
    width = max(size // _LAG_SHARE, 1)
    later = np.arange(size) + np.arange(2 * width + 1)[:, None]
    pairs = np.square(strength[order, order.take(later, mode="clip")]) * (later < size)
    by_lag = pairs.sum(axis=1, dtype=np.float64) / np.maximum(size - later[:, 0], 1)
    near, far = (
        (by_lag[:1], by_lag[1:2]) if size < _LAG_SHARE else np.split(by_lag[1 : 1 + 2 * width], 2)
    )
    spacing = np.log((near.mean() + 1e-6) / (far.mean() + 1e-6)) / (decay_per_cm * width)
    return rank.astype(np.float64) * float(
        np.clip(spacing, 1 / size, min(_WIDEST_CM, _LONGEST_CM / size))
    )

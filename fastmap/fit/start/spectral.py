"""Order markers by the smoothest function on their correlations.

In an outbred cross, correlation mixes "how far apart" with "on which homologs". Flattening the
leading eigenvalues sharpens the first: markers then resemble only their near neighbours, on
whichever homolog, and the slowest mode of that similarity runs along the chromosome.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import sposv

from fastmap.arrays import Doubles, Floats

_LOCI_PER_GROUP = 3  # independent ones, each with the `contrasts` of the cross
_LONELY = 0.2  # of the usual likeness to the closest marker; below it, a marker's weight falls
_LEAST_KNEE = 0.05  # of the largest eigenvalue; smaller ones are noise, and are not raised
_UNIFORM_LINK = 0.01  # of the mean similarity
_eigh = partial(eigh, check_finite=False)


class Spectrum:
    """The correlations of a group's unit-length rows, with the leading eigenvalues made level.

    An eigenvalue x of the weighted rows' products becomes x^2 / (x^2 + knee^2), which is a matter
    of solving and needs no eigenvectors.
    """

    def __init__(self, scores: Floats, contrasts: int) -> None:
        correlation = scores @ scores.T
        self._weights = marker_weights(np.square(np.square(correlation)))
        root = np.sqrt(self._weights)
        if scores.shape[0] < scores.shape[1]:
            left = right = correlation * root
            products = left * root[:, None]
        else:
            products = scores.T * self._weights @ scores
            left, right = scores, scores @ products
        values = _eigh(products, eigvals_only=True, driver="ev")[::-1]
        first_minor = values[min(_LOCI_PER_GROUP * contrasts, len(values) - 1)]
        knee = max(first_minor, _LEAST_KNEE * values[0], 1e-6)
        squared = products @ products + np.diag(np.full(len(values), knee**2, np.float32))
        levelled = left @ sposv(squared, right.T)[1]
        scale = 1 / (np.sqrt(np.maximum(levelled.diagonal(), 0)) + 1e-12)
        self._likeness = np.square(levelled * scale * scale[:, None])

    def coordinate(self, power: int) -> Doubles:
        """The slowest mode of this even `power` of the correlations."""
        if len(self._weights) < 3:
            return np.arange(len(self._weights), dtype=np.float64)
        return slowest_mode(self._likeness ** (power // 2), self._weights)


def marker_weights(likeness: Floats) -> Floats:
    """A crowd of like markers counts as one, and one that is like no other for little.

    It overwrites `likeness`.
    """
    crowd = likeness.sum(axis=1)
    np.fill_diagonal(likeness, 0)
    closest = likeness.max(axis=1) + 1e-9
    return np.asarray(np.minimum(closest / (_LONELY * np.median(closest)), 1) / (crowd + 1e-9))


def slowest_mode(similarity: Floats | Doubles, weights: Floats) -> Doubles:
    """Of a random walk over three markers or more. It overwrites `similarity`."""
    size = len(weights)
    np.fill_diagonal(similarity, 0)
    # A faint uniform link keeps a few stray markers from claiming the slowest mode.
    similarity += _UNIFORM_LINK * similarity.mean() + 1e-12
    degree = similarity @ weights
    scale = np.sqrt(weights / degree)
    walk = similarity * scale * scale[:, None]
    _, vector = _eigh(walk, subset_by_index=[size - 2, size - 2])
    mode = similarity @ (vector[:, 0] * scale) / degree
    return np.asarray(-mode if mode[0] > 0 else mode, np.float64)

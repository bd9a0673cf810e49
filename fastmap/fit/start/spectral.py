"""Order markers by the smoothest function on their correlations.

In an outbred cross, correlation mixes "how far apart" with "on which homologs". Flattening the
leading eigenvalues sharpens the first: markers then resemble only their near neighbours, on
whichever homolog, and the slowest mode of that similarity runs along the chromosome.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from fastmap.arrays import Doubles, Floats

_LOCI_PER_GROUP = 3  # independent ones, each with the `contrasts` of the cross
_LONELY = 0.2  # of the usual likeness to the closest marker; below it, a marker's weight falls
_LEAST_KNEE = 0.05  # of the largest eigenvalue; smaller ones are noise, and are not raised
_UNIFORM_LINK = 0.01  # of the mean similarity


class Spectrum:
    """The principal components of a group's unit-length rows."""

    def __init__(self, scores: Floats, contrasts: int) -> None:
        self._rank = _LOCI_PER_GROUP * contrasts
        self._weights = marker_weights(np.square(np.square(scores @ scores.T)))
        weighted = scores * np.sqrt(self._weights)[:, None]
        if scores.shape[0] < scores.shape[1]:
            values, vectors = np.linalg.eigh(weighted @ weighted.T)
            axes = weighted.T @ (vectors / np.sqrt(np.maximum(values, 1e-4)))
        else:
            values, axes = np.linalg.eigh(weighted.T @ weighted)
        self._values, self._components = np.maximum(values[::-1], 0), (scores @ axes)[:, ::-1]

    def coordinate(self, power: int) -> Doubles:
        """The slowest mode of |correlation| ** `power`, with the leading eigenvalues level."""
        size = len(self._weights)
        if size < 3:
            return np.arange(size, dtype=np.float64)
        knee = max(
            self._values[min(self._rank, len(self._values) - 1)],
            _LEAST_KNEE * self._values[0],
            1e-6,
        )
        whitened = self._components * np.sqrt(self._values / (self._values**2 + knee**2))
        whitened /= np.linalg.norm(whitened, axis=1, keepdims=True) + 1e-12
        similarity = np.abs(whitened @ whitened.T).astype(np.float64) ** power
        return slowest_mode(similarity, self._weights)


def marker_weights(likeness: Floats) -> Floats:
    """A crowd of like markers counts as one, and one that is like no other for little.

    It overwrites `likeness`.
    """
    crowd = likeness.sum(axis=1)
    np.fill_diagonal(likeness, 0)
    closest = likeness.max(axis=1) + 1e-9
    return np.asarray(np.minimum(closest / (_LONELY * np.median(closest)), 1) / (crowd + 1e-9))


def slowest_mode(similarity: Doubles, weights: Floats) -> Doubles:
    """Of a random walk over three markers or more. It overwrites `similarity`."""
    size = len(weights)
    np.fill_diagonal(similarity, 0)
    # A faint uniform link keeps a few stray markers from claiming the slowest mode.
    similarity += _UNIFORM_LINK * similarity.mean() + 1e-12
    degree = similarity @ weights
    scale = np.sqrt(weights / degree)
    walk = similarity * scale * scale[:, None]
    _, vector = eigh(walk, subset_by_index=[size - 2, size - 2], check_finite=False)
    mode = similarity @ (vector[:, 0] * scale) / degree
    return np.asarray(-mode if mode[0] > 0 else mode)

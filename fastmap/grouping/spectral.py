"""Order markers by the smoothest function on their correlations.

In an outbred cross, correlation mixes "how far apart" with "on which homologs". Flattening the
leading eigenvalues sharpens the first: markers then resemble only their near neighbours, on
whichever homolog, and the slowest mode of that similarity runs along the chromosome.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from fastmap.screen.design import Design


def homolog_contrasts(design: Design) -> int:
    """The number of independent ways in which markers at one locus can vary."""
    if design.inbred:
        return 1
    return design.ploidy - 1 if design.selfed_polyploid else sum(design.parent_ploidy) - 2


class Spectrum:
    """The principal components of a group's unit-length rows."""

    def __init__(self, scores: NDArray[np.float32]) -> None:
        if scores.shape[0] <= scores.shape[1]:
            values, vectors = np.linalg.eigh(scores @ scores.T)
            vectors = vectors * np.sqrt(np.maximum(values, 0))
        else:
            values, axes = np.linalg.eigh(scores.T @ scores)
            vectors = scores @ axes
        self._values, self._components = np.maximum(values[::-1], 0), vectors[:, ::-1]

    def similarity(self, rank: int, power: int) -> NDArray[np.float32]:
        """Correlation with the top `rank` eigenvalues about equal, to an even `power`."""
        knee = max(self._values[min(rank, len(self._values) - 1)], 0.5)
        whitened = self._components * np.sqrt(self._values / (self._values**2 + knee**2))
        whitened /= np.linalg.norm(whitened, axis=1, keepdims=True) + 1e-12
        squared = np.square(whitened @ whitened.T)
        return squared if power == 2 else squared ** (power // 2)


def slowest_modes(similarity: NDArray[np.float32], count: int = 1) -> NDArray[np.float64]:
    """The first non-constant eigenvectors of the random walk on `similarity`, as rows."""
    size = len(similarity)
    if size < 3:
        return np.arange(size, dtype=np.float64)[None]
    weights = similarity.astype(np.float64)
    np.fill_diagonal(weights, 0)
    # A faint uniform link keeps a few stray markers from claiming the slowest mode.
    weights += 0.01 * weights.mean() + 1e-12
    scale = 1 / np.sqrt(weights.sum(axis=1))
    wanted = [max(size - 1 - count, 0), size - 2]
    _, vectors = eigh(weights * scale * scale[:, None], subset_by_index=wanted, check_finite=False)
    modes = (vectors[:, ::-1] * scale[:, None]).T
    return modes * np.where(modes[:, :1] > 0, -1, 1)

"""Per-marker confusion matrices, shrunk toward common ones."""

import math

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel


@kernel
def shrink_confusions(
    counts: NDArray[np.float32],
    priors: NDArray[np.float64],
    log_weights: NDArray[np.float64],
    confusion: NDArray[np.float32],
    membership: NDArray[np.float64],
) -> None:
    """Posterior mean under a mixture of Dirichlet priors.

    `counts` and `confusion` are (rows, true, called); `priors` holds each kind's pseudo-counts
    (kinds, true, called). `membership` (rows, kinds) gets each row's posterior over the kinds.
    """
    kinds, classes = priors.shape[:2]
    strength = np.empty((kinds, classes), np.float64)
    offset = np.empty((kinds, classes, classes), np.float64)
    seen = np.empty((classes,), np.float64)
    for kind in range(kinds):
        for true in range(classes):
            strength[kind, true] = 0.0
            for called in range(classes):
                strength[kind, true] += priors[kind, true, called]
                offset[kind, true, called] = math.lgamma(priors[kind, true, called])
    for row in range(counts.shape[0]):
        for true in range(classes):
            seen[true] = 0.0
            for called in range(classes):
                seen[true] += counts[row, true, called]
        highest = -np.inf
        for kind in range(kinds):
            fit = log_weights[kind]
            for true in range(classes):
                if seen[true] > 0:
                    fit += math.lgamma(strength[kind, true])
                    fit -= math.lgamma(strength[kind, true] + seen[true])
                for called in range(classes):
                    if counts[row, true, called] > 0:
                        fit += math.lgamma(priors[kind, true, called] + counts[row, true, called])
                        fit -= offset[kind, true, called]
            membership[row, kind] = fit
            highest = max(highest, fit)
        mass = 0.0
        for kind in range(kinds):
            membership[row, kind] = math.exp(membership[row, kind] - highest)
            mass += membership[row, kind]
        for kind in range(kinds):
            membership[row, kind] /= mass
        for true in range(classes):
            for called in range(classes):
                mean = 0.0
                for kind in range(kinds):
                    pseudo = priors[kind, true, called] + counts[row, true, called]
                    mean += membership[row, kind] * pseudo / (strength[kind, true] + seen[true])
                confusion[row, true, called] = mean

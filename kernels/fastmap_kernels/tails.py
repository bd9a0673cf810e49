"""Upper tails of the gamma and chi-square distributions.

Importing `scipy.special` for them would take as long as ordering a small cross.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastmap_kernels.jit import brief_kernel

Doubles = NDArray[np.float64]

_PRECISION = 1e-15


def gamma_tail(shape: ArrayLike, x: ArrayLike) -> Doubles:
    """P(X > x) for a gamma variable of scale 1. The arguments broadcast, and `shape` is above 0."""
    both = np.array(np.broadcast_arrays(shape, x), np.float64)
    tails = np.empty(both.shape[1:])
    gamma_tails(both[0].ravel(), both[1].ravel(), tails.reshape(-1))
    return tails


def chi_square_tail(freedom: ArrayLike, statistic: ArrayLike) -> Doubles:
    return gamma_tail(np.divide(freedom, 2), np.divide(statistic, 2))


@brief_kernel
def gamma_tails(shapes: Doubles, places: Doubles, tails: Doubles) -> None:
    """Formulas 8.7.1 and 8.9.2 (its even part) of the NIST Handbook of Mathematical Functions."""
    for index in range(len(tails)):
        shape, x = shapes[index], places[index]
        if x <= 0 or x == math.inf:
            tails[index] = x <= 0
            continue
        scale, terms = math.exp(shape * math.log(x) - x - math.lgamma(shape)), 0.0
        if x < shape + 1:  # the series of the lower tail
            total = term = 1 / shape
            while term > _PRECISION * total:
                terms += 1
                term *= x / (shape + terms)
                total += term
            tails[index] = 1 - scale * total
            continue
        # The continued fraction, summed as the differences between its convergents.
        total = term = ratio = 1 / (x + 1 - shape)
        while term * term > (_PRECISION * total) ** 2:
            terms += 1
            below = x + 1 - shape + 2 * terms
            ratio = 1 / (below + terms * (shape - terms) * ratio)
            term *= below * ratio - 1
            total += term
        tails[index] = scale * total

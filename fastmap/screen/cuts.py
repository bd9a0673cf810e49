"""Ways to cut the samples in two, and to measure what a cut explains."""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import sgeqrf, sorgqr

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.screen.sample import unit_rows

FEWEST_MEMBERS = 8
"""Of a family or a batch. Fewer have no ratios to speak of, and are left to the off-type tests."""

LINKED = 0.5  # correlation; 35 cM in one meiosis
SEGREGATING_VARIANCE = 0.125  # of a dosage; half of that of a 1:1 ratio
DIFFERENT_Z = 3.0  # standard errors between two sets' mean dosages
_LINKED_Z = 2.0  # standard errors of a correlation, within which two markers are separate evidence


def leading_directions(product: Floats, count: int) -> Floats:
    """Nearly the top eigenvectors of `product.T @ product`, as rows."""
    basis = np.random.default_rng(0).standard_normal((product.shape[1], 2 * count + 2), np.float32)
    for _ in range(3):
        basis = product.T @ (product @ (product.T @ (product @ basis)))
        basis = sorgqr(*sgeqrf(basis[:, : len(basis)])[:2])[0]  # as `qr`, at a third of its cost
    return np.asarray(np.linalg.svd(product @ basis, full_matrices=False)[2][:count] @ basis.T)


def two_means(values: Floats | Doubles) -> Mask:
    """The upper side of the cut that leaves the least variance within the two sides."""
    rising = np.sort(values - values.mean())
    below = np.arange(1, len(values))
    between = rising.cumsum()[:-1] ** 2 / (below * below[::-1])
    return np.asarray(values - values.mean() > rising[between.argmax()])


def explained_variance(scores: Floats, *parts: Indices) -> Floats:
    """The share of each marker's variance in some sets of samples that lies between them."""
    pooled = scores[:, np.concatenate(parts)]
    sizes = np.array([len(part) for part in parts])
    sums = np.add.reduceat(unit_rows(pooled, pooled != 0), sizes.cumsum() - sizes, axis=1)
    return np.asarray(np.square(sums) @ (1 / sizes), np.float32)


def differ(explained: Floats, individuals: int) -> Mask:
    return explained * individuals > DIFFERENT_Z**2


def separate_regions(
    evidence: Floats | Doubles, correlation: Floats, individuals: int
) -> list[int]:
    """The markers with the most `evidence`, best first, of which no two are linked."""
    left, chosen = evidence.copy(), []
    while left.max(initial=0) > 0:
        chosen.append(int(left.argmax()))
        left[individuals * correlation[chosen[-1]] ** 2 > _LINKED_Z**2] = left[chosen[-1]] = 0
    return chosen

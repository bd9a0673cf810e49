"""What a sweep's counts say of the errors and of the distances: the M-step of its EM."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.grids import interpolated
from fastmap_kernels.jit import brief_kernel
from fastmap_kernels.mixtures import expected_miscalls, mixture_shares, shrink_miscalls
from fastmap_kernels.scalars import larger, smaller
from fastmap_kernels.scratch import new_doubles, new_floats, new_zeros

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]
Indices = NDArray[np.int64]

_WIDEST_FRACTION = 0.4  # of recombinants in one interval; at a half it would be endless


class QualityPrior(NamedTuple):
    """Of the rates' shares and the usual miscall matrix; see `shrink_miscalls` for the bounds."""

    markers: Doubles
    miscall_matrix: Floats  # (1, true class, called class)
    least: Doubles
    most: float


@brief_kernel
def learn_quality(
    by_rate: Doubles, counts: Floats, shares: Doubles, prior: QualityPrior
) -> tuple[Doubles, Doubles]:
    """The rates' shares and the usual miscall matrix, from the rows' log-likelihood and counts."""
    top = counts.shape[1] - 1
    usual = new_zeros((top + 1, top + 1), by_rate)
    both_ways, shrunk = new_floats((1, top + 1, top + 1)), new_floats((1, top + 1, top + 1))
    for row in range(len(counts)):
        for true in range(top + 1):
            for called in range(top + 1):
                usual[true, called] += counts[row, true, called]
    # Which allele is counted is arbitrary, so the matrix must read the same both ways.
    for true in range(top + 1):
        for called in range(top + 1):
            both_ways[0, true, called] = (usual[true, called] + usual[top - true, top - called]) / 2
    shrink_miscalls(both_ways, prior.miscall_matrix, prior.least, prior.most, shrunk)
    for true in range(top + 1):
        for called in range(top + 1):
            usual[true, called] = shrunk[0, true, called]
    return mixture_shares(by_rate, shares, prior.markers), usual


@brief_kernel
def learn_miscalls(
    counts: Floats, class_counts: Indices, usual: Doubles, prior: QualityPrior, matrices: Floats
) -> None:
    """Each row's miscall matrix, from its expected `counts` and the `usual` matrix."""
    expected = expected_miscalls(class_counts, usual)
    shrink_miscalls(counts, expected, prior.least, prior.most, matrices)


@brief_kernel
def haldane_widths(crossovers: Doubles, at_risk: Doubles, two_parents: bool) -> Doubles:
    """The cM (parents, intervals) that expected `crossovers` (intervals, parents) amount to.

    `at_risk` has the crossovers per Morgan in the same shape, or in one row for all.
    """
    widths = new_doubles((2, len(crossovers)))
    for index in range(len(crossovers)):
        for parent in range(1 + two_parents):
            per_morgan = larger(at_risk[index * (len(at_risk) > 1), parent], 1e-9)
            fraction = smaller(crossovers[index, parent] / per_morgan, _WIDEST_FRACTION)
            widths[parent, index] = widths[1, index] = -50 * np.log1p(-2 * fraction)
    return widths


@brief_kernel
def stretch(
    nodes: Doubles, widths: Doubles, node: Indices, kept: NDArray[np.bool_], places: Doubles
) -> Doubles:
    """The nodes at these `widths`. `places` (2, loci) move along with them.

    The first of those becomes each locus's node, and the second is its mean. A locus that is
    `kept` has both where its first was, or those on one node could never part again.
    """
    stretched = new_doubles((len(nodes),))
    stretched[0] = 0.0
    for index in range(len(nodes) - 1):
        stretched[index + 1] = stretched[index] + ((widths[0, index] + widths[1, index]) / 2 + 1e-7)
    for locus in range(len(node)):
        places[1, locus] = interpolated(nodes, stretched, places[1 - kept[locus], locus])
        places[0, locus] = places[1, locus] if kept[locus] else stretched[node[locus]]
    return stretched

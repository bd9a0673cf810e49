"""What a sweep's counts say of the errors and of the distances: the M-step of its EM."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.grids import interpolated
from fastmap_kernels.jit import brief_kernel
from fastmap_kernels.lanes import LANES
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
def mixture_of(
    rates: Doubles, shares: Doubles, usual: Doubles, slack: Doubles
) -> tuple[Floats, Floats, float]:
    """The `table` and `confusion` of a `RateMixture`, and the mean rate.

    The confusion is that of the mean rate and the `usual` miscalls, followed by that of `slack`.
    """
    table, confusion, mean = new_floats((2, LANES)), new_floats(usual.shape), 0.0
    for kind in range(LANES):
        table[0, kind], table[1, kind] = 0, -1e30  # spare lanes have no share
    for kind in range(len(rates)):
        table[0, kind], table[1, kind] = rates[kind], np.log(shares[kind])
        mean += rates[kind] * shares[kind]
    for true in range(len(usual)):
        for called in range(len(usual)):
            chance = slack[true, called]
            for between in range(len(usual)):
                chance += mean * usual[true, between] * slack[between, called]
            confusion[true, called] = chance
    return table, confusion, mean


@brief_kernel
def inner_rows(
    node: Indices, first_row: Indices, by_rate: Doubles, counts: Floats
) -> tuple[Doubles, Floats]:
    """Without the two outermost loci, which cannot tell errors from distance.

    Gives the others' `by_rate` (strata, rows, rates) as one table, and `counts` with theirs as 0.
    """
    (strata, rows, rates), classes, low, high = by_rate.shape, counts.shape[1], 0, 0
    for locus in range(len(node)):
        low = locus if node[locus] < node[low] else low
        high = locus if node[locus] > node[high] else high
    rows -= first_row[low + 1] - first_row[low]
    if high != low:
        rows -= first_row[high + 1] - first_row[high]
    table, inner, filled = new_doubles((strata * rows, rates)), new_zeros(counts.shape, counts), 0
    for locus in range(len(node)):
        inside = low != locus != high
        for row in range(first_row[locus], first_row[locus + 1] * inside):
            for stratum in range(strata):
                for kind in range(rates):
                    table[filled, kind] = by_rate[stratum, row, kind]
                filled += 1
            for true in range(classes):
                for called in range(classes):
                    inner[row, true, called] = counts[row, true, called]
    return table, inner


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
    nodes: Doubles,
    widths: Doubles,
    node: Indices,
    kept: NDArray[np.bool_],
    position: Doubles,
    mean: Doubles,
) -> tuple[Doubles, float, float]:
    """The nodes at these `widths`, and the lowest and the highest of the new `position`.

    That becomes each locus's node, and its `mean` moves along with the nodes. A locus that is
    `kept` has both where its position was, or those on one node could never part again.
    """
    stretched, low, high = new_doubles((len(nodes),)), np.inf, -np.inf
    stretched[0] = 0.0
    for index in range(len(nodes) - 1):
        stretched[index + 1] = stretched[index] + ((widths[0, index] + widths[1, index]) / 2 + 1e-7)
    for locus in range(len(node)):
        mean[locus] = interpolated(nodes, stretched, (position if kept[locus] else mean)[locus])
        position[locus] = mean[locus] if kept[locus] else stretched[node[locus]]
        low, high = smaller(low, position[locus]), larger(high, position[locus])
    return stretched, low, high

"""Each parent's share of the recombination along a group.

The crossovers near a place are shrunk toward the group's ratio, and that toward 1. How near and
how far is chosen by how well the rest of the group predicts each stretch's crossovers. So parents
that are alike get one landscape, and a male that recombines only at the ends gets his own.
"""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.grids import interpolated, smear
from fastmap_kernels.jit import brief_kernel, helper
from fastmap_kernels.scalars import smaller, whole
from fastmap_kernels.scratch import new_doubles, new_indices

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]

END_MARKERS = 10  # enough to give the spacing near an end
STRETCH_CM = 6.0  # a crossover's place is seldom as vague, so stretches are nearly independent
SMOOTHINGS = np.array(
    [(8.0, 150.0, 150.0), (8.0, 150.0, 0.5), *product((3.0, 8.0), (15.0, 2.0, 0.3), (0.5,))]
)
"""The cM over which crossovers count, and the cM of map that the local and the group's prior are
worth. The first is for parents that are alike."""


@helper
def _best_smoothing(widths: Doubles, start: int, stop: int, meioses: float, favour: float) -> int:
    """For the intervals in which both parents' crossovers are seen, each in so many meioses."""
    if stop <= start:
        return 0
    summed = new_doubles((3, stop - start + 1))  # each parent's, and their mean
    summed[0, 0] = summed[1, 0] = summed[2, 0] = 0.0
    for index in range(stop - start):
        for parent in range(2):
            summed[parent, index + 1] = summed[parent, index] + widths[parent, start + index]
        summed[2, index + 1] = (summed[0, index + 1] + summed[1, index + 1]) / 2
    if summed[2, -1] < STRETCH_CM:
        return 0
    count = whole(summed[2, -1] / STRETCH_CM) + 1
    edges, own, near = new_doubles((count,)), new_doubles((2, count)), new_doubles((3, count))
    for parent in range(2):
        before = 0.0
        for index in range(count):
            edges[index] = summed[2, -1] * ((index + 1) / count)
            reached = interpolated(summed[2], summed[parent], edges[index])
            own[parent, index], before = reached - before, reached
    best, most = 0, -np.inf
    for choice in range(len(SMOOTHINGS)):
        local, group, score = SMOOTHINGS[choice, 1], SMOOTHINGS[choice, 2], 0.0
        for parent in range(2):
            smear(edges, own[parent], SMOOTHINGS[choice, 0], near[parent], near[2])
        for index in range(count):
            first, second = own[0, index], own[1, index]
            rest = summed[0, -1] - first + group, summed[1, -1] - second + group
            one = near[0, index] - first + local * rest[0] / (rest[0] + rest[1])
            other = near[1, index] - second + local * rest[1] / (rest[0] + rest[1])
            score += first * np.log(one / (one + other)) + second * np.log(other / (one + other))
        score = score * meioses / 100 + favour * (choice == 0)
        if score > most:
            best, most = choice, score
    return best


@helper
def _p1_share(widths: Doubles, start: int, stop: int, choice: int, usual: float) -> Doubles:
    """From the crossovers in these intervals, shrunk toward the `usual` share."""
    size, reached = widths.shape[1], 0.0
    share, work = new_doubles((size,)), new_doubles((5, size))
    for index in range(size):
        reached += (widths[0, index] + widths[1, index]) / 2 + 1e-7
        work[2, index] = reached
    for parent in range(2):
        for index in range(size):
            work[3, index] = widths[parent, index] * (start <= index < stop)
        smear(work[2], work[3], SMOOTHINGS[choice, 0], work[parent], work[4])
    for index in range(size):
        prior = SMOOTHINGS[choice, 1]
        share[index] = (work[0, index] + prior * usual) / (work[0, index] + work[1, index] + prior)
    return share


@helper
def _spanned(own: Doubles, crowd: Indices, end: int, other_end: int, way: int) -> float:
    """The cM that the markers beyond a parent's `end` would span, at the spacing just inside."""
    beyond, node = 0, end - way
    while 0 <= node < len(crowd):
        beyond, node = beyond + crowd[node], node - way
    inside, cm, node = crowd[end], 0.0, end
    while inside < END_MARKERS and node != other_end:
        cm += own[node - (way < 0)]
        node += way
        inside += crowd[node]
    return beyond * cm / (smaller(inside, END_MARKERS) - 1)


@brief_kernel
def share_out(
    widths: Doubles, node: Indices, informs: NDArray[np.bool_], meioses: float, favour: float
) -> Doubles:
    """Fill in each parent's `widths` (2, intervals) where they are unseen; the first's share.

    The loci lie at `node`, and `informs` (loci, 2) says whose crossovers they show. Parents are
    taken to be alike unless another smoothing gains more than `favour` nats.
    """
    size = widths.shape[1]
    seen, crowd = new_indices((2, 2)), new_indices((size + 1,))  # each parent's outermost nodes
    seen[0, 0], seen[0, 1], seen[1, 0], seen[1, 1] = size, 0, size, 0
    for index in range(size + 1):
        crowd[index] = 0
    for locus in range(len(node)):
        crowd[node[locus]] += 1
        for parent in range(2):
            if informs[locus, parent] and node[locus] < seen[parent, 0]:
                seen[parent, 0] = node[locus]
            if informs[locus, parent] and node[locus] > seen[parent, 1]:
                seen[parent, 1] = node[locus]
    start, stop = seen[whole(seen[1, 0] > seen[0, 0]), 0], seen[whole(seen[1, 1] < seen[0, 1]), 1]
    choice = _best_smoothing(widths, start, stop, meioses, favour)
    first = second = SMOOTHINGS[choice, 2]
    for index in range(start, stop):
        first, second = first + widths[0, index], second + widths[1, index]
    usual = at_start = at_stop = first / (first + second)
    if choice:
        share = _p1_share(widths, start, stop, choice, usual)
        at_start, at_stop = share[start], share[stop - 1]
    # Beyond its outermost markers a parent's crossovers are unseen, so it follows the other.
    for parent in range(2):
        for side in range(2):
            near, cm = at_stop if side else at_start, 0.0
            ratio = (1 - near) / near if parent else near / (1 - near)
            low, high = seen[1 - parent, 0], seen[1 - parent, 1]
            if side and seen[parent, 1] > low:
                low = seen[parent, 1]
            if not side and seen[parent, 0] < high:
                high = seen[parent, 0]
            for index in range(low, high):
                cm += ratio * widths[1 - parent, index]
            if choice:  # the other's crossovers may be a hot spot of its own
                ends = seen[parent, side], seen[parent, 1 - side]
                most = _spanned(widths[parent], crowd, ends[0], ends[1], 1 - 2 * side)
                ratio *= most / (cm + 1e-9) if most < cm + 1e-9 else 1.0
            for index in range(low, high):
                widths[parent, index] = ratio * widths[1 - parent, index]
    return _p1_share(widths, 0, size, choice, usual)

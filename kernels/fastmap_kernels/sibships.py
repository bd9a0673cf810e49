"""Correlation within sibships: runs of individuals in which two loci have one phase."""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel, reducing_kernel
from fastmap_kernels.lanes import LANES, entry, load, splat, store
from fastmap_kernels.scalars import larger, smaller, whole
from fastmap_kernels.scratch import new_lanes

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]

_RARE_CALLS = 0.1  # outside the commonest class; fewer are errors, which agree in poor samples
_AGAINST_PARENTS = 3  # odd calls; so many are likelier from a miscalled parent than errors
_SIBS_FOR_TWO = 8  # among more, one odd call is likelier an error than a segregation


@reducing_kernel
def standardise_within(
    calls: NDArray[np.int8],
    expected: Floats,
    fixed: NDArray[np.bool_],
    starts: Indices,
    classes: int,
    scores: Floats,
    segregating: NDArray[np.int64],
) -> None:
    """Centre each row within each sibship, and scale it there to length one.

    A missing call gets 0, and so does a sibship in which the row does not segregate.
    `segregating` (rows, sibships) gets the number of calls where it does, and `fixed` says where
    the parents forbid it. Unless `expected` is empty, it is first taken from the calls.
    """
    shifted = len(expected) > 0
    for row in range(calls.shape[0]):
        for sibship in range(len(starts) - 1):
            span = range(np.uint64(starts[sibship]), np.uint64(starts[sibship + 1]))
            called, commonest, first, second = 0, 0, 0.0, 0.0
            for each in range(classes):
                count = np.int32(0)
                for column in span:
                    count = np.int32(count + (calls[row, column] == np.int8(each)))
                called, commonest = called + whole(count), larger(commonest, whole(count))
                first, second = first + count * each, second + count * each * each
            for column in span:
                scores[row, column] = calls[row, column]
            if shifted:
                first = second = 0.0
                for column in span:
                    scores[row, column] -= expected[row, column]
                    value = np.float64(scores[row, column]) * (calls[row, column] >= 0)
                    first, second = first + value, second + value * value
            mean = np.float32(first / larger(called, 1))
            spread = second - first * first / larger(called, 1)
            least = larger(_RARE_CALLS * called, 1 + (called > _SIBS_FOR_TWO))
            if fixed[row, sibship]:
                least = larger(least, _AGAINST_PARENTS)
            varies = called - commonest >= least and called > 2 and spread > 1e-6
            segregating[row, sibship] = called * varies
            scale, nothing = np.float32(1 / np.sqrt(spread) if varies else 0.0), np.float32(0)
            for column in span:
                score = (scores[row, column] - mean) * scale
                scores[row, column] = score if calls[row, column] >= 0 else nothing


@kernel
def pooled_squares(
    left: Floats, right: Floats, starts: Indices, weights: Floats, pooled: Floats
) -> None:
    """The weighted sum over sibships of each pair's squared dot product.

    `left` and `right` are (rows, individuals). `pooled` is (left rows, blocks, LANES), with a lane
    for each of the right rows.
    """
    by_lane, last = new_lanes((right.shape[1],)), len(left) - 1
    for block in range(pooled.shape[1]):
        for lane in range(LANES):
            source = right[smaller(block * LANES + lane, len(right) - 1)]
            for column in range(len(source)):
                by_lane[column, lane] = source[column]
        for first in range(0, len(left), 4):  # so many sums in flight hide the latency of each
            second, third = smaller(first + 1, last), smaller(first + 2, last)
            fourth = smaller(first + 3, last)
            sum_a, sum_b, sum_c, sum_d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            for sibship in range(len(weights)):
                a, b, c, d = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
                for column in range(np.uint64(starts[sibship]), np.uint64(starts[sibship + 1])):
                    other = load(by_lane, (column,))
                    a += other * entry(left, (first, column))
                    b += other * entry(left, (second, column))
                    c += other * entry(left, (third, column))
                    d += other * entry(left, (fourth, column))
                sum_a += a * a * weights[sibship]
                sum_b += b * b * weights[sibship]
                sum_c += c * c * weights[sibship]
                sum_d += d * d * weights[sibship]
            store(pooled, (first, block), sum_a)
            store(pooled, (second, block), sum_b)
            store(pooled, (third, block), sum_c)
            store(pooled, (fourth, block), sum_d)

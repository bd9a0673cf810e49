"""Block-coordinate fused graphical lasso: the sweep of `glasso`, on a stack of tied problems.

Arrays gain a first axis of data sets, except `neighbours` and `counts`, which all sets share.
Given the rest of each fitted covariance W, column j of the precision matrices, with off-diagonal
part t and diagonal entry d, minimises the jointly convex

    sum over sets of (t'Wt / d + 2 s't + s_jj d - log d)  +  2 penalty(t).
"""

import numpy as np
from numpy import uint64

from fastmap_kernels.glasso import (
    FULL,
    INDEFINITE,
    MOST_PASSES,
    MOST_ROUNDS,
    SWEPT,
    Indices,
    Reals,
    gather,
    mirror,
    predict,
    replace,
    shuffle_next,
)
from fastmap_kernels.jit import helper, kernel, lean_helper
from fastmap_kernels.lanes import LANES
from fastmap_kernels.rows import add_scaled


@lean_helper
def _shrink(values: Reals, penalty: float, fusion: float) -> None:
    """The proximal map of penalty * sum |x_k| + fusion * sum |x_k - x_(k-1)|, in place.

    A run of equal values lasts while some level keeps every partial sum of its residuals within
    `fusion`. Soft-thresholding the levels then adds the other penalty (Friedman et al. 2007).
    """
    size, start, carried = len(values), 0, 0.0
    while start < size:
        total, lowest, highest = carried, -np.inf, np.inf
        lowest_end = highest_end = start
        level, end = 0.0, size - 1
        for k in range(start, size):
            total += values[k]
            slack = fusion if k < size - 1 else 0.0
            low, high = (total - slack) / (k - start + 1), (total + slack) / (k - start + 1)
            if high < lowest:
                level, end, carried = lowest, lowest_end, fusion
                break
            if low > highest:
                level, end, carried = highest, highest_end, -fusion
                break
            if low >= lowest:
                lowest, lowest_end = low, k
            if high <= highest:
                highest, highest_end = high, k
            level = low
        for k in range(start, end + 1):
            values[k] = level - min(max(level, -penalty), penalty)
        start = end + 1


@helper
def _solve_column(
    gram: Reals, targets: Reals, entries: Reals, scales: Reals, size: int, limits: Reals
) -> None:
    """Alternate between the off-diagonal `entries`, negated, and the diagonal `scales`.

    `targets[:, size]` holds the variances.
    """
    sets = len(gram)
    products = np.zeros((sets, gram.shape[2]), gram.dtype)
    values = np.zeros(sets, gram.dtype)
    visits = np.zeros(size, np.int64)
    for i in range(size):
        visits[i] = i
        for k in range(sets):
            for start in range(0, size, LANES):
                add_scaled(products[k], entries[k, i], gram[k], i, start)
    state = uint64(size)
    for _ in range(MOST_PASSES):
        largest = 0.0
        for turn in range(size):
            state = shuffle_next(visits, turn, size, state)
            i = visits[turn]
            # The proximal map needs one curvature for all sets; the largest is safe.
            curvature = 0.0
            for k in range(sets):
                curvature = max(curvature, gram[k, i, i] / scales[k])
            for k in range(sets):
                values[k] = curvature * entries[k, i] + targets[k, i] - products[k, i] / scales[k]
            _shrink(values, limits[0], limits[3])
            for k in range(sets):
                values[k] /= curvature
                step = values[k] - entries[k, i]
                entries[k, i] = values[k]
                largest = max(largest, abs(step) * curvature)
                for start in range(0, size, LANES):
                    add_scaled(products[k], step, gram[k], i, start)
        for k in range(sets):
            quadratic, variance = 0.0, targets[k, size]
            for i in range(size):
                quadratic += entries[k, i] * products[k, i]
            scale = (1 + np.sqrt(1 + 4 * variance * quadratic)) / (2 * variance)
            largest = max(largest, abs(1 - scale / scales[k]) * variance)
            scales[k] = scale
        if not largest > limits[1]:
            return


@helper
def _violations(
    sample: Reals, columns: Reals, j: int, low: int, high: int, limits: Reals, excess: Reals
) -> float:
    """By how much each entry of column j breaks the condition for being zero in all sets."""
    sets = len(sample)
    values = np.zeros(sets, sample.dtype)
    span = range(uint64(low), uint64(high))
    for i in span:
        excess[i] = 0
    for k in range(sets):
        for i in span:
            excess[i] = max(excess[i], abs(sample[k, j, i] - columns[k, i]) - limits[0])
    worst = 0.0
    for i in span:
        if excess[i] > 0:
            for k in range(sets):
                values[k] = sample[k, j, i] - columns[k, i]
            _shrink(values, limits[0], limits[3])
            excess[i] = 0
            for k in range(sets):
                excess[i] = max(excess[i], abs(values[k]))
            worst = max(worst, excess[i])
    return worst


@kernel
def sweep(
    sample: Reals,
    fitted: Reals,
    weights: Reals,
    diagonal: Reals,
    neighbours: Indices,
    counts: Indices,
    low: int,
    high: int,
    first: int,
    last: int,
    limits: Reals,
    changes: Reals,
) -> int:
    """As `glasso.sweep`, with the fusion penalty in `limits[3]`."""
    sets, capacity = len(sample), neighbours.shape[1]
    gram = np.zeros((sets, capacity, capacity + LANES), sample.dtype)
    targets = np.zeros((sets, capacity + 1), sample.dtype)
    entries = np.zeros((sets, capacity), sample.dtype)
    columns = np.zeros((sets, sample.shape[2]), sample.dtype)
    scales = np.zeros(sets, sample.dtype)
    excess = np.zeros(high, sample.dtype)
    batch = first
    for j in range(first, last):
        active, size = neighbours[j], counts[j]
        for _ in range(MOST_ROUNDS):
            for k in range(sets):
                gather(fitted[k], active, size, batch, j, gram[k])
                scales[k], targets[k, size] = diagonal[k, j], sample[k, j, j]
                for a in range(size):
                    targets[k, a] = sample[k, j, active[a]]
                    entries[k, a] = weights[k, j, a] * scales[k]
            _solve_column(gram, targets, entries, scales, size, limits)
            kept = 0
            for a in range(size):
                active[kept], used = active[a], False
                for k in range(sets):
                    weights[k, j, kept] = entries[k, a] / scales[k]
                    used |= entries[k, a] != 0
                kept += used
            size = kept
            for k in range(sets):
                diagonal[k, j] = scales[k]
                predict(fitted[k], active, weights[k, j], size, low, high, columns[k])
                columns[k, j] = sample[k, j, j]
                for a in range(kept):  # hide the variables that are in
                    targets[k, a] = columns[k, active[a]]
                    columns[k, active[a]] = sample[k, j, active[a]]
            worst = _violations(sample, columns, j, low, high, limits, excess)
            for k in range(sets):
                for a in range(kept):
                    columns[k, active[a]] = targets[k, a]
            for i in range(low, high if worst > limits[1] else low):
                if excess[i] > max(limits[1], worst / 4) and size < capacity:
                    active[size] = i
                    for k in range(sets):
                        weights[k, j, size] = 0
                    size += 1
            if worst <= limits[2] or size == capacity:
                changes[j] = max(changes[j], worst)
                break
        counts[j] = size
        status = FULL if size == capacity else SWEPT
        for k in range(sets):
            if not scales[k] < np.inf:
                status = INDEFINITE
        for k in range(sets):
            if status == SWEPT:
                replace(fitted[k], columns[k], low, high, batch, j, changes)
        if status != SWEPT or j + 1 == last or (j + 1) % LANES == 0:
            for k in range(sets):
                mirror(fitted[k], low, high, batch, j + (status == SWEPT))
            batch = j + 1
        if status != SWEPT:
            return status
    return SWEPT

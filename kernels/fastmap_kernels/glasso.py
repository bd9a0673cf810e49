"""Block-coordinate graphical lasso (Friedman, Hastie and Tibshirani 2008) on active sets.

`sample` is the covariance to fit and `fitted` the inverse of the precision matrix, both with
padded rows. A block is a range of variables. Variable j is regressed on the first `counts[j]`
of `neighbours[j]`, with `weights[j]`. The diagonal is not penalised.
"""

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from fastmap_kernels.jit import helper, kernel
from fastmap_kernels.lanes import LANES
from fastmap_kernels.rows import add_scaled

Reals = NDArray[np.floating]
Indices = NDArray[np.int64]

_MOST_PASSES = 200
_MOST_ROUNDS = 50
# Far entries decay geometrically, and some processors are slow on subnormal numbers.
_NEGLIGIBLE = 1e-18


@kernel
def linkage_order(sample: Reals, order: Indices, links: Reals) -> None:
    """Prim's order on |sample|, and the strength of the link by which each variable joined.

    At any penalty, the connected components of |sample| > penalty are ranges of this order.
    """
    size = len(order)
    strongest = np.zeros(size, sample.dtype)
    newest = 0
    for place in range(size):
        order[place] = newest
        links[place] = strongest[newest]
        strongest[newest] = -1
        for other in range(size):
            known, offered = strongest[other], abs(sample[uint64(newest), other])
            strongest[other] = offered if 0 <= known < offered else known
        best = strongest[newest]
        for other in range(size):
            if strongest[other] > best:
                newest, best = other, strongest[other]


@kernel
def permute(matrix: Reals, order: Indices, result: Reals) -> None:
    for row in range(len(order)):
        source = uint64(order[row])
        for column in range(len(order)):
            result[row, column] = matrix[source, uint64(order[column])]


@helper
def _lasso(
    gram: Reals, slope: Reals, weights: Reals, size: int, penalty: float, tolerance: float
) -> None:
    """Coordinate descent. `slope` is the target less `gram @ weights`, and is kept so."""
    for _ in range(_MOST_PASSES):
        largest = penalty - penalty
        for i in range(size):
            scale = gram[i, i]
            free = slope[i] + scale * weights[i]
            weight = (free - min(max(free, -penalty), penalty)) / scale
            step = weights[i] - weight
            if step != 0:
                weights[i] = weight
                largest = max(largest, abs(step) * scale)
                for start in range(0, size, LANES):
                    add_scaled(slope, step, gram, i, start)
        if not largest > tolerance:
            return


@helper
def _mirror(fitted: Reals, low: int, high: int, first: int, last: int) -> None:
    """Copy rows `first` to `last` of a block into its columns."""
    for row in range(uint64(low), uint64(high)):
        for column in range(uint64(first), uint64(last)):
            fitted[row, column] = fitted[column, row]


@kernel
def sweep(
    sample: Reals,
    fitted: Reals,
    neighbours: Indices,
    weights: Reals,
    counts: Indices,
    diagonal: Reals,
    low: int,
    high: int,
    limits: Reals,
) -> float:
    """Update each column of one block, and return the largest change of `fitted`.

    `limits` holds the penalty and the tolerance of each lasso. `diagonal` receives that of the
    precision matrix. The result is infinite if `fitted` is no longer positive definite, and
    negative if a column needs more room than `neighbours` has.
    """
    penalty, tolerance = limits[0], limits[1]
    capacity = neighbours.shape[1]
    gram = np.zeros((capacity, capacity), sample.dtype)
    slope = np.zeros(capacity, sample.dtype)
    column = np.zeros(sample.shape[1], sample.dtype)
    first = low - low % LANES
    span = range(uint64(low), uint64(high))
    bound = penalty + tolerance
    change = penalty - penalty
    batch = low
    for j in range(low, high):
        active, weight, size = neighbours[j], weights[j], counts[j]
        target, old = sample[j], fitted[j]
        for _ in range(_MOST_ROUNDS):
            # Rows are written at once and columns a batch at a time, so mend the rows in use.
            for a in range(size):
                row = uint64(active[a])
                for done in range(uint64(batch), uint64(j)):
                    fitted[row, done] = fitted[done, row]
                for b in range(size):
                    gram[a, b] = fitted[row, uint64(active[b])]
                slope[a] = target[row]
            for a in range(size):
                for start in range(0, size, LANES):
                    add_scaled(slope, -weight[a], gram, a, start)
            _lasso(gram, slope, weight, size, penalty, tolerance)

            for i in span:
                column[i] = 0
            kept = 0
            for a in range(size):
                if weight[a] != 0:
                    active[kept], weight[kept] = active[a], weight[a]
                    for start in range(first, high, LANES):
                        add_scaled(column, weight[kept], fitted, active[kept], start)
                    kept += 1
            size = kept

            # Hide the variables already in, then admit the worst violators among the rest.
            column[j] = target[j]
            for a in range(size):
                slope[a] = column[active[a]]
                column[active[a]] = target[active[a]]
            violators = 0
            for i in span:
                violators += abs(target[i] - column[i]) > bound
            if violators:
                floor = bound
                if violators > max(size, LANES):
                    for i in span:
                        floor = max(floor, abs(target[i] - column[i]))
                    floor = bound + (floor - bound) * np.float32(0.5)
                for i in span:
                    if abs(target[i] - column[i]) > floor and size < capacity:
                        active[size], weight[size] = i, 0
                        size += 1
            for a in range(kept):
                column[active[a]] = slope[a]
            if size == kept:
                break
        counts[j] = size
        if size == capacity:
            _mirror(fitted, low, high, batch, j)
            return -1.0

        variance = np.float64(target[j])
        for a in range(size):
            variance -= weight[a] * column[active[a]]
        if not variance > 0:
            return np.inf
        diagonal[j] = 1 / variance
        for done in range(batch, j):
            old[done] = fitted[done, j]
            fitted[done, j] = column[done]
        for i in span:
            change = max(change, abs(column[i] - old[i]))
            old[i] = column[i] if abs(column[i]) > _NEGLIGIBLE else 0
        if j + 1 == high or (j + 1) % LANES == 0:
            _mirror(fitted, low, high, batch, j + 1)
            batch = j + 1
    return change

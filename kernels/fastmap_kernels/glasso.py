"""Block-coordinate graphical lasso (Friedman, Hastie and Tibshirani 2008) on active sets.

`sample` is the covariance to fit and `fitted` the inverse of the precision matrix, both with
padded rows. A block is a range of variables. Variable j is regressed on the first `counts[j]`
of `neighbours[j]`, with `weights[j]`. The diagonal is not penalised.
"""

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel, lean_helper
from fastmap_kernels.lanes import LANES
from fastmap_kernels.rows import add_scaled
from fastmap_kernels.scalars import larger, smaller
from fastmap_kernels.scratch import new_zeros

Reals = NDArray[np.floating]
Indices = NDArray[np.int64]

SWEPT, FULL, INDEFINITE = range(3)
MOST_PASSES = 200
MOST_ROUNDS = 50
# Far entries decay geometrically, and some processors are slow on subnormal numbers.
_NEGLIGIBLE = np.float32(1e-18)


@kernel
def linkage_order(sample: Reals, order: Indices, links: Reals) -> None:
    """Prim's order on |sample|, and the strength of the link by which each variable joined.

    At any penalty, the connected components of |sample| > penalty are ranges of this order.
    """
    size = len(order)
    strongest = new_zeros((size,), sample)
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


@kernel
def restart(sample: Reals, fitted: Reals, low: int, high: int, penalty: float) -> None:
    """Cut a block of `fitted` loose, and move it towards `sample` until it is within the penalty.

    The sweeps need such a start, and a blend of positive definite matrices stays so.
    """
    span = range(uint64(low), uint64(high))
    gaps = new_zeros((high,), sample)
    for row in span:
        for column in span:
            gaps[column] = larger(gaps[column], abs(fitted[row, column] - sample[row, column]))
    gap = penalty
    for column in span:
        gap = larger(gap, gaps[column])
    share = np.float32(1 - penalty / gap)
    for row in span:
        for column in range(uint64(low)):
            fitted[row, column] = 0
        for column in span:
            fitted[row, column] += share * (sample[row, column] - fitted[row, column])
        for column in range(uint64(high), uint64(len(sample))):
            fitted[row, column] = 0


@lean_helper
def shuffle_next(visits: Indices, turn: int, size: int, state: np.uint64) -> np.uint64:
    """Swap a pseudo-random one of the coordinates not yet visited into `visits[turn]`.

    Coordinate descent in a fixed order is very slow when all coordinates are about equally
    correlated (Lee and Wright 2019), as close markers are.
    """
    state = state * uint64(6364136223846793005) + uint64(1442695040888963407)
    drawn = uint64(turn) + ((state >> uint64(32)) * uint64(size - turn) >> uint64(32))
    visits[drawn], visits[uint64(turn)] = visits[uint64(turn)], visits[drawn]
    return state


@lean_helper
def gather(fitted: Reals, active: Indices, size: int, batch: int, j: int, gram: Reals) -> None:
    """`gram = fitted[active, active]`, after mending these rows in columns `batch` to `j`."""
    for a in range(size):
        row = uint64(active[a])
        for done in range(uint64(batch), uint64(j)):
            fitted[row, done] = fitted[done, row]
        for b in range(size):
            gram[a, b] = fitted[row, uint64(active[b])]


@lean_helper
def predict(
    fitted: Reals, active: Indices, weight: Reals, size: int, low: int, high: int, column: Reals
) -> None:
    """`column = weight @ fitted[active]`, within the block."""
    for i in range(uint64(low), uint64(high)):
        column[i] = 0
    for a in range(size):
        factor, row = weight[a], active[a]
        for start in range(low - low % LANES, high, LANES):
            add_scaled(column, factor, fitted, row, start)


@lean_helper
def replace(
    fitted: Reals, column: Reals, low: int, high: int, batch: int, j: int, changes: Reals
) -> None:
    """Make `column` row j of `fitted`, and raise `changes` to the size of each entry's step.

    Writing a column misses the cache on every entry. So columns `batch` to `j` stay stale until
    `mirror` writes them together, except in the rows that `gather` mends.
    """
    for done in range(uint64(batch), uint64(j)):
        fitted[j, done] = fitted[done, j]
        fitted[done, j] = column[done]
    old = fitted[j]
    for i in range(uint64(low), uint64(high)):
        changes[i] = larger(changes[i], abs(column[i] - old[i]))
        old[i] = column[i] if abs(column[i]) > _NEGLIGIBLE else np.float32(0)


@lean_helper
def mirror(fitted: Reals, low: int, high: int, first: int, last: int) -> None:
    """Copy rows `first` to `last` of a block into its columns."""
    for row in range(uint64(low), uint64(high)):
        for column in range(uint64(first), uint64(last)):
            fitted[row, column] = fitted[column, row]


@lean_helper
def _lasso(
    gram: Reals, slope: Reals, weight: Reals, visits: Indices, size: int, limits: Reals
) -> None:
    """Coordinate descent on the lasso whose target `slope` holds on entry."""
    penalty, tolerance = limits[0], limits[1]
    for i in range(size):
        visits[i] = i
        for start in range(0, size, LANES):
            add_scaled(slope, -weight[i], gram, i, start)
    state = uint64(size)
    for _ in range(MOST_PASSES):
        settled = True
        for turn in range(size):
            state = shuffle_next(visits, turn, size, state)
            at = uint64(visits[turn])
            scale = gram[at, at]
            free = slope[at] + scale * weight[at]
            new = (free - smaller(larger(free, -penalty), penalty)) * (np.float32(1) / scale)
            step = weight[at] - new
            weight[at] = new
            settled &= not abs(step) * scale > tolerance
            for start in range(0, size, LANES):
                add_scaled(slope, step, gram, visits[turn], start)
        if settled:
            return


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
    """Update columns `first` to `last` of a block. Returns `SWEPT`, `FULL` or `INDEFINITE`.

    `limits` holds the penalty, the tolerance of each lasso, and the violation that may wait for
    the next sweep. `diagonal` receives that of the precision matrix, and `changes` each
    variable's largest step or waiting violation.
    """
    penalty = limits[0]
    bound, urgent = penalty + limits[1], penalty + limits[2]
    capacity = neighbours.shape[1]
    gram = new_zeros((capacity, capacity + LANES), sample)
    slope = new_zeros((capacity,), sample)
    visits = new_zeros((capacity,), counts)
    column = new_zeros((sample.shape[1],), sample)
    span = range(uint64(low), uint64(high))
    batch = first
    for j in range(first, last):
        active, weight, size, target = neighbours[j], weights[j], counts[j], sample[j]
        for _ in range(MOST_ROUNDS):
            gather(fitted, active, size, batch, j, gram)
            for a in range(size):
                slope[a] = target[active[a]]
            _lasso(gram, slope, weight, visits, size, limits)
            kept = 0
            for a in range(size):
                active[kept], weight[kept] = active[a], weight[a]
                kept += weight[a] != 0
            size = kept
            predict(fitted, active, weight, size, low, high, column)

            # Hide the variables that are in, and admit those of the rest that break the bound.
            column[j] = target[j]
            for a in range(kept):
                slope[a] = column[active[a]]
                column[active[a]] = target[active[a]]
            violators = pressing = np.int32(0)
            for i in span:
                violators = np.int32(violators + (abs(target[i] - column[i]) > bound))
                pressing = np.int32(pressing + (abs(target[i] - column[i]) > urgent))
            floor = bound
            if pressing > larger(kept, LANES):  # most would leave again once the worst are in
                for i in span:
                    floor = larger(floor, abs(target[i] - column[i]))
                floor = (floor + bound) * np.float32(0.5)
            if violators:
                for i in span:
                    gap = abs(target[i] - column[i])
                    if gap > floor and size < capacity:
                        active[size], weight[size] = i, 0
                        size += 1
                        if not pressing:
                            changes[i] = larger(changes[i], gap - penalty)
            for a in range(kept):
                column[active[a]] = slope[a]
            if not pressing or size == capacity:
                break
        counts[j] = size
        variance = np.float64(target[j])
        for a in range(size):
            variance -= weight[a] * column[active[a]]
        if size == capacity or not variance > 0:
            mirror(fitted, low, high, batch, j)
            return FULL if size == capacity else INDEFINITE
        diagonal[j] = 1 / variance
        replace(fitted, column, low, high, batch, j, changes)
        if j + 1 == last or (j + 1) % LANES == 0:
            mirror(fitted, low, high, batch, j + 1)
            batch = j + 1
    return SWEPT

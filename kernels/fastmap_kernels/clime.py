"""One column of CLIME (Cai, Liu and Luo 2011) by a dual simplex method on its active sets.

    primal: minimise |b|_1            subject to |e - S b|_inf <= penalty
    dual:   maximise e'y - penalty |y|_1  subject to |S y|_inf <= 1

A basis is the support of b (`variables`) and equally many tight `constraints`, with the inverse
of S[constraints, variables]. The answer is sparse, so that inverse is small. The dual's
constraints do not hold the penalty, so each penalty's basis is a valid start for the next.
"""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel, lean_helper, reducing_kernel

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]

SOLVED, FULL, INFEASIBLE = range(3)
_FEASIBLE = 1e-9
_ALLOWANCE = 1e-9
_PIVOT = 1e-6


@lean_helper
def _combine(sample: Reals, rows: Indices, factors: Reals, size: int, result: Reals) -> None:
    """`result = factors @ sample[rows]`, four rows to a pass over `result`."""
    for i in range(len(result)):
        result[i] = 0
    for a in range(0, size - 3, 4):
        f0, f1, f2, f3 = factors[a], factors[a + 1], factors[a + 2], factors[a + 3]
        r0, r1, r2, r3 = rows[a], rows[a + 1], rows[a + 2], rows[a + 3]
        for i in range(len(result)):
            pair = f0 * sample[r0, i] + f1 * sample[r1, i]
            result[i] += pair + (f2 * sample[r2, i] + f3 * sample[r3, i])
    for a in range(size - size % 4, size):
        factor, row = factors[a], rows[a]
        for i in range(len(result)):
            result[i] += factor * sample[row, i]


@reducing_kernel
def _multiply(inverse: Reals, vector: Reals, size: int, result: Reals) -> None:
    for a in range(size):
        total = 0.0
        for b in range(size):
            total += inverse[a, b] * vector[b]
        result[a] = total


@lean_helper
def _pivot(inverse: Reals, entering: Reals, leaving: int, size: int) -> None:
    """Replace basic column `leaving`. `entering` is the inverse times the new column."""
    lead = inverse[leaving]
    scale = 1 / entering[leaving]
    for b in range(size):
        lead[b] *= scale
    for a in range(size):
        if a != leaving:
            factor, row = entering[a], inverse[a]
            for b in range(size):
                row[b] -= factor * lead[b]


@lean_helper
def _first_bound(fit: Reals, drift: Reals, step: float) -> tuple[int, float]:
    """Which entry of `fit` + t `drift` first reaches 1 or -1 for t below `step`, and that t."""
    found = -1
    for i in range(len(fit)):
        speed = abs(drift[i])
        room = 1 - (fit[i] if drift[i] > 0 else -fit[i])
        # The small allowance lets a large pivot win a near tie.
        if room + _ALLOWANCE < step * speed and speed > _PIVOT:
            found, step = i, (max(room, 0.0) + _ALLOWANCE) / speed
    return found, step


@kernel
def solve_column(
    sample: Reals,
    column: int,
    penalties: Reals,
    capacity: int,
    most_pivots: int,
    solutions: Reals,
    reports: Reals,
) -> int:
    """Fill one row of `solutions` and of `reports` (pivots, residual) for each penalty.

    The residual is the worst of the primal and dual violations and the relative duality gap.
    Returns `SOLVED`, `INFEASIBLE`, or `FULL` if the basis outgrows `capacity`.
    """
    count = len(sample)
    inverse = np.zeros((capacity, capacity))
    variables, constraints = np.zeros(capacity, np.int64), np.zeros(capacity, np.int64)
    variable_signs, constraint_signs = np.zeros(capacity), np.zeros(capacity)
    primal, dual = np.zeros(capacity), np.zeros(capacity)
    direction, work = np.zeros(capacity), np.zeros(capacity)
    excess, fit, drift = np.zeros(count), np.zeros(count), np.zeros(count)
    size = 0
    for point in range(len(penalties)):
        penalty, pivots = penalties[point], 0
        while True:
            for b in range(size):
                work[b] = (constraints[b] == column) - penalty * constraint_signs[b]
            _multiply(inverse, work, size, primal)
            _combine(sample, variables, primal, size, excess)
            excess[column] -= 1
            for b in range(size):
                excess[constraints[b]] = 0
            worst, row, leaving = penalty + _FEASIBLE, -1, -1
            for i in range(count):
                if abs(excess[i]) > worst:
                    worst, row = abs(excess[i]), i
            worst -= penalty
            for a in range(size):
                if -primal[a] * variable_signs[a] > worst:
                    worst, leaving = -primal[a] * variable_signs[a], a
            if (row < 0 and leaving < 0) or pivots == most_pivots:
                break
            pivots += 1

            if leaving >= 0:
                sign = -variable_signs[leaving]
            else:
                # The broken constraint joins the basis with its slack, which then has to leave.
                if size == capacity:
                    return FULL
                leaving, sign = size, (1.0 if excess[row] < 0 else -1.0)
                for b in range(size + 1):
                    inverse[size, b] = inverse[b, size] = 0
                for a in range(size):
                    factor = sample[row, variables[a]]
                    for b in range(size):
                        inverse[size, b] -= factor * inverse[a, b]
                inverse[size, size] = 1
                constraints[size], constraint_signs[size], dual[size] = row, sign, 0
                size += 1

            step, released = np.inf, -1
            for b in range(size):
                direction[b] = sign * inverse[leaving, b]
                speed = -direction[b] * constraint_signs[b]
                room = max(dual[b] * constraint_signs[b], 0.0)
                if speed > _PIVOT and room < step * speed:
                    step, released = room / speed, b
            _combine(sample, constraints, direction, size, drift)
            for a in range(size):
                if a != leaving:
                    drift[variables[a]] = 0
            entering, step = _first_bound(fit, drift, step)
            if step == np.inf:
                return INFEASIBLE
            for b in range(size):
                dual[b] += step * direction[b]
            for i in range(count):
                fit[i] += step * drift[i]

            for b in range(size):
                work[b] = sample[entering, constraints[b]] if entering >= 0 else b == released
            _multiply(inverse, work, size, direction)
            _pivot(inverse, direction, leaving, size)
            if entering >= 0:
                variables[leaving] = entering
                variable_signs[leaving] = 1.0 if drift[entering] > 0 else -1.0
            else:
                # A slack came in, so it and its constraint can be left out of the basis.
                size -= 1
                for b in range(size + 1):
                    inverse[leaving, b] = inverse[size, b]
                for a in range(size):
                    inverse[a, released] = inverse[a, size]
                variables[leaving], variable_signs[leaving] = variables[size], variable_signs[size]
                constraints[released], dual[released] = constraints[size], dual[size]
                constraint_signs[released] = constraint_signs[size]

        # Judge the answer from S itself, not from the updated inverse.
        _combine(sample, variables, primal, size, excess)
        excess[column] -= 1
        _combine(sample, constraints, dual, size, fit)
        norm = bound = residual = 0.0
        for a in range(size):
            solutions[point, variables[a]] = primal[a]
            norm += abs(primal[a])
            bound += (constraints[a] == column) * dual[a] - penalty * abs(dual[a])
        for i in range(count):
            residual = max(residual, abs(excess[i]) - penalty, abs(fit[i]) - 1)
        reports[point, 0] = pivots
        reports[point, 1] = max(residual, abs(norm - bound) / max(norm, 1.0))
    return SOLVED

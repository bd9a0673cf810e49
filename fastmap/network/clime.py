"""The CLIME estimator of a sparse precision matrix (Cai, Liu and Luo 2011)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from fastmap.errors import InputError
from fastmap.network.solution import PrecisionFit, Reals
from fastmap.runtime import Runtime, checkpoint
from fastmap_kernels import clime as kernels

_FIRST_CAPACITY = 64
_COLUMNS_A_TASK = 32
_PIVOTS_A_VARIABLE = 50


class ClimeSolver:
    """Column j minimises |b|_1 subject to |(S + ridge I) b - e_j|_inf <= penalty.

    Of entries (i, j) and (j, i), the estimate keeps the one nearer zero. Pivots are judged in
    absolute terms, so the variances should be about 1.
    """

    def __init__(self, *, tolerance: float, ridge: float, runtime: Runtime) -> None:
        self._tolerance = tolerance
        self._ridge = ridge
        self._runtime = runtime

    def path(self, covariance: Reals, penalties: Sequence[float]) -> list[PrecisionFit]:
        fits = []
        columns, reports = self.columns(covariance, penalties)
        for penalty, rows, (pivots, residual) in zip(penalties, columns, reports, strict=True):
            converged = bool(residual <= self._tolerance)
            fits.append(
                PrecisionFit(penalty, _symmetrised(rows), int(pivots), float(residual), converged)
            )
        return fits

    def columns(
        self, covariance: Reals, penalties: Sequence[float]
    ) -> tuple[list[csr_array], Reals]:
        """For each penalty, the columns' solutions as rows, and the most pivots and residual."""
        size = len(covariance)
        sample = np.array(covariance, np.float64, order="C")
        sample[np.diag_indices(size)] += self._ridge
        tasks = [range(size)[at : at + _COLUMNS_A_TASK] for at in range(0, size, _COLUMNS_A_TASK)]
        parts = self._runtime.map(partial(_solve, sample, np.array(penalties, np.float64)), tasks)
        cells, values, reports = zip(*(column for part in parts for column in part), strict=True)
        points, others = np.divmod(np.concatenate(cells), size)
        rows = points * size + np.repeat(np.arange(size), [len(each) for each in cells])
        stacked = csr_array((np.concatenate(values), (rows, others)), (len(penalties) * size, size))
        matrices = [stacked[at : at + size] for at in range(0, stacked.shape[0], size)]
        return matrices, np.max(reports, axis=0)


def _solve(
    sample: kernels.Reals, penalties: kernels.Reals, columns: range
) -> list[tuple[np.ndarray, Reals, Reals]]:
    size, capacity = len(sample), _FIRST_CAPACITY
    results: list[tuple[np.ndarray, Reals, Reals]] = []
    for column in columns:
        status = kernels.FULL
        while status == kernels.FULL:
            checkpoint()
            solutions, reports = np.zeros((len(penalties), size)), np.zeros((len(penalties), 2))
            status = kernels.solve_column(
                sample, column, penalties, capacity, _PIVOTS_A_VARIABLE * size, solutions, reports
            )
            capacity *= 2 if status == kernels.FULL else 1
        if status == kernels.INFEASIBLE:
            raise InputError(
                f"CLIME has no solution for variable {column} at penalty {penalties.min():.3g}, "
                "because the covariance is singular; use larger penalties or a ridge"
            )
        cells = np.flatnonzero(solutions != 0)
        results.append((cells, solutions.ravel()[cells], reports))
    return results


def _symmetrised(rows: csr_array) -> csr_array:
    other = csr_array(rows.T)
    # Entries of equal size and opposite sign get zero, which keeps the result symmetric.
    smaller = rows.multiply(abs(rows) < abs(other))
    tied = (rows + other - (rows + other).multiply(abs(rows) != abs(other))) / 2
    return csr_array(smaller + smaller.T + tied)

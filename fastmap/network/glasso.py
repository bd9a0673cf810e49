"""The graphical lasso, warm-started from one penalty or covariance to the next."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, diags_array

from fastmap.errors import InputError
from fastmap.network.solution import Reals, Solution
from fastmap.runtime import Runtime, checkpoint
from fastmap_kernels import glasso as kernels
from fastmap_kernels.rows import padded

_FIRST_CAPACITY = 128


class Glasso:
    """Maximises log det P - tr(S P) - penalty * (sum of |P| off the diagonal).

    The solution splits exactly into the connected components of |S| > penalty (Witten et al.
    2011). Variables are held in an order in which each component is a range at every penalty.
    """

    def __init__(self, *, tolerance: float, max_iterations: int, runtime: Runtime) -> None:
        self._tolerance = tolerance
        self._max_iterations = max_iterations
        self._runtime = runtime

    def load(self, covariance: Reals, anchor: Reals | None = None) -> None:
        """Set S, whose dtype is that of all the work.

        The sweeps must start positive definite and within the penalty of S. If S may be
        indefinite, `anchor` is a positive semidefinite matrix close to it, with its diagonal.
        """
        size, dtype = len(covariance), covariance.dtype
        self._order = np.empty(size, np.int64)
        self._links = np.empty(size, dtype)
        kernels.linkage_order(covariance, self._order, self._links)
        self._sample = self._arranged(covariance)
        self._anchor = self._sample if anchor is None else self._arranged(anchor)
        self._fitted = np.zeros_like(self._sample)
        np.fill_diagonal(self._fitted, self._sample.diagonal())
        self._neighbours = np.zeros((size, _FIRST_CAPACITY), np.int64)
        self._weights = np.zeros((size, _FIRST_CAPACITY), dtype)
        self._counts = np.zeros(size, np.int64)
        self._diagonal = 1 / self._sample.diagonal()

    def solve(self, penalty: float) -> Solution:
        """Penalties must come in falling order."""
        size = len(self._order)
        cuts = [0, *(np.flatnonzero(self._links[1:] <= penalty) + 1).tolist(), size]
        blocks = [(low, high) for low, high in pairwise(cuts) if high - low > 1]
        for block in blocks:
            self._make_feasible(*block, penalty)
        outcomes: list[tuple[int, float]] = []
        while blocks:
            latest = self._runtime.map(lambda block: self._descend(*block, penalty), blocks)
            outcomes += [outcome for outcome in latest if outcome[1] >= 0]
            blocks = [block for block, end in zip(blocks, latest, strict=True) if end[1] < 0]
            if blocks:
                more = ((0, 0), (0, self._weights.shape[1]))
                self._neighbours = np.pad(self._neighbours, more)
                self._weights = np.pad(self._weights, more)
        residual = max((change for _, change in outcomes), default=0.0)
        if residual == np.inf:
            raise InputError(
                f"the graphical lasso has no solution that it can reach at penalty {penalty:.3g}: "
                "the covariance is indefinite or nearly singular; use a larger penalty"
            )
        sweeps = max((sweeps for sweeps, _ in outcomes), default=0)
        return Solution(penalty, self._precision(), sweeps, residual, residual <= self._tolerance)

    def _arranged(self, matrix: Reals) -> Reals:
        result = np.zeros((len(matrix), padded(len(matrix))), matrix.dtype)
        kernels.permute(matrix, self._order, result)
        return result

    def _make_feasible(self, low: int, high: int, penalty: float) -> None:
        """Move `fitted` towards the anchor until it is within the penalty of the sample."""
        sample, anchor, fitted = (
            matrix[low:high, low:high] for matrix in (self._sample, self._anchor, self._fitted)
        )
        gap, least = np.abs(fitted - sample).max(), np.abs(anchor - sample).max()
        if gap > penalty:
            fitted -= anchor
            fitted *= max(penalty - least, penalty / 10) / (gap - least)
            fitted += anchor

    def _descend(self, low: int, high: int, penalty: float) -> tuple[int, float]:
        state = (self._fitted, self._neighbours, self._weights, self._counts, self._diagonal)
        change = penalty / 10
        for sweeps in range(1, self._max_iterations + 1):
            checkpoint()
            inner = max(min(change / 30, penalty / 300), self._tolerance / 10)
            limits = np.array([penalty, inner], self._sample.dtype)
            change = kernels.sweep(self._sample, *state, low, high, limits)
            if change <= self._tolerance or change == np.inf:
                return sweeps, change
        return self._max_iterations, change

    def _precision(self) -> csr_array:
        size, order = len(self._order), self._order
        used = np.arange(self._weights.shape[1]) < self._counts[:, None]
        rows = np.repeat(np.arange(size), self._counts)
        diagonal = self._diagonal.astype(np.float64)
        halves = -0.5 * diagonal[rows] * self._weights[used]
        half = csr_array((halves, (order[rows], order[self._neighbours[used]])), (size, size))
        return csr_array(half + half.T + diags_array(diagonal[np.argsort(order)]))

"""The graphical lasso, plain and fused, warm-started from one problem to the next."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from fastmap.errors import InputError
from fastmap.network.solution import PrecisionFit, Reals
from fastmap.runtime import Runtime, checkpoint
from fastmap_kernels import fused
from fastmap_kernels import glasso as kernels
from fastmap_kernels.rows import padded

_FIRST_CAPACITY = 64
# A column costs about the square of its active set. Calls stay short, so that Ctrl-C is heard.
_WORK_A_CALL = 2**22
# Below this many entries in all blocks, starting threads costs more than it saves.
_THREADED_ENTRIES = 20_000
# Besides its block's entries, a column's own lasso and its scoring cost about this many more.
_ENTRIES_A_COLUMN = 300


def strongest(covariances: Reals) -> Reals:
    """A matrix whose entries are as far from zero as the farthest in the stack."""
    return reduce(lambda first, second: np.maximum(abs(first), abs(second)), covariances)


@dataclass
class _Block:
    low: int
    high: int
    sweeps: int = 0
    change: float = np.inf
    status: int = kernels.FULL


class Glasso:
    """Minimises tr(S P) - log det P + penalty * (sum of |P| off the diagonal).

    Given several matrices S it minimises the sum of these, plus `fusion` * penalty * (sum of
    |P_k - P_(k-1)| off the diagonal): the fused graphical lasso of Danaher et al. (2014).

    The solution splits exactly into the connected components of |S| > penalty (Witten et al.
    2011). Variables are held in an order in which each component is a range at every penalty.
    """

    def __init__(
        self, *, tolerance: float, max_iterations: int, runtime: Runtime, fusion: float = 0.0
    ) -> None:
        self._tolerance = tolerance
        self._max_iterations = max_iterations
        self._runtime = runtime
        self._fusion = fusion
        self._order = np.empty(0, np.int64)

    def path(self, covariance: Reals, penalties: Sequence[float]) -> list[PrecisionFit]:
        """One fit a penalty, worked in the dtype of `covariance`."""
        return [fits[0] for fits in self.fused_path(covariance[None], penalties)]

    def fused_path(
        self, covariances: Reals, penalties: Sequence[float]
    ) -> list[list[PrecisionFit]]:
        """For each penalty, one fit for each matrix of the stack."""
        self.load(covariances)
        return [self.solve(penalty) for penalty in penalties]

    def work(self, penalty: float) -> float:
        """What a sweep at this penalty would cost on the loaded S, in matrix entries."""
        sizes = np.diff(self._cuts(penalty))
        return float(sizes @ (sizes + _ENTRIES_A_COLUMN))

    def load(self, covariances: Reals) -> None:
        """Take a new S. The last solution, if any, moves to the new order as the start."""
        sets, size, _ = covariances.shape
        dtype = covariances.dtype
        order, self._links = np.empty(size, np.int64), np.empty(size, dtype)
        kernels.linkage_order(strongest(covariances), order, self._links)
        variances = covariances.diagonal(axis1=1, axis2=2)[:, order]
        if len(self._order) == 0:
            self._sample = np.zeros((sets, size, padded(size)), dtype)
            self._fitted = np.zeros(self._sample.shape, dtype)
            self._weights = np.zeros((sets, size, _FIRST_CAPACITY), dtype)
            self._diagonal = np.ascontiguousarray(1 / variances)
            self._neighbours = np.zeros((size, _FIRST_CAPACITY), np.int64)
            self._counts = np.zeros(size, np.int64)
        else:
            source = np.argsort(self._order)[order]
            self._sample, self._fitted = self._fitted, self._sample
            for old, new in zip(self._sample, self._fitted, strict=True):
                kernels.permute(old, source, new)
            self._weights = self._weights.take(source, axis=1)
            self._diagonal = self._diagonal.take(source, axis=1)
            self._neighbours = np.argsort(source)[self._neighbours[source]]
            self._counts = self._counts[source]
        self._order = order
        for k in range(sets):
            kernels.permute(covariances[k], order, self._sample[k])
            np.fill_diagonal(self._fitted[k], variances[k])

    def _cuts(self, penalty: float) -> list[int]:
        return [0, *(np.flatnonzero(self._links[1:] <= penalty) + 1).tolist(), len(self._order)]

    def solve(self, penalty: float) -> list[PrecisionFit]:
        """One fit for each loaded matrix, started from the last solution."""
        cuts = self._cuts(penalty)
        self._keep_neighbours_within(cuts)
        for sample, fitted in zip(self._sample, self._fitted, strict=True):
            for low, high in pairwise(cuts):
                kernels.restart(sample, fitted, low, high, penalty)
        blocks = [_Block(low, high) for low, high in pairwise(cuts) if high - low > 1]
        blocks.sort(key=lambda block: block.low - block.high)
        entries = sum((block.high - block.low) ** 2 for block in blocks)
        runtime = self._runtime if entries > _THREADED_ENTRIES else Runtime(threads=1)
        pending = blocks
        while pending:
            runtime.map(partial(self._descend, penalty=penalty), pending)
            pending = [block for block in pending if block.status == kernels.FULL]
            if pending:
                more = (0, self._neighbours.shape[1])
                self._neighbours = np.pad(self._neighbours, ((0, 0), more))
                self._weights = np.pad(self._weights, ((0, 0), (0, 0), more))
        if any(block.status == kernels.INDEFINITE for block in blocks):
            raise InputError(
                "the covariance is too far from positive definite for the graphical lasso at so "
                "small a penalty; use larger penalties"
            )
        sweeps = max((block.sweeps for block in blocks), default=0)
        residual = max((block.change for block in blocks), default=0.0)
        return [
            PrecisionFit(penalty, self._precision(k), sweeps, residual, residual <= self._tolerance)
            for k in range(len(self._sample))
        ]

    def _keep_neighbours_within(self, cuts: list[int]) -> None:
        """Forget links between blocks, which a new S or a higher penalty can leave behind."""
        labels = np.repeat(np.arange(len(cuts) - 1), np.diff(cuts))
        rows, slots = self._slots()
        self._counts[rows[labels[rows] != labels[self._neighbours[rows, slots]]]] = 0
        alone = self._counts == 0
        self._diagonal[:, alone] = 1 / self._sample.diagonal(axis1=1, axis2=2)[:, alone]

    def _descend(self, block: _Block, penalty: float) -> None:
        sweep = self._sweep_kernel()
        dtype = self._sample.dtype
        columns = max(_WORK_A_CALL // (len(self._sample) * self._neighbours.shape[1] ** 2), 1)
        while block.sweeps < self._max_iterations:
            # Columns are solved only as finely as the rest of the block has settled.
            scale = max(min(block.change, penalty / 10), 3 * self._tolerance)
            limits = np.array([penalty, scale / 30, scale / 4, self._fusion * penalty], dtype)
            # A sweep cannot see a violation below the columns' own tolerance.
            changes = np.full(block.high, limits[1])
            for first in range(block.low, block.high, columns):
                checkpoint()
                last = min(first + columns, block.high)
                block.status = sweep(block.low, block.high, first, last, limits, changes)
                if block.status != kernels.SWEPT:
                    return
            block.sweeps, block.change = block.sweeps + 1, float(changes.max())
            if block.change <= self._tolerance:
                return

    def _sweep_kernel(self) -> Callable[..., int]:
        stacks = [self._sample, self._fitted, self._weights, self._diagonal]
        kernel: Callable[..., int] = fused.sweep
        if len(self._sample) == 1:
            kernel, stacks = kernels.sweep, [stack[0] for stack in stacks]
        return partial(kernel, *stacks, self._neighbours, self._counts)

    def _slots(self) -> tuple[np.ndarray, ...]:
        return np.nonzero(np.arange(self._counts.max()) < self._counts[:, None])

    def _precision(self, k: int) -> csr_array:
        size, order = len(self._order), self._order
        rows, slots = self._slots()
        diagonal = self._diagonal[k].astype(np.float64)
        halves = -0.5 * diagonal[rows] * self._weights[k, rows, slots]
        first, second = order[rows], order[self._neighbours[rows, slots]]
        cells = np.concatenate((first, second, order)), np.concatenate((second, first, order))
        precision = csr_array((np.concatenate((halves, halves, diagonal)), cells), (size, size))
        precision.eliminate_zeros()
        return precision

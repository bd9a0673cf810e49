"""`Network`: the selected precision matrix and the penalty path that led to it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class PathPoint:
    """The fit at one penalty. `residual` is the solver's worst violation of optimality."""

    penalty: float
    ebic: float
    edges: int
    iterations: int
    residual: float
    converged: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """Conditional dependence between `markers`, which name the rows of `precision`."""

    markers: tuple[str, ...]
    precision: csr_array
    penalty: float
    path: tuple[PathPoint, ...]
    method: str
    solver: str

    def edges(self) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
        """Each edge once: the lower index, the higher index and the partial correlation."""
        entries = self.precision.tocoo()
        upper = (entries.row < entries.col) & (entries.data != 0)
        first, second = entries.row[upper].astype(np.int64), entries.col[upper].astype(np.int64)
        scale = np.sqrt(self.precision.diagonal())
        return first, second, -entries.data[upper] / (scale[first] * scale[second])

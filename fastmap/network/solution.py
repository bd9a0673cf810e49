"""What every solver returns, and what its likelihood needs of a sparse matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

Reals = NDArray[np.floating]

_MARGIN = 1.05


@dataclass(frozen=True, eq=False)
class PrecisionFit:
    """A sparse precision matrix at one penalty.

    Attributes
    ----------
    penalty : float
    precision : scipy.sparse.csr_array
        Symmetric, of shape (variables, variables).
    iterations : int
        Sweeps of the slowest block (glasso), or pivots of the slowest column (CLIME).
    residual : float
        The solver's worst violation of optimality when it stopped.
    converged : bool
    """

    penalty: float
    precision: csr_array
    iterations: int
    residual: float
    converged: bool


def log_determinant(precision: csr_array) -> float:
    """Of a sparse symmetric matrix; minus infinity unless it is positive definite."""
    try:
        factors = splu(
            csc_array(precision.T),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:  # singular
        return -np.inf
    pivots = factors.U.diagonal()
    if (pivots <= 0).any() or (factors.perm_r != factors.perm_c).any():
        return -np.inf
    return float(np.log(pivots).sum())


def trace_of_product(precision: csr_array, covariance: Reals) -> float:
    rows = np.repeat(np.arange(len(covariance)), np.diff(precision.indptr))
    return float(precision.data @ covariance[rows, precision.indices])


def count_edges(precision: csr_array) -> int:
    return int(precision.count_nonzero() - np.count_nonzero(precision.diagonal())) // 2


def made_definite(precision: csr_array) -> csr_array:
    """The matrix, with its diagonal raised to dominate each row if it is not positive definite."""
    if log_determinant(precision) > -np.inf:
        return precision
    diagonal = precision.diagonal()
    # CLIME can leave a diagonal entry at or below zero.
    usable = np.maximum(diagonal, np.abs(diagonal).mean() / 100 or 1.0)
    links = precision - diags_array(diagonal)
    scale = np.sqrt(usable)
    load = (abs(links) @ (1 / scale)) / scale
    return csr_array(links + diags_array(usable * np.maximum(1, _MARGIN * load)))

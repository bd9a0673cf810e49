"""What every solver returns, and the Gaussian likelihood that eBIC judges it by."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

Reals = NDArray[np.floating]


@dataclass(frozen=True, eq=False)
class Solution:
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


def deviance(precision: csr_array, covariance: Reals) -> float:
    """Minus twice the Gaussian log-likelihood of one sample, less its constant."""
    entries = precision.tocoo()
    return float(entries.data @ covariance[entries.row, entries.col]) - log_determinant(precision)


def count_edges(precision: csr_array) -> int:
    return int(precision.count_nonzero() - np.count_nonzero(precision.diagonal())) // 2

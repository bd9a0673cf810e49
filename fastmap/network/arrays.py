"""The network's building blocks for other programs: arrays in, arrays out."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse, sparray

from fastmap.arguments import check_choice, check_number
from fastmap.errors import InputError, SettingsError
from fastmap.network.clime import ClimeSolver
from fastmap.network.correlation import ordinal_classes
from fastmap.network.glasso import Glasso
from fastmap.network.latent import LatentValues
from fastmap.network.selection import checked_penalties
from fastmap.network.solution import PrecisionFit, Reals, log_determinant
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.settings import CHOICES

_log = logging.getLogger(__name__)


def precision_path(
    covariance: ArrayLike,
    penalties: Sequence[float],
    *,
    solver: str = "glasso",
    ridge: float = 0.0,
    tolerance: float = 1e-5,
    max_iterations: int = 200,
    threads: int | None = None,
) -> list[PrecisionFit]:
    """Sparse precision matrices along a path of penalties, each started from the one above.

    Parameters
    ----------
    covariance : (variables, variables) array
        Symmetric, with a positive diagonal. The glasso works in float32 if this is float32.
    penalties : sequence of float
        Above 0, in any order.
    solver : {"glasso", "clime"}
        The graphical lasso, with an unpenalised diagonal, or CLIME, whose estimate need not be
        positive definite.
    ridge : float
        Added to the diagonal of `covariance`. CLIME needs one where that is singular.
    tolerance : float
        The largest residual that counts as converged, relative to the mean variance.
    max_iterations : int
        The most glasso sweeps at one penalty.
    threads : int, optional
        All cores by default. The result does not depend on it.

    Returns
    -------
    list of PrecisionFit
        In the order of `penalties`.
    """
    check_choice("solver", solver, CHOICES["solver"])
    check_number("ridge", ridge, 0)
    check_number("tolerance", tolerance, 0)
    check_number("max_iterations", max_iterations, 1, whole=True)
    asked = checked_penalties(penalties)
    falling = sorted(set(asked), reverse=True)
    runtime = Runtime(threads)
    sample = _symmetric("covariance", covariance)
    sample[np.diag_indices(len(sample))] += ridge
    if not (sample.diagonal() > 0).all():
        raise InputError(f"variable {sample.diagonal().argmin()} has no positive variance")
    scale = float(sample.diagonal().mean())
    sample /= scale
    if solver == "clime":
        fits = ClimeSolver(tolerance=tolerance, ridge=0.0, runtime=runtime).path(sample, falling)
    else:
        glasso = Glasso(tolerance=tolerance, max_iterations=max_iterations, runtime=runtime)
        fits = glasso.path(sample, [penalty / scale for penalty in falling])
    by_penalty = {}
    for penalty, fit in zip(falling, fits, strict=True):
        by_penalty[penalty] = replace(fit, penalty=penalty, precision=fit.precision / scale)
        if not fit.converged:
            _log.warning("%s stopped at residual %.2g at penalty %g", solver, fit.residual, penalty)
    return [by_penalty[penalty] for penalty in asked]


def expected_correlation(
    data: ArrayLike,
    precision: ArrayLike | sparray,
    *,
    method: str = "gibbs",
    iterations: int = 50,
    seed: int = 0,
    threads: int | None = None,
) -> Reals:
    """One E-step: the latent values' expected second moments, rescaled to a correlation.

    Parameters
    ----------
    data : (samples, variables) array
        Ordinal values, with NaN for a missing one. Only their order in each column counts.
    precision : (variables, variables) array or sparse matrix
        Of the latent normal distribution; symmetric and positive definite.
    method : {"gibbs", "approx"}
    iterations : int
        States kept from each sample's Gibbs chain, or sweeps of the approximation.
    seed : int
    threads : int, optional
        All cores by default. The result does not depend on it.

    Returns
    -------
    (variables, variables) float32 array
    """
    check_choice("method", method, ("gibbs", "approx"))
    check_number("iterations", iterations, 1, whole=True)
    check_number("seed", seed, 0, whole=True)
    runtime = Runtime(threads)
    classes = ordinal_classes(_matrix("data", data))
    model = csr_array(_symmetric("precision", precision), dtype=np.float64)
    if model.shape[0] != len(classes):
        raise SettingsError(f"precision has {model.shape[0]} variables, and data {len(classes)}")
    with single_threaded_blas:
        if log_determinant(model) == -np.inf:
            raise InputError("precision is not positive definite")
        latent = LatentValues(classes, seed=seed, runtime=runtime)
        if method == "gibbs":
            return latent.gibbs(model, draws=iterations)
        return latent.approximate(model, sweeps=iterations)


def _matrix(name: str, values: Any) -> Reals:
    try:
        matrix = np.asarray(values.toarray() if issparse(values) else values)
        if matrix.dtype != np.float32:
            matrix = matrix.astype(np.float64, copy=False, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers") from error
    if matrix.ndim != 2 or matrix.size == 0:
        raise InputError(f"{name} must be a matrix with entries, not of shape {matrix.shape}")
    return matrix


def _symmetric(name: str, values: Any) -> Reals:
    """A copy that is symmetric to the last bit."""
    matrix = _matrix(name, values)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be square, not of shape {matrix.shape}")
    largest = max(matrix.max(), -matrix.min())
    if not np.isfinite(largest):
        raise InputError(f"{name} holds NaN or infinity")
    result = np.add(matrix, matrix.T, order="C")
    result /= 2
    if (result - matrix).max() > 1e-5 * largest:
        raise InputError(f"{name} is not symmetric")
    return result

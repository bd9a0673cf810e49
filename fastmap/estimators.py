"""scikit-learn estimators of sparse Gaussian graphical models. Samples are rows."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.special import ndtri
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from fastmap.network.arrays import precision_path
from fastmap.network.correlation import ordinal_classes
from fastmap.network.fit import fit_network
from fastmap.network.solution import Reals, log_determinant, made_definite
from fastmap.runtime import Runtime, single_threaded_blas


def _mean_log_density(centred: Reals, precision: csr_array) -> float:
    quadratic = float((centred.T * (precision @ centred.T)).sum()) / len(centred)
    return (log_determinant(precision) - quadratic - centred.shape[1] * np.log(2 * np.pi)) / 2


class _GaussianModel(BaseEstimator):
    """A precision matrix fitted at one penalty to the empirical covariance."""

    alpha: float
    threads: int | None

    def _solver_options(self) -> dict[str, Any]:
        raise NotImplementedError

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Fit to `X`, of shape (samples, variables). `y` is ignored."""
        data = validate_data(self, X, dtype=np.float64, ensure_min_samples=2)
        self.location_ = data.mean(axis=0)
        centred = data - self.location_
        centred[:, np.ptp(data, axis=0) == 0] = 0  # rounding must not pass for variance
        with single_threaded_blas:
            covariance = centred.T @ centred / len(data)
        options = self._solver_options()
        (fit,) = precision_path(covariance, [self.alpha], threads=self.threads, **options)
        self.precision_, self.residual_ = fit.precision, fit.residual
        self.n_iter_, self.converged_ = max(fit.iterations, 1), fit.converged
        if not fit.converged:
            message = f"{type(self).__name__} stopped at residual {fit.residual:.2g}"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def score(self, X: ArrayLike, y: None = None) -> float:
        """The mean Gaussian log-density of the rows of `X`.

        An estimate that is not positive definite is scored with its diagonal raised until it is.
        """
        check_is_fitted(self)
        data = validate_data(self, X, dtype=np.float64, reset=False)
        return _mean_log_density(data - self.location_, made_definite(self.precision_))


class GraphicalLasso(_GaussianModel):
    """Minimises tr(S P) - log det P + alpha * (sum of |P| off the diagonal).

    Parameters
    ----------
    alpha : float
        The penalty, above 0.
    tol : float
        The largest residual that counts as converged, relative to the mean variance.
    max_iter : int
        The most sweeps over the variables.
    threads : int, optional
        All cores by default. The result does not depend on it.

    Attributes
    ----------
    precision_ : scipy.sparse.csr_array
    location_ : (variables,) array
    n_iter_ : int
    residual_ : float
    converged_ : bool
    """

    def __init__(
        self,
        alpha: float = 0.1,
        *,
        tol: float = 1e-5,
        max_iter: int = 200,
        threads: int | None = None,
    ) -> None:
        self.alpha = alpha
        self.tol = tol
        self.max_iter = max_iter
        self.threads = threads

    def _solver_options(self) -> dict[str, Any]:
        return {"solver": "glasso", "tolerance": self.tol, "max_iterations": self.max_iter}


class Clime(_GaussianModel):
    """Minimises the sum of |P| subject to |(S + ridge I) P - I| <= alpha, then symmetrises.

    Parameters
    ----------
    alpha : float
        The bound, between 0 and 1.
    ridge : float
        Needed where the covariance is singular, as with more variables than samples. A usual
        value for standardised data is sqrt(log(variables) / samples).
    threads : int, optional
        All cores by default. The result does not depend on it.

    Attributes
    ----------
    precision_ : scipy.sparse.csr_array
        Not always positive definite.
    location_ : (variables,) array
    n_iter_ : int
    residual_ : float
    converged_ : bool
    """

    def __init__(
        self, alpha: float = 0.1, *, ridge: float = 1e-3, threads: int | None = None
    ) -> None:
        self.alpha = alpha
        self.ridge = ridge
        self.threads = threads

    def _solver_options(self) -> dict[str, Any]:
        return {"solver": "clime", "ridge": self.ridge}


class CopulaGraphicalModel(BaseEstimator):
    """A sparse Gaussian copula for ordinal or continuous variables, with NaN for missing values.

    Parameters
    ----------
    alpha : float or sequence of float, optional
        The penalty, or several for eBIC to choose from. By default a path set by the data
        follows eBIC until it brackets the minimum or meets a limit.
    method : {"npn", "approx", "gibbs"}
        The nonparanormal skeptic, or EM with the approximate or the Gibbs E-step.
    solver : {"glasso", "clime"}
    gamma : float
        eBIC's weight on the number of variables, from 0 (BIC) to 1.
    random_state : int, RandomState or None
        Seeds the Gibbs sampler. None draws a fresh seed.
    threads : int, optional
        All cores by default. The result does not depend on it.

    Attributes
    ----------
    precision_ : scipy.sparse.csr_array
        Of the latent normal variables.
    alpha_ : float
        The chosen penalty.
    network_ : Network
        The same fit with the variables' names, its edges, the path and why that ended.
    """

    def __init__(
        self,
        alpha: float | Sequence[float] | None = None,
        *,
        method: str = "npn",
        solver: str = "glasso",
        gamma: float = 0.5,
        random_state: int | np.random.RandomState | None = 0,
        threads: int | None = None,
    ) -> None:
        self.alpha = alpha
        self.method = method
        self.solver = solver
        self.gamma = gamma
        self.random_state = random_state
        self.threads = threads

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Fit to `X`, of shape (samples, variables). `y` is ignored."""
        data = self._validated(X, ensure_min_samples=2)
        # scikit-learn's meaning of None would advance NumPy's global generator.
        seeds = self.random_state
        generator = np.random.RandomState() if seeds is None else check_random_state(seeds)
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(data.shape[1])])
        self.network_ = fit_network(
            ordinal_classes(data),
            markers=names,
            method=self.method,
            solver=self.solver,
            penalties=self.alpha,  # type: ignore[arg-type]  # one number is taken as a path too
            gamma=self.gamma,
            seed=int(generator.randint(2**31 - 1)),
            runtime=Runtime(self.threads),
        )
        self.precision_, self.alpha_ = self.network_.precision, self.network_.penalty
        self._margins = [np.sort(column[~np.isnan(column)]) for column in data.T]
        return self

    def score(self, X: ArrayLike, y: None = None) -> float:
        """The mean Gaussian log-density of the rows' normal scores.

        Scores come from mid-ranks among the training values, and a missing value scores 0. For
        discrete data this stands in for the likelihood, which has no closed form.
        """
        check_is_fitted(self)
        data = self._validated(X, reset=False)
        scores = np.zeros(data.shape)
        for j, margin in enumerate(self._margins):
            if len(margin) and margin[0] < margin[-1]:
                # Ties shrink the scores, while the model's variables have unit variance.
                margin_scores = _normal_scores(margin, margin)
                scores[:, j] = (
                    _normal_scores(data[:, j], margin) - margin_scores.mean()
                ) / margin_scores.std()
        scores[np.isnan(data)] = 0
        return _mean_log_density(scores, self.precision_)

    def _validated(self, X: ArrayLike, **options: Any) -> Reals:
        return validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", **options)


def _normal_scores(values: Reals, margin: Reals) -> Reals:
    ranks = np.searchsorted(margin, values, "left") + np.searchsorted(margin, values, "right")
    return ndtri((ranks + 1) / (2 * len(margin) + 2))

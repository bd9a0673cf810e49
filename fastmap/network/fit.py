"""The Gaussian copula graphical model: from ordinal calls to the selected network."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fastmap.errors import SettingsError
from fastmap.network import selection
from fastmap.network.correlation import skeptic
from fastmap.network.glasso import Glasso
from fastmap.network.model import Network
from fastmap.network.solution import PrecisionFit, Reals, made_definite, trace_of_product
from fastmap.runtime import Runtime, single_threaded_blas

METHODS = ("npn", "approx", "gibbs")
SOLVERS = ("glasso", "clime")

# Far below the sampling error of a correlation, which is all that a network can use.
TOLERANCE = 5e-3
MAX_ITERATIONS = 100

_EM_ROUNDS = 5
_EM_TOLERANCE = 0.01
_GIBBS_DRAWS = 8
_APPROXIMATE_SWEEPS = 2


def fit_network(
    dosages: NDArray[np.integer],
    *,
    markers: Sequence[str],
    method: str = "npn",
    solver: str = "glasso",
    penalties: Sequence[float] | None = None,
    pick: int | None = None,
    gamma: float = 0.5,
    seed: int = 0,
    effective_size: float | None = None,
    runtime: Runtime | None = None,
) -> Network:
    """Fit a path of penalties, and keep the network with the lowest eBIC.

    Parameters
    ----------
    dosages : (markers, individuals) integer array
        Ordered classes from 0, with -1 for a missing call.
    markers : sequence of str
        The rows' names.
    method : {"npn", "approx", "gibbs"}
        The nonparanormal skeptic, or EM with the approximate or the Gibbs E-step.
    solver : {"glasso", "clime"}
    penalties : sequence of float, optional
        By default the path runs from the data's correlations down to their noise level.
    pick : int, optional
        An index into the path, which runs from the highest penalty down. Overrides eBIC.
    gamma : float
        eBIC's weight on the number of markers, from 0 (BIC) to 1.
    seed : int
        Of the Gibbs sampler.
    effective_size : float, optional
        The number of independent individuals, where some are repeats.
    runtime : Runtime, optional
    """
    selection.check_choice("method", method, METHODS)
    selection.check_choice("solver", solver, SOLVERS)
    selection.check_number("seed", seed, 0, whole=True)
    penalties = selection.checked_selection(penalties, pick, gamma)
    runtime = runtime or Runtime()
    size = effective_size or dosages.shape[1]
    noise = selection.noise_level(len(dosages), size)
    maximiser = _Maximiser(solver, len(dosages), size, runtime)
    steps: Iterator[tuple[PrecisionFit, Reals]]
    with single_threaded_blas:
        if method == "npn":
            correlation = skeptic(dosages)
            penalties = penalties or maximiser.default_penalties(correlation, noise)
            steps = ((fit, correlation) for fit in maximiser.path(correlation, penalties))
        else:
            em = _ExpectationMaximisation(dosages, method, maximiser, seed, runtime)
            penalties = penalties or em.default_penalties(noise)
            steps = em.path(penalties)
        precisions, path = [], []
        for fit, fitted in steps:
            precision, point = selection.scored(fit, fitted, size, gamma)
            precisions.append(precision)
            path.append(point)
            runtime.report(len(path), len(penalties))
    chosen = selection.select(path, pick)
    return Network(
        markers=tuple(markers),
        precision=precisions[chosen],
        penalty=path[chosen].penalty,
        path=tuple(path),
        method=method,
        solver=solver,
    )


class _Maximiser:
    """Either solver, as a source of positive definite precision matrices for a correlation."""

    def __init__(self, solver: str, markers: int, size: float, runtime: Runtime) -> None:
        self._clime = None
        self._glasso = Glasso(tolerance=TOLERANCE, max_iterations=MAX_ITERATIONS, runtime=runtime)
        # Cai et al.'s remedy for a singular matrix: with two equal markers and no ridge, no
        # penalty below one half is feasible.
        self._ridge = math.sqrt(math.log(max(markers, 2)) / size)
        if solver == "clime":
            from fastmap.network.clime import Clime

            self._clime = Clime(tolerance=TOLERANCE, ridge=self._ridge, runtime=runtime)

    def default_penalties(self, correlation: Reals, noise: float) -> list[float]:
        thresholds = selection.default_penalties(correlation, noise)
        if self._clime is None:
            return thresholds
        # The penalty at which CLIME links a lone pair with that correlation.
        return [threshold / (1 + self._ridge + threshold) for threshold in thresholds]

    def path(self, correlation: Reals, penalties: Sequence[float]) -> list[PrecisionFit]:
        if self._clime is None:
            return self._glasso.path(correlation, penalties)
        if penalties[0] >= 1:
            raise SettingsError(f"CLIME's penalties must be below 1, not {penalties[0]:g}")
        fits = self._clime.path(correlation, penalties)
        return [replace(fit, precision=_as_model(fit.precision, correlation)) for fit in fits]


def _as_model(precision: csr_array, correlation: Reals) -> csr_array:
    """CLIME's estimate made positive definite, at the scale with the highest likelihood."""
    definite = made_definite(precision)
    return definite * (len(correlation) / trace_of_product(definite, correlation))


class _ExpectationMaximisation:
    """Penalised EM. The latent values and the estimate carry over from penalty to penalty."""

    def __init__(
        self,
        dosages: NDArray[np.integer],
        method: str,
        maximiser: _Maximiser,
        seed: int,
        runtime: Runtime,
    ) -> None:
        from fastmap.network.latent import LatentValues

        self._latent = LatentValues(dosages, seed=seed, runtime=runtime)
        self._method, self._maximiser = method, maximiser
        self._correlation = self._latent.correlation_of_means()

    def default_penalties(self, noise: float) -> list[float]:
        # Calls tell only part of each latent value, which shrinks chance correlations too.
        shrunk = noise * max(self._latent.explained_share(), 0.5)
        return self._maximiser.default_penalties(self._correlation, shrunk)

    def path(self, penalties: Sequence[float]) -> Iterator[tuple[PrecisionFit, Reals]]:
        """Each fit counts EM rounds, and its residual is the last round's drift.

        That is the mean relative change of the conditional variances, in which the sampler's
        noise cancels.
        """
        for penalty in penalties:
            (fit,) = self._maximiser.path(self._correlation, [penalty])
            rounds, change = 0, math.inf
            while rounds < _EM_ROUNDS and change > _EM_TOLERANCE:
                before = made_definite(fit.precision)
                if self._method == "gibbs":
                    self._correlation = self._latent.gibbs(before, draws=_GIBBS_DRAWS)
                else:
                    self._correlation = self._latent.approximate(before, sweeps=_APPROXIMATE_SWEEPS)
                (fit,) = self._maximiser.path(self._correlation, [penalty])
                change = abs(float(np.log(fit.precision.diagonal() / before.diagonal()).mean()))
                rounds += 1
            converged = fit.converged and change <= _EM_TOLERANCE
            yield PrecisionFit(penalty, fit.precision, rounds, change, converged), self._correlation

"""The Gaussian copula graphical model: from ordinal calls to the selected network."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fastmap.arguments import check_choice, check_number
from fastmap.errors import SettingsError
from fastmap.network import selection
from fastmap.network.correlation import skeptic
from fastmap.network.glasso import Glasso
from fastmap.network.model import Network, PathPoint
from fastmap.network.search import search
from fastmap.network.selection import Ladder
from fastmap.network.solution import PrecisionFit, Reals, made_definite, trace_of_product
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.settings import CHOICES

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
    correlation: Reals | None = None,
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
        By default the path follows eBIC until it brackets the minimum or meets a limit.
    pick : int, optional
        An index into `penalties`, or else into the four default rungs, from the highest down.
        Overrides eBIC.
    gamma : float
        eBIC's weight on the number of markers, from 0 (BIC) to 1.
    seed : int
        Of the Gibbs sampler.
    effective_size : float, optional
        The number of independent individuals, where some are repeats.
    runtime : Runtime, optional
    correlation : (markers, markers) array, optional
        Stands in for the skeptic's, as one within families does. Its diagonal is set to 1.
    """
    check_choice("method", method, CHOICES["method"])
    check_choice("solver", solver, CHOICES["solver"])
    check_number("seed", seed, 0, whole=True)
    penalties = selection.checked_selection(penalties, pick, gamma)
    runtime = runtime or Runtime()
    size = effective_size or dosages.shape[1]
    maximiser = _Maximiser(solver, len(dosages), size, runtime)
    model: _Skeptic | _ExpectationMaximisation

    def fit(penalty: float) -> tuple[csr_array, PathPoint]:
        fitted = model.fit(penalty)
        return selection.scored(fitted, model.correlation, size, gamma)

    with single_threaded_blas:
        if method == "npn":
            correlation = skeptic(dosages) if correlation is None else correlation
            np.fill_diagonal(correlation, 1)
            model = _Skeptic(correlation, maximiser, penalties)
        else:
            model = _ExpectationMaximisation(dosages, method, maximiser, penalties, seed, runtime)
        outcome = search(fit, model.penalties, pick=pick, work=maximiser.work, runtime=runtime)
    return Network(
        markers=tuple(markers),
        precision=outcome.precision,
        penalty=outcome.penalty,
        path=outcome.path,
        method=method,
        solver=solver,
        path_end=outcome.end,
    )


class _Maximiser:
    """Either solver, as a source of positive definite precision matrices for a correlation."""

    def __init__(self, solver: str, markers: int, size: float, runtime: Runtime) -> None:
        self._size = size
        self._clime = None
        self._glasso = Glasso(tolerance=TOLERANCE, max_iterations=MAX_ITERATIONS, runtime=runtime)
        # Cai et al.'s remedy for a singular matrix: with two equal markers and no ridge, no
        # penalty below one half is feasible.
        self._ridge = math.sqrt(math.log(max(markers, 2)) / size)
        # CLIME's simplex passes every higher penalty on its way, so skipping one saves no work.
        self.work = None if solver == "clime" else self._glasso.work
        if solver == "clime":
            from fastmap.network.clime import ClimeSolver

            self._clime = ClimeSolver(tolerance=TOLERANCE, ridge=self._ridge, runtime=runtime)

    def ladder(self, correlation: Reals, shrinkage: float = 1) -> Ladder:
        ladder = selection.default_ladder(correlation, len(correlation), self._size, shrinkage)
        if self._clime is None:
            return ladder
        # The penalty at which CLIME links a lone pair with that correlation.
        return ladder.converted(lambda threshold: threshold / (1 + self._ridge + threshold))

    def prepared(
        self, correlation: Reals, penalties: Sequence[float]
    ) -> Callable[[float], PrecisionFit]:
        """The fit by penalty. Glasso solves on demand; CLIME, all falling `penalties` at once."""
        if self._clime is None:
            self._glasso.load(correlation[None])
            return lambda penalty: self._glasso.solve(penalty)[0]
        if penalties[0] >= 1:
            raise SettingsError(f"CLIME's penalties must be below 1, not {penalties[0]:g}")
        fits = dict(zip(penalties, self._clime.path(correlation, penalties), strict=True))
        return lambda penalty: _as_model(fits[penalty], correlation)

    def fit(self, correlation: Reals, penalty: float) -> PrecisionFit:
        return self.prepared(correlation, [penalty])(penalty)


def _as_model(fit: PrecisionFit, correlation: Reals) -> PrecisionFit:
    """CLIME's estimate made positive definite, at the scale with the highest likelihood."""
    definite = made_definite(fit.precision)
    scale = len(correlation) / trace_of_product(definite, correlation)
    return replace(fit, precision=definite * scale)


class _Skeptic:
    """One correlation matrix for all penalties."""

    def __init__(
        self, correlation: Reals, maximiser: _Maximiser, penalties: list[float] | None
    ) -> None:
        self.correlation = correlation
        self.penalties = penalties or maximiser.ladder(self.correlation)
        rungs = self.penalties.rungs if isinstance(self.penalties, Ladder) else self.penalties
        self.fit = maximiser.prepared(self.correlation, rungs)


class _ExpectationMaximisation:
    """Penalised EM. The latent values and the estimate carry over from penalty to penalty."""

    def __init__(
        self,
        dosages: NDArray[np.integer],
        method: str,
        maximiser: _Maximiser,
        penalties: list[float] | None,
        seed: int,
        runtime: Runtime,
    ) -> None:
        from fastmap.network.latent import LatentValues

        self._latent = LatentValues(dosages, seed=seed, runtime=runtime)
        self._method, self._maximiser = method, maximiser
        self.correlation = self._latent.correlation_of_means()
        # Calls tell only part of each latent value, which shrinks chance correlations too.
        self.penalties = penalties or maximiser.ladder(
            self.correlation, max(self._latent.explained_share(), 0.5)
        )

    def fit(self, penalty: float) -> PrecisionFit:
        """The fit counts EM rounds, and its residual is the last round's drift.

        That is the mean relative change of the conditional variances, in which the sampler's
        noise cancels.
        """
        fit = self._maximiser.fit(self.correlation, penalty)
        rounds, change = 0, math.inf
        while rounds < _EM_ROUNDS and change > _EM_TOLERANCE:
            before = made_definite(fit.precision)
            if self._method == "gibbs":
                self.correlation = self._latent.gibbs(before, draws=_GIBBS_DRAWS)
            else:
                self.correlation = self._latent.approximate(before, sweeps=_APPROXIMATE_SWEEPS)
            fit = self._maximiser.fit(self.correlation, penalty)
            change = abs(float(np.log(fit.precision.diagonal() / before.diagonal()).mean()))
            rounds += 1
        converged = fit.converged and change <= _EM_TOLERANCE
        return PrecisionFit(penalty, fit.precision, rounds, change, converged)

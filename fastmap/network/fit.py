"""From dosages to the selected network."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from fastmap.network.correlation import rank_correlation, skeptic
from fastmap.network.glasso import Glasso
from fastmap.network.model import Network, PathPoint
from fastmap.network.solution import count_edges, deviance
from fastmap.runtime import Runtime, single_threaded_blas


def fit_network(
    dosages: NDArray[np.int8],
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
    """Fit a path of penalties to (markers, individuals) dosages, and select one by eBIC."""
    runtime = runtime or Runtime()
    count, size = len(dosages), effective_size or dosages.shape[1]
    with single_threaded_blas:
        spearman = rank_correlation(dosages)
        correlation = skeptic(spearman)
        if penalties is None:
            normal = -NormalDist().inv_cdf(min(0.025, 0.05 / count))
            lowest = float(2 * np.sin(np.pi / 6 * np.tanh(normal / np.sqrt(max(size - 3, 1)))))
            penalties = np.geomspace(np.sqrt(lowest), lowest, 4).tolist()
        glasso = Glasso(tolerance=3e-3, max_iterations=100, runtime=runtime)
        glasso.load(correlation, spearman)
        fits = [glasso.solve(penalty) for penalty in sorted(penalties, reverse=True)]
        path = []
        for fit in fits:
            edges = count_edges(fit.precision)
            ebic = size * deviance(fit.precision, correlation)
            ebic += edges * (np.log(size) + 4 * gamma * np.log(count))
            path.append(
                PathPoint(fit.penalty, ebic, edges, fit.iterations, fit.residual, fit.converged)
            )
    chosen = fits[int(np.argmin([point.ebic for point in path])) if pick is None else pick]
    return Network(
        markers=tuple(markers),
        precision=chosen.precision,
        penalty=chosen.penalty,
        path=tuple(path),
        method=method,
        solver=solver,
    )

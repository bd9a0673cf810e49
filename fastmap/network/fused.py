"""One network over multi-allelic loci, from one data set for each reference allele."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array, eye_array

from fastmap.network import selection
from fastmap.network.correlation import skeptic
from fastmap.network.fit import MAX_ITERATIONS, TOLERANCE
from fastmap.network.glasso import Glasso, strongest
from fastmap.network.model import Network, PathPoint
from fastmap.network.search import search
from fastmap.network.solution import PrecisionFit, count_edges, made_definite
from fastmap.runtime import Runtime, single_threaded_blas

# The fusion penalty as a share of the sparsity penalty. It is kept small, because which alleles
# share a homolog, and so the sign of an entry, differs between the data sets.
_FUSION = 0.1


def fit_fused_network(
    datasets: NDArray[np.integer],
    *,
    markers: Sequence[str],
    penalties: Sequence[float] | None = None,
    pick: int | None = None,
    gamma: float = 0.5,
    effective_size: float | None = None,
    runtime: Runtime | None = None,
) -> Network:
    """Tie the data sets' skeptic precision matrices by the fused graphical lasso.

    `datasets` is (alleles, loci, individuals) with -1 for a missing call; a locus that lacks an
    allele has a constant row there. Each set is tied to the next. The sets share their
    individuals, so a penalty's eBIC is their mean, not their sum. Other arguments are as for
    `fit_network`.
    """
    penalties = selection.checked_selection(penalties, pick, gamma)
    sets, loci, individuals = datasets.shape
    size = effective_size or individuals
    runtime = runtime or Runtime()
    solver = Glasso(
        tolerance=TOLERANCE, max_iterations=MAX_ITERATIONS, runtime=runtime, fusion=_FUSION
    )
    correlations = np.empty((sets, loci, loci), np.float32)

    def fit(penalty: float) -> tuple[csr_array, PathPoint]:
        fits = solver.solve(penalty)
        points = [
            selection.scored(each, correlation, size, gamma)[1]
            for each, correlation in zip(fits, correlations, strict=True)
        ]
        combined = _combined(fits)
        ebic = fmean(point.ebic for point in points)
        return combined, replace(points[0], ebic=ebic, edges=count_edges(combined))

    with single_threaded_blas:
        for correlation, dosages in zip(correlations, datasets, strict=True):
            correlation[:] = skeptic(dosages)
        candidates = penalties or selection.default_ladder(
            strongest(correlations), sets * loci, size
        )
        solver.load(correlations)
        outcome = search(fit, candidates, pick=pick, work=solver.work, runtime=runtime)
        precision = made_definite(outcome.precision)
    return Network(
        markers=tuple(markers),
        precision=precision,
        penalty=outcome.penalty,
        path=outcome.path,
        method="npn",
        solver="fused",
        path_end=outcome.end,
    )


def _combined(fits: Sequence[PrecisionFit]) -> csr_array:
    """A unit-diagonal matrix whose partial correlations are the sets' mean absolute ones."""
    total = csr_array(fits[0].precision.shape)
    for fit in fits:
        diagonal = fit.precision.diagonal()
        scale = diags_array(1 / np.sqrt(diagonal))
        total += scale @ abs(fit.precision - diags_array(diagonal)) @ scale
    return csr_array(eye_array(total.shape[0]) - (total + total.T) / (2 * len(fits)))

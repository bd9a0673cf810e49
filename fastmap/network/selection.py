"""Which penalties may be tried, and how a fit is scored."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.sparse import csr_array

from fastmap.arguments import check_number
from fastmap.errors import SettingsError
from fastmap.network.model import PathPoint
from fastmap.network.solution import (
    PrecisionFit,
    Reals,
    count_edges,
    log_determinant,
    made_definite,
    trace_of_product,
)

# Rungs of the ladder. Fitting them all is the most work that a default path may do.
PATH_LENGTH = 4
# False candidate edges a marker at the noise level: few enough to leave chromosomes apart.
_FALSE_LINKS = 0.1
# The same at the chance limit. Above one edge a node, a random graph has a giant component.
_MOST_FALSE_LINKS = 1.0
# The share of linked markers without an edge at the sparsity limit: these cannot be grouped.
_LEFT_ALONE = 0.05


@dataclass(frozen=True)
class Ladder:
    """The penalties open to a default path.

    `rungs` fall to the noise level, and are what `pick` counts. The first is the sparsity limit.
    `below` is the chance limit, or None where so few individuals leave no room under the rungs.
    """

    rungs: tuple[float, ...]
    below: float | None

    def converted(self, convert: Callable[[float], float]) -> Ladder:
        below = None if self.below is None else convert(self.below)
        return Ladder(tuple(map(convert, self.rungs)), below)


def noise_level(markers: int, size: float, false_links: float = _FALSE_LINKS) -> float:
    """The correlation that an unlinked marker reaches with `false_links` others, on average."""
    normal = -NormalDist().inv_cdf(false_links / 2 / max(markers, 10))
    return min(2 * math.sin(math.pi / 6 * math.tanh(normal / math.sqrt(max(size - 3, 1)))), 0.85)


def default_ladder(correlation: Reals, markers: int, size: float, shrinkage: float = 1) -> Ladder:
    """Log-spaced rungs down to the noise level, from where nearly every marker still has an edge.

    They start no higher than halfway to a typical marker's best correlation. Above that the
    penalty shrinks the fit so much that eBIC prefers a network with hardly any edges. `shrinkage`
    is the factor by which the estimate of `correlation` shrinks chance correlations.
    """
    lowest = shrinkage * noise_level(markers, size)
    below = shrinkage * noise_level(markers, size, _MOST_FALSE_LINKS)
    best = np.empty(len(correlation))
    for start in range(0, len(best), 64):
        rows = np.abs(correlation[start : start + 64])
        np.fill_diagonal(rows[:, start:], 0)
        best[start : start + 64] = rows.max(axis=1)
    linked = best[best > lowest]
    highest = 1.1 * lowest
    if len(linked):
        halfway = math.sqrt(lowest * np.median(linked))
        highest = max(highest, min(halfway, float(np.quantile(linked, _LEFT_ALONE))))
    rungs = np.geomspace(highest, lowest, PATH_LENGTH).tolist()
    return Ladder(tuple(rungs), below if below < lowest else None)


def checked_penalties(penalties: float | Sequence[float]) -> list[float]:
    try:
        values = np.array(penalties, np.float64, ndmin=1)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values) or not (np.isfinite(values) & (values > 0)).all():
        raise SettingsError(f"penalties must be one or more numbers above 0, not {penalties!r}")
    return values.tolist()


def checked_selection(
    penalties: Sequence[float] | None, pick: int | None, gamma: float
) -> list[float] | None:
    """Check the settings of a path, and return the given penalties, distinct and falling."""
    path = None if penalties is None else sorted(set(checked_penalties(penalties)), reverse=True)
    check_number("gamma", gamma, 0, 1)
    if pick is not None:
        length = PATH_LENGTH if path is None else len(path)
        check_number("pick, an index into the path,", pick, -length, length - 1, whole=True)
    return path


def scored(
    fit: PrecisionFit, correlation: Reals, size: float, gamma: float
) -> tuple[csr_array, PathPoint]:
    """A positive definite precision matrix, and its extended BIC (Foygel and Drton 2010)."""
    precision, converged = fit.precision, fit.converged
    log_det = log_determinant(precision)
    if log_det == -math.inf:  # stopping early can overshoot an eigenvalue close to zero
        precision, converged = made_definite(precision), False
        log_det = log_determinant(precision)
    edges = count_edges(precision)
    cost = math.log(size) + 4 * gamma * math.log(len(correlation))
    ebic = float(size * (trace_of_product(precision, correlation) - log_det) + cost * edges)
    return precision, PathPoint(fit.penalty, ebic, edges, fit.iterations, fit.residual, converged)

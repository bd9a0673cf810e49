"""The walk along a path of penalties towards eBIC's minimum, and why it ended."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from scipy.sparse import csr_array

from fastmap.errors import InputError
from fastmap.network.model import PathPoint
from fastmap.network.selection import PATH_LENGTH, Ladder
from fastmap.runtime import Runtime

_log = logging.getLogger(__name__)

BRACKETED = "eBIC's minimum was bracketed"
CHANCE_LIMIT = "chance limit: below it, chance alone would offer every marker an edge"
WORK_LIMIT = "work limit: a penalty below the noise level would cost too much"
SOLVER_LIMIT = "solver limit: there is no solution below the noise level"
SPARSITY_LIMIT = "sparsity limit: above it, eBIC falls towards a network without edges"
PENALTIES_GIVEN = "the penalties were given"
PICK_GIVEN = "the pick was given"

Fit = Callable[[float], tuple[csr_array, PathPoint]]


@dataclass(frozen=True, eq=False)
class Outcome:
    """The chosen fit, every point from the highest penalty down, and why there are no more."""

    precision: csr_array
    penalty: float
    path: tuple[PathPoint, ...]
    end: str


def search(
    fit: Fit,
    penalties: Ladder | Sequence[float],
    *,
    pick: int | None,
    work: Callable[[float], float] | None,
    runtime: Runtime,
) -> Outcome:
    """Fit all given `penalties`, or those of a ladder that lead to the lowest eBIC.

    `work` predicts what a fit at a penalty costs, in any unit. It is None for a solver that saves
    nothing by skipping a penalty, and so cannot pay for one below the noise level.
    """
    total = PATH_LENGTH if isinstance(penalties, Ladder) else len(penalties)
    precisions: dict[float, csr_array] = {}
    points: dict[float, PathPoint] = {}

    def ebic(penalty: float) -> float:
        if penalty not in points:
            precisions[penalty], points[penalty] = fit(penalty)
            runtime.report(len(points), total)
        return points[penalty].ebic

    if isinstance(penalties, Ladder) and pick is None:
        end = _walk(ebic, penalties, work)
    else:
        end = PENALTIES_GIVEN if pick is None else PICK_GIVEN
        for penalty in penalties.rungs if isinstance(penalties, Ladder) else penalties:
            ebic(penalty)
    if len(points) < total:
        runtime.report(total, total)
    falling = sorted(points, reverse=True)
    chosen = min(falling, key=ebic) if pick is None else falling[pick]
    if not points[chosen].converged:
        _log.warning("the network had not fully converged at penalty %.3g", chosen)
    return Outcome(precisions[chosen], chosen, tuple(points[each] for each in falling), end)


def _walk(
    ebic: Callable[[float], float], ladder: Ladder, work: Callable[[float], float] | None
) -> str:
    """Follow eBIC downhill from the two lowest rungs, for no more work than all rungs take.

    It starts low because eBIC has a second, useless minimum at the empty network.
    """
    top, upper, lower, noise = ladder.rungs
    if ebic(lower) > ebic(noise):
        if ladder.below is None:
            return CHANCE_LIMIT
        if work is None or work(ladder.below) > work(top) + work(upper):
            return WORK_LIMIT
        try:
            return CHANCE_LIMIT if ebic(ladder.below) < ebic(noise) else BRACKETED
        except InputError:  # the skeptic can be indefinite by more than so small a penalty
            return SOLVER_LIMIT
    best = min(ebic(top), ebic(lower))
    # The skipped rung is fitted only if the parabola through the other three makes it the best.
    if ebic(lower) + (ebic(top) - ebic(noise)) / 3 < best:
        best = min(best, ebic(upper))
    return BRACKETED if best < ebic(top) else SPARSITY_LIMIT

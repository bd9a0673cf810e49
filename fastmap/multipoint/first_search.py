"""Order each of the network's groups, on this machine or on an executor."""

from __future__ import annotations

from concurrent.futures import Executor

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.panel import Panel
from fastmap.multipoint.fit.search import search
from fastmap.multipoint.fit.sweeps import refit
from fastmap.multipoint.genome.pieces import Piece
from fastmap.multipoint.model.marker_quality import MarkerQuality
from fastmap.multipoint.model.stratum import Strata
from fastmap.multipoint.sample_quality import SampleEvidence
from fastmap.multipoint.shared_errors import (
    INFLATED,
    SHORTER,
    SPACINGS_CM,
    Thinning,
    inflation,
    thinned_loci,
    total_length,
)
from fastmap.multipoint.summaries.error_runs import can_model_runs
from fastmap.runtime import Runtime, single_threaded_blas

Indices = NDArray[np.int64]
_Task = tuple[Strata, MarkerQuality, tuple[int, ...]]

CORE_LOCI = 300  # a group's order is searched on this many


def search_groups(
    panel: Panel, groups: list[Indices], seed: int, runtime: Runtime, executor: Executor | None
) -> tuple[list[tuple[Piece, SampleEvidence]], Thinning | None]:
    quality = MarkerQuality.vague(panel.classes)
    tasks: list[_Task] = [
        (Strata.of(panel, loci[:CORE_LOCI]), quality, (seed, 0, index))
        for index, loci in enumerate(groups)
    ]
    found = _on(executor, tasks) if executor else runtime.map(_search, tasks, report=True)
    del tasks
    return _without_shared_errors(panel, found, seed, runtime)


def _without_shared_errors(
    panel: Panel, found: list[tuple[Piece, SampleEvidence]], seed: int, runtime: Runtime
) -> tuple[list[tuple[Piece, SampleEvidence]], Thinning | None]:
    """Search again with ever fewer markers, if all of them give an inflated map."""
    dense, kept = [piece for piece, _ in found], found
    if inflation(dense, panel.cross) < INFLATED:
        return found, None
    quality, lengths = MarkerQuality.vague(panel.classes), [total_length(dense)]
    for spacing_cm in SPACINGS_CM:
        tasks: list[_Task] = [
            (Strata.of(panel, thinned_loci(piece, spacing_cm)), quality, (seed, 3, index))
            for index, piece in enumerate(dense)
        ]
        fewer = runtime.map(_search, tasks)
        if (length := total_length([piece for piece, _ in fewer])) > SHORTER * lengths[-1]:
            break
        kept, lengths = fewer, [*lengths, length]
    if lengths[0] < INFLATED * lengths[-1]:
        return found, None
    loci = sum(len(piece.group) for piece, _ in kept)
    runs = len(lengths) > 2 and can_model_runs(panel.families)
    return kept, Thinning(lengths[-1] / loci, lengths[0] / lengths[-1], runs)


def _on(executor: Executor, tasks: list[_Task]) -> list[tuple[Piece, SampleEvidence]]:
    futures = [executor.submit(_search, task) for task in tasks]
    try:
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


def _search(task: _Task) -> tuple[Piece, SampleEvidence]:
    strata, quality, seed = task
    with single_threaded_blas:  # this may be another process
        random = np.random.default_rng(seed)
        fit = search(strata, quality, random)
        fit = refit(fit.group, strata, random, 1, predict=True)
        return Piece.of(fit), SampleEvidence.of(fit)

"""Order each of the network's groups."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Indices
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.genome.pieces import Piece
from fastmap.fit.sample_quality import SampleEvidence
from fastmap.fit.search import search
from fastmap.fit.shared_errors import (
    INFLATED,
    SHORTER,
    SPACINGS_CM,
    Thinning,
    inflation,
    thinned_loci,
    total_length,
)
from fastmap.fit.summaries.error_runs import can_model_runs
from fastmap.fit.sweeps import refit
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.stratum import Strata
from fastmap.runtime import Runtime

CORE_LOCI = 300  # a group's order is searched on this many


def search_groups(
    panel: Panel, groups: list[Indices], seed: int, runtime: Runtime
) -> tuple[list[tuple[Piece, SampleEvidence]], Thinning | None]:
    found = _search_each(panel, [loci[:CORE_LOCI] for loci in groups], (seed, 0), runtime)
    return _without_shared_errors(panel, found, seed, runtime)


def _without_shared_errors(
    panel: Panel, found: list[tuple[Piece, SampleEvidence]], seed: int, runtime: Runtime
) -> tuple[list[tuple[Piece, SampleEvidence]], Thinning | None]:
    """Search again with ever fewer markers, if all of them give an inflated map."""
    dense, kept = [piece for piece, _ in found], found
    if inflation(dense, panel.cross) < INFLATED:
        return found, None
    lengths = [total_length(dense)]
    for spacing_cm in SPACINGS_CM:
        thinned = [thinned_loci(piece, spacing_cm) for piece in dense]
        fewer = _search_each(panel, thinned, (seed, 3), runtime)
        if (length := total_length([piece for piece, _ in fewer])) > SHORTER * lengths[-1]:
            break
        kept, lengths = fewer, [*lengths, length]
    if lengths[0] < INFLATED * lengths[-1]:
        return found, None
    loci = sum(len(piece.group) for piece, _ in kept)
    runs = len(lengths) > 2 and can_model_runs(panel.families)
    return kept, Thinning(lengths[-1] / loci, lengths[0] / lengths[-1], runs)


def _search_each(
    panel: Panel, groups: list[Indices], seed: tuple[int, int], runtime: Runtime
) -> list[tuple[Piece, SampleEvidence]]:
    tasks = [(loci, loci, (*seed, index)) for index, loci in enumerate(groups)]
    return on_groups(runtime, panel, _search, tasks, report=True)


def _search(panel: Panel, loci: Indices, seed: tuple[int, ...]) -> tuple[Piece, SampleEvidence]:
    strata, random = Strata.of(panel, loci), np.random.default_rng(seed)
    fit = search(strata, MarkerQuality.vague(panel.classes), random)
    fit = refit(fit.group, strata, random, 1, predict=True)
    return Piece.of(fit), SampleEvidence.of(fit)

"""The multipoint stage for a whole genome: fit each group, then correct the grouping."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.panel import Panel
from fastmap.multipoint.fit.search import search
from fastmap.multipoint.fit.sweeps import sweeps
from fastmap.multipoint.genome.pieces import Piece, pooled_quality
from fastmap.multipoint.genome.regrouping import Regrouper
from fastmap.multipoint.model.group_map import GroupMap
from fastmap.multipoint.model.marker_quality import MarkerQuality
from fastmap.multipoint.model.stratum import Strata
from fastmap.multipoint.read_refit import refit_reads
from fastmap.multipoint.related_strangers import without_related_strangers
from fastmap.multipoint.sample_quality import SampleEvidence, judge_samples
from fastmap.multipoint.shared_errors import (
    INFLATED,
    SHORTER,
    SPACINGS_CM,
    Thinning,
    inflation,
    thinned_loci,
    total_length,
)
from fastmap.multipoint.summaries.description import FittedGroup
from fastmap.multipoint.summaries.finishing import finish_group
from fastmap.multipoint.summaries.individuals import IndividualCounts
from fastmap.multipoint.summaries.interference import Interference
from fastmap.multipoint.summaries.open_joins import OpenJoin, open_joins
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.settings import Settings

Indices = NDArray[np.int64]
_Task = tuple[Strata, MarkerQuality, tuple[int, ...]]

_CORE_LOCI = 300  # a group's order is searched on this many


@dataclass(frozen=True, eq=False, kw_only=True)
class Refinement:
    """`panel` lacks the off-types unless they were kept; `screening` still counts them.

    `off_types` maps an input column to the reason, and `artefacts` has each cluster's loci.
    `chance_lod` is the highest LOD between plainly distinct groups.
    """

    panel: Panel
    groups: list[FittedGroup]
    off_types: dict[int, str]
    screening: IndividualCounts
    open_joins: list[OpenJoin] = field(default_factory=list)
    artefacts: list[Indices] = field(default_factory=list)
    chance_lod: float | None = None
    thinning: Thinning | None = None
    interference: Interference | None = None


def refine(
    panel: Panel,
    groups: list[Indices],
    crumbs: list[Indices],
    settings: Settings,
    runtime: Runtime,
    executor: Executor | None,
) -> Refinement:
    """`groups` and the tiny `crumbs` are the network's, as loci of the panel."""
    with runtime.stage("order"):
        quality = MarkerQuality.vague(panel.design.classes)
        tasks: list[_Task] = [
            (Strata.of(panel, loci[:_CORE_LOCI]), quality, (settings.seed, 0, index))
            for index, loci in enumerate(groups)
        ]
        found = _on(executor, tasks) if executor else runtime.map(_search, tasks, report=True)
        del tasks
        found, thinning = _without_shared_errors(panel, found, settings.seed, runtime)
        pieces, evidence = zip(*found, strict=True)
        quality = pooled_quality(pieces)
        panel, off_types, screening = judge_samples(panel, evidence, quality, settings.keep_all)
    with runtime.stage("regroup"):
        genome = Regrouper(panel, pieces, settings, runtime, thinning)
        genome.run(crumbs=crumbs)
        cores = [np.sort(piece.group.loci)[:_CORE_LOCI] for piece in genome.pieces]
        panel, strangers = without_related_strangers(panel, cores, settings.keep_all, runtime)
        if strangers:
            off_types, clusters = off_types | strangers, genome.artefacts
            vague = MarkerQuality.vague(panel.design.classes)
            again = genome.map(
                lambda loci, random: Piece.of(search(Strata.of(panel, loci), vague, random)), cores
            )
            genome = Regrouper(panel, again, settings, runtime)
            genome.artefacts += clusters
            genome.run(crumbs=[])
    with runtime.stage("positions"):
        maps = [genome.with_quality(piece.group) for piece in genome.pieces]
        others = genome.loose_loci(panel.n_loci)
        panel, maps = refit_reads(panel, maps, runtime, loose=others)

        def finish(task: tuple[GroupMap, Indices], random: np.random.Generator) -> FittedGroup:
            return finish_group(panel, *task, genome.test, settings, random)

        fitted = genome.map(finish, list(zip(maps, others, strict=True)))
    placed = np.concatenate([group.loci for group in fitted])
    artefacts = [np.setdiff1d(loci, placed) for loci in genome.artefacts]
    return Refinement(
        panel=panel,
        groups=fitted,
        off_types=off_types,
        screening=screening,
        open_joins=open_joins(genome.joins(), genome.association),
        artefacts=[loci for loci in artefacts if len(loci)],
        chance_lod=genome.association.chance_lod,
        thinning=thinning,
    )


def _without_shared_errors(
    panel: Panel, found: list[tuple[Piece, SampleEvidence]], seed: int, runtime: Runtime
) -> tuple[list[tuple[Piece, SampleEvidence]], Thinning | None]:
    """Search again with ever fewer markers, if all of them give an inflated map."""
    dense, kept = [piece for piece, _ in found], found
    if inflation(dense, panel.cross) < INFLATED:
        return found, None
    quality, lengths = MarkerQuality.vague(panel.design.classes), [total_length(dense)]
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
    return kept, Thinning(lengths[-1] / loci, lengths[0] / lengths[-1])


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
        fit = next(sweeps(fit.group, strata, random, predict=True))
        return Piece.of(fit), SampleEvidence.of(fit)

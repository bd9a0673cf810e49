"""The multipoint stage for a whole genome: fit each group, then correct the grouping."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from fastmap.arrays import Indices
from fastmap.evidence.panel import Panel
from fastmap.fit.first_search import search_groups
from fastmap.fit.genome.pieces import pooled_quality
from fastmap.fit.genome.regrouping import Regrouper
from fastmap.fit.read_refit import refit_reads
from fastmap.fit.related_strangers import without_foreign_calls
from fastmap.fit.sample_quality import judge_samples
from fastmap.fit.shared_errors import Thinning
from fastmap.fit.summaries.description import FittedGroup
from fastmap.fit.summaries.finishing import finish_group
from fastmap.fit.summaries.individuals import IndividualCounts
from fastmap.fit.summaries.interference import Interference
from fastmap.fit.summaries.open_joins import OpenJoin, open_joins
from fastmap.runtime import Runtime
from fastmap.settings import Settings


@dataclass(frozen=True, eq=False, kw_only=True)
class Refinement:
    """`panel` lacks the off-types unless they were kept; `screening` still counts them.

    `off_types` maps an input column to the reason, and `artefacts` has each cluster's loci.
    `two_locus` has the loci whose calls follow two places, and which do not shape the map.
    `chance_lod` is the highest LOD between plainly distinct groups.
    """

    panel: Panel
    groups: list[FittedGroup]
    off_types: dict[int, str]
    screening: IndividualCounts
    open_joins: list[OpenJoin] = field(default_factory=list)
    artefacts: list[Indices] = field(default_factory=list)
    two_locus: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    chance_lod: float | None = None
    thinning: Thinning | None = None
    interference: Interference | None = None


@dataclass(frozen=True, eq=False)
class Regrouped:
    """The groups as the cross alone gives them, and its samples as in `Refinement`."""

    genome: Regrouper
    off_types: dict[int, str]
    screening: IndividualCounts

    def refinement(self, panel: Panel, fitted: list[FittedGroup]) -> Refinement:
        """Without its open joins."""
        genome, placed = self.genome, np.concatenate([group.loci for group in fitted])
        artefacts = [np.setdiff1d(loci, placed) for loci in genome.artefacts]
        return Refinement(
            panel=panel,
            groups=fitted,
            off_types=self.off_types,
            screening=self.screening,
            artefacts=[loci for loci in artefacts if len(loci)],
            two_locus=np.flatnonzero(genome.two_locus),
            chance_lod=genome.association.chance_lod,
            thinning=genome.thinning,
        )


def refine(
    panel: Panel,
    groups: list[Indices],
    minor_groups: list[Indices],
    settings: Settings,
    runtime: Runtime,
) -> Refinement:
    """`groups` and the tiny `minor_groups` are the network's, as loci of the panel."""
    return finish(regroup(panel, groups, minor_groups, settings, runtime), settings, runtime)


def regroup(
    panel: Panel,
    groups: list[Indices],
    minor_groups: list[Indices],
    settings: Settings,
    runtime: Runtime,
) -> Regrouped:
    with runtime.stage("order"):
        found, thinning = search_groups(panel, groups, settings.seed, runtime)
        pieces, evidence = zip(*found, strict=True)
        quality = pooled_quality(pieces)
        panel, off_types, screening = judge_samples(panel, evidence, quality, settings.keep_all)
    with runtime.stage("regroup"):
        genome = Regrouper(panel, pieces, settings, runtime, thinning)
        genome.run(minor_groups=minor_groups)
        genome, strangers = _unbent(genome, groups, settings, runtime)
    return Regrouped(genome, off_types | strangers, screening)


def finish(regrouped: Regrouped, settings: Settings, runtime: Runtime) -> Refinement:
    genome = regrouped.genome
    with runtime.stage("positions"):
        maps = [genome.with_quality(piece.group) for piece in genome.pieces]
        others = genome.loose_loci(genome.panel.n_loci)
        panel, maps = refit_reads(genome.panel, maps, runtime, loose=others)
        runs = genome.thinning is not None and genome.thinning.runs
        tasks = [
            (np.append(group.loci, loose), group, loose, genome.two_locus[loose])
            for group, loose in zip(maps, others, strict=True)
        ]
        fitted = genome.map(partial(finish_group, genome.test, settings, runs), tasks, panel)
    lengths = [float(np.ptp(group.columns["position_cm"])) for group in fitted]
    joins = open_joins(genome.joins(), genome.association, lengths)
    return replace(regrouped.refinement(panel, fitted), open_joins=joins)


def _unbent(
    genome: Regrouper,
    networks: list[Indices],
    settings: Settings,
    runtime: Runtime,
) -> tuple[Regrouper, dict[int, str]]:
    """Order the groups again, if samples that share a foreign haplotype have bent them."""
    panel = genome.panel
    if panel.reads is None or settings.keep_all:
        return genome, {}
    # The bend can pass for shared errors, and a thinned group would hide it.
    linked = np.setdiff1d(np.concatenate(networks), np.concatenate([[-1], *genome.artefacts]))
    loose = genome.loose_loci(panel.n_loci)
    groups = [
        np.union1d(piece.group.loci, np.intersect1d(loci, linked))
        for piece, loci in zip(genome.pieces, loose, strict=True)
    ]
    loose = [np.setdiff1d(loci, linked) for loci in loose]
    if (mended := without_foreign_calls(panel, groups, loose, settings.seed, runtime)) is None:
        return genome, {}
    panel, strangers = mended
    found, thinning = search_groups(panel, groups, settings.seed, runtime)
    pieces, evidence = zip(*found, strict=True)
    panel, off_types, _ = judge_samples(panel, evidence, pooled_quality(pieces), keep_all=False)
    again = Regrouper(panel, pieces, settings, runtime, thinning)
    again.artefacts += genome.artefacts
    again.two_locus |= genome.two_locus
    again.run(minor_groups=[])
    return again, strangers | off_types

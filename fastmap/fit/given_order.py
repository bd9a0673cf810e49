"""Distances and phase for a grouping and order that the user gives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fastmap.arrays import Indices
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.genome.pieces import Piece, pooled_quality
from fastmap.fit.moves.stretches import fix_phase_switch
from fastmap.fit.read_refit import refit_reads
from fastmap.fit.refinement import Refinement
from fastmap.fit.sample_quality import SampleEvidence, judge_samples
from fastmap.fit.search import improve
from fastmap.fit.summaries.description import FittedGroup, describe_group
from fastmap.fit.sweeps import Sweeper, phased, refit
from fastmap.linkage import USUAL_CHROMOSOME_CM, LinkageTest, Null
from fastmap.meiosis.chains import DECAY_PER_CM
from fastmap.model.group_map import GroupMap
from fastmap.model.marker_quality import MarkerQuality, miscall_shares
from fastmap.model.placing import Placed
from fastmap.model.stratum import Strata
from fastmap.runtime import Runtime
from fastmap.settings import Settings

_MOST_NODES = 2000  # beyond this, neighbouring markers share a node
_FIRST_SPACING_CM = 20.0  # at most; a dense order starts at a usual chromosome's length
_PHASING_SWEEPS = 5  # after each of two passes of the filter
_MOST_SWEEPS, _SETTLED_CM = 60, 0.01  # the distances are final once none moves this far
_STEP_CM = 0.5  # two crossovers in one step then cost under 1% of the length
_NO_SHARE = 1e-250
_CLUSTERING = 0.5  # excess of double crossovers; much the same from an F3 to inbred lines
_CLEAN_Z = 4.0  # generous, so that clean calls get the distances that classical mappers give them


def refine_given_order(
    panel: Panel, groups: list[Indices], settings: Settings, runtime: Runtime
) -> Refinement:
    """Each group lists its markers' loci in order; a locus may come more than once."""
    random = np.random.default_rng([settings.seed, 2])
    with runtime.stage("order"):
        tasks = zip(groups, groups, random.spawn(len(groups)), strict=True)
        found = on_groups(runtime, panel, _phase, tasks, report=True)
        pieces, evidence = zip(*found, strict=True)
        quality = pooled_quality(pieces, _CLEAN_Z + _clustering_z(panel, pieces))
        used, off_types, screening = judge_samples(panel, evidence, quality, settings.keep_all)
    with runtime.stage("positions"):
        maps = [replace(piece.group, quality=quality) for piece in pieces]
        used, maps = refit_reads(used, maps, runtime)
        test = LinkageTest.of(Null(used.effective_size), [group.position for group in maps])
        streams = zip(maps, random.spawn(len(maps)), strict=True)
        last = [(group.loci, group, test, settings, stream) for group, stream in streams]
        fitted = on_groups(runtime, used, _finish, last, report=True)
    return Refinement(panel=used, groups=fitted, off_types=off_types, screening=screening)


def _clustering_z(panel: Panel, pieces: Sequence[Piece]) -> float:
    """The excess of double crossovers, in standard errors, that repeated meioses can leave."""
    decay, doubles = panel.cross.decay_per_cm, 0.0
    for piece in pieces:
        fraction = -np.expm1(-decay * np.diff(np.sort(piece.group.position))) / 2
        doubles += panel.effective_size * float(fraction[1:] @ fraction[:-1])
    repeated = decay > DECAY_PER_CM and not math.isclose(decay, DECAY_PER_CM, rel_tol=0.01)
    return _CLUSTERING * repeated * math.sqrt(doubles)


def _phase(
    panel: Panel, loci: Indices, random: np.random.Generator
) -> tuple[Piece, SampleEvidence]:
    strata, node = Strata.of(panel, loci), np.arange(len(loci)) // -(-len(loci) // _MOST_NODES)
    position = node * min(USUAL_CHROMOSOME_CM / (node[-1] + 1), _FIRST_SPACING_CM)
    group = GroupMap.unphased(strata, position, MarkerQuality.vague(panel.classes))
    for _ in range(2):
        fit = refit(phased(group, strata), strata, random, _PHASING_SWEEPS, move=False)
        group = fit.group
    fit = improve(fit, random, [fix_phase_switch], move=False)
    fit = refit(fit.group, strata, random, 1, move=False, predict=True)
    return Piece.of(fit), SampleEvidence.of(fit)


def _finish(
    panel: Panel,
    group: GroupMap,
    test: LinkageTest,
    settings: Settings,
    random: np.random.Generator,
) -> FittedGroup:
    strata = Strata.of(panel, group.loci)
    if (quality := group.quality).clean:
        # While any error rate was allowed, an end marker's crossovers could pass for errors.
        strict = replace(quality, shares=np.append(1, _NO_SHARE * quality.shares[1:]))
        fit = refit(replace(group, quality=strict), strata, random, _PHASING_SWEEPS, move=False)
        group = replace(fit.group, quality=quality)
    sweeper = Sweeper(group, strata, random, _STEP_CM, move=False)
    for _ in range(_MOST_SWEEPS):
        before = sweeper.position
        sweeper.sweep()
        if np.ptp(sweeper.position - before) < _SETTLED_CM:
            break
    fit = sweeper.fit()
    group = fit.group
    free = refit(group, strata, random, 1, _STEP_CM)  # to see how tightly each marker is held
    miscalls = strata.mean_per_locus(miscall_shares(fit.confusions))
    part = Placed(group, free.variance, free.support, miscalls)
    return describe_group(panel, fit, [part], group.position, np.asarray, test, settings)

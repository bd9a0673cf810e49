"""The multipoint stage with a reference: the cross's own groups, mended and finished along it."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.panel import Panel
from fastmap.errors import NoLinkageError
from fastmap.linkage import USUAL_CHROMOSOME_CM, LinkageTest, Null
from fastmap.multipoint.fit.placing import share_out
from fastmap.multipoint.fit.search import improve
from fastmap.multipoint.fit.sweeps import refit
from fastmap.multipoint.model.group_map import GroupMap
from fastmap.multipoint.model.marker_quality import MarkerQuality
from fastmap.multipoint.model.stratum import Strata
from fastmap.multipoint.moves.stretches import fix_phase_switch
from fastmap.multipoint.read_refit import refit_reads
from fastmap.multipoint.refinement import Refinement, Regrouped, finish
from fastmap.multipoint.summaries.description import FittedGroup
from fastmap.multipoint.summaries.finishing import SettledGroup, settle_group, with_others
from fastmap.multipoint.summaries.individuals import IndividualCounts
from fastmap.multipoint.summaries.open_joins import OpenJoin, open_joins
from fastmap.reference.blur import estimate_blur, sharpened
from fastmap.reference.junctions import Evidence
from fastmap.reference.mending import Mender, is_draft
from fastmap.reference.positions import Reference
from fastmap.reference.rows import describe_rows, map_order
from fastmap.reference.sightings import Sightings, agreement, mean_rate
from fastmap.reference.verdict import Verdict, judge_markers, sight_settled
from fastmap.runtime import Runtime
from fastmap.settings import Settings

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

_LEAST_AGREEMENT = 0.5  # a sound reference has about 0.95, and a shuffled one under 0.3
_FEWEST_TO_JUDGE = 5.0  # places on the map, for one sequence to be set aside
_FIRM_NATS = 12.0  # support that chance gives no marker
_SPARSE_LOCI = 5  # for each sequence; in a sound cross with more, some would be linked
_MOST_CHROMOSOMES = 100  # more sequences are scaffolds
_SPARSE_SWEEPS = 12  # wide gaps are slow to find their width


@dataclass(frozen=True, eq=False, kw_only=True)
class Guidance:
    """`agreement` is the share of the map that follows the reference; see `sightings.agreement`.

    The `misfits` are sequences that were set aside. Without a `verdict`, all were. `rows` and
    `entries` have each group's sightings in map order, and their entries in its fit.
    """

    agreement: float | None
    misfits: Indices
    verdict: Verdict | None = None
    draft: bool = False
    rows: tuple[Indices, ...] = ()
    entries: tuple[Indices, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class GuidedRefinement(Refinement):
    guidance: Guidance

    @classmethod
    def of(cls, fit: Refinement, guidance: Guidance) -> GuidedRefinement:
        return cls(**{own.name: getattr(fit, own.name) for own in fields(fit)}, guidance=guidance)


def is_sparse(panel: Panel, reference: Reference) -> bool:
    """Whether the markers may well be too far apart for any to be linked."""
    sequence = reference.sequence[panel.first_markers()]
    chromosomes = min(len(np.unique(sequence[sequence >= 0])), _MOST_CHROMOSOMES)
    return panel.n_loci <= _SPARSE_LOCI * chromosomes


def finish_guided(
    regrouped: Regrouped, reference: Reference, settings: Settings, runtime: Runtime
) -> GuidedRefinement:
    genome = regrouped.genome
    panel, pieces = genome.panel, genome.pieces
    sparse = is_sparse(panel, reference) and len(pieces[0].group) <= 2 * _SPARSE_LOCI
    with runtime.stage("reference"):
        own = [(piece.group.loci, piece.mean, piece.variance) for piece in pieces]
        seen = Sightings.of(panel, reference, own)
        agreeing, judged = agreement(seen, mean_rate(seen, reference), len(reference.names))
        share = float(agreeing.sum() / judged.sum()) if judged.any() else None
        misfit = (agreeing < _LEAST_AGREEMENT * judged) & (judged >= _FEWEST_TO_JUDGE)
        guidance = Guidance(agreement=share, misfits=np.flatnonzero(misfit))
        reference = reference.without(np.append(misfit, False)[reference.sequence])
        seen = Sightings.of(panel, reference, own)
    if (share is not None and share < _LEAST_AGREEMENT) or len(seen.along) == 0:
        return GuidedRefinement.of(finish(regrouped, settings, runtime), guidance)

    with runtime.stage("positions"):
        maps = [replace(genome.with_quality(own.group), position=own.mean) for own in pieces]
        if panel.reads is not None:
            panel, maps = refit_reads(panel, maps, runtime, loose=genome.loose_loci(panel.n_loci))
    variance, lone = np.zeros(panel.n_loci), genome.lone_loci()
    for piece in pieces:
        variance[piece.group.loci] = piece.variance
        lone[piece.group.loci] = piece.support < _FIRM_NATS
    artefacts = np.isin(np.arange(panel.n_loci), np.concatenate([[-1], *genome.artefacts]))
    rate = mean_rate(seen, reference)
    blur = 0.0 if reference.unit == "bp" else estimate_blur(seen, rate)
    evidence = Evidence(panel, genome.test, rate, runtime)
    start = _Start(
        mender=Mender(evidence, sharpened(reference, seen, rate, blur), variance),
        reference=reference,
        quality=MarkerQuality.unseen(panel.classes) if sparse else genome.quality,
        lone=lone,
        two_locus=genome.two_locus,
        artefacts=artefacts,
        blur=blur,
    )
    fitted, guidance, index_of = _follow(start, maps, settings, guidance)
    fit = replace(
        regrouped.refinement(panel, fitted),
        open_joins=_still_open(regrouped, index_of, guidance),
        # The reference orders the markers that were thinned out, so they stay out of the fit.
        thinning=genome.thinning and replace(genome.thinning, runs=False),
    )
    return GuidedRefinement.of(fit, guidance)


def from_reference_alone(
    panel: Panel, reference: Reference, settings: Settings, runtime: Runtime
) -> GuidedRefinement:
    """For a sparse panel in which the cross has found no group."""
    chromosomes = [np.array([0, USUAL_CHROMOSOME_CM])] * len(reference.names)
    test = LinkageTest.of(Null(panel.effective_size), chromosomes)
    rate = mean_rate(Sightings.of(panel, reference, []), reference)
    mender = Mender(Evidence(panel, test, rate, runtime), reference, np.zeros(panel.n_loci))
    none = np.zeros(panel.n_loci, bool)
    start = _Start(mender, reference, MarkerQuality.unseen(panel.classes), ~none, none, none)
    guidance = Guidance(agreement=None, misfits=np.empty(0, np.int64))
    fitted, guidance, _ = _follow(start, [], settings, guidance)
    counts = IndividualCounts(*np.zeros((3, len(panel.individuals))))
    return GuidedRefinement(
        panel=panel, groups=fitted, off_types={}, screening=counts, guidance=guidance
    )


@dataclass(frozen=True, eq=False)
class _Start:
    """What the cross alone has shown. The masks are by locus; `lone` ones have no sure link."""

    mender: Mender
    reference: Reference
    quality: MarkerQuality
    lone: Mask
    two_locus: Mask
    artefacts: Mask
    blur: float = 0.0


def _follow(
    start: _Start, before: list[GroupMap], settings: Settings, guidance: Guidance
) -> tuple[list[FittedGroup], Guidance, dict[int, int]]:
    """And the new index of each group that has gained no loci."""
    mender, unfit = start.mender, start.two_locus | start.artefacts
    panel, test, runtime = mender.evidence.panel, mender.evidence.test, mender.evidence.runtime
    streams = np.random.default_rng([settings.seed, 4])
    with runtime.stage("reference"):
        maps = mender.rearranged(mender.without_strays(mender.overlaid(before, streams)))
        loose = start.lone & ~unfit
        loose[np.concatenate([[], *(own.loci for own in maps)]).astype(np.int64)] = False
        if not (maps := mender.extended(maps, loose, start.quality)):
            raise NoLinkageError("no linkage found, even between neighbours in the reference")
        maps.sort(key=lambda own: (-len(own), own.loci.min()))
        origin = np.full(panel.n_loci, -1)
        for index, own in enumerate(before):
            origin[own.loci] = index
        sources = [np.unique(origin[own.loci]) for own in maps]
        ordered, anchors = mender.in_order(maps, keep=start.blur == 0), mender.anchors(maps)
        in_company = np.zeros(panel.n_loci, bool)
        in_company[anchors.seen.locus[anchors.rows]] = np.repeat(anchors.size > 1, anchors.size)

    def settle(task: tuple[int, np.random.Generator]) -> SettledGroup:
        (group, kept), random = ordered[task[0]], task[1]
        group = replace(group, quality=start.quality if len(group) > 2 else start.quality.typical())
        if len(group) <= _SPARSE_LOCI:
            group = refit(
                group, Strata.of(panel, group.loci), random, _SPARSE_SWEEPS, move=False
            ).group
        if len(sources[task[0]]) > 1:  # the two sides of a gap may not have shown every homolog
            fit = refit(group, Strata.of(panel, group.loci), random, 1, move=False)
            group = improve(fit, random, [fix_phase_switch], move=False).group
        pooled = start.blur == 0 and in_company[group.loci].mean() > 0.5
        return settle_group(panel, group, random, kept, pooled=pooled)

    with runtime.stage("positions"):
        settled = runtime.map(settle, enumerate(streams.spawn(len(maps))), report=True)
        posteriors = [own.fit.posterior for own in settled]
        haplotypes = [own.copies(own.lattice.anchors) for own in posteriors]
        taken = np.concatenate([own.loci for own in maps])
        others = share_out(panel, taken, panel.n_loci, haplotypes, runtime)
        settled = runtime.map(
            lambda task: with_others(panel, task[0], task[1], test, start.two_locus),
            zip(settled, others, strict=True),
        )
    with runtime.stage("reference"):
        seen = sight_settled(panel, start.reference, settled)
        reference = sharpened(start.reference, seen, mender.evidence.rate, start.blur)
        seen = replace(seen, position=reference.position[seen.marker])
        verdict = judge_markers(mender.evidence, reference, settled, seen, unfit)
        pinned = np.zeros(panel.n_loci, bool)
        for group, kept in ordered:
            pinned[group.loci] = False if kept is None else kept
        by_group, entry = map_order(verdict.anchors, pinned), verdict.anchors.seen.entry
    with runtime.stage("positions"):
        described = runtime.map(
            lambda task: describe_rows(
                panel, task[0], entry[task[1].rows], task[1].cm, test, settings
            ),
            zip(verdict.settled, by_group, strict=True),
        )
    guidance = replace(
        guidance,
        verdict=verdict,
        draft=is_draft(verdict.anchors),
        rows=tuple(own.rows for own in by_group),
        entries=tuple(entries for _, entries in described),
    )
    index_of = {int(own[0]): index for index, own in enumerate(sources) if len(own) == 1}
    return [group for group, _ in described], guidance, index_of


def _still_open(
    regrouped: Regrouped, index_of: dict[int, int], guidance: Guidance
) -> list[OpenJoin]:
    """Those between groups that the reference has left. Two of its chromosomes are not in doubt."""
    genome = regrouped.genome
    lengths = [piece.group.length for piece in genome.pieces]
    return [
        replace(
            join,
            groups=(index_of[join.groups[0]], index_of[join.groups[1]]),
            doubtful=join.doubtful and (guidance.draft or join.log_odds is None),
        )
        for join in open_joins(genome.joins(), genome.association, lengths)
        if set(join.groups) <= index_of.keys()
    ]

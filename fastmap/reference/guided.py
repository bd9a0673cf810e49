"""The multipoint stage with a reference: whether it fits, and what the map then starts from."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from fastmap.arrays import Mask
from fastmap.evidence.panel import Panel
from fastmap.fit.genome.regrouping import Regrouper
from fastmap.fit.read_refit import refit_reads
from fastmap.fit.refinement import Refinement, Regrouped, finish
from fastmap.fit.summaries.individuals import IndividualCounts
from fastmap.fit.summaries.open_joins import OpenJoin, open_joins
from fastmap.linkage import USUAL_CHROMOSOME_CM, LinkageTest, Null
from fastmap.model.marker_quality import MarkerQuality
from fastmap.reference.anchor_markers import AnchorMarkers, agreement, mean_rate
from fastmap.reference.blur import estimate_blur
from fastmap.reference.following import SPARSE_LOCI, Followed, Start, follow
from fastmap.reference.junctions import Evidence
from fastmap.reference.positions import Reference
from fastmap.runtime import Runtime
from fastmap.settings import Settings

_LEAST_AGREEMENT = 0.5  # a sound reference has nearly 1, and a shuffled one nearly 0
_FEWEST_TO_JUDGE = 5.0  # places on the map, for one sequence to be set aside
_LEAST_LEFT = 0.2  # of the map; sequences that fit less of it do so by chance
_FIRM_NATS = 12.0  # support that chance gives no marker
_MOST_CHROMOSOMES = 100  # more sequences are scaffolds


@dataclass(frozen=True, eq=False, kw_only=True)
class Guidance:
    """`agreement` is the share of the map that follows the reference; see `agreement`.

    The `misfits` are sequences that were set aside. If nothing was `followed`, all were.
    """

    agreement: float | None = None
    misfits: tuple[int, ...] = ()
    followed: Followed | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class GuidedRefinement(Refinement):
    guidance: Guidance

    @classmethod
    def of(cls, fit: Refinement, guidance: Guidance) -> GuidedRefinement:
        return cls(**{own.name: getattr(fit, own.name) for own in fields(fit)}, guidance=guidance)


def is_sparse(panel: Panel, reference: Reference) -> bool:
    """Whether the markers may well be too far apart for any to be linked."""
    sequence = reference.sequence[panel.locus_of_marker >= 0]
    chromosomes = min(len(np.unique(sequence[sequence >= 0])), _MOST_CHROMOSOMES)
    return panel.n_loci <= SPARSE_LOCI * chromosomes


def finish_guided(
    regrouped: Regrouped, reference: Reference, settings: Settings, runtime: Runtime
) -> GuidedRefinement:
    genome = regrouped.genome
    with runtime.stage("reference"):
        groups = [(piece.group.loci, piece.mean, piece.variance) for piece in genome.pieces]
        misfit, share = _misfits(AnchorMarkers.of(genome.panel, reference, groups), reference)
        guidance = Guidance(agreement=share, misfits=tuple(np.flatnonzero(misfit).tolist()))
        reference = reference.without(np.append(misfit, False)[reference.sequence])
        seen = AnchorMarkers.of(genome.panel, reference, groups)
    if len(seen.along) == 0:
        fit = finish(regrouped, settings, runtime)
        return GuidedRefinement.of(fit, replace(guidance, misfits=()))
    with runtime.stage("positions"):
        panel, start = _start_from(genome, reference, runtime)
    rate = mean_rate(seen, reference)
    if reference.unit != "bp":
        start = replace(start, blur=estimate_blur(seen, rate))
    followed = follow(Evidence(panel, genome.test, rate, runtime), reference, start, settings)
    fit = replace(
        regrouped.refinement(panel, followed.groups),
        open_joins=_still_open(genome, followed),
        # The reference orders the markers that were thinned out, so they stay out of the fit.
        thinning=genome.thinning and replace(genome.thinning, runs=False),
    )
    return GuidedRefinement.of(fit, replace(guidance, followed=followed))


def _misfits(seen: AnchorMarkers, reference: Reference) -> tuple[Mask, float | None]:
    """The sequences to set aside, and the agreement of them all."""
    agreeing, judged = agreement(seen, mean_rate(seen, reference), len(reference.names))
    misfit = (agreeing < _LEAST_AGREEMENT * judged) & (judged >= _FEWEST_TO_JUDGE)
    left = judged[~misfit].sum()
    misfit |= agreeing[~misfit].sum() < _LEAST_AGREEMENT * left or left < _LEAST_LEFT * judged.sum()
    return misfit, max(float(agreeing.sum() / judged.sum()), 0) if judged.any() else None


def _start_from(genome: Regrouper, reference: Reference, runtime: Runtime) -> tuple[Panel, Start]:
    panel, pieces = genome.panel, genome.pieces
    maps = [replace(genome.with_quality(own.group), position=own.mean) for own in pieces]
    if panel.reads is not None:
        panel, maps = refit_reads(panel, maps, runtime, loose=genome.loose_loci(panel.n_loci))
    variance, lone = np.zeros(panel.n_loci), genome.lone_loci()
    for piece in pieces:
        variance[piece.group.loci] = piece.variance
        lone[piece.group.loci] = piece.support < _FIRM_NATS
    sparse = is_sparse(panel, reference) and len(maps[0]) <= 2 * SPARSE_LOCI
    return panel, Start(
        maps=maps,
        variance=variance,
        quality=MarkerQuality.unseen(panel.classes) if sparse else genome.quality,
        lone=lone,
        two_locus=genome.two_locus,
        artefacts=np.isin(np.arange(panel.n_loci), np.concatenate([[-1], *genome.artefacts])),
    )


def from_reference_alone(
    panel: Panel, reference: Reference, settings: Settings, runtime: Runtime
) -> GuidedRefinement:
    """For a sparse panel in which the cross has found no group."""
    chromosomes = [np.array([0, USUAL_CHROMOSOME_CM])] * len(reference.names)
    test = LinkageTest.of(Null(panel.effective_size), chromosomes)
    rate, none = (
        mean_rate(AnchorMarkers.of(panel, reference, []), reference),
        np.zeros(panel.n_loci, bool),
    )
    start = Start(
        maps=[],
        variance=np.zeros(panel.n_loci),
        quality=MarkerQuality.unseen(panel.classes),
        lone=~none,
        two_locus=none,
        artefacts=none,
    )
    followed = follow(Evidence(panel, test, rate, runtime), reference, start, settings)
    return GuidedRefinement(
        panel=panel,
        groups=followed.groups,
        off_types={},
        screening=IndividualCounts(*np.zeros((3, len(panel.individuals)))),
        guidance=Guidance(followed=followed),
    )


def _still_open(genome: Regrouper, followed: Followed) -> list[OpenJoin]:
    """Those between groups that the reference has left. Two of its chromosomes are not in doubt."""
    index_of = {int(own[0]): index for index, own in enumerate(followed.sources) if len(own) == 1}
    lengths, draft = [own.group.length for own in genome.pieces], followed.verdict.anchors.of_draft
    return [
        replace(
            join,
            groups=(index_of[join.groups[0]], index_of[join.groups[1]]),
            doubtful=join.doubtful and (draft or join.log_odds is None),
        )
        for join in open_joins(genome.joins(), genome.association, lengths)
        if set(join.groups) <= index_of.keys()
    ]

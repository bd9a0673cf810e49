"""The multipoint stage with a reference: whether it fits, and what the map then starts from."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fastmap.arrays import Mask
from fastmap.evidence.panel import Panel
from fastmap.fit.draft import Draft
from fastmap.fit.read_refit import refit_reads
from fastmap.linkage import USUAL_CHROMOSOME_CM, LinkageTest, Null
from fastmap.model.marker_quality import MarkerQuality
from fastmap.reference.anchor_markers import AnchorMarkers, agreement, mean_rate
from fastmap.reference.blur import estimate_blur
from fastmap.reference.following import SPARSE_LOCI, Followed, Start, follow
from fastmap.reference.junctions import JunctionTest
from fastmap.reference.positions import Reference
from fastmap.runtime import Runtime
from fastmap.settings import Settings

_LEAST_AGREEMENT = 0.5  # a sound reference has nearly 1, and a shuffled one nearly 0
_FEWEST_TO_JUDGE = 5.0  # places on the map that a sequence needs before it can be set aside
_LEAST_LEFT = 0.2  # if the sequences that fit cover less of the map, all are set aside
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


def is_sparse(panel: Panel, reference: Reference) -> bool:
    """Whether the markers may well be too far apart for any to be linked."""
    sequence = reference.sequence[panel.locus_of_marker >= 0]
    chromosomes = min(len(np.unique(sequence[sequence >= 0])), _MOST_CHROMOSOMES)
    return panel.n_loci <= SPARSE_LOCI * chromosomes


def guide(
    draft: Draft, reference: Reference, settings: Settings, runtime: Runtime
) -> tuple[Panel, Guidance]:
    """A draft without pieces is that of a sparse panel, which has only the reference to go by."""
    guidance = Guidance()
    with runtime.stage("reference"):
        groups = [(piece.group.loci, piece.mean, piece.variance) for piece in draft.pieces]
        seen = AnchorMarkers.of(draft.panel, reference, groups)
        if groups:
            misfit, share = _misfits(seen, reference)
            guidance = Guidance(agreement=share, misfits=tuple(np.flatnonzero(misfit).tolist()))
            reference = reference.without(np.append(misfit, False)[reference.sequence])
            seen = AnchorMarkers.of(draft.panel, reference, groups)
            if len(seen.along) == 0:
                return draft.panel, replace(guidance, misfits=())
    with runtime.stage("positions"):
        panel, start = _start_from(draft, reference, runtime)
    rate = mean_rate(seen, reference)
    if groups and reference.unit != "bp":
        start = replace(start, blur=estimate_blur(seen, rate))
    followed = follow(JunctionTest(panel, draft.test, rate, runtime), reference, start, settings)
    return panel, replace(guidance, followed=followed)


def empty_draft(panel: Panel, reference: Reference) -> Draft:
    """For a sparse panel in which the cross has found no group."""
    chromosomes = [np.array([0, USUAL_CHROMOSOME_CM])] * len(reference.names)
    return Draft(
        panel=panel,
        pieces=[],
        quality=MarkerQuality.unseen(panel.classes),
        test=LinkageTest.of(Null(panel.effective_size), chromosomes),
        loose=[],
        lone=np.ones(panel.n_loci, bool),
        two_locus=np.zeros(panel.n_loci, bool),
    )


def _misfits(seen: AnchorMarkers, reference: Reference) -> tuple[Mask, float | None]:
    """The sequences to set aside, and the agreement of them all."""
    agreeing, judged = agreement(seen, mean_rate(seen, reference), len(reference.names))
    misfit = (agreeing < _LEAST_AGREEMENT * judged) & (judged >= _FEWEST_TO_JUDGE)
    left = judged[~misfit].sum()
    misfit |= agreeing[~misfit].sum() < _LEAST_AGREEMENT * left or left < _LEAST_LEFT * judged.sum()
    return misfit, max(float(agreeing.sum() / judged.sum()), 0) if judged.any() else None


def _start_from(draft: Draft, reference: Reference, runtime: Runtime) -> tuple[Panel, Start]:
    maps = [replace(g, position=p.mean) for g, p in zip(draft.maps(), draft.pieces, strict=True)]
    panel, maps = refit_reads(draft.panel, maps, runtime, loose=draft.loose)
    variance, lone = np.zeros(panel.n_loci), draft.lone.copy()
    for piece in draft.pieces:
        variance[piece.group.loci] = piece.variance
        lone[piece.group.loci] = piece.support < _FIRM_NATS
    sparse = is_sparse(panel, reference) and max(map(len, maps), default=0) <= 2 * SPARSE_LOCI
    return panel, Start(
        maps=maps,
        variance=variance,
        quality=MarkerQuality.unseen(panel.classes) if sparse else draft.quality,
        lone=lone,
        two_locus=draft.two_locus,
        artefacts=np.isin(np.arange(panel.n_loci), np.concatenate([[-1], *draft.artefacts])),
    )

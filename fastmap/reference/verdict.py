"""Where every marker ends up, and whether the reference or the cross has put it there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.evidence.panel import Panel
from fastmap.fit.settling import SettledGroup
from fastmap.model.group_map import GroupMap
from fastmap.reference.anchor_markers import AnchorMarkers, spans
from fastmap.reference.anchors import Anchors, find_anchors
from fastmap.reference.conflicts import FOLLOWED, STRAY, classify, overruling_lods
from fastmap.reference.junctions import JunctionTest
from fastmap.reference.positions import Reference
from fastmap.reference.strays import try_at_reference

_FEWEST_MARKERS = 3  # of a stretch; fewer are strays
_ONE_TAG_BP = 1000  # SNPs this close are on one read or probe, and go astray as one marker
_UNSEEN_SD_CM = 5.0  # of a marker that only the reference places


@dataclass(frozen=True, eq=False)
class Verdict:
    """`kind` and `lod` are by marker. A kind indexes `KINDS`, and is -1 without a position."""

    settled: list[SettledGroup]
    anchors: Anchors
    kind: Indices
    lod: Doubles


def settled_anchor_markers(
    panel: Panel, reference: Reference, settled: list[SettledGroup]
) -> AnchorMarkers:
    groups = [
        (
            group.loci,
            group.position,
            np.concatenate([part.variance for part in group.parts]),
        )
        for group in settled
    ]
    return AnchorMarkers.of(panel, reference, groups)


def judge_markers(
    evidence: JunctionTest,
    reference: Reference,
    settled: list[SettledGroup],
    seen: AnchorMarkers,
    unfit: Mask,
) -> Verdict:
    """The loci that are `unfit` are not placed on the reference's word alone."""
    proposed = find_anchors(seen, evidence.rate)
    kind = classify(proposed)
    lods = overruling_lods(evidence, list(map(_whole, settled)), proposed, kind)
    stands = (kind == FOLLOWED) | (~np.isnan(lods) & _is_stretch(proposed, reference))
    label = np.where(np.append(stands, False)[proposed.label], proposed.label, -1)

    doubted = seen.along[label[seen.along] < 0]
    tried = seen.take(doubted).plus(_unplaced(evidence, reference, seen))
    support = np.where(unfit, np.inf, 0.0)
    for part in (part for group in settled for part in group.parts):
        support[part.group.loci] = part.support
    verdicts = try_at_reference(
        evidence, settled, Anchors.of(seen, label), tried, support[tried.locus]
    )

    # A locus that shapes the fit stays in its group, and keeps its entry.
    fitted = np.array([*(len(group.fit.group) for group in settled), 0])
    shapes = (tried.group >= 0) & (tried.entry < fitted[tried.group])
    moved = replace(verdicts.moved, entry=np.where(shapes, tried.entry, verdicts.moved.entry))
    accepted = verdicts.accepted & (~shapes | (moved.group == tried.group))
    refuted = (~verdicts.accepted & (verdicts.beside >= 0))[: len(doubted)]

    # The markers whose place was refuted may still form a stretch among themselves.
    rest = np.full(len(seen), -1)
    rest[doubted[refuted]] = proposed.label[doubted[refuted]]
    remnants = Anchors.of(seen, rest)
    rows = remnants.rows[np.repeat(_is_stretch(remnants, reference), remnants.size)]
    lod = np.append(lods, np.nan)[label]
    kinds = np.append(kind, -1)[label]
    lod[doubted[refuted]], kinds[doubted[refuted]] = verdicts.lod[: len(doubted)][refuted], STRAY
    new_label = label[verdicts.beside[accepted]]
    label[rows], kinds[rows] = rest[rows], kind[rest[rows]]

    stays = np.ones(len(seen), bool)
    stays[doubted[(accepted | verdicts.faulty & ~shapes)[: len(doubted)]]] = False
    final = seen.take(stays).plus(moved.take(accepted))
    return Verdict(
        verdicts.settled,
        Anchors.of(final, np.concatenate([label[stays], new_label])),
        np.concatenate([kinds[stays], kind[new_label]]),
        np.concatenate([lod[stays], lods[new_label]]),
    )


def _whole(settled: SettledGroup) -> GroupMap:
    whole = reduce(GroupMap.plus, (part.group for part in settled.parts))
    return replace(whole, position=settled.position)


def _is_stretch(anchors: Anchors, reference: Reference) -> Mask:
    length = spans(anchors.seen.position[anchors.rows], anchors.starts)
    return (anchors.size >= _FEWEST_MARKERS) & ((length > _ONE_TAG_BP) | (reference.unit != "bp"))


def _unplaced(evidence: JunctionTest, reference: Reference, seen: AnchorMarkers) -> AnchorMarkers:
    loose = np.ones(evidence.panel.n_loci, bool)
    loose[seen.locus] = False
    loci = np.flatnonzero(loose)
    nowhere = (loci, np.zeros(len(loci)), np.full(len(loci), _UNSEEN_SD_CM**2))
    found = AnchorMarkers.of(evidence.panel, reference, [nowhere])
    return replace(found, group=found.group - 1).take(found.along)

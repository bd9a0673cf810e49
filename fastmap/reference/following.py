"""From the cross's own groups to a map that follows the reference: mend, fit, judge, describe."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.errors import NoLinkageError
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.moves.stretches import fix_phase_switch
from fastmap.fit.search import improve
from fastmap.fit.settling import SettledGroup, placed_others, settle_group
from fastmap.fit.sweeps import refit
from fastmap.model.group_map import GroupMap
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.placing import share_out
from fastmap.model.stratum import Strata
from fastmap.reference.blur import sharpened
from fastmap.reference.conflicts import FOLLOWED
from fastmap.reference.junctions import JunctionTest
from fastmap.reference.mending import Mender
from fastmap.reference.positions import Reference
from fastmap.reference.rows import map_order
from fastmap.reference.verdict import Verdict, judge_markers, settled_anchor_markers
from fastmap.settings import Settings

SPARSE_LOCI = 5
"""On a chromosome with no more, markers can be too far apart to be linked, or to show errors."""
_SPARSE_SWEEPS = 12  # wide gaps are slow to find their width


@dataclass(frozen=True, eq=False, kw_only=True)
class Start:
    """What the cross alone has shown. Arrays are by locus, and `lone` loci have no sure link.

    `blur` is the variance of the reference's own order; see `blur.py`.
    """

    maps: list[GroupMap]
    variance: Doubles
    quality: MarkerQuality
    lone: Mask
    two_locus: Mask
    artefacts: Mask
    blur: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Followed:
    """By group: its markers in map order, as `rows` of the verdict's, and their `cm`."""

    rows: list[Indices]
    cm: list[Doubles]
    verdict: Verdict

    def names(self, reference: Reference) -> list[tuple[str, bool]]:
        """The sequence that each group mostly follows or "", and whether it runs against that."""
        anchors, found = self.verdict.anchors, []
        for rows in self.rows:
            followed = anchors.label[rows[self.verdict.kind[rows] == FOLLOWED]]
            votes, name, turned = np.bincount(anchors.sequence[followed], minlength=1), "", False
            if 2 * votes.max() > votes.sum() and not anchors.of_draft:
                main = followed[anchors.sequence[followed] == votes.argmax()]
                name, turned = reference.names[votes.argmax()], bool(anchors.way[main].mean() < 0)
            found.append((name, turned))
        return found


def follow(
    evidence: JunctionTest, reference: Reference, start: Start, settings: Settings
) -> Followed:
    panel, runtime, rate = evidence.panel, evidence.runtime, evidence.rate
    random, unfit = np.random.default_rng([settings.seed, 4]), start.two_locus | start.artefacts
    with runtime.stage("reference"):
        mender = Mender(evidence, reference, start.variance)
        sharper = sharpened(reference, mender.anchor_markers(start.maps), rate, start.blur)
        mender = Mender(evidence, sharper, start.variance)
        maps = mender.overlaid([mender.oriented(group, random) for group in start.maps], random)
        maps = mender.rearranged(mender.without_strays(maps))
        if not (maps := mender.extended(maps, start.lone & ~unfit, start.quality)):
            raise NoLinkageError("no linkage found, even between neighbours in the reference")
        maps.sort(key=lambda group: (-len(group), group.loci.min()))
        origin = np.full(panel.n_loci, -1)
        for index, group_map in enumerate(start.maps):
            origin[group_map.loci] = index
        joined = [len(np.unique(origin[group.loci])) > 1 for group in maps]
    with runtime.stage("positions"):
        settled, kept = _fitted(mender, maps, joined, start, random)
    with runtime.stage("reference"):
        seen = settled_anchor_markers(panel, reference, settled)
        sharper = sharpened(reference, seen, rate, start.blur)
        seen = replace(seen, position=sharper.position[seen.marker])
        verdict = judge_markers(evidence, sharper, settled, seen, unfit)
        rows, cm = map_order(verdict.anchors, kept)

    return Followed(rows=rows, cm=cm, verdict=verdict)


def _fitted(
    mender: Mender,
    maps: list[GroupMap],
    joined: list[bool],
    start: Start,
    random: np.random.Generator,
) -> tuple[list[SettledGroup], Mask]:
    """With all linked loci placed; and the loci that were kept in the reference's order."""
    panel, runtime, anchors = mender.evidence.panel, mender.evidence.runtime, mender.anchors(maps)
    maps, ordered = mender.in_order(maps)
    kept, pooled = ordered & (start.blur == 0), np.zeros(panel.n_loci, bool)
    pooled[anchors.seen.locus[anchors.rows]] = np.repeat(anchors.size > 1, anchors.size)
    pooled &= start.blur == 0
    tasks = [
        (
            group.loci,
            replace(group, quality=start.quality.for_group(len(group))),
            is_joined,
            kept[group.loci] if ordered[group.loci].any() else None,
            pooled[group.loci].mean() > 0.5,
            stream,
        )
        for group, is_joined, stream in zip(maps, joined, random.spawn(len(maps)), strict=True)
    ]
    settled = on_groups(runtime, panel, _settle, tasks, report=True)
    haplotypes = [group.fit.posterior.haplotypes() for group in settled]
    taken = np.concatenate([group.loci for group in maps])
    others = share_out(panel, taken, panel.n_loci, haplotypes, runtime)
    offers = [
        (loci, group, loci, start.two_locus[loci], mender.evidence.test)
        for group, loci in zip(settled, others, strict=True)
    ]
    placed = zip(settled, on_groups(runtime, panel, placed_others, offers), strict=True)
    return [replace(group, parts=group.parts + parts) for group, parts in placed], kept


def _settle(
    panel: Panel,
    group: GroupMap,
    joined: bool,
    kept: Mask | None,
    pooled: bool,
    random: np.random.Generator,
) -> SettledGroup:
    if (sparse := len(group) <= SPARSE_LOCI) or joined:
        strata = Strata.of(panel, group.loci)
        fit = refit(group, strata, random, _SPARSE_SWEEPS if sparse else 1, move=False)
        # The two sides of a gap may not have shown every homolog.
        group = improve(fit, random, [fix_phase_switch], move=False).group
    return settle_group(panel, group, random, kept, pooled=pooled)

"""Join, turn and part the cross's groups, where it has too little against the reference."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.checks.loose_ties import tied_at_one_place
from fastmap.fit.genome.joins import End, laid_out
from fastmap.fit.genome.links import Link
from fastmap.fit.sweeps import phased, refit
from fastmap.linkage import NARROW_GAP_CM, SHORTEST_CHROMOSOME_CM
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import carried_over
from fastmap.model.likelihood import log_likelihood
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.stratum import Strata
from fastmap.reference.anchor_markers import AnchorMarkers, largest_of
from fastmap.reference.anchors import Anchors, find_anchors
from fastmap.reference.blocks import Block, adrift, cut_into_blocks, map_neighbours
from fastmap.reference.junctions import Dispute, JunctionTest
from fastmap.reference.positions import Reference

_FEWEST_TURNS, _TURNS_PER_MARKER = 4, 0.25  # between two groups that lie side by side
_NATS_PER_TURN = 3.0  # the reference's odds that two neighbours in it are neighbours in the cross


@dataclass(frozen=True, eq=False)
class Mender:
    """`variance` is by locus. Each step returns the same map object for a group that it leaves."""

    evidence: JunctionTest
    reference: Reference
    variance: Doubles
    _last: dict[tuple[GroupMap, ...], Anchors] = field(default_factory=dict)

    def anchor_markers(self, maps: Sequence[GroupMap]) -> AnchorMarkers:
        groups = [(group.loci, group.position, self.variance[group.loci]) for group in maps]
        return AnchorMarkers.of(self.evidence.panel, self.reference, groups)

    def anchors(self, maps: Sequence[GroupMap]) -> Anchors:
        if (key := tuple(maps)) not in self._last:  # most steps change nothing
            self._last.clear()
            self._last[key] = find_anchors(self.anchor_markers(maps), self.evidence.rate)
        return self._last[key]

    def oriented(self, group: GroupMap, random: np.random.Generator) -> GroupMap:
        """Where the cross cannot tell which way one parent's map runs, the reference may."""
        if not self.evidence.panel.cross.two_parents:
            return group
        strata = Strata.of(self.evidence.panel, group.loci)
        sets = strata.marker_sets(group.phase)
        if not tied_at_one_place(group.position, strata, sets) or sets[:, 0].all():
            return group
        parts = [group.take(np.flatnonzero(in_set)) for in_set in (sets[:, 0], ~sets[:, 0])]
        laid, *apart = self.overlaid(parts, random)
        return group if apart else laid

    def overlaid(self, maps: list[GroupMap], random: np.random.Generator) -> list[GroupMap]:
        """Lay groups over each other if the reference interleaves them, as each parent's own."""
        refuted: set[tuple[GroupMap, GroupMap]] = set()
        while True:
            seen = self.anchors(maps).seen
            a, b = seen.along[:-1], seen.along[1:]
            turns = (seen.sequence[a] == seen.sequence[b]) & (seen.group[a] != seen.group[b])
            turn = np.column_stack([a, b])[turns]
            turn = np.take_along_axis(turn, seen.group[turn].argsort(axis=1), axis=1)
            size = np.bincount(seen.group[seen.along], minlength=len(maps))
            changed: dict[int, GroupMap | None] = {}
            for (p, q), count in Counter(map(tuple, seen.group[turn].tolist())).most_common():
                few = count < max(_FEWEST_TURNS, _TURNS_PER_MARKER * min(size[p], size[q]))
                if few or p in changed or q in changed or (maps[p], maps[q]) in refuted:
                    continue
                alternations = turn[(seen.group[turn] == (p, q)).all(axis=1)]
                both, loss = self._overlay(maps[p], maps[q], seen.cm[alternations], random)
                if loss < _NATS_PER_TURN * count:
                    changed |= {p: both, q: None}
                refuted.add((maps[p], maps[q]))
            if not changed:
                return maps
            maps = [new for k, old in enumerate(maps) if (new := changed.get(k, old)) is not None]

    def _overlay(
        self, host: GroupMap, guest: GroupMap, pairs: Doubles, random: np.random.Generator
    ) -> tuple[GroupMap, float]:
        """And the log-likelihood that it loses. `pairs` has the cM of neighbours on the two."""
        way = 1 if (pairs[:, 0] - pairs[:, 0].mean()) @ pairs[:, 1] >= 0 else -1
        old, new = np.sort(way * pairs[:, 1]), np.sort(pairs[:, 0])
        both = host.plus(replace(guest, position=carried_over(way * guest.position, old, new)))
        fits = []
        for group in (both, host, guest):
            strata = Strata.of(self.evidence.panel, group.loci)
            fits.append(refit(phased(group, strata), strata, random, 2, move=False))
        together, *apart = (log_likelihood(fit.group, fit.strata) for fit in fits)
        return fits[0].group, sum(apart) - together

    def without_strays(self, maps: list[GroupMap]) -> list[GroupMap]:
        """They are placed last, against haplotypes that none of them has shaped."""
        anchors = self.anchors(maps)
        seen, sound = anchors.seen, ~adrift(anchors)
        kept = np.ones(self.evidence.panel.n_loci, bool)
        kept[seen.locus[seen.along]] = False
        kept[seen.locus[anchors.rows[np.repeat(sound, anchors.size)]]] = True
        return [
            group if kept[group.loci].all() else group.take(np.flatnonzero(kept[group.loci]))
            for group in maps
            if kept[group.loci].any()
        ]

    def rearranged(self, maps: list[GroupMap]) -> list[GroupMap]:
        """Settle every dispute, also that over a group which holds two whole chromosomes."""
        anchors, rate = self.anchors(maps), self.evidence.rate
        chosen = _shared(anchors.sequence, ~adrift(anchors))
        if not anchors.of_draft:
            whole = rate * self.reference.lengths[anchors.sequence] > SHORTEST_CHROMOSOME_CM / 2
            chosen |= _shared(anchors.group, whole & anchors.main)
        return self._settled(maps, anchors, chosen)

    def extended(self, maps: list[GroupMap], loose: Mask, quality: MarkerQuality) -> list[GroupMap]:
        """Join what is still apart past any foreign stretch, and the far-out `loose` loci."""
        anchors, loose = self.anchors(maps), loose.copy()
        loose[anchors.seen.locus] = False
        for locus in self._far_out(anchors, loose):
            strata = Strata.of(self.evidence.panel, np.array([locus]))
            maps = [*maps, phased(GroupMap.unphased(strata, np.zeros(1), quality), strata)]
        anchors = self.anchors(maps).pooled()
        main = largest_of(anchors.group, anchors.extent)
        maps = self._settled(maps, anchors, _shared(anchors.sequence, main))
        anchors, markers = self.anchors(maps), self.evidence.panel.markers_per_locus()
        return [
            group
            for group, home in zip(maps, _homes(anchors, len(maps)), strict=True)
            if markers[group.loci].sum() > 1 and (home or not loose[group.loci].all())
        ]

    def _far_out(self, anchors: Anchors, loose: Mask) -> list[int]:
        """Beyond the reach of any anchored marker, and of each other. Nearer ones are placed."""
        seen, reference = anchors.seen, self.reference
        reach = NARROW_GAP_CM / self.evidence.rate
        markers, _ = self.evidence.panel.markers_of(np.flatnonzero(loose))
        markers = markers[reference.sequence[markers] >= 0]
        markers = markers[reference.lengths[reference.sequence[markers]] > reach]
        sequence, position = reference.sequence[markers], reference.position[markers]
        before, after = anchors.neighbours(sequence, position, or_at=True)
        at, group = np.append(seen.position, np.inf), np.append(seen.group, -1)
        far = np.minimum(np.abs(at[before] - position), np.abs(at[after] - position)) > reach
        far &= (group[before] != group[after]) | (before < 0)
        found, last = [], (-1, 0.0)
        loci = self.evidence.panel.locus_of_marker[markers]
        for on_sequence, place, locus in sorted(
            zip(sequence[far], position[far], loci[far], strict=True)
        ):
            if (on_sequence != last[0] or place > last[1] + reach) and locus not in found:
                found.append(int(locus))
                last = (on_sequence, place)
        return found

    def _settled(self, maps: list[GroupMap], anchors: Anchors, chosen: Mask) -> list[GroupMap]:
        blocks = cut_into_blocks(anchors, chosen, [group.position for group in maps])
        disputes = self.evidence.disputes(maps, anchors, blocks)
        changes = [
            junction
            for dispute in disputes
            for junction in (*dispute.chosen, *dispute.rejected)
            if junction.on_map != (junction in dispute.chosen)
        ]
        touched = {blocks[index].group for junction in changes for index, _ in junction.ends}
        if not touched:
            return maps
        new = self._chained(maps, blocks, disputes, touched)
        # A short loose piece that is no sequence's main group is treated as single markers.
        maps = [group for index, group in enumerate(maps) if index not in touched]
        homes = _homes(self.anchors(maps + new), len(maps + new))[len(maps) :]
        long = np.array([group.length > NARROW_GAP_CM for group in new], bool)
        return maps + list(compress(new, long | homes))

    def _chained(
        self, maps: list[GroupMap], blocks: list[Block], disputes: list[Dispute], touched: set[int]
    ) -> list[GroupMap]:
        families = self.evidence.panel.families
        parts = [maps[block.group].take(block.entries) for block in blocks]
        cut = {junction.ends for dispute in disputes for junction in dispute.rejected}
        labels, links = np.arange(families.homologs.max() + 1), []
        for first, second in map_neighbours(blocks):
            if (first, second) not in cut:
                gap = max(parts[second[0]].position[0] - parts[first[0]].position[-1], 0)
                links.append((first, second, Link(0, 0, gap, labels, 0)))
        made = [
            junction for dispute in disputes for junction in dispute.chosen if not junction.on_map
        ]
        links += [
            (*junction.ends, junction.link)
            for junction in sorted(made, key=lambda junction: -junction.log_odds)
        ]

        chain = np.arange(len(blocks))
        partner: dict[End, tuple[End, Link]] = {}
        for first, second, link in links:
            if chain[first[0]] != chain[second[0]]:  # else it would close a ring
                chain[chain == chain[second[0]]] = chain[first[0]]
                partner[first] = second, link
                partner[second] = first, replace(link, labels=np.argsort(link.labels))
        ends = [
            (k, side) for k, block in enumerate(blocks) if block.group in touched for side in (0, 1)
        ]
        starts = {int(chain[end[0]]): end for end in ends[::-1] if end not in partner}
        return [laid_out(families, parts, partner, end) for end in sorted(starts.values())]

    def in_order(self, maps: list[GroupMap]) -> tuple[list[GroupMap], Mask]:
        """With the long anchors' loci in the reference's order; and which loci those are."""
        anchors = self.anchors(maps)
        seen, way = anchors.seen, np.repeat(anchors.way, anchors.size)
        # The monotone fit puts runs of markers at one place, and the sorted values part them.
        cm = (anchors.cm + anchors.sorted_cm) / 2
        cm[anchors.rows] += way * np.linspace(0, 1e-3, len(way))
        rows = seen.one_per_entry(anchors.rows[np.repeat(anchors.long, anchors.size)])
        by_locus = np.full(self.evidence.panel.n_loci, np.nan)
        by_locus[seen.locus[rows]] = cm[rows]
        ordered = ~np.isnan(by_locus)
        return [
            replace(
                group, position=np.where(ordered[group.loci], by_locus[group.loci], group.position)
            )
            for group in maps
        ], ordered


def _shared(label: Indices, among: Mask) -> Mask:
    """Those `among` some anchors whose label another of them has too."""
    return among & (np.bincount(label, among)[label] > 1)


def _homes(anchors: Anchors, groups: int) -> Mask:
    """The groups that hold the greater part of some sequence."""
    return np.bincount(anchors.group[anchors.main], minlength=groups) > 0

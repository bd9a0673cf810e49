"""Decide between the map's junctions of blocks and the reference's.

An end of a block has at most one neighbour on the map and one in the reference, so the junctions
that exclude each other form a path or a ring: a *dispute*. An inversion is a ring of four, and a
gap that the reference bridges is a path of one. Each junction has the log likelihood ratio of its
two ends being linked, and a prior; the set with the highest sum stands.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fastmap.evidence.panel import Panel
from fastmap.fit.genome.joins import End
from fastmap.fit.genome.links import (
    GAPS_CM,
    TIP_LOCI,
    Link,
    Tip,
    link_between,
    parents_unnamed,
    tips_along,
)
from fastmap.linkage import LinkageTest, lod
from fastmap.model.group_map import GroupMap
from fastmap.model.messages import Messages
from fastmap.model.stratum import Strata
from fastmap.reference.anchors import Anchors
from fastmap.reference.blocks import Block, map_neighbours, reference_neighbours
from fastmap.runtime import Runtime

Ends = tuple[End, End]

_CM_PER_MISJOIN = 700.0  # a reference is taken to have a few false junctions in all
_MOST_MISJOINS = 0.05  # the probability of one between two markers, however far apart
_FAULTY_LONE_MARKERS = 0.1  # of those that are linked to nothing
_LEAST_GAP_CM = 2.0  # any gap can seem this much wider, by a hotspot or by wrong calls
_GAP_SPREAD = 0.9  # of the log of a gap's cM about what the mean rate gives: 5x in 4%, 10x in 0.5%
_TELOMERE_ODDS = 100.0  # that two whole chromosomes of the reference are two in the cross
_STANDING = 1e-3  # nats; a junction that the cross made stays until something replaces it


@dataclass(frozen=True, eq=False)
class Junction:
    """`evidence` is the log likelihood ratio. The reference's is at a gap that suits its length."""

    ends: Ends
    on_map: bool
    link: Link
    evidence: float
    log_odds: float


@dataclass(frozen=True, eq=False)
class Dispute:
    chosen: list[Junction]
    rejected: list[Junction]

    @property
    def lod(self) -> float:
        """For the chosen junctions against all of the reference's."""
        gained = sum(junction.evidence for junction in self.chosen if junction.on_map)
        return lod(
            gained - sum(junction.evidence for junction in self.rejected if not junction.on_map)
        )


@dataclass(frozen=True, eq=False)
class JunctionTest:
    """What the disputes of a genome are judged by. `rate` is cM for each unit of the reference."""

    panel: Panel
    test: LinkageTest
    rate: float
    runtime: Runtime

    def disputes(
        self, maps: Sequence[GroupMap], anchors: Anchors, blocks: Sequence[Block]
    ) -> list[Dispute]:
        on_map, in_reference = map_neighbours(blocks), reference_neighbours(anchors, blocks)

        def between_sequences(ends: Ends) -> bool:
            stretches = [blocks[index].stretch for index, _ in ends]
            return len({anchors.sequence[stretch.anchor] for stretch in stretches if stretch}) == 2

        contested = [ends for ends in on_map if ends not in in_reference]
        contested += sorted(in_reference.keys() - set(on_map))
        found = [
            path
            for path in _paths(contested)
            if len(path) > 1 or path[0] in in_reference or between_sequences(path[0])
        ]
        return self.runtime.map(lambda path: self._judged(maps, blocks, path, in_reference), found)

    def _judged(
        self,
        maps: Sequence[GroupMap],
        blocks: Sequence[Block],
        path: list[Ends],
        in_reference: dict[Ends, float],
    ) -> Dispute:
        cuts = {end for ends in path for end in ends}
        tip = cache(lambda end: self._tip(maps, blocks, end, cuts))
        junctions = []
        for ends in path:
            link = link_between(tip(ends[0]), tip(ends[1]), swap=parents_unnamed(self.panel))
            if ends in in_reference:
                lone = any(len(maps[blocks[k].group]) == 1 for k, _ in ends)
                junctions.append(_by_reference(ends, link, self.rate * in_reference[ends], lone))
                continue
            # Discounted by the number of ends that could have matched by chance.
            log_odds = max(link.evidence - math.log(4 * self.test.groups), _STANDING)
            if len(path) == 1:
                sides = [np.ptp(maps[blocks[k].group].position[blocks[k].entries]) for k, _ in ends]
                log_odds = link.log_odds(self.test, sides, self.test.groups + 1)
                log_odds -= math.log(_TELOMERE_ODDS)
            junctions.append(Junction(ends, True, link, link.evidence, log_odds))
        ring = len(cuts) == len(path)
        chosen = best_apart([junction.log_odds for junction in junctions], ring=ring)
        return Dispute(
            [junctions[k] for k in chosen], [j for k, j in enumerate(junctions) if k not in chosen]
        )

    def _tip(
        self, maps: Sequence[GroupMap], blocks: Sequence[Block], end: End, cuts: set[End]
    ) -> Tip:
        """From the loci inward of an end, as far as the dispute's next junction."""
        (index, side), inward = end, []
        group, step = blocks[index].group, -1 if side else 1
        while 0 <= index < len(blocks) and blocks[index].group == group:
            inward.append(blocks[index].entries[::step])
            if (index, 1 - side) in cuts:
                break
            index += step
        tip_group = maps[group].take(np.concatenate(inward)[:TIP_LOCI][::-1])
        messages = Messages(tip_group, Strata.of(self.panel, tip_group.loci))
        return tips_along(messages, tip_group, np.arange(len(tip_group)), {len(tip_group)})[
            len(tip_group)
        ]


def _by_reference(ends: Ends, link: Link, expected_cm: float, lone: bool) -> Junction:
    """Only a gap that is too wide counts against it: any stretch can be cold."""
    least = GAPS_CM[0]
    z = np.log((GAPS_CM - _LEAST_GAP_CM).clip(least) / (expected_cm + least)) / _GAP_SPREAD
    wider = np.log([math.erfc(value / math.sqrt(2)) / 2 for value in z])
    evidence = max(float((link.by_gap + wider).max()), float(wider[-1]))
    misjoin = min((expected_cm + _LEAST_GAP_CM) / _CM_PER_MISJOIN, _MOST_MISJOINS)
    misjoin += lone * _FAULTY_LONE_MARKERS
    link = replace(link, gap_cm=float(GAPS_CM[np.argmax(link.by_gap - z * z / 2)]))
    if link.evidence <= 0:  # the labels then stay as the parents' calls have set them
        link = replace(link, labels=np.arange(len(link.labels)))
    return Junction(ends, False, link, evidence, evidence + math.log(1 / misjoin - 1))


def _paths(junctions: list[Ends]) -> Iterator[list[Ends]]:
    """The junctions that share ends, each set in turn from one end to the other, or round."""
    at, left = defaultdict(list), set(junctions)
    for ends in junctions:
        for end in ends:
            at[end].append(ends)
    for end in sorted(at, key=lambda end: (len(at[end]), end)):
        path = []
        while onward := [ends for ends in at[end] if ends in left]:
            path.append(onward[0])
            left.remove(onward[0])
            end = onward[0][onward[0][0] == end]
        if path:
            yield path


def best_apart(scores: Sequence[float], *, ring: bool) -> list[int]:
    """The items with the highest sum, of which no two are neighbours."""
    options = []
    for items in (range(ring, len(scores)), range(len(scores) - ring)):
        before: tuple[float, list[int]] = (0.0, [])
        best = before
        for k in items:
            taken = (before[0] + scores[k], [*before[1], k])
            before, best = best, taken if taken[0] > best[0] else best
        options.append(best)
    return max(options)[1]

"""Where a group might be cut, and where it might be joined: its widest gaps and its ends."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fastmap.arrays import Doubles
from fastmap.fit.genome.links import Link, Tip, link_between, tips_along
from fastmap.linkage import NARROW_GAP_CM, WIDE_GAP_CM, LinkageTest
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import TAG_LOCI
from fastmap.model.messages import Messages
from fastmap.model.stratum import Strata

EndTips = tuple[list[Tip], list[Tip]]
"""At a group's start and end: each as it is, and from further inside."""

_SUSPECTS = 3  # the widest gaps of a group that are tested at a time
_TWO_LOCUS_ODDS = 0.01  # that a cluster reads the ends of two chromosomes at once
_BRIDGE_ODDS = 0.001  # that a whole stretch does, as a shared subtelomere
_TIP_DEPTHS_CM = (7.0, 14.0, 21.0, 28.0)  # markers that err alike can blur an end this far
_INTERFERENCE = 1.5  # it makes the correlation across two gaps like that across this much more


@dataclass(frozen=True, eq=False)
class Gap:
    """A link inside a group, before the locus of rank `stop`.

    If the loci from rank `start` lie between, the link is that of the two sides without them.
    """

    start: int
    stop: int
    link: Link
    bridge: bool = False  # whether they are a stretch that may follow both sides


def gaps_and_ends(group: GroupMap, strata: Strata, least_cm: float) -> tuple[list[Gap], EndTips]:
    """The links across the widest gaps that are `least_cm` wide, and the tips.

    Of narrow gaps, only the widest is tried.
    """
    order, size, widths = group.order, len(group), _gap_widths(group, strata)
    position = group.position[order]
    ranks = np.argsort(-widths, kind="stable")[:_SUSPECTS] + 1
    tried = (widths[ranks - 1] >= NARROW_GAP_CM) | (np.arange(len(ranks)) == 0)
    ranks = ranks[tried & (widths[ranks - 1] >= least_cm)].tolist()
    clusters = _gap_clusters(position, ranks)
    lone = [span for span in _lone_bridges(position) if span not in clusters]
    bridges = [span for k in ranks if widths[k - 1] > WIDE_GAP_CM for span in _beside(position, k)]
    spans = [(rank, rank) for rank in ranks] + [*clusters, *lone, *bridges]
    at_start, at_end = _left_out(position[::-1]), _left_out(position)

    messages = Messages(group, strata)
    before = {start for start, _ in spans} | {size - count for count in at_end}
    after = {size - stop for _, stop in spans} | {size - count for count in at_start}
    left = tips_along(messages, group, order, before)
    right = tips_along(messages, group, order[::-1], after)
    links = {rank: link_between(left[rank], right[size - rank]) for rank in ranks}
    gaps = [Gap(rank, rank, link) for rank, link in links.items()]

    # Several meioses hide their interference.
    stretches = np.array([1.0] if strata.cross.repeated_meioses else [1, _INTERFERENCE])

    # A marker that reads two loci is linked to both, yet they are not linked to each other.
    def across(start: int, stop: int) -> Link:
        gaps_cm = (position[stop] - position[start - 1]) * stretches
        return link_between(left[start], right[size - stop], gaps_cm=gaps_cm)

    beside_cm = {span: links[rank].gap_cm for span, rank in clusters.items()}
    beside_cm |= {(k, stop): np.diff(position[k - 1 : stop + 1]).max() for k, stop in lone}
    for span, gap_cm in beside_cm.items():
        link = replace(across(*span), gap_cm=gap_cm)
        gaps.append(Gap(*span, link.with_prior(1 / _TWO_LOCUS_ODDS)))
    # Only calls that are against the distance can tell a bridge from a chromosome, not letters.
    for span in bridges:
        link = replace(across(*span), log_prior=-math.log(_BRIDGE_ODDS))
        gaps.append(Gap(*span, link, bridge=True))
    return gaps, (
        [replace(right[size - count], left_out=count) for count in at_start],
        [replace(left[size - count], left_out=count) for count in at_end],
    )


def weakest_gap(
    group: GroupMap, gaps: list[Gap], test: LinkageTest, groups: int
) -> tuple[float, Gap] | None:
    """The gap with the lowest log odds, and those. There are `groups` with this one whole."""
    position = np.sort(group.position)

    def log_odds(gap: Gap) -> float:
        if gap.bridge:
            return gap.link.evidence + gap.link.log_prior
        sides = (position[gap.start - 1] - position[0], position[-1] - position[gap.stop])
        # A join has many ends to choose from, but so has a cluster that reads two of them.
        choice = math.log(groups) if gap.start < gap.stop else 0.0
        return gap.link.log_odds(test, sides, groups + 1) + choice

    return min(((log_odds(gap), gap) for gap in gaps), key=lambda pair: pair[0], default=None)


def _left_out(outward: Doubles) -> list[int]:
    """How many of the outermost loci each view of an end ignores; at most a third."""
    depth = np.abs(outward - outward[-1])
    counts = {int(np.count_nonzero(depth < cm)) for cm in _TIP_DEPTHS_CM if cm < depth[0] / 3}
    return [count for count in sorted(counts | {0}) if count < len(outward) / 3]


def _beside(position: Doubles, rank: int) -> set[tuple[int, int]]:
    """Spans of ranks that reach from a gap into one side, and leave most of that side."""
    depths = np.array(_TIP_DEPTHS_CM)
    starts = position.searchsorted(position[rank - 1] - depths).tolist()
    stops = position.searchsorted(position[rank] + depths).tolist()
    spans = {(start, rank) for start in starts if 2 * start > rank}
    return spans | {(rank, stop) for stop in stops if 2 * stop < rank + len(position)}


def _gap_clusters(position: Doubles, ranks: list[int]) -> dict[tuple[int, int], int]:
    """The spans of ranks that lie at one spot beside a gap, well inside the group; and the gap."""
    clusters = {}
    for rank in ranks[::-1]:
        before, after = _cluster_size(position[:rank][::-1]), _cluster_size(position[rank:])
        for start, stop in ((rank - before, rank), (rank, rank + after)):
            if start < stop and min(start, len(position) - stop) > TAG_LOCI:
                clusters[start, stop] = rank
    return clusters


def _lone_bridges(position: Doubles) -> list[tuple[int, int]]:
    """The spans of one locus each, well inside the group, that would leave the widest gaps.

    Such a locus can halve a wide gap, or lie as a poor marker just beside it.
    """
    rank = np.arange(TAG_LOCI + 1, len(position) - TAG_LOCI - 1)
    left_cm = position[rank + 1] - position[rank - 1]
    widest = np.argsort(-left_cm, kind="stable")[:_SUSPECTS]
    return [(k, k + 1) for k in rank[widest[left_cm[widest] > WIDE_GAP_CM]].tolist()]


def _cluster_size(position: Doubles) -> int:
    """How many of the first few loci lie at one spot, apart from the rest; 0 if none do."""
    apart = np.flatnonzero(np.abs(np.diff(position[: TAG_LOCI + 1])) >= NARROW_GAP_CM)
    at_one_spot = len(apart) > 0 and abs(position[apart[0]] - position[0]) < NARROW_GAP_CM
    return int(apart[0]) + 1 if at_one_spot else 0


def _gap_widths(group: GroupMap, strata: Strata) -> Doubles:
    """After each locus, the cM to bridge between markers of one set, in the better set."""
    order = group.order
    position, sets = group.position[order, None], strata.marker_sets(group.phase)[order]
    last = np.maximum.accumulate(np.where(sets, position, -np.inf))[:-1]
    following = np.minimum.accumulate(np.where(sets, position, np.inf)[::-1])[::-1][1:]
    return (following - last).min(axis=1)

"""Where a group might be cut, and where it might be joined: its widest gaps and its ends."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fastmap.arrays import Doubles
from fastmap.fit.genome.links import Link, Tip, link_between, tips_along
from fastmap.linkage import LinkageTest
from fastmap.model.group_map import GroupMap
from fastmap.model.messages import Messages
from fastmap.model.stratum import Strata

EndTips = tuple[list[Tip], list[Tip]]
"""At a group's start and end: each as it is, and from further inside."""

_SUSPECTS = 3  # the widest gaps of a group that are tested at a time
_TIP_DEPTHS_CM = (7.0, 14.0, 21.0, 28.0)  # markers that err alike can blur an end this far


@dataclass(frozen=True, eq=False)
class Gap:
    """A link inside a group, before the locus of this `rank`."""

    rank: int
    link: Link


def gaps_and_ends(group: GroupMap, strata: Strata, least_cm: float) -> tuple[list[Gap], EndTips]:
    """The links across the widest gaps that are `least_cm` wide, and the tips."""
    order, size, widths = group.order, len(group), _gap_widths(group, strata)
    position = group.position[order]
    ranks = np.argsort(-widths, kind="stable")[:_SUSPECTS] + 1
    ranks = ranks[widths[ranks - 1] >= least_cm].tolist()
    at_start, at_end = _left_out(position[::-1]), _left_out(position)

    messages = Messages(group, strata)
    before = set(ranks) | {size - count for count in at_end}
    after = {size - rank for rank in ranks} | {size - count for count in at_start}
    left = tips_along(messages, group, order, before)
    right = tips_along(messages, group, order[::-1], after)
    gaps = [Gap(rank, link_between(left[rank], right[size - rank])) for rank in ranks]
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
        sides = (position[gap.rank - 1] - position[0], position[-1] - position[gap.rank])
        return gap.link.log_odds(test, sides, groups + 1)

    return min(((log_odds(gap), gap) for gap in gaps), key=lambda pair: pair[0], default=None)


def _left_out(outward: Doubles) -> list[int]:
    """How many of the outermost loci each view of an end ignores; at most a third."""
    depth = np.abs(outward - outward[-1])
    counts = {int(np.count_nonzero(depth < cm)) for cm in _TIP_DEPTHS_CM if cm < depth[0] / 3}
    return [count for count in sorted(counts | {0}) if count < len(outward) / 3]


def _gap_widths(group: GroupMap, strata: Strata) -> Doubles:
    """After each locus, the cM to bridge between markers of one set, in the better set."""
    order = group.order
    position, sets = group.position[order, None], strata.marker_sets(group.phase)[order]
    last = np.maximum.accumulate(np.where(sets, position, -np.inf))[:-1]
    following = np.minimum.accumulate(np.where(sets, position, np.inf)[::-1])[::-1][1:]
    return (following - last).min(axis=1)

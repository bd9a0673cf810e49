"""`Piece`: what the decisions about groups need of a fit, kept small."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.linkage import NARROW_GAP_CM, LinkageTest
from fastmap.multipoint.fit.sweeps import GroupFit
from fastmap.multipoint.genome.links import Gap, Tip, end_tips, widest_gaps
from fastmap.multipoint.model.group_map import GroupMap
from fastmap.multipoint.model.marker_quality import MarkerQuality
from fastmap.multipoint.model.messages import Messages

Doubles = NDArray[np.float64]


@dataclass(frozen=True, eq=False, kw_only=True)
class Piece:
    """`haplotypes` are expected copies (anchors, homologs, individuals), evenly from end to end.

    `support`, `by_rate` and `confusions` are the fit's, the last summed over rows.
    """

    group: GroupMap
    support: Doubles
    by_rate: Doubles
    confusions: Doubles
    haplotypes: NDArray[np.float32]
    tips: tuple[list[Tip], list[Tip]]
    gaps: list[Gap]

    @classmethod
    def of(cls, fit: GroupFit) -> Piece:
        group, order = fit.group, fit.group.order
        messages = Messages(group, fit.strata)
        return cls(
            group=group,
            support=fit.support,
            by_rate=fit.by_rate,
            confusions=fit.confusions.sum(axis=0, dtype=np.float64),
            haplotypes=fit.posterior.copies(fit.posterior.lattice.anchors),
            tips=(end_tips(messages, group, order[::-1]), end_tips(messages, group, order)),
            gaps=widest_gaps(messages, group, NARROW_GAP_CM),
        )


def pooled_quality(pieces: Sequence[Piece]) -> MarkerQuality:
    counts = np.sum([piece.confusions for piece in pieces], axis=0)
    return MarkerQuality.of_genome([piece.by_rate for piece in pieces], counts)


def weakest_gap(
    group: GroupMap, gaps: list[Gap], test: LinkageTest, groups: int
) -> tuple[float, Gap] | None:
    """The gap with the lowest log odds, and those. There are `groups` with this one whole."""
    position = np.sort(group.position)

    def log_odds(gap: Gap) -> float:
        sides = (position[gap.start - 1] - position[0], position[-1] - position[gap.stop])
        return gap.link.log_odds(test, sides, groups + 1)

    return min(((log_odds(gap), gap) for gap in gaps), key=lambda pair: pair[0], default=None)

"""`Piece`: what the decisions about groups need of a fit, kept small."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Doubles, Floats
from fastmap.fit.genome.gaps import EndTips, Gap, gaps_and_ends
from fastmap.fit.sweeps import GroupFit
from fastmap.linkage import NARROW_GAP_CM
from fastmap.model.group_map import GroupMap
from fastmap.model.marker_quality import MarkerQuality

_CLEAN_Z = 3.0  # the errors are weighed on a map that they have shortened, which flatters them


@dataclass(frozen=True, eq=False, kw_only=True)
class Outline:
    """`haplotypes` are expected copies (anchors, homologs, individuals), evenly from end to end."""

    group: GroupMap
    haplotypes: Floats
    tips: EndTips
    gaps: list[Gap]


@dataclass(frozen=True, eq=False, kw_only=True)
class Piece(Outline):
    """The further fields are those of a `GroupFit`, with `confusions` summed over the rows."""

    mean: Doubles
    variance: Doubles
    support: Doubles
    by_rate: Doubles
    confusions: Doubles

    @classmethod
    def of(cls, fit: GroupFit) -> Piece:
        gaps, tips = gaps_and_ends(fit.group, fit.strata, NARROW_GAP_CM)
        return cls(
            group=fit.group,
            haplotypes=fit.posterior.haplotypes(),
            tips=tips,
            gaps=gaps,
            mean=fit.mean,
            variance=fit.variance,
            support=fit.support,
            by_rate=fit.by_rate,
            confusions=fit.confusions.sum(axis=0, dtype=np.float64),
        )


def pooled_quality(pieces: Sequence[Piece], clean_z: float = _CLEAN_Z) -> MarkerQuality:
    counts = np.sum([piece.confusions for piece in pieces], axis=0)
    return MarkerQuality.of_genome([piece.by_rate for piece in pieces], counts, clean_z)

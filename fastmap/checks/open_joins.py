"""The likeliest joins that were not made."""

from __future__ import annotations

from dataclasses import dataclass

from fastmap.fit.genome.association import Association
from fastmap.fit.genome.joins import Join
from fastmap.linkage import SETTLED, SHORTEST_CHROMOSOME_CM, lod

_LISTED = 3  # beyond those in doubt
_RISK = 0.01  # of selection alone making a pair of groups look as linked


@dataclass(frozen=True)
class OpenJoin:
    """`along` says where on each of the two groups, from 0 to 1.

    `log_odds` is None for groups that are linked away from their ends.
    """

    groups: tuple[int, int]
    along: tuple[float, float]
    lod: float
    log_odds: float | None
    doubtful: bool


def open_joins(
    joins: list[Join], association: Association, lengths_cm: list[float]
) -> list[OpenJoin]:
    found: dict[tuple[int, int], OpenJoin] = {}
    # A group this short belongs somewhere, so its likeliest join is named even at long odds.
    homeless = {k for k, length in enumerate(lengths_cm) if length < SHORTEST_CHROMOSOME_CM / 2}
    for join in joins:
        pair, sides = zip(join.first, join.second, strict=True)
        doubtful = join.log_odds > -SETTLED * (1 if homeless.isdisjoint(pair) else 2)
        homeless.difference_update(pair)
        if pair not in found and (doubtful or len(found) < _LISTED):
            found[pair] = OpenJoin(pair, sides, lod(join.link.log_ratio), join.log_odds, doubtful)
    for peak in association.peaks:
        named = peak.pieces in found and found[peak.pieces].doubtful
        if (
            not named
            and peak.beyond_chance
            and peak.correlation > association.null.by_selection(_RISK)
        ):
            found[peak.pieces] = OpenJoin(peak.pieces, peak.along, peak.lod, None, True)
    return sorted(found.values(), key=lambda join: not join.doubtful)

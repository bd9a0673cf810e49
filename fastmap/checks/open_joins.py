"""How likely a join is, and the likeliest joins that were not made."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fastmap.fit.genome.association import Association
from fastmap.fit.genome.joins import Join
from fastmap.fit.genome.links import Link
from fastmap.linkage import SHORTEST_CHROMOSOME_CM, lod

_LISTED = 3  # beyond those in doubt
_RISK = 0.01  # of selection alone making a pair of groups look as linked
# Of a join that is named. A very short group belongs somewhere, so its likeliest needs less.
_LIKELY, _LIKELY_IF_SHORT = 0.5, 0.1
# A logistic regression on 240 simulated crosses; benchmarks/joins.py checks it on others.
_INTERCEPT, _BY_LOG_ODDS, _BY_EVIDENCE, _BY_LOG_LENGTH = 1.5, 0.4, 0.44, -1.9
_FITTED_CM = (25.0, 150.0)  # the longer sides that those crosses had
_FITTED_NATS = 8.0  # a link with more evidence is refused only for a reason, such as selection


def join_probability(link: Link, log_odds: float, sides_cm: Sequence[float], apart: int) -> float:
    """That two sides are one chromosome, given their link and the log odds of the test of linkage.

    That test errs against joins, since a fused chromosome does more harm than a split one. It also
    learns chromosomes' lengths from the map, and so has them too short where many are broken.
    So the link's own evidence counts too, less the choice among the ends of `apart` groups.
    """
    longer = min(max(*sides_cm, _FITTED_CM[0]), _FITTED_CM[1]) / SHORTEST_CHROMOSOME_CM
    logit = _INTERCEPT + _BY_LOG_ODDS * log_odds + _BY_LOG_LENGTH * math.log(longer)
    logit += _BY_EVIDENCE * min(link.evidence + link.log_prior - math.log(4 * apart), _FITTED_NATS)
    return (1 + math.tanh(logit / 2)) / 2


@dataclass(frozen=True)
class OpenJoin:
    """`along` says where on each of the two groups, from 0 to 1.

    `probability` is None for groups that are linked away from their ends.
    """

    groups: tuple[int, int]
    along: tuple[float, float]
    lod: float
    probability: float | None
    doubtful: bool


def open_joins(
    joins: list[Join], association: Association, lengths_cm: list[float]
) -> list[OpenJoin]:
    found: dict[tuple[int, int], OpenJoin] = {}
    short = {k for k, length in enumerate(lengths_cm) if length < SHORTEST_CHROMOSOME_CM / 2}

    def probability(join: Join) -> float:
        sides_cm = [lengths_cm[k] for k, _ in (join.first, join.second)]
        return join_probability(join.link, join.log_odds, sides_cm, len(lengths_cm))

    for join in sorted(joins, key=probability, reverse=True):
        pair, sides = zip(join.first, join.second, strict=True)
        chance = probability(join)
        doubtful = chance > (_LIKELY if short.isdisjoint(pair) else _LIKELY_IF_SHORT)
        short.difference_update(pair)
        if pair not in found and (doubtful or len(found) < _LISTED):
            found[pair] = OpenJoin(pair, sides, lod(join.link.log_ratio), chance, doubtful)
    for peak in association.peaks:
        named = peak.pieces in found and found[peak.pieces].doubtful
        if (
            not named
            and peak.beyond_chance
            and peak.correlation > association.null.by_selection(_RISK)
        ):
            found[peak.pieces] = OpenJoin(peak.pieces, peak.along, peak.lod, None, True)
    return sorted(found.values(), key=lambda join: not join.doubtful)

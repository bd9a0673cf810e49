"""Join pieces end to end."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from fastmap.cross.types import CrossType
from fastmap.linkage import LINKED, LinkageTest
from fastmap.multipoint.genome.association import homolog_correlation
from fastmap.multipoint.genome.links import Link, link_between
from fastmap.multipoint.genome.pieces import Piece
from fastmap.multipoint.model.group_map import GroupMap
from fastmap.multipoint.model.homologs import relabel

End = tuple[int, int]
"""A piece's index, and 0 for its start or 1 for its end."""

_PARTNERS = 2  # the ends most like each end get the full test


@dataclass(frozen=True, eq=False)
class Join:
    first: End
    second: End
    link: Link
    log_odds: float


def possible_joins(pieces: list[Piece], test: LinkageTest, swap: bool) -> list[Join]:
    """The likeliest first. See `link_between` for `swap`."""
    tips = [tip for piece in pieces for tip in piece.tips]
    likeness = np.abs(homolog_correlation(np.stack([tip.copies for tip in tips])))
    likeness = np.square(likeness.max(axis=2)).sum(axis=0)
    owner = np.arange(len(tips)) // 2
    likeness[owner[:, None] == owner] = -1
    partners = np.argsort(-likeness, axis=1, kind="stable")[:, :_PARTNERS]
    pairs = {(min(a, b), max(a, b)) for a, row in enumerate(partners.tolist()) for b in row}
    joins = []
    for a, b in sorted(pairs):
        if owner[a] != owner[b]:
            link = link_between(tips[a], tips[b], swap=swap)
            sides = [pieces[owner[end]].group.length for end in (a, b)]
            log_odds = test.join(link.evidence, link.gap_cm, sides, len(pieces))
            joins.append(Join(divmod(a, 2), divmod(b, 2), link, log_odds))
    return sorted(joins, key=lambda join: -join.log_odds)


def chain_up(
    cross: CrossType, pieces: list[Piece], joins: list[Join], test: LinkageTest
) -> list[Piece | GroupMap]:
    """Make the joins that pass the test: each chain of pieces as a map, or a lone piece as it is."""
    chain, length = np.arange(len(pieces)), [piece.group.length for piece in pieces]
    partner: dict[End, tuple[End, Link]] = {}
    # The nearest neighbour comes first, or a short piece would find its place taken.
    for join in sorted(joins, key=lambda join: -join.link.evidence):
        first, second, link = chain[join.first[0]], chain[join.second[0]], join.link
        if first == second or join.first in partner or join.second in partner:
            continue
        sides, apart = (length[first], length[second]), len(pieces) - len(partner) // 2
        if test.join(link.evidence, link.gap_cm, sides, apart) > LINKED:
            partner[join.first] = join.second, link
            partner[join.second] = join.first, replace(link, labels=np.argsort(link.labels))
            chain[chain == second], length[first] = first, sum(sides) + link.gap_cm
    ends = [(piece, side) for piece in range(len(pieces)) for side in (0, 1)]
    starts = {int(chain[end[0]]): end for end in ends[::-1] if end not in partner}
    return [
        _laid_out(cross, pieces, partner, (index, side))
        if (index, 1 - side) in partner
        else pieces[index]
        for index, side in sorted(starts.values())
    ]


def _laid_out(
    cross: CrossType, pieces: list[Piece], partner: dict[End, tuple[End, Link]], entry: End
) -> GroupMap:
    """The chain that starts at `entry`, with its pieces turned, shifted and relabelled to fit."""
    parts, reached, labels = [], 0.0, np.arange(sum(cross.homologs))
    while True:
        index, side = entry
        group = relabel(cross, pieces[index].group, labels)
        position = -group.position if side else group.position
        parts.append(replace(group, position=position - position.min() + reached))
        if (index, 1 - side) not in partner:
            return reduce(GroupMap.plus, parts)
        entry, link = partner[index, 1 - side]
        reached, labels = reached + group.length + link.gap_cm, link.labels[labels]

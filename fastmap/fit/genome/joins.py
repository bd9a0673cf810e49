"""Join pieces end to end."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from fastmap.fit.genome.association import homolog_correlation
from fastmap.fit.genome.links import Link, Tip
from fastmap.fit.genome.pieces import Outline, Piece
from fastmap.linkage import SETTLED, WORTH_JOINING, LinkageTest
from fastmap.meiosis.families import Families
from fastmap.model.group_map import GroupMap
from fastmap.model.homologs import relabel

End = tuple[int, int]
"""A piece's index, and 0 for its start or 1 for its end."""

_PARTNERS = 2  # the ends most like each end get the full test
_LEAST_CHI_SQUARE = 6.0  # of two ends' correlation; no prior makes a join or a doubt of less


@dataclass(frozen=True, eq=False)
class Join:
    first: End
    second: End
    link: Link
    log_odds: float
    left_out: tuple[int, int]  # the outermost loci of each end that the link ignores


def possible_joins(
    pieces: Sequence[Outline], test: LinkageTest, between: Callable[[Tip, Tip], Link]
) -> list[Join]:
    """The likeliest first."""
    ends = [
        (k, side) for k, piece in enumerate(pieces) for side in (0, 1) for _ in piece.tips[side]
    ]
    tips = [tip for piece in pieces for side in piece.tips for tip in side]
    likeness = np.abs(homolog_correlation(np.stack([tip.copies for tip in tips]), tips[0].families))
    likeness = np.square(likeness.max(axis=2)).sum(axis=0)
    cost = -2 * np.log([tip.prior_odds for tip in tips]) / test.null.size
    likeness, owner = likeness - cost[:, None] - cost, np.array(ends)[:, 0]
    likeness[owner[:, None] == owner] = -np.inf
    by_tip = likeness
    starts = np.flatnonzero([tip.left_out == 0 for tip in tips])
    likeness = np.maximum.reduceat(np.maximum.reduceat(likeness, starts), starts, axis=1)
    partners = np.argsort(-likeness, axis=1, kind="stable")[:, :_PARTNERS]
    of_end = np.split(np.arange(len(tips)), starts[1:])
    distortion = [np.abs(tips[start].distortion).max() for start in starts]
    pairs = {tuple(sorted(starts[np.argsort(distortion)[-2:]]))}  # selection can hide a likeness
    promising = likeness > min(_LEAST_CHI_SQUARE / test.null.size, np.median(likeness.max(axis=1)))
    for first, row in enumerate(partners.tolist()):
        for low, high in (sorted((first, second)) for second in row if promising[first, second]):
            block = by_tip[np.ix_(of_end[low], of_end[high])]
            a, b = divmod(int(block.argmax()), block.shape[1])
            pairs |= {(starts[low], starts[high]), (of_end[low][a], of_end[high][b])}
    joins = []
    for a, b in sorted(pairs):
        if owner[a] != owner[b]:
            link = between(tips[a], tips[b])
            sides = [pieces[owner[end]].group.length for end in (a, b)]
            log_odds = link.log_odds(test, sides, len(pieces))
            joins.append(
                Join(ends[a], ends[b], link, log_odds, (tips[a].left_out, tips[b].left_out))
            )
    return sorted(joins, key=lambda join: -join.log_odds)


def all_at_once(
    pieces: list[Piece], joins: list[Join], test: LinkageTest
) -> tuple[list[Join], LinkageTest]:
    """The joins that stand out, and a test that takes the others among them as made.

    Where every chromosome has a gap, the pieces look like a genome of short chromosomes, and no
    join passes alone.
    """
    chosen, taken = [], set[int]()
    for join in joins:
        pair = (join.first[0], join.second[0])
        if (
            not any(join.left_out)
            and taken.isdisjoint(pair)
            and test.stands_out(join.link.evidence)
        ):
            chosen.append(join)
            taken.update(pair)
    length = [piece.group.length for piece in pieces]
    spans = [(length[j.first[0]], j.link.gap_cm, length[j.second[0]]) for j in chosen]
    return (chosen, test.assuming(spans)) if len(chosen) > 1 else ([], test)


def chain_up(
    families: Families, pieces: list[Piece], joins: list[Join], test: LinkageTest
) -> tuple[list[Piece | GroupMap], list[Join]]:
    """Make the joins that pass the test: each chain as a map or a lone piece, and the joins."""
    chain, length = np.arange(len(pieces)), [piece.group.length for piece in pieces]
    partner: dict[End, tuple[End, Link]] = {}
    maps, made = [piece.group for piece in pieces], []
    # Joins in doubt wait until the sure ones have taught the prior what a chromosome is.
    least = SETTLED if joins and joins[0].log_odds > SETTLED else WORTH_JOINING
    # The nearest neighbour comes first, or a short piece would find its place taken.
    for join in sorted(joins, key=lambda join: -join.link.evidence - join.link.log_prior):
        first, second, link = chain[join.first[0]], chain[join.second[0]], join.link
        if first == second or join.first in partner or join.second in partner:
            continue
        sides, apart = (length[first], length[second]), len(pieces) - len(partner) // 2
        if link.log_odds(test, sides, apart) > least:
            made.append(join)
            partner[join.first] = join.second, link
            partner[join.second] = join.first, replace(link, labels=np.argsort(link.labels))
            for (index, side), count in zip((join.first, join.second), join.left_out, strict=True):
                order = maps[index].order
                maps[index] = maps[index].take(
                    order[: len(order) - count] if side else order[count:]
                )
            chain[chain == second], length[first] = first, sum(sides) + link.gap_cm
    ends = [(piece, side) for piece in range(len(pieces)) for side in (0, 1)]
    starts = {int(chain[end[0]]): end for end in ends[::-1] if end not in partner}
    return [
        laid_out(families, maps, partner, (index, side))
        if (index, 1 - side) in partner
        else pieces[index]
        for index, side in sorted(starts.values())
    ], made


def laid_out(
    families: Families, maps: list[GroupMap], partner: dict[End, tuple[End, Link]], entry: End
) -> GroupMap:
    """The chain that starts at `entry`, with its pieces turned, shifted and relabelled to fit."""
    parts, reached, labels = [], 0.0, np.arange(families.homologs.max() + 1)
    while True:
        index, side = entry
        group = relabel(families, maps[index], labels)
        position = -group.position if side else group.position
        parts.append(replace(group, position=position - position.min() + reached))
        if (index, 1 - side) not in partner:
            return reduce(GroupMap.plus, parts)
        entry, link = partner[index, 1 - side]
        reached, labels = reached + group.length + link.gap_cm, link.labels[labels]

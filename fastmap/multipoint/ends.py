"""Cut groups at their gaps, and join pieces end to end where the haplotypes agree."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fastmap.multipoint.inheritance import Inheritance
from fastmap.multipoint.relabelling import Match, match, relabel
from fastmap.multipoint.sampler import Draft
from fastmap.multipoint.survey import Survey
from fastmap.screen.significance import LEAST_JOINING_CORRELATION, chance_evidence

_SUSPECT_GAP_CM = 22.0

End = tuple[int, int]
"""A piece's index, and 0 for its start or 1 for its end."""


@dataclass(frozen=True)
class _Link:
    first: End
    second: End
    match: Match


def _decay_per_cm(model: Inheritance) -> float:
    return 0.04 * (1 - model.heterozygosity) if model.design.population == "ril" else 0.02


def cut_at_gaps(model: Inheritance, draft: Draft) -> list[Draft]:
    order = np.argsort(draft.position, kind="stable")
    gaps = np.diff(draft.position[order]) * _decay_per_cm(model) / 0.02
    cuts = np.flatnonzero(gaps > _SUSPECT_GAP_CM) + 1
    return [draft.take(part) for part in np.split(order, cuts)] if len(cuts) else [draft]


def join_ends(
    model: Inheritance, pieces: list[Survey], size: float, swap: bool, hint: int | None
) -> list[list[Draft]]:
    """Chains of pieces, each piece turned, shifted and relabelled to fit its chain.

    Only ends are compared, so the tests are few and weaker links can be believed. With a `hint`
    of the number of groups, joining goes on to weaker links still, until that number is reached.
    """
    least = chance_evidence(2 * len(pieces) * (len(pieces) - 1), 0.05)
    weakest = least if hint is None else chance_evidence(10, 0.05)
    chain = np.arange(len(pieces))
    partner: dict[End, End] = {}
    large = np.array([len(piece.draft) for piece in pieces])
    large = large >= min(5, np.median(large))
    for link in _links(model, pieces, size, swap, weakest):
        first, second = chain[link.first[0]], chain[link.second[0]]
        if first == second or link.first in partner or link.second in partner:
            continue
        sure = link.match.evidence > least and link.match.correlation > LEAST_JOINING_CORRELATION
        groups = set(chain[large].tolist())
        if sure if hint is None or not {first, second} <= groups else len(groups) > hint:
            partner[link.first], partner[link.second] = link.second, link.first
            chain[chain == second] = first
    free = [(p, side) for p in range(len(pieces)) for side in (0, 1) if (p, side) not in partner]
    starts = {int(chain[end[0]]): end for end in reversed(free)}
    return [_walk(model, pieces, start, partner, size, swap) for start in sorted(starts.values())]


def _links(
    model: Inheritance, pieces: list[Survey], size: float, swap: bool, weakest: float
) -> list[_Link]:
    """Links between ends, the closest first."""
    ends = [(index, side) for index in range(len(pieces)) for side in (0, 1)]
    copies = np.stack([pieces[index].haplotypes[-side] for index, side in ends])
    centred = copies - copies.mean(axis=2, keepdims=True)
    centred /= np.linalg.norm(centred, axis=2, keepdims=True) + 1e-6
    flat = centred.reshape(-1, centred.shape[2])
    best = np.abs(flat @ flat.T).reshape(len(ends), -1, len(ends), copies.shape[1]).max(axis=(1, 3))
    links = []
    for first, second in np.argwhere(np.triu(best > 3.0 / math.sqrt(size))):
        if ends[first][0] != ends[second][0]:
            found = match(model, copies[first], copies[second], size, swap)
            if found.evidence > weakest:
                links.append(_Link(ends[first], ends[second], found))
    return sorted(links, key=lambda link: -link.match.evidence)


def _walk(
    model: Inheritance,
    pieces: list[Survey],
    start: End,
    partner: dict[End, End],
    size: float,
    swap: bool,
) -> list[Draft]:
    drafts: list[Draft] = []
    entry: End | None = start
    tip, reached = None, 0.0
    while entry is not None:
        index, side = entry
        draft, haplotypes = pieces[index].draft, pieces[index].haplotypes
        if tip is not None:
            found = match(model, tip, haplotypes[-side], size, swap)
            draft, haplotypes = relabel(model, draft, found.order), haplotypes[:, found.order]
            reached += -math.log(max(found.correlation, 0.2)) / _decay_per_cm(model)
        position = -draft.position if side else draft.position
        drafts.append(replace(draft, position=position - position.min() + reached))
        tip, reached = haplotypes[side - 1], drafts[-1].position.max()
        entry = partner.get((index, 1 - side))
    return drafts

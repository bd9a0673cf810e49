"""Linkage groups: the network's communities, with the pieces of each chromosome joined again.

Modularity cuts false bridges well, but it also cuts long chains.
"""

from __future__ import annotations

from dataclasses import replace
from enum import Enum

import numpy as np

from fastmap.arrays import Floats, Indices
from fastmap.evidence.panel import Panel
from fastmap.fit.start.representatives import independent_tests, strongest_by_locus
from fastmap.linkage import Null
from fastmap.network.model import Network

JOIN_RISK = 0.002  # that a group is joined to one that it is not linked to
_NEIGHBOURS = 4  # averaged with a marker; enough to outvote one that reads two loci
_COMMUNITY_RISK = 0.02  # that unlinked markers pass for a group, which later steps can undo
_NULL_ROWS = 300  # enough pairs for a mean chi-square


class SelectionRisk(float, Enum):
    """That two groups are joined through co-selected loci, by what can join them later."""

    ENDS = 1e-6  # the multipoint fit compares ends, which tells a gap from selection far better
    OVERLAPS = JOIN_RISK  # it can also lay one piece over another, but less surely
    NOTHING = 0.01  # so a gap is as much to be feared as a fusion


def find_groups(
    panel: Panel, loci: Indices, network: Network, hint: int | None, risk: SelectionRisk
) -> Indices:
    """A group label for each of the network's `loci`; a locus linked to none is alone in one."""
    size, tests = panel.effective_size, independent_tests(len(loci))
    piece = communities(network)
    pieces = [np.flatnonzero(piece == label) for label in range(piece.max() + 1)]
    linked = Null(size).by_chance(tests * (tests - 1) / 2, _COMMUNITY_RISK)
    pieces, starts, correlation = _profile_correlation(panel, loci, pieces, linked)
    link = strongest_by_locus(correlation, starts, starts)

    # The null is that of the groups that independence alone would give.
    sizes = np.array([len(members) for members in pieces])
    label = _joined(link, sizes, Null(size), None, SelectionRisk.NOTHING)
    rows = np.arange(0, len(correlation), -(-len(correlation) // _NULL_ROWS))
    owner = np.repeat(label, np.diff(starts))[rows]
    distinct = correlation[np.ix_(rows, rows)][owner[:, None] < owner]
    independent = (panel.cross.contrasts * len(np.unique(label[sizes > 1]))) ** 2
    null = Null.fit(distinct, np.zeros(len(distinct), bool), size, independent)
    label = _joined(link, sizes, null, hint, risk)
    by_locus = np.empty(len(loci), np.int64)
    for members, group in zip(pieces, label, strict=True):
        by_locus[members] = group
    return by_locus


def communities(network: Network) -> Indices:
    import igraph

    first, second, partial = network.edges()
    # A list of so many pairs would set off a full garbage collection.
    graph = igraph.Graph(
        n=len(network.markers), edges=zip(first.tolist(), second.tolist(), strict=True)
    )
    merges = graph.community_fastgreedy(weights=np.abs(partial).tolist() or None)
    return np.array(merges.as_clustering().membership)


def _profile_correlation(
    panel: Panel, loci: Indices, pieces: list[Indices], linked: float
) -> tuple[list[Indices], Indices, Floats]:
    """The pieces, their first rows, and |r| between rows that are averaged with their neighbours.

    Averaging strengthens a real link, which neighbours share, and dilutes that of a lone marker.
    A piece with no significant link inside falls apart into single loci.
    """
    rows, first_row = panel.rows_of(loci[np.concatenate(pieces)])
    owner = np.repeat(np.arange(len(loci)), np.diff(first_row))
    kept, done, near = [], 0, np.tile(np.arange(len(rows)), (_NEIGHBOURS, 1))
    for members in pieces:
        part = slice(first_row[done], first_row[done := done + len(members)])
        strength = (
            panel.strength(rows[part], rows[part]) * (owner[part, None] != owner[part])
            if len(members) > 1
            else np.zeros((1, 1))
        )
        if strength.max() < linked:
            kept += np.split(members, len(members))
            continue
        kept.append(members)
        count = min(_NEIGHBOURS, len(strength) - 1)
        near[:count, part] = part.start + np.argpartition(-strength, count - 1, axis=1)[:, :count].T
    starts = first_row[np.cumsum([0] + [len(members) for members in kept])]
    scores, sibships = panel.scores_within(rows), panel.families.sibships.starts
    # Each sibship has its own phase, and so its own weights. Their power is odd, to keep the sign.
    weights = np.add.reduceat(scores[near] * scores, sibships[:-1], axis=2) ** 3
    weights *= (owner[near] != owner)[:, :, None]
    weights = np.concatenate([np.abs(weights).max(axis=0, keepdims=True) + 1e-6, weights])
    near = np.vstack([np.arange(len(rows)), near])
    averaged = (weights.repeat(np.diff(sibships), axis=2) * scores[near]).sum(axis=0)
    norms = np.sqrt(np.add.reduceat(np.square(averaged), sibships[:-1], axis=1))
    averaged /= norms.repeat(np.diff(sibships), axis=1) + np.float32(1e-20)
    if not panel.families.several:
        return kept, starts, np.abs(averaged @ averaged.T)
    plain, weights = panel.sibship_scores(rows), np.abs(weights) / np.abs(weights).sum(axis=0)
    profiles = replace(plain, values=averaged, shares=(plain.shares[:, near] * weights).sum(axis=1))
    return kept, starts, profiles.correlation(profiles)


def _joined(link: Floats, sizes: Indices, null: Null, hint: int | None, risk: float) -> Indices:
    """Merge the pieces along their strongest links first, where the null does not explain them.

    The smaller side's share of the loci is its share of the genome's chance and selection.
    """
    label, total, held = np.arange(len(sizes)), sizes.sum(), sizes.copy()
    loci = independent_tests(total)
    first, second = np.nonzero(np.triu(link > null.by_chance(loci, JOIN_RISK), 1))
    for pair in np.argsort(-link[first, second], kind="stable"):
        ends = first[pair], second[pair]
        a, b = label[ends[0]], label[ends[1]]
        # A lone locus may read two loci at once, so it joins one group and bridges none.
        if a == b or any(
            sizes[end] == 1 < held[label[end]] and held[a] > 1 < held[b] for end in ends
        ):
            continue
        share = min(held[a], held[b]) / total
        least = null.by_chance(max(share * loci, 1) * loci, JOIN_RISK)
        # Too many groups are a sign of gaps rather than of selection.
        if not (hint and np.count_nonzero(held > 1) > hint):
            pair_risk = risk if min(held[a], held[b]) > _NEIGHBOURS else max(risk, JOIN_RISK)
            least = max(least, null.by_selection(pair_risk / share))
        if link[ends] > least:
            label[label == b], held[a], held[b] = a, held[a] + held[b], 0
    return label

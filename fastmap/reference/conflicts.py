"""Which anchors of a sequence are to blame when they do not run on from each other."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastmap.arrays import Doubles, Indices, run_middles, run_starts
from fastmap.model.group_map import GroupMap
from fastmap.reference.anchors import Anchors
from fastmap.reference.blocks import adrift, cut_into_blocks
from fastmap.reference.junctions import JunctionTest
from fastmap.results.anchors import KINDS as ANCHOR_KINDS

KINDS = (*ANCHOR_KINDS, "stray")
FOLLOWED, INVERTED, MOVED, CHIMERIC, STRAY = range(len(KINDS))

_OVERLAP_CM = 3.0  # by which the ends of neighbouring anchors can pass each other


def classify(anchors: Anchors) -> Indices:
    """Each anchor's kind. Of a sequence, the heaviest chain that keeps its order is followed."""
    kind = np.full(len(anchors), FOLLOWED)
    middle = anchors.seen.position[anchors.rows[run_middles(anchors.starts)]]
    order = np.lexsort((middle, anchors.sequence))
    starts = run_starts(anchors.sequence[order])
    for run in np.flatnonzero(np.diff(starts) > 1):
        of_sequence = order[starts[run] : starts[run + 1]].tolist()
        chains = (_heaviest_chain(anchors, of_sequence, way) for way in (1, -1))
        _, way, chain = max(chains)
        home = anchors.group[chain[0]]
        for rank, anchor in enumerate(of_sequence):
            if anchor in chain:
                turned = anchors.oriented[anchor] and anchors.way[anchor] != way
                kind[anchor] = INVERTED if turned else FOLLOWED
                continue
            nearest = chain[0] if rank < of_sequence.index(chain[0]) else chain[-1]
            inside = middle[anchor] > anchors.seen.position[anchors.first[chain[0]]]
            inside &= middle[anchor] < anchors.seen.position[anchors.last[chain[-1]]]
            apart = anchors.group[anchor] != home or _parted(anchors, anchor, nearest)
            kind[anchor] = CHIMERIC if apart and not inside else MOVED
    return kind


def _heaviest_chain(anchors: Anchors, members: list[int], way: int) -> tuple[float, int, list[int]]:
    """An anchor that is in its place, but turned round, counts half."""
    low, high = anchors.sure_span
    start, stop = (low, high) if way > 0 else (-high, -low)
    best: list[tuple[float, list[int]]] = []
    for anchor in members:
        before = [
            (total, chain)
            for total, chain in best
            if anchors.group[chain[-1]] == anchors.group[anchor]
            and start[anchor] > stop[chain[-1]] - _OVERLAP_CM
            and not _parted(anchors, chain[-1], anchor)
        ]
        total, chain = max(before, default=(0.0, []))
        turned = anchors.oriented[anchor] and anchors.way[anchor] != way
        best.append((total + anchors.extent[anchor] / (1 + turned), [*chain, anchor]))
    total, chain = max(best)
    return total, way, chain


def _parted(anchors: Anchors, first: int, second: int) -> bool:
    """Whether other sequences fill much of the map between two anchors of one group."""
    pair = [first, second]
    low, high = anchors.high[pair].min(), anchors.low[pair].max()
    between = anchors.main & (anchors.group == anchors.group[first])
    between &= (anchors.low > low) & (anchors.high < high)
    between &= anchors.sequence != anchors.sequence[first]
    filled = anchors.high[between].max(initial=-np.inf) - anchors.low[between].min(initial=np.inf)
    return bool(filled > max((high - low) / 2, _OVERLAP_CM))


def overruling_lods(
    evidence: JunctionTest, maps: Sequence[GroupMap], anchors: Anchors, kind: Indices
) -> Doubles:
    """For each anchor that is not followed, the LOD by which its junctions beat the reference's.

    It is NaN if they do not, or if the anchor is to be judged marker by marker.
    """
    sound, lods = ~adrift(anchors), np.full(len(anchors), np.nan)
    chosen = sound & np.isin(anchors.sequence, anchors.sequence[sound & (kind != FOLLOWED)])
    blocks = cut_into_blocks(anchors, chosen, [group.position for group in maps])
    for dispute in evidence.disputes(maps, anchors, blocks):
        for index, _ in (
            end for junction in dispute.rejected if not junction.on_map for end in junction.ends
        ):
            if (stretch := blocks[index].stretch) is not None:
                lods[stretch.anchor] = np.fmax(lods[stretch.anchor], dispute.lod)
    return np.where(kind != FOLLOWED, lods, np.nan)

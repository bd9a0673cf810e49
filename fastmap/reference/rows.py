"""The final order and positions of a guided map's markers."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask, run_starts
from fastmap.reference.anchors import Anchors
from fastmap_kernels.collinear import rising_fit

_PINNED = 1e8  # the weight of a locus whose distances were fitted in this order


def map_order(anchors: Anchors, kept: Mask) -> tuple[list[Indices], list[Doubles]]:
    """Each group's markers in turn, and their cM.

    The loci that were `kept` in order pin the others. A short anchor stays in one piece.
    """
    seen, rows, weight = anchors.seen, anchors.rows, anchors.weight.copy()
    weight[seen.one_per_entry(rows[kept[seen.locus[rows]]])] = _PINNED
    cm = anchors.monotone(weight)
    mass = np.add.reduceat(weight[rows], anchors.starts[:-1])
    centre = np.add.reduceat((weight * cm)[rows], anchors.starts[:-1]) / mass
    key, rank = cm.copy(), seen.locus.copy()
    long = np.repeat(anchors.long, anchors.size)
    key[rows] = np.where(long, cm[rows], np.repeat(centre, anchors.size))
    rank[rows] = np.repeat(anchors.way, anchors.size) * np.arange(len(rows))
    order = np.lexsort((rank, anchors.label, key, seen.group))
    starts = run_starts(seen.group[order])
    final = rising_fit(starts, cm[order], weight[order])
    return np.split(order, starts[1:-1]), np.split(final, starts[1:-1])

"""`Anchors`: the stretches along which a group and a reference sequence run together."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask, run_starts
from fastmap.linkage import NARROW_GAP_CM
from fastmap.model.lattice import TAG_LOCI
from fastmap.reference.anchor_markers import AnchorMarkers, largest_of, slack_cm
from fastmap_kernels.collinear import find_clusters, rising_fit, trace_curves

# These two only propose strays and breaks. The likelihood then decides on each.
_STRAY_NATS = 6.0  # a marker 3.5 standard deviations off the curve
_BREAK_NATS = 10.0  # so that it takes three markers to make a stretch of their own
# A group's share of the markers where it lies on a sequence, and where it has only strays.
_SHARE_INSIDE, _SHARE_OUTSIDE = 0.5, 0.005
_CHROMOSOME_SHARE = 0.8  # of a group's anchored markers, on a sequence that is a whole chromosome
_VAGUE_SDS = 4.0  # vague markers all average to one place, and must not outvote a sure one
_ORIENTED_Z = 2.0
_EXACT_CM = 0.1  # the least standard deviation of any marker's place


@dataclass(frozen=True, eq=False, kw_only=True)
class Anchors:
    """Anchor k has the markers `rows[starts[k]:starts[k + 1]]`, in the reference's order.

    `way` is 1 where cM rises along it and -1 where it falls, and `oriented` says if that is known.
    """

    seen: AnchorMarkers
    rows: Indices
    starts: Indices
    way: Indices
    oriented: Mask

    @classmethod
    def of(cls, seen: AnchorMarkers, label: Indices) -> Anchors:
        """`label` numbers each marker's anchor, and is -1 for those on none."""
        rows = seen.along[label[seen.along] >= 0]
        rows = rows[np.argsort(label[rows], kind="stable")]
        starts = run_starts(label[rows])
        z, first, size = _trend(seen, rows, starts), rows[starts[:-1]], np.diff(starts)
        oriented = np.abs(z) > _ORIENTED_Z
        _, pair = np.unique(seen.sequence[first] * 2**20 + seen.group[first], return_inverse=True)
        surest = largest_of(pair, np.abs(z))
        usual = np.empty(np.count_nonzero(surest))
        usual[pair[surest]] = z[surest]
        way = np.where(np.where(oriented, z, usual[pair]) < 0, -1, 1)
        rows = _ties_by_cm(seen, rows, starts, np.repeat(way, size))
        return cls(seen=seen, rows=rows, starts=starts, way=way, oriented=oriented)

    def __len__(self) -> int:
        return len(self.way)

    def span(self, anchor: int) -> slice:
        return slice(self.starts[anchor], self.starts[anchor + 1])

    @cached_property
    def size(self) -> Indices:
        return np.diff(self.starts)

    @cached_property
    def label(self) -> Indices:
        label = np.full(len(self.seen), -1)
        label[self.rows] = np.repeat(np.arange(len(self)), self.size)
        return label

    @cached_property
    def first(self) -> Indices:
        return self.rows[self.starts[:-1]]

    @cached_property
    def last(self) -> Indices:
        return self.rows[self.starts[1:] - 1]

    @cached_property
    def group(self) -> Indices:
        return self.seen.group[self.first]

    @cached_property
    def sequence(self) -> Indices:
        return self.seen.sequence[self.first]

    @cached_property
    def weight(self) -> Doubles:
        """Of each marker's cM."""
        return 1 / (self.seen.variance + _EXACT_CM**2)

    def monotone(self, weight: Doubles) -> Doubles:
        """Each marker's cM, moved no more than it takes to follow its anchor."""
        cm, way = self.seen.cm.copy(), np.repeat(self.way, self.size)
        cm[self.rows] = way * rising_fit(self.starts, way * cm[self.rows], weight[self.rows])
        return cm

    @cached_property
    def cm(self) -> Doubles:
        return self.monotone(self.weight)

    @cached_property
    def sorted_cm(self) -> Doubles:
        """Each marker's cM if its anchor's values were sorted to follow the reference."""
        cm, way = self.seen.cm.copy(), np.repeat(self.way, self.size)
        cm[self.rows] = cm[self.rows[np.lexsort((way * cm[self.rows], self.label[self.rows]))]]
        return cm

    @cached_property
    def low(self) -> Doubles:
        return np.minimum(self.cm[self.first], self.cm[self.last])

    @cached_property
    def high(self) -> Doubles:
        return np.maximum(self.cm[self.first], self.cm[self.last])

    @cached_property
    def sure_span(self) -> tuple[Doubles, Doubles]:
        """As `low` and `high`, but a vague marker at an end does not widen it."""
        cm, doubt = self.cm[self.rows], 2 * np.sqrt(self.seen.variance[self.rows])
        starts = self.starts[:-1]
        return np.minimum.reduceat(cm + doubt, starts), np.maximum.reduceat(cm - doubt, starts)

    @cached_property
    def long(self) -> Mask:
        """Those that the cross is sure to have placed and turned right among their neighbours."""
        return self.oriented & (self.high - self.low > NARROW_GAP_CM)

    @cached_property
    def of_draft(self) -> bool:
        """Whether a typical group is made of several sequences."""
        pairs, pair = np.unique(self.group * 2**32 + self.sequence, return_inverse=True)
        size = np.bincount(pair, self.size)
        return bool(size[largest_of(pairs >> 32, size)].sum() < _CHROMOSOME_SHARE * size.sum())

    @cached_property
    def extent(self) -> Doubles:
        """The cM that each covers. Among short ones, the markers count for more."""
        return np.asarray(self.high - self.low + np.log(self.size))

    @cached_property
    def main(self) -> Mask:
        """The largest of each sequence."""
        return largest_of(self.sequence, self.extent)

    def pooled(self) -> Anchors:
        """One anchor for all that a sequence has in a group."""
        _, pair = np.unique(self.sequence * 2**20 + self.group, return_inverse=True)
        return Anchors.of(self.seen, np.append(pair, -1)[self.label])

    def neighbours(
        self, sequence: Indices, position: Doubles, *, or_at: bool = False
    ) -> tuple[Indices, Indices]:
        """The anchored markers next before and next after some places, or -1.

        With `or_at`, one at the very place stands in for either.
        """
        seen = self.seen
        rows = np.append(seen.along[self.label[seen.along] >= 0], -1)
        key = seen.sequence[rows[:-1]] + 1j * seen.position[rows[:-1]]  # sorts by both
        left = np.searchsorted(key, sequence + 1j * position, "left")
        right = np.searchsorted(key, sequence + 1j * position, "right")
        sequence_of, tied = (
            np.append(seen.sequence, -1),
            np.where(or_at & (left < right), rows[left], -1),
        )
        before, after = (
            np.where(sequence_of[rows[k]] == sequence, rows[k], tied) for k in (left - 1, right)
        )
        return before, after


def find_anchors(seen: AnchorMarkers, rate: float) -> Anchors:
    cluster = _clusters(seen)
    rows = seen.by_group[0][cluster[seen.by_group[0]] >= 0]
    starts = run_starts(cluster[rows])
    way = np.repeat(np.where(_trend(seen, rows, starts) < 0, -1, 1), np.diff(starts))
    rows = _ties_by_cm(seen, rows, starts, way)
    slack = slack_cm(rate * np.abs(np.diff(seen.position[rows], prepend=0)))
    breaks, strays = np.empty(len(rows), bool), np.empty(len(rows), bool)
    cm, sd = way * seen.cm[rows], np.where(seen.vague, _VAGUE_SDS * seen.sd, seen.sd)[rows]
    trace_curves(starts, cm, sd, slack, _STRAY_NATS, _BREAK_NATS, breaks, strays)
    label = np.full(len(seen), -1)
    label[rows] = np.where(strays, -1, breaks.cumsum())
    return _with_clean_breaks(Anchors.of(seen, label), cluster, rate)


def _clusters(seen: AnchorMarkers) -> Indices:
    """Number the stretches of the sequences on which a group lies; -1 for its strays."""
    rows, starts = seen.by_group
    size, rank = np.diff(starts), np.empty(len(seen), np.int64)
    rank[seen.along] = np.arange(len(seen.along))
    inside = np.empty(len(rows), bool)
    gain, loss = math.log(_SHARE_INSIDE / _SHARE_OUTSIDE), -math.log1p(-_SHARE_INSIDE)
    find_clusters(starts, rank[rows], gain, loss, _BREAK_NATS, inside)
    at_home = np.repeat(seen.in_majority | largest_of(seen.group[rows[starts[:-1]]], size), size)
    rows, at_home = rows[inside | at_home], at_home[inside | at_home]
    # Two tags from far apart that stray to one group are no stretch, whatever their order.
    opens = ~at_home & (loss * (np.diff(rank[rows], prepend=0) - 1) > _BREAK_NATS)
    opens[run_starts(seen.sequence[rows], seen.group[rows])[:-1]] = True
    cluster = np.full(len(seen), -1)
    cluster[rows] = opens.cumsum()
    return cluster


def _with_clean_breaks(anchors: Anchors, cluster: Indices, rate: float) -> Anchors:
    """Where the curve goes on the same way, close a small break: errors can shift a stretch.

    Where it starts again far back, part each side where it begins to overlap the other. Where it
    turns round, the shorter side takes the other's last few markers if they lie alongside it.
    """
    along = np.repeat(anchors.way, anchors.size) * anchors.cm[anchors.rows]
    starts, breaks = anchors.starts[1:-1], np.zeros(len(along), bool)
    if anchors.of_draft:  # a leap in cM too wide for its bases may skip other scaffolds
        rows, seen = anchors.rows, anchors.seen
        reach = slack_cm(rate * np.abs(np.diff(seen.position[rows]))) + seen.sd[rows[1:]]
        breaks[1:] = np.diff(along) > np.maximum(reach + seen.sd[rows[:-1]], NARROW_GAP_CM)
        breaks[1:] &= ~(seen.vague[rows[1:]] | seen.vague[rows[:-1]])
    one_run = np.diff(cluster[anchors.first]) == 0
    turns, jump = np.diff(anchors.way) != 0, np.diff(along)[starts - 1]
    breaks[starts] = ~one_run | (~turns & (np.abs(jump) >= NARROW_GAP_CM))

    def first_beyond(anchor: int, place: float) -> int:
        return int(anchors.starts[anchor] + np.searchsorted(along[anchors.span(anchor)], place))

    for k in np.flatnonzero(one_run & ~turns & (jump <= -NARROW_GAP_CM)).tolist():
        for anchor, place in ((k, along[starts[k]] + 1), (k + 1, along[starts[k] - 1] - 1)):
            if (row := first_beyond(anchor, place)) < anchors.starts[anchor + 1]:
                breaks[row] = True
    for k in np.flatnonzero(one_run & turns).tolist():
        if anchors.extent[k] > anchors.extent[k + 1]:
            row = first_beyond(k, -along[anchors.starts[k + 2] - 1] + NARROW_GAP_CM / 2)
        else:
            row = first_beyond(k + 1, -along[anchors.starts[k]] - NARROW_GAP_CM / 2)
        few = abs(row - starts[k]) <= TAG_LOCI and anchors.starts[k] < row < anchors.starts[k + 2]
        breaks[row if few else starts[k]] = True
    label = np.full(len(anchors.seen), -1)
    label[anchors.rows] = breaks.cumsum()
    return Anchors.of(anchors.seen, label)


def _ties_by_cm(seen: AnchorMarkers, rows: Indices, starts: Indices, way: Indices) -> Indices:
    """The reference says nothing of the order of markers at one position."""
    run = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return rows[np.lexsort((way * seen.cm[rows], seen.position[rows], run))]


def _trend(seen: AnchorMarkers, rows: Indices, starts: Indices) -> Doubles:
    """The z score of each run's slope of cM on the reference's ranks."""
    weight, size = 1 / (seen.variance[rows] + _EXACT_CM**2), np.diff(starts)
    rank = (np.diff(seen.position[rows], prepend=0) != 0).cumsum()

    def total(values: Doubles) -> Doubles:
        return np.add.reduceat(weight * values, starts[:-1])

    mass = total(np.ones(len(rows)))
    x, y = (
        values - np.repeat(total(values) / mass, size) for values in (rank * 1.0, seen.cm[rows])
    )
    return total(x * y) / np.sqrt(total(x * x) + 1e-6)

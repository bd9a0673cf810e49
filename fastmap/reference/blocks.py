"""Cut the groups into blocks, at the places where the map and the reference part ways."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.fit.genome.joins import End
from fastmap.linkage import NARROW_GAP_CM
from fastmap.reference.anchors import Anchors


@dataclass(frozen=True, eq=False)
class Stretch:
    """Part of an `anchor`, as `rows` of its markers in the reference's order."""

    anchor: int
    rows: Indices


@dataclass(frozen=True, eq=False)
class Block:
    """Some `entries` of a group, by rising cM. Without a `stretch` it lies between two others."""

    group: int
    entries: Indices
    stretch: Stretch | None


def adrift(anchors: Anchors) -> Mask:
    """Short anchors, far from their neighbours in the reference, which are judged as markers are.

    That is possible where others hold their place on the map, or their place in the reference.
    """
    seen = anchors.seen
    short = (anchors.high - anchors.low < NARROW_GAP_CM / 2) & ~anchors.main
    if not short.any():
        return short
    before, _ = anchors.neighbours(anchors.sequence, seen.position[anchors.first])
    _, after = anchors.neighbours(anchors.sequence, seen.position[anchors.last])

    def near(a: Indices, b: Indices) -> Mask:
        close = np.abs(anchors.cm[a] - anchors.cm[b]) < NARROW_GAP_CM
        return np.asarray((a >= 0) & (b >= 0) & (seen.group[a] == seen.group[b]) & close)

    places = np.sort(seen.group + 1j * anchors.cm)  # complex numbers sort by both parts

    def any_between(low: Doubles, high: Doubles) -> Mask:
        first = np.searchsorted(places, anchors.group + 1j * low, "right")
        return np.asarray(np.searchsorted(places, anchors.group + 1j * high) > first)

    flanked = any_between(anchors.low - NARROW_GAP_CM, anchors.low)
    flanked &= any_between(anchors.high, anchors.high + NARROW_GAP_CM)
    far = ~near(before, anchors.first) & ~near(after, anchors.last)
    return short & far & (flanked | near(before, after))


def cut_into_blocks(anchors: Anchors, chosen: Mask, positions: Sequence[Doubles]) -> list[Block]:
    """Of the groups that have a `chosen` anchor, in map order. `positions` are by entry."""
    seen = anchors.seen
    stretches = [Stretch(k, anchors.rows[anchors.span(k)]) for k in np.flatnonzero(chosen).tolist()]
    stretches = _unnested(stretches, anchors.sequence, lambda stretch: seen.position[stretch.rows])
    stretches = _unnested(stretches, anchors.group, lambda stretch: anchors.cm[stretch.rows])
    others = np.flatnonzero((anchors.label >= 0) & ~np.append(chosen, False)[anchors.label])
    blocks: list[Block] = []
    for group, on_group in sorted(_by_label(stretches, anchors.group).items()):
        held = np.sort(anchors.cm[others[seen.group[others] == group]])
        blocks += _blocks_of(anchors, group, on_group, positions[group], held)
    return blocks


def _by_label(stretches: list[Stretch], label: Indices) -> dict[int, list[Stretch]]:
    found = defaultdict(list)
    for stretch in stretches:
        found[int(label[stretch.anchor])].append(stretch)
    return found


def _unnested(
    stretches: list[Stretch], label: Indices, along: Callable[[Stretch], Doubles]
) -> list[Stretch]:
    """Part each stretch where the middle of a shorter one with its label lies."""
    parted = []
    for alike in _by_label(stretches, label).values():
        values = [along(stretch) for stretch in alike]
        middle, length = np.array([(x[len(x) // 2], abs(x[-1] - x[0])) for x in values]).T
        for stretch, x, own_length in zip(alike, values, length, strict=True):
            way = -1 if x[-1] < x[0] else 1
            cuts = np.unique(np.searchsorted(way * x, way * middle[length < own_length]))
            parts = np.split(stretch.rows, cuts)
            parted += [replace(stretch, rows=rows) for rows in parts if len(rows)]
    return parted


def _blocks_of(
    anchors: Anchors, group: int, stretches: list[Stretch], position: Doubles, held: Doubles
) -> Iterator[Block]:
    """`held` has the cM of other anchors' markers. Loci on no anchor go with the nearer block."""
    cm, places = anchors.cm, np.sort(position)
    stretches = sorted(stretches, key=lambda stretch: cm[stretch.rows[len(stretch.rows) // 2]])
    ranges = [(cm[stretch.rows].min(), cm[stretch.rows].max()) for stretch in stretches]
    layout: list[tuple[float, float, Stretch | None]] = []
    ends = [(-np.inf, -np.inf), *ranges, (np.inf, np.inf)]
    for ((_, reached), (low, high)), stretch in zip(
        pairwise(ends), [*stretches, None], strict=True
    ):
        between = held[(held > reached) & (held < low)]
        if len(between) and between[-1] - between[0] > NARROW_GAP_CM:
            layout.append((between[0], between[-1], None))
        if stretch is not None:
            layout.append((low, high, stretch))
    cuts = [_widest_gap(places, left[1], right[0]) for left, right in pairwise(layout)]
    block = np.searchsorted(np.maximum.accumulate([-np.inf, *cuts])[1:], position)
    for index, (_, _, stretch) in enumerate(layout):
        if stretch is not None:
            block[anchors.seen.entry[stretch.rows]] = index
    order = np.argsort(position, kind="stable")
    for index, (_, _, stretch) in enumerate(layout):
        if len(entries := order[block[order] == index]):
            yield Block(group, entries, stretch)


def _widest_gap(places: Doubles, low: float, high: float) -> float:
    points = np.concatenate([[low], places[(places > low) & (places < high)], [high]])
    widest = int(np.diff(points).argmax())
    return float(points[widest : widest + 2].mean())


def map_neighbours(blocks: Sequence[Block]) -> list[tuple[End, End]]:
    return [((k, 1), (k + 1, 0)) for k, (a, b) in enumerate(pairwise(blocks)) if a.group == b.group]


def reference_neighbours(anchors: Anchors, blocks: Sequence[Block]) -> dict[tuple[End, End], float]:
    """The ends that follow each other in the reference, and how far apart it has them."""
    position = anchors.seen.position
    stretches = sorted(
        (
            anchors.sequence[stretch.anchor],
            position[stretch.rows[len(stretch.rows) // 2]],
            index,
            stretch,
        )
        for index, block in enumerate(blocks)
        if (stretch := block.stretch) is not None
    )
    found = {}
    for (sequence, _, a, first), (following, _, b, second) in pairwise(stretches):
        if sequence == following:
            ends = (a, int(anchors.way[first.anchor] > 0)), (b, int(anchors.way[second.anchor] < 0))
            found[min(ends), max(ends)] = max(
                position[second.rows[0]] - position[first.rows[-1]], 0
            )
    return found

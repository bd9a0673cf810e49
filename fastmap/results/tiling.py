"""The reference's sequences, cut where the map overrules them and laid along the groups."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.results.anchors import (
    FOLLOWED,
    INVERTED,
    Anchored,
    along_genome,
    anchored_markers,
    run_spans,
)
from fastmap.results.record import MapRecord

_SIGNS = {"forward": "+", "reverse": "-", "unknown": "?"}
NESTED_CM = 5.0
"""A piece this far inside both ends of another can go neither before it nor after it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Tile:
    """The bases `start` to `end` of a sequence, counted from 1, and their markers' `rows`."""

    sequence: str
    start: int
    end: int
    orientation: str
    group: int
    start_cm: float
    end_cm: float
    rows: Indices

    @property
    def length(self) -> int:
        return self.end - self.start + 1


def last_markers(result: MapRecord) -> dict[str, int]:
    """How far along each sequence the input's markers reach, placed or not."""
    assert result.reference is not None
    names, bp = result.reference["chromosome"], result.reference["position"]
    rows = np.flatnonzero((names != "") & (bp >= 0))
    rows = rows[np.argsort(bp[rows])]
    return dict(zip(names[rows].tolist(), bp[rows].clip(1).astype(np.int64).tolist(), strict=True))


def tiling(result: MapRecord, lengths: Mapping[str, int]) -> tuple[list[Tile], list[Tile]]:
    """The pieces in map order, and apart from them those that are nested in another.

    Together they hold each base of an anchored sequence once. Cuts are midway between markers.
    """
    markers = anchored_markers(result)
    cm = result.markers["position_cm"][markers.rows]
    orientation = _orientations(result, markers, cm)
    # However many followed anchors a sequence has, they are no reason to cut it.
    stretch = np.where(markers.kind == FOLLOWED, -1, markers.anchor)
    bp, sequence = markers.bp.tolist(), markers.sequence.tolist()
    pieces = []
    start = 1
    for span in run_spans(markers.sequence, stretch, _insertions_before(result, markers, cm)):
        name = markers.sequences[sequence[span.start]]
        is_cut = span.stop < len(bp) and sequence[span.stop] == sequence[span.start]
        end = (bp[span.stop - 1] + bp[span.stop]) // 2 if is_cut else lengths[name]
        if end >= start:  # a marker at 0 can leave its piece no base
            piece = Tile(
                sequence=name,
                start=start,
                end=end,
                orientation=orientation[markers.anchor[span.start]],
                group=int(markers.group[span.start]),
                start_cm=float(cm[span].min()),
                end_cm=float(cm[span].max()),
                rows=markers.rows[span],
            )
            pieces.append(piece)
        start = end + 1 if is_cut else 1
    pieces.sort(key=lambda piece: (piece.group, piece.start_cm + piece.end_cm, piece.rows.min()))
    nested = _nested(result, pieces).tolist()
    return (
        [piece for piece, inside in zip(pieces, nested, strict=True) if not inside],
        [piece for piece, inside in zip(pieces, nested, strict=True) if inside],
    )


def _orientations(result: MapRecord, markers: Anchored, cm: Doubles) -> list[str]:
    """By anchor. The followed anchors of a sequence tell each other's, also by their order."""
    assert result.anchors is not None
    signs = [_SIGNS[word] for word in result.anchors["orientation"].tolist()]
    followed = np.flatnonzero(markers.kind == FOLLOWED)
    for span in run_spans(markers.sequence[followed]):
        is_followed = followed[span]
        rise = cm[is_followed[-1]] - cm[is_followed[0]]
        if rise and markers.anchor[is_followed[0]] != markers.anchor[is_followed[-1]]:
            for anchor in np.unique(markers.anchor[is_followed]).tolist():
                signs[anchor] = "+" if rise > 0 else "-"
    return signs


def _insertions_before(result: MapRecord, markers: Anchored, cm: Doubles) -> Indices:
    """For each marker, a count that changes where its sequence must open for a moved stretch."""
    anchors = result.anchors
    assert anchors is not None
    # In a draft, the part of a chimera is one more scaffold, and no evidence against another.
    kinds = ["moved"] if result.summary["reference"]["draft"] else ["moved", "chimeric"]
    inserted = np.isin(anchors["kind"], kinds)[markers.anchor]
    own, first = np.unique(markers.anchor[inserted], return_index=True)
    middle = (anchors["start_cm"] + anchors["end_cm"])[own] / 2
    guests = np.sort(along_genome(result, markers.group[inserted][first], middle))
    before = np.searchsorted(guests, along_genome(result, markers.group, cm))
    return np.where(markers.kind <= INVERTED, before, 0)


def _nested(result: MapRecord, pieces: list[Tile]) -> Mask:
    group = np.array([piece.group for piece in pieces])
    start = along_genome(result, group, np.array([piece.start_cm for piece in pieces]))
    end = along_genome(result, group, np.array([piece.end_cm for piece in pieces]))
    order = np.argsort(start)
    reach = np.append(-np.inf, np.maximum.accumulate(end[order]))
    return np.asarray(reach[np.searchsorted(start[order], start - NESTED_CM)] > end + NESTED_CM)

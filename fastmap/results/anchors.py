"""What a guided result says of its reference, and which markers make up each anchor."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, Mask, positions_in, run_starts
from fastmap.errors import SettingsError
from fastmap.results.record import MapRecord

KINDS = ("followed", "inverted", "moved", "chimeric")
FOLLOWED, INVERTED = KINDS.index("followed"), KINDS.index("inverted")


@dataclass(frozen=True, eq=False, kw_only=True)
class Anchored:
    """The markers that lie in an anchor, by sequence and then by bp, one for each base.

    `rows` are their rows in the map, and `anchor` their anchors' rows. `sequence` is an index in
    `sequences`, which are in map order, `group` one in the table of groups, and `kind` one in
    `KINDS`.
    """

    sequences: list[str]
    rows: Indices
    sequence: Indices
    bp: Indices
    group: Indices
    anchor: Indices
    kind: Indices


def on_genome(chromosomes: Any, positions_bp: NDArray[Any] | None) -> Mask:
    """The markers that have both. Programs write 0 for an unknown chromosome or base."""
    if chromosomes is None or positions_bp is None:
        return np.zeros(0, bool)
    return np.array([name not in ("", "0") for name in chromosomes], bool) & (positions_bp > 0)


def why_no_genome(result: MapRecord) -> str | None:
    """Why the map has no anchors in base pairs, if it has none."""
    if result.reference is None:
        return "this map was built without --reference"
    if result.summary["reference"]["unit"] != "bp":
        return "this map's --reference was in cM"
    if result.anchors is None:
        return "this map's --reference did not fit the cross"
    if not (result.anchors["kind"] == "followed").any():
        return "this map follows no stretch of its --reference"
    return None


def follows_the_input(result: MapRecord) -> bool:
    """Whether the map's reference has the sequences and positions of the input itself."""
    table, genotypes = result.reference, result.genotypes
    return (
        table is not None
        and tuple(table["chromosome"]) == genotypes.chromosomes
        and np.array_equal(table["position"], np.asarray(genotypes.positions_bp))
    )


def require_genome(result: MapRecord, subject: str) -> None:
    if reason := why_no_genome(result):
        raise SettingsError(f"{subject} needs a reference in base pairs, and {reason}")


def anchored_markers(result: MapRecord) -> Anchored:
    """Strays are not among them, nor markers whose place in their group is not known."""
    table, anchors = result.markers, result.anchors
    assert anchors is not None
    by_kind = np.argsort(anchors["kind"] != "followed", kind="stable")
    sequences = list(dict.fromkeys(anchors["chromosome"][by_kind].tolist()))
    kind = positions_in(KINDS, table["reference"])
    sequence = positions_in(sequences, table["chromosome"])
    group = np.repeat(np.arange(len(result.groups["group"])), result.groups["markers"])
    rows = np.flatnonzero((kind >= 0) & (sequence >= 0) & table.get("place_known", True))
    rows = rows[np.lexsort((kind[rows], table["position_bp"][rows], sequence[rows]))]
    rows = rows[run_starts(sequence[rows], table["position_bp"][rows])[:-1]]
    kind, sequence, group, bp = kind[rows], sequence[rows], group[rows], table["position_bp"][rows]

    stride = int(anchors["reference_end"].max(initial=bp.max(initial=0))) + 1
    offset = positions_in(sequences, anchors["chromosome"]) * stride
    place = sequence * stride + bp
    first = np.searchsorted(place, offset + anchors["reference_start"])
    last = np.searchsorted(place, offset + anchors["reference_end"], side="right")
    own_kind = positions_in(KINDS, anchors["kind"])
    own_group = positions_in(result.groups["group"], anchors["group"])
    anchor = np.full(len(rows), -1)
    # The widest go first, so that an anchor inside another keeps its markers.
    for index in np.argsort(first - last, kind="stable").tolist():
        span = slice(first[index], last[index])
        anchor[span][(kind[span] == own_kind[index]) & (group[span] == own_group[index])] = index
    kept = anchor >= 0
    return Anchored(
        sequences=sequences,
        rows=rows[kept],
        sequence=sequence[kept],
        bp=bp[kept],
        group=group[kept],
        anchor=anchor[kept],
        kind=kind[kept],
    )


def run_spans(*columns: NDArray[Any]) -> list[slice]:
    bounds = run_starts(*columns).tolist()
    return list(map(slice, bounds[:-1], bounds[1:]))


def along_genome(result: MapRecord, group: NDArray[Any], cm: NDArray[Any]) -> Doubles:
    """Positions in groups as one rising number, so that one search serves all groups."""
    return np.asarray(group * (np.ptp(result.markers["position_cm"]) + 1.0) + cm)

"""`Match`: the markers that two maps share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Indices, positions_in
from fastmap.errors import InputError
from fastmap.places import Places


@dataclass(frozen=True)
class Match:
    """Two maps, and the rows in each of the markers that they share."""

    ours: Places
    other: Places
    our_rows: Indices
    other_rows: Indices


def match_markers(ours: Places, other: Places) -> Match:
    rows = positions_in(other.markers, ours.markers)
    if (rows < 0).all():
        raise InputError(
            f"the two maps share no marker: one has names like {ours.markers[0]!r}, "
            f"the other like {other.markers[0]!r}"
        )
    return Match(ours, other, np.flatnonzero(rows >= 0), rows[rows >= 0])

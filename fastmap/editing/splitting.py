"""Cut a group in pieces. Each keeps its distances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fastmap.editing.refitting import refitted, sex_locus
from fastmap.editing.reopened import Reopened
from fastmap.errors import SettingsError
from fastmap.findings.finding import listed
from fastmap.model.fitted import LinkageGroup
from fastmap.route.parts import pieces_of
from fastmap.screen.sex.chromosome import holds_the_hemizygous


def split_group(opened: Reopened, index: int, places_cm: Sequence[float]) -> Reopened:
    """The pieces take its place in the list."""
    groups = list(opened.model.groups)
    group, taken = groups[index], {group.name for group in groups}
    cuts = sorted({_row_after(group, cm) for cm in places_cm})
    pieces = pieces_of(group, opened.evidence.loci_of(group.marker), cuts, taken)
    autosomal = _autosomal(opened, pieces) if group.sex_chromosome else []
    silent = next((other.silent_parent for other in groups if not other.sex_chromosome), None)
    for k in autosomal:
        pieces[k] = replace(pieces[k], sex_chromosome=False, silent_parent=silent)
    groups[index : index + 1] = pieces
    after, made = group.cm[np.array(cuts) - 1].tolist(), [piece.name for piece in pieces]
    where = listed(f"{cm:.1f}" for cm in after)
    opened = opened.with_groups(groups).recorded(
        "split",
        f"Split {group.name} after {where} cM, into {listed(made)}.",
        group=group.name,
        positions_cm=after,
        into=made,
        cuts=[_cut_before(opened, group, row) for row in cuts],
    )
    # A sex chromosome has the distances of one sex, and an autosome those of both.
    return refitted(opened, [index + k for k in autosomal])


def _cut_before(opened: Reopened, group: LinkageGroup, row: int) -> dict[str, list[Any]]:
    """For a merge that takes it back: its two markers, and each parent's chain across it."""
    pair = [row - 1, row]
    (gap,), (first,) = np.diff(group.position[pair]), np.diff(group.p1_position[pair])
    return {
        "between": [opened.model.markers[marker] for marker in group.marker[pair]],
        "chain_cm": [float(first), float(2 * gap - first)],
    }


def _row_after(group: LinkageGroup, place_cm: float) -> int:
    """The first row beyond the gap at this place; of several that it can mean, the widest."""
    cm = group.cm
    # Findings give the start of a gap to one decimal, and map.csv to four.
    rounding = 0.05 if round(place_cm, 1) == place_cm else 0.00005
    widths = np.diff(cm) * ((cm[:-1] <= place_cm + rounding) & (cm[1:].round(4) > place_cm))
    if not widths.any() or place_cm >= cm[-1]:
        raise SettingsError(
            f"cannot split {group.name} at {place_cm:g} cM: its markers lie from {cm[0]:.1f} to "
            f"{cm[-1]:.1f} cM, and each piece needs one"
        )
    return int(widths.argmax()) + 1


def _autosomal(opened: Reopened, pieces: Sequence[LinkageGroup]) -> list[int]:
    """The pieces of a sex chromosome that show nothing of sex."""
    if (sex := opened.cross.sex) is not None:
        counts = np.array([sex.hemizygous[piece.marker].sum() for piece in pieces])
        return np.flatnonzero(~holds_the_hemizygous(counts)).tolist()
    locus = sex_locus(opened, pieces)
    return [k for k in range(len(pieces)) if locus is not None and k != locus.group]

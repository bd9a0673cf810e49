"""`OnReference`: what a result says of its reference, by marker, so that it can follow an edit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import NormalDist
from typing import Any

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask, positions_in
from fastmap.model.fitted import LinkageGroup
from fastmap.reference.anchor_markers import AnchorMarkers
from fastmap.reference.anchors import Anchors
from fastmap.reference.conflicts import FOLLOWED, KINDS, classify
from fastmap.reference.positions import Reference
from fastmap.results.linkage_map import LinkageMap
from fastmap.views.reference import Stretches, with_stretches


@dataclass(frozen=True, eq=False, kw_only=True)
class OnReference:
    """Arrays are by marker of the input, and as in `Stretches`. `facts` are the summary's."""

    reference: Reference
    facts: dict[str, Any]
    label: Indices
    kind: Indices
    oriented: Mask
    lod: Doubles

    @classmethod
    def stored_in(cls, result: LinkageMap) -> OnReference | None:
        if (reference := Reference.stored_in(result)) is None:
            return None
        table, size = result.markers, len(result.genotypes.markers)
        placed = positions_in(result.genotypes.markers, table["marker"])
        (label, kind), oriented, lod = (
            np.full((2, size), -1),
            np.zeros(size, bool),
            np.full(size, np.nan),
        )
        kind[placed] = positions_in(KINDS, table["reference"])
        if (anchors := result.anchors) is not None and (conflicts := result.conflicts) is not None:
            label[placed] = _anchor_rows(result)
            oriented = np.append(anchors["orientation"] != "unknown", False)[label]
            first = positions_in(result.genotypes.markers, conflicts["first_marker"])
            by_anchor = np.full(len(anchors["kind"]) + 1, np.nan)
            by_anchor[label[first]] = conflicts["lod"]
            lod[label >= 0], lod[first] = by_anchor[label[label >= 0]], conflicts["lod"]
        facts = result.summary["reference"]
        return cls(
            reference=reference, facts=facts, label=label, kind=kind, oriented=oriented, lod=lod
        )

    def usable(self) -> Reference:
        """Without the sequences that did not fit the cross."""
        misfits = positions_in(self.reference.names, self.facts["set_aside"])
        return self.reference.without(np.isin(self.reference.sequence, misfits))

    def anchors(self, groups: Sequence[LinkageGroup]) -> Anchors:
        """A row for each placed marker, at its position on the hidden chain."""
        marker = np.concatenate([group.marker for group in groups])
        number = np.repeat(np.arange(len(groups)), [len(group.marker) for group in groups])
        widths = np.concatenate([np.diff(group.interval_cm)[:, 0] for group in groups])
        rows = np.arange(len(marker))
        seen = AnchorMarkers(
            marker=marker,
            locus=rows,
            group=number,
            entry=rows,
            cm=np.concatenate([group.position for group in groups]),
            variance=np.square(widths / 2 / NormalDist().inv_cdf(0.95)),
            sequence=self.reference.sequence[marker],
            position=self.reference.position[marker],
        )
        label = self.label[marker]
        anchors = Anchors.of(seen, np.where(label < 0, -1, label * len(groups) + number))
        # The map lists an anchor's markers in the reference's order, or against it.
        way = np.where(anchors.last < anchors.first, -1, 1)
        along = seen.position[anchors.last] > seen.position[anchors.first]
        return replace(anchors, way=way, oriented=self.oriented[marker[anchors.first]] & along)

    def regrouped(self, groups: Sequence[LinkageGroup], changed: Sequence[int]) -> OnReference:
        """After a split or a merge that has made the `changed` groups."""
        if not self.facts["fits"] or len(anchors := self.anchors(groups)) == 0:
            return self
        marker, fused = anchors.seen.marker, np.arange(len(anchors))
        position, in_map_order = anchors.seen.position, np.argsort(anchors.first)
        for a, b in pairwise(in_map_order[np.isin(anchors.group[in_map_order], changed)].tolist()):
            low, high = (
                (a, b) if position[anchors.first[a]] < position[anchors.first[b]] else (b, a)
            )
            after = anchors.neighbours(anchors.sequence[[low]], position[anchors.last[[low]]])[1]
            way = 1 if low == a else -1
            runs_on = all(anchors.way[k] == way or not anchors.oriented[k] for k in (a, b))
            if runs_on and anchors.group[a] == anchors.group[b] and anchors.label[after[0]] == high:
                fused[b] = fused[a]
        label = np.full(len(self.label), -1)
        label[marker] = np.append(fused, -1)[anchors.label]
        oriented = np.append(np.bincount(fused, anchors.oriented) > 0, False)[label]
        moved = replace(self, label=label, oriented=oriented)
        anchors, kind, lod = moved.anchors(groups), self.kind.copy(), self.lod.copy()
        judged = np.isin(anchors.sequence, anchors.sequence[np.isin(anchors.group, changed)])
        rows = anchors.rows[judged.repeat(anchors.size)]
        kind[marker[rows]] = classify(anchors)[anchors.label[rows]]
        lod[(kind != self.kind) | (kind == FOLLOWED)] = np.nan
        return replace(moved, kind=kind, lod=lod)

    def added_to(self, result: LinkageMap) -> LinkageMap:
        assert result.model is not None
        if not self.facts["fits"]:
            return with_stretches(result, self.reference, self.facts, None)
        anchors = self.anchors(result.model.groups)
        placed = anchors.seen.marker
        stretches = Stretches(
            label=anchors.label,
            kind=self.kind[placed],
            way=np.append(anchors.way * anchors.oriented, 0)[anchors.label],
            lod=self.lod[placed],
        )
        return with_stretches(result, self.reference, self.facts, stretches)


def _anchor_rows(result: LinkageMap) -> Indices:
    """For each row of the map, that of its anchor or -1."""
    table, anchors = result.markers, result.anchors
    assert anchors is not None
    rows_of = defaultdict(list)
    for row, key in enumerate(
        zip(table["group"], table["chromosome"], table["reference"], strict=True)
    ):
        rows_of[key].append(row)
    given, cm = table.get("reference_cm", table.get("position_bp")), table["position_cm"]
    assert given is not None
    label = np.full(len(cm), -1)
    # The largest go first, so that an anchor inside another keeps its markers.
    for k in np.argsort(-anchors["markers"], kind="stable").tolist():
        rows = np.array(rows_of[anchors["group"][k], anchors["chromosome"][k], anchors["kind"][k]])
        inside = (given[rows] >= anchors["reference_start"][k]) & (
            cm[rows] >= anchors["start_cm"][k]
        )
        inside &= (given[rows] <= anchors["reference_end"][k]) & (cm[rows] <= anchors["end_cm"][k])
        label[rows[inside]] = k
    return label

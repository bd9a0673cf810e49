"""A guided map's groups, its columns on the reference, and the tables of anchors and conflicts."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from fastmap.arrays import Indices, Mask, run_starts
from fastmap.reference.conflicts import FOLLOWED, KINDS, STRAY
from fastmap.reference.guided import Guidance
from fastmap.reference.positions import Reference
from fastmap.reference.verdict import Verdict
from fastmap.results.linkage_map import LinkageMap
from fastmap.results.summary import DoubtfulJoin
from fastmap.results.tables import Table, text_column

_MEASURED_LOD = 1.0  # with less, a gap could as well be endless


def with_reference(result: LinkageMap, reference: Reference, guidance: Guidance) -> LinkageMap:
    """The reference's columns take the place of the input's. The summary gains `reference`."""
    assert result.model is not None
    placed = np.concatenate([group.marker for group in result.model.groups])
    stored, markers = reference.table(), dict(result.markers)
    markers.pop("position_bp", None)
    markers["chromosome"] = stored["chromosome"][placed]
    column = "position_bp" if reference.unit == "bp" else "reference_cm"
    markers[column] = reference.as_reported(reference.position[placed])
    markers["reference"] = np.full(len(placed), "", object)
    verdict = guidance.followed.verdict if guidance.followed else None
    facts: dict[str, Any] = {
        "unit": reference.unit,
        "fits": verdict is not None,
        "draft": verdict is not None and verdict.anchors.of_draft,
        "agreement": guidance.agreement,
        "set_aside": [reference.names[k] for k in guidance.misfits],
        "unlinked_gaps": [],
    }
    result = replace(
        result, markers=markers, reference=stored, summary=result.summary | {"reference": facts}
    )
    if verdict is None:
        return result
    anchor_marker = np.empty(len(reference.sequence), np.int64)
    anchor_marker[verdict.anchors.seen.marker] = np.arange(len(verdict.anchors.seen))
    markers["reference"] = text_column([*KINDS, ""])[verdict.kind[anchor_marker[placed]]]
    assert guidance.followed is not None
    by_group = np.array([turned for _, turned in guidance.followed.names(reference)])
    turned = by_group[verdict.anchors.seen.group[anchor_marker[placed]]]
    anchors, conflicts = _stretches(markers, column, verdict, anchor_marker[placed], turned)
    joins = result.summary["joins"]
    bridged = [link for link in joins["doubtful"] if _is_bridged(markers, link)]
    facts["unlinked_gaps"] = [
        {name: value for name, value in link.items() if name != "probability"}
        for link in bridged
        if link["lod"] < _MEASURED_LOD
    ]
    joins = joins | {"doubtful": [link for link in joins["doubtful"] if link not in bridged]}
    if not facts["draft"]:  # two of a genome's chromosomes are not in doubt
        joins["not_made"] = [
            join | {"doubtful": not join["end_to_end"]} for join in joins["not_made"]
        ]

    def untied(names: list[str]) -> list[str]:
        """The reference ties a group's two sets of markers together, where it has most of them."""
        lacking = markers["reference"] == ""
        return [
            name
            for name in names
            if facts["draft"] or lacking[markers["group"] == name].mean() > 0.5
        ]

    summary = result.summary | {
        "joins": joins,
        "dominant_repulsion": untied(result.summary["dominant_repulsion"]),
        "parents_loosely_tied": untied(result.summary["parents_loosely_tied"]),
    }
    return replace(result, anchors=anchors, conflicts=conflicts, summary=summary)


def _is_bridged(markers: Table, link: DoubtfulJoin) -> bool:
    """Whether a reference sequence has its place on both sides of a gap."""
    of_link = (markers["group"] == link["group"]) & np.isin(
        markers["reference"], ["followed", "inverted"]
    )
    before = markers["position_cm"][of_link] < link["position_cm"] + link["gap_cm"] / 2
    names = markers["chromosome"][of_link]
    return not set(names[before]).isdisjoint(names[~before])


def _stretches(
    markers: Table, column: str, verdict: Verdict, anchor_marker: Indices, turned: Mask
) -> tuple[Table, Table]:
    """A stray is a stretch of one marker here. The last two are by row of the map."""
    anchors, kind = verdict.anchors, verdict.kind[anchor_marker]
    label = np.where(
        kind == STRAY, len(anchors) + np.arange(len(kind)), anchors.label[anchor_marker]
    )
    rows = np.flatnonzero(label >= 0)
    rows = rows[np.argsort(label[rows], kind="stable")]
    starts = run_starts(label[rows])
    first, last = rows[starts[:-1]], rows[starts[1:] - 1]
    way = np.append(anchors.way * anchors.oriented, 0)[np.minimum(label[first], len(anchors))]
    table: Table = {
        "kind": markers["reference"][first],
        "first_marker": markers["marker"][first],
        "last_marker": markers["marker"][last],
        "markers": np.diff(starts),
        "chromosome": markers["chromosome"][first],
        "reference_start": np.minimum.reduceat(markers[column][rows], starts[:-1]),
        "reference_end": np.maximum.reduceat(markers[column][rows], starts[:-1]),
        "group": markers["group"][first],
        "start_cm": markers["position_cm"][first],
        "end_cm": markers["position_cm"][last],
        "orientation": text_column(["unknown", "forward", "reverse"])[
            np.where(turned[first], -way, way)
        ],
        "lod": np.fmax.reduceat(verdict.lod[anchor_marker[rows]], starts[:-1]),
    }
    order = np.argsort(first)

    def part(chosen: Mask, names: list[str]) -> Table:
        return {name: table[name][order[chosen[order]]] for name in names}

    of_anchors = ["group", "chromosome", "reference_start", "reference_end", "start_cm", "end_cm"]
    return (
        part(kind[first] != STRAY, [*of_anchors, "orientation", "markers", "kind"]),
        part(kind[first] != FOLLOWED, [name for name in table if name != "orientation"]),
    )

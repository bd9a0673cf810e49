"""A guided map's groups, its columns on the reference, and the tables of anchors and conflicts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask, run_starts
from fastmap.reference.conflicts import FOLLOWED, KINDS, STRAY
from fastmap.reference.guided import Guidance
from fastmap.reference.positions import Reference
from fastmap.results.linkage_map import LinkageMap
from fastmap.results.summary import JoinMade
from fastmap.results.tables import Table, text_column

_MEASURED_LOD = 1.0  # with less, a gap could as well be endless


@dataclass(frozen=True, eq=False, kw_only=True)
class Stretches:
    """By row of the map: its anchor's `label` or -1, its `kind` in `KINDS` or -1, and its `lod`.

    `way` is 1 where cM rise with the reference, -1 where they fall, and 0 where that is unknown.
    """

    label: Indices
    kind: Indices
    way: Indices
    lod: Doubles


def with_reference(result: LinkageMap, reference: Reference, guidance: Guidance) -> LinkageMap:
    """The reference's columns take the place of the input's. The summary gains `reference`."""
    followed = guidance.followed
    facts: dict[str, Any] = {
        "unit": reference.unit,
        "fits": followed is not None,
        "draft": followed is not None and followed.verdict.anchors.of_draft,
        "agreement": guidance.agreement,
        "set_aside": [reference.names[k] for k in guidance.misfits],
    }
    if followed is None:
        return with_stretches(result, reference, facts, None)
    verdict, anchors = followed.verdict, followed.verdict.anchors
    anchor_marker = np.empty(len(reference.sequence), np.int64)
    anchor_marker[anchors.seen.marker] = np.arange(len(anchors.seen))
    rows = anchor_marker[_placed(result)]
    turned = np.array([turned for _, turned in followed.names(reference)])[anchors.seen.group[rows]]
    way = np.append(anchors.way * anchors.oriented, 0)[anchors.label[rows]]
    stretches = Stretches(
        label=anchors.label[rows],
        kind=verdict.kind[rows],
        way=np.where(turned, -way, way),
        lod=verdict.lod[rows],
    )
    return with_stretches(result, reference, facts, stretches)


def _placed(result: LinkageMap) -> Indices:
    assert result.model is not None
    return np.concatenate([group.marker for group in result.model.groups])


def with_stretches(
    result: LinkageMap, reference: Reference, facts: dict[str, Any], stretches: Stretches | None
) -> LinkageMap:
    """The same from the `facts` for the summary. A reference that does not fit has no stretches."""
    placed, facts = _placed(result), facts | {"unlinked_gaps": []}
    stored, markers = reference.table(), dict(result.markers)
    markers.pop("position_bp", None)
    markers["chromosome"] = stored["chromosome"][placed]
    column = "position_bp" if reference.unit == "bp" else "reference_cm"
    markers[column] = reference.as_reported(reference.position[placed])
    markers["reference"] = np.full(len(placed), "", object)
    result = replace(
        result, markers=markers, reference=stored, summary=result.summary | {"reference": facts}
    )
    if stretches is None:
        return result
    markers["reference"] = text_column([*KINDS, ""])[stretches.kind]
    anchors, conflicts = _tables(markers, column, stretches)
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


def _is_bridged(markers: Table, link: JoinMade) -> bool:
    """Whether a reference sequence has its place on both sides of a gap."""
    of_link = (markers["group"] == link["group"]) & np.isin(
        markers["reference"], ["followed", "inverted"]
    )
    before = markers["position_cm"][of_link] < link["position_cm"] + link["gap_cm"] / 2
    names = markers["chromosome"][of_link]
    return not set(names[before]).isdisjoint(names[~before])


def _tables(markers: Table, column: str, stretches: Stretches) -> tuple[Table, Table]:
    """Of anchors and of conflicts. A stray is a stretch of one marker here."""
    kind, label = stretches.kind, stretches.label
    label = np.where(kind == STRAY, label.max() + 1 + np.arange(len(kind)), label)
    rows = np.flatnonzero(label >= 0)
    rows = rows[np.argsort(label[rows], kind="stable")]
    starts = run_starts(label[rows])
    first, last = rows[starts[:-1]], rows[starts[1:] - 1]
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
        "orientation": text_column(["unknown", "forward", "reverse"])[stretches.way[first]],
        "lod": np.fmax.reduceat(stretches.lod[rows], starts[:-1]),
    }
    order = np.argsort(first)

    def part(chosen: Mask, names: list[str]) -> Table:
        return {name: table[name][order[chosen[order]]] for name in names}

    of_anchors = ["group", "chromosome", "reference_start", "reference_end", "start_cm", "end_cm"]
    return (
        part(kind[first] != STRAY, [*of_anchors, "orientation", "markers", "kind"]),
        part(kind[first] != FOLLOWED, [name for name in table if name != "orientation"]),
    )

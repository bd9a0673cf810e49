"""The page's section on where the cross overrules the reference."""

from __future__ import annotations

from collections import Counter

import numpy as np

from fastmap.arrays import Indices
from fastmap.report import markup
from fastmap.report.markup import formatted
from fastmap.results.linkage_map import LinkageMap, counted
from fastmap.results.tables import Table, row_count

_MOST_CONFLICTS = 2000


def listed_conflicts(table: Table) -> Indices:
    """The rows on the page: stretches, and then strays."""
    return np.argsort(table["kind"] == "stray", kind="stable")[:_MOST_CONFLICTS]


def conflicts_section(result: LinkageMap) -> str:
    if result.reference is None:
        return ""
    if (table := result.conflicts) is None:
        return markup.paragraph("The reference does not fit the cross, and did not guide the map.")
    followed = int((result.markers["reference"] == "followed").sum())
    located = int((result.markers["reference"] != "").sum())
    opening = f"The map follows the reference at {followed:,} of {counted(located, 'marker')}."
    if not row_count(table):
        return markup.paragraph(f"{opening} The cross overrules it nowhere.")
    kinds = Counter(table["kind"].tolist())
    tally = ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common())
    rows, unit = listed_conflicts(table), result.summary["reference"]["unit"]

    def spans(start: str, end: str, style: str) -> list[str]:
        return joined(formatted(table[start][rows], style), formatted(table[end][rows], style))

    def joined(starts: list[str], ends: list[str]) -> list[str]:
        return [a if a == b else f"{a} to {b}" for a, b in zip(starts, ends, strict=True)]

    style = ",.0f" if unit == "bp" else ".1f"
    columns = {
        "Kind": table["kind"][rows].tolist(),
        "Sequence": table["chromosome"][rows].tolist(),
        f"Reference, {unit}": spans("reference_start", "reference_end", style),
        "Group": table["group"][rows].tolist(),
        "Map, cM": spans("start_cm", "end_cm", ".1f"),
        "Markers": formatted(table["markers"][rows], ","),
        "LOD": formatted(table["lod"][rows], ",.1f"),
        "Names": joined(table["first_marker"][rows].tolist(), table["last_marker"][rows].tolist()),
    }
    note = (
        "A stray is a lone marker that the cross puts elsewhere than the reference does. The LOD "
        "is the log10 of how much likelier the calls are with the map's order than with the "
        "reference's. Choose a row to see its place on the map."
    )
    if len(rows) < row_count(table):
        note += f" These are the first {len(rows):,}; conflicts.csv has them all."
    return (
        markup.paragraph(f"{opening} Conflicts: {tally}.")
        + markup.table("conflict-table", columns, left=("Sequence", "Group", "Names"))
        + markup.paragraph(note, "note")
    )

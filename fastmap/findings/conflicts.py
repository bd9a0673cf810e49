"""Findings on a reference that was given to guide the map."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fastmap.findings.finding import Finding, finding, listed
from fastmap.results.linkage_map import LinkageMap, counted
from fastmap.results.tables import Table


def about_conflicts(result: LinkageMap) -> Iterator[Finding]:
    if (facts := result.summary.get("reference")) is None:
        return
    if result.conflicts is None:
        why = "it gives no linked marker a position"
        if facts["agreement"] is not None:
            why = f"only {facts['agreement']:.0%} of the map follows it"
        yield finding("reference_misfit", f"The reference does not fit, and was not used: {why}.")
        return
    if names := facts["set_aside"]:
        yield finding(
            "reference_misfit",
            f"The reference does not fit on {listed(names)}, whose markers were placed by linkage.",
        )
    table = result.conflicts
    strays = table["kind"] == "stray"
    if len(rows := np.flatnonzero(~strays)):
        rows = rows[np.argsort(-table["markers"][rows], kind="stable")]
        yield finding(
            "reference_overruled",
            f"The cross overrules the reference in {len(rows):,} "
            f"{'stretch' if len(rows) == 1 else 'stretches'}: "
            f"{listed(_stretch(table, row, facts['unit']) for row in rows.tolist())}.",
        )
    if count := int(strays.sum()):
        yield finding(
            "reference_overruled",
            f"The cross puts {counted(count, 'marker')} elsewhere than the reference does: "
            f"{listed(table['first_marker'][strays])}.",
        )
    if gaps := facts["unlinked_gaps"]:
        named = (f"{gap['group']} (from {gap['position_cm']:.0f} cM)" for gap in gaps)
        yield finding(
            "reference_gap",
            f"The cross shows next to no linkage across a gap in {listed(named)}. The join rests "
            "on the reference, and the gap's width is little more than a guess.",
            groups=(gap["group"] for gap in gaps),
        )


def _stretch(table: Table, row: int, unit: str) -> str:
    scale, unit = (1e6, "Mb") if unit == "bp" else (1, unit)
    start, end = (table[name][row] / scale for name in ("reference_start", "reference_end"))
    why = "by an edit" if np.isnan(lod := table["lod"][row]) else f"LOD {lod:.0f}"
    return f"{table['chromosome'][row]} {start:.2f}-{end:.2f} {unit} ({table['kind'][row]}, {why})"

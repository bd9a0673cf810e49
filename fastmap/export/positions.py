"""Formats that hold positions only: MapChart, JoinMap and ALLMAPS."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

from fastmap.errors import SettingsError
from fastmap.export.draft import UNREADABLE, ExportDraft
from fastmap.results.linkage_map import counted, group_bounds

_ONE_WORD = UNREADABLE + r"|\s"


def mapchart(draft: ExportDraft) -> None:
    # A line that starts with one of these words opens a new group.
    unfit = _ONE_WORD + r"|(?<=^(?i:group))$|(?<=^(?i:chrom))$"
    draft.add_text("mapchart.mct", list(_listing(draft, "GROUP", unfit)))


def joinmap(draft: ExportDraft) -> None:
    # R/qtl's reader of these files takes any line that holds "group" for a heading.
    unfit = _ONE_WORD + r"|(?<=g)(?=roup)|(?<=^(?i:group))$"
    draft.add_text("joinmap.map", list(_listing(draft, "group", unfit)))


def allmaps(draft: ExportDraft) -> None:
    table = draft.result.markers
    known = "chromosome" in table and "position_bp" in table
    if not known or not (kept := (table["chromosome"] != "") & (table["position_bp"] > 0)).any():
        raise SettingsError(
            "ALLMAPS needs each marker's scaffold and position, and the input gave none. Build "
            "the map from a VCF, or from a table with chromosome and position columns."
        )
    unfit = UNREADABLE + "|:"
    draft.add_csv(
        "allmaps.csv",
        ["ScaffoldID", "ScaffoldPosition", "LinkageGroup", "GeneticPosition"],
        [
            draft.names("scaffold", table["chromosome"][kept], unfit=unfit),
            table["position_bp"][kept],
            draft.names("group", table["group"][kept], unfit=unfit),
            table["position_cm"][kept],
        ],
    )
    if left_out := int((~kept).sum()):
        draft.notes.append(f"Left out: {counted(left_out, 'marker')} with no physical position.")


def _listing(draft: ExportDraft, keyword: str, unfit: str) -> Iterator[str]:
    result = draft.result
    markers = draft.names("marker", result.markers["marker"], unfit=unfit)
    groups = draft.names("group", result.groups["group"], unfit=unfit)
    positions = result.markers["position_cm"].tolist()
    yield "; Linkage map by fastmap, in cM"
    for group, (start, end) in zip(groups, pairwise(group_bounds(result)), strict=True):
        yield f"\n{keyword} {group}"
        yield from (f"{markers[row]}\t{positions[row]:.3f}" for row in range(start, end))

"""Formats that hold positions only: MapChart, JoinMap and ALLMAPS."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

from fastmap.errors import SettingsError
from fastmap.export.draft import UNREADABLE, ExportDraft
from fastmap.results.anchors import on_genome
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
    located = on_genome(table.get("chromosome"), table.get("position_bp"))
    if not located.any():
        raise SettingsError(
            "ALLMAPS needs each marker's scaffold and position, and the input gave none. Build "
            "the map from a VCF, or from a table with chromosome and position columns."
        )
    if not (kept := located & table.get("place_known", True)).any():
        raise SettingsError("no marker with a physical position has a known place on this map")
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
    if left_out := int((~located).sum()):
        draft.notes.append(f"Left out: {counted(left_out, 'marker')} with no physical position.")
    if vague := int((located & ~kept).sum()):
        draft.notes.append(f"Left out: {counted(vague, 'marker')} with a group but no known place.")


def _listing(draft: ExportDraft, keyword: str, unfit: str) -> Iterator[str]:
    result = draft.result
    markers = draft.names("marker", result.markers["marker"], unfit=unfit)
    groups = draft.names("group", result.groups["group"], unfit=unfit)
    positions = result.markers["position_cm"].tolist()
    if "place_known" in result.markers and (vague := int((~result.markers["place_known"]).sum())):
        draft.notes.append(
            f"The position of {counted(vague, 'marker')} is not known, and only stands for the "
            "group; see `place_known` in map.csv."
        )
    yield "; Linkage map by fastmap, in cM"
    for group, (start, end) in zip(groups, pairwise(group_bounds(result)), strict=True):
        yield f"\n{keyword} {group}"
        yield from (f"{markers[row]}\t{positions[row]:.3f}" for row in range(start, end))

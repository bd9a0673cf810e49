"""The columns of a map, from a table with or without a header, or from a listing of groups."""

from __future__ import annotations

import re

from fastmap.formats.columns import Column, Table, read_columns
from fastmap.formats.text.rows import all_rows, sniff_delimiter, split_row
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import BLANKS, heading, number, shown

_MARKER = (
    *("marker", "markers", "locus", "snp", "marker_name", "marker_id", "locus_name", "locus_id"),
    *("snp_name", "snp_id", "loci", "rs", "rsid", "variant_id", "probeset_id", "name", "id"),
)
_OF_A_MAP = ("group", "lg", "linkage_group")
_OF_A_GENOME = (
    *("chromosome", "chr", "chrom", "chromosome_name", "chromosome_id", "chr_name", "chr_id"),
    *("scaffold", "scaffold_id", "contig", "contig_id", "seqid", "seqname", "seqnames"),
)
_GENETIC = (
    *("position_cm", "cm", "pos_cm", "cm_position", "genetic_position", "genetic_position_cm"),
    *("map_position", "map_position_cm"),
)
_PHYSICAL = (
    *("position_bp", "pos_bp", "bp", "bp_position", "physical_position", "physical_position_bp"),
    *("physical_pos", "position_mb", "pos_mb", "mb", "mbp", "position_mbp", "pos_mbp"),
    *("physical_position_mb", "physical_position_mbp", "position_kb", "pos_kb", "kb"),
)
_NO_UNIT = (
    *("position", "pos", "snp_position", "snp_pos", "chr_position", "chr_pos", "chrom_pos"),
    *("coordinate", "location", "mapinfo", "start"),
)
COLUMNS = {
    "marker": Column(_MARKER, names_rows=True),
    # These two only demand one column of each kind, of which `chosen` then takes the right one.
    "any group": Column((*_OF_A_MAP[:2], *_OF_A_GENOME, *_OF_A_MAP)),
    "any position": Column((*_GENETIC[:2], *_NO_UNIT, *_GENETIC, *_PHYSICAL)),
    "linkage group": Column(_OF_A_MAP, required=False),
    "chromosome": Column(_OF_A_GENOME, required=False),
    "cM": Column(_GENETIC, required=False),
    "physical": Column(_PHYSICAL, required=False),
    "no unit": Column(_NO_UNIT, required=False),
    "place known": Column(("place_known",), required=False),
}
_PLINK_COLUMNS = {"chromosome": "chromosome", "marker": "marker", "cM": "cM", "physical": "bp"}
WHAT = "a map of marker, group and position"
_GROUP_LINE = re.compile(r"\s*group\s+([^,]*\S)\s*", re.IGNORECASE)


def read_table(source: Source) -> Table:
    """With those of `COLUMNS` that the file has."""
    if _is_listing(source):
        return _listing(source)
    if _is_plink(source):
        return _plink(source)
    return _without_header(source) or read_columns(source, COLUMNS, WHAT)


def _without_header(source: Source) -> Table | None:
    """Three columns, of which only the markers' has names that all differ.

    Every program that writes such a file puts the group before the position.
    """
    if len(source.sheet_names) > 1 or not source.head:
        return None
    delimiter = sniff_delimiter([line for _, line in source.head])
    first = split_row(source, *source.head[0], delimiter).cells
    if len(first) != 3 or all(number(cell) is None for cell in first):
        return None
    rows = list(all_rows(source, delimiter))
    if any(len(row.cells) != 3 for row in rows):
        return None
    columns = [[row.cells[at] for row in rows] for at in range(3)]
    names = [
        at
        for at, column in enumerate(columns)
        if len(set(column)) == len(rows) and all(number(cell) is None for cell in column)
    ]
    if len(names) != 1:
        return None
    markers, (groups, positions) = columns.pop(names[0]), columns
    if any(number(cell) is None and cell.upper() not in BLANKS for cell in positions):
        return None
    if len(set(groups)) > len(set(positions)):
        return None
    source.note(
        f"{source.name} has no header, so {shown(markers[0])} was taken for a marker on "
        f"{shown(groups[0])} at {shown(positions[0])}."
    )
    cells = {"marker": markers, "chromosome": groups, "no unit": positions}
    headings = {"chromosome": "chromosome", "no unit": "position"}
    return Table(source.name, "line", [row.line for row in rows], cells, headings)


def _is_plink(source: Source) -> bool:
    """A .bim, or a .map of four columns. Neither has a header."""
    if not re.search(r"\.(bim|map)(\.\w+)?$", source.file_name, re.IGNORECASE):
        return False
    first = source.head[0][1].split() if source.head else []
    return len(first) in (4, 6) and None not in map(number, first[2:4])


def _plink(source: Source) -> Table:
    rows = {at: line.split() for at, line in source.lines() if line.strip()}
    for at, row in rows.items():
        if len(row) < len(_PLINK_COLUMNS):
            raise source.error("expected a chromosome, a marker, its cM and its bp", at)
    cells = {key: [row[at] for row in rows.values()] for at, key in enumerate(_PLINK_COLUMNS)}
    return Table(source.name, "line", list(rows), cells, _PLINK_COLUMNS)


def _is_listing(source: Source) -> bool:
    """Whether a line such as `group 1` comes before any header."""
    if len(source.sheet_names) > 1:
        return False
    markers = set(map(heading, _MARKER))
    for _, line in source.head:
        text = line.partition(";")[0]
        if not markers.isdisjoint(map(heading, re.split(r"[\s,]", text))) and "=" not in text:
            return False
        if _GROUP_LINE.fullmatch(text):
            return True
    return False


def _listing(source: Source) -> Table:
    """MSTmap's and JoinMap's layout: `group NAME`, then `marker cM` lines; `;` starts a comment."""
    group = None
    lines: list[int] = []
    cells: dict[str, list[str]] = {"marker": [], "linkage group": [], "cM": []}
    for at, line in source.lines():
        text = line.partition(";")[0].strip()
        if start := _GROUP_LINE.fullmatch(text):
            group = start[1]
        elif text and group is not None:
            if len(fields := text.rsplit(maxsplit=1)) < 2:
                raise source.error("expected a marker and its position", at)
            lines.append(at)
            for column, cell in zip(cells.values(), (fields[0], group, fields[1]), strict=True):
                column.append(cell)
    return Table(source.name, "line", lines, cells, {"linkage group": "group", "cM": "cM"})

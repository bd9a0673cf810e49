"""`Places`: any map reduced to a group and a position for each marker."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fastmap.arrays import Doubles, Indices
from fastmap.errors import InputError
from fastmap.formats.columns import Column, Table, columns_in_memory, read_columns
from fastmap.formats.text.source import Source, open_source
from fastmap.formats.text.spelling import clean, heading, label, listed, shown
from fastmap.results.cells import unguarded

_MARKER = (
    *("marker", "markers", "locus", "snp", "marker_name", "marker_id", "locus_name", "locus_id"),
    *("snp_name", "snp_id", "loci", "rs", "name", "id"),
)
_GROUP = (
    *("group", "lg", "chromosome", "chr", "linkage_group", "chrom"),
    *("chromosome_name", "chromosome_id", "chr_name", "chr_id", "scaffold", "contig"),
)
_PHYSICAL = (
    *("position_bp", "pos_bp", "bp", "physical_position", "physical_position_bp"),
    *("position_mb", "pos_mb", "mb", "mbp"),
)
_POSITION = (
    *("position_cm", "cm", "position", "pos", "pos_cm", "cm_position", "genetic_position"),
    *("genetic_position_cm", "map_position", "map_position_cm", *_PHYSICAL),
)
_COLUMNS = {
    "marker": Column(_MARKER, names_rows=True),
    "group": Column(_GROUP),
    "position": Column(_POSITION),
}
_OR_PHYSICAL = _COLUMNS | {"physical position": Column(_PHYSICAL, required=False)}
_OF_A_MAP = ("group", "lg", "linkagegroup")
_UNITS = {"Mb": ".*mbp?", "bp": ".*bp|physical.*", "cM": ".*cm.*|genetic.*|map.*"}
_WHAT = "a map of marker, group and position"
_SUMS = ("total", "grandtotal", "sum", "mean", "average")
_IN_FOLDER = ("map.csv", "truth.csv", "truth.csv.gz")
_ORDINARY = re.compile(r"\w[\w.:|-]*", re.ASCII)
_GROUP_LINE = re.compile(r"\s*group\s+([^,]*\S)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Places:
    """The placed markers in their listed order. `group` indexes `group_names`.

    `notes` say what was assumed or left out in reading. `unit` is "cM", "bp" or "Mb", if the
    heading of the positions names one.
    """

    markers: list[str]
    group: Indices
    position: Doubles
    group_names: list[str]
    notes: tuple[str, ...] = ()
    unit: str = ""

    def indices_in(self, names: Sequence[str]) -> Indices:
        """Where each marker is among `names`, or -1."""
        index = {_plain(name): at for at, name in enumerate(names)}
        return np.array([index.get(marker, -1) for marker in self.markers], np.int64)

    def extents(self) -> tuple[Doubles, Doubles]:
        """Each group's first position, and its length."""
        first, last = np.full((2, len(self.group_names)), [[np.inf], [-np.inf]])
        np.minimum.at(first, self.group, self.position)
        np.maximum.at(last, self.group, self.position)
        return first, last - first


def as_places(source: Any, role: str, *, physical: bool = False) -> Places:
    """Take any kind of map that `compare` does. `role` names one that is no file in messages.

    With `physical`, chromosomes that have both kinds of position are read by their base pairs.
    """
    columns = _OR_PHYSICAL if physical else _COLUMNS
    if isinstance(source, Places):
        return source
    if isinstance(source, str | os.PathLike):
        return _read(Path(source), columns)
    if not hasattr(source, "keys"):
        table = getattr(source, "truth", getattr(source, "markers", None))
        if not isinstance(table, dict):
            raise InputError(
                f"{role} is a {type(source).__name__}; expected a path, a LinkageMap, "
                "a Simulation or a table of marker, group and position"
            )
        source = table
    return _placed(columns_in_memory(source, columns, _WHAT, role), [])


def _plain(name: str) -> str:
    """A name as it comes back from a file, which keeps neither padding nor line breaks."""
    if _ORDINARY.fullmatch(name):
        return name
    return " ".join(clean(unguarded(name)).split())


def _placed(table: Table, notes: list[str]) -> Places:
    """A marker without a group or a position is one that this map does not place."""
    key = "physical position"
    if key not in table.cells or heading(table.headings["group"]) in _OF_A_MAP:
        key = "position"
    word = heading(table.headings[key])
    unit = next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, word)), "")
    positions, groups = table.numbers(key), _group_names(table, notes)
    rows: dict[str, int] = {}
    if groups and heading(last := table.cells["marker"][-1]) in _SUMS:
        notes.append(f"The last row of {table.name}, {shown(last)}, was not read as a marker.")
        positions, groups = positions[:-1], groups[:-1]
    for row in np.flatnonzero(~np.isnan(positions)).tolist():
        if not groups[row]:
            continue
        if not (marker := _plain(table.cells["marker"][row])):
            raise table.error(row, "the marker has no name")
        if rows.setdefault(marker, row) != row:
            earlier = f"{table.unit} {table.places[rows[marker]]}"
            raise table.error(row, f"marker {shown(marker)} is also on {earlier}")
    if not rows:
        raise InputError(f"{table.name} places no markers")
    if unplaced := len(groups) - len(rows):
        notes.append(f"Left out of {table.name}: {unplaced:,} without a group or a position.")
    names = sorted(
        {groups[row] for row in rows.values()}, key=lambda name: (natural_order(name), name)
    )
    index = {name: at for at, name in enumerate(names)}
    group = np.array([index[groups[row]] for row in rows.values()], np.int64)
    return Places(list(rows), group, positions[list(rows.values())], names, tuple(notes), unit)


def _group_names(table: Table, notes: list[str]) -> list[str]:
    """Names that differ only in letter case take the first spelling."""
    first: dict[str, str] = {}
    plain = {cell: label(_plain(cell)) for cell in dict.fromkeys(table.cells["group"])}
    names = {cell: first.setdefault(name.lower(), name) for cell, name in plain.items()}
    if respelt := [plain[cell] for cell in names if names[cell] != plain[cell]]:
        notes.append(
            f"In {table.name}, {listed(respelt)} joined the groups that differ only in letter case."
        )
    return [names[cell] for cell in table.cells["group"]]


def natural_order(name: str) -> list[str]:
    """A key that puts chr2 before chr10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _read(path: Path, columns: dict[str, Column]) -> Places:
    if path.is_dir():
        inside = next((path / name for name in _IN_FOLDER if (path / name).exists()), None)
        if inside is None:
            raise InputError(f"{path} holds no map: it has no {' or '.join(_IN_FOLDER)}")
        path = inside
    with open_source(path, None) as source:
        table = _listing(source) if _is_listing(source) else read_columns(source, columns, _WHAT)
        return _placed(table, source.notes)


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
    cells: dict[str, list[str]] = {key: [] for key in _COLUMNS}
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
    return Table(source.name, "line", lines, cells, {"position": "cM"})

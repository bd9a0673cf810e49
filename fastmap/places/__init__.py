"""`Places`: any map reduced to a group and a position for each marker."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from fastmap.arrays import Doubles, Indices
from fastmap.errors import InputError
from fastmap.formats.columns import Table, columns_in_memory
from fastmap.formats.text.source import open_source
from fastmap.formats.text.spelling import clean, label, listed, shown
from fastmap.places.choice import OF_BASES, at_zero, chosen, marker_rows
from fastmap.places.layouts import COLUMNS, WHAT, read_table
from fastmap.results.cells import unguarded
from fastmap.sources import frame_columns

_IN_FOLDER = ("map.csv", "truth.csv", "truth.csv.gz")
_ORDINARY = re.compile(r"\w[\w.:|-]*", re.ASCII)


@dataclass(frozen=True)
class Places:
    """The placed markers in their listed order. `group` indexes `group_names`.

    `notes` say what was assumed or left out in reading. `unit` is "cM", "bp", "kb" or "Mb", if the
    heading or the size of the positions shows one.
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


def as_places(source: Any, role: str, *, reference: bool = False) -> Places:
    """Take any kind of map that `compare` does. `role` names one that is no file in messages.

    As a `reference`, chromosomes that have both kinds of position are read by their base pairs,
    and a result's markers whose place is not known are left out.
    """
    if isinstance(source, Places):
        return source
    if isinstance(source, str | os.PathLike):
        return _read(Path(source), reference)
    source = frame_columns(source) or source
    if not hasattr(source, "keys"):
        table = getattr(source, "truth", getattr(source, "markers", None))
        if not isinstance(table, dict):
            raise InputError(
                f"{role} is a {type(source).__name__}; expected a path, a LinkageMap, "
                "a Simulation or a table of marker, group and position"
            )
        source = table
    return _placed(columns_in_memory(source, COLUMNS, WHAT, role), [], reference)


def _plain(name: str) -> str:
    """A name as it comes back from a file, which keeps neither padding nor line breaks."""
    if _ORDINARY.fullmatch(name):
        return name
    return " ".join(clean(unguarded(name)).split())


def _placed(table: Table, notes: list[str], reference: bool) -> Places:
    """A marker without a group or a position is one that this map does not place."""
    table = marker_rows(table, notes)
    unsure = np.array([cell.upper() == "FALSE" for cell in table.cells.get("place known", ())])
    table, positions, unit = chosen(table, notes, reference)
    groups = _group_names(table, notes)
    given = ~np.isnan(positions) & np.array(list(map(bool, groups)), bool)
    unknown = given & at_zero(table, groups, positions, unit)
    rows: dict[str, int] = {}
    for row in np.flatnonzero(given & ~unknown).tolist():
        if not (marker := _plain(table.cells["marker"][row])):
            raise table.error(row, "the marker has no name")
        if positions[row] < 0 and unit in OF_BASES:
            fault = f"it gives {shown(marker)} the position {positions[row]:g} {unit}"
            raise table.error(row, f"{fault}; leave the cell empty if it is not known")
        first = rows.setdefault(marker, row)
        if (groups[first], positions[first]) != (groups[row], positions[row]):
            earlier = f"{table.unit} {table.places[first]}"
            raise table.error(row, f"marker {shown(marker)} is also on {earlier}, at another place")
    left_out = {
        "without a group or a position": int((~given).sum()),
        "at chromosome 0 or position 0, which stand for unknown": int(unknown.sum()),
        "that repeat an earlier row": int((given & ~unknown).sum()) - len(rows),
    }
    if reference and unit == "cM" and unsure.any():
        sure = {marker: row for marker, row in rows.items() if not unsure[row]}
        left_out["whose place is not known"], rows = len(rows) - len(sure), sure
    counts = "; ".join(f"{count:,} {reason}" for reason, count in left_out.items() if count)
    if not rows:
        raise InputError(f"{table.name} places no markers" + f": it has {counts}" * bool(counts))
    if counts:
        notes.append(f"Left out of {table.name}: {counts}.")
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
    groups = [names[cell] for cell in table.cells["group"]]
    # Merged cells leave a name in the first row of its group only.
    if groups and groups[0] and 2 * len(filled := list(filter(None, groups))) < len(groups):
        blank = {cell for cell, name in names.items() if not name}
        if len(set(filled)) == len(filled) and blank == {""}:
            notes.append(
                f"In {table.name}, each group's name was also taken for the rows below it."
            )
            return [filled[count - 1] for count in accumulate(int(name != "") for name in groups)]
    return groups


def natural_order(name: str) -> list[str]:
    """A key that puts chr2 before chr10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _read(path: Path, reference: bool) -> Places:
    if path.is_dir():
        inside = next((path / name for name in _IN_FOLDER if (path / name).exists()), None)
        if inside is None:
            raise InputError(f"{path} holds no map: it has no {' or '.join(_IN_FOLDER)}")
        path = inside
    with open_source(path, None) as source:
        return _placed(read_table(source), source.notes, reference)

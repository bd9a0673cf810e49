"""`Places`: any map reduced to a group and a position for each marker."""

from __future__ import annotations

import codecs
import csv
import gzip
import io
import math
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import InputError
from fastmap.results.cells import unguarded

COLUMNS = (
    ("marker", "markers", "locus", "name", "id"),
    ("group", "lg", "linkage_group", "chromosome", "chrom", "chr"),
    ("position_cm", "cm", "position", "pos", "position_bp"),
)
"""Headings of the three columns, the preferred ones first."""

_UNKNOWN = frozenset(["", "NA", "na", "N/A", "NaN", "nan", "None", "<NA>", "-", "."])
_IN_FOLDER = ("map.csv", "truth.csv", "truth.csv.gz")
_GROUP_LINE = re.compile(r"\s*group\s+([^,]*\S)\s*", re.IGNORECASE)

Row = tuple[int, str, str, str]
"""A line or row number, and the text of the marker, the group and the position."""


@dataclass(frozen=True)
class Places:
    """The placed markers in their listed order. `group` indexes `group_names`."""

    markers: list[str]
    group: NDArray[np.int64]
    position: NDArray[np.float64]
    group_names: list[str]

    def extents(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each group's first position, and its length."""
        first, last = np.full((2, len(self.group_names)), [[np.inf], [-np.inf]])
        np.minimum.at(first, self.group, self.position)
        np.maximum.at(last, self.group, self.position)
        return first, last - first


def as_places(source: Any, role: str) -> Places:
    """Take any kind of map that `compare` does. `role` names one that is no file in messages."""
    if isinstance(source, str | os.PathLike):
        return _read(Path(source))
    if not hasattr(source, "keys"):
        table = getattr(source, "truth", getattr(source, "markers", None))
        if not isinstance(table, dict):
            raise InputError(
                f"{role} is a {type(source).__name__}; expected a path, a LinkageMap, "
                "a Simulation or a table of marker, group and position"
            )
        source = table
    if hasattr(source, "reset_index") and source.index.name not in (None, *source.keys()):
        source = source.reset_index()
    headings = list(source.keys())
    columns = [_texts(source[headings[column]]) for column in _find_columns(headings, role)]
    if len({len(column) for column in columns}) > 1:
        raise InputError(f"the columns of {role} differ in length")
    return _collect(zip(range(1, len(columns[0]) + 1), *columns, strict=True), role, "row")


def _texts(column: Any) -> list[str]:
    return [str(value) for value in np.asarray(column, object).tolist()]


def _find_columns(headings: Sequence[Any], source: str) -> list[int]:
    plain = [str(heading).strip().lower().replace(" ", "_") for heading in headings]
    found = []
    for names in COLUMNS:
        name = next((name for name in names if name in plain), None)
        if name is None:
            raise InputError(
                f"{source} is not a map: it has no column named {' or '.join(names)}. "
                "Give a table of marker, group and position, or a map from MSTmap or JoinMap."
            )
        found.append(plain.index(name))
    return found


def _collect(rows: Iterable[Row], source: str, unit: str) -> Places:
    """A marker without a group or a position is one that this map does not place."""
    markers: dict[str, int] = {}
    codes: dict[str, int] = {}
    groups, positions = [], []
    for number, marker, group, text in rows:
        if group in _UNKNOWN or text in _UNKNOWN:
            continue
        try:
            position = float(text)
        except ValueError:
            position = math.nan
        if not math.isfinite(position):
            raise InputError(f"{source}, {unit} {number}: the position {text!r} is not a number")
        if markers.setdefault(marker, number) != number:
            raise InputError(
                f"{source}, {unit} {number}: marker {marker!r} is also on {unit} {markers[marker]}"
            )
        groups.append(codes.setdefault(group, len(codes)))
        positions.append(position)
    if not markers:
        raise InputError(f"{source} places no markers")
    names = sorted(codes, key=natural_order)
    renumbered = np.argsort([codes[name] for name in names])
    return Places(list(markers), renumbered[groups], np.array(positions), names)


def natural_order(name: str) -> list[str]:
    """A key that puts chr2 before chr10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _read(path: Path) -> Places:
    if path.is_dir():
        inside = next((path / name for name in _IN_FOLDER if (path / name).exists()), None)
        if inside is None:
            raise InputError(f"{path} holds no map: it has no {' or '.join(_IN_FOLDER)}")
        path = inside
    lines = io.StringIO(_decode(path), newline=None)
    first = next((line for line in lines if line.partition(";")[0].strip()), "")
    if not first:
        raise InputError(f"{path} places no markers")
    lines.seek(0)
    headings = first.lower().split()
    listed = _GROUP_LINE.fullmatch(first.partition(";")[0]) and set(headings).isdisjoint(COLUMNS[0])
    rows = _listed_rows(lines, path) if listed else _table_rows(lines, first, path)
    return _collect(rows, str(path), "line")


def _decode(path: Path) -> str:
    try:
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 0) or error}") from error
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeError:
        return data.decode("cp1252", errors="replace")


def _listed_rows(lines: Iterable[str], path: Path) -> Iterator[Row]:
    """MSTmap's and JoinMap's layout: `group NAME`, then `marker cM` lines; `;` starts a comment."""
    group = ""
    for number, line in enumerate(lines, 1):
        text = line.partition(";")[0].strip()
        if heading := _GROUP_LINE.fullmatch(text):
            group = heading[1]
        elif len(fields := text.rsplit(maxsplit=1)) == 2:
            yield number, fields[0], group, fields[1]
        elif text:
            raise InputError(f"{path}, line {number}: expected a marker and its position")


def _table_rows(lines: Iterable[str], header: str, path: Path) -> Iterator[Row]:
    delimiter = max(",\t;", key=header.count)
    if delimiter not in header:
        delimiter, lines = " ", map(str.strip, lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = filter(any, reader)
        headings = next(rows, [])
        wanted = itemgetter(*_find_columns(headings, str(path)))
        for row in rows:
            if len(row) != len(headings):
                raise InputError(
                    f"{path}, line {reader.line_num}: {len(row)} cells, but {len(headings)} columns"
                )
            marker, group, position = wanted(row)
            if delimiter == ";":
                position = position.replace(",", ".")
            yield reader.line_num, unguarded(marker), unguarded(group.strip()), position.strip()
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from error

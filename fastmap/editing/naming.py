"""Name groups after the chromosomes of a few of their markers."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fastmap.errors import InputError
from fastmap.findings.finding import listed
from fastmap.formats.columns import Table, columns_in_memory, read_columns
from fastmap.formats.text.rows import all_rows, sniff_delimiter
from fastmap.formats.text.source import Source, open_source
from fastmap.formats.text.spelling import BLANKS, heading, label
from fastmap.genotypes import Genotypes
from fastmap.model.fitted import LinkageGroup
from fastmap.places import Places, as_places
from fastmap.places.layouts import COLUMNS
from fastmap.results.linkage_map import counted
from fastmap.route.layout import named_by_input, unique_names
from fastmap.sources import MapLike, frame_columns

_WHAT = "a table of marker and chromosome"
_COLUMNS = COLUMNS | {"any position": replace(COLUMNS["any position"], required=False)}


@dataclass(frozen=True)
class Naming:
    """The new `names` of the groups that have one, by index and in their new order."""

    names: dict[int, str]
    turned: set[int]
    notes: list[str]


def naming_by(source: MapLike, genotypes: Genotypes, groups: Sequence[LinkageGroup]) -> Naming:
    """A group takes the chromosome that most of its anchors have, and their direction."""
    places = _anchors(source)
    markers, placed = (
        places.indices_in(genotypes.markers),
        np.concatenate([g.marker for g in groups]),
    )
    if not (on_map := np.isin(markers, placed)).any():
        raise InputError(
            f"--name-by names no marker of the map: it begins with {places.markers[0]!r}, and the "
            f"map with {genotypes.markers[placed[0]]!r}"
        )
    chromosomes, rank = (
        np.full(len(genotypes.markers), "", object),
        np.full(len(genotypes.markers), -1),
    )
    chromosomes[markers[on_map]] = np.array(places.group_names, object)[places.group[on_map]]
    known = on_map & ~np.isnan(places.position)
    rank[markers[known]] = np.unique(places.position[known], return_inverse=True)[1]
    anchored = replace(genotypes, chromosomes=tuple(chromosomes), positions_bp=rank)
    found, notes = named_by_input(anchored, [(g.marker, g.cm) for g in groups]), list(places.notes)
    if absent := int((~on_map).sum()):
        notes.append(f"The map does not have {counted(absent, 'marker')} of --name-by.")
    named, mixed = [], []
    for index, (group, (name, _)) in enumerate(zip(groups, found, strict=True)):
        votes = Counter(filter(None, chromosomes[group.marker]))
        if len(votes) > 1:
            shares = ", ".join(f"{count:,} on {other}" for other, count in votes.most_common(3))
            mixed.append(f"{group.name} ({shares})")
        if 2 * votes[name] > votes.total():
            named.append(index)
    if mixed:
        notes.append(f"The anchors of --name-by disagree in {listed(mixed)}.")
    if left := [group.name for k, group in enumerate(groups) if k not in named]:
        notes.append(f"--name-by gives no name to {listed(left)}.")

    # The pieces of one chromosome are numbered along it, or without positions by falling size.
    def earliness(index: int) -> int:
        own = groups[index].marker
        ranks = rank[own[(chromosomes[own] == found[index][0]) & (rank[own] >= 0)]]
        return -int(np.median(ranks)) if len(ranks) else -len(rank) * 2 + len(own)

    names = unique_names([found[k][0] for k in named], list(map(earliness, named)))
    return Naming(
        {named[k]: name for k, name in names.items()}, {k for k in named if found[k][1]}, notes
    )


def _anchors(source: MapLike) -> Places:
    """Any map, or a table in which some or all markers have only a chromosome."""
    if not isinstance(source, str | os.PathLike):
        if not hasattr(columns := frame_columns(source) or source, "keys"):
            return as_places(source, "--name-by")
        table = columns_in_memory(columns, _COLUMNS, _WHAT, "--name-by")
    elif (found := _table_in(Path(source))) is None:
        return as_places(source, "--name-by")
    else:
        table = found
    cells = table.cells
    position = table.numbers("any position") if "any position" in cells else None
    if position is not None and not np.isnan(position).any():
        return as_places(source, "--name-by")
    rows = [k for k, cell in enumerate(cells["any group"]) if cell.upper() not in BLANKS]
    if not rows:
        raise InputError(f"{table.name} gives no marker a chromosome")
    stated: dict[str, int] = {}
    for row in rows:
        first = stated.setdefault(cells["marker"][row], row)
        if cells["any group"][first] != cells["any group"][row]:
            raise table.error(row, f"{cells['marker'][row]!r} is on two chromosomes")
    names, group = np.unique(
        [label(cells["any group"][k]) for k in stated.values()], return_inverse=True
    )
    position = np.full(len(stated), np.nan) if position is None else position[list(stated.values())]
    return Places(list(stated), group, position, names.tolist())


def _table_in(path: Path) -> Table | None:
    """None for what only the reader of maps knows, such as a result or a listing of groups."""
    if path.is_dir():
        return None
    with open_source(path, None) as source:
        try:
            return read_columns(source, _COLUMNS, _WHAT)
        except InputError:
            return _two_columns(source)


def _two_columns(source: Source) -> Table | None:
    """A marker and its chromosome on each line, with no header."""
    rows = list(all_rows(source, sniff_delimiter([line for _, line in source.head])))
    if not rows or any(len(row.cells) != 2 or heading(row.cells[0]) == "group" for row in rows):
        return None
    cells = {key: [row.cells[k] for row in rows] for k, key in enumerate(("marker", "any group"))}
    return Table(source.name, "line", [row.line for row in rows], cells, {})

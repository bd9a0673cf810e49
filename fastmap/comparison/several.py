"""Several maps side by side: their names, and the markers in dispute among them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from fastmap.arguments import as_list
from fastmap.arrays import positions_in
from fastmap.comparison.disputes import AGREED, KINDS
from fastmap.comparison.match import Match
from fastmap.errors import SettingsError
from fastmap.places import Places, as_places
from fastmap.results.tables import Table, take_rows, text_column
from fastmap.sources import MapLike


def named_maps(maps: Sequence[MapLike | Places], names: Sequence[str] | None) -> dict[str, Places]:
    """By default a file has its path for a name, and any other map its number."""
    if names is None:
        paths = [os.fspath(own) if isinstance(own, str | os.PathLike) else "" for own in maps]
        names = [
            path if path and path not in paths[:k] else f"map {k + 1}"
            for k, path in enumerate(paths)
        ]
    names = list(map(str, as_list(names)))
    if not len(set(names)) == len(names) == len(maps):
        raise SettingsError(f"names must be {len(maps)} different names, one for each map")
    roles = ("the map", "the other map") if len(maps) == 2 else names
    return {name: as_places(own, role) for name, own, role in zip(names, maps, roles, strict=True)}


def disputed_markers(
    maps: Mapping[str, Places], found: Mapping[tuple[str, str], tuple[Match, NDArray[np.int8]]]
) -> Table:
    """`found` has the `dispute_kinds` of each pair of maps."""
    worst: dict[str, int] = {}
    disputes: dict[str, list[set[str]]] = {}
    for pair, (match, kinds) in found.items():
        for at in np.flatnonzero(kinds != AGREED).tolist():
            marker = match.ours.markers[match.our_rows[at]]
            worst[marker] = max(worst.get(marker, AGREED), int(kinds[at]))
            disputes.setdefault(marker, []).append(set(pair))
    in_all = (set.intersection(*pairs) for pairs in disputes.values())
    table = {
        "marker": text_column(worst),
        "kind": KINDS[np.array(list(worst.values()), np.int64)],
        "odd_map": text_column(own.pop() if len(own) == 1 else "" for own in in_all),
    }
    keys = []
    for number, places in enumerate(maps.values(), 1):
        rows = positions_in(places.markers, worst)
        group = np.append(places.group, len(places.group_names))[rows]
        table[f"group_{number}"] = text_column([*places.group_names, ""])[group]
        table[f"position_{number}"] = np.append(places.position, np.nan)[rows]
        keys += [group, table[f"position_{number}"]]
    return take_rows(table, np.lexsort(keys[::-1]))

"""`joins.csv`: each group's least sure join, and the likeliest joins that were not made."""

from __future__ import annotations

import numpy as np

from fastmap.results.summary import Joins
from fastmap.results.tables import Table, text_column

_COLUMNS = {
    "kind": str,
    "group_1": str,
    "position_1_cm": float,
    "group_2": str,
    "position_2_cm": float,
    "lod": float,
    "probability": float,
    "doubtful": bool,
}


def join_table(joins: Joins) -> Table:
    """Those in doubt come first."""
    rows: list[tuple[object, ...]] = [
        (
            *("made", link["group"], link["position_cm"]),
            *(link["group"], link["position_cm"] + link["gap_cm"]),
            *(link["lod"], link["probability"], doubtful),
        )
        for doubtful, links in ((True, joins["doubtful"]), (False, joins.get("settled", [])))
        for link in sorted(links, key=lambda link: link["probability"])
    ]
    rows += [
        (
            "not made" if join["end_to_end"] else "linked",
            *(join["groups"][0], join["positions_cm"][0]),
            *(join["groups"][1], join["positions_cm"][1]),
            *(join["lod"], join["probability"], join["doubtful"]),
        )
        for join in joins["not_made"]
    ]
    rows.sort(key=lambda row: not row[-1])
    cells = {name: [row[index] for row in rows] for index, name in enumerate(_COLUMNS)}
    return {
        name: text_column(map(str, cells[name])) if kind is str else np.array(cells[name], kind)
        for name, kind in _COLUMNS.items()
    }

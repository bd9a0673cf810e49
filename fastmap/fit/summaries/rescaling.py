"""A described group on another scale of centimorgans."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.arrays import Doubles, Mask
from fastmap.fit.summaries.description import FittedGroup


def with_positions(
    group: FittedGroup, new: Doubles, kept: Mask | slice = slice(None)
) -> FittedGroup:
    """They must have the order of the old ones among the loci `kept`."""
    old = group.columns["position_cm"]
    before, after = np.sort(old[kept]), np.sort(new[kept])
    stretch = np.ptp(after) / np.ptp(before) if np.ptp(before) > 0 else 1
    columns = dict(group.columns, position_cm=new)
    for name in ("lower_cm", "upper_cm"):
        columns[name] = new + stretch * (columns[name] - old)
    link = group.weakest_link
    start, stop = np.interp([link.start_cm, link.stop_cm], before, after).tolist()
    grid, copies = group.grid_cm, group.copies
    if len(grid):
        grid = np.linspace(0, new.max(), int(np.ceil(new.max())) + 1)
        rows = np.interp(np.interp(grid, after, before), group.grid_cm, np.arange(len(copies)))
        copies = copies[np.rint(rows).astype(np.int64)]
    link = replace(link, start_cm=start, stop_cm=stop)
    return replace(group, columns=columns, weakest_link=link, grid_cm=grid, copies=copies)

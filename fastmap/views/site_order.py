"""A skim's sites in the order of its map, with cM between those of their windows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask, positions_in, ragged_take
from fastmap.results.linkage_map import LinkageMap
from fastmap.site_reads import Pooled, window_centres


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteOrder:
    """One group's. `row` is that of its window's leading marker in the map of the pools.

    A site `continues` the one before if they are neighbours on a sequence, without a break.
    """

    site: Indices
    row: Indices
    cm: Doubles
    continues: Mask


def site_orders(result: LinkageMap, pooled: Pooled) -> list[SiteOrder]:
    """For each group. A window lies at the mean of its markers on its leading marker's group."""
    table, count = result.markers, len(pooled.joined)
    group_of = np.arange(len(result.groups["group"])).repeat(result.groups["markers"])
    pool = positions_in(pooled.markers, table["marker"])
    rows = np.flatnonzero(pool >= 0)
    known = table.get("place_known", np.ones(len(pool), bool))
    rows = rows[np.lexsort((pool[rows], ~known[rows]))]  # a window's largest pool comes first
    window = pooled.window[pool[rows]]
    placed, first = np.unique(window, return_index=True)
    leading, group = np.full((2, count + 1), -1)
    leading[placed], group[placed] = rows[first], group_of[rows[first]]
    agrees = (group_of[rows] == group[window]) & (known[rows] == known[leading[window]])
    rows, window = rows[agrees], window[agrees]
    size = np.maximum(np.bincount(window, minlength=count + 1), 1)
    rank = np.bincount(window, rows, count + 1) / size
    cm = np.bincount(window, table["position_cm"][rows], count + 1) / size

    # A window points the way in which the map passes from the one before it to the one after.
    own = np.arange(count)
    joined = np.append(pooled.joined & (group[:-1] == group[own - 1]), False)
    backward = rank[own + joined[1:]] < rank[own - joined[:-1]]
    centres, orders = window_centres(pooled.first_site, pooled.joined), []
    for number in range(len(result.groups["group"])):
        windows = np.flatnonzero(group[:-1] == number)
        windows = windows[np.lexsort((rank[windows], cm[windows]))]
        sites, starts = ragged_take(pooled.first_site, windows)
        member = np.arange(len(windows)).repeat(np.diff(starts))
        mirrored = (pooled.first_site[windows] + pooled.first_site[windows + 1] - 1)[member] - sites
        sites = np.where(backward[windows][member], mirrored, sites)
        adjacent = np.abs(sites[starts[1:-1]] - sites[starts[1:-1] - 1]) == 1
        adjacent &= joined[np.maximum(windows[1:], windows[:-1])]
        continues = np.ones(len(sites), bool)
        continues[starts[:-1]] = np.append(False, adjacent)[: len(windows)]
        at = np.flatnonzero(sites == centres[windows][member])
        orders.append(
            SiteOrder(
                site=sites,
                row=leading[windows][member],
                cm=_interpolated(pooled.sites.position[sites], continues, starts, at, cm[windows]),
                continues=continues,
            )
        )
    return orders


def _interpolated(
    bp: Indices, continues: Mask, starts: Indices, centres: Indices, window_cm: Doubles
) -> Doubles:
    """Linear in bp between the centres of windows that continue each other, and else level."""
    if not len(bp):
        return np.empty(0)
    along = np.cumsum(np.abs(np.diff(bp, prepend=bp[0])) * continues + 1.0)
    breaks = np.flatnonzero(~continues[starts[1:-1]]) + 1
    knots = np.concatenate([centres, starts[breaks] - 1, starts[breaks]])
    values = np.concatenate([window_cm, window_cm[breaks - 1], window_cm[breaks]])
    knots, first = np.unique(knots, return_index=True)
    return np.interp(along, along[knots], values[first])

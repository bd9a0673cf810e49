"""The markers that two maps put in clearly different places."""

from __future__ import annotations

from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, run_starts
from fastmap.comparison.match import Match
from fastmap.comparison.pairs import net_concordance
from fastmap.results.tables import Table, text_column

AGREED, ORDER, GROUP = range(3)
KINDS = text_column(["", "order", "group"])
TOLERANCE = 0.05
"""The share of its group's length by which a marker has to be out of order to be in dispute."""


def dispute_kinds(match: Match) -> NDArray[np.int8]:
    """For each shared marker, `AGREED`, `ORDER` or `GROUP`.

    Two groups are the same if each shares more markers with the other than with any third. Within
    them, the maps agree on the longest run of markers that they list in the same order.
    """
    ours, other = match.ours, match.other
    group, x = ours.group[match.our_rows], ours.position[match.our_rows]
    partner, y = other.group[match.other_rows], other.position[match.other_rows]
    keys, cell, sizes = np.unique(
        group * len(other.group_names) + partner, return_inverse=True, return_counts=True
    )
    by_size, leads = np.argsort(-sizes, kind="stable"), np.zeros(len(keys), int)
    for side in np.divmod(keys, len(other.group_names)):
        leads[by_size[np.unique(side[by_size], return_index=True)[1]]] += 1
    y = np.where(net_concordance(cell, x, y)[cell] < 0, -y, y)
    kinds, lengths = np.full(len(x), GROUP, np.int8), ours.extents()[1]
    for rows in np.split(np.lexsort((y, x, cell)), sizes.cumsum()[:-1]):
        if leads[cell[rows[0]]] == 2:
            agreed = rows[_longest_rising(y[rows])]
            bounds = np.concatenate([[-np.inf], x[agreed], [np.inf]])
            low = bounds[y[agreed].searchsorted(y[rows], side="left")]
            high = bounds[y[agreed].searchsorted(y[rows], side="right") + 1]
            off = np.maximum(low - x[rows], x[rows] - high)
            kinds[rows] = np.where(off > TOLERANCE * lengths[group[rows]], ORDER, AGREED)
    return kinds


def _longest_rising(values: Doubles) -> Indices:
    """The indices of a longest subsequence that never falls, by patience sorting."""
    tops: list[float] = []
    piles = []
    for value in values.tolist():
        piles.append(pile := bisect_right(tops, value))
        tops[pile : pile + 1] = [value]
    found: list[int] = []
    for index in reversed(range(len(piles))):
        if piles[index] == len(tops) - 1 - len(found):
            found.append(index)
    return np.array(found[::-1], np.int64)


def disputed_stretches(match: Match) -> Table:
    """Runs of disputed markers of one kind, along the first of the two maps."""
    kinds, ours = dispute_kinds(match), match.ours
    rows, kinds = match.our_rows[kinds != AGREED], kinds[kinds != AGREED]
    order = np.lexsort((ours.position[rows], kinds, ours.group[rows]))
    rows, kinds = rows[order], kinds[order]
    group, position = ours.group[rows], ours.position[rows]
    # The middle of an inversion is in order to within the tolerance on either side.
    apart = np.diff(position, prepend=0) > 2 * TOLERANCE * ours.extents()[1][group]
    starts = run_starts(group, kinds, apart.cumsum())
    order = np.lexsort((position[starts[:-1]], group[starts[:-1]]))
    first, last = starts[:-1][order], starts[1:][order] - 1
    return {
        "group": text_column(ours.group_names)[group[first]],
        "start": position[first],
        "end": position[last],
        "first_marker": text_column(ours.markers[row] for row in rows[first]),
        "last_marker": text_column(ours.markers[row] for row in rows[last]),
        "markers": last - first + 1,
        "kind": KINDS[kinds[first]],
    }

"""Lay out a network of markers: one open ring a group, its markers clockwise in map order.

Unlike a force-directed layout this takes no time, is the same on every run, and shows the map:
a good order leaves its edges near the rim, and a doubtful join shows as edges between rings.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, Mask, positions_in
from fastmap.results.tables import Table

MOST_EDGES = 30_000
UNPLACED = "unplaced"
RADIUS = 0.38


@dataclass(frozen=True, eq=False, kw_only=True)
class Graph:
    """Nodes in map order, and the strongest `MOST_EDGES` edges from weak to strong.

    Attributes
    ----------
    nodes : int64 (nodes,)
        Each node's index among the markers that were given.
    labels, bounds, centres
        Ring r is named `labels[r]` and holds the nodes `bounds[r] : bounds[r + 1]`.
    points : float64 (nodes, 2)
        x to the right and y down, on a grid of `shape` (columns, rows) unit cells.
    edges : int64 (edges, 2)
    weights : float64 (edges,)
    crossing : bool (edges,)
        Whether the edge joins two rings.
    all_edges : int
        The number before the weakest were left out.
    """

    nodes: Indices
    labels: list[str]
    bounds: Indices
    centres: Doubles
    points: Doubles
    shape: tuple[int, int]
    edges: Indices
    weights: Doubles
    crossing: Mask
    all_edges: int


def ring_graph(
    groups: Sequence[str],
    group: Indices,
    place: Indices,
    edges: Indices,
    weights: Doubles,
) -> Graph:
    """Lay out markers by their index in `groups` (-1 is unplaced) and their `place` in the map."""
    group = np.where(group < 0, len(groups), group)
    nodes = np.lexsort((place, group))
    present, ring, sizes = np.unique(group[nodes], return_inverse=True, return_counts=True)
    bounds = np.concatenate([[0], np.cumsum(sizes)])
    columns = max(1, min(len(sizes), round(np.sqrt(1.7 * len(sizes)) + 0.2)))
    rows = max(1, -(-len(sizes) // columns))
    columns = max(1, -(-len(sizes) // rows))
    centres = np.column_stack(np.divmod(np.arange(len(sizes)), columns)[::-1]) + 0.5
    along = (np.arange(len(nodes)) - bounds[ring] + 0.5) / sizes[ring]
    angle = 2 * np.pi * (0.04 + 0.92 * along)
    kept = np.argsort(weights, kind="stable")[-MOST_EDGES:]
    ends = np.argsort(nodes)[edges[kept]]
    names = [*groups, UNPLACED]
    return Graph(
        nodes=nodes,
        labels=[names[index] for index in present],
        bounds=bounds,
        centres=centres,
        points=centres[ring] + RADIUS * np.column_stack([np.sin(angle), -np.cos(angle)]),
        shape=(columns, rows),
        edges=ends,
        weights=weights[kept],
        crossing=ring[ends[:, 0]] != ring[ends[:, 1]],
        all_edges=len(weights),
    )


def certainty_graph(edges: Table, markers: Table) -> Graph:
    """The graph of a bootstrap, over the markers with an edge. One with no group is unplaced."""
    ends = [*edges["marker_1"], *edges["marker_2"]]
    names = list(dict.fromkeys(ends))
    groups = [name for name in dict.fromkeys(markers["group"]) if name]
    place = positions_in(markers["marker"], names)
    group = np.append(positions_in(groups, markers["group"]), -1)[place]
    pairs: NDArray[Any] = positions_in(names, ends).reshape(2, -1).T
    return ring_graph(groups, group, place, pairs, edges["certainty"].astype(np.float64))

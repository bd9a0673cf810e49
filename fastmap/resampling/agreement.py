"""How far the replicates agree with the original map.

Only whole numbers are added up, so the order in which replicates arrive cannot matter.
"""

from __future__ import annotations

from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from fastmap.arrays import Floats, Indices, positions_in
from fastmap.network.model import Network
from fastmap.resampling.replicate import Replicate
from fastmap.results.certainty import Certainty
from fastmap.results.linkage_map import LinkageMap, group_bounds
from fastmap.results.tables import Table, text_column


class Agreement:
    """Running totals over replicates, in memory that does not grow with markers x replicates."""

    def __init__(self, original: LinkageMap, network: Network) -> None:
        self._original = original
        self._names = text_column(original.genotypes.markers)
        self._placed = positions_in(self._names, original.markers["marker"])
        self._nodes = positions_in(self._names, network.markers)
        self._links = self._adjacency(self._nodes[np.column_stack(network.edges()[:2])])
        self._found = self._adjacency(np.empty((0, 2), np.int64))
        self._networks: list[NDArray[np.int32]] = []
        self._group_counts: Counter[int] = Counter()
        self._stays, self._shifts, self._squares = np.zeros((3, len(self._placed)), np.int64)

    def add(self, replicate: Replicate) -> None:
        self._found = self._found + self._adjacency(replicate.edges)
        self._networks.append(replicate.nodes)
        self._group_counts[replicate.n_groups] += 1
        group, position = replicate.group[self._placed], replicate.position[self._placed]
        for start, stop in pairwise(group_bounds(self._original)):
            labels = group[start:stop]
            if (labels >= 0).any():
                rows = start + np.flatnonzero(labels == np.bincount(labels[labels >= 0]).argmax())
                shift = _doubled_shifts(rows, position[rows])
                self._stays[rows] += 1
                self._shifts[rows] += shift
                self._squares[rows] += shift**2

    def result(self) -> tuple[Certainty, dict[str, Any]]:
        """The tables, and the summary of them."""
        certainty = Certainty(
            edges=self._edge_table(),
            markers=self._marker_table(),
            replicates=len(self._networks),
            group_counts=dict(sorted(self._group_counts.items())),
        )
        replicates, size = certainty.replicates, len(self._nodes)
        on_links = self._found.multiply(self._links).sum()
        on_others = self._found[self._nodes][:, self._nodes].sum() - on_links
        links = self._links.nnz
        others = size * (size - 1) // 2 - links
        covered = sum(np.isin(self._nodes, nodes).sum() for nodes in self._networks)
        return certainty, {
            "replicates": replicates,
            "groups": len(self._original.groups["group"]),
            "group_counts": certainty.group_counts,
            "links": links,
            "link_certainty": on_links / (links * replicates) if links else None,
            "non_link_certainty": 1 - on_others / (others * replicates) if others else None,
            "network_overlap": covered / (size * replicates),
            "markers": len(self._placed),
            "stable_markers": certainty.stable_markers,
        }

    def _adjacency(self, edges: NDArray[Any]) -> csr_array:
        first, second = np.sort(edges, axis=1).T
        size = len(self._names)
        return csr_array((np.ones(len(edges), np.int64), (first, second)), shape=(size, size))

    def _edge_table(self) -> Table:
        """Every edge of the original or a replicate, in map order; unplaced markers come last."""
        entries = (2 * self._found + self._links).tocoo()
        place = len(self._placed) + np.arange(len(self._names))
        place[self._placed] = np.arange(len(self._placed))
        in_order = place[entries.row] < place[entries.col]
        first, second = np.where(in_order, (entries.row, entries.col), (entries.col, entries.row))
        order = np.lexsort((place[second], place[first]))
        first, second = first[order], second[order]
        found, in_original = np.divmod(entries.data[order], 2)
        possible = np.zeros(len(order), np.int64)
        for nodes in self._networks:
            present = np.zeros(len(self._names), bool)
            present[nodes] = True
            possible += present[first] & present[second]
        return {
            "marker_1": self._names[first],
            "marker_2": self._names[second],
            "certainty": found / len(self._networks),
            "in_original": in_original.astype(bool),
            "possible": possible / len(self._networks),
        }

    def _marker_table(self) -> Table:
        stays = np.where(self._stays > 1, self._stays, np.nan)
        variance = (self._squares - self._shifts * (self._shifts / stays)) / (stays - 1)
        return {
            "marker": self._original.markers["marker"].copy(),
            "group": self._original.markers["group"].copy(),
            "group_stability": self._stays / len(self._networks),
            "order_sd": np.sqrt(np.maximum(variance, 0)) / 2,
        }


def _doubled_shifts(rows: Indices, position: Floats) -> Indices:
    """Twice the places that each marker moves if these `rows` of the map are sorted by `position`.

    The markers only trade places among themselves, so one that was lost or gained shifts no
    other. Those at one position share the middle of their places. A group has no direction, so
    it is read from the end that fits better.
    """

    def shifts(along: Floats) -> Indices:
        _, tie, sizes = np.unique(along, return_inverse=True, return_counts=True)
        ends = np.cumsum(sizes)
        return (rows[ends - sizes] + rows[ends - 1])[tie] - 2 * rows

    return min(shifts(position), shifts(-position), key=lambda shift: shift @ shift)

"""`compare`, and the `Comparison` that it returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices, Mask
from fastmap.comparison import pairs
from fastmap.comparison.disputes import dispute_kinds
from fastmap.comparison.match import Match, match_markers
from fastmap.comparison.several import disputed_markers, named_maps
from fastmap.errors import InputError
from fastmap.notebook import short_table
from fastmap.places import Places
from fastmap.results.tables import Table, text_column
from fastmap.sources import MapLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """How a map agrees with another, whose groups are called chromosomes here.

    Attributes
    ----------
    summary : dict
        `groups`, `chromosomes`, `shared_markers`, `placed`, `grouping_accuracy`, `ari`,
        `ordering_accuracy`, `tau`, `length_cm` and `other_length`; see `docs/simulation.md`.
    groups : dict
        Columns with a row for each group of the map: `group`, `markers`, `length_cm`, the
        `chromosome` that has most of its markers, `on_chromosome` (how many), their `tau`,
        whether they are `reversed`, and the chromosome's `other_length`.
    names : tuple of str
        Of all the maps. With more than two, `summary`, `groups` and `plot` are of the first two.
    """

    summary: dict[str, Any]
    groups: Table = field(repr=False)
    names: tuple[str, ...] = field(repr=False)
    _maps: dict[str, Places] = field(repr=False)
    _match: Match = field(repr=False)

    @cached_property
    def pairs(self) -> Table:
        """For each `map` and `other`: `shared_markers`, `ari`, `tau` and the number `disputed`."""
        first, second = zip(*self._disputes, strict=True)
        found = [_figures(match)[0] for match, _ in self._disputes.values()]
        return {
            "map": text_column(first),
            "other": text_column(second),
            **{
                key: np.array([own[key] for own in found])
                for key in ("shared_markers", "ari", "tau")
            },
            "disputed": np.array([np.count_nonzero(kinds) for _, kinds in self._disputes.values()]),
        }

    @cached_property
    def disputed(self) -> Table:
        """Each `marker` that two maps put in clearly different places.

        `kind` is `group` or `order`, and `odd_map` names the one map that is against the others, if
        there is one. `group_1`, `position_1` and so on give its place in each map.
        """
        return disputed_markers(self._maps, self._disputes)

    @cached_property
    def _disputes(self) -> dict[tuple[str, str], tuple[Match, NDArray[np.int8]]]:
        found = {}
        for one, other in combinations(self.names, 2):
            try:
                match = match_markers(self._maps[one], self._maps[other])
            except InputError as error:
                raise InputError(f"{one} and {other}: {error}") from None
            found[one, other] = match, dispute_kinds(match)
        return found

    def _repr_html_(self) -> str:
        return short_table("Comparison", f"{len(self.names)} maps", self.pairs)

    def plot(self) -> Figure:
        """Draw each shared marker's place in the map against its place in the other."""
        from fastmap.comparison.plot import dot_plot

        return dot_plot(self._match, self.groups, self.summary)


def compare(
    linkage_map: MapLike | Places,
    other: MapLike | Places,
    *more: MapLike | Places,
    names: Sequence[str] | None = None,
) -> Comparison:
    """Score a map against a true map, a genome or other mappers' maps.

    Markers are matched by name. Group names and directions do not matter.

    Parameters
    ----------
    linkage_map, other, *more : path, LinkageMap, Simulation, DataFrame or dict of columns
        A table needs the columns `marker`, `group` or `chromosome`, and `position_cm` or
        `position`. A path is such a table (CSV or TSV, gzipped or not), a map from MSTmap or
        JoinMap, or a folder that `fastmap build` or `fastmap simulate` wrote.
    names : sequence of str, optional
        By default the maps' paths, or their numbers.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        If either cannot be read as a map, or they share no marker.
    """
    maps = named_maps([linkage_map, other, *more], names)
    match = match_markers(*list(maps.values())[:2])
    summary, groups = _figures(match)
    return Comparison(summary=summary, groups=groups, names=tuple(maps), _maps=maps, _match=match)


def _figures(match: Match) -> tuple[dict[str, Any], Table]:
    ours, theirs = match.ours, match.other
    group, chromosome = ours.group[match.our_rows], theirs.group[match.other_rows]
    x = pairs.ranks(group, ours.position[match.our_rows])
    y = pairs.ranks(chromosome, theirs.position[match.other_rows])
    n_groups, n_chromosomes = len(ours.group_names), len(theirs.group_names)

    # A cell is the markers of one group that lie on one chromosome; each may point either way.
    keys, cell = np.unique(group * n_chromosomes + chromosome, return_inverse=True)
    net = pairs.net_concordance(cell, x, y)
    apart = pairs.pairs_among(np.bincount(chromosome)) - pairs.tied_pairs(chromosome, y)
    summary = {
        "groups": n_groups,
        "chromosomes": n_chromosomes,
        "shared_markers": len(cell),
        "placed": len(cell) / len(theirs.markers),
        "grouping_accuracy": 1 / (1 + (n_groups - n_chromosomes) ** 2),
        "ari": pairs.adjusted_rand(group, chromosome, cell),
        "ordering_accuracy": _ordering_accuracy(group, x, chromosome, y, net[cell] < 0),
        "tau": int(np.abs(net).sum()) / max(int(apart.sum()), 1),
        "length_cm": float(ours.extents()[1].sum()),
        "other_length": float(theirs.extents()[1].sum()),
    }
    sizes = np.bincount(cell)
    cell_apart = pairs.pairs_among(sizes) - pairs.tied_pairs(cell, pairs.ranks(cell, y))
    cells = {
        "on_chromosome": sizes,
        "tau": np.abs(net) / np.where(cell_apart > 0, cell_apart, np.nan),
        "reversed": net < 0,
    }
    return summary, _group_table(match, keys, cells)


def _ordering_accuracy(
    group: Indices,
    x: Indices,
    chromosome: Indices,
    y: Indices,
    backward: Mask,
) -> float:
    """1 / (1 + the Jaccard distance between the two orders' sets of adjacent pairs).

    Markers that the map ties stand as it lists them. Those that the other ties have no wrong
    order, so they take the map's.
    """
    our_order = np.argsort(x, kind="stable")
    rank = np.argsort(our_order)
    other_order = np.argsort(pairs.ranks(y, np.where(backward, -rank, rank)))
    ours = pairs.adjacent_pairs(group, our_order)
    theirs = pairs.adjacent_pairs(chromosome, other_order)
    common = len(np.intersect1d(ours, theirs, assume_unique=True))
    either = len(ours) + len(theirs) - common
    return 1 / (1 + (either - common) / max(either, 1))


def _group_table(match: Match, keys: Indices, cells: Table) -> Table:
    """Describe each group by its largest cell. One that shares no marker gets blanks."""
    ours, other = match.ours, match.other
    group, chromosome = np.divmod(keys, len(other.group_names))
    largest_first = np.argsort(-cells["on_chromosome"], kind="stable")
    matched, first = np.unique(group[largest_first], return_index=True)
    best = np.full(len(ours.group_names), -1)
    best[matched] = largest_first[first]

    def of_best(values: NDArray[Any], blank: Any) -> NDArray[Any]:
        return np.append(values, blank)[best]

    return {
        "group": text_column(ours.group_names),
        "markers": np.bincount(ours.group),
        "length_cm": ours.extents()[1],
        "chromosome": of_best(text_column(other.group_names)[chromosome], ""),
        "on_chromosome": of_best(cells["on_chromosome"], 0),
        "tau": of_best(cells["tau"], np.nan),
        "reversed": of_best(cells["reversed"], False),
        "other_length": of_best(other.extents()[1][chromosome], np.nan),
    }

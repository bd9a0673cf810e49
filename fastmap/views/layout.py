"""Which markers each group holds, in what order, under what name and pointing which way."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices
from fastmap.evidence.panel import Panel
from fastmap.genotypes import Genotypes
from fastmap.places import natural_order


@dataclass(frozen=True, eq=False)
class OrderedGroup:
    """A group's input `markers` in map order, and the `entries` of fit number `index` for them."""

    name: str
    index: int
    markers: Indices
    entries: Indices
    turned: bool

    def along(self, position: Doubles) -> Doubles:
        """Positions by entry, as they stand in the map."""
        return (position.max() - position if self.turned else position - position.min())[
            self.entries
        ]


def list_groups(
    genotypes: Genotypes, panel: Panel, groups: list[tuple[Indices, Doubles]]
) -> list[OrderedGroup]:
    """`groups` has each one's loci and positions. A reference genome only names and turns them."""
    reference = None if genotypes.chromosomes is None else np.array(genotypes.chromosomes, object)
    found = []
    for index, (loci, position) in enumerate(groups):
        markers, entries = panel.markers_of(loci)
        chromosome, turned = "", False
        if reference is not None:
            chromosome, turned = _align(genotypes, reference, markers, position[entries])
        order = np.lexsort((loci[entries], -position[entries] if turned else position[entries]))
        found.append(OrderedGroup(chromosome, index, markers[order], entries[order], turned))
    return with_unique_names(found)


def with_unique_names(found: list[OrderedGroup]) -> list[OrderedGroup]:
    """Sorted by their chromosomes' names, and then the nameless from the largest down."""
    found = sorted(
        found, key=lambda own: (not own.name, natural_order(own.name), -len(own.markers))
    )
    repeats, taken, named = Counter(group.name for group in found), set(), []
    for group in found:
        name, number = group.name, 0
        while name in taken or not name or (number == 0 and repeats[name] > 1):
            number += 1
            name = f"{group.name}.{number}" if group.name else f"LG{number}"
        taken.add(name)
        named.append(OrderedGroup(name, group.index, group.markers, group.entries, group.turned))
    return named


def _align(
    genotypes: Genotypes, reference: NDArray[np.object_], markers: Indices, position: Doubles
) -> tuple[str, bool]:
    """The chromosome that most of the group's known markers lie on, and whether it runs back."""
    votes = Counter(name for name in reference[markers].tolist() if name)
    if not votes:
        return "", False
    chromosome = min(votes, key=lambda name: (-votes[name], name))
    if 2 * votes[chromosome] < votes.total():
        return "", False
    if genotypes.positions_bp is None:
        return chromosome, False
    base_pairs = genotypes.positions_bp[markers]
    known = (reference[markers] == chromosome) & (base_pairs >= 0)
    rank = np.unique(base_pairs[known], return_inverse=True)[1]
    return chromosome, bool(known.any() and (rank - rank.mean()) @ position[known] < 0)

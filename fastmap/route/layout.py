"""The name and the direction of each group, and the order of the groups."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices
from fastmap.genotypes import Genotypes
from fastmap.places import natural_order


def named_by_input(
    genotypes: Genotypes, groups: Sequence[tuple[Indices, Doubles]]
) -> list[tuple[str, bool]]:
    """From each group's markers and positions: its chromosome or "", and whether it runs back."""
    if genotypes.chromosomes is None:
        return [("", False)] * len(groups)
    chromosomes = np.array(genotypes.chromosomes, object)
    return [_align(genotypes, chromosomes, markers, position) for markers, position in groups]


def unique_names(chromosomes: Sequence[str], sizes: Sequence[int]) -> dict[int, str]:
    """By index, in the order of the map: by name, and then the nameless by falling size."""
    order = sorted(
        range(len(sizes)),
        key=lambda k: (not chromosomes[k], natural_order(chromosomes[k]), -sizes[k]),
    )
    repeats, taken, names = Counter(chromosomes), set(), {}
    for index in order:
        chromosome = name = chromosomes[index]
        number = 0
        while name in taken or not name or (number == 0 and repeats[name] > 1):
            number += 1
            name = f"{chromosome}.{number}" if chromosome else f"LG{number}"
        taken.add(name)
        names[index] = name
    return names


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

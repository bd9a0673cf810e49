"""Stretches that run the other way in one family.

On the common order, each of its crossovers within such a stretch seems to come with two more, one
at either end.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastmap.arrays import Doubles, Floats
from fastmap.model.lattice import nearest
from fastmap.model.likelihood import FittedMap
from fastmap_kernels.tours import city_block

_LEAST_SPARED = 8.0  # crossovers, as of four offspring; errors side by side can feign one or two
_FEWEST_KNOTS = 4  # two or three markers out of turn are more likely faulty than inverted
_MOST_KNOTS = 150  # the search is quadratic in them


class Inversion(NamedTuple):
    """Turning the stretch between two loci of the fit would spare `family` some `crossovers`."""

    family: int
    first: int
    last: int
    crossovers: float


def find_inversions(fit: FittedMap) -> list[Inversion]:
    """The clearest of each family, if the other families are against it."""
    group, strata, families = fit.group, fit.strata, fit.strata.families
    if not families.several:
        return []
    node, found = nearest(fit.posterior.lattice.position, group.position), []
    informs = strata.families_shown(group.phase)
    occupied, knot = np.unique(node, return_inverse=True)
    copies = fit.posterior.copies(occupied)
    crossovers = families.by_family(fit.posterior.crossovers)
    for family in np.flatnonzero(crossovers > 1.5 * _LEAST_SPARED).tolist():
        loci = np.flatnonzero(informs[:, family])
        loci = loci[np.unique(node[loci], return_index=True)[1]]
        if len(loci := loci[:: len(loci) // _MOST_KNOTS + 1]) <= _FEWEST_KNOTS:
            continue
        sibs = slice(*families.starts[family : family + 2])
        cross = families.crosses[families.stratum[family]]
        spared = _spared(copies[knot[loci], :, sibs]) / cross.change_per_crossover
        first, last = divmod(int(spared.argmax()), len(spared))
        if spared[first, last] <= _LEAST_SPARED:
            continue
        others = _spared(np.delete(copies[knot[loci]], sibs, axis=2))[first, last]
        if others < 0:
            # The breakpoints lie outside the stretch, so the loci on either side are named.
            before, after = loci[np.clip([first - 1, last + 1], 0, len(loci) - 1)].tolist()
            found.append(Inversion(family, before, after, float(spared[first, last])))
    return found


def _spared(copies: Floats) -> Doubles:
    """The change of copies along the knots that turning each stretch round would save."""
    apart = city_block(np.ascontiguousarray(copies.reshape(len(copies), -1)))[:-1, :-1]
    apart = np.pad(apart, 1)  # an end is free to turn
    steps = np.diagonal(apart, 1)
    spared = steps[:-1, None] + steps[1:] - apart[:-2, 1:-1] - apart[1:-1, 2:]
    return np.triu(spared, _FEWEST_KNOTS - 1)

"""Each individual's crossovers, and the markers between which they fell."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastmap.arrays import Doubles, Indices
from fastmap.model.lattice import nearest
from fastmap.model.likelihood import FittedMap

_SURE = 0.95  # of the surest marker on its side: one that reaches this flanks the crossover


class Crossover(NamedTuple):
    """`before` and `after` are loci of the fit.

    `probability` is a lower bound on that of the parent's homologs differing between them.
    """

    individual: int
    parent: int
    before: int
    after: int
    probability: float


def find_crossovers(fit: FittedMap) -> list[Crossover]:
    """Where the likeliest homologs change along the fit's loci."""
    order = fit.group.order
    nodes = nearest(fit.posterior.lattice.position, fit.group.position[order])
    sets, cross = fit.strata.marker_sets(fit.group.phase)[order], fit.strata.cross
    found = []
    for parent, homologs in enumerate(cross.parents):
        informed = sets[:, parent] | (not cross.two_parents)
        if informed.any():
            loci = order[informed].tolist()
            for individual, gametes in enumerate(_gametes(fit, nodes[informed], homologs)):
                found += [
                    Crossover(individual, parent, loci[before], loci[after], probability)
                    for before, after, probability in _changes(gametes)
                ]
    return found


def _gametes(fit: FittedMap, nodes: Indices, homologs: slice) -> Iterator[Doubles]:
    """For each individual, the probability (nodes, kinds) of each set of the parent's homologs."""
    for part, states in zip(fit.strata, fit.posterior.states, strict=True):
        copies = part.cross.chains.copies[:, :, homologs]
        if not copies.size:  # a self's crossovers are all listed under its mother
            yield from np.ones((part.individuals, len(nodes), 1))
            continue
        chain = int(copies.any(axis=(1, 2)).argmax())
        kind = np.unique(copies[chain], axis=0, return_inverse=True)[1].ravel()
        merged = np.eye(kind.max() + 1)[kind].T @ part.from_lanes(states[chain, nodes])
        yield from np.moveaxis(merged, 2, 0)


def _changes(gametes: Doubles) -> Iterator[tuple[int, int, float]]:
    likeliest = gametes.argmax(axis=1)
    bounds = [0, *(np.flatnonzero(np.diff(likeliest)) + 1).tolist(), len(likeliest)]
    for start, change, stop in zip(bounds, bounds[1:], bounds[2:], strict=False):
        left, right = (
            gametes[start:change, likeliest[start]],
            gametes[change:stop, likeliest[change]],
        )
        before = np.flatnonzero(left >= _SURE * left.max())[-1]
        after = np.flatnonzero(right >= _SURE * right.max())[0]
        # The one state at the first marker, and not at the second; or the reverse.
        old, new = likeliest[start], likeliest[change]
        first, second = gametes[start + before], gametes[change + after]
        probability = max(first[old] - second[old], second[new] - first[new])
        yield start + int(before), change + int(after), float(min(probability, 1))

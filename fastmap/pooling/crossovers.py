"""Where each offspring's state changes along a row of sites."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, run_starts
from fastmap.pooling.many_founders import FounderPhasing
from fastmap.pooling.phasing import Phasing

_QUANTILES = (0.025, 0.5, 0.975)
_SURE = 0.51  # a stretch counts if its state is this probable somewhere
_PLATEAU = (
    0.999  # of a stretch's highest probability: a crossover lies beyond where that is reached
)


class Change(NamedTuple):
    """It lies between the sites `left` and `right` with 95%, and most likely just before `site`.

    `probability` is a lower bound on that of the two stretches differing.
    """

    sample: int
    parent: int
    left: int
    site: int
    right: int
    probability: float
    gamete: int


@dataclass(frozen=True, eq=False)
class Paths:
    """`start` (parents, samples) has each one's first gamete, or -1. See `Transmission.gametes`."""

    gametes: Indices
    start: Indices
    changes: list[Change]

    def states(self, sites: Indices) -> NDArray[np.int8]:
        """(rising sites, samples), with -1 for unknown."""
        gametes = self.gametes
        kind = np.min_scalar_type(-gametes.shape[1])  # a stock of many founders can need 16 bits
        found = self.start[:, None].astype(kind).repeat(len(sites), axis=1)
        for change in self.changes:
            found[change.parent, sites.searchsorted(change.site) :, change.sample] = change.gamete
        state = np.full([gametes.max() + 2] * len(gametes), -1, kind)
        state[tuple(gametes)] = np.arange(gametes.shape[1])
        return state[tuple(found)]


def find_paths(phasing: Phasing | FounderPhasing) -> Paths:
    posterior, reads, place = phasing.posterior(), phasing.reads, phasing.place
    gametes, changes = phasing.inheritance.gametes, list[Change]()
    start = np.full((len(gametes), reads.n_samples), -1)
    by_sample = np.argsort(reads.sample, kind="stable")
    bounds = np.append(0, np.bincount(reads.sample, minlength=reads.n_samples).cumsum())
    site_of = np.arange(len(reads), dtype=np.int32).repeat(np.diff(reads.first))
    merging = [np.eye(kinds.max() + 1, dtype=np.float32)[kinds].T for kinds in gametes]
    for sample in np.flatnonzero((phasing.kinship.family >= 0) & (np.diff(bounds) > 0)).tolist():
        calls = by_sample[bounds[sample] : bounds[sample + 1]]
        states, at = posterior.take(calls, axis=0).T, place[site_of[calls]]
        for parent, merge in enumerate(merging):
            shares = merge @ states
            start[parent, sample], found = _path(shares, at)
            for quantiles, probability, gamete in found:
                left, site, right = place.searchsorted(quantiles).clip(1, len(place) - 1).tolist()
                changes.append(Change(sample, parent, left - 1, site, right, probability, gamete))
    return Paths(gametes, start, changes)


def _path(shares: Floats, at: Doubles) -> tuple[int, list[tuple[Doubles, float, int]]]:
    """From the probabilities (gametes, calls): the first gamete, and the changes."""
    sure = np.flatnonzero(shares.max(axis=0) > _SURE)
    if not len(sure):
        return -1, []
    likeliest = (np.arange(len(shares)) @ (shares > _SURE))[sure]
    runs = pairwise(run_starts(likeliest).tolist())
    stretches = [(int(likeliest[a]), int(sure[a]), int(sure[b - 1]) + 1) for a, b in runs]
    return stretches[0][0], list(_changes(shares, at, stretches))


def _changes(
    shares: Floats, at: Doubles, stretches: list[tuple[int, int, int]]
) -> Iterator[tuple[Doubles, float, int]]:
    """Between two stretches, P(new) / P(old or new) is the crossover's distribution function."""
    for (old, start, stop), (new, next_start, next_stop) in pairwise(stretches):
        before, after = shares[old, start:stop], shares[new, next_start:next_stop]
        first = start + np.flatnonzero(before >= _PLATEAU * before.max())[-1]
        last = next_start + np.flatnonzero(after >= _PLATEAU * after.max())[0]
        olds, news = shares[[old, new], first : last + 1].astype(np.float64)
        passed = np.maximum.accumulate(news / (olds + news + 1e-12))
        levels = passed[0] + (passed[-1] - passed[0]) * np.array(_QUANTILES)
        yield np.interp(levels, passed, at[first : last + 1]), olds[0] + news[-1] - 1, new

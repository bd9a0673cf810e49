"""Families that were called apart, and so share only some of their markers.

Missing calls show such sets of samples at once. But one family may also have been genotyped on two
arrays, so two sets are families only if the markers that both have prove it.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from fastmap.arrays import Indices, Mask
from fastmap.genotypes import Genotypes
from fastmap.meiosis.design import Design
from fastmap.screen.cuts import DIFFERENT_Z, FEWEST_MEMBERS, leading_directions, two_means
from fastmap.screen.families import MendelTest, find_families, numbered
from fastmap.screen.sample import MarkerSample, unit_rows

_MOST_SETS = 12
_ABSENT, _PRESENT = 0.1, 0.5  # shares of a set's samples that are called at a marker
# Of the linked pairs. Unrelated parents give a half, and a shared one with two homologs a quarter.
_OPPOSED_SHARE, _FEWEST_PAIRS = 0.15, 20
_PRIVATE_SHARE = 0.1  # of the markers; with fewer, the shared ones carry the usual search


def families_called_apart(
    genotypes: Genotypes, sets: list[Indices], design: Design
) -> Indices | None:
    """Hidden families, sought within each of the `call_sets` and then compared across them."""
    parts = []
    for members in sets:
        family = find_families(MarkerSample.of(genotypes, members), design)
        parts += [members] if family is None else [members[family == k] for k in np.unique(family)]
    family = np.arange(len(parts))
    for first, second in combinations(range(len(parts)), 2):
        if not _differ(genotypes, parts[first], parts[second], design):
            family[family == family[second]] = family[first]
    merged = [np.concatenate([parts[k] for k in np.flatnonzero(family == f)]) for f in set(family)]
    return numbered(merged) if len(merged) > 1 else None


def call_sets(called: Mask) -> list[Indices]:
    """The sets of samples that have markers of their own."""
    open_, done = [np.arange(called.shape[1])], list[Indices]()
    while open_ and len(open_) + len(done) < _MOST_SETS:
        members = open_.pop()
        seen = called[:, members].astype(np.float32)
        if len(members) >= 2 * FEWEST_MEMBERS and seen.size and not seen.all():
            side = two_means(leading_directions(seen - seen.mean(axis=1, keepdims=True), 1)[0])
            if FEWEST_MEMBERS <= side.sum() <= len(side) - FEWEST_MEMBERS:
                low, high = np.sort([seen[:, half].mean(axis=1) for half in (side, ~side)], axis=0)
                if np.mean((low < _ABSENT) & (high > _PRESENT)) > _PRIVATE_SHARE:
                    open_ += [members[side], members[~side]]
                    continue
        done.append(members)
    return open_ + done


def _differ(genotypes: Genotypes, first: Indices, second: Indices, design: Design) -> bool:
    rates = [(genotypes.dosages[:, side] >= 0).mean(axis=1) for side in (first, second)]
    shared = np.flatnonzero(np.minimum(*rates) > _PRESENT)
    sample = MarkerSample.of(genotypes, np.concatenate([first, second]), shared)
    sides = np.split(np.arange(len(first) + len(second)), [len(first)])
    if not len(sample.pairs):
        return False
    test = MendelTest(sample, design)
    return test.mends(*sides) or test.differ_widely(*sides) or _other_phases(sample, *sides)


def _other_phases(sample: MarkerSample, first: Indices, second: Indices) -> bool:
    """Markers that are linked in both sets are in the same phase only by chance."""
    links = []
    for side in (first, second):
        scores = unit_rows(sample.scores[:, side], sample.scores[:, side] != 0)
        correlation = np.triu(scores @ scores.T, 1)
        links.append(np.sign(correlation) * (np.abs(correlation) > DIFFERENT_Z / len(side) ** 0.5))
    agreement = links[0] * links[1]
    pairs = np.count_nonzero(agreement)
    return bool(pairs >= _FEWEST_PAIRS and np.sum(agreement < 0) > _OPPOSED_SHARE * pairs)

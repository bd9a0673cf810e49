"""Match the homolog labels of two stretches that were phased apart."""

from __future__ import annotations

import functools
from dataclasses import replace
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.meiosis.families import Families
from fastmap.meiosis.types import CrossType
from fastmap.model.group_map import GroupMap

_MOST_ENUMERATED = 8  # homologs of a parent; only founders are more


@functools.cache
def orders(size: int) -> NDArray[np.int8]:
    return np.array(list(permutations(range(size))), np.int8)


def _best_order(agreement: NDArray[np.floating]) -> Indices:
    # Importing SciPy's assignment solver would add a seventh to a small build.
    if agreement.ndim == 2 and len(agreement) > _MOST_ENUMERATED:
        from scipy.optimize import linear_sum_assignment

        return np.asarray(linear_sum_assignment(agreement, maximize=True)[1], np.int64)
    every = orders(agreement.shape[-1])
    totals = agreement[..., np.arange(agreement.shape[-1]), every].sum(axis=-1)
    return np.asarray(every[np.argmax(totals, axis=-1)], np.int64)


def best_labels(
    cross: CrossType, agreement: NDArray[np.floating], *, swapped: bool = False
) -> Indices:
    """The labels with the largest sum of `agreement[h, labels[h]]`, parent by parent."""
    if cross.named_homologs:
        return np.arange(len(agreement))
    partners = cross.parents[::-1] if swapped else cross.parents
    return np.concatenate(
        [
            _best_order(agreement[homologs, partner]) + partner.start
            for homologs, partner in zip(cross.parents, partners, strict=True)
        ]
    )


def parent_agreement(families: Families, first: Floats, second: Floats) -> Doubles:
    """From two loci's copies (..., homologs, individuals) to (..., parents, homologs, homologs)."""
    sides = [
        families.by_parent(side, first[..., homologs, None, :] * second[..., None, homologs, :])
        for side, homologs in enumerate(families.cross.parents)
    ]
    return np.moveaxis(np.sum(sides, axis=0), -1, -3)


def best_parent_labels(families: Families, agreement: Doubles) -> Indices:
    """`best_labels` for each parent of several families: (parents, homologs)."""
    labels = _best_order(agreement)
    labels[~families.exchangeable] = np.arange(families.ploidy)
    return labels


def relabel(families: Families, group: GroupMap, labels: Indices) -> GroupMap:
    """Give the map's homolog `labels[h]` the label `h`. Homologs are numbered over all parents."""
    homologs, bits = families.homologs, np.arange(families.homologs.shape[1])
    taken = np.where(homologs < 0, bits, labels[homologs] - homologs + bits)
    phase = ((group.phase[:, :, None] >> taken & 1) << bits).sum(axis=2)
    phase |= group.phase >> len(bits) << len(bits)
    share = group.p1_recombination_share
    swapped = labels[0] >= families.cross.homologs[0]
    return replace(group, phase=phase, p1_recombination_share=1 - share if swapped else share)

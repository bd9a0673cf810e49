"""Match the homolog labels of two stretches that were phased apart."""

from __future__ import annotations

import functools
from dataclasses import replace
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.types import CrossType
from fastmap.multipoint.model.group_map import GroupMap

Indices = NDArray[np.int64]


@functools.cache
def _orders(size: int) -> NDArray[np.int8]:
    return np.array(list(permutations(range(size))), np.int8)


def _best_order(agreement: NDArray[np.floating]) -> Indices:
    # Importing SciPy's assignment solver takes longer than trying every order of eight.
    orders = _orders(len(agreement))
    totals = agreement[np.arange(len(agreement)), orders].sum(axis=1)
    return orders[np.argmax(totals)].astype(np.int64)


def best_labels(
    cross: CrossType, agreement: NDArray[np.floating], *, swapped: bool = False
) -> Indices:
    """The labels with the largest sum of `agreement[h, labels[h]]`, parent by parent."""
    partners = cross.parents[::-1] if swapped else cross.parents
    return np.concatenate(
        [
            _best_order(agreement[own, partner]) + partner.start
            for own, partner in zip(cross.parents, partners, strict=True)
        ]
    )


def relabel(cross: CrossType, group: GroupMap, labels: Indices) -> GroupMap:
    """Give the map's homolog `labels[h]` the label `h`."""
    phase = ((group.phase[:, None] >> labels & 1) << np.arange(len(labels))).sum(axis=1)
    share = group.p1_recombination_share
    swapped = labels[0] >= cross.homologs[0]
    return replace(group, phase=phase, p1_recombination_share=1 - share if swapped else share)

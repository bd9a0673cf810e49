"""Match the homolog labels of two stretches that were phased apart."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from fastmap.multipoint.inheritance import Inheritance
from fastmap.multipoint.sampler import Draft

Indices = NDArray[np.int64]
Copies = NDArray[np.float32]  # (homologs, individuals)


@dataclass(frozen=True)
class Match:
    """Homolog `h` of the first stretch is homolog `order[h]` of the second.

    `evidence` is a log-likelihood ratio against no linkage, less the cost of choosing the order.
    `correlation` is that of the parent which links best.
    """

    order: Indices
    evidence: float
    correlation: float


@functools.cache
def _orders(size: int) -> NDArray[np.int8]:
    return np.array(list(permutations(range(size))), np.int8)


def best_order(agreement: NDArray[np.floating]) -> Indices:
    """The permutation with the largest sum of `agreement[h, order[h]]`."""
    orders = _orders(len(agreement))
    totals = sum(row[orders[:, homolog]] for homolog, row in enumerate(agreement))
    return orders[np.argmax(totals)].astype(np.int64)


def parent_slices(model: Inheritance) -> list[slice]:
    first, second = model.homologs
    return [slice(0, first), slice(first, first + second)][: 1 + (second > 0)]


def match(model: Inheritance, first: Copies, second: Copies, size: float, swap: bool) -> Match:
    """With `swap`, the parents may change places too: nothing but the offspring names them."""
    first, second = (side - side.mean(axis=1, keepdims=True) for side in (first, second))
    parents = parent_slices(model)
    options = [parents, parents[::-1]] if swap else [parents]
    matches = []
    for partners in options:
        orders, evidence, correlation = [], [], 0.0
        for own, partner in zip(parents, partners, strict=True):
            left, right = first[own].astype(np.float64), second[partner].astype(np.float64)
            order = best_order(left @ right.T)
            right = right[order]
            agreement = (left * right).sum()
            spread = np.sqrt((left**2).sum() * (right**2).sum()) + 1e-9
            contrasts = spread**2 / (((left @ left.T) * (right @ right.T)).sum() + 1e-9)
            r = min(agreement / spread, 0.999)
            gain = -0.5 * size * min(contrasts, len(order) - 1) * math.log1p(-(r**2))
            evidence.append(gain - math.lgamma(len(order) + 1))
            orders.append(order + partner.start)
            correlation = max(correlation, r if evidence[-1] > 0 else 0.0)
        total = max(sum(evidence), max(evidence) - 1)
        matches.append(Match(np.concatenate(orders), total, correlation))
    return max(matches, key=lambda found: found.evidence)


def relabel(model: Inheritance, draft: Draft, order: Indices) -> Draft:
    """Give the draft's homolog `order[h]` the label `h`."""
    pattern = ((draft.pattern[:, None] >> order & 1) << np.arange(len(order))).sum(axis=1)
    swapped = order[0] >= model.homologs[0]
    share = 1 - draft.first_share if swapped else draft.first_share
    return replace(draft, pattern=pattern, first_share=share)

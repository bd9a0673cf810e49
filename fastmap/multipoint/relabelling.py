"""Match the homolog labels of two stretches that were phased apart."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from fastmap.multipoint.draft import Draft
from fastmap.multipoint.inheritance import Inheritance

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


def _regress(
    model: Inheritance, parent: slice, first: Copies, second: Copies
) -> tuple[float, float]:
    """The correlation of a parent's homologs at two loci, and the information per individual.

    Posterior means vary less than the homologs do, by as much as is unknown of them.
    """
    copies, weight = model.chains.copies[:, :, parent] * 1.0, model.chains.stationary[:, :, None]
    spread = (weight * copies**2).sum(axis=1) - (weight * copies).sum(axis=1) ** 2
    full = first.shape[1] * spread.sum() / (copies.shape[2] - 1)
    left, right = (side - side.mean(axis=1, keepdims=True) for side in (first, second))
    information = float(((left @ left.T) * (right @ right.T)).sum() / full**2) + 1e-9
    return float((left * right).sum() / full) / information, information


def decay_between(
    model: Inheritance, first: Copies, second: Copies, size: float
) -> tuple[float, float]:
    """The correlation of like-labelled homologs at two loci, and one over its variance."""
    decay, information = np.array(
        [_regress(model, part, first[part], second[part]) for part in parent_slices(model)]
    ).T
    return decay @ information / information.sum(), size * information.sum()


def match(model: Inheritance, first: Copies, second: Copies, size: float, swap: bool) -> Match:
    """With `swap`, the parents may change places too: nothing but the offspring names them."""
    parents = parent_slices(model)
    agreement = (first - first.mean(axis=1, keepdims=True)) @ second.T
    matches = []
    for partners in [parents, parents[::-1]] if swap else [parents]:
        orders, evidence, correlation = [], [], 0.0
        for own, partner in zip(parents, partners, strict=True):
            order = best_order(agreement[own, partner]) + partner.start
            decay, information = _regress(model, own, first[own], second[order])
            plain = min(decay**2 * min(information / (len(order) - 1), 1), 0.99)
            gain = size * information * decay**2 / 2 * -math.log1p(-plain) / (plain + 1e-12)
            evidence.append(gain - math.lgamma(len(order) + 1))
            orders.append(order)
            correlation = max(correlation, min(decay, 0.999) if evidence[-1] > 1 else 0.0)
        total = max(sum(evidence), max(evidence) - 1)
        matches.append(Match(np.concatenate(orders), total, correlation))
    return max(matches, key=lambda found: found.evidence)


def relabel(model: Inheritance, draft: Draft, order: Indices) -> Draft:
    """Give the draft's homolog `order[h]` the label `h`."""
    pattern = ((draft.pattern[:, None] >> order & 1) << np.arange(len(order))).sum(axis=1)
    swapped = order[0] >= model.homologs[0]
    share = 1 - draft.first_share if swapped else draft.first_share
    return replace(draft, pattern=pattern, first_share=share)

"""The likelihood ratio of two pieces being neighbours, when each of many parents has its labels.

The labels are summed out, parent by parent. Taking each one's best would add up to linkage
between any two pieces.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.meiosis.chains import Chain, Matrix, gamete, spectrum
from fastmap.meiosis.families import Families
from fastmap.meiosis.types import CrossType
from fastmap.model.homologs import best_parent_labels, orders, parent_agreement

TipStates = Sequence[tuple[CrossType, float, Floats]]

_MOST_LABELLINGS = 24  # a tetraploid's; of a hexaploid's 720, only the best is tried
_LABELS_HOLD = 0.95  # where the founders or the markers between two pieces have set them


def family_link(
    families: Families,
    copies: tuple[Floats, Floats],
    states: tuple[TipStates, TipStates],
    gaps_cm: Doubles,
    labelled: bool,
) -> tuple[float, Doubles, Indices]:
    """The log ratio at the best gap and labels; by gap with the labels summed out; and those.

    If the pieces are `labelled` alike already, as in one group, their labels are likely to hold.
    """
    ploidy, size = families.ploidy, len(families.founders)
    if every := math.factorial(ploidy) <= _MOST_LABELLINGS:
        tried = np.repeat(orders(ploidy)[:, None].astype(np.int64), size, axis=1)
        tried[:, ~families.exchangeable] = np.arange(ploidy)
    else:
        tried = best_parent_labels(families, parent_agreement(families, *copies))[None]
    by_side = np.zeros((2, len(tried), len(gaps_cm), len(families.family)), np.float32)
    for stratum, ((cross, weight, left), (_, _, right)) in enumerate(zip(*states, strict=True)):
        columns = families.columns(stratum)
        for side, (a, b) in enumerate(
            zip(_by_parent(cross, left), _by_parent(cross, right), strict=True)
        ):
            chain, values, vectors = _parent_chain(cross, side)
            parent = families.parents[families.family[columns], side]
            b = b[_state_orders(chain, tried)[:, parent], np.arange(len(parent))[:, None]]
            decay = np.exp(values[:, None] * gaps_cm / 100).astype(np.float32)
            ratio = np.maximum((a.T @ vectors) * (b @ vectors) @ decay, 1e-9)
            by_side[side, ..., columns] = weight * np.log(ratio).swapaxes(1, 2)
    ratios = families.by_parent(0, by_side[0]) + families.by_parent(1, by_side[1])
    highest = ratios.max(axis=0)
    known = _LABELS_HOLD * (families.oriented | labelled)
    prior = (1 - known) / math.factorial(ploidy) + known * (tried == np.arange(ploidy)).all(axis=2)
    prior = np.where(families.exchangeable, prior, 1 / len(tried))[:, None]
    summed = highest + np.log((prior * np.exp(ratios - highest)).sum(axis=0))
    if not every:  # a parent that shows nothing fits every labelling alike, and pays for none
        summed = np.maximum(summed, np.minimum(highest, 0))
    best = int(summed.sum(axis=1).argmax())
    labels = tried[(ratios + np.log(prior))[:, best].argmax(axis=0), np.arange(size)]
    labels = (labels + ploidy * np.arange(size)[:, None]).ravel()
    return float(highest[best].sum()), summed.sum(axis=1), labels


def _by_parent(cross: CrossType, states: Floats) -> Iterator[Floats]:
    """(chains, states, individuals) as each parent's own (states, individuals)."""
    if len(states) == len(cross.parents):
        yield from states
    else:
        both = states.reshape(2, 2, -1)  # a diploid's two gametes are one chain
        yield from (both.sum(axis=1), both.sum(axis=0))


@functools.lru_cache(maxsize=16)
def _parent_chain(cross: CrossType, side: int) -> tuple[Chain, Matrix, Floats]:
    hidden = cross.hidden_chains()
    chain = gamete(2)
    if len(hidden) == len(cross.parents):
        parent_states = hidden[side]
        chain = Chain(
            parent_states.copies[:, cross.parents[side]],
            parent_states.stationary,
            parent_states.rates,
        )
    values, vectors = spectrum(chain)
    return chain, values, vectors.astype(np.float32)


def _state_orders(chain: Chain, labels: Indices) -> Indices:
    """For each labelling in the last axis, the state that each state becomes."""
    digits = (int(chain.copies.max()) + 1) ** np.arange(labels.shape[-1])
    codes = chain.copies @ digits
    order = np.argsort(codes)
    found = np.searchsorted(codes[order], digits[labels] @ chain.copies.T)
    return order[np.minimum(found, len(order) - 1)]

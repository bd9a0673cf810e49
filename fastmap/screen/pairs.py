"""The likelihood of crosses of two founders, from the joint calls of linked markers.

Ratios alone cannot tell an F3 from an F2 whose heterozygotes are undercalled, nor inbred lines
from doubled haploids with stray heterozygous calls. A true genotype is shared by its neighbours,
and an error is not. Each pair's distance is summed out, and the error rates are shared by all.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from itertools import product

import numpy as np

from fastmap.arrays import Doubles
from fastmap.meiosis.design import Design
from fastmap.meiosis.two_locus import joint_dosages
from fastmap.meiosis.types import cross_type
from fastmap.screen.ratios import JUNK_SHARE
from fastmap.screen.sample import (
    INDEPENDENT_MARKERS,
    MarkerSample,
    as_symbols,
    expected_dosages,
    junk_fit,
    tempered_counts,
)

_PAIRS = 150
# Distances as -log(correlation), so that no design is favoured for its scale.
_DECAYS = np.array([0.004, 0.025, 0.07, 0.15, 0.3, 0.55])
_DISTANCE_REFITS = 3  # EM steps for their shares; a wrong prior would pass for errors
# Of homozygotes called heterozygous, and the reverse. A rate's standard error goes with its root,
# and a rate that falls between two wider steps would be made up by another generation.
_STRAY_RATES = np.linspace(0.0005**0.5, 0.1**0.5, 10) ** 2
_SWAP_RATES = (0.001, 0.03)  # of homozygotes called as the other
# Heterozygotes called as the commoner homozygote, and as the rarer.
_UNDERCALLS = (*((half, half) for half in np.linspace(0, 0.24, 7)), (0.2, 0), (0.4, 0))
_USUAL_UNDERCALL = 0.1  # the mean of an exponential prior on their sum
# A sample with over this many times the mean share of heterozygotes, plus a tenth, is a hybrid or a
# mixture. All markers would share its heterozygotes, whatever the design.
_HYBRID_RATIO, _HYBRID_SHARE = 4.0, 0.1


class PairEvidence:
    def __init__(self, sample: MarkerSample) -> None:
        pairs = sample.pairs[:_PAIRS].T
        calls = sample.calls[pairs]
        soft = None if sample.soft is None else sample.soft[pairs]
        share = (calls == 1).sum(axis=(0, 1)) / np.maximum((calls >= 0).sum(axis=(0, 1)), 1)
        usual = share <= _HYBRID_RATIO * share.mean() + _HYBRID_SHARE

        # Both markers are turned to count the allele of the founder that gave less.
        dosages, called = expected_dosages(calls[0], None if soft is None else soft[0])
        excess = ((dosages - 1) * called).sum(axis=1).round(2)
        first_homozygote = np.argmax(called & (np.abs(dosages - 1) > 0.1), axis=1)
        tie = dosages[np.arange(len(dosages)), first_homozygote] - 1
        turned = np.where(excess == 0, tie, excess) > 0
        opposed = (sample.scores[pairs[0]] * sample.scores[pairs[1]]).sum(axis=1) < 0
        turn = np.stack([turned, turned ^ opposed])[:, :, None]
        calls = np.where(turn & (calls >= 0), 2 - calls, calls)[:, :, usual]
        if soft is not None:
            soft = np.where(turn[..., None], soft[..., ::-1], soft)[:, :, usual]
            soft = soft.reshape(-1, *soft.shape[2:])
        symbols, table = as_symbols(calls.reshape(-1, calls.shape[2]), soft, 3)
        first, second = symbols.reshape(calls.shape)
        joint = np.append(0, (first * len(table) + second).ravel())
        seen, joint = np.unique(joint, return_inverse=True)
        self._counts = tempered_counts(joint[1:].reshape(first.shape), len(seen))
        left, right = np.divmod(seen, len(table))
        self._table = (table[left, :, None] * table[right, None]).reshape(-1, 9)
        self._junk = junk_fit(self._counts, self._table)
        self._weight = min(INDEPENDENT_MARKERS / max(len(first), 1), 1)

    def log_likelihoods(self, designs: Sequence[Design]) -> Doubles:
        """Of each design, at the error rates that suit it best."""
        undercalls = np.tile(np.sum(_UNDERCALLS, axis=1), len(_STRAY_RATES) * len(_SWAP_RATES))
        prior = -undercalls / _USUAL_UNDERCALL
        return np.array([(self._by_error_rates(design) + prior).max() for design in designs])

    def _by_error_rates(self, design: Design) -> Doubles:
        called = _called_pairs(design.population, design.heterozygosity)
        chances = self._table.astype(np.float32) @ called.reshape(-1, 9).T
        logs = self._counts @ np.log(chances + np.float32(1e-20)) - self._junk[:, None]
        fits = np.exp(np.maximum(logs, -40)).reshape(len(logs), *called.shape[:2])
        fits *= 1 - JUNK_SHARE
        shares = np.full(called.shape[:2], 1 / len(_DECAYS), np.float32)
        for _ in range(_DISTANCE_REFITS):
            chance = np.einsum("pde,de->pe", fits, shares) + JUNK_SHARE
            shares = shares * np.einsum("pde,pe->de", fits, 1 / chance) + 0.5
            shares /= shares.sum(axis=0)
        mixed = np.log(np.einsum("pde,de->pe", fits, shares) + JUNK_SHARE)
        return np.asarray(self._weight * mixed.sum(axis=0, dtype=np.float64))


@functools.lru_cache(maxsize=256)
def true_pairs(population: str, heterozygosity: float | None) -> Doubles:
    """The joint dosages at each of the distances: (distances, 3, 3)."""
    design = Design(2, (2, 2), population, heterozygosity=heterozygosity)
    gaps_cm = _DECAYS / cross_type(design).decay_per_cm
    if population != "dh":
        return joint_dosages(design.breeding, gaps_cm, heterozygosity or 0)
    sign = np.array([1, 0, -1])
    return (np.outer(sign, sign) ** 2 + np.exp(-_DECAYS)[:, None, None] * np.outer(sign, sign)) / 4


def _called_pairs(population: str, heterozygosity: float | None) -> Doubles:
    """The joint calls: (distances, error rates, 9)."""
    true = true_pairs(population, heterozygosity).reshape(-1, 9)
    return np.asarray((true @ _pair_confusions()).swapaxes(0, 1), np.float32)


@functools.cache
def _pair_confusions() -> Doubles:
    matrices = []
    for stray, swap, (down, up) in product(_STRAY_RATES, _SWAP_RATES, _UNDERCALLS):
        wrong = np.array(
            [[0, stray, swap], [down + stray / 2, 0, up + stray / 2], [swap, stray, 0]]
        )
        matrices.append(wrong + np.diag(1 - wrong.sum(axis=1)))
    single = np.array(matrices)
    return np.asarray(single[:, :, None, :, None] * single[:, None, :, None]).reshape(-1, 9, 9)

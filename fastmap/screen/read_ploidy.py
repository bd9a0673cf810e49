"""The ploidy that counts of reads show, whatever ploidy they were called at.

A sample's share of an allele's reads lies near a multiple of one over its ploidy. Each marker's
parental dosages and allelic bias are summed out, and the spread is shared by all markers.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices
from fastmap.meiosis.design import Design
from fastmap.meiosis.segregation import offspring_ratios
from fastmap.screen.pairs import true_pairs
from fastmap.screen.sample import INDEPENDENT_MARKERS, tempered_counts

Counts = NDArray[np.uint16]

_PLOIDIES = (2, 3, 4, 6, 8)
_MARKERS = 120
_DEEPEST = 60  # reads; more are scaled down, since bias and spread then hide the dosage, not chance
_LOG_BIASES, _BIAS_SCALES = np.linspace(-1.2, 1.2, 13), np.array([0.15, 0.3, 0.6])
# The beta-binomial's sum of shapes, and the share of wrong reads.
_SPREADS = ((500.0, 0.003), (50.0, 0.005), (18.0, 0.005), (200.0, 0.03), (10.0, 0.02))
_STRAY_CALLS = 0.02  # share of samples whose dosage is any
# Of a marker, for or against a ploidy. A paralog's reads are truly those of a higher one, so only
# most of the markers together may speak.
_MOST_NATS = 2.0
# Markers are chosen for linkage, which favours wide steps of dosage. At ploidy 6 or 8 that is worth
# up to 10 nats to the next lower one.
_SURE_NATS = 15.0
_REFITS = 6


def other_ploidy(counts: Counts, design: Design) -> int | None:
    """The ploidy that reads (markers, samples, 2) show, if it is surely not that of `design`."""
    capped = _capped(counts[:_MARKERS])
    seen, symbols = np.unique(np.append(0, capped @ [_DEEPEST + 1, 1]), return_inverse=True)
    tallies = tempered_counts(symbols[1:].reshape(capped.shape[:2]), len(seen))
    reads = np.column_stack(np.divmod(seen, _DEEPEST + 1))

    def by_marker(ploidy: int) -> Doubles:
        ratios = _ratios(ploidy, design) * (1 - _STRAY_CALLS) + _STRAY_CALLS / (ploidy + 1)
        fits = []
        for spread in _SPREADS:
            chances = ratios @ _read_chances(reads, ploidy, *spread)
            logs = (np.log(chances).astype(np.float32) @ tallies.T).astype(np.float64)
            top = logs.max(axis=(0, 1))
            for by_ratio in np.tensordot(_bias_priors(), np.exp(logs - top), 1):
                fits.append(top + _mixed(by_ratio))
        return np.asarray(max(fits, key=np.sum))

    ploidies = sorted({*_PLOIDIES, design.ploidy})
    fits = np.array([by_marker(ploidy) for ploidy in ploidies])
    odds = (fits[:, None] - fits).clip(-_MOST_NATS, _MOST_NATS).sum(axis=2)
    best = int(odds.min(axis=1).argmax())
    weight = min(INDEPENDENT_MARKERS / len(capped), 1)
    sure = weight * odds[best, ploidies.index(design.ploidy)] > _SURE_NATS
    return ploidies[best] if sure else None


def parent_ploidy_by_reads(counts: Counts, ploidy: int) -> tuple[int, int]:
    """Which parent of an odd ploidy has the higher, from their reads (markers, 2, 2)."""
    reads = _capped(counts)

    def fit(parent: int, homologs: int, spread: tuple[float, float]) -> float:
        chances = _read_chances(reads[:, parent], homologs, *spread)
        return float(_mixed(np.tensordot(_bias_priors().mean(axis=0), chances, 1)).sum())

    return max(
        ((ploidy + 1, ploidy - 1), (ploidy - 1, ploidy + 1)),
        key=lambda pair: max(fit(0, pair[0], x) + fit(1, pair[1], x) for x in _SPREADS),
    )


def _mixed(chances: Doubles) -> Doubles:
    """Each marker's log-likelihood from (kinds, markers), with the kinds' shares fitted by EM."""
    shares = np.ones(len(chances))
    for _ in range(_REFITS):
        shares = shares * (chances / (shares @ chances)).sum(axis=1) + 1
        shares /= shares.sum()
    return np.asarray(np.log(shares @ chances))


def _capped(counts: Counts) -> Indices:
    depth = counts.sum(axis=-1, keepdims=True, dtype=np.int64)
    return np.asarray(np.rint(counts * np.minimum(_DEEPEST / np.maximum(depth, 1), 1)), np.int64)


def _bias_priors() -> Doubles:
    """(scales, biases)"""
    density = np.exp(-((_LOG_BIASES / _BIAS_SCALES[:, None]) ** 2) / 2)
    return np.asarray(density / density.sum(axis=1, keepdims=True))


def _ratios(ploidy: int, design: Design) -> Doubles:
    """Of a full-sib family, and at ploidy 2 those of inbreds too: (ratios, dosages)."""
    odd = ploidy % 2
    ratios = offspring_ratios((ploidy + odd, ploidy - odd)).reshape(-1, ploidy + 1)
    if ploidy == 2:
        ratios = np.vstack([ratios, [0.5, 0, 0.5]])
        if design.inbred and design.breeding.mating == "self":
            inbred = true_pairs(design.population, design.heterozygosity)[0].sum(axis=1)
            ratios = np.vstack([ratios, inbred, inbred[::-1]])
    return np.unique(ratios[ratios.max(axis=1) < 1].round(6), axis=0)


def _read_chances(reads: Indices, ploidy: int, shapes: float, error: float) -> Doubles:
    """The beta-binomial, without its coefficient: (biases, dosages, pairs of counts)."""
    dosage = np.arange(ploidy + 1)
    drawn = np.exp(_LOG_BIASES)[:, None] * dosage
    share = error + (1 - 2 * error) * drawn / (drawn + ploidy - dosage)

    def rising(start: Doubles) -> Doubles:
        logs = np.log(start[..., None] + np.arange(_DEEPEST + 2))
        return np.asarray(logs.cumsum(axis=-1) - logs)

    rest, counted = reads.T
    logs = rising(shapes * share)[..., counted] + rising(shapes * (1 - share))[..., rest]
    return np.asarray(np.exp(logs - rising(np.array(shapes))[rest + counted]))

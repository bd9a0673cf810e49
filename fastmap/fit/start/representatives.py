"""The loci that the network is fitted to. Their number is bounded, whatever the panel's size."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Floats, Indices
from fastmap.evidence.panel import Panel
from fastmap.linkage import Null
from fastmap.meiosis.segregation import segregating
from fastmap.runtime import Runtime

_MOST_ROWS = 2500  # the network of so many takes under a second
_SAMPLE_OF_INBRED = 1200  # two founders, so a marker every few cM says it all
_SAMPLE_OF_OUTBRED = 2200  # each marker shows only some of the homologs
_SEARCHED_FOR_GAPS, _ADDED_FOR_GAPS = 20_000, 300  # loci beyond the sample; the second fills it up
_COVERED = 0.6  # of the usual best correlation with the sample: about 25 cM further away
_COVERED_BY_CHANCE = 0.01  # share of the loci that the sample misses
_COMMON_CALLS = 0.12  # outside the commonest class; half of what the rarest Mendelian ratio gives
_ENOUGH_CALLS = 60  # in the families in which a marker segregates; a small cross has no more
_FEW_DEPENDABLE = 0.2  # of the loci; with fewer, rare calls are what this cross has
_FEW_LOCI = 300  # enough for a median
_CHUNK = 2048  # loci, to bound memory
_INDEPENDENT_LOCI = 600  # dense markers repeat each other: a genome offers about this many tests


def independent_tests(markers: int) -> int:
    return min(markers, _INDEPENDENT_LOCI)


def dependable_loci(panel: Panel) -> Indices:
    """Loci whose correlations can be trusted: a few rare calls can agree by chance."""
    if panel.families.several:
        parts = (slice(start, start + _CHUNK) for start in range(0, len(panel.calls), _CHUNK))
        calls = np.concatenate([panel.sibship_scores(part).called.sum(axis=1) for part in parts])
        good = calls >= min(0.5 * np.median(calls), _ENOUGH_CALLS)
    else:
        calls = panel.counts.sum(axis=1)
        good = segregating(panel.counts, _COMMON_CALLS) & (calls >= 0.5 * np.median(calls))
    loci = np.flatnonzero(np.logical_or.reduceat(good, panel.first_row[:-1]))
    return loci if len(loci) >= _FEW_DEPENDABLE * panel.n_loci else np.arange(panel.n_loci)


def choose_representatives(panel: Panel, runtime: Runtime) -> Indices:
    """Every dependable locus if they are few; else a sample, and some loci that it misses."""
    loci = dependable_loci(panel)
    rows = np.diff(panel.first_row)[loci].cumsum()
    if rows[-1] <= _MOST_ROWS:
        return loci
    size = np.searchsorted(
        rows, _SAMPLE_OF_INBRED if panel.families.contrasts == 1 else _SAMPLE_OF_OUTBRED
    )
    sample, others = loci[:size], loci[size : size + _SEARCHED_FOR_GAPS]
    _, usual = nearest_loci(panel, others[:_FEW_LOCI], sample, 1, runtime)
    covered = max(
        Null(panel.effective_size).by_chance(len(sample), _COVERED_BY_CHANCE),
        _COVERED * float(np.median(usual)),
    )
    for among in np.split(sample, [len(sample) // 8, len(sample) // 3]):  # a few cover most
        others = others[nearest_loci(panel, others, among, 1, runtime)[1][:, 0] < covered]
    return np.concatenate([sample, others[:_ADDED_FOR_GAPS]])


def locus_correlation(panel: Panel, first: Indices, second: Indices) -> Floats:
    """|r| between loci: that of their most alike rows."""
    (left, left_starts), (right, right_starts) = panel.rows_of(first), panel.rows_of(second)
    return strongest_by_locus(panel.strength(left, right), left_starts, right_starts)


def strongest_by_locus(by_row: Floats, left_starts: Indices, right_starts: Indices) -> Floats:
    for axis, starts in ((1, right_starts), (0, left_starts)):  # within rows first, which is quick
        if by_row.shape[axis] >= len(starts):
            by_row = np.maximum.reduceat(by_row, starts[:-1], axis=axis)
    return by_row


def nearest_loci(
    panel: Panel, loci: Indices, among: Indices, count: int, runtime: Runtime
) -> tuple[Indices, Floats]:
    """For each locus, its `count` most correlated, best first: indices into `among`, and |r|."""
    index = np.empty((len(loci), count), np.int64)
    strength = np.empty((len(loci), count), np.float32)

    def run(start: int) -> None:
        part = slice(start, start + _CHUNK)
        block = locus_correlation(panel, loci[part], among)
        every = np.arange(len(block))
        for rank in range(count):
            index[part, rank] = best = block.argmax(axis=1)
            strength[part, rank] = block[every, best]
            block[every, best] = 0

    runtime.map(run, range(0, len(loci), _CHUNK))
    return index, strength

"""The beta-binomial likelihood of read counts, and its slopes.

A call has `own` reads of the counted allele and `rest` of the others. At a dosage whose reads show
that allele with the chance p, and with the spread t = rho / (1 - rho), its probability is

    choose(own + rest, own) R(p, own) R(1 - p, rest) / R(1, own + rest)

where R(x, n) = x (x + t) ... (x + (n - 1) t). A share `outliers` of calls has any count alike.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.emission import log_product
from fastmap_kernels.jit import helper, kernel, lean_helper
from fastmap_kernels.lanes import LANES, entry, load, splat, store, total
from fastmap_kernels.scalars import larger, whole
from fastmap_kernels.scratch import (
    in_lanes,
    new_doubles,
    new_floats,
    new_indices,
    new_lanes,
    new_zeros,
)

Counts = NDArray[np.uint16]
Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]
Indices = NDArray[np.int64]

MOST_READS = 1000
"""Of one call. The tables of R stay within float64 up to here."""
_NEGLIGIBLE = 1e-12  # beside the outliers' chance; it keeps float32 clear of subnormal numbers
_CHANCE, _BY_OWN, _BY_REST = range(3)


class _Tables(NamedTuple):
    """Of one marker. R(x, n) is multiplied by the first n `scales`, which cancel."""

    scales: Doubles
    by_depth: Doubles  # (2, reads): what R(1, n) makes of a call, and the slope of its logarithm
    rest: Doubles  # by count, in turn: R(1 - p, n), and its slope by its first term
    own: Doubles  # the same of R(p, n)
    at_rest: Indices  # by call: its place in `rest`
    at_own: Indices
    factor: Doubles  # by call, from `by_depth`
    by_call: Floats  # (2, lanes): its chance as an outlier, and its slope from `by_depth`


@helper
def _new_tables(calls: int) -> _Tables:
    size, lanes = MOST_READS + 1, (calls + LANES - 1) // LANES * LANES
    by_call = new_floats((2, lanes))
    for spare in range(calls, lanes):  # it is certain, and has no slope
        by_call[0, spare], by_call[1, spare] = 1.0, 0.0
    return _Tables(
        new_doubles((size,)),
        new_doubles((2, size)),
        new_doubles((2 * size,)),
        new_doubles((2 * size,)),
        new_indices((calls,)),
        new_indices((calls,)),
        new_doubles((calls,)),
        by_call,
    )


@lean_helper
def _table_depths(tables: _Tables, counts: Counts, spread: float, outliers: float) -> int:
    """All that is the same for every dosage. Returns the most reads of one allele."""
    most, deepest, by_depth = 0, 1, tables.by_depth
    for call in range(len(counts)):
        rest, own = whole(entry(counts, (call, 0))), whole(entry(counts, (call, 1)))
        most, deepest = larger(most, larger(rest, own)), larger(deepest, rest + own)
        tables.at_rest[call], tables.at_own[call] = 2 * rest, 2 * own
    unit = spread + math.e / deepest  # it keeps the tables near 1
    factor, slope = 1 - outliers, 0.0
    for depth in range(deepest + 1):
        divisor, step = unit * (depth + 1), 1 / (1 + depth * spread)
        tables.scales[depth], by_depth[0, depth], by_depth[1, depth] = 1 / divisor, factor, slope
        factor, slope = factor * (step * divisor), slope + step
    for call in range(len(counts)):
        depth = (tables.at_rest[call] + tables.at_own[call]) >> 1
        tables.factor[call] = entry(by_depth, (0, depth))
        tables.by_call[0, call] = outliers * unit * entry(tables.scales, (depth,))
        tables.by_call[1, call] = entry(by_depth, (1, depth))
    return most


@lean_helper
def _table_alleles(tables: _Tables, most: int, share: float, spread: float, slopes: bool) -> None:
    rest, own, by_rest, by_own, added = 1.0, 1.0, 0.0, 0.0, 0.0
    for count in range(most + 1):
        scale, at = tables.scales[count], np.uint64(2 * count)
        to_rest, to_own = (1 - share + added) * scale, (share + added) * scale
        tables.rest[at], tables.own[at] = rest, own
        if slopes:
            tables.rest[at + np.uint64(1)], tables.own[at + np.uint64(1)] = by_rest, by_own
            by_rest, by_own = by_rest * to_rest + rest * scale, by_own * to_own + own * scale
        rest, own, added = rest * to_rest, own * to_own, added + spread


@lean_helper
def _divide_by_largest(rows: Floats, largest: Floats) -> None:
    for call in range(rows.shape[1]):
        largest[call] = 0
    for index in range(len(rows)):
        for call in range(rows.shape[1]):
            largest[call] = larger(largest[call], rows[index, call])
    for index in range(len(rows)):
        for call in range(rows.shape[1]):
            rows[index, call] /= largest[call]


@kernel
def read_evidence(
    counts: Counts,
    shares: Doubles,
    spread: Doubles,
    outliers: float,
    relative: bool,
    evidence: Floats,
) -> None:
    """P(call | share) as (markers, shares, calls), from `counts` (markers, calls, 2).

    If `relative`, each call's largest is 1.
    """
    tables = _new_tables(counts.shape[1])
    for marker in range(len(counts)):
        most = _table_depths(tables, counts[marker], spread[marker], outliers)
        for dosage in range(shares.shape[1]):
            _table_alleles(tables, most, shares[marker, dosage], spread[marker], False)
            row, stray = evidence[marker, dosage], tables.by_call[0]
            for call in range(len(row)):
                rest = entry(tables.rest, (tables.at_rest[call],)) * tables.factor[call]
                row[call] = rest * entry(tables.own, (tables.at_own[call],)) + stray[call]
        if relative:
            _divide_by_largest(evidence[marker], tables.by_call[1])


@lean_helper
def _chances(tables: _Tables, chances: Floats) -> None:
    """P(call), and its slopes by the first terms of the two alleles' R: (3, lanes)."""
    plain, of_own, of_rest = chances[_CHANCE], chances[_BY_OWN], chances[_BY_REST]
    for call in range(len(tables.factor)):
        at, factor = tables.at_rest[call], tables.factor[call]
        rest, by_rest = entry(tables.rest, (at,)) * factor, entry(tables.rest, (at + 1,)) * factor
        at = tables.at_own[call]
        own, by_own = entry(tables.own, (at,)), entry(tables.own, (at + 1,))
        plain[call] = rest * own + _NEGLIGIBLE
        of_own[call], of_rest[call] = rest * by_own + _NEGLIGIBLE, by_rest * own + _NEGLIGIBLE


@lean_helper
def _mix(chances: Floats, ratios: Doubles, stray: Floats, mixed: Floats) -> None:
    """Each call's probability under these `ratios`, in `mixed`."""
    for block in range(len(stray)):
        chance = load(stray, (block,))
        for dosage in range(len(ratios)):
            chance += load(chances, (dosage, _CHANCE, block)) * entry(ratios, (dosage,))
        store(mixed, (block,), chance)


@lean_helper
def _slopes(
    chances: Floats,
    ratios: Doubles,
    shares: Doubles,
    share_slopes: Doubles,
    by_depth: Floats,
    mixed: Floats,
    slopes: Floats,
) -> None:
    """Of each call's log-likelihood by the four parameters."""
    for block in range(len(by_depth)):
        first = second = third = by_spread = splat(0.0)
        for dosage in range(len(ratios)):
            ratio, share = entry(ratios, (dosage,)), entry(shares, (dosage,))
            own = load(chances, (dosage, _BY_OWN, block)) * ratio
            rest = load(chances, (dosage, _BY_REST, block)) * ratio
            first += (own - rest) * entry(share_slopes, (0, dosage))
            second += (own - rest) * entry(share_slopes, (1, dosage))
            third += (own - rest) * entry(share_slopes, (2, dosage))
            by_spread += load(chances, (dosage, _CHANCE, block)) * ratio * load(by_depth, (block,))
            by_spread -= own * share + rest * (1 - share)
        scale = 1.0 / load(mixed, (block,))
        store(slopes, (0, block), first * scale)
        store(slopes, (1, block), second * scale)
        store(slopes, (2, block), third * scale)
        store(slopes, (3, block), by_spread * scale)
        store(slopes, (4, block), 1.0)


@kernel
def score_reads(
    counts: Counts,
    markers: Indices,
    shares: Doubles,
    share_slopes: Doubles,
    spread: Doubles,
    outliers: float,
    ratios: Doubles,
    predicted: Floats,
    by_ratio: Doubles,
    moments: Doubles,
) -> None:
    """Score one set of parameters for each entry of `markers`, which are rows of `counts`.

    A call's prior is one of `ratios` (candidates, dosages), times its own `predicted` (rows,
    dosages, calls) unless that is empty. Each candidate's log-likelihood is added to `by_ratio`
    (entries, candidates). For the one that then leads, `moments` (entries, 5, 4) gets the sums
    over calls of the slopes' products (the information) and, last, of the slopes. These are by
    the three parameters of `share_slopes` (entries, 3, dosages), and by the log of the spread.
    """
    size, classes, tables = counts.shape[1], shares.shape[1], _new_tables(counts.shape[1])
    by_call, blocks = in_lanes(tables.by_call), tables.by_call.shape[1] // LANES
    mixed, slopes = new_lanes((blocks,)), new_lanes((5, blocks))
    chances = new_zeros((classes, 3, blocks * LANES), mixed)
    by_lane = in_lanes(chances)
    for index in range(len(markers)):
        most = _table_depths(tables, counts[markers[index]], spread[index], outliers)
        for dosage in range(classes):
            _table_alleles(tables, most, shares[index, dosage], spread[index], True)
            _chances(tables, chances[dosage])
            for kind in range(3 * (len(predicted) > 0)):
                for call in range(size):
                    chances[dosage, kind, call] *= predicted[markers[index], dosage, call]

        best = 0
        for candidate in range(len(ratios)):
            _mix(by_lane, ratios[candidate], by_call[0], mixed)
            by_ratio[index, candidate] += log_product(mixed)
            if by_ratio[index, candidate] > by_ratio[index, best]:
                best = candidate
        _mix(by_lane, ratios[best], by_call[0], mixed)
        _slopes(
            by_lane, ratios[best], shares[index], share_slopes[index], by_call[1], mixed, slopes
        )
        for first in range(5):
            for second in range(4):
                summed = splat(0.0)
                for block in range(blocks):
                    summed += load(slopes, (first, block)) * load(slopes, (second, block))
                moments[index, first, second] = total(summed)

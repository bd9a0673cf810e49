"""The beta-binomial likelihood of read counts, and its slopes.

A call has `own` reads of the counted allele and `rest` of the others. At a dosage whose reads show
that allele with the chance p, and with the spread t = rho / (1 - rho), its probability is

    choose(own + rest, own) R(p, own) R(1 - p, rest) / R(1, own + rest)

where R(x, n) = x (x + t) ... (x + (n - 1) t). A share `outliers` of calls has any count alike.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel, lean_helper, reducing_kernel
from fastmap_kernels.scratch import new_doubles

Counts = NDArray[np.uint16]
Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]

MOST_READS = 1000
"""Of one call. The tables of `_rising` stay within float64 up to here."""
_CALLS_PER_LOG = 40  # so many probabilities of 1e-7 still multiply within float64


@lean_helper
def _rising(
    start: float, spread: float, scales: Doubles, length: np.int64, slopes: bool, table: Doubles
) -> None:
    """R(start, n) x `scales`[:n] in `table[0]`, and the slope of its log by `start` in `[1]`."""
    product, slope = 1.0, 0.0
    for count in range(length + 1):
        table[0, count] = product
        product *= (start + count * spread) * scales[count]
    for count in range(length + 1 if slopes else 0):
        table[1, count] = slope
        slope += 1 / (start + count * spread)


@lean_helper
def _chances(
    counts: Counts, shares: Doubles, spread: float, outliers: float, tables: Doubles, out: Doubles
) -> None:
    """Fill `out` (1 or 3, dosages, calls): P(call), and the slopes of its log by p and by log t."""
    most_rest, most_own, deepest = np.int64(0), np.int64(0), np.int64(1)
    for call in range(len(counts)):
        rest, own = np.int64(counts[call, 0]), np.int64(counts[call, 1])
        most_rest, most_own = max(most_rest, rest), max(most_own, own)
        deepest = max(deepest, rest + own)
    unit = spread + math.e / float(deepest)  # it cancels, and keeps the tables near 1
    of_rest, of_own, of_all, scales, slopes = (
        tables[0],
        tables[1],
        tables[2],
        tables[3, 0],
        len(out) > 1,
    )
    for depth in range(deepest + 1):
        scales[depth] = 1 / (unit * (depth + 1))
    _rising(1.0, spread, scales, deepest, slopes, of_all)
    for depth in range(deepest + 1):
        of_all[0, depth] = (1 - outliers) / of_all[0, depth]
    for dosage in range(len(shares)):
        share = shares[dosage]
        _rising(1 - share, spread, scales, most_rest, slopes, of_rest)
        _rising(share, spread, scales, most_own, slopes, of_own)
        for call in range(len(counts)):
            a, b = np.uint64(counts[call, 0]), np.uint64(counts[call, 1])
            out[0, dosage, call] = of_rest[0, a] * of_own[0, b] * of_all[0, a + b]
            if slopes:
                by_rest, by_own = of_rest[1, a], of_own[1, b]
                out[1, dosage, call] = by_own - by_rest
                out[2, dosage, call] = of_all[1, a + b] - share * by_own - (1 - share) * by_rest


@kernel
def read_evidence(
    counts: Counts, shares: Doubles, spread: Doubles, outliers: float, evidence: Floats
) -> None:
    """P(call | dosage) as (markers, dosages, calls), from `counts` (markers, calls, 2)."""
    tables, stray = new_doubles((4, 2, MOST_READS + 1)), new_doubles((counts.shape[1],))
    chances = new_doubles((1, shares.shape[1], counts.shape[1]))
    for marker in range(len(counts)):
        own = counts[marker]
        _chances(own, shares[marker], spread[marker], outliers, tables, chances)
        for call in range(len(own)):
            stray[call] = outliers / (1.0 + own[call, 0] + own[call, 1])
        for dosage in range(shares.shape[1]):
            for call in range(len(own)):
                evidence[marker, dosage, call] = chances[0, dosage, call] + stray[call]


@reducing_kernel
def score_reads(
    counts: Counts,
    markers: NDArray[np.int64],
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
    size, classes = counts.shape[1], shares.shape[1]
    tables, chances = new_doubles((4, 2, MOST_READS + 1)), new_doubles((3, classes, size))
    stray, mixed, slopes = new_doubles((size,)), new_doubles((size,)), new_doubles((5, size))
    for entry in range(len(markers)):
        own = counts[markers[entry]]
        _chances(own, shares[entry], spread[entry], outliers, tables, chances)
        for call in range(size):
            stray[call] = outliers / (1.0 + own[call, 0] + own[call, 1])
        for dosage in range(classes if len(predicted) else 0):
            prior = predicted[markers[entry], dosage]
            for call in range(size):
                chances[0, dosage, call] *= prior[call]

        best = 0
        for turn in range(len(ratios) + 1):  # the last turn leaves the leader in `mixed`
            candidate = turn if turn < len(ratios) else best
            for call in range(size):
                mixed[call] = stray[call]
            for dosage in range(classes):
                ratio = ratios[candidate, dosage]
                for call in range(size):
                    mixed[call] += ratio * chances[0, dosage, call]
            for start in range(0, size if turn < len(ratios) else 0, _CALLS_PER_LOG):
                product, block = 1.0, mixed[start : start + _CALLS_PER_LOG]
                for call in range(len(block)):
                    product *= block[call]
                by_ratio[entry, candidate] += math.log(product)
            if by_ratio[entry, candidate] > by_ratio[entry, best]:
                best = candidate

        for call in range(size):
            mixed[call], slopes[3, call], slopes[4, call] = 1 / mixed[call], 0.0, 1.0
            slopes[0, call] = slopes[1, call] = slopes[2, call] = 0.0
        for dosage in range(classes):
            for parameter in range(4):
                by = chances[1 + parameter // 3, dosage]
                factor = share_slopes[entry, parameter, dosage] if parameter < 3 else 1.0
                factor *= ratios[best, dosage]
                for call in range(size):
                    weight = chances[0, dosage, call] * mixed[call]
                    slopes[parameter, call] += factor * weight * by[call]
        for first in range(5):
            for second in range(4):
                total = 0.0
                for call in range(size):
                    total += slopes[first, call] * slopes[second, call]
                moments[entry, first, second] = total

"""Blocks of calls that go against the map together: the same samples, at the same markers.

At the error rate e, a call's likelihood is 1 + e * slope times that without errors. Outside a
block, e is the marker's own rate plus the sample's. `slope` is (rows, samples) throughout.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import cycle, islice

import numpy as np

from fastmap.arrays import Doubles, Floats, Mask
from fastmap.evidence.miscalls import plain_miscall_matrix

_BLOCK_RATE = 0.5  # a foreign allele shows only where the sample has that haplotype
_MEMBER_SHARE = 0.12  # the prior that a marker, or a sample, is in a given block
_MEMBER_NATS = math.log(1 / _MEMBER_SHARE - 1)
_START_RATE, _MOST_RATE = 0.05, 0.9
_RATE_STEPS, _POWER_STEPS, _BLOCK_STEPS = 3, 20, 6
_MOST_TRIES, _MOST_MISSES = 8, 2
_LOCAL_CM = 40.0  # a wrong order gives a block too: the samples with a crossover in that stretch
_LEAST_NATS = 10.0


def error_slopes(evidence: Floats, predicted: Floats) -> Floats:
    """From P(data | class) and the map's P(class), both as (rows, classes, samples)."""
    miscall_matrix = plain_miscall_matrix(evidence.shape[1]).T.astype(np.float32)
    exact = (evidence * predicted).sum(axis=1) + np.float32(1e-4)
    return np.asarray((evidence * (miscall_matrix @ predicted)).sum(axis=1) / exact, np.float32)


def find_blocks(
    slope: Floats, position: Doubles, starts: Sequence[Mask], *, bent: bool
) -> tuple[list[Mask], list[Mask]]:
    """The samples of each block, and those of any that is only suspected.

    Such a one shows beyond one stretch; or at all, if the map may be `bent` to hide it. Rows of
    different groups must be far apart in `position`. The `starts` are tried first.
    """
    along = position.argsort(kind="stable")
    slope, position, found, missed, misses = slope[along], position[along], list[Mask](), [], 0
    for turn in range(_MOST_TRIES):
        samples = starts[turn] if turn < len(starts) else _most_alike(slope, 2 - turn % 2)
        rows = np.zeros(len(slope), bool)
        for _ in range(_BLOCK_STEPS):
            of_marker = _rates(slope[:, ~samples], axis=1)
            rows = _gains(slope[:, samples], rows, of_marker).sum(axis=1) > _MEMBER_NATS
            gains = _gains(slope, rows, of_marker)
            before, samples = samples, gains[rows].sum(axis=0) > _MEMBER_NATS
            if (before == samples).all():
                break
        nats, in_one_stretch = _log_bayes_factor(gains, samples, position)
        # Markers that read a second locus also err in the same samples, but gain little from each.
        # So the first block must show more, and one that is proven makes others likely.
        if nats - in_one_stretch > _LEAST_NATS + _MEMBER_NATS * samples.sum() * (not found):
            found.append(samples)
        else:
            misses += 1
            if nats > (-samples.sum() if bent else in_one_stretch):
                missed.append(samples)
            if misses >= _MOST_MISSES and turn >= len(starts):
                break
        slope[np.ix_(rows, samples)] = 0
    return found, missed


def block_rows(slope: Floats, samples: Mask, sound: Mask) -> Mask:
    """The rows at which these samples go against the map, as the `sound` ones do not."""
    gains = _gain(slope[:, samples], _rates(slope[:, sound], axis=1))
    return np.asarray(gains.sum(axis=1) > _MEMBER_NATS)


def _log_bayes_factor(gains: Floats, samples: Mask, position: Doubles) -> tuple[float, float]:
    """With each row's membership summed out, and the part of it that one stretch gives."""
    by_row = np.logaddexp(0, gains[:, samples].sum(axis=1) - _MEMBER_NATS) + np.log1p(
        -_MEMBER_SHARE
    )
    running = np.append(0, by_row.cumsum())
    local = running[position.searchsorted(position + _LOCAL_CM)] - running[:-1]
    return float(running[-1] - _MEMBER_NATS * samples.sum()), float(max(local.max(), 0))


def _most_alike(slope: Floats, parts: int) -> Mask:
    """The samples whose calls' chances to be wrong vary together in each of so many runs of rows.

    They load on the leading eigenvector of the product of the parts' covariances. With two parts,
    it passes over the samples that only a wrong order makes alike, in one stretch.
    """
    wrong = _START_RATE * (1 + slope) / (1 + _START_RATE * slope)
    wrong -= wrong.mean(axis=1, keepdims=True)
    load = np.square(wrong).sum(axis=0)
    for part in islice(cycle(np.array_split(wrong, parts)), _POWER_STEPS):
        before, load = load, (part @ load) @ part
        load /= math.sqrt(load @ load) + 1e-30
    load += before
    load *= np.sign(np.sum(load**3))
    return np.asarray(load > load.max() / 3)


def _gains(slope: Floats, rows: Mask, of_marker: Floats) -> Floats:
    """Each call's log-likelihood ratio of being in a block, with the rates learned outside it."""
    return _gain(slope, of_marker + _rates(slope[~rows], axis=0, base=of_marker[~rows]))


def _gain(slope: Floats, rate: Floats) -> Floats:
    rate = np.minimum(rate, _MOST_RATE)
    inside = rate + (1 - rate) * _BLOCK_RATE
    return np.asarray(np.log((1 + inside * slope) / (1 + rate * slope)))


def _rates(slope: Floats, axis: int, base: Floats | float = 0.0) -> Floats:
    """Error rates beyond `base`, by EM. Calls count by how much they can say."""
    weight = np.minimum(np.abs(slope), 1)
    total = weight.sum(axis=axis, keepdims=True) + 1
    rate = np.full_like(total, _START_RATE)
    for _ in range(_RATE_STEPS):
        wrong = rate * (1 + slope) / (1 + np.minimum(rate + base, _MOST_RATE) * slope)
        rate = ((wrong * weight).sum(axis=axis, keepdims=True) + 4 * _START_RATE) / total
    return np.asarray(rate)

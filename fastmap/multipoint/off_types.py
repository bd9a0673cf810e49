"""Individuals that are not offspring of the cross: selfs, stray pollen and mix-ups.

The model can explain their calls only by many crossovers or many errors, across the genome.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.multipoint.survey import Tally

_DEVIATIONS = 5.0
_LEAST_CROSSOVER_RATIO = 1.5
_LEAST_EXTRA_ERROR = 0.04


def find_off_types(tally: Tally) -> dict[int, str]:
    """Each off-type's column, and what gave it away."""
    rate = tally.miscalls / np.maximum(tally.calls, 1)
    usual_crossovers, usual_rate = np.median(tally.crossovers), np.median(rate)
    # On the square-root scale a count's standard deviation is a half, whatever its mean.
    restless = _outlying(np.sqrt(tally.crossovers), np.array(0.5))
    restless &= tally.crossovers > _LEAST_CROSSOVER_RATIO * usual_crossovers
    noisy = _outlying(np.sqrt(rate), 0.5 / np.sqrt(np.maximum(tally.calls, 1)))
    noisy &= rate > usual_rate + _LEAST_EXTRA_ERROR
    return {
        int(column): f"{tally.crossovers[column]:.0f} crossovers and {rate[column]:.1%} errors, "
        f"against a typical {usual_crossovers:.0f} and {usual_rate:.1%}"
        for column in np.flatnonzero(restless | noisy)
    }


def _outlying(values: NDArray[np.float64], least_spread: NDArray[np.float64]) -> NDArray[np.bool_]:
    excess = values - np.median(values)
    spread = np.maximum(1.4826 * np.median(np.abs(excess)), least_spread)
    return excess > _DEVIATIONS * spread

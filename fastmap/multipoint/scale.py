"""From the model's own positions to reported centimorgans, and their uncertainty."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.multipoint.inheritance import Inheritance

Doubles = NDArray[np.float64]

_NORMAL_95 = 1.6449


def reported_gaps(model: Inheritance, gaps_cm: Doubles, map_function: str) -> Doubles:
    """Convert the gaps between neighbouring markers, as a two-point mapper would state them."""
    if model.design.population == "ril":
        # The chain is Markov and an inbred line is not, so match the line's exact correlation
        # across each gap: a geometric sum over the generations of selfing.
        true_cm = np.concatenate([[0], np.geomspace(0.01, 500, 400)])
        half, generations = np.exp(-0.02 * true_cm) / 2, -np.log2(model.heterozygosity)
        covariance = half * (1 - half**generations) / (1 - half)
        markov_cm = np.log(covariance[0] / covariance) / model.decay_per_cm
        gaps_cm = np.interp(gaps_cm, markov_cm, true_cm)
    if map_function == "kosambi":
        gaps_cm = 50 * np.arctanh(np.minimum(-np.expm1(-0.02 * gaps_cm), 1 - 1e-9))
    return gaps_cm


def convert(model: Inheritance, position: Doubles, map_function: str) -> Doubles:
    """Positions from 0, under the map function."""
    distinct, which = np.unique(position, return_inverse=True)
    gaps = reported_gaps(model, np.diff(distinct), map_function)
    return np.concatenate([[0], gaps.cumsum()])[which]


def half_widths(model: Inheritance, position: Doubles, variance: Doubles, size: float) -> Doubles:
    """Of 90% intervals, against a true map that is aligned to this one by least squares.

    Two things are uncertain: where a marker lies among the crossovers (`variance`), and where the
    crossovers fell. The second is a random walk along the map, less its fitted line.
    """
    length = np.ptp(position)
    along = (position - position.min()) / max(length, 1e-9)
    off_line = np.polyval([4, -6 / 5, 2 / 15], along * (1 - along))
    return _NORMAL_95 * np.sqrt(
        variance + off_line * length * 100 / (size * model.crossover_rate.sum())
    )

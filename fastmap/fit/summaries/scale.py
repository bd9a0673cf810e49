"""From the model's own positions to reported centimorgans, and their uncertainty."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Doubles
from fastmap.meiosis.chains import DECAY_PER_CM
from fastmap.meiosis.types import CrossType

_NORMAL_95 = 1.6449


def convert(cross: CrossType, position: Doubles, map_function: str) -> Doubles:
    """Positions from 0, with the gaps between neighbours as a two-point mapper states them."""
    distinct, which = np.unique(position, return_inverse=True)
    gaps = cross.meiotic_cm(np.diff(distinct))
    if map_function == "kosambi":
        gaps = 50 * np.arctanh(np.minimum(-np.expm1(-DECAY_PER_CM * gaps), 1 - 1e-9))
    return np.concatenate([[0], gaps.cumsum()])[which]


def half_widths(position: Doubles, variance: Doubles, meioses: float) -> Doubles:
    """Of 90% intervals, against a true map that is aligned to this one by least squares.

    Two things are uncertain: where a marker lies among the crossovers (`variance`), and where the
    crossovers fell. The second is a random walk along the map, less its fitted line.
    """
    length = np.ptp(position)
    along = (position - position.min()) / max(length, 1e-9)
    off_line = np.polyval([4, -6 / 5, 2 / 15], along * (1 - along))
    return _NORMAL_95 * np.sqrt(variance + off_line * length * 100 / meioses)

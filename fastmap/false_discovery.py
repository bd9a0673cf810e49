"""Benjamini and Hochberg's rule: the more discoveries there are, the less proof each one needs."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Doubles, Mask


def discoveries(p_values: Doubles, level: float, earlier: int = 0) -> Mask:
    """`level` is what a lone one must reach. The `earlier` discoveries count in the ranks."""
    ordered = np.sort(p_values)
    passing = ordered[ordered <= level * (earlier + np.arange(1, len(ordered) + 1))]
    return p_values <= passing.max(initial=-1)

"""The map function of the gamma model, in which chiasmata lie at gamma-distributed distances."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from fastmap.arrays import Doubles
from fastmap_kernels.tails import gamma_tail

TRUE_CM = np.concatenate([[0], np.geomspace(0.01, 500, 300)])
"""The distances at which curves are tabled."""


def no_chiasma(cm: Doubles, shape: float) -> Doubles:
    """1 - 2r across so many cM, with chiasmata at gamma distances of mean 50 cM."""
    x = shape * cm / 50
    return np.maximum(gamma_tail(shape + 1, x) - cm / 50 * gamma_tail(shape, x), 1e-300)


@functools.lru_cache(maxsize=16)
def haldane_cm(shape: float) -> Doubles:
    """What Haldane's function makes of each of `TRUE_CM`."""
    return -50 * np.log(no_chiasma(TRUE_CM, shape))


def converted_by(position: Doubles, shapes: Sequence[float]) -> Doubles:
    """From Haldane's positions, by the gaps between neighbours: (shapes, positions)."""
    distinct, which = np.unique(position, return_inverse=True)
    gaps = np.diff(distinct, prepend=distinct[:1])
    return np.cumsum([np.interp(gaps, haldane_cm(shape), TRUE_CM) for shape in shapes], 1)[:, which]

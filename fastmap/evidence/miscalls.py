"""The scale on which both markers and samples are said to err."""

from __future__ import annotations

import functools

import numpy as np

from fastmap.arrays import Doubles

ERROR_RATES = np.array([1e-4, 0.003, 0.012, 0.035, 0.08, 0.17, 0.33])
"""Shares of wrong calls. In a few hundred calls, a rate between two of them fits either."""

_FURTHER_DOSE = 0.2  # each further dose off is this much rarer
_GROSS_ERROR = 0.005  # the weight of any wrong call, as from a mix-up


@functools.cache
def plain_miscall_matrix(classes: int) -> Doubles:
    """The change in P(called class | true class) per unit of error rate, before any is learned."""
    distance = np.abs(np.arange(classes)[:, None] - np.arange(classes))
    wrong = (distance > 0) * (_FURTHER_DOSE**distance + _GROSS_ERROR)
    return wrong / wrong.sum(axis=1, keepdims=True) - np.eye(classes)

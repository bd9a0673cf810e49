"""The shares of the classes at a marker whose calls come as likelihoods."""

import math

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import lean_helper, reducing_kernel
from fastmap_kernels.scalars import larger, smaller
from fastmap_kernels.scratch import new_floats

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]

EM_STEPS = 6
LEAST_LIKELIHOOD = 0.01
"""A call that gives no possible class as much is an error, and counts as missing."""
_CALLS_PER_LOG = 16


@lean_helper
def _mix(likelihood: Floats, shares: Floats, mixed: Floats) -> None:
    for call in range(len(mixed)):
        mixed[call] = 0
    for kind in range(len(shares)):
        own, share = likelihood[kind], shares[kind]
        for call in range(len(mixed)):
            mixed[call] += share * own[call]


@lean_helper
def _log_likelihood(likelihood: Floats, shares: Floats, mixed: Floats) -> float:
    _mix(likelihood, shares, mixed)
    total = 0.0
    for start in range(0, len(mixed), _CALLS_PER_LOG):
        product, run = 1.0, mixed[start : smaller(start + _CALLS_PER_LOG, len(mixed))]
        for call in range(len(run)):
            product *= run[call]
        total += math.log(product)
    return total


@reducing_kernel
def gain_over_expected(soft: Floats, expected: Floats, shares: Floats, gain: Doubles) -> None:
    """Each row's log-likelihood after EM from these `shares`, less that at the `expected` ones.

    `soft` is (rows, classes, calls). Only the classes that are expected at all are possible.
    """
    rows, classes, calls = soft.shape
    likelihood, mixed = new_floats((classes, calls)), new_floats((calls,))
    for row in range(rows):
        for call in range(calls):
            mixed[call] = 0
        for kind in range(classes):
            given, own = soft[row, kind], likelihood[kind]
            possible = np.float32(expected[row, kind] > 0)
            for call in range(calls):
                own[call] = given[call] * possible
                mixed[call] = larger(mixed[call], own[call])
        for kind in range(classes):
            own = likelihood[kind]
            for call in range(calls):
                own[call] = np.float32(1) if mixed[call] < LEAST_LIKELIHOOD else own[call]
        for _ in range(EM_STEPS):
            _mix(likelihood, shares[row], mixed)
            for call in range(calls):
                mixed[call] = np.float32(1) / mixed[call]
            for kind in range(classes):
                own, weight = likelihood[kind], np.float32(0)
                for call in range(calls):
                    weight += own[call] * mixed[call]
                shares[row, kind] *= weight / calls
        gain[row] = _log_likelihood(likelihood, shares[row], mixed)
        gain[row] -= _log_likelihood(likelihood, expected[row], mixed)

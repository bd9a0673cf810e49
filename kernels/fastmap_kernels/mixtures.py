"""The updates of the mixtures of error rates, and of where each marker's wrong calls go."""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import brief_kernel, helper
from fastmap_kernels.scalars import larger, smaller
from fastmap_kernels.scratch import new_doubles, new_floats

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]

_EM_STEPS = 8
PRIOR_MISCALLS = 10.0  # a miscall matrix is its prior's until it rests on so many wrong calls
RARE_CLASS = 0.05  # share of a marker's calls below which a class draws few wrong ones


@brief_kernel
def mixture_shares(log_likelihood: Doubles, start: Doubles, prior_counts: Doubles) -> Doubles:
    """EM for the shares of a mixture's kinds, from `log_likelihood` (items, kinds)."""
    items, kinds = log_likelihood.shape
    likelihood = new_doubles((items, kinds))
    shares, counts = new_doubles((kinds,)), new_doubles((kinds,))
    for item in range(items):
        highest = -np.inf
        for kind in range(kinds):
            highest = larger(highest, log_likelihood[item, kind])
        for kind in range(kinds):
            likelihood[item, kind] = np.exp(log_likelihood[item, kind] - highest)
    for kind in range(kinds):
        shares[kind] = start[kind]
    for _ in range(_EM_STEPS):
        for kind in range(kinds):
            counts[kind] = 0.0
        for item in range(items):
            mass = 0.0
            for kind in range(kinds):
                mass += likelihood[item, kind] * shares[kind]
            scale = 1 / mass
            for kind in range(kinds):
                counts[kind] += likelihood[item, kind] * scale
        total = 0.0
        for kind in range(kinds):
            counts[kind] = counts[kind] * shares[kind] + prior_counts[kind]
            total += counts[kind]
        for kind in range(kinds):
            shares[kind] = counts[kind] / total
    return shares


@brief_kernel
def expected_miscalls(class_counts: NDArray[np.int64], usual: Doubles) -> Floats:
    """The prior of each row's miscalls: the usual ones, but into the classes that it has."""
    rows, classes = class_counts.shape
    matrices = new_floats((rows, classes, classes))
    weight = new_doubles((classes,))
    for row in range(rows):
        calls = 1
        for called in range(classes):
            calls += class_counts[row, called]
        for called in range(classes):
            share = class_counts[row, called] / calls
            weight[called] = (share + RARE_CLASS / 10) / (share + RARE_CLASS)
        for true in range(classes):
            weighed = -usual[true, true] * weight[true]
            for called in range(classes):
                weighed += usual[true, called] * weight[called]
            for called in range(classes):
                miscalled = usual[true, called] * weight[called] / weighed
                matrices[row, true, called] = -usual[true, true] * miscalled
            matrices[row, true, true] = usual[true, true]
    return matrices


@helper
def shrink_miscalls(
    counts: Floats, prior: Floats, least: Doubles, most: float, matrices: Floats
) -> None:
    """The posterior mean of where each row's wrong calls go, under a Dirichlet prior.

    No entry falls below `least`, and no true class loses more than `most` in all.
    """
    rows, classes = counts.shape[:2]
    by_class = new_doubles((classes,))
    for row in range(rows):
        calls, errors = 0.0, PRIOR_MISCALLS
        for true in range(classes):
            by_class[true] = 1.0
            for called in range(classes):
                by_class[true] += counts[row, true, called]
            calls += by_class[true]
            errors += by_class[true] - 1.0 - counts[row, true, true]
        for true in range(classes):
            leaving = 0.0
            for called in range(classes):
                seen = counts[row, true, called] * calls / by_class[true]
                mean = (seen + PRIOR_MISCALLS * prior[row, true, called]) / errors
                matrices[row, true, called] = larger(mean, least[true, called]) * (called != true)
                leaving += matrices[row, true, called]
            for called in range(classes):
                matrices[row, true, called] *= smaller(most / leaving, 1.0)
            matrices[row, true, true] = -smaller(leaving, most)

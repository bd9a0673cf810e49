"""Plain checks of the solvers' answers, which share nothing with the solvers."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, hstack, vstack


def chain_covariance(variables, samples, *, seed=0, strength=0.8, chains=1):
    """Sample correlation of shuffled, randomly signed autoregressive chains."""
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(variables, samples))
    for j in range(1, variables):
        if j % -(-variables // chains):
            data[j] = strength * data[j - 1] + np.sqrt(1 - strength**2) * data[j]
    layout = np.random.default_rng(variables)
    data *= layout.choice([-1, 1], (variables, 1))
    return np.atleast_2d(np.corrcoef(data[layout.permutation(variables)]))


def glasso_residual(covariance, precision, penalty):
    """The worst violation of the optimality conditions, with the diagonal unpenalised."""
    gradient = np.linalg.inv(precision) - covariance
    slack = np.maximum(np.abs(gradient) - penalty, 0)
    violations = np.where(precision == 0, slack, np.abs(gradient - penalty * np.sign(precision)))
    np.fill_diagonal(violations, np.abs(gradient.diagonal()))
    return violations.max()


def fused_objective(covariances, precisions, penalty, fusion):
    links = precisions * (1 - np.eye(precisions.shape[1]))
    fit = (covariances * precisions).sum() - np.linalg.slogdet(precisions)[1].sum()
    return fit + penalty * np.abs(links).sum() + fusion * np.abs(np.diff(links, axis=0)).sum()


def fused_residual(covariances, precisions, penalty, fusion, tie=1e-5):
    """By how much the gradient misses the penalty's subdifferential.

    Along the chain of data sets, each fusion multiplier is the last one plus a known interval,
    so the set of feasible multipliers is an interval that can be carried forward.
    """

    def subdifferential(values, weight):
        free = np.abs(values) <= tie
        return weight * np.where(free, -1, np.sign(values)), weight * np.where(
            free, 1, np.sign(values)
        )

    gradients = np.linalg.inv(precisions) - covariances
    low = high = misses = np.zeros(covariances.shape[1:])
    for k, gradient in enumerate(gradients):
        least, most = subdifferential(precisions[k], penalty)
        low, high = low + gradient - most, high + gradient - least
        floor = ceiling = 0
        if k + 1 < len(gradients):
            floor, ceiling = subdifferential(precisions[k] - precisions[k + 1], fusion)
        misses = np.maximum(misses, np.maximum(floor - high, low - ceiling))
        low, high = np.clip(low, floor, ceiling), np.clip(high, floor, ceiling)
    np.fill_diagonal(misses, np.abs(gradients.diagonal(axis1=1, axis2=2)).max(axis=0))
    return misses.max()


def clime_norm(covariance, column, penalty):
    """The least L1 norm of one CLIME column, by HiGHS."""
    size = len(covariance)
    unit = np.eye(size)[column]
    signed = hstack([csr_array(covariance), csr_array(-covariance)])
    bounds = np.concatenate([penalty + unit, penalty - unit])
    return linprog(np.ones(2 * size), vstack([signed, -signed]), bounds, method="highs").fun

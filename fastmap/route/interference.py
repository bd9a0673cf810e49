"""The strength of crossover interference, and distances that allow for it.

The hidden chain lets crossovers fall at random, so it counts double crossovers wherever it could
not have seen them. The correlations of the markers themselves show the true recombination
fractions: the bend of their decay gives the gamma model's `shape`, and its slope the `scale`.
"""

from __future__ import annotations

import math

import numpy as np

from fastmap.arrays import Doubles
from fastmap.model.fitted import Interference
from fastmap.route.decay import SHAPES, Decay

_SHAPES = np.geomspace(SHAPES[0], SHAPES[-1], 48)
# Published shapes lie from 1 (none) to about 10 (mouse), and most plants' near 2 to 5.
_USUAL_SHAPE, _SHAPE_SPREAD = 3.0, 0.6  # the second is of its logarithm
_LEAST_NATS = math.log(2)  # data that favour no shape twofold over another give no estimate
_NONE_AT_ALL = 0.3  # prior probability of shape 1


def _log_prior() -> Doubles:
    log_weight = -((np.log(_SHAPES / _USUAL_SHAPE) / _SHAPE_SPREAD) ** 2) / 2
    log_weight -= np.logaddexp.reduce(log_weight)
    log_weight[0] = np.log(_NONE_AT_ALL / (1 - _NONE_AT_ALL))
    return np.asarray(log_weight)


def log_evidence(decays: list[Decay], design: int) -> float:
    """For the curves of one of the decays' designs, with the shape and the scale summed out."""
    return float(np.logaddexp.reduce(_log_prior() + _fit(decays, design)[0])) if decays else 0.0


def estimate_interference(decays: list[Decay]) -> Interference:
    """The posterior median, so that there is no interference unless it is likelier than not."""
    log_likelihood, log_scale = _fit(decays, 0) if decays else np.zeros((2, len(_SHAPES)))
    log_weight = _log_prior() + log_likelihood
    below = np.exp(log_weight - np.logaddexp.reduce(log_weight)).cumsum()
    shape, scale = (np.interp(0.5, below, values) for values in (_SHAPES, np.exp(log_scale)))
    return Interference(
        float(shape), float(scale), estimated=bool(np.ptp(log_likelihood) > _LEAST_NATS)
    )


def _fit(decays: list[Decay], design: int) -> tuple[Doubles, Doubles]:
    """Each shape's log-likelihood, and the log scale that is summed out of it."""
    residual = _between_shapes(np.sum([decay.residual[design] for decay in decays], axis=0))
    slope = _between_shapes(np.sum([decay.slope[design] for decay in decays], axis=0))
    covariance = np.sum([decay.covariance for decay in decays], axis=0) + 1e-6 * np.eye(2)
    # Only the double crossovers that can hide put the chain's scale in doubt.
    spread = np.median([decay.hidden for decay in decays])
    covariance = covariance + spread**2 * slope[:, :, None] * slope[:, None]
    weighed = np.linalg.solve(covariance, residual[:, :, None])[:, :, 0]
    misfit = (residual * weighed).sum(axis=1) + np.linalg.slogdet(covariance)[1]
    return -misfit / 2, spread**2 * (slope * weighed).sum(axis=1)


def _between_shapes(values: Doubles) -> Doubles:
    """From `SHAPES` to `_SHAPES`. The curves are smooth in the chiasmata's relative variance."""
    powers = np.vander(1 / np.array(SHAPES))
    return np.asarray(np.vander(1 / _SHAPES, len(SHAPES)) @ np.linalg.solve(powers, values))

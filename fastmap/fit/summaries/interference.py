"""The strength of crossover interference, and distances that allow for it.

The hidden chain lets crossovers fall at random, so it counts double crossovers wherever it could
not have seen them. The correlations of the markers themselves show the true recombination
fractions: the bend of their decay gives the gamma model's `shape`, and its slope the `scale`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastmap.arrays import Doubles
from fastmap.fit.summaries.decay import SHAPES, Decay
from fastmap.fit.summaries.description import FittedGroup
from fastmap.fit.summaries.rescaling import with_positions
from fastmap.meiosis.gamma import converted

_SHAPES = np.geomspace(SHAPES[0], SHAPES[-1], 48)
# Published shapes lie from 1 (none) to about 10 (mouse), and most plants' near 2 to 5.
_USUAL_SHAPE, _SHAPE_SPREAD = 3.0, 0.6  # the second is of its logarithm
_NONE_AT_ALL = 0.3  # prior probability of shape 1


@dataclass(frozen=True)
class Interference:
    """The gamma model's `shape`, and the factor on all distances."""

    shape: float
    scale: float


def estimate_interference(groups: Sequence[FittedGroup]) -> Interference:
    """The posterior median, so that there is no interference unless it is likelier than not."""
    log_weight = -((np.log(_SHAPES / _USUAL_SHAPE) / _SHAPE_SPREAD) ** 2) / 2
    log_weight -= np.logaddexp.reduce(log_weight)
    log_weight[0] = np.log(_NONE_AT_ALL / (1 - _NONE_AT_ALL))
    log_scale = np.zeros(len(_SHAPES))
    if decays := [decay for group in groups for decay in group.decays]:
        log_likelihood, log_scale = _fit(decays)
        log_weight += log_likelihood
    below = np.exp(log_weight - np.logaddexp.reduce(log_weight)).cumsum()
    shape, scale = (np.interp(0.5, below, values) for values in (_SHAPES, np.exp(log_scale)))
    return Interference(float(shape), float(scale))


def _fit(decays: list[Decay]) -> tuple[Doubles, Doubles]:
    """Each shape's log-likelihood, and the log scale that is summed out of it."""
    residual = _between_shapes(np.sum([decay.residual for decay in decays], axis=0))
    slope = _between_shapes(np.sum([decay.slope for decay in decays], axis=0))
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


def with_interference(group: FittedGroup, interference: Interference) -> FittedGroup:
    """The same group, with its Haldane positions on the scale of the gamma model."""
    old = group.columns["position_cm"]
    new = interference.scale * converted(old, interference.shape)
    order, group = np.argsort(old, kind="stable"), with_positions(group, new)
    columns = dict(group.columns)
    ratio = (np.diff(new[order]) + 1e-12) / (np.diff(old[order]) + 1e-12)
    for name in {"position_p1_cm", "position_p2_cm"} & columns.keys():
        own = np.concatenate(
            [0 * columns[name][:1], (np.diff(columns[name][order]) * ratio).cumsum()]
        )
        columns[name] = own[np.argsort(order)]
    return replace(group, columns=columns)

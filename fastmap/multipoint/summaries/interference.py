"""The strength of crossover interference, and distances that allow for it.

The hidden chain lets crossovers fall at random, so it counts double crossovers wherever it could
not have seen them. Markers further apart show their true recombination fraction r. Under the gamma
model of shape `shape`, 1 - 2r is the chance of no chiasma between them. That curve is fitted to all
such pairs: its bend gives the shape, and its slope the `scale` of the map.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincc

from fastmap.cross.types import CrossType
from fastmap.multipoint.summaries.decay import Decay
from fastmap.multipoint.summaries.description import FittedGroup

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]


_SHAPES = np.geomspace(1, 12, 12)
# Published shapes lie from 1 (none) to about 10 (mouse), and most plants' near 2 to 5.
_USUAL_SHAPE, _SHAPE_SPREAD = 3.0, 0.6  # the second is of its logarithm
_NONE_AT_ALL = 0.2  # prior probability of shape 1
_CLEAR_BLURS = 1.5  # pairs so many times the blur apart show their own recombination
_BLUR_PER_UNKNOWN = 10.0  # errors hide double crossovers well before they hide much of a homolog
_BIN_CM, _BINS = 4.0, 12  # beyond these, pairs say little of interference
_MODEL_ERROR = 0.003  # in a correlation, as from markers a little out of place
_UNEVEN_SHARE = 0.04  # of a bin's sampling variance is its own, since bins hold different pairs
_CM = np.concatenate([[0], np.geomspace(0.01, 500, 300)])


@dataclass(frozen=True)
class Interference:
    """The gamma model's `shape`, and the factor on all distances."""

    shape: float
    scale: float


class _Pairs(NamedTuple):
    """Of one parent's markers on one group, as entries of its `position`."""

    position: Doubles
    first: Indices
    second: Indices
    bins: Indices
    correlation: Doubles

    def apart(self, position: Doubles) -> Doubles:
        return np.abs(position[self.first] - position[self.second])


def no_chiasma(cm: Doubles, shape: float) -> Doubles:
    """1 - 2r across so many cM, with chiasmata at gamma distances of mean 50 cM."""
    x = shape * cm / 50
    return np.maximum(gammaincc(shape + 1, x) - cm / 50 * gammaincc(shape, x), 1e-300)


def _haldane_cm(shape: float) -> Doubles:
    """What Haldane's function makes of each of `_CM`."""
    return -50 * np.log(no_chiasma(_CM, shape))


def _converted(position: Doubles, haldane_cm: Doubles) -> Doubles:
    """From Haldane's positions, by the gaps between neighbours."""
    distinct, which = np.unique(position, return_inverse=True)
    return np.concatenate([[0], np.interp(np.diff(distinct), haldane_cm, _CM).cumsum()])[which]


def _parent_column(group: FittedGroup, parent: int) -> Doubles:
    return group.columns.get(f"position_p{parent + 1}_cm", group.columns["position_cm"])


def estimate_interference(
    groups: Sequence[FittedGroup], cross: CrossType, individuals: float
) -> Interference:
    """From groups with Haldane's positions."""
    curves = [(group, decay) for group in groups for decay in group.decays]
    blur, length, pairs = _blur_cm([decay for _, decay in curves], cross), 0.0, []
    for group, decay in curves:
        position = _parent_column(group, decay.parent)
        first, second = np.triu_indices(len(decay.entries), 1)
        ends = decay.entries[first], decay.entries[second]
        bins = (np.abs(position[ends[0]] - position[ends[1]]) - _CLEAR_BLURS * blur) // _BIN_CM
        kept = (bins >= 0) & (bins < _BINS)
        seen = decay.correlation[first[kept], second[kept]]
        pairs.append(_Pairs(position, ends[0][kept], ends[1][kept], bins[kept].astype(int), seen))
        length += np.ptp(position[decay.entries])
    log_prior = -((np.log(_SHAPES / _USUAL_SHAPE) / _SHAPE_SPREAD) ** 2) / 2
    log_prior -= np.logaddexp.reduce(log_prior)
    log_prior[0] = np.log(_NONE_AT_ALL / (1 - _NONE_AT_ALL))
    fits = np.zeros((len(_SHAPES), 2))
    if any(len(own.bins) for own in pairs):
        meioses = individuals * cross.crossover_rate.sum() / len(cross.parents)
        fits[:] = [_fit(pairs, shape, cross, meioses * length / 100, blur) for shape in _SHAPES]
    weight = np.exp(log_prior + fits[:, 0] - (log_prior + fits[:, 0]).max())
    weight /= weight.sum()
    return Interference(float(np.exp(weight @ np.log(_SHAPES))), float(np.exp(weight @ fits[:, 1])))


def _blur_cm(decays: list[Decay], cross: CrossType) -> float:
    """The distance within which the map's count of crossovers cannot be trusted."""
    if not decays:
        return 0.0
    between = np.median(np.concatenate([[0.0], *(decay.blur_cm for decay in decays)]))
    # Between faultless markers the recombination fraction is known, however far apart they are.
    unknown = 1 - np.concatenate([np.diag(decay.correlation) for decay in decays]).mean()
    return float(min(between, _BLUR_PER_UNKNOWN * max(unknown, 0) / cross.decay_per_cm))


def _fit(
    pairs: list[_Pairs], shape: float, cross: CrossType, crossovers: float, blur_cm: float
) -> tuple[float, float]:
    """The log-likelihood of the binned correlations, and the log scale that is summed out of it."""
    haldane_cm = _haldane_cm(shape)
    apart = np.concatenate([own.apart(_converted(own.position, haldane_cm)) for own in pairs])
    on_map = np.concatenate([own.apart(own.position) for own in pairs])
    # The cross's own correlation at each true distance, by way of one meiosis's.
    curve = np.exp(-cross.decay_per_cm * np.interp(haldane_cm, cross.meiotic_cm(_CM), _CM))
    by_log_cm = np.gradient(curve, _CM) * _CM
    residual = np.concatenate([own.correlation for own in pairs]) - np.interp(apart, _CM, curve)
    _, bins, count = np.unique(
        np.concatenate([own.bins for own in pairs]), return_inverse=True, return_counts=True
    )
    residual, slope, lag = (
        np.bincount(bins, values) / count
        for values in (residual, np.interp(apart, _CM, by_log_cm), on_map)
    )
    # The curve's second derivative counts pairs of crossovers, and each count has Poisson noise.
    expected = lag * cross.decay_per_cm / 2  # crossovers across each lag
    low, high = np.minimum.outer(expected, expected), np.maximum.outer(expected, expected)
    covariance = 16 * low**2 * (high / 2 - low / 6) * np.exp(-2 * (low + high)) / crossovers
    uneven = _UNEVEN_SHARE * expected * count.mean() / (crossovers * count)
    covariance += np.diag(_MODEL_ERROR**2 + uneven)
    # Double crossovers hide only within the blur, which so bounds the error of the scale.
    spread = blur_cm * cross.decay_per_cm / 2 + _MODEL_ERROR
    precision = np.linalg.inv(covariance + spread**2 * np.outer(slope, slope))
    weighed = precision @ residual
    return float(-residual @ weighed / 2), float(spread**2 * slope @ weighed)


def with_interference(group: FittedGroup, interference: Interference) -> FittedGroup:
    """The same group, with its Haldane positions on the scale of the gamma model."""
    haldane_cm, old = _haldane_cm(interference.shape), group.columns["position_cm"]
    new = interference.scale * _converted(old, haldane_cm)
    order = np.argsort(old, kind="stable")

    def rescaled(position: Doubles | float) -> Doubles:
        return np.asarray(np.interp(position, old[order], new[order]))

    columns = dict(group.columns, position_cm=new)
    shrink = new.max() / old.max() if old.max() > 0 else 1
    for name in ("lower_cm", "upper_cm"):
        columns[name] = new + shrink * (columns[name] - old)
    ratio = (np.diff(new[order]) + 1e-12) / (np.diff(old[order]) + 1e-12)
    for name in {"position_p1_cm", "position_p2_cm"} & columns.keys():
        own = np.concatenate(
            [0 * columns[name][:1], (np.diff(columns[name][order]) * ratio).cumsum()]
        )
        columns[name] = own[np.argsort(order)]
    link, grid, copies = group.weakest_link, group.grid_cm, group.copies
    link = replace(
        link, start_cm=float(rescaled(link.start_cm)), stop_cm=float(rescaled(link.stop_cm))
    )
    if len(grid):
        grid = np.linspace(0, new.max(), int(np.ceil(new.max())) + 1)
        rows = np.interp(grid, rescaled(group.grid_cm), np.arange(len(copies)))
        copies = copies[np.rint(rows).astype(np.int64)]
    return replace(group, columns=columns, weakest_link=link, grid_cm=grid, copies=copies)

"""Each parent's share of the recombination, in plain NumPy."""

from itertools import product
from typing import NamedTuple

import numpy as np

from fastmap.linkage import SETTLED

_END_MARKERS = 10  # enough to give the spacing near an end
_STRETCH_CM = 6.0  # a crossover's place is seldom as vague, so stretches are nearly independent


class _Smoothing(NamedTuple):
    """Crossovers count over `reach_cm`. The priors are worth so many cM of map."""

    reach_cm: float
    local_prior_cm: float
    group_prior_cm: float


_ALIKE = _Smoothing(8.0, 150.0, 150.0)
_CHOICES = [
    _ALIKE,
    _Smoothing(8.0, 150.0, 0.5),
    *(_Smoothing(reach, prior, 0.5) for reach, prior in product((3.0, 8.0), (15.0, 2.0, 0.3))),
]
_REACH, _LOCAL, _GROUP = np.array(_CHOICES).T[:, :, None, None]


def shared_out(widths, node, informs, meioses):
    """Each parent's `widths` (intervals, 2), also where they are unseen; and the first's share.

    The loci lie at `node`, and `informs` (loci, 2) says whose crossovers they show.
    """
    seen = np.zeros(widths.shape, bool)
    for parent, own in enumerate(informs.T):
        if own.any():
            seen[node[own].min() : node[own].max(), parent] = True
    shared = seen[:, 0] & seen[:, 1]
    smoothing = _best_smoothing(widths[shared], meioses)
    lengths = widths[shared].sum(axis=0) + smoothing.group_prior_cm
    # Beyond its outermost markers a parent's crossovers are unseen, so it follows the other.
    if smoothing is _ALIKE:
        followed = widths[:, ::-1] * lengths / lengths[::-1]
    else:
        share = _p1_share(smoothing, widths, widths * shared[:, None], lengths)
        followed = _beyond_the_markers(widths, share, seen, node)
    widths = np.where(seen[:, ::-1] & ~seen, followed, widths)
    return widths, _p1_share(smoothing, widths, widths, lengths)


def _p1_share(smoothing, widths, counted, lengths):
    along = ((widths[:, 0] + widths[:, 1]) / 2 + 1e-7).cumsum()
    near = counted.T @ np.exp(-np.abs(along[:, None] - along) / smoothing.reach_cm)
    first, second = near + smoothing.local_prior_cm * lengths[:, None] / lengths.sum()
    return np.asarray(first / (first + second))


def _beyond_the_markers(widths, share, seen, node):
    """Where landscapes differ, the other parent's crossovers may be a hot spot of its own.

    So a parent gets no more than as many markers span at that end of its own map.
    """
    interval, (first, last) = np.arange(len(widths)), np.flatnonzero(seen.all(axis=1))[[0, -1]]
    share = share[interval.clip(first, last)]
    odds = share / (1 - share)
    followed, ranked = widths[:, ::-1] * np.column_stack([odds, 1 / odds]), np.sort(node)
    for parent, own in enumerate(seen.T):
        low, high = np.flatnonzero(own)[[0, -1]] + [0, 1]
        inside = np.append(0, widths[:, parent].cumsum())[
            ranked[(ranked >= low) & (ranked <= high)]
        ]
        for end, markers, near in (
            (interval < low, node < low, inside[:_END_MARKERS]),
            (interval >= high, node > high, inside[-_END_MARKERS:]),
        ):
            cm = followed[end & seen[:, 1 - parent], parent].sum()
            followed[end, parent] *= min(np.diff(near).mean() * markers.sum() / (cm + 1e-9), 1)
    return followed


def _best_smoothing(widths, meioses):
    """For the intervals in which both parents' crossovers are seen, each in so many meioses."""
    along = widths.mean(axis=1).cumsum()
    if len(along) == 0 or along[-1] < _STRETCH_CM:
        return _ALIKE
    count = int(along[-1] / _STRETCH_CM) + 1
    edges = np.linspace(0, along[-1], count + 1)
    summed = [np.interp(edges, np.append(0, along), np.append(0, own.cumsum())) for own in widths.T]
    own = np.diff(summed).T
    apart = np.abs(edges[1:, None] - edges[1:])
    lengths = own.sum(axis=0) - own + _GROUP
    predicted = (np.exp(-apart / _REACH) - np.eye(count)) @ own
    predicted += _LOCAL * lengths / lengths.sum(axis=2, keepdims=True)
    predicted /= predicted.sum(axis=2, keepdims=True)
    score = (own * np.log(predicted)).sum(axis=(1, 2)) * meioses / 100
    score[0] += 2 * SETTLED  # it has several rivals
    return _CHOICES[int(score.argmax())]

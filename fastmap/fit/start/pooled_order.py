"""First orders of one group's markers from several families, none of which has them all."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Doubles, Floats
from fastmap.fit.start.spectral import Spectrum, marker_weights, slowest_mode
from fastmap.meiosis.families import Families
from fastmap.meiosis.sibships import Scores

_FEWEST_SIBS = 20  # for an order of their own
_MOST_SIBSHIPS = 6  # the largest; each costs two eigendecompositions
_FEWEST_MARKERS = 5
_MOST_CONTRASTS = 20  # with more, signed correlations over all individuals mostly cancel


def pooled_coordinates(scores: Scores, closeness: Floats, families: Families) -> list[Doubles]:
    """By row. The first takes every family alike; the others use large ones' signs."""
    likeness = np.square(np.square(closeness))
    if len(likeness) < 3:
        return [np.arange(len(likeness), dtype=np.float64)]
    found = [slowest_mode(likeness.astype(np.float64), marker_weights(likeness.copy()))]
    if (agreed := _consensus(scores, likeness, families.cross.contrasts)) is not None:
        found.append(agreed)
    connected = families.cross.two_parents and len(families) >= len(families.founders) - 1
    if connected and families.contrasts <= _MOST_CONTRASTS:  # then they are like one large family
        rows = scores.values * np.sqrt(np.repeat(scores.called, np.diff(scores.sibships.starts), 1))
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9
        found.append(Spectrum(rows.astype(np.float32), families.contrasts).coordinate(2))
    return found


def _consensus(scores: Scores, likeness: Floats, contrasts: int) -> Doubles | None:
    """The mean of the large families' own orders, each turned and scaled to fit those before."""
    starts, sizes = scores.sibships.starts, scores.sibships.sizes
    summed, weight = np.zeros((2, len(likeness)))
    for sibship in np.argsort(-sizes, kind="stable")[:_MOST_SIBSHIPS]:
        rows = np.flatnonzero(scores.called[:, sibship])
        if sizes[sibship] < _FEWEST_SIBS or len(rows) < _FEWEST_MARKERS:
            continue
        spectrum = Spectrum(scores.values[rows, starts[sibship] : starts[sibship + 1]], contrasts)
        rank = spectrum.coordinate(4 if contrasts < 3 else 2).argsort().argsort() / len(rows)
        if weight.any():
            known = _filled(summed, weight, likeness)[rows]
            way = np.sign((rank - rank.mean()) @ known)
            rank = known.mean() + way * (rank - rank.mean()) * known.std() / rank.std()
        summed[rows] += sizes[sibship] * rank
        weight[rows] += sizes[sibship]
    return _filled(summed, weight, likeness) if weight.any() else None


def _filled(summed: Doubles, weight: Doubles, likeness: Floats) -> Doubles:
    """The mean ranks; a row without one lies among those that it is most like."""
    known = weight > 0
    mean, near = summed / np.maximum(weight, 1e-9), np.square(likeness[~known][:, known]) + 1e-12
    mean[~known] = near @ mean[known] / near.sum(axis=1)
    return mean

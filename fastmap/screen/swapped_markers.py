"""Every marker at which a known batch of samples counts the other allele.

The other samples show how a marker follows its neighbours. The batch's calls then fit that
prediction either as they were read, or mirrored. The neighbours are a sample of the markers, the
anchors, which are first made to agree among themselves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Floats, Indices, Mask
from fastmap.evidence.swaps import full_dosage
from fastmap.genotypes import Genotypes
from fastmap.linkage import SETTLED, Null
from fastmap.screen.cuts import FEWEST_MEMBERS
from fastmap.screen.sample import MarkerSample, expected_dosages, unit_rows

_CHUNK = 4096
_NEIGHBOURS = 6  # enough to show both parents' homologs on either side
_RIDGE = 0.1  # of a neighbour's variance, since neighbours repeat each other
_RISK = 0.01  # of a chance link: for a marker's neighbours, and for any among all anchors
_LEAST_VARIANCE = 0.02  # of a call about its prediction: one wrong call in 50
_STAYING_NATS = math.log(3)  # prior odds that a marker is as it was read
_DRIFT_NATS = 5.0  # by which chance alone can make a batch's mean look mirrored
_LEAST_CALL_RATE = 0.1  # on each side; below it, the calls may be those of misplaced samples
_CLOSEST = 0.98  # correlation; keeps the logarithm finite
_ROUNDS = 3

NEARLY_HALF = 1 / 3
"""From this share of swapped markers, either allele is counted as if by chance."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Its `members`, the `rows` that they swap, and how many more markers could be either way.

    `share` is that of the segregating markers that both sides have.
    """

    members: Mask
    rows: Indices
    undecided: int
    share: float


@dataclass(frozen=True, eq=False)
class _Calls:
    """Dosages about the middle of their range, so that a swap changes the sign; 0 if missing."""

    values: Floats
    called: Mask

    @classmethod
    def of(cls, genotypes: Genotypes, rows: Indices | slice, full: int) -> _Calls:
        soft = None if genotypes.likelihoods is None else genotypes.likelihoods[rows]
        dosages, called = expected_dosages(genotypes.dosages[rows], soft)
        return cls((dosages - np.float32(full / 2)) * called, called)

    def turned(self, rows: Mask, members: Mask) -> _Calls:
        return _Calls(np.where(rows[:, None] & members, -self.values, self.values), self.called)

    def mean(self, side: Mask) -> Floats:
        calls = np.maximum(self.called[:, side].sum(axis=1, keepdims=True), 1)
        return np.asarray(self.values[:, side].sum(axis=1, keepdims=True) / calls, np.float32)

    def about(self, side: Mask) -> Floats:
        """Everyone's departure from the mean of one side."""
        return np.asarray((self.values - self.mean(side)) * self.called)

    def scores(self, side: Mask) -> Floats:
        return unit_rows(self.values[:, side], self.called[:, side])


def settle_batch(
    genotypes: Genotypes, sample: MarkerSample, members: Mask, ploidy: int
) -> Batch | None:
    """From roughly the right `members`. They become the side that the parents' calls do not fit.

    None if turning its calls round gains no more linkage than the choice of its members could.
    """
    full = full_dosage(genotypes, ploidy)
    anchors = _Calls.of(genotypes, sample.rows, full)
    for _ in range(_ROUNDS):
        swapped = _swapped_anchors(anchors, members)
        evidence = _evidence(anchors, anchors.turned(swapped, members), members, among_anchors=True)
        before, members = members, evidence[swapped].sum(axis=0) > 0
        if (members == before).all() or members.all() or not members.any():
            members = before
            break
    else:
        swapped = _swapped_anchors(anchors, members)
    mended = anchors.turned(swapped, members)
    size, count = len(members), int(members.sum())
    if min(count, size - count) < FEWEST_MEMBERS:
        return None
    # A few samples of two or three classes match by chance far more often than a normal law has it.
    choices = math.log(math.comb(size, count))
    if full <= 2 and _linkage_nats(mended) - _linkage_nats(anchors) < choices:
        return None

    def odds_of(calls: _Calls, *, among_anchors: bool) -> Floats:
        own = _evidence(calls, mended, members, among_anchors=among_anchors)[:, members].sum(axis=1)
        # With calls on one side only, either allele may be counted.
        rates = np.minimum(*(calls.called[:, side].mean(axis=1) for side in (members, ~members)))
        matters = calls.values[:, members].any(axis=1) & (rates > _LEAST_CALL_RATE)
        return np.where(matters, own - _STAYING_NATS, -np.inf)

    chunks = (slice(start, start + _CHUNK) for start in range(0, len(genotypes.markers), _CHUNK))
    log_odds = np.concatenate(
        [odds_of(_Calls.of(genotypes, part, full), among_anchors=False) for part in chunks]
    )
    log_odds[sample.rows] = own = odds_of(anchors, among_anchors=True)
    share = int((own > 0).sum()) / max(int(np.isfinite(own).sum()), 1)
    if genotypes.alleles is not None:  # their alleles have names
        log_odds[genotypes.alleles.marker] = -np.inf
    known = (sample.parents >= 0).all(axis=1) & swapped
    midparent = sample.parents[known].mean(axis=1, keepdims=True) - full / 2
    parents_fit_the_batch = (midparent * anchors.mean(~members)[known]).sum() < 0
    undecided = np.count_nonzero((log_odds <= 0) & (log_odds > -SETTLED))
    return Batch(
        members ^ parents_fit_the_batch, np.flatnonzero(log_odds > 0), int(undecided), float(share)
    )


def _linkage_nats(calls: _Calls) -> float:
    """Of the likeliest forest of links, in which each pays for being chosen among all pairs."""
    from scipy.sparse import csgraph  # slow to import, and rarely needed

    scores, called = unit_rows(calls.values, calls.called), calls.called.astype(np.float32)
    strength = np.abs(np.triu(scores @ scores.T, 1)).clip(max=_CLOSEST)
    by_call = ((1 + strength) * np.log1p(strength) + (1 - strength) * np.log1p(-strength)) / 2
    nats = by_call * (called @ called.T) - math.log(len(scores) ** 2 / 2)
    return -float(csgraph.minimum_spanning_tree(-np.maximum(nats, 0)).sum())


def _swapped_anchors(anchors: _Calls, members: Mask) -> Mask:
    """Signs are passed along the strongest links, since half of a marker's neighbours may be
    swapped too. Each linked set is then turned as its ratios ask, or else to have fewer swaps.
    """
    from scipy.sparse import csgraph  # slow to import, and rarely needed

    size, rest = len(anchors.values), ~members
    outside, inside = (own @ own.T for own in (anchors.scores(rest), anchors.scores(members)))
    linked = np.abs(outside) > Null(int(rest.sum())).by_chance(size * size / 2, _RISK)
    linked &= 2 * np.abs(inside) > np.abs(outside)  # one false link could turn a chromosome
    agreement = np.triu(outside * inside * linked, 1)
    agreement += agreement.T
    tree = csgraph.minimum_spanning_tree(-np.abs(agreement))
    by_ratio = _log_ratios(anchors, anchors.mean(rest), rest)[:, members].sum(axis=1)
    by_ratio -= by_ratio.clip(-_DRIFT_NATS, _DRIFT_NATS)
    sign, sets = np.ones(size), csgraph.connected_components(tree, directed=False)[1]
    for root in np.unique(sets, return_index=True)[1]:
        order, previous = csgraph.breadth_first_order(tree, root, directed=False)
        for marker in order[1:]:
            sign[marker] = sign[previous[marker]] * np.sign(agreement[marker, previous[marker]])
        if sign[order] @ (by_ratio[order] - _STAYING_NATS) > 0:
            sign[order] *= -1
    swapped = sign < 0
    for _ in range(_ROUNDS):
        evidence = _evidence(anchors, anchors.turned(swapped, members), members, among_anchors=True)
        swapped = evidence[:, members].sum(axis=1) > _STAYING_NATS
    return swapped


def _evidence(calls: _Calls, anchors: _Calls, members: Mask, *, among_anchors: bool) -> Floats:
    """Each call's log-likelihood ratio of mirrored to as read, by regression on mended anchors."""
    rest = ~members
    strength = np.abs(calls.scores(rest) @ anchors.scores(rest).T)
    if among_anchors:
        np.fill_diagonal(strength, 0)
    nearest = np.argsort(-strength, axis=1, kind="stable")[:, :_NEIGHBOURS]
    least = Null(int(rest.sum())).by_chance(len(anchors.values), _RISK)
    linked = np.take_along_axis(strength, nearest, axis=1) > least
    neighbours = anchors.about(rest)[nearest] * linked[:, :, None] * calls.called[:, None]
    known = neighbours[:, :, rest]
    products = known @ known.swapaxes(1, 2)
    products += np.eye(nearest.shape[1], dtype=np.float32) * (_RIDGE * products + 1e-3)
    slopes = np.linalg.solve(products, known @ calls.about(rest)[:, rest, None])
    return _log_ratios(calls, calls.mean(rest) + (slopes * neighbours).sum(axis=1), rest)


def _log_ratios(calls: _Calls, predicted: Floats, rest: Mask) -> Floats:
    """For normal residuals, with their variance in the `rest` and one wrong call more."""
    squares = np.square((calls.values - predicted) * calls.called)[:, rest].sum(axis=1)
    variance = (squares + 1) / np.maximum(calls.called[:, rest].sum(axis=1), 1) + _LEAST_VARIANCE
    return np.asarray(-2 * calls.values * predicted / variance[:, None], np.float32)

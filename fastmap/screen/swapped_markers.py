"""Every marker at which a known batch of samples counts the other allele.

In each family, the other samples show a marker's mean and how it follows its neighbours. The
batch's calls then fit that prediction either as they were read, or mirrored. The neighbours are a
sample of the markers, the anchors, which are first made to agree among themselves.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fastmap.arrays import Floats, Indices, Mask
from fastmap.genotypes import Genotypes
from fastmap.linkage import SETTLED, Null
from fastmap.screen.centred_calls import CentredCalls
from fastmap.screen.cuts import FEWEST_MEMBERS, SEGREGATING_VARIANCE
from fastmap.screen.family_designs import FEWEST_TO_JUDGE
from fastmap.screen.sample import family_sums

_CALLS_PER_CHUNK = 1_000_000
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


def settle_batch(
    genotypes: Genotypes, anchor_rows: Indices, members: Mask, full: int, *, proven: bool
) -> Batch | None:
    """From roughly the right `members`. `full` is what a call and its mirror image add up to.

    None if the batch is made of whole, large families: the model lets each count another allele.
    """
    anchors = CentredCalls.of(genotypes, anchor_rows, full)
    swapped = _swapped_anchors(anchors, members)
    for _ in range(_ROUNDS):
        # Swapped neighbours would vouch for the members that have not been found yet.
        sound = replace(anchors, called=anchors.called & ~swapped[:, None])
        evidence = _evidence(anchors, replace(sound, values=sound.values * sound.called), members)
        before, members = members, evidence[swapped].sum(axis=0) > 0
        members = _against_the_parents(anchors, swapped, members)
        if (members == before).all():
            break
        swapped = _swapped_anchors(anchors, members)
    mended = anchors.turned(swapped, members)
    inside, outside = family_sums(np.array([members, ~members]), anchors.family)
    small = inside + outside < FEWEST_TO_JUDGE
    if np.where(small, inside, np.minimum(inside, outside)).sum() < FEWEST_MEMBERS:
        return None
    if not proven and full <= 2 and _linkage_gain(anchors, mended, members) < 0:
        return None

    def odds_of(calls: CentredCalls) -> Floats:
        evidence = _evidence(calls, mended, members, is_anchors=calls is anchors)
        nats = evidence[:, members].sum(axis=1)
        # With calls on one side only, either allele may be counted.
        rates = np.minimum(*(calls.called[:, side].mean(axis=1) for side in (members, ~members)))
        matters = calls.values[:, members].any(axis=1) & (rates > _LEAST_CALL_RATE)
        return np.where(matters, nats - _STAYING_NATS, -np.inf)

    step = max(_CALLS_PER_CHUNK // max(len(members), len(anchor_rows)), 1)
    chunks = (slice(start, start + step) for start in range(0, len(genotypes.markers), step))
    log_odds = np.concatenate([odds_of(CentredCalls.of(genotypes, part, full)) for part in chunks])
    log_odds[anchor_rows] = of_anchors = odds_of(anchors)
    share = int((of_anchors > 0).sum()) / max(int(np.isfinite(of_anchors).sum()), 1)
    if genotypes.alleles is not None:  # their alleles have names
        log_odds[genotypes.alleles.marker] = -np.inf
    undecided = int(np.count_nonzero((log_odds <= 0) & (log_odds > -SETTLED)))
    rows = np.flatnonzero(log_odds > 0)
    return Batch(members, rows, undecided, share) if len(rows) else None


def _against_the_parents(anchors: CentredCalls, swapped: Mask, members: Mask) -> Mask:
    """In each family, the batch is the side that the parents' calls do not fit."""
    sums = family_sums(anchors.turned(swapped, members).values[swapped], anchors.family)
    opposed = np.nansum(sums * anchors.midparent[swapped], axis=0) < 0
    return np.asarray(members ^ opposed[anchors.family])


def _split_families(family: Indices, members: Mask) -> list[tuple[Mask, Mask]]:
    """The members and the rest, in each family that has enough of both to show linkage."""
    enough = family_sums(np.array([members, ~members]), family).min(axis=0) >= FEWEST_MEMBERS
    return [((family == k) & members, (family == k) & ~members) for k in np.flatnonzero(enough)]


def _linkage_gain(as_read: CentredCalls, mended: CentredCalls, members: Mask) -> float:
    """What mending adds to the likeliest forest of links, less the nats of choosing `members`."""
    from scipy.sparse import csgraph  # slow to import, and rarely needed

    def forest(calls: CentredCalls, rows: Mask, columns: Mask) -> float:
        scores = calls.scores(columns)[rows]
        called = calls.called[rows][:, columns].astype(np.float32)
        strength = np.abs(np.triu(scores @ scores.T, 1)).clip(max=_CLOSEST)
        by_call = ((1 + strength) * np.log1p(strength) + (1 - strength) * np.log1p(-strength)) / 2
        nats = by_call * (called @ called.T) - math.log(len(rows) ** 2 / 2)
        return -float(csgraph.minimum_spanning_tree(-np.maximum(nats, 0)).sum())

    gain = 0.0
    for inside, rest in _split_families(as_read.family, members):
        # Swapped markers that are fixed in a family are linked only until they are mended.
        varied = np.square(as_read.values - as_read.mean(rest))[:, rest]
        varied = (varied * as_read.called[:, rest]).mean(axis=1) > SEGREGATING_VARIANCE
        gain += forest(mended, varied, inside | rest) - forest(as_read, varied, inside | rest)
        gain -= math.log(math.comb(int((inside | rest).sum()), int(inside.sum())))
    return gain


def _swapped_anchors(anchors: CentredCalls, members: Mask) -> Mask:
    """Signs are passed along the strongest links, since half of a marker's neighbours may be
    swapped too. Each linked set is then turned as its means ask, or else to have fewer swaps.
    """
    from scipy.sparse import csgraph  # slow to import, and rarely needed

    size = len(anchors.values)
    agreement = np.zeros((size, size), np.float32)
    for sides in _split_families(anchors.family, members):
        inside, outside = (scores @ scores.T for scores in map(anchors.scores, sides))
        linked = np.abs(outside) > Null(int(sides[1].sum())).by_chance(size * size / 2, _RISK)
        linked &= 2 * np.abs(inside) > np.abs(outside)  # one false link could turn a chromosome
        agreement += np.triu(outside * inside * linked, 1)
    agreement += agreement.T
    tree = csgraph.minimum_spanning_tree(-np.abs(agreement))
    by_mean = _log_ratios(anchors, anchors.mean(~members), ~members)[:, members].sum(axis=1)
    by_mean -= by_mean.clip(-_DRIFT_NATS, _DRIFT_NATS)
    sign, sets = np.ones(size), csgraph.connected_components(tree, directed=False)[1]
    for root in np.unique(sets, return_index=True)[1]:
        order, previous = csgraph.breadth_first_order(tree, root, directed=False)
        for marker in order[1:]:
            sign[marker] = sign[previous[marker]] * np.sign(agreement[marker, previous[marker]])
        if sign[order] @ (by_mean[order] - _STAYING_NATS) > 0:
            sign[order] *= -1
    swapped = sign < 0
    for _ in range(_ROUNDS):  # one false link turns a whole branch, which its markers' means undo
        evidence = _evidence(anchors, anchors.turned(swapped, members), members)
        swapped = evidence[:, members].sum(axis=1) > _STAYING_NATS
    return swapped


def _evidence(
    calls: CentredCalls, anchors: CentredCalls, members: Mask, *, is_anchors: bool = True
) -> Floats:
    """Each call's log-likelihood ratio of mirrored to as read, by regression on mended anchors."""
    predicted, family = calls.mean(~members), calls.family
    departures = (calls.values - predicted) * calls.called
    of_anchors = (anchors.values - anchors.mean(~members)) * anchors.called
    for number in np.flatnonzero(np.bincount(family, ~members) >= FEWEST_MEMBERS):
        columns = np.flatnonzero(family == number)
        rest = ~members[columns]
        strength = np.abs(calls.scores(columns[rest]) @ anchors.scores(columns[rest]).T)
        if is_anchors:
            np.fill_diagonal(strength, 0)
        nearest = np.argsort(-strength, axis=1, kind="stable")[:, :_NEIGHBOURS]
        least = Null(int(rest.sum())).by_chance(len(anchors.values), _RISK)
        linked = np.take_along_axis(strength, nearest, axis=1) > least
        neighbours = of_anchors[:, columns][nearest] * linked[:, :, None]
        neighbours *= calls.called[:, None, columns]
        known = neighbours[:, :, rest]
        products = known @ known.swapaxes(1, 2)
        products += np.eye(nearest.shape[1], dtype=np.float32) * (_RIDGE * products + 1e-3)
        slopes = np.linalg.solve(products, known @ departures[:, columns[rest], None])
        predicted[:, columns] += (slopes * neighbours).sum(axis=1)
    return _log_ratios(calls, predicted, ~members)


def _log_ratios(calls: CentredCalls, predicted: Floats, rest: Mask) -> Floats:
    """-2 x p / v, for normal residuals of variance v: that in the `rest`, with one wrong call."""
    seen = calls.called & rest
    squares = calls.in_family(np.square(calls.values - predicted) * seen)
    variance = (squares + 1) / np.maximum(calls.in_family(seen), 1) + _LEAST_VARIANCE
    return np.asarray(-2 * calls.values * predicted / variance, np.float32)

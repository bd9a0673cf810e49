"""The likelihood of each design from single markers: their ratios, and their parents' calls.

A marker's parental dosages are summed out, and it may also be junk of any ratio. The error rates
and the other choices that hold for all markers are set to their best.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats
from fastmap.evidence.kinds import dominant_tables
from fastmap.evidence.miscalls import plain_miscall_matrix
from fastmap.meiosis.segregation import class_counts, offspring_ratios
from fastmap.screen.sample import (
    INDEPENDENT_MARKERS,
    MarkerSample,
    as_symbols,
    junk_fit,
    tempered_counts,
)

JUNK_SHARE = 0.05
"""Of the markers: paralogs, failed assays, and loci under strong selection."""

_ERROR_RATES = (0.005, 0.03, 0.12)
_UNDERCALLS = (0.0, 0.15, 0.3, 0.45)  # of diploid heterozygotes; two reads miss a half
_THIRD_CLASS = 0.02  # of all calls; with fewer in each marker's rarest class, there are two
# A 3:1 marker's standardised mean is 0.5, and it correlates with a 1:1 marker by at most 0.58.
_LOPSIDED, _LOOSELY_LINKED = 0.35, 0.7
_BAND_SHARES = np.array([[0.25, 0.75, 0], [0.25, 0, 0.75]])  # an F2's, by how a band is written
_ONE_FOUNDERS_BANDS = 0.02  # share of the F2s of bands in which no two are in repulsion
_MOST_BY_REPULSION = 10.0  # nats; full sibs have bands in repulsion too, and ratios must tell those
_BOTH_ABSENT = 0.1  # for two close bands in repulsion, over that for unlinked ones; mostly errors
_PARENT_ERROR = 0.05  # share of wrong calls in a parent
_WRONG_PARENTS_NATS = 1.0  # a marker; so the parents' calls count unless they fit no design
# Beta priors of the counted allele's frequency: mostly simplex, balanced, or always the rarer or
# the commoner of the two.
_FREQUENCY_PRIORS = ((0.5, 0.5), (3.0, 3.0), (0.5, 3.0), (3.0, 0.5))
# What was genotyped as the parents of a cross of inbreds, where the recurrent founder has dosage 0:
# the founders, the F1, or the parents of a backcross.
_FOUNDER_PARENTS = ((0, 2), (2, 0), (1, 1), (0, 1), (1, 0))


class RatioEvidence:
    """Log-likelihoods are relative to that of junk, so they compare across ploidies."""

    def __init__(self, sample: MarkerSample, highest: int) -> None:
        rows = sample.linked
        soft = None if sample.soft is None else sample.soft[rows]
        symbols, self._table = as_symbols(sample.calls[rows], soft, highest + 1)
        self._counts = tempered_counts(symbols, len(self._table))
        self._junk = junk_fit(self._counts, self._table)
        self._sample, self._two_classes = sample, highest == 2 and has_two_classes(sample)
        self._dominant = self._two_classes and _has_dominant_markers(sample)
        self._parents = sample.parents[rows].astype(np.int64)
        self._weight = min(INDEPENDENT_MARKERS / max(len(rows), 1), 1)
        self._any_parents = (highest + 1.0) ** -(self._parents >= 0).sum(axis=1)

    def outbred(self, ploidies: tuple[int, int], *, selfed: bool) -> float:
        """Of a full-sib family of parents with these ploidies, or of the first one selfed."""
        ratios = offspring_ratios(ploidies)
        first, second = np.nonzero(ratios.max(axis=2) < 1)
        if selfed:
            first = second = np.unique(first[first == second])
        priors = []
        for a, b in _FREQUENCY_PRIORS:
            copies, homologs = (first, ploidies[0]) if selfed else (first + second, sum(ploidies))
            ways = _ways(ploidies[0])[first] * (1 if selfed else _ways(ploidies[1])[second])
            beta = [math.lgamma(a + k) + math.lgamma(b + homologs - k) for k in copies]
            prior = ways * np.exp(np.array(beta) - max(beta))
            priors.append(prior / prior.sum())
        fits = self._fits(ratios[first, second])
        if self._dominant and not selfed:
            for table in dominant_tables(ratios.shape[2]):
                shown = ratios[first, second] @ table
                changed = (shown != ratios[first, second]).any(axis=1) & (shown.max(axis=1) < 1)
                fits = fits + self._fits(shown) * changed.astype(np.float32) / 2
        parents = self._parent_chances(first, second, ploidies)
        weights = np.array(priors, np.float32).T
        return float(
            self._total(
                np.concatenate(
                    [fits * parents @ weights, self._with_other_parents(fits @ weights)], axis=2
                )
            ).max()
        )

    def two_founders(self, shares: Sequence[Doubles]) -> Doubles:
        """For each of these shares of the donor's dosages 0, 1 and 2."""
        ratios = np.array(shares)
        forward, backward = np.split(self._fits(np.vstack([ratios, ratios[:, ::-1]])), 2, axis=2)
        first, second = np.array(_FOUNDER_PARENTS).T
        ways = [(self._with_other_parents(forward), self._with_other_parents(backward))]
        if (self._parents >= 0).any():
            as_given = self._parent_chances(first, second, (2, 2)).T[:, :, None]
            flipped = self._parent_chances(2 - first, 2 - second, (2, 2)).T[:, :, None]
            ways += [(forward * a, backward * b) for a, b in zip(as_given, flipped, strict=True)]
        # The counted allele is always one founder's, or that of either at random.
        totals = [self._total(fits) for a, b in ways for fits in (a, b, (a + b) / 2)]
        return np.asarray(np.max(totals, axis=(0, 1)))

    def f2_of_bands(self, least: float) -> float:
        """Of an F2 whose markers are all dominant, and written as dosages, if above the `least`."""
        if not (self._two_classes and len(self._sample.pairs)):
            return -math.inf
        by_ratios = float(self.two_founders(list(_BAND_SHARES)).max())
        if by_ratios + _MOST_BY_REPULSION < least:
            return -math.inf
        return by_ratios + min(_by_repulsion(self._sample), _MOST_BY_REPULSION)

    def _fits(self, ratios: Doubles) -> Floats:
        """Likelihood ratios against junk: (error rates, markers, ratios)."""
        classes = ratios.shape[1]
        table = np.pad(self._table, ((0, 0), (0, max(classes - self._table.shape[1], 0))))
        chances = table[:, :classes] @ (ratios @ confusions(classes)).swapaxes(1, 2)
        logs = self._counts @ np.log(chances + 1e-12).astype(np.float32)
        return np.asarray(np.exp(np.maximum(logs - self._junk[:, None], -40)))

    def _parent_chances(
        self, first: NDArray[np.integer], second: NDArray[np.integer], ploidies: tuple[int, int]
    ) -> Floats:
        """Of the parents' calls given these dosages, over that for junk: (markers, dosages)."""
        chances = 1 / self._any_parents[:, None]
        for calls, true, ploidy in zip(self._parents.T, (first, second), ploidies, strict=True):
            right = np.where(
                calls[:, None] == true, 1 - _PARENT_ERROR, _PARENT_ERROR / max(ploidy, 1)
            )
            chances = chances * np.where(calls[:, None] < 0, 1, right)
        return chances.astype(np.float32)

    def _with_other_parents(self, fits: Floats) -> Floats:
        """The same if the parents' calls are of other plants."""
        known = (self._parents >= 0).any(axis=1, keepdims=True)
        return fits * np.exp(-_WRONG_PARENTS_NATS * known, dtype=np.float32)

    def _total(self, fits: Floats) -> Doubles:
        logs = np.log((1 - JUNK_SHARE) * fits + JUNK_SHARE)
        return np.asarray(self._weight * logs.sum(axis=1, dtype=np.float64))


def has_two_classes(sample: MarkerSample) -> bool:
    """Whether the markers have hard calls of just two classes each."""
    counts = class_counts(sample.calls, 3)
    return sample.soft is None and counts.min(axis=1).sum() <= _THIRD_CLASS * counts.sum()


def _by_repulsion(sample: MarkerSample) -> float:
    """The log likelihood ratio of an F2's bands against other markers of 3:1, as in BC1 lines.

    Hardly any plant lacks both of two close bands in repulsion. The count k of such plants is taken
    as Poisson, with mean e if the two are unlinked and c x e if they are so placed. A marker's
    ratio is the mean of c^k exp(e - c x e) over the others, since any of them may be that partner.
    """
    calls, rows = sample.calls, sample.linked
    called = (calls >= 0) * np.float32(1)
    absent = called * (calls != class_counts(calls, 3).argmax(axis=1)[:, None])
    expected = (absent[rows] @ called.T) * (called[rows] @ absent.T)
    expected /= np.maximum(called[rows] @ called.T, 1)
    by_pair = absent[rows] @ absent.T * math.log(_BOTH_ABSENT) + (1 - _BOTH_ABSENT) * expected
    by_marker = np.logaddexp.reduce(by_pair, axis=1) - math.log(len(calls))
    ratio = by_marker.mean() * min(len(rows), INDEPENDENT_MARKERS)
    return float(np.logaddexp(ratio, math.log(_ONE_FOUNDERS_BANDS)))


def _has_dominant_markers(sample: MarkerSample) -> bool:
    """Whether calls of two classes have lopsided markers among even ones.

    Selection that moves a marker's standardised mean by d moves that of a linked one by r x d. A
    dominant marker's ratio moves no other.
    """
    counts, size = class_counts(sample.calls, 3), sample.calls.shape[1]
    common = np.sort(np.argsort(counts, axis=1)[:, 1:], axis=1)
    low, high = np.take_along_axis(counts, common, axis=1).T
    shift = (high - low) / np.maximum(high + low, 1)
    lopsided = np.flatnonzero(np.abs(shift) > _LOPSIDED)
    correlation = sample.scores[lopsided] @ sample.scores.T
    loose = (np.abs(correlation) > 4 / math.sqrt(size)) & (np.abs(correlation) < _LOOSELY_LINKED)
    expected = correlation * loose * shift[lopsided, None]
    return bool(2 * (expected * shift).sum() < np.square(expected).sum())


def _ways(ploidy: int) -> Doubles:
    return np.array([math.comb(ploidy, k) for k in range(ploidy + 1)], np.float64)


def confusions(classes: int) -> Doubles:
    """P(call | dosage) at each error rate: (rates, classes, classes)."""
    matrices = []
    for rate, lost in product(_ERROR_RATES, _UNDERCALLS if classes == 3 else (0.0,)):
        undercall = np.eye(classes)
        if lost:
            undercall[1] = lost / 2, 1 - lost, lost / 2
        matrices.append(undercall @ (np.eye(classes) + rate * plain_miscall_matrix(classes)))
    return np.array(matrices)

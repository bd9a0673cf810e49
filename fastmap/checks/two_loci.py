"""Markers whose calls follow two unlinked places of the genome: homoeologs and paralogs.

A marker reads two loci if the homologs at two unlinked anchors explain it better than those at any
one. But a few such markers make a stretch of their own, which explains them well and can bridge two
chromosomes. So the anchors are tested first. One in a bridge is known by a pair of others that
explains far more of its marker than either does alone, which no pair can for a locus between them.

Gains are logarithms of ratios of unexplained variance.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.checks.regression import Regression
from fastmap.evidence.panel import Panel
from fastmap.false_discovery import discoveries
from fastmap.fit.genome.pieces import Piece
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import spaced
from fastmap.model.placing import chunks
from fastmap.runtime import Runtime
from fastmap_kernels.tails import chi_square_tail

_SPACING_CM = 6.0
_UNEXPLAINED = 0.05  # of a marker's variance: anchors are a few cM off, so less means nothing
_UNLINKED = 0.25  # correlation of homologs; 50 to 70 cM
_LEAST_SHARE = 0.12  # of a bridging marker's variance that each locus explains; a quarter is usual
_MOST_NEAR = 24  # anchors for one marker; in small families of polyploids, chance offers many more
_LEAST_ADDED = 0.08  # of its variance, by a second locus; a few recombinants can pass for less
_ONE_PLACE_SHARE = 0.5  # neither of two equal loci explains more
_LEAST_GAIN = 0.1
_RIDGE = 1e-4  # with two classes, the cubic repeats the fit to within rounding
_GAIN_BETWEEN = 0.3  # of two unlinked anchors over one, for a locus midway, by Kosambi's function
_OWN_PLACE_WEIGHT = 0.25  # an anchor is made of its marker, so its better fit counts for little
_FALSE_DISCOVERIES = 0.01
_MANY_SHARE, _MANY_LOCI = 0.01, 4  # with more, a marker in a gap is likelier to be one of them
_BRIDGED_CM = 20.0  # a wider gap is in doubt, if only such markers lay in it


@dataclass(frozen=True, eq=False)
class _Places:
    """At each of `loci`, unit vectors that span its homologs: (anchors, contrasts, individuals)."""

    regression: Regression
    loci: Indices
    basis: Floats
    unlinked: Mask

    @classmethod
    def of(cls, pieces: Sequence[Piece], regression: Regression) -> _Places:
        loci, by_piece = [], []
        for piece in pieces:
            group = piece.group
            chosen = np.union1d(spaced(group.position, _SPACING_CM), group.position.argmax())
            along = (group.position[chosen] - group.position.min()) / max(group.length, 1e-9)
            by_piece.append(
                piece.haplotypes[np.rint(along * (len(piece.haplotypes) - 1)).astype(int)]
            )
            loci.append(group.loci[chosen])
        basis = regression.basis(np.concatenate(by_piece))
        unlinked = regression.squared_correlation(basis) < _UNLINKED**2
        return cls(regression, np.concatenate(loci), basis, unlinked)

    def without_bridges(self, scores: Floats, *, strict: bool) -> _Places:
        """From the unit `scores` of the anchors' own loci.

        If `strict`, a marker is not believed for its own anchor, nor for lying midway in a gap.
        """
        shares = self.shares(scores)
        if strict:
            np.fill_diagonal(shares, 0)
        at_best = _log_unexplained(scores, self._fits(scores, shares.argmax(axis=1)))
        chance = self.regression.by_chance(scores)
        explained: list[tuple[float, list[int]]] = []
        best = np.sort(shares, axis=1)[:, -min(_MOST_NEAR, shares.shape[1])]
        marker, near = np.nonzero((shares > _LEAST_SHARE) & (shares >= best[:, None]))
        fits, row = self._fits(scores[marker], near), np.zeros(shares.shape, np.int64)
        alone, row[marker, near] = _log_unexplained(scores[marker], fits), np.arange(len(marker))
        for part in chunks(self._unlinked_pairs(marker, near), 4 * scores.shape[1]):
            marker, first, second = part.T
            both = _log_unexplained(
                scores[marker], fits[row[marker, first]], fits[row[marker, second]]
            )
            better = np.where(shares[marker, first] > shares[marker, second], first, second)
            gain = alone[row[marker, better]] - both - (1 + _OWN_PLACE_WEIGHT) * chance[marker]
            gain += _OWN_PLACE_WEIGHT * (at_best[marker] - both) - (0 if strict else _GAIN_BETWEEN)
            high = gain > _LEAST_GAIN
            explained += zip(gain[high].tolist(), part[high].tolist(), strict=True)
        # Two bridging markers can explain a true one too, so the plainest leave first.
        kept = np.ones(len(scores), bool)
        for _, (anchor, *pair) in sorted(explained, reverse=True):
            kept[anchor] &= not kept[pair].all()
        return _Places(
            self.regression, self.loci[kept], self.basis[kept], self.unlinked[kept][:, kept]
        )

    def _unlinked_pairs(self, marker: Indices, near: Indices) -> Indices:
        """Rows of a marker and two anchors that are `near` it. The markers rise."""
        later = marker.searchsorted(marker, side="right") - np.arange(len(marker)) - 1
        first = np.repeat(np.arange(len(marker)), later)
        second = first + 1 + np.arange(len(first)) - (later.cumsum() - later)[first]
        triples = np.column_stack([marker[first], near[first], near[second]])
        return np.asarray(triples[self.unlinked[triples[:, 1], triples[:, 2]]])

    def second_gains(self, scores: Floats) -> Doubles:
        """Of adding the best unlinked anchor to each row's best one; 0 if it adds too little."""
        shares, gains = self.shares(scores), np.zeros(len(scores))
        first = shares.argmax(axis=1)
        shares *= self.unlinked[first]
        rows = np.flatnonzero(shares.max(axis=1) > _LEAST_ADDED)
        tested = scores[rows]
        fits = self._fits(tested, first[rows]), self._fits(tested, shares[rows].argmax(axis=1))
        one, two = _log_unexplained(tested, fits[0]), _log_unexplained(tested, *fits)
        added = np.exp(one) * (1 - self.regression.by_chance(tested)) - np.exp(two)
        gains[rows] = (one - two) * (added > _LEAST_ADDED)
        return gains

    def shares(self, scores: Floats) -> Floats:
        """Of each row's variance that each anchor explains."""
        chance = self.regression.by_chance(scores).astype(np.float32)
        return self.regression.explained(scores, self.basis) - chance[:, None]

    def _fits(self, scores: Floats, anchors: Indices) -> Floats:
        """What each row's own anchor explains of it, on the scale of unit variance."""
        return self.regression.fitted(scores, self.basis[anchors]) * math.sqrt(scores.shape[1])


def _log_unexplained(scores: Floats, *fits: Floats) -> Doubles:
    """With a cubic in the summed fits, as a caller squeezes two loci into few classes."""
    terms = np.empty((len(scores), len(fits) + 4, scores.shape[1]), np.float32)
    for index, fit in enumerate(fits):
        terms[:, index] = fit
    total, terms[:, -2], terms[:, -1] = sum(fits[1:], fits[0]), scores, scores.shape[1] ** -0.5
    np.multiply(np.square(total, out=terms[:, -4]), total, out=terms[:, -3])
    sums = (terms @ terms.swapaxes(1, 2)).astype(np.float64)
    centred = sums[:, :-1, :-1] - sums[:, :-1, -1:] * sums[:, -1:, :-1]
    gram, moments = centred[:, :-1, :-1], centred[:, :-1, -1:]
    slopes = np.linalg.solve(gram + _RIDGE * scores.shape[1] * np.eye(gram.shape[1]), moments)
    return np.asarray(np.log(1 + _UNEXPLAINED - (moments * slopes).sum(axis=(1, 2))))


def find_two_locus(panel: Panel, pieces: Sequence[Piece], known: Mask, runtime: Runtime) -> Indices:
    """The loci that read two, beyond the `known` ones."""
    if not (regression := Regression.of(panel)).families:
        return np.empty(0, np.int64)
    anchors, loci = _Places.of(pieces, regression), np.flatnonzero(~known)
    parts = chunks(loci, max(panel.calls.shape[1], len(anchors.loci)))

    def p_values(sound: _Places, part: Indices) -> Doubles:
        scores = regression.scores(part)
        families, size = regression.shown_by(scores)
        freedom = families * regression.contrasts + 1.0
        return chi_square_tail(freedom, size * sound.second_gains(scores))

    def tested(*, strict: bool) -> Indices:
        sound = anchors.without_bridges(regression.scores(anchors.loci), strict=strict)
        chance = np.concatenate(runtime.map(partial(p_values, sound), parts))
        level = _FALSE_DISCOVERIES / (len(known) * max(len(sound.loci), 1))
        return loci[discoveries(chance, level, int(known.sum()))]

    room = many_loci(known) - known.sum()
    if room > 0 and len(found := tested(strict=False)) < room:
        return found
    return tested(strict=True)


def cleared(panel: Panel, pieces: Sequence[Piece], known: Mask) -> Indices:
    """The `known` loci that one place explains after all, now that the map has no bridges."""
    if len(loci := np.flatnonzero(known)) == 0:
        return loci
    anchors = _Places.of(pieces, Regression.of(panel))
    scores = anchors.regression.scores(loci)
    explained = anchors.shares(scores).max(axis=1) > _ONE_PLACE_SHARE
    return np.asarray(loci[explained & (anchors.second_gains(scores) == 0)])


def without_two_locus(pieces: Sequence[Piece], known: Mask) -> Sequence[Piece | GroupMap]:
    """The pieces less those loci, and cut wherever they alone bridged a wide gap.

    A few that lie among other markers are merely poor ones, and not worth a new search.
    """
    parts: list[Piece | GroupMap] = []
    harmful = known.sum() >= many_loci(known)
    for piece in pieces:
        group, order = piece.group, piece.group.order
        ranks = np.flatnonzero(~known[group.loci[order]])
        position = group.position[order[ranks]]
        cuts = np.flatnonzero((np.diff(ranks) > 1) & (np.diff(position) > _BRIDGED_CM)) + 1
        harmful |= len(ranks) == 0 or len(cuts) > 0 or group.length - np.ptp(position) > _SPACING_CM
        whole = len(ranks) == len(group)
        parts += (
            [piece] if whole else [group.take(stretch) for stretch in np.split(order[ranks], cuts)]
        )
    return parts if harmful else pieces


def many_loci(known: Mask) -> float:
    """From so many on, markers that read two loci are kept out of the fit."""
    return max(_MANY_SHARE * len(known), _MANY_LOCI)

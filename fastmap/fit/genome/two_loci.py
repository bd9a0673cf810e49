"""Markers whose calls follow two unlinked places of the genome: homoeologs and paralogs.

A marker reads two loci if the homologs at two unlinked anchors explain it better than those at any
one. But a few such markers make a stretch of their own, which explains them well and can bridge two
chromosomes. So the anchors are tested first. One in a bridge is known by a pair of others that
explains far more of its marker than either does alone, which no pair can for a locus between them.

Gains are logarithms of ratios of unexplained variance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.evidence.panel import Panel
from fastmap.fit.genome.pieces import Piece
from fastmap.fit.shared_errors import spaced
from fastmap.model.group_map import GroupMap
from fastmap.model.placing import chunks
from fastmap.runtime import Runtime
from fastmap_kernels.tails import chi_square_tail

_SPACING_CM = 6.0
_UNEXPLAINED = 0.05  # of a marker's variance: anchors are a few cM off, so less means nothing
_UNLINKED = 0.25  # correlation of homologs; 50 to 70 cM
_LEAST_SHARE = 0.12  # of a bridging marker's variance that each locus explains; a quarter is usual
_LEAST_ADDED = 0.08  # of its variance, by a second locus; a few recombinants can pass for less
_ONE_PLACE_SHARE = 0.5  # neither of two equal loci explains more
_LEAST_GAIN = 0.1
_RIDGE = 1e-4  # with two classes, the cubic repeats the fit to within rounding
_GAIN_BETWEEN = 0.3  # of two unlinked anchors over one, for a locus midway, by Kosambi's function
_OWN_PLACE_WEIGHT = 0.25  # an anchor is made of its marker, so its better fit counts for little
_FALSE_DISCOVERIES = 0.01
_MANY_SHARE, _MANY_LOCI = 0.01, 4  # with more, a marker in a gap is likelier to be one of them
_BRIDGED_CM = 20.0  # a wider gap is in doubt, if only such markers lay in it


def homolog_basis(copies: Floats, contrasts: int) -> Floats:
    """At each place, unit vectors that span its homologs' `copies`."""
    copies = copies - copies.mean(axis=2, keepdims=True)
    values, vectors = np.linalg.eigh(copies @ copies.swapaxes(1, 2))
    values, vectors = values[:, -contrasts:, None], vectors[:, :, -contrasts:]
    # A contrast that no marker near the place shows is not scaled up to a whole one.
    scale = np.sqrt(values + 0.01 * values[:, -1:] + 1e-6)
    return np.asarray(vectors.swapaxes(1, 2) @ copies / scale)


@dataclass(frozen=True, eq=False)
class _Anchors:
    """At each of `loci`, unit vectors that span its homologs: (anchors, contrasts, individuals)."""

    loci: Indices
    basis: Floats
    unlinked: Mask

    @classmethod
    def of(cls, pieces: Sequence[Piece], contrasts: int) -> _Anchors:
        loci, by_piece = [], []
        for piece in pieces:
            group = piece.group
            chosen = np.union1d(spaced(group.position, _SPACING_CM), group.position.argmax())
            along = (group.position[chosen] - group.position.min()) / max(group.length, 1e-9)
            by_piece.append(
                piece.haplotypes[np.rint(along * (len(piece.haplotypes) - 1)).astype(int)]
            )
            loci.append(group.loci[chosen])
        basis = homolog_basis(np.concatenate(by_piece), contrasts)
        flat, size = basis.swapaxes(0, 1).reshape(-1, basis.shape[2]), len(basis)
        shared = np.square(flat @ flat.T).reshape(contrasts, size, contrasts, size).sum(axis=(0, 2))
        most = np.minimum(shared.diagonal()[:, None], shared.diagonal())
        unlinked = shared - contrasts**2 / basis.shape[2] < _UNLINKED**2 * most
        return cls(np.concatenate(loci), basis, unlinked)

    def without_bridges(self, scores: Floats, *, strict: bool) -> _Anchors:
        """From the unit `scores` of the anchors' own loci.

        If `strict`, a marker is not believed for its own anchor, nor for lying midway in a gap.
        """
        shares, triples = self.shares(scores), []
        if strict:
            np.fill_diagonal(shares, 0)
        for anchor, share in enumerate(shares):
            near = np.flatnonzero(share > _LEAST_SHARE)
            pairs = near[np.argwhere(np.triu(self.unlinked[np.ix_(near, near)], 1))]
            triples.append(np.column_stack([np.full(len(pairs), anchor), pairs]))
        at_best = _log_unexplained(scores, self._fits(scores, shares.argmax(axis=1)))
        explained: list[tuple[float, list[int]]] = []
        own, near = np.nonzero(shares > _LEAST_SHARE)
        fits, row = self._fits(scores[own], near), np.zeros(shares.shape, np.int64)
        alone, row[own, near] = _log_unexplained(scores[own], fits), np.arange(len(own))
        for part in chunks(np.concatenate(triples), 4 * scores.shape[1]):
            own, first, second = part.T
            both = _log_unexplained(scores[own], fits[row[own, first]], fits[row[own, second]])
            better = np.where(shares[own, first] > shares[own, second], first, second)
            gain = alone[row[own, better]] - both
            gain += _OWN_PLACE_WEIGHT * (at_best[own] - both) - (0 if strict else _GAIN_BETWEEN)
            high = gain > _LEAST_GAIN
            explained += zip(gain[high].tolist(), part[high].tolist(), strict=True)
        # Two bridging markers can explain a true one too, so the plainest leave first.
        kept = np.ones(len(scores), bool)
        for _, (anchor, *pair) in sorted(explained, reverse=True):
            kept[anchor] &= not kept[pair].all()
        return _Anchors(self.loci[kept], self.basis[kept], self.unlinked[kept][:, kept])

    def second_gains(self, scores: Floats) -> Doubles:
        """Of adding the best unlinked anchor to each row's best one; 0 if it adds too little."""
        shares, gains = self.shares(scores), np.zeros(len(scores))
        first = shares.argmax(axis=1)
        shares *= self.unlinked[first]
        rows = np.flatnonzero(shares.max(axis=1) > _LEAST_ADDED)
        own = scores[rows]
        fits = self._fits(own, first[rows]), self._fits(own, shares[rows].argmax(axis=1))
        one, two = _log_unexplained(own, fits[0]), _log_unexplained(own, *fits)
        gains[rows] = (one - two) * (np.exp(one) - np.exp(two) > _LEAST_ADDED)
        return gains

    def shares(self, scores: Floats) -> Floats:
        """Of each row's variance that each anchor explains."""
        slopes = scores @ self.basis.swapaxes(0, 1).reshape(-1, scores.shape[1]).T
        by_contrast = np.square(slopes, out=slopes).reshape(len(scores), -1, len(self.basis))
        return np.asarray(by_contrast.sum(axis=1))

    def _fits(self, scores: Floats, anchors: Indices) -> Floats:
        """What each row's own anchor explains of it, on the scale of unit variance."""
        basis = self.basis[anchors]
        return np.asarray(
            (scores[:, None] @ basis.swapaxes(1, 2) @ basis)[:, 0] * scores.shape[1] ** 0.5
        )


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
    anchors, loci = _Anchors.of(pieces, panel.cross.contrasts), np.flatnonzero(~known)
    parts = chunks(loci, max(panel.calls.shape[1], len(anchors.loci)))

    def scores(loci: Indices) -> Floats:
        return panel.scores(panel.first_row[loci])

    def tested(*, strict: bool) -> Indices:
        sound = anchors.without_bridges(scores(anchors.loci), strict=strict)
        gains = np.concatenate(runtime.map(lambda part: sound.second_gains(scores(part)), parts))
        order, ranks = np.argsort(-gains, kind="stable"), np.arange(1, len(loci) + 1)
        chance = chi_square_tail(panel.cross.contrasts + 1, panel.effective_size * gains[order])
        # Benjamini and Hochberg's rule: the more there are, the less proof each one needs.
        passed = len(sound.loci) * chance < _FALSE_DISCOVERIES * (known.sum() + ranks) / len(known)
        return loci[order[: ranks[passed].max(initial=0)]]

    room = _many(known) - known.sum()
    if room > 0 and len(found := tested(strict=False)) < room:
        return found
    return tested(strict=True)


def cleared(panel: Panel, pieces: Sequence[Piece], known: Mask) -> Indices:
    """The `known` loci that one place explains after all, now that the map has no bridges."""
    if len(loci := np.flatnonzero(known)) == 0:
        return loci
    anchors = _Anchors.of(pieces, panel.cross.contrasts)
    scores = panel.scores(panel.first_row[loci])
    explained = anchors.shares(scores).max(axis=1) > _ONE_PLACE_SHARE
    return np.asarray(loci[explained & (anchors.second_gains(scores) == 0)])


def without_two_locus(pieces: Sequence[Piece], known: Mask) -> Sequence[Piece | GroupMap]:
    """The pieces less those loci, and cut wherever they alone bridged a wide gap.

    A few that lie among other markers are merely poor ones, and not worth a new search.
    """
    parts: list[Piece | GroupMap] = []
    harmful = known.sum() >= _many(known)
    for piece in pieces:
        group, order = piece.group, piece.group.order
        ranks = np.flatnonzero(~known[group.loci[order]])
        position = group.position[order[ranks]]
        cuts = np.flatnonzero((np.diff(ranks) > 1) & (np.diff(position) > _BRIDGED_CM)) + 1
        harmful |= len(ranks) == 0 or len(cuts) > 0 or group.length - np.ptp(position) > _SPACING_CM
        whole = len(ranks) == len(group)
        parts += [piece] if whole else [group.take(own) for own in np.split(order[ranks], cuts)]
    return parts if harmful else pieces


def _many(known: Mask) -> float:
    return max(_MANY_SHARE * len(known), _MANY_LOCI)

"""Linkage across families, whose phases differ: squared correlations are added, not signed ones.

Every row is centred within each sibship, so differences between families cannot look like linkage.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices, Mask
from fastmap_kernels.aligned import aligned_empty
from fastmap_kernels.lanes import LANES
from fastmap_kernels.sibships import pooled_squares, standardise_within

_PRIOR_SIBS = 5.0  # a pair's correlation is halved if it rests on no more
_ROWS_IN_A_BAND = 256  # so many at a time stay in the cache


@dataclass(frozen=True, eq=False, kw_only=True)
class Sibships:
    """Runs of individuals from `starts`, worth `sizes` independent ones.

    `parents` (individuals, 2) are columns of the stated dosages, or -1. `pooled` marks those whose
    sibship has several families, `inbred` those whose parents are founder lines, and `one_parent`
    these and selfs.
    """

    starts: Indices
    sizes: Floats
    parents: Indices
    pooled: Mask
    inbred: Mask
    one_parent: Mask
    ploidy: int

    def standardised(self, calls: NDArray[np.int8], stated: NDArray[np.int8]) -> Scores:
        expected, first = np.empty((0, 0), np.float32), self.starts[:-1]
        if self.pooled.any():
            mother, father = (stated[:, column] for column in self.parents.T)
            known = self.pooled & (mother >= 0) & (father >= 0)
            middle = np.where(known, (mother + father) / np.float32(2), np.float32(0))
            usual = middle.sum(axis=1, keepdims=True) / np.maximum(known.sum(1, keepdims=True), 1)
            expected = np.ascontiguousarray(np.where(known, middle - usual, 0), np.float32)
        mother, father = (stated.take(column, axis=1) for column in self.parents[first].T)
        fixed = (mother % self.ploidy == 0) & (father % self.ploidy == 0) & ~self.pooled[first]
        fixed &= (mother == father) | ~self.inbred[first]
        values, called = np.empty(calls.shape, np.float32), np.empty(fixed.shape, np.int64)
        calls = np.ascontiguousarray(calls)
        standardise_within(calls, expected, fixed, self.starts, self.ploidy + 1, values, called)
        of_mother, other = (
            side * (self.ploidy - side) * np.float32(1) for side in (mother, father)
        )
        known = (mother >= 0) & (father >= 0) & (of_mother + other > 0) & ~self.pooled[first]
        maternal = np.where(known, of_mother / np.maximum(of_mother + other, 1), np.float32(0.5))
        maternal[:, self.one_parent[first]] = 1
        return Scores(self, values, called, np.stack([maternal, 1 - maternal]) * (called > 0))

    def squares(self, left: Floats, right: Floats, weights: Floats | None = None) -> Floats:
        """For each pair of rows, the sum over sibships of their squared dot product."""
        blocks = -(-len(right) // LANES)
        pooled = aligned_empty((len(left), blocks, LANES))
        left, right = (np.ascontiguousarray(rows, np.float32) for rows in (left, right))
        weights = np.ones_like(self.sizes) if weights is None else weights
        pooled_squares(left, right, self.starts, weights, pooled)
        return pooled.reshape(len(left), blocks * LANES)[:, : len(right)]

    def explained(self, scores: Floats, copies: Floats) -> Floats:
        """How well each anchor's `copies` (anchors, homologs, individuals) explain each row."""
        if self.ploidy == 2:  # a parent's second homolog only mirrors the first
            copies = copies[:, ::2]
        by_homolog = self.squares(scores, copies.swapaxes(0, 1).reshape(-1, copies.shape[2]))
        return by_homolog.reshape(len(scores), copies.shape[1], len(copies)).sum(axis=1)

    def homolog_correlation(self, copies: Floats, parents: list[slice]) -> Floats:
        """`Scores.correlation` between loci, from (loci, homologs, individuals)."""
        lengths, sums = np.diff(self.starts), np.zeros((4, len(copies), len(copies)), np.float32)
        for homologs in parents:
            of_parent = copies[:, homologs]
            contrasts = np.linalg.svd(np.ones((1, of_parent.shape[1]), np.float32))[2][1:]
            rows = (contrasts @ of_parent).swapaxes(0, 1).reshape(-1, of_parent.shape[2])
            rows -= np.repeat(np.add.reduceat(rows, self.starts[:-1], 1) / lengths, lengths, 1)
            rows /= np.repeat(np.sqrt(lengths), lengths)
            mass = np.add.reduceat(np.square(rows), self.starts[:-1], axis=1)
            square = np.square(mass)
            seen = self.squares(rows, rows, self.sizes - 1)
            terms = (seen, mass @ mass.T, square @ square.T, square * self.spread @ square.T)
            for summed, term in zip(sums, terms, strict=True):
                summed += term.reshape((len(contrasts), len(copies)) * 2).sum(axis=(0, 2))
        # Unequal terms add up to about a scaled chi-square (Satterthwaite 1946).
        scale = (sums[2] + 1e-12) / (sums[1] + 1e-6)
        return self.as_correlation((sums[0] - sums[1]) / scale, sums[3] / np.square(scale))

    @property
    def spread(self) -> Floats:
        """Half the variance of (size - 1) r squared between unlinked loci; its mean is 1."""
        return np.asarray(np.maximum(self.sizes - 2, 0) / (self.sizes + 1), np.float32)

    def as_correlation(self, excess: Floats, freedom: Floats) -> Floats:
        """The |r| that is as unlikely in one family of all individuals as this chi-square."""
        found, left = np.empty(excess.shape, np.float32), np.float32(2 - self.sizes.sum())
        for start in range(0, len(found), _ROWS_IN_A_BAND):
            rows = slice(start, start + _ROWS_IN_A_BAND)
            above, degrees = np.maximum(excess[rows], 0), np.maximum(freedom[rows], np.float32(0.1))
            # `log1p` and `expm1` take six times as long, and only a negligible |r| would gain.
            deviance = np.maximum(above - degrees * np.log(1 + above / degrees), 0)
            deviance += np.minimum(deviance, np.float32(math.log(4)))  # |r| has two tails, this one
            found[rows] = np.sqrt(np.maximum(1 - np.exp(deviance / left), 0))
        return found


@dataclass(frozen=True, eq=False)
class Scores:
    """Rows of unit length in each sibship where they segregate, and their calls in those.

    `shares` (2, rows, sibships) are the mother's and the father's part of that segregation. Two
    rows can agree only through a parent that they share, so a sibship's term is weighted by that.
    """

    sibships: Sibships
    values: Floats
    called: Indices
    shares: Floats

    def by_parent(self, starts: Indices) -> Scores:
        """With the rows of each locus, from `starts`, sorted in each sibship by whom they show.

        An allele segregates in few families. Sorted, a locus's first row shows the mother's gametes
        wherever any allele does, and its last the father's.
        """
        if len(starts) > len(self.values):
            return self
        locus = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        order = np.argsort(
            4 * locus[:, None] + self.shares[1] - self.shares[0], axis=0, kind="stable"
        )
        values = np.take_along_axis(
            self.values, order.repeat(np.diff(self.sibships.starts), axis=1), 0
        )
        called, shares = (
            np.take_along_axis(self.called, order, 0),
            np.take_along_axis(self.shares, order[None], 1),
        )
        return Scores(self.sibships, values, called, shares)

    def _excess(self, other: Scores) -> Floats:
        """The weighted sum of (size - 1) r squared, less its mean between unlinked loci."""
        sibships, lengths = self.sibships, np.diff(self.sibships.starts)
        excess = -self._weighted(other, 1, np.ones_like(sibships.sizes))
        for side in np.flatnonzero(self.shares.any(axis=(1, 2))):
            left, right = (
                scores.values * np.repeat(np.sqrt(scores.shares[side]), lengths, axis=1)
                for scores in (self, other)
            )
            excess += sibships.squares(left, right, sibships.sizes - 1)
        return excess

    def _weighted(self, other: Scores, power: int, by_sibship: Floats) -> Floats:
        """For each pair, the sum of `by_sibship` times this power of the weights."""
        left, right = (
            [scores.shares[0] ** k * scores.shares[1] ** (power - k) for k in range(power + 1)]
            for scores in (self, other)
        )
        left = [math.comb(power, k) * by_sibship * term for k, term in enumerate(left)]
        return np.asarray(np.hstack(left) @ np.hstack(right).T, np.float32)

    def correlation(self, other: Scores) -> Floats:
        """On the scale of one family's |r|, so that the same tests of linkage hold.

        The null is the scaled chi-square with the sum's first three moments. A small sibship's
        term is bounded, and so is less skewed than a large one's.
        """
        if other is self and len(self.values) > _ROWS_IN_A_BAND:
            return self._symmetric()
        sizes, spread = self.sibships.sizes, self.sibships.spread
        variance = self._weighted(other, 2, spread) + np.float32(1e-9)
        scale = self._weighted(other, 3, spread * (sizes - 2) / (sizes + 2)) + np.float32(1e-9)
        scale /= variance
        return self.sibships.as_correlation(self._excess(other) / scale, variance / scale / scale)

    def _symmetric(self) -> Floats:
        """The `correlation` with itself, from the upper triangle."""
        found = np.empty((len(self.values),) * 2, np.float32)
        for start in range(0, len(found), _ROWS_IN_A_BAND):
            band, later = slice(start, start + _ROWS_IN_A_BAND), slice(start, None)
            found[later, band] = self.take(later).correlation(self.take(band))
            found[band, later] = found[later, band].T
        return found

    def take(self, rows: slice | Indices) -> Scores:
        return Scores(self.sibships, self.values[rows], self.called[rows], self.shares[:, rows])

    def closeness(self) -> Floats:
        """Each pair's |r| as if one parent gave it, however many families have both."""
        shared = self._weighted(self, 2, np.maximum(self.sibships.sizes - 2, 0))
        return np.sqrt(np.clip(self._excess(self) / (shared + np.float32(_PRIOR_SIBS)), 0, 1))

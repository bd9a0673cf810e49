"""`MarkerSample`: enough markers to judge a cross by, each with a linked partner."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.genotypes import MISSING, Genotypes
from fastmap.linkage import Null
from fastmap.meiosis.segregation import class_counts, segregating

INDEPENDENT_MARKERS = 40
"""Linked markers repeat each other, so a sample is worth at most this many: ten chromosomes."""

_MARKERS = 800  # a few centimorgans apart in a usual genome
_ANCHORS = 300  # of those, the ones that get a partner
_CHUNK = 8192
_LEAST_MINOR_SHARE = 0.04  # of a marker's calls; a BC3's are three times that
_FALSE_PARTNER_RISK = 0.01
_FEWEST_LINKED = 10  # markers; with fewer, the unlinked ones are used too
# The closest marker may be so because it shares errors, by chance or as a SNP of the same tag. So
# the partner is the furthest of this many closest that keep this share of its correlation.
_CLOSEST, _NEARLY_AS_CLOSE = 4, 0.75
_LEVELS = 4  # to which the root of a likelihood is rounded, so that similar reads pool
# Selection and drift move a class's share by about 0.05, as sampling does in this many individuals.
_MOST_TELLING_INDIVIDUALS = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class MarkerSample:
    """The choice of rows depends neither on their order nor on which allele they count.

    Attributes
    ----------
    rows : int64 (markers,)
        In the input.
    calls : int8 (markers, individuals)
    soft : float32 (markers, individuals, classes) or None
    parents : int8 (markers, 2)
    scores : float32 (markers, individuals)
        Their dot products are correlations.
    pairs : int64 (pairs, 2)
        Linked markers.
    """

    rows: Indices
    calls: NDArray[np.int8]
    soft: Floats | None
    parents: NDArray[np.int8]
    scores: Floats
    pairs: Indices

    @classmethod
    def of(
        cls, genotypes: Genotypes, columns: Indices | None = None, among: Indices | None = None
    ) -> MarkerSample:
        """Of the individuals in `columns`, and from the markers in `among`; by default all."""
        if columns is None:
            columns = np.arange(len(genotypes.individuals))
        rows = _shuffled_rows(genotypes.dosages)
        rows = (rows if among is None else rows[np.isin(rows, among)])[: 5 * _MARKERS]
        calls, soft = genotypes.dosages[rows][:, columns], None
        counts = class_counts(calls, int(calls.max(initial=0)) + 1)
        if genotypes.likelihoods is not None:  # a dominant call is a class too
            unsure = genotypes.likelihoods[rows, :, 0] != genotypes.likelihoods[rows, :, -1]
            counts = np.column_stack([counts, (unsure[:, columns] & (calls < 0)).sum(axis=1)])
        varied = np.flatnonzero(segregating(counts, _LEAST_MINOR_SHARE))[:_MARKERS]
        rows, calls = rows[varied], calls[varied]
        if genotypes.likelihoods is not None:
            soft = genotypes.likelihoods[rows][:, columns]
        parents = np.full((len(rows), 2), MISSING, np.int8)
        if genotypes.parent_dosages is not None:
            parents = genotypes.parent_dosages[rows]
        scores = unit_rows(*expected_dosages(calls, soft))
        return cls(
            rows=rows, calls=calls, soft=soft, parents=parents, scores=scores, pairs=_pairs(scores)
        )

    @property
    def linked(self) -> Indices:
        """Markers that are on a chromosome, unlike monomorphic ones with wrong calls."""
        if len(self.pairs) < _FEWEST_LINKED:
            return np.arange(min(len(self.rows), _ANCHORS))
        return self.pairs[:, 0]


def expected_dosages(calls: NDArray[np.int8], soft: Floats | None) -> tuple[Floats, Mask]:
    """Each call as a number, and whether it says anything."""
    if soft is None:
        return calls.astype(np.float32), calls >= 0
    classes = soft.shape[2]
    mass = soft @ np.ones(classes, np.float32) + np.float32(1e-9)
    return soft @ np.arange(classes, dtype=np.float32) / mass, mass < classes - 0.01


def centred(values: Floats, called: Mask) -> Floats:
    """About each row's mean, and 0 where there is no call."""
    weights = called.astype(np.float32)
    mean = np.vecdot(values, weights) / np.maximum(np.vecdot(weights, weights), 1)
    return np.asarray((values - mean[:, None]) * weights)


def unit_rows(values: Floats, called: Mask) -> Floats:
    """Centred, and of length one."""
    rows = centred(values, called)
    rows /= np.maximum(np.sqrt(np.vecdot(rows, rows)), 1e-3)[:, None]
    return rows


def independent_loci(scores: Floats) -> float:
    """How many independent loci m markers are worth: m over their mean sum of r^2 beyond chance."""
    markers, individuals = scores.shape
    gram = scores.T @ scores if individuals < markers else scores @ scores.T
    alike = np.square(gram).sum() / markers - (markers - 1) / (individuals - 1)
    return markers / max(float(alike), 1)


def family_sums(values: Floats | Mask, family: Indices) -> Floats:
    """Over the last axis, which is by individual. No family from 0 to the highest may be empty."""
    if not family.any():
        return np.asarray(values.sum(axis=-1, keepdims=True, dtype=np.float32))
    order = np.argsort(family, kind="stable")
    starts = np.flatnonzero(np.diff(family[order], prepend=-1))
    return np.asarray(np.add.reduceat(values[..., order], starts, axis=-1, dtype=np.float32))


def as_symbols(
    calls: NDArray[np.int8], soft: Floats | None, classes: int
) -> tuple[Indices, Doubles]:
    """Each call as one of a few symbols, and their likelihoods (symbols, classes).

    Symbol 0 is a missing call. Counts of symbols then hold all that hard or soft calls say.
    """
    if soft is None:
        return calls.astype(np.int64) + 1, np.vstack([np.ones(classes), np.eye(classes)])
    flat = soft.reshape(-1, soft.shape[2])
    flat = np.vstack([np.ones((1, flat.shape[1]), np.float32), flat]) + np.float32(1e-9)
    digits = _LEVELS - np.rint(_LEVELS * np.sqrt(flat)).astype(np.int64)
    _, symbols = np.unique(digits @ (_LEVELS + 1) ** np.arange(flat.shape[1]), return_inverse=True)
    table = np.stack([np.bincount(symbols, column) for column in flat.T], axis=1)
    table = np.pad(table, ((0, 0), (0, max(classes - flat.shape[1], 0))))
    return symbols[1:].reshape(calls.shape), table / table.max(axis=1, keepdims=True)


def symbol_counts(symbols: Indices, size: int) -> Floats:
    """Each row's count of each symbol but the missing call."""
    offsets = size * np.arange(len(symbols))[:, None]
    counts = np.bincount((symbols + offsets).ravel(), minlength=size * len(symbols))
    counts = counts.reshape(-1, size)
    counts[:, 0] = 0
    return counts.astype(np.float32)


def tempered_counts(symbols: Indices, size: int) -> Floats:
    """The same, scaled down to the individuals that they are worth."""
    counts = symbol_counts(symbols, size)
    worth = 1 / (1 + counts.sum(axis=1, keepdims=True) / _MOST_TELLING_INDIVIDUALS)
    return np.asarray(counts * worth, np.float32)


def best_fit(counts: Floats, table: Doubles) -> Doubles:
    """Each row's log-likelihood at the class shares that suit it best."""
    shares, by_symbol = np.ones((table.shape[1], len(counts))), counts.T.astype(np.float64, "C")
    for _ in range(12):
        shares = shares * (table.T @ (by_symbol / (table @ shares + 1e-12))) + 1e-9
        shares /= shares.sum(axis=0)
    return np.asarray((by_symbol * np.log(table @ shares + 1e-12)).sum(axis=0))


def junk_fit(counts: Floats, table: Doubles) -> Floats:
    """Each row's log-likelihood if its class shares could be any, by Schwarz's approximation."""
    penalty = (table.shape[1] - 1) / 2 * np.log1p(counts.sum(axis=1))
    return np.asarray(best_fit(counts, table) - penalty, np.float32)


def _shuffled_rows(dosages: NDArray[np.int8]) -> Indices:
    """One row for each pattern of changes from one individual to the next, in order of a hash."""
    words = -(-dosages.shape[1] // 32)
    weights = np.random.default_rng(0).integers(2**64, size=words, dtype=np.uint64)
    keys = []
    for start in range(0, len(dosages), _CHUNK):
        part = dosages[start : start + _CHUNK]
        changes = np.zeros((len(part), 32 * words), bool)
        np.not_equal(part[:, 1:], part[:, :-1], out=changes[:, 1 : part.shape[1]])
        changes[:, 0] = True
        keys.append(np.packbits(changes, axis=1).view("<u4").astype(np.uint64) @ weights)
    return np.unique(np.concatenate(keys), return_index=True)[1]


def _pairs(scores: Floats) -> Indices:
    if len(scores) < 2 or scores.shape[1] < 4:
        return np.empty((0, 2), np.int64)
    # Rounded, so that the last digits do not choose among equals.
    strength = np.abs(scores[:_ANCHORS] @ scores.T).round(4)
    np.fill_diagonal(strength, 0)
    anchors, chance = np.arange(len(strength)), Null(scores.shape[1])
    least = np.maximum(
        _NEARLY_AS_CLOSE * strength.max(axis=1), chance.by_chance(len(scores), _FALSE_PARTNER_RISK)
    )
    partner = np.full(len(anchors), -1)
    for _ in range(_CLOSEST):
        closest = strength.argmax(axis=1)
        partner = np.where(strength[anchors, closest] >= least, closest, partner)
        strength[anchors, closest] = 0
    return np.column_stack([anchors, partner])[partner >= 0]

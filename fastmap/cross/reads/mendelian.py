"""The first fit of each marker's read parameters: on its own, under the ratios of the cross.

A bias can pass for other dosages of the parents, so the fit starts from each mean dosage that
could explain the marker's reads, and the parents' own reads help to choose among the results.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.design import Design
from fastmap.cross.miscalls import plain_slip
from fastmap.cross.reads.model import (
    BIAS,
    FALSE_COUNTED,
    FALSE_OTHER,
    HIGHEST,
    LOWEST,
    ReadFit,
    ReadPrior,
    ReadProblem,
    evidence_of,
    read_shares,
)
from fastmap.cross.segregation import offspring_ratios

Counts = NDArray[np.uint16]
Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]

_STRAY_DOSAGES = 0.01  # share of offspring outside the ratios: double reduction, off-types
_DISTORTED_NATS = 6.0  # against each distorted ratio; together they have about one marker in 20
_DISTORTION_STEPS = 6  # those ratios are in sixths
_BIAS_STARTS = np.linspace(LOWEST[BIAS], HIGHEST[BIAS], 61)
_START_NATS = 8.0  # a start is tried if it explains the mean of the reads within this of the best
_FIRST_STEPS, _LAST_STEPS = 2, 12
_RIVAL_NATS = 7.0  # a fit with under a thousandth of the best one's probability is given up
_DISTINCT_DOSES = 0.25  # fits whose shares of reads are closer than this give the same calls
RIVALS = 2
"""A marker's dosages may be taken for one too many or one too few."""


@dataclass(frozen=True, eq=False)
class Ratios:
    """The dosage ratios (candidates, dosages) that a marker can have, and their log priors.

    `mendelian` marks those without distortion, and `of_parents` (q1 + 1, q2 + 1) is the candidate
    for each pair of parental dosages, or None in a cross of inbred lines.
    """

    shares: Doubles
    log_prior: Doubles
    mendelian: NDArray[np.bool_]
    of_parents: Indices | None

    @classmethod
    def of_family(cls, design: Design) -> Ratios:
        table = offspring_ratios(design.parent_ploidy)
        flat = table.reshape(-1, table.shape[2]).round(12)
        distinct, index = np.unique(flat, axis=0, return_inverse=True)
        return cls._with_distortion(distinct, index.reshape(table.shape[:2]))

    @classmethod
    def of_inbreds(cls, expected: Doubles) -> Ratios:
        """`expected` has the ratios of a marker at which the founders differ."""
        fixed = np.eye(expected.shape[1])
        return cls._with_distortion(
            np.unique(np.vstack([expected, expected[:, ::-1], fixed]), axis=0), None
        )

    @classmethod
    def _with_distortion(cls, shares: Doubles, of_parents: Indices | None) -> Ratios:
        """Else selection passes for bias. Polyploids have ratios enough to stand in for it."""
        size, classes = shares.shape
        if classes <= 3:
            parts = itertools.product(range(_DISTORTION_STEPS), repeat=classes)
            grid = [part for part in parts if sum(part) == _DISTORTION_STEPS]
            shares = np.vstack([shares, np.array(grid) / _DISTORTION_STEPS])
        mendelian = np.arange(len(shares)) < size
        shares = shares + _STRAY_DOSAGES * shares @ plain_slip(classes)
        return cls(shares, np.where(mendelian, 0, -_DISTORTED_NATS), mendelian, of_parents)

    @property
    def ploidy(self) -> int:
        return self.shares.shape[1] - 1

    @property
    def segregating(self) -> NDArray[np.bool_]:
        return np.asarray(self.shares.max(axis=1) < 1 - 2 * _STRAY_DOSAGES)

    @property
    def mean(self) -> Doubles:
        return self.shares @ np.linspace(0, 1, self.ploidy + 1)


def parent_likelihoods(
    counts: Counts, parameters: Doubles, ploidies: Sequence[int]
) -> list[Doubles]:
    """For each parent, P(its reads | dosage) as (markers, dosages)."""
    return [
        evidence_of(counts[:, [parent]], parameters, ploidy)[..., 0].astype(np.float64)
        for parent, ploidy in enumerate(ploidies)
    ]


def fit_alone(
    counts: Counts, parents: Counts, ratios: Ratios, prior: ReadPrior
) -> list[tuple[Indices, ReadFit]]:
    """From the offspring's `counts` (markers, calls, 2) and the `parents`' (markers, 2, 2).

    The best fit of every marker, and then `RIVALS` further ones, each with the markers that have it.
    """
    problem = ReadProblem(counts, prior, ratios.shares, ratios.log_prior)
    markers, starts = _starts(counts, ratios, prior)
    fit = problem.climb(markers, problem.evaluate(markers, starts), _FIRST_STEPS)
    score = _with_parents(fit, parents[markers], ratios).score
    kept = np.concatenate(_summits(markers, fit, score, ratios.ploidy))
    markers = markers[kept]
    fit = problem.climb(markers, fit.take(kept), _LAST_STEPS)
    fit = _with_parents(fit, parents[markers], ratios)
    best, *rivals = _summits(markers, fit, fit.score, ratios.ploidy)
    rivals = [own[ratios.segregating[fit.by_ratio[own].argmax(axis=1)]] for own in rivals]
    return [(markers[own], fit.take(own)) for own in (best, *rivals)]


def leaders(labels: Indices, score: Doubles) -> Indices:
    """The entry with the highest score under each label, by label."""
    order = np.lexsort((-score, labels))
    return order[np.diff(labels[order], prepend=-1) > 0]


def _summits(markers: Indices, fit: ReadFit, score: Doubles, ploidy: int) -> list[Indices]:
    """Each marker's best entry, then its best that calls other dosages and is close, and so on."""
    shares, best = read_shares(fit.parameters, ploidy)[0], leaders(markers, score)
    found, left = [best], np.flatnonzero(score > score[best][markers] - _RIVAL_NATS)
    for _ in range(RIVALS):
        latest = np.zeros(len(best), np.int64)
        latest[markers[found[-1]]] = found[-1]
        apart = np.abs(shares[left] - shares[latest[markers[left]]]).max(axis=1) * ploidy
        left = left[apart > _DISTINCT_DOSES]
        found.append(left[leaders(markers[left], score[left])])
    return found


def _with_parents(fit: ReadFit, parents: Counts, ratios: Ratios) -> ReadFit:
    """Add the likelihood of the parents' reads, at the best dosages that give each ratio."""
    if (table := ratios.of_parents) is None or not parents.any():
        return fit
    first, second = parent_likelihoods(parents, fit.parameters, [size - 1 for size in table.shape])
    pairs = np.log(first[:, :, None] * second[:, None])
    # A distorted ratio can come from any parents that segregate.
    added = np.tile(pairs[:, ratios.segregating[table]].max(axis=1)[:, None], len(ratios.shares))
    for candidate in np.unique(table):
        added[:, candidate] = pairs[:, table == candidate].max(axis=1)
    return ReadFit(fit.parameters, fit.by_ratio + added, fit.moments)


def _starts(counts: Counts, ratios: Ratios, prior: ReadPrior) -> tuple[Indices, Doubles]:
    """Markers, and for each entry parameters under which some ratio gives the reads' mean."""
    depth = counts[..., 0] + counts[..., 1]
    fraction = counts[..., 1] / np.maximum(depth, 1).astype(np.float32)
    called = np.maximum(np.count_nonzero(depth, axis=1), 1)
    mean = fraction.sum(axis=1, dtype=np.float64) / called
    variance = np.square(fraction).sum(axis=1, dtype=np.float64) / called - mean**2
    variance = (variance + 1 / called) / called  # of the mean; the addition keeps it above 0

    grid = np.tile(prior.centre, (len(_BIAS_STARTS), 1))
    grid[:, BIAS] = _BIAS_STARTS
    usable = np.flatnonzero(ratios.mendelian & ratios.segregating)
    levels, first = np.unique(ratios.mean[usable].round(2), return_index=True)
    expected = ratios.shares[usable[first]] @ read_shares(grid, ratios.ploidy)[0].T
    chosen, fits = np.empty((2, len(counts), len(levels)))
    for level, by_bias in enumerate(expected):
        fit = prior.log_density(grid) - (mean[:, None] - by_bias) ** 2 / (2 * variance[:, None])
        chosen[:, level], fits[:, level] = _BIAS_STARTS[fit.argmax(axis=1)], fit.max(axis=1)
    tried = fits > fits.max(axis=1, keepdims=True) - _START_NATS
    starts = np.tile(prior.centre, (len(counts), len(levels), 1))
    starts[..., BIAS] = chosen
    markers, found = [np.nonzero(tried)[0]], [starts[tried]]

    # A marker that does not segregate at all, and has its few other reads from elsewhere.
    markers.append(np.arange(len(counts)))
    found.append(np.tile(prior.centre, (len(counts), 1)))
    odds = np.log((mean + 1e-9) / (1 - mean + 1e-9))
    found[-1][:, FALSE_COUNTED] = odds.clip(LOWEST[FALSE_COUNTED], HIGHEST[FALSE_COUNTED])
    if ratios.ploidy <= 2:  # in a polyploid, a bias and other dosages can mimic a paralog
        markers.append(np.arange(len(counts)))
        found.append(np.tile(prior.centre, (len(counts), 1)))
        for level in levels:
            for side, share in (
                (FALSE_OTHER, mean / level),
                (FALSE_COUNTED, (1 - mean) / (1 - level)),
            ):
                # The share of reads that the marker's own locus would have to give.
                own = np.flatnonzero((share > 0.2) & (share < 0.85))
                markers.append(own)
                found.append(np.tile(prior.centre, (len(own), 1)))
                found[-1][:, side] = np.log(1 / share[own] - 1).clip(max=HIGHEST[side])
    return np.concatenate(markers), np.concatenate(found)

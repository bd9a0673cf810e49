"""The first fit of each marker's read parameters: on its own, under the ratios of the cross.

A bias can pass for other dosages of the parents, so the fit starts from each mean dosage that
could explain the marker's reads, and the parents' own reads help to choose among the results.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from fastmap.arrays import Doubles, Indices, ReadCounts
from fastmap.evidence.reads.model import (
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
from fastmap.evidence.reads.ratios import Ratios

_BIAS_STARTS = np.linspace(LOWEST[BIAS], HIGHEST[BIAS], 61)
_START_NATS = 8.0  # a start is tried if it explains the mean of the reads within this of the best
_FIRST_STEPS, _LAST_STEPS = 2, 12
_RIVAL_NATS = 7.0  # a fit with under a thousandth of the best one's probability is given up
_HOPELESS_NATS = 15.0  # a climb seldom gains this much on a start that has the right ratio
_FAR_NATS_A_CALL = 1.0  # nor this much on any, which takes most calls to be of another dosage
_DISTINCT_DOSES = 0.25  # fits whose shares of reads are closer than this give the same calls
RIVALS = 2
"""A marker's dosages may be taken for one too many or one too few."""


def fit_alone(
    counts: Sequence[ReadCounts], parents: ReadCounts, ratios: Ratios, prior: ReadPrior
) -> list[tuple[Indices, ReadFit]]:
    """Of each family's `counts` (markers, calls, 2) and its `parents`' (markers, families, 2, 2).

    The best fit of every marker, then `RIVALS` further ones, each with the markers that have it.
    """
    problem = ReadProblem(counts, prior, ratios.shares, ratios.log_prior)
    markers, starts = _starts(counts, ratios, prior)
    fit = problem.evaluate(markers, starts)
    behind = fit.score[leaders(markers, fit.score)][markers] - fit.score
    hopeful = behind < _HOPELESS_NATS + _FAR_NATS_A_CALL * sum(family.shape[1] for family in counts)
    markers = markers[hopeful]
    fit = problem.climb(markers, fit.take(hopeful), _FIRST_STEPS)
    score = _with_parents(fit, parents[markers], ratios).score
    kept = np.concatenate(_summits(markers, fit, score, ratios.ploidy))
    markers = markers[kept]
    fit = problem.climb(markers, fit.take(kept), _LAST_STEPS)
    fit = _with_parents(fit, parents[markers], ratios)
    best, *rivals = _summits(markers, fit, fit.score, ratios.ploidy)
    rivals = [entries[ratios.segregating[fit.ratio[entries]].any(axis=1)] for entries in rivals]
    return [(markers[chosen], fit.take(chosen)) for chosen in (best, *rivals)]


def for_two_loci(
    counts: Sequence[ReadCounts],
    parents: ReadCounts,
    ratios: Ratios,
    prior: ReadPrior,
    as_one: ReadFit,
) -> Doubles:
    """Each marker's log-likelihood ratio of two segregating loci against its fit `as_one`."""
    summed = ratios.of_two_loci
    problem = ReadProblem(counts, prior, summed.shares, summed.log_prior)
    # The ratios of two loci lie so close that one of them suits nearly any start.
    markers = np.repeat(np.arange(len(parents)), 3)
    starts = np.tile(prior.centre, (len(markers), 1))
    starts[:, BIAS] = np.tile([-1, 0, 1], len(parents)) * prior.scale[BIAS]
    fit = problem.evaluate(markers, starts)
    fit = fit.take(leaders(markers, _with_parents(fit, parents[markers], summed).score))
    behind = as_one.score - _with_parents(fit, parents, summed).score
    close = np.flatnonzero(behind < _HOPELESS_NATS)
    fit.put(close, problem.climb(close, fit.take(close), _LAST_STEPS))
    two, one = _with_parents(fit, parents, summed).by_ratio, as_one.by_ratio
    return np.asarray(
        (np.logaddexp.reduce(two, axis=2) - np.logaddexp.reduce(one, axis=2)).sum(axis=1)
    )


def leaders(labels: Indices, score: Doubles) -> Indices:
    """The entry with the highest score under each label, by label."""
    order = np.lexsort((-score, labels))
    return order[np.diff(labels[order], prepend=-1) > 0]


def _summits(markers: Indices, fit: ReadFit, score: Doubles, ploidy: int) -> list[Indices]:
    """Each marker's best entry, then its best that calls other dosages and is close, and so on."""
    shares, best = read_shares(fit.parameters, ploidy), leaders(markers, score)
    found, left = [best], np.flatnonzero(score > score[best][markers] - _RIVAL_NATS)
    for _ in range(RIVALS):
        latest = np.zeros(len(best), np.int64)
        latest[markers[found[-1]]] = found[-1]
        apart = np.abs(shares[left] - shares[latest[markers[left]]]).max(axis=1) * ploidy
        left = left[apart > _DISTINCT_DOSES]
        found.append(left[leaders(markers[left], score[left])])
    return found


def _with_parents(fit: ReadFit, parents: ReadCounts, ratios: Ratios) -> ReadFit:
    """Add the likelihood of the parents' reads, at the best dosages that give each ratio."""
    if (allowed := ratios.parents) is None or not parents.any():
        return fit
    ploidies = [size - 1 for size in allowed.shape[1:]]
    by_side = [evidence_of(parents[:, :, side], fit.parameters, ploidies[side]) for side in (0, 1)]
    first, second = (np.log(side.swapaxes(1, 2), dtype=np.float64) for side in by_side)
    pairs = first[..., None] + second[..., None, :]
    added = np.stack([pairs[:, :, dosages].max(axis=2) for dosages in allowed], axis=2)
    return ReadFit(fit.parameters, fit.by_ratio + added, fit.moments)


def _mean_share(counts: ReadCounts) -> tuple[Doubles, Doubles]:
    """Of the counted allele among a call's reads, and the variance of that mean."""
    depth = counts[..., 0] + counts[..., 1]
    fraction = counts[..., 1] / np.maximum(depth, 1).astype(np.float32)
    called = np.maximum(np.count_nonzero(depth, axis=1), 1)
    mean = fraction.sum(axis=1, dtype=np.float64) / called
    variance = np.square(fraction).sum(axis=1, dtype=np.float64) / called - mean**2
    return mean, (variance + 1 / called) / called  # the addition keeps it above 0


def _starts(
    counts: Sequence[ReadCounts], ratios: Ratios, prior: ReadPrior
) -> tuple[Indices, Doubles]:
    """Markers, and for each entry parameters under which some ratio gives the reads' mean.

    Each ratio is tried for the family that is most plainly segregating, with the best for the rest.
    """
    means, variances = np.array([_mean_share(family) for family in counts]).swapaxes(0, 1)
    order = np.abs(means - 0.5).argsort(axis=0, kind="stable")
    (mean, *means), (variance, *variances) = (
        np.take_along_axis(x, order, 0) for x in (means, variances)
    )
    grid = np.tile(prior.centre, (len(_BIAS_STARTS), 1))
    grid[:, BIAS] = _BIAS_STARTS
    usable = np.flatnonzero(ratios.mendelian & ratios.segregating)
    levels, first = np.unique(ratios.mean[usable].round(2), return_index=True)
    expected = ratios.shares[usable[first]] @ read_shares(grid, ratios.ploidy).T
    chosen, fits = np.empty((2, len(mean), len(levels)))
    others = np.tile(prior.log_density(grid), (len(mean), 1))
    for other, spread in zip(means, variances, strict=True):
        squares = (np.square(other[:, None] - by_bias) for by_bias in (*expected, 0, 1))
        others -= reduce(np.minimum, squares) / (2 * spread[:, None])
    for level, by_bias in enumerate(expected):
        fit = others - (mean[:, None] - by_bias) ** 2 / (2 * variance[:, None])
        chosen[:, level], fits[:, level] = _BIAS_STARTS[fit.argmax(axis=1)], fit.max(axis=1)
    tried = fits > fits.max(axis=1, keepdims=True) - _START_NATS
    starts = np.tile(prior.centre, (len(mean), len(levels), 1))
    starts[..., BIAS] = chosen
    markers, found = [np.nonzero(tried)[0]], [starts[tried]]

    # A marker that does not segregate at all, and has its few other reads from elsewhere.
    markers.append(np.arange(len(mean)))
    found.append(np.tile(prior.centre, (len(mean), 1)))
    odds = np.log((mean + 1e-9) / (1 - mean + 1e-9))
    found[-1][:, FALSE_COUNTED] = odds.clip(LOWEST[FALSE_COUNTED], HIGHEST[FALSE_COUNTED])
    if ratios.ploidy <= 2:  # in a polyploid, a bias and other dosages can mimic a paralog
        markers.append(np.arange(len(mean)))
        found.append(np.tile(prior.centre, (len(mean), 1)))
        for level in levels:
            for side, share in (
                (FALSE_OTHER, mean / level),
                (FALSE_COUNTED, (1 - mean) / (1 - level)),
            ):
                # The share of reads that the marker's own locus would have to give.
                intermediate = np.flatnonzero((share > 0.2) & (share < 0.85))
                markers.append(intermediate)
                found.append(np.tile(prior.centre, (len(intermediate), 1)))
                found[-1][:, side] = np.log(1 / share[intermediate] - 1).clip(max=HIGHEST[side])
    return np.concatenate(markers), np.concatenate(found)

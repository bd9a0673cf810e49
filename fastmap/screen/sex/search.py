"""Find the hemizygous markers and the individuals that have one copy of them.

Markers whose ratios suggest it are explained in turn by their kinds and by the individuals' kinds.
A null allele or a distorted locus can be explained so too. A sex chromosome is believed if the
individuals' kinds are their stated sexes, or else if it behaves as a whole chromosome.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.evidence.panel import unit_scores
from fastmap.linkage import SETTLED
from fastmap.meiosis.segregation import class_counts, segregating
from fastmap.screen.sample import independent_loci
from fastmap.screen.sex.calls import SexCalls
from fastmap.screen.sex.mixture import (
    PROOF_NATS,
    SINGLE,
    WRONG_SEX,
    Hemizygosity,
    MarkerKinds,
    Mixture,
    daughter_scores,
    posterior_of,
    ratio_scores,
)
from fastmap.screen.sex.proof import has_crossovers, stands_alone

_MOST_CANDIDATES = 200  # a tenth as many hemizygous markers settle nearly every sex
_LEAST_MINOR_SHARE, _STRAY_HETEROZYGOTES = 0.1, 0.05  # of a marker's calls, and of all
_LOCI_OF_ONE_CHROMOSOME = 4  # independent ones, in under 200 cM
_SEEDS = 3
_ROUNDS = 4
_FIRST_SHARES = np.array([0.5, 0.45, 0.05], np.float32)  # of the individuals' kinds


def find_hemizygosity(calls: SexCalls, male: Doubles) -> Hemizygosity | None:
    """`male` is 1, 0 or NaN for each individual's stated sex."""
    scores = np.concatenate([ratio_scores(calls, rows) for rows in calls.chunks()])
    candidates = np.flatnonzero(scores > SETTLED)
    if not len(candidates):
        return None
    least = np.sort(scores[candidates])[-_MOST_CANDIDATES:][0]
    candidates = candidates[scores[candidates] >= least]
    mixture = Mixture(calls, candidates)
    fits = [_fit(mixture, candidates, start) for start in _starts(calls, mixture, candidates, male)]
    # By the mean, since a dense autosome that fits in part can add to the sum.
    for _, found in sorted(filter(None, fits), key=lambda pair: -pair[0]):
        stated = max(found.agreement(male), found.agreement(1 - male)) > PROOF_NATS
        if not stated and not has_crossovers(calls, found):
            continue
        whole = _at_every_marker(calls, found)
        if len(whole.rows) and (stated or stands_alone(calls, whole)):
            return whole
    return None


def among_daughters(calls: SexCalls, male: Doubles) -> Hemizygosity | None:
    """The X of an F2 that is stated to be of one sex, and shows no hemizygous offspring.

    All have their father's one X, so its markers lack a homozygote and are 1:1, not 1:2:1.
    """
    if max(np.mean(male == 0), np.mean(male == 1)) < 1 - 2 * WRONG_SEX:
        return None
    scores = np.concatenate([daughter_scores(calls, rows) for rows in calls.chunks()])
    if not len(rows := np.flatnonzero(scores > PROOF_NATS)):
        return None
    shares = np.array([WRONG_SEX, 1 - WRONG_SEX, 0], np.float32)
    kind = _kinds(calls, rows, np.tile(shares, (len(male), 1)))
    some = np.argsort(-scores[rows], kind="stable")[:_MOST_CANDIDATES]
    likelihood = Mixture(calls, rows[some]).individuals(np.arange(len(some)), kind[some])
    found = Hemizygosity(rows, kind, likelihood, shares)
    return found if stands_alone(calls, found) else None


def in_whole_genome(calls: SexCalls, found: Hemizygosity) -> Hemizygosity | None:
    """At all markers that vary, if one sex has next to no heterozygotes on several chromosomes."""
    single = found.posterior[:, SINGLE] > 0.5
    counts = class_counts(calls.dosages[:, single], 3)
    varied = segregating(class_counts(calls.dosages, 3), _LEAST_MINOR_SHARE)
    if not single.any() or counts[varied, 1].sum() > _STRAY_HETEROZYGOTES * counts[varied].sum():
        return None
    some = np.flatnonzero(segregating(counts, _LEAST_MINOR_SHARE))
    scores = unit_scores(calls.dosages[some[:: len(some) // _MOST_CANDIDATES + 1]][:, single])
    if len(some) < 2 or independent_loci(scores) < _LOCI_OF_ONE_CHROMOSOME:
        return None
    rows = np.flatnonzero(np.isin(calls.marker, calls.marker[varied]))
    return Hemizygosity(rows, _kinds(calls, rows, found.posterior), found.likelihood, found.shares)


def _kinds(calls: SexCalls, rows: Indices, posterior: Floats) -> Indices:
    return np.concatenate([kinds.kind for kinds in _by_chunk(calls, rows, posterior)])


def _by_chunk(calls: SexCalls, rows: Indices, posterior: Floats) -> list[MarkerKinds]:
    return [Mixture(calls, part).markers(posterior) for part in calls.chunks(rows, 10)]


def _starts(
    calls: SexCalls, mixture: Mixture, candidates: Indices, male: Doubles
) -> Iterator[Floats]:
    """The stated sexes in either system, and the markers whose heterozygotes most others share."""
    if not np.isnan(male).all():
        for single in (male, 1 - male):
            chance = np.clip(np.nan_to_num(single, nan=0.5), WRONG_SEX, 1 - WRONG_SEX)
            yield np.column_stack([chance, 1 - chance, 0 * chance]).astype(np.float32)
    dosages = calls.dosages[candidates]
    mixed = unit_scores(np.where(dosages < 0, dosages, dosages == 1).astype(np.int8))
    likeness = np.maximum(mixed @ mixed.T, 0) ** 2
    kinds = mixture.markers(np.tile(_FIRST_SHARES, (dosages.shape[1], 1))).kind
    left = np.ones(len(dosages))
    for _ in range(min(_SEEDS, len(dosages))):
        seed = np.argmax(left * (likeness @ left + 1), keepdims=True)
        left *= 1 - np.sqrt(likeness[seed[0]]).clip(0, 1)
        left[seed] = 0
        yield posterior_of(mixture.individuals(seed, kinds[seed]), _FIRST_SHARES)


def _fit(mixture: Mixture, rows: Indices, start: Floats) -> tuple[float, Hemizygosity] | None:
    """The markers' mean log odds, and the fit that alternating from `start` reaches."""
    posterior, shares = start, _FIRST_SHARES
    for _ in range(_ROUNDS):
        kinds = mixture.markers(posterior)
        odds = np.minimum(kinds.against_autosomal, kinds.against_y_allele)
        if not len(chosen := np.flatnonzero(odds > SETTLED)):
            return None
        likelihood = mixture.individuals(chosen, kinds.kind[chosen])
        for _ in range(_ROUNDS):
            shares = posterior_of(likelihood, shares).mean(axis=0) + np.float32(1e-4)
        posterior = posterior_of(likelihood, shares)
    found = Hemizygosity(rows[chosen], kinds.kind[chosen], likelihood, shares / shares.sum())
    return float(odds[chosen].mean()), found


def _at_every_marker(calls: SexCalls, found: Hemizygosity) -> Hemizygosity:
    posterior = found.posterior
    single = posterior[:, SINGLE] > 0.5
    least_odds = SETTLED + math.log(len(calls.dosages) / len(found.rows))  # against the prior

    def few_heterozygotes(rows: Indices) -> Indices:
        sons = calls.dosages[rows][:, single]
        return rows[4 * (sons == 1).sum(axis=1) <= (sons >= 0).sum(axis=1)]

    rows = np.concatenate([few_heterozygotes(part) for part in calls.chunks()])
    kinds = _by_chunk(calls, rows, posterior)
    chosen = np.concatenate(
        [(k.against_autosomal > least_odds) & (k.against_y_allele > SETTLED) for k in kinds]
    )
    # One allele shows it for all the alleles of its marker.
    rows = np.flatnonzero(np.isin(calls.marker, calls.marker[rows[chosen]]))
    if not len(rows):
        return Hemizygosity(rows, found.kind[:0], found.likelihood, found.shares)
    return Hemizygosity(rows, _kinds(calls, rows, posterior), found.likelihood, found.shares)

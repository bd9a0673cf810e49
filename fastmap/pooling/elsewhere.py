"""Search the whole map for sites that their neighbours did not place."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask, run_starts
from fastmap.pooling.along_map import known_alleles, known_phases
from fastmap.pooling.inheritance import inheritance
from fastmap.pooling.many_founders import FounderPhasing
from fastmap.pooling.phasing import APART, Phasing, read_likelihoods
from fastmap.runtime import checkpoint
from fastmap.site_reads import Kinship, SiteReads

_FALSE_SHARE = 0.01  # of the sites that follow no place, at most, that are given one
_PLACES_PER_TEST = 10  # at 1 cM each; closer ones are nearly the same test
_NEAR = np.arange(-12, 13, 2)  # places around the best score, among which the median is taken
_WRONG_STATE = 0.01
_SCORES_AT_ONCE = 2**20


class Moved(NamedTuple):
    """`linked` is by site, and the others by linked site."""

    linked: Mask
    place: Indices
    pattern: NDArray[np.signedinteger]
    certainty: Floats


def search_map(
    kinship: Kinship, states: NDArray[np.int8], group: Indices, reads: SiteReads
) -> Moved:
    """The sites that are linked somewhere, and their places.

    `states` (places, samples) are about 1 cM apart, with -1 for unknown. The test is the Bayes
    factor of the states at that place against unknown ones, which exceeds c with a chance of at
    most 1 / c if the site is unlinked.
    """
    count = len(inheritance(kinship.homologs).copies)
    prior = _shares(states, kinship, count)
    known = np.vstack([np.eye(count), np.ones(count)]).astype(np.float32) + _WRONG_STATE / count

    def phased(place: Indices | None) -> Phasing:
        guess = np.ones((len(reads.sample), count), np.float32)
        if place is not None:
            guess = known[states[place.repeat(np.diff(reads.first)), reads.sample]]
        phasing = Phasing(reads, kinship, prior, np.full(len(reads), APART), guess)
        phasing.sweep()
        return phasing

    rough = _best_places(reads, kinship, states, prior, inheritance(kinship.homologs).copies)
    place = _median_near(rough, group, lambda place: phased(place).site_likelihood)
    unlinked, linked = phased(None), phased(place)
    found = linked.site_likelihood - unlinked.site_likelihood > _needed_nats(len(states))
    found &= (linked.pooled_patterns() >= 0).any(axis=1)
    return Moved(found, place[found], *known_phases(linked, found))


def search_map_of_founders(
    kinship: Kinship, haplotypes: int, states: NDArray[np.int8], group: Indices, reads: SiteReads
) -> Moved:
    """The same with many founders.

    A few reads fit some alleles of so many anywhere, so the alleles are those of the founders' own
    reads. Each sample's state at a place is tested against one drawn from all the samples' there,
    as drift leaves the founders with unequal shares.
    """
    alone = replace(kinship, family=np.full_like(kinship.family, -1))
    founders = FounderPhasing(reads, alone, haplotypes, np.full(len(reads), APART))
    founders.settle()
    alt, copies = founders.allele, founders.inheritance.copies
    states = np.where(kinship.family >= 0, states, -1)
    shares = np.array([np.bincount(own + 1, minlength=len(copies) + 1)[1:] for own in states])
    shares = shares / shares.sum(axis=1, keepdims=True).clip(1)
    site = np.arange(len(reads)).repeat(np.diff(reads.first))
    likelihood = read_likelihoods(2)[founders.row, :3]
    one, other = (alt[:, own] for own in founders.members[[0, -1]])
    both = one if haplotypes == 1 else one * other
    dosages = np.stack([1 - one - other + both, one + other - 2 * both, both], axis=2)

    def log_ratio(place: Indices) -> Doubles:
        state = states[place[site], reads.sample]
        anyone = np.einsum("sk,skd->sd", shares[place], dosages)[site]
        own, drawn = ((likelihood * each).sum(axis=1) for each in (dosages[site, state], anyone))
        ratio = np.divide(own, drawn, out=np.ones(len(site)), where=state >= 0)
        logs = np.log(ratio + _WRONG_STATE * (1 - ratio))
        return np.asarray(np.bincount(site, logs, len(reads)), np.float64)

    prior = np.tile(founders.prior, (reads.n_samples, 1))
    rough = _best_places(reads, kinship, states, prior, copies, alt)
    place = _median_near(rough, group, log_ratio)
    found = (log_ratio(place) > _needed_nats(len(states))) & founders.segregates
    return Moved(found, place[found], *known_alleles(founders, found))


def _needed_nats(places: int) -> float:
    return float(np.log(max(places / _PLACES_PER_TEST, 1) / _FALSE_SHARE))


def _median_near(
    rough: Indices, group: Indices, log_likelihood: Callable[[Indices], Doubles]
) -> Indices:
    """Of each site's likelihood, over the places around its `rough` one."""
    starts = run_starts(group)
    ends = starts.searchsorted(rough, "right")
    near = (rough + _NEAR[:, None]).clip(starts[ends - 1], starts[ends] - 1)
    logs = np.array([log_likelihood(place) for place in near])
    passed = np.exp(logs - logs.max(axis=0)).cumsum(axis=0)
    return np.asarray(near[(2 * passed >= passed[-1]).argmax(axis=0), np.arange(len(rough))])


def _shares(states: NDArray[np.int8], kinship: Kinship, count: int) -> Doubles:
    """(samples, states): those of each one's family, over all places."""
    cells = (kinship.family + 1) * (count + 1) + states + 1
    size = len(kinship.couples) + 1, count + 1
    shares = np.bincount(cells.ravel(), minlength=np.prod(size)).reshape(size)[:, 1:] + 1.0
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))[kinship.family + 1]


def _best_places(
    reads: SiteReads,
    kinship: Kinship,
    states: NDArray[np.int8],
    prior: Doubles,
    copies: Indices,
    alleles: Floats | None = None,
) -> Indices:
    """By the score statistic: sum over families and homologs of (x . h)^2 / (x . x).

    x is each offspring's share of ALT reads, and h its copies of the homolog, both less their
    family's mean. If the homologs' `alleles` are known, it is the sum of x . h over those with ALT.
    """
    from scipy.sparse import csr_array  # slow to import

    excess = copies[states.T] - (prior @ copies)[:, None]
    centred = (excess * (states.T >= 0)[..., None]).astype(np.float32).swapaxes(1, 2).copy()
    best = []
    step = max(_SCORES_AT_ONCE // centred[0].size, 1)
    for start in range(0, len(reads), step):
        checkpoint()
        part = reads.take(slice(start, start + step))
        site, family = np.arange(len(part)).repeat(np.diff(part.first)), kinship.family[part.sample]
        share = part.counts[:, 1] / part.counts.sum(axis=1)
        score = np.zeros((len(part), len(states)), np.float32)
        for own in np.unique(family[family >= 0]).tolist():
            rows, x = site[family == own], share[family == own]
            x = x - np.bincount(rows, x)[rows] / np.bincount(rows)[rows]
            x /= np.sqrt(np.bincount(rows, x * x)[rows] + 1e-6)
            table = csr_array(
                (x, (rows, part.sample[family == own])), (len(part), len(centred)), np.float32
            )
            sums = (table @ centred.reshape(len(centred), -1)).reshape(len(part), -1, len(states))
            weights = sums if alleles is None else alleles[start : start + step, :, None]
            score += np.einsum("shp,shp->sp", weights, sums)
        best.append(score.argmax(axis=1))
    return np.concatenate(best)

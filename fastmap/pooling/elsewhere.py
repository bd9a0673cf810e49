"""Search the whole map for sites that their neighbours did not place."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask, run_starts
from fastmap.pooling.along_map import known_phases
from fastmap.pooling.inheritance import inheritance
from fastmap.pooling.phasing import APART, Phasing
from fastmap.runtime import checkpoint
from fastmap.site_reads import Kinship, SiteReads

_FALSE_SHARE = 0.01  # of the sites that follow no place, at most, that are given one
_PLACES_PER_TEST = 10  # at 1 cM each; closer ones are nearly the same test
_NEAR = np.arange(-12, 13, 2)  # places around the best score, among which the median is taken
_WRONG_STATE = 0.01
_SCORES_AT_ONCE = 2**20


def search_map(
    kinship: Kinship, states: NDArray[np.int8], group: Indices, reads: SiteReads
) -> tuple[Mask, Indices, NDArray[np.int16], Floats]:
    """Which sites are linked somewhere; and their places, patterns and certainties.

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

    rough = _best_places(reads, kinship, states, prior)
    starts = run_starts(group)
    ends = starts.searchsorted(rough, "right")
    near = (rough + _NEAR[:, None]).clip(starts[ends - 1], starts[ends] - 1)
    logs = np.array([phased(place).site_likelihood for place in near])
    passed = np.exp(logs - logs.max(axis=0)).cumsum(axis=0)
    place = near[(2 * passed >= passed[-1]).argmax(axis=0), np.arange(len(reads))]
    unlinked, linked = phased(None), phased(place)
    needed = np.log(max(len(states) / _PLACES_PER_TEST, 1) / _FALSE_SHARE)
    found = linked.site_likelihood - unlinked.site_likelihood > needed
    found &= (linked.pooled_patterns() >= 0).any(axis=1)
    return found, place[found], *known_phases(linked, found)


def _shares(states: NDArray[np.int8], kinship: Kinship, count: int) -> Doubles:
    """(samples, states): those of each one's family, over all places."""
    cells = (kinship.family + 1) * (count + 1) + states + 1
    size = len(kinship.couples) + 1, count + 1
    shares = np.bincount(cells.ravel(), minlength=np.prod(size)).reshape(size)[:, 1:] + 1.0
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))[kinship.family + 1]


def _best_places(
    reads: SiteReads, kinship: Kinship, states: NDArray[np.int8], prior: Doubles
) -> Indices:
    """By the score statistic: sum over families and homologs of (x . h)^2 / (x . x).

    x is each offspring's share of ALT reads, and h its copies of the homolog, both less their
    family's mean.
    """
    from scipy.sparse import csr_array  # slow to import

    copies = inheritance(kinship.homologs).copies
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
            score += np.einsum("shp,shp->sp", sums, sums)
        best.append(score.argmax(axis=1))
    return np.concatenate(best)

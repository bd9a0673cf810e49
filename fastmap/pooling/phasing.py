"""Learn each site's phase and kind against its neighbours, and the offspring's states with them."""

from __future__ import annotations

from functools import cache

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.pooling.inheritance import inheritance
from fastmap.runtime import checkpoint
from fastmap.site_reads import Kinship, SiteReads
from fastmap_kernels.pooling import MOST_READS, sweep_sites

APART = 50.0
"""A distance along the chain over which nothing is linked."""
CALLS_AT_ONCE = 2**21

_READ_ERROR = 0.01
_STRAY_SHARES = np.array([0.2, 0.5, 0.8])  # of ALT reads at a repeat, or a site from elsewhere
_STRAY_PRECISION = 3.0  # alpha + beta of the beta distribution of that share among the offspring
_FIRST_STRAY_SHARE = 0.02
_PRIOR_SITES = 50  # the weight of the first guess at the kinds' shares
_LEAST_POLYPLOID_WEIGHT = 0.02  # of 256 patterns, a parent's reads rule out most
_MOST_SWEEPS = 24
_SETTLED_FACTOR = 0.7
_SETTLED_NATS = 2e-3  # for each call


@cache
def read_likelihoods(ploidy: int) -> Doubles:
    """Binomial for each dosage, then beta-binomial for each stray kind; by row of the kernel."""
    from scipy.special import betaln  # slow to import

    reference, alternative = np.divmod(np.arange((MOST_READS + 1) ** 2)[:, None], MOST_READS + 1)
    share = np.linspace(_READ_ERROR, 1 - _READ_ERROR, ploidy + 1)
    plain = alternative * np.log(share) + reference * np.log1p(-share)
    alpha, beta = _STRAY_PRECISION * _STRAY_SHARES, _STRAY_PRECISION * (1 - _STRAY_SHARES)
    logs = np.hstack([plain, betaln(alternative + alpha, reference + beta) - betaln(alpha, beta)])
    return np.asarray(np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-12)


class Phasing:
    """Sites in a row, and what the last sweep over them found. See `fastmap_kernels.pooling`.

    Attributes
    ----------
    gaps : float64 (sites,)
        The chain's distance from the site before. One factor on all but those `APART` is learned.
    jumps : float64 (sites,)
        How many offspring are expected to draw a new state in that gap.
    break_odds : float64 (sites,)
        The log odds that the two sides of the gap are not close.
    misfit : float64 (samples,)
        The log odds that it is no offspring of its family.
    """

    def __init__(
        self, reads: SiteReads, kinship: Kinship, state_prior: Doubles, gaps: Doubles, guess: Floats
    ) -> None:
        """`guess` (calls, states) is a first likelihood of the states. It is overwritten."""
        self.reads, self.kinship, self.gaps = reads, kinship, gaps
        self.state_prior, self.inheritance = state_prior, inheritance(kinship.homologs)
        shape = len(reads), len(kinship.couples)
        self.pattern, self.certainty = np.zeros(shape, np.int16), np.zeros(shape, np.float32)
        self.message = np.ones_like(guess)
        self.jumps = self.break_odds = np.zeros(len(reads))
        self.log_likelihood = -np.inf
        self._beyond, self._sweeps = guess, 0
        # Patterns with the same dosages in the parents are equally common.
        dosages = self.inheritance.alleles.reshape(-1, 2, kinship.homologs).sum(axis=2)
        kinds = np.unique(dosages, axis=0, return_inverse=True)[1].ravel()
        self._alike = np.append(kinds, kinds.max() + 1 + np.arange(len(_STRAY_SHARES)))
        self._first_prior = np.append(
            np.full(len(kinds), (1 - _FIRST_STRAY_SHARE) / len(kinds)),
            np.full(len(_STRAY_SHARES), _FIRST_STRAY_SHARE / len(_STRAY_SHARES)),
        )
        self.kind_prior = self._first_prior
        sets = 2**kinship.homologs
        self._parent_dosage = dosages[:sets, 1] * (self.inheritance.ploidy // kinship.homologs)

    @property
    def place(self) -> Doubles:
        return np.cumsum(self.gaps)

    @property
    def usual_gap(self) -> float:
        return float(self.gaps.min())

    def settle(self, fewest: int) -> None:
        """Sweep until the likelihood stops rising, and the distances stop shrinking."""
        for done in range(1, _MOST_SWEEPS + 1):
            before, gap = self.log_likelihood, self.usual_gap
            self.sweep()
            gain = self.log_likelihood - before
            steady = self.usual_gap >= _SETTLED_FACTOR * gap
            if done >= fewest and steady and gain < _SETTLED_NATS * len(self.message):
                return

    def sweep(self) -> None:
        """In the other direction than the last. The distances and the kinds' shares follow (EM)."""
        checkpoint()
        reads, kinship, backward = self.reads, self.kinship, self._sweeps % 2 == 1
        counts, changes = np.zeros(len(self._alike)), np.zeros((len(reads), 2))
        self.misfit = np.zeros(len(reads.samples))
        self.log_likelihood = sweep_sites(
            *(reads.first, reads.sample, reads.counts, self.place, backward),
            *(kinship.family, kinship.parent_of, kinship.couples, self._parent_dosage),
            *(self.inheritance.dosage, read_likelihoods(self.inheritance.ploidy)),
            self.state_prior,
            self.kind_prior,
            _LEAST_POLYPLOID_WEIGHT * (kinship.homologs > 2),
            self._beyond,
            self.message,
            self.pattern,
            self.certainty,
            counts,
            changes,
            self.misfit,
        )
        self._sweeps += 1
        excess, self.break_odds = changes.cumsum(axis=0).T
        offspring, close = np.count_nonzero(kinship.family >= 0), self.gaps < APART
        self.jumps = np.maximum(offspring + excess, 0) * self.gaps * close
        if self._sweeps > 1:  # the first has only a guess at what lies beyond
            factor = (self.jumps.sum() + 1) / (offspring * self.gaps[close].sum() + 1)
            self.gaps = np.where(close, np.minimum(self.gaps * factor, APART / 2), APART)
            counts += _PRIOR_SITES * self._first_prior
            means = np.bincount(self._alike, counts) / np.bincount(self._alike)
            self.kind_prior = means[self._alike] / counts.sum()

    def posterior(self) -> Floats:
        """Of the states at each call, after one more sweep. Rows are not scaled to a sum of 1."""
        found = self._beyond.copy()
        self.sweep()
        found *= self._beyond
        found *= self.message
        found *= self.state_prior.astype(np.float32).take(self.reads.sample, axis=0)
        return found

    def pooled_patterns(self) -> Indices:
        """(sites, families): the pattern that stands for each site's, or -1 if it shows nothing."""
        rules = self.inheritance
        return np.append(np.where(rules.segregates, rules.stands_for, -1), -1)[self.pattern]

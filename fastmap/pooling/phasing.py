"""Learn each site's phase and kind against its neighbours, and the offspring's states with them."""

from __future__ import annotations

from functools import cache

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.pooling.inheritance import inheritance
from fastmap.runtime import checkpoint
from fastmap.site_reads import Kinship, SiteReads
from fastmap_kernels.pooling import LEAST_LIKELIHOOD, MOST_READS, WRONG_PARENT, sweep_sites

APART = 50.0
"""A distance along the chain over which nothing is linked."""

_READ_ERROR = 0.01
_STRAY_SHARES = np.array([0.2, 0.5, 0.8])  # of ALT reads at a repeat, or a site from elsewhere
_STRAY_PRECISION = 3.0  # alpha + beta of the beta distribution of that share among the offspring
_FIRST_STRAY_SHARE = 0.02
_ABSENT_SHARE = 0.01  # of the genome, for each homolog
_PRIOR_SITES = 50  # the weight of the first guess at the kinds' shares
_LEAST_POLYPLOID_WEIGHT = 0.02  # of 256 patterns, a parent's reads rule out most
_EXCHANGE_NATS = 1.0
_MOST_SWEEPS = 24
_SETTLED_FACTOR = 0.7
_SETTLED_NATS = 2e-3  # for each call


@cache
def read_likelihoods(ploidy: int) -> Floats:
    """Binomial for each dosage, then beta-binomial for each stray kind; by row of the kernel."""
    from scipy.special import betaln  # slow to import

    reference, alternative = np.divmod(np.arange((MOST_READS + 1) ** 2)[:, None], MOST_READS + 1)
    share = np.linspace(_READ_ERROR, 1 - _READ_ERROR, ploidy + 1)
    plain = alternative * np.log(share) + reference * np.log1p(-share)
    alpha, beta = _STRAY_PRECISION * _STRAY_SHARES, _STRAY_PRECISION * (1 - _STRAY_SHARES)
    logs = np.hstack([plain, betaln(alternative + alpha, reference + beta) - betaln(alpha, beta)])
    return np.asarray(np.exp(logs - logs.max(axis=1, keepdims=True)) + LEAST_LIKELIHOOD, np.float32)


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
    site_likelihood : float64 (sites,)
        Its logarithm, given all other sites.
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
        self.message = np.zeros_like(guess)
        self.jumps = self.break_odds = np.zeros(len(reads))
        self.site_likelihood = np.full(len(reads), -np.inf)
        self._beyond, self._sweeps = guess, 0
        rules = self.inheritance
        self._region_prior = np.full(rules.absent.max() + 2, _ABSENT_SHARE)
        self._region_prior[0] = 1 - self._region_prior[1:].sum()
        self._region_beyond = np.ones((*shape, len(self._region_prior)), np.float32)
        # Patterns with the same dosages in the parents are equally common, in any region.
        by_parent = rules.alleles.reshape(-1, 2, kinship.homologs)
        sets, sets_of = np.unique(
            by_parent.reshape(-1, kinship.homologs), axis=0, return_inverse=True
        )
        self._sets_of = sets_of.reshape(-1, 2)
        self._parent_dosage = sets.sum(axis=1) * (rules.ploidy // kinship.homologs)
        kinds = np.unique(by_parent.sum(axis=2), axis=0, return_inverse=True)[1].ravel()
        self._alike = np.append(kinds, kinds.max() + 1 + np.arange(len(_STRAY_SHARES)))
        self._first_prior = np.append(
            np.full(len(kinds), (1 - _FIRST_STRAY_SHARE) / len(sets) ** 2),
            np.full(len(_STRAY_SHARES), _FIRST_STRAY_SHARE / len(_STRAY_SHARES)),
        )
        self.kind_prior = self._first_prior
        self._plain = np.append(rules.absent < 0, np.ones(len(_STRAY_SHARES), bool))

    @property
    def place(self) -> Doubles:
        return np.cumsum(self.gaps)

    @property
    def log_likelihood(self) -> float:
        return float(self.site_likelihood.sum())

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

    def sweep(self, *, posterior: bool = False) -> None:
        """In the other direction than the last. The distances and the kinds' shares follow (EM)."""
        checkpoint()
        reads, kinship, backward = self.reads, self.kinship, self._sweeps % 2 == 1
        counts, changes = np.zeros(len(self._alike)), np.zeros((len(reads) + 1, 2))
        self.misfit, self.site_likelihood = np.zeros(reads.n_samples), np.zeros(len(reads))
        sweep_sites(
            *(reads.first, reads.sample, reads.counts, self.place, backward, posterior),
            *(kinship.family, kinship.parent_of, kinship.couples, self._parent_dosage),
            *(self._sets_of, self.inheritance.absent + 1),
            *(self.inheritance.dosage, read_likelihoods(self.inheritance.ploidy)),
            self.state_prior.astype(np.float32),
            self._region_prior,
            self.kind_prior,
            _LEAST_POLYPLOID_WEIGHT * (kinship.homologs > 2),
            self._beyond,
            self._region_beyond,
            self.message,
            self.pattern,
            self.certainty,
            counts,
            changes,
            self.misfit,
            self.site_likelihood,
        )
        self._sweeps += 1
        excess, self.break_odds = changes[:-1].cumsum(axis=0).T
        offspring, close = np.count_nonzero(kinship.family >= 0), self.gaps < APART
        self.jumps = np.maximum(offspring + excess, 0) * self.gaps * close
        if self._sweeps > 1:  # the first has only a guess at what lies beyond
            factor = (self.jumps.sum() + 1) / (offspring * self.gaps[close].sum() + 1)
            self.gaps = np.where(close, np.minimum(self.gaps * factor, APART / 2), APART)
        counts += _PRIOR_SITES * self._first_prior * self._plain
        means = np.bincount(self._alike, counts) / np.bincount(self._alike, self._plain)
        self.kind_prior = means[self._alike] / counts.sum()

    def exchange_parents(self) -> bool:
        """Give each stretch the mother and father that their reads favour. Whether any changed.

        The offspring fit as well with the two exchanged, so with shallow parents a stretch can
        settle the wrong way round. The next sweep follows the exchange.
        """
        reads, kinship, gametes = self.reads, self.kinship, self.inheritance.gametes
        if len(gametes) == 1:
            return False
        site_of = np.arange(len(reads), dtype=np.int32).repeat(np.diff(reads.first))
        stretch = np.cumsum(self.gaps >= APART) - 1
        calls = np.flatnonzero(kinship.parent_of[reads.sample] >= 0)
        parent, counts = kinship.parent_of[reads.sample[calls]], reads.counts[calls]
        share = np.linspace(_READ_ERROR, 1 - _READ_ERROR, self.inheritance.ploidy + 1)
        logs = counts @ np.log([1 - share, share])
        logs = np.maximum(logs - logs.max(axis=1, keepdims=True), np.log(WRONG_PARENT))
        gain = np.zeros((stretch[-1] + 1, len(kinship.couples) + 1))
        for (family, side), own in np.ndenumerate(kinship.couples):
            rows = np.flatnonzero(parent == own)
            site = site_of[calls[rows]]
            pattern = self.pattern[site, family]
            dosage = self._parent_dosage[self._sets_of[pattern]]
            change = logs[rows, dosage[:, 1 - side]] - logs[rows, dosage[:, side]]
            gain[:, family] += np.bincount(stretch[site], change * (pattern >= 0), len(gain))
        if not (wrong := gain > _EXCHANGE_NATS).any():
            return False
        calls = np.flatnonzero(wrong[stretch[site_of], kinship.family[reads.sample]])
        self._beyond[calls] = self._beyond[calls][:, np.lexsort(gametes)]
        self._region_beyond[wrong[stretch, :-1]] = 1
        return True

    def posterior(self) -> Floats:
        """Of the states at each call, after one more sweep. It takes the place of `message`."""
        self.sweep(posterior=True)
        return self.message

    def pooled_patterns(self) -> Indices:
        """(sites, families): the pattern that stands for each site's, or -1 if it shows nothing."""
        rules = self.inheritance
        return np.append(np.where(rules.segregates, rules.stands_for, -1), -1)[self.pattern]

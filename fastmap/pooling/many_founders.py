"""Pool a skim of many founders' descendants.

Few sites of a window have the same founders' alleles. So all its reads go into the likelihood of
each sample's founders, and that is written as a few markers which tell the founders apart.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.pooling.inheritance import founder_inheritance, founder_states
from fastmap.pooling.phasing import APART, read_likelihoods
from fastmap.pooling.windows import Pools, cut_windows, offspring_calls, sites_around, sure_dosages
from fastmap.runtime import checkpoint
from fastmap.site_reads import Kinship, SiteReads, window_centres
from fastmap_kernels.founder_reads import pool_founders, sweep_founders
from fastmap_kernels.pooling import MOST_READS

_CALLS_A_BIT = {1: 4, 2: 16}  # by a sample's haplotypes: its calls that halve the likely founders
_FIRST_RATE = 0.5  # of founders drawn in a window; high, so that a wrong start is soon forgotten
_WINDOW_JUMPS = 4.0  # among all samples; a finer window adds nothing
_MOST_SWEEPS, _SETTLED_FACTOR = 12, 0.85
_KNOWN = 0.9  # the probability of each founder's allele, at a site that a pool copies


class FounderPhasing:
    """Sites in a row, and what the last sweep found. See `fastmap_kernels.founder_reads`.

    `gaps` has the chain's distance from the site before. One factor on those that are not `APART`
    is learned. `row` is each call's in `read_likelihoods`.
    """

    def __init__(self, reads: SiteReads, kinship: Kinship, haplotypes: int, gaps: Doubles) -> None:
        self.reads, self.kinship, self.gaps = reads, kinship, gaps
        founders = len(kinship.parents)
        self.members = founder_states(founders, haplotypes)
        self.inheritance = founder_inheritance(np.empty((0, founders), np.int8), haplotypes)
        self.prior = (1.0 + (self.members[0] != self.members[-1])) / founders**haplotypes
        self.allele = np.zeros((len(reads), founders), np.float32)
        self.stray = np.zeros(len(reads), np.float32)
        self.message = np.ones((len(reads.sample), len(self.prior)), np.float32)
        self._beyond, self._sweeps = self.message.copy(), 0
        most = np.maximum(np.maximum(*reads.counts.T), MOST_READS)[:, None]
        counts = reads.counts.astype(np.uint16) * MOST_READS // most
        self.row = counts[:, 0] * (MOST_READS + 1) + counts[:, 1]

    @property
    def place(self) -> Doubles:
        return np.cumsum(self.gaps)

    @property
    def segregates(self) -> Mask:
        alt = self.allele > 0.5
        return np.asarray(alt.any(axis=1) & ~alt.all(axis=1) & (self.stray < 0.5))

    @property
    def certainty(self) -> Floats:
        """The least probability of a founder's allele."""
        return np.asarray(np.maximum(self.allele, 1 - self.allele).min(axis=1))

    def settle(self) -> None:
        """Sweep to and fro until the distances stop shrinking (EM)."""
        self._sweep()
        for _ in range(_MOST_SWEEPS):
            factor = self._sweep()
            self.gaps = np.where(self.gaps < APART, self.gaps * factor, APART)
            if factor > _SETTLED_FACTOR:
                return

    def posterior(self) -> Floats:
        """Of the states at each call, after one more sweep."""
        found = self._beyond * self.prior.astype(np.float32)
        self._sweep()
        found *= self._beyond
        found *= self.message
        found /= found.sum(axis=1, keepdims=True)
        return found

    def _sweep(self) -> float:
        checkpoint()
        reads, kinship, self._sweeps = self.reads, self.kinship, self._sweeps + 1
        return sweep_founders(
            reads.first,
            reads.sample,
            self.row,
            read_likelihoods(2).astype(np.float64),
            self.place,
            self._sweeps % 2 == 0,
            kinship.family,
            kinship.parent_of,
            self.members,
            self.prior,
            self._beyond,
            self.message,
            self.allele,
            self.stray,
        )


def founder_pools(reads: SiteReads, starts: Indices, kinship: Kinship, haplotypes: int) -> Pools:
    """Of whole sequences, which have these `starts`. `kinship.parents` are the founders."""
    calls = np.diff(offspring_calls(reads, kinship))
    wanted = _CALLS_A_BIT[haplotypes] * math.log2(len(kinship.parents))
    gaps = np.full(len(reads), _FIRST_RATE * calls.mean() / wanted)
    gaps[starts] = APART
    phasing = FounderPhasing(reads, kinship, haplotypes, gaps)
    phasing.settle()
    shown, place, apart = phasing.segregates, phasing.place, phasing.gaps >= APART
    jumps = phasing.gaps * ~apart * haplotypes * np.count_nonzero(kinship.family >= 0)
    first_site = cut_windows(calls * shown / wanted, jumps / _WINDOW_JUMPS, apart)
    alleles, usable = phasing.allele > 0.5, shown & (phasing.certainty > _KNOWN)
    windows, sites, copied, likelihoods = [], [], [], [np.empty((0, reads.n_samples, 3))]
    joined = ~apart[first_site[:-1]]
    centres = window_centres(first_site, joined).tolist()
    for window, (start, stop) in enumerate(pairwise(first_site.tolist())):
        candidates, centre = start + np.flatnonzero(usable[start:stop]), centres[window]
        chosen = candidates[_telling(alleles[candidates])]
        by_state = np.ones((reads.n_samples, len(phasing.prior)))
        for half in (np.arange(start, centre), np.arange(stop - 1, centre - 1, -1)):
            pool_founders(
                *(reads.first, reads.sample, phasing.message, place, half, place[centre]),
                *(phasing.members, phasing.prior, by_state),
            )
        dosage = alleles[chosen][:, phasing.members[[0, -1]]].sum(axis=1)
        weights = (dosage[:, :, None] == np.arange(3)) * phasing.prior[:, None]
        likelihoods.append(by_state @ (weights / weights.sum(axis=1, keepdims=True).clip(1e-9)))
        windows += [window] * len(chosen)
        sites += sites_around(centre, len(chosen), start, stop)
        copied += chosen.tolist()
    soft = np.concatenate(likelihoods, dtype=np.float32)
    soft /= soft.max(axis=2, keepdims=True)
    if haplotypes == 1:
        soft[:, :, 1] = np.where(soft[:, :, ::2].min(axis=2) > 0.999, 1, 0)  # flat without reads
    return Pools(
        first_site=first_site,
        joined=joined,
        window=np.array(windows, np.int64),
        site=np.array(sites, np.int64),
        likelihoods=soft,
        dosages=sure_dosages(soft, 1.0),
        parent_dosages=2 * alleles[copied].astype(np.int8),
        misfit=np.zeros((1, reads.n_samples)),
    )


def _telling(alleles: Mask) -> Indices:
    """A few sites that part all the founders that any can. Each parts the most that are left."""
    first, second = np.tril_indices(alleles.shape[1], -1)
    parts, chosen = alleles[:, first] != alleles[:, second], []
    while parts.any():
        chosen.append(int(parts.sum(axis=1).argmax()))
        parts = parts[:, ~parts[chosen[-1]]]
    return np.array(chosen, np.int64)

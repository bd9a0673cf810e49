"""Phase the sites of some sequences, cut them into windows, and pool each window's reads."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices, Mask, run_starts
from fastmap.pooling.inheritance import Transmission
from fastmap.pooling.phasing import APART, Phasing
from fastmap.site_reads import Kinship, SiteReads, window_centres
from fastmap_kernels.pooling import pool_calls

WINDOW_CALLS = {1: 6, 2: 20, 4: 150}
"""By a parent's homologs: the calls of an offspring that tell its state in one window."""

_WINDOW_JUMPS = 2.0  # about one crossover among all offspring; a finer window adds nothing
_FIRST_RATE = 0.1  # of new states in such a window; high, so that a wrong start is soon forgotten
_NUDGE = 0.3  # on the first guess at the states, without which no labelling would be preferred
_BREAK_NATS = 12.0
_MOST_ROUNDS_OF_REPAIRS = 3
# A pool of fewer sites, and a smaller share of its window, may be only strays that fit by chance.
_FEWEST_SITES, _SMALL_SHARE = 3, 0.1
_SURE = 0.9  # the probability of a dosage, for a call


@dataclass(frozen=True, eq=False, kw_only=True)
class Pools:
    """`first_site` and `joined` are by window, as in `Pooled`. The others are by pool.

    Attributes
    ----------
    site : int64
        The one that it is named after.
    likelihoods : float32 (pools, samples, dosages)
    dosages : int8 (pools, samples)
    parent_dosages : int8 (pools, parents)
    misfit : float64 (runs of sequences, samples)
        See `Phasing`.
    """

    first_site: Indices
    joined: Mask
    window: Indices
    site: Indices
    likelihoods: Floats
    dosages: np.ndarray
    parent_dosages: np.ndarray
    misfit: Doubles


class Learned(NamedTuple):
    """On some sites, for others to start from. See `Phasing`."""

    usual_gap: float
    kind_prior: Doubles


def offspring_calls(reads: SiteReads, kinship: Kinship) -> Doubles:
    """The mean number of calls that an offspring has before each site, and in all."""
    offspring = kinship.family >= 0
    parents = np.flatnonzero((~offspring).take(reads.sample))
    return np.asarray((reads.first - parents.searchsorted(reads.first)) / offspring.sum())


def phased(
    reads: SiteReads,
    starts: Indices,
    kinship: Kinship,
    state_prior: Doubles,
    like: Learned | None = None,
) -> Phasing:
    """With the gaps `APART` at the `starts` of the sequences, and at the breaks within them."""
    calls = offspring_calls(reads, kinship)[-1] / len(reads)
    gap = _FIRST_RATE * calls / WINDOW_CALLS[kinship.homologs]
    gaps = np.full(len(reads), gap if like is None else min(gap, like.usual_gap))
    gaps[starts] = APART
    prior = np.tile(state_prior, (reads.n_samples, 1))
    nudge = 1 + _NUDGE * np.random.default_rng(0).uniform(-1, 1, prior.shape)
    phasing = Phasing(
        reads, kinship, prior, gaps, nudge.astype(np.float32).take(reads.sample, axis=0)
    )
    if like is not None:
        phasing.kind_prior = like.kind_prior
    phasing.settle(2)
    for _ in range(_MOST_ROUNDS_OF_REPAIRS):
        breaks = _breaks(phasing.break_odds)
        phasing.gaps[breaks] = APART
        if not phasing.exchange_parents() and not len(breaks):
            break
        phasing.settle(2)
    return phasing


def _breaks(odds: Doubles) -> Indices:
    """The likeliest gap of each run that favours a break."""
    runs = pairwise(run_starts(odds > 0).tolist())
    peaks = np.array([start + odds[start:stop].argmax() for start, stop in runs], np.int64)
    return peaks[odds[peaks] > _BREAK_NATS]


def window_starts(phasing: Phasing, informative: Mask) -> Indices:
    """A window has enough calls to tell the states, and about a crossover. None spans a break."""
    calls = np.diff(offspring_calls(phasing.reads, phasing.kinship)) * informative
    wanted = WINDOW_CALLS[phasing.kinship.homologs]
    return cut_windows(calls / wanted, phasing.jumps / _WINDOW_JUMPS, phasing.gaps >= APART)


def cut_windows(calls: Doubles, jumps: Doubles, apart: Mask) -> Indices:
    """From each site's share of the `calls` and the `jumps` that a window needs."""
    totals, starts = [np.append(0, np.cumsum(shares)) for shares in (calls, jumps)], []
    for start, stop in pairwise([*np.flatnonzero(apart).tolist(), len(calls)]):
        starts.append(start)
        while True:
            start = max(int(total.searchsorted(total[start] + 1)) for total in totals)
            if start >= stop or totals[0][stop] - totals[0][start] < 0.5:
                break
            starts.append(start)
    return np.array([*starts, len(calls)])


def pooled(
    reads: SiteReads, starts: Indices, kinship: Kinship, state_prior: Doubles, like: Learned | None
) -> Pools:
    phasing = phased(reads, starts, kinship, state_prior, like)
    rules, patterns, place = phasing.inheritance, phasing.pooled_patterns(), phasing.place
    first_site = window_starts(phasing, np.asarray((patterns >= 0).mean(axis=1)))
    sort_of, sort_dosages = _sorts(kinship, rules)
    sorts = np.where(patterns >= 0, sort_of[np.arange(len(sort_of)), patterns], -1)
    pool, shape = np.full(sorts.shape, -1), (reads.n_samples, rules.ploidy + 1)
    windows, sites, kept, likelihoods = [], [], [], [np.empty((0, *shape), np.float32)]
    joined = phasing.gaps[first_site[:-1]] < APART
    centres = window_centres(first_site, joined).tolist()
    for window, (start, stop) in enumerate(pairwise(first_site.tolist())):
        sizes = np.bincount(sorts[start:stop].ravel() + 1, minlength=len(sort_dosages) + 1)[1:]
        sizes[sizes < min(_FEWEST_SITES, _SMALL_SHARE * sizes.sum(), sizes.max())] = 0
        # Each pool takes its name from a site of its own.
        found = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), stop - start)]
        number = np.full(len(sizes) + 1, -1)
        number[found] = np.arange(len(found))
        pool[start:stop], centre = number[sorts[start:stop]], centres[window]
        product = np.ones((len(found), *shape))
        for half in (np.arange(start, centre), np.arange(stop - 1, centre - 1, -1)):
            pool_calls(
                *(reads.first, reads.sample, phasing.message, place, half, place[centre]),
                *(kinship.family, pool, patterns, rules.dosage, phasing.state_prior, product),
            )
        likelihoods.append((product / product.max(axis=2, keepdims=True)).astype(np.float32))
        windows += [window] * len(found)
        sites += sites_around(centre, len(found), start, stop)
        kept += found.tolist()
    soft = np.concatenate(likelihoods)
    return Pools(
        first_site=first_site,
        joined=joined,
        window=np.array(windows, np.int64),
        site=np.array(sites, np.int64),
        likelihoods=soft,
        dosages=sure_dosages(soft, state_prior if kinship.homologs == 1 else 1.0),
        parent_dosages=sort_dosages[kept],
        misfit=phasing.misfit[None],
    )


def sites_around(centre: int, count: int, start: int, stop: int) -> list[int]:
    """So many neighbours, within a window."""
    first = min(max(centre - count // 2, start), stop - count)
    return list(range(first, first + count))


def sure_dosages(likelihoods: Floats, prior: Doubles | float) -> np.ndarray:
    weights = likelihoods * np.asarray(prior, np.float32)
    sure = (weights.max(axis=2) > _SURE * weights.sum(axis=2)) & (likelihoods.min(axis=2) < 1)
    return np.where(sure, weights.argmax(axis=2), -1).astype(np.int8)


def _sorts(kinship: Kinship, rules: Transmission) -> tuple[Indices, np.ndarray]:
    """The sort of pool for each (family, pattern), and each sort's dosages in the parents.

    Parents get colours, so that mates differ. A sort gives each colour one set of alleles, and can
    thus be one marker in all the families of those colours.
    """
    colour = np.full(len(kinship.parents), -1)
    for parent in np.argsort(-np.bincount(kinship.couples.ravel()), kind="stable").tolist():
        mates = colour[kinship.couples[(kinship.couples == parent).any(axis=1)]]
        colour[parent] = np.setdiff1d(np.arange(len(colour)), mates)[0]
    alleles = rules.alleles
    by_parent = alleles.reshape(len(alleles), 2, -1)
    in_both = by_parent.max(axis=2).min(axis=1) > 0
    given = np.zeros((len(kinship.couples), len(alleles), colour.max() + 1, kinship.homologs), int)
    for family, couple in enumerate(colour[kinship.couples].tolist()):
        # Where both segregate, all other parents do too, which ties the families' maps together.
        given[family, in_both] = by_parent[in_both, None, np.argmax(couple)]
        given[family, :, couple[0]], given[family, :, couple[1]] = by_parent.swapaxes(0, 1)
    given = given.reshape(-1, *given.shape[2:])
    hemizygous = np.tile(rules.absent // kinship.homologs, len(kinship.couples))
    keys = np.column_stack([given.reshape(len(given), -1), hemizygous])
    _, first, sort_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    dosages = given[first].sum(axis=2)[:, colour] * (2 if kinship.homologs == 1 else 1)
    return sort_of.reshape(-1, len(alleles)), dosages.astype(np.int8)

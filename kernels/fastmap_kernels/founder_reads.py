"""Shallow reads of many founders' descendants: each site's alleles, and each sample's founders.

A state is a line's founder, or the two of an outbred sample: `members` is (haplotypes, states).
Over a distance d a haplotype keeps its founder with probability exp(-d), and otherwise draws any.
Beliefs are held as ratios to the states' `prior`. As in `pooling`, a call never counts as evidence
for the alleles by which it is itself read.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel, lean_helper

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]
Indices = NDArray[np.int64]

_WRONG_FOUNDER = 0.002  # the least likelihood of a founder's allele, against that of the other
_STRAY_SITES = 0.02
_ROUNDS = 2  # in which each founder's allele is weighed, given those of the others
_MOST_ODDS = 1e100


@lean_helper
def _advance(
    members: Indices, stay: float, belief: Doubles, means: Doubles, ahead: Doubles, drawn: Doubles
) -> None:
    """Fill `ahead`, and `drawn` with the same times the number of founders that were drawn."""
    if len(members) == 1:
        for s in range(len(belief)):
            drawn[s] = 1 - stay
            ahead[s] = stay * belief[s] + drawn[s]
        return
    for f in range(len(means)):
        means[f] = 0.0
    for s in range(len(belief)):
        means[members[0, s]] += belief[s]
        means[members[1, s]] += belief[s] * (members[0, s] != members[1, s])
    either, both = stay * (1 - stay) / len(means), (1 - stay) * (1 - stay)
    for s in range(len(belief)):
        one = either * (means[members[0, s]] + means[members[1, s]])
        drawn[s] = one + 2 * both
        ahead[s] = stay * stay * belief[s] + one + both


@lean_helper
def _chance(likelihood: Doubles, row: int, first: float, second: float, inbred: bool) -> float:
    """Of a call's reads, if its haplotypes have ALT with these probabilities."""
    low, middle, high = likelihood[row, 0], likelihood[row, 1], likelihood[row, 2]
    if inbred:
        return low + first * (high - low)
    return low + (first + second) * (middle - low) + first * second * (low + high - 2 * middle)


@kernel
def sweep_founders(
    first: Indices,
    sample: NDArray[np.uint16],
    row: NDArray[np.uint16],
    likelihood: Doubles,
    place: Doubles,
    backward: bool,
    family: Indices,
    founder_of: Indices,
    members: Indices,
    prior: Doubles,
    beyond: Floats,
    message: Floats,
    allele: Floats,
    stray: Floats,
) -> float:
    """One pass over the sites. Returns the founders that were drawn, over those expected.

    Parameters
    ----------
    first, sample, place, family, beyond, message
        As in `pooling.sweep_sites`.
    row : (calls,)
        In `likelihood`, whose columns are the three dosages and then the stray kinds.
    founder_of : (samples,)
        The founder that it is a sample of, or -1.
    allele : (sites, founders)
        Gets the probability of ALT.
    stray : (sites,)
        Gets the probability that the reads do not follow the founders.
    """
    (sites, founders), states, inbred = allele.shape, len(prior), len(members) == 1
    samples, kinds, logs = len(family), likelihood.shape[1] - 3, np.log(likelihood)
    belief, last = np.ones((samples, states)), np.full(samples, -1)
    ahead, drawn = np.empty((samples, states)), np.empty((samples, states))
    share, ratio = np.empty((samples, founders)), np.empty((samples, founders))
    own, odds, alt = np.empty(founders), np.empty(founders), np.empty(founders)
    means, of_stray = np.empty(founders), np.empty(kinds)
    seen = expected = 1.0
    for step in range(sites):
        site = sites - 1 - step if backward else step
        own[:] = 1.0
        for call in range(first[site], first[site + 1]):
            i = sample[call]
            if founder_of[i] >= 0:
                low, high = likelihood[row[call], 0], likelihood[row[call], 2]
                own[founder_of[i]] *= (high + _WRONG_FOUNDER) / (low + _WRONG_FOUNDER)
            if family[i] < 0:
                continue
            stay = math.exp(-abs(place[site] - place[last[i]])) if last[i] >= 0 else 0.0
            _advance(members, stay, belief[i], means, ahead[i], drawn[i])
            if stay > 1e-9:
                expected += len(members) * (1 - stay)
            else:
                drawn[i] = 0.0
            share[i], total = 0.0, 0.0
            for s in range(states):
                weight = prior[s] * ahead[i, s] * beyond[call, s]
                share[i, members[0, s]] += weight
                share[i, members[-1, s]] += weight
                total += 2 * weight
            for f in range(founders):
                share[i, f] /= total

        # The samples tell the site which allele each of their founders has.
        for f in range(founders):
            odds[f] = own[f]
        for _ in range(_ROUNDS):
            for f in range(founders):
                alt[f], odds[f] = odds[f] / (1 + odds[f]), own[f]
            for call in range(first[site], first[site + 1]):
                i = sample[call]
                if family[i] < 0:
                    continue
                mean = 0.0
                for f in range(founders):
                    mean += share[i, f] * alt[f]
                for f in range(founders):
                    low = mean - share[i, f] * alt[f]
                    high = low + share[i, f]
                    ratio[i, f] = max(_chance(likelihood, row[call], high, high, inbred), 1e-9)
                    ratio[i, f] /= max(_chance(likelihood, row[call], low, low, inbred), 1e-9)
                    odds[f] = min(max(odds[f] * ratio[i, f], 1 / _MOST_ODDS), _MOST_ODDS)
        for f in range(founders):
            allele[site, f] = odds[f] / (1 + odds[f])

        # The site tells each sample how well its reads fit each state.
        of_stray[:] = math.log(_STRAY_SITES / kinds)
        for call in range(first[site], first[site + 1]):
            i = sample[call]
            if family[i] < 0:
                continue
            for f in range(founders):
                alt[f] = odds[f] / (odds[f] + ratio[i, f])
            fit = total = 0.0
            for s in range(states):
                one, other = alt[members[0, s]], alt[members[-1, s]]
                message[call, s] = max(_chance(likelihood, row[call], one, other, inbred), 1e-9)
                weight = prior[s] * ahead[i, s] * beyond[call, s]
                fit, total = fit + weight * message[call, s], total + weight
            for s in range(states):
                message[call, s] *= total / fit
            log_fit = math.log(fit / total)
            for k in range(kinds):
                of_stray[k] += logs[row[call], 3 + k] - log_fit
        against = 0.0
        for k in range(kinds):
            against += math.exp(min(of_stray[k], 30.0))
        stray[site] = against / (1 + against)
        for call in range(first[site], first[site + 1]):
            i = sample[call]
            if family[i] < 0:
                continue
            total = fresh = carried = 0.0
            for s in range(states):
                message[call, s] = (message[call, s] + against) / (1 + against) + 1e-6
                total += prior[s] * ahead[i, s] * message[call, s]
                rest = prior[s] * message[call, s] * beyond[call, s]
                fresh, carried = fresh + rest * drawn[i, s], carried + rest * ahead[i, s]
            for s in range(states):
                belief[i, s] = ahead[i, s] * message[call, s] / total
                beyond[call, s] = ahead[i, s]
            seen += fresh / carried
            last[i] = site
    return seen / expected


@kernel
def pool_founders(
    first: Indices,
    sample: NDArray[np.uint16],
    message: Floats,
    place: Doubles,
    sites: Indices,
    centre: float,
    members: Indices,
    prior: Doubles,
    pooled: Doubles,
) -> None:
    """Multiply `pooled` (samples, states) by the likelihood of the calls at some sites.

    It is that of the state at the `centre`, towards which the `sites` run.
    """
    samples, states = pooled.shape
    belief, last = np.ones((samples, states)), np.full(samples, centre)
    means, ahead, drawn = np.empty(members[0, -1] + 1), np.empty(states), np.empty(states)
    for site in sites:
        for call in range(first[site], first[site + 1]):
            i, total = sample[call], 0.0
            _advance(members, math.exp(-abs(place[site] - last[i])), belief[i], means, ahead, drawn)
            for s in range(states):
                total += prior[s] * ahead[s] * message[call, s]
            for s in range(states):
                belief[i, s] = ahead[s] * message[call, s] / total
            last[i] = place[site]
    for i in range(samples):
        _advance(members, math.exp(-abs(centre - last[i])), belief[i], means, ahead, drawn)
        for s in range(states):
            pooled[i, s] *= ahead[s]

"""Shallow reads along a sequence: each site's pattern, and each offspring's state.

A pattern is the alleles of a family's parental homologs, and a state is the homologs that an
offspring has. Over a distance d a state stays with probability exp(-d), and is otherwise drawn
again from its prior. Sites and offspring pass messages (loopy belief propagation), so a call never
counts as evidence for the pattern by which it is itself read.

A call is a sample with reads at a site. Those of site s are `first[s] : first[s + 1]`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel, lean_helper
from fastmap_kernels.scalars import larger, whole

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]
Indices = NDArray[np.int64]
Bytes = NDArray[np.uint8]

MOST_READS = 31
"""Of one allele in one call. More are scaled down, with those of the other."""
_WRONG_PARENT = 0.002  # the least likelihood of a parent's alleles, against that of its likeliest
_BREAK = 0.3  # the share of the offspring that draw a new state at a break
_FOREIGN = 0.2  # the share of such calls in a sample that is no offspring
_ROUNDS = 3  # of messages between families; two are exact where all share one parent


@lean_helper
def _row(reference: int, alternative: int) -> int:
    """In the table of likelihoods."""
    most = larger(reference, alternative)
    if most > MOST_READS:
        return reference * MOST_READS // most * (MOST_READS + 1) + alternative * MOST_READS // most
    return reference * (MOST_READS + 1) + alternative


@lean_helper
def _scale_to_mean_one(values: Doubles, row: int) -> None:
    total = 0.0
    for k in range(values.shape[1]):
        total += values[row, k]
    for k in range(values.shape[1]):
        values[row, k] *= values.shape[1] / total


@kernel
def sweep_sites(
    first: Indices,
    sample: NDArray[np.uint16],
    counts: Bytes,
    place: Doubles,
    backward: bool,
    family: Indices,
    parent_of: Indices,
    couples: Indices,
    parent_dosage: Indices,
    dosage: Bytes,
    likelihood: Doubles,
    state_prior: Doubles,
    kind_prior: Doubles,
    least_weight: float,
    beyond: Floats,
    message: Floats,
    pattern: NDArray[np.int16],
    certainty: Floats,
    kind_counts: Doubles,
    changes: Doubles,
    misfit: Doubles,
) -> float:
    """One pass over the sites. Returns the sum of each one's log likelihood, given all the others.

    Parameters
    ----------
    place : (sites,)
        Rising distances along the chain.
    family, parent_of : (samples,)
        The sample's family, and the parent that it is a sample of; or -1.
    couples : (families, 2)
    parent_dosage : (a parent's sets of alleles,)
        Pattern p has the sets `divmod(p, len(parent_dosage))`.
    dosage : (patterns, states)
    likelihood : (rows, dosages + stray kinds)
        Of a call's reads. A stray kind of site does not follow the states.
    state_prior : (samples, states)
    kind_prior, kind_counts : (patterns + stray kinds,)
        The second gains the posterior of every site and family.
    least_weight
        Patterns that the parents' reads make less likely than this are not tried.
    beyond : (calls, states)
        The likelihood of the sample's reads further on. It is replaced by that of those passed.
    message : (calls, states)
        Gets the likelihood of the call's own reads.
    pattern : (sites, families)
        Gets the likeliest, or -1 for a stray kind.
    certainty : (sites, families)
        Gets that pattern's probability, given that the site is not stray.
    changes : (sites, 2)
        Its cumulative sums get, for the gap before each site, the sum over the offspring of the
        posterior rate of new states over the prior rate, less 1; and the log odds of a break.
    misfit : (samples,)
        Gains the log odds that some of the offspring's calls are of random dosages.
    """
    sites, families = pattern.shape
    patterns, states = dosage.shape
    kinds, sets = len(kind_prior), len(parent_dosage)
    stray_column = likelihood.shape[1] - kinds
    parents = 0
    for f in range(families):
        parents = larger(parents, 1 + larger(couples[f, 0], couples[f, 1]))
    belief, last = state_prior.copy(), np.full(len(family), -1)
    ahead, stay = np.empty(state_prior.shape), np.empty(len(family))
    inverse, cavity = np.empty((len(family), kinds)), np.empty(states)
    fit, weight = np.empty((families, kinds)), np.empty((families, kinds))
    own, alleles = np.empty((parents, sets)), np.empty((parents, sets))
    to_parent, to_family = np.empty((2 * families, sets)), np.empty((2 * families, sets))
    tried, n_tried = np.empty((families, patterns), np.int64), np.empty(families, np.int64)
    total_log, odds_so_far, dosages = 0.0, np.ones(len(family)), stray_column + patterns
    at_random = np.zeros(len(likelihood))
    for row in range(len(likelihood)):
        for k in range(dosages):
            at_random[row] += likelihood[row, k] / dosages
    for step in range(sites):
        site = sites - 1 - step if backward else step
        for parent in range(parents):
            for k in range(sets):
                own[parent, k] = 1.0
        for call in range(first[site], first[site + 1]):
            parent = parent_of[sample[call]]
            if parent >= 0:
                row = _row(whole(counts[call, 0]), whole(counts[call, 1]))
                for k in range(sets):
                    own[parent, k] *= likelihood[row, parent_dosage[k]]
                _scale_to_mean_one(own, parent)
        for parent in range(parents):
            for k in range(sets):
                own[parent, k] += _WRONG_PARENT
            _scale_to_mean_one(own, parent)
        for f in range(families):
            n_tried[f] = 0
            for a in range(sets):
                for b in range(sets):
                    fit[f, a * sets + b] = 0.0
                    if own[couples[f, 0], a] * own[couples[f, 1], b] >= least_weight:
                        tried[f, n_tried[f]] = a * sets + b
                        fit[f, a * sets + b] = kind_prior[a * sets + b]
                        n_tried[f] += 1
            for p in range(patterns, kinds):
                fit[f, p] = kind_prior[p]

        # Each offspring tells the site how well its reads fit each kind.
        for call in range(first[site], first[site + 1]):
            i = sample[call]
            f = family[i]
            if f < 0:
                continue
            stay[i] = math.exp(-abs(place[site] - place[last[i]])) if last[i] >= 0 else 0.0
            total = 0.0
            for s in range(states):
                ahead[i, s] = state_prior[i, s] + stay[i] * (belief[i, s] - state_prior[i, s])
                cavity[s] = ahead[i, s] * beyond[call, s]
                total += cavity[s]
            row, scale, top = _row(whole(counts[call, 0]), whole(counts[call, 1])), 1 / total, 0.0
            for k in range(n_tried[f]):
                p, total = tried[f, k], 0.0
                for s in range(states):
                    total += cavity[s] * likelihood[row, dosage[p, s]]
                inverse[i, p] = 1 / (total * scale)
                fit[f, p] *= total * scale
                top += fit[f, p]
            for p in range(patterns, kinds):
                fit[f, p] *= likelihood[row, stray_column + p]
                top += fit[f, p]
            if not 1e-100 < top < 1e100:
                total_log += math.log(top)
                for p in range(kinds):
                    fit[f, p] /= top

        # Families that share a parent agree on its alleles.
        for side in range(2 * families):
            for k in range(sets):
                to_family[side, k] = own[couples[side // 2, side % 2], k]
        for _ in range(_ROUNDS * (families > 1)):
            for parent in range(parents):
                for k in range(sets):
                    alleles[parent, k] = own[parent, k]
            for side in range(2 * families):
                f, stray = side // 2, 0.0
                for p in range(patterns, kinds):
                    stray += fit[f, p]
                for a in range(sets):
                    total = stray
                    for b in range(sets):
                        p = b * sets + a if side % 2 else a * sets + b
                        total += sets * fit[f, p] * to_family[side ^ 1, b]
                    to_parent[side, a] = total
                _scale_to_mean_one(to_parent, side)
                for k in range(sets):
                    to_parent[side, k] += 1e-9
                    alleles[couples[f, side % 2], k] *= to_parent[side, k]
                _scale_to_mean_one(alleles, couples[f, side % 2])
            for side in range(2 * families):
                for k in range(sets):
                    to_family[side, k] = (
                        alleles[couples[side // 2, side % 2], k] / to_parent[side, k]
                    )
                _scale_to_mean_one(to_family, side)
        for f in range(families):
            plain, best = 0.0, 0
            for a in range(sets):
                for b in range(sets):
                    p = a * sets + b
                    weight[f, p] = fit[f, p] * to_family[2 * f, a] * to_family[2 * f + 1, b]
                    plain += weight[f, p]
                    best = p if weight[f, p] > weight[f, best] else best
            total = plain
            for p in range(patterns, kinds):
                weight[f, p] = fit[f, p]
                total += fit[f, p]
            pattern[site, f] = best if 2 * plain > total else -1
            certainty[site, f] = weight[f, best] / (plain + 1e-300)
            total_log += math.log(total)
            for p in range(kinds):
                weight[f, p] /= total
                kind_counts[p] += weight[f, p]
            n_tried[f] = 0
            for p in range(patterns):
                if weight[f, p] > 1e-7:
                    tried[f, n_tried[f]] = p
                    n_tried[f] += 1

        # The site tells each offspring how well its reads fit each state.
        for call in range(first[site], first[site + 1]):
            i = sample[call]
            f = family[i]
            if f < 0:
                continue
            row, stray = _row(whole(counts[call, 0]), whole(counts[call, 1])), 1e-6
            for p in range(patterns, kinds):
                stray += weight[f, p]
            for s in range(states):
                cavity[s] = stray
            foreign = stray
            for k in range(n_tried[f]):
                p = tried[f, k]
                share = weight[f, p] * inverse[i, p]
                foreign += share * at_random[row]
                for s in range(states):
                    cavity[s] += share * likelihood[row, dosage[p, s]]
            odds_so_far[i] *= 1 + _FOREIGN * (foreign - 1)
            if not 1e-100 < odds_so_far[i] < 1e100:
                misfit[i] += math.log(odds_so_far[i])
                odds_so_far[i] = 1.0
            total = fresh = carried = 0.0
            for s in range(states):
                total += ahead[i, s] * cavity[s]
                fresh += state_prior[i, s] * cavity[s] * beyond[call, s]
                carried += ahead[i, s] * cavity[s] * beyond[call, s]
            scale = 1 / total
            for s in range(states):
                message[call, s] = cavity[s]
                belief[i, s] = ahead[i, s] * cavity[s] * scale
                beyond[call, s] = ahead[i, s] / state_prior[i, s]
            if last[i] >= 0:
                low, high = (site, last[i]) if backward else (last[i], site)
                ratio = fresh / carried
                odds = math.log(1 + _BREAK * (ratio - 1))
                changes[low + 1, 0] += ratio - 1
                changes[low + 1, 1] += odds
                if high + 1 < sites:
                    changes[high + 1, 0] -= ratio - 1
                    changes[high + 1, 1] -= odds
            last[i] = site
    for k in range(len(family)):
        misfit[k] += math.log(odds_so_far[k])
    return total_log


@kernel
def pool_calls(
    first: Indices,
    sample: NDArray[np.uint16],
    message: Floats,
    place: Doubles,
    sites: Indices,
    centre: float,
    family: Indices,
    pool: Indices,
    stands_for: Indices,
    dosage: Bytes,
    state_prior: Doubles,
    pooled: Doubles,
) -> None:
    """Multiply `pooled` (pools, samples, dosages) by the likelihood of the calls at some sites.

    It is that of the dosage at the `centre`, towards which the `sites` run, and allows for
    crossovers on the way. `pool` (sites, families) is -1 for none. `stands_for` is the pattern
    whose dosages the pool has, in the same shape.
    """
    pools, samples, classes = pooled.shape
    running, last = np.ones(pooled.shape), np.full((pools, samples), -1)
    prior, mass = np.zeros(pooled.shape), np.empty(classes)
    for site in sites:
        for call in range(first[site], first[site + 1]):
            i = sample[call]
            if family[i] < 0 or pool[site, family[i]] < 0:
                continue
            k, p = pool[site, family[i]], stands_for[site, family[i]]
            for d in range(classes):
                prior[k, i, d] = mass[d] = 0.0
            for s in range(dosage.shape[1]):
                prior[k, i, dosage[p, s]] += state_prior[i, s]
                mass[dosage[p, s]] += state_prior[i, s] * message[call, s]
            stay = math.exp(-abs(place[site] - place[last[k, i]])) if last[k, i] >= 0 else 0.0
            total = 0.0
            for d in range(classes):
                running[k, i, d] = 1 + stay * (running[k, i, d] - 1)
                running[k, i, d] *= mass[d] / (prior[k, i, d] + 1e-300)
                total += prior[k, i, d] * running[k, i, d]
            for d in range(classes):
                running[k, i, d] /= total
            last[k, i] = site
    for k in range(pools):
        for i in range(samples):
            if last[k, i] >= 0:
                stay = math.exp(-abs(centre - place[last[k, i]]))
                for d in range(classes):
                    pooled[k, i, d] *= (1 + stay * (running[k, i, d] - 1)) * (prior[k, i, d] > 0)

"""Shallow reads along a sequence: each site's pattern, and each offspring's state.

A pattern is the alleles of a family's parental homologs, and a state is the homologs that an
offspring has. Over a distance d a state stays with probability exp(-d), and is otherwise drawn
again from its prior. Sites and offspring pass messages (loopy belief propagation), so a call never
counts as evidence for the pattern by which it is itself read.

A family has such a chain too, for its region: whether a parent lacks one homolog there, as a father
does on the X. Each pattern belongs to one region.

A call is a sample with reads at a site. Those of site s are `first[s] : first[s + 1]`. The calls
of one family at a site are worked on in blocks, one in each lane.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.gathers import gather, scatter
from fastmap_kernels.jit import kernel, lean_helper
from fastmap_kernels.lanes import LANES, entry, exp, load, log, maximum, splat, store, total
from fastmap_kernels.scalars import larger, smaller, whole
from fastmap_kernels.scratch import new_doubles, new_indices, new_lanes

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]
Indices = NDArray[np.int64]
Bytes = NDArray[np.uint8]

MOST_READS = 31
"""Of one allele in one call. More are scaled down, with those of the other."""
LEAST_LIKELIHOOD = 1e-12
"""Of a call's reads. A product of three is then within the range of float32."""
WRONG_PARENT = 0.002
"""The least likelihood of a parent's alleles, against that of its likeliest."""
_BREAK = 0.3  # the share of the offspring that draw a new state at a break
_FOREIGN = 0.2  # the share of such calls in a sample that is no offspring
_ROUNDS = 3  # of messages between families; two are exact where all share one parent
_LEAST_REGION = 1e-3  # the least that one site can say for a region, as a null allele is no X
_DISTANCE, _USED, _NEW_STATES, _BREAK_ODDS, _MISFIT = range(5)


@lean_helper
def _row(reference: int, alternative: int) -> int:
    """In the table of likelihoods."""
    most = larger(reference, alternative)
    if most > MOST_READS:
        return reference * MOST_READS // most * (MOST_READS + 1) + alternative * MOST_READS // most
    return reference * (MOST_READS + 1) + alternative


@lean_helper
def _scale_to_mean_one(values: Doubles, row: int) -> float:
    """Returns the mean that it had."""
    summed = 0.0
    for k in range(values.shape[1]):
        summed += values[row, k]
    scale = values.shape[1] / summed
    for k in range(values.shape[1]):
        values[row, k] *= scale
    return summed / values.shape[1]


@lean_helper
def _parents_alleles(
    start: int,
    stop: int,
    sample: NDArray[np.uint16],
    counts: Bytes,
    parent_of: Indices,
    parent_dosage: Indices,
    likelihood: Floats,
    own: Doubles,
    own_mean: Doubles,
) -> None:
    """`own` (parents, sets) gets the likelihood of each one's alleles, over its mean `own_mean`."""
    for parent in range(len(own)):
        own_mean[parent] = 1.0
        for k in range(own.shape[1]):
            own[parent, k] = 1.0
    for call in range(start, stop):
        parent = entry(parent_of, (entry(sample, (call,)),))
        if parent >= 0:
            row = _row(whole(counts[call, 0]), whole(counts[call, 1]))
            for k in range(own.shape[1]):
                own[parent, k] *= likelihood[row, parent_dosage[k]]
            own_mean[parent] = own_mean[parent] * _scale_to_mean_one(own, parent) + 1e-60
    for parent in range(len(own)):
        for k in range(own.shape[1]):
            own[parent, k] = (own[parent, k] + WRONG_PARENT) * (1 / (1 + WRONG_PARENT))


@lean_helper
def _agree_on_parents(
    couples: Indices,
    sets_of: Indices,
    own: Doubles,
    fit: Doubles,
    alleles: Doubles,
    to_parent: Doubles,
    to_family: Doubles,
) -> None:
    """`to_family` (2 x families, sets) gets what its reads and other families say of a parent."""
    sides, sets = to_family.shape
    for side in range(sides):
        for k in range(sets):
            to_family[side, k] = own[couples[side // 2, side % 2], k]
    for _ in range(_ROUNDS * (sides > 2)):
        for parent in range(len(own)):
            for k in range(sets):
                alleles[parent, k] = own[parent, k]
        for side in range(sides):
            f, stray = side // 2, 0.0
            for p in range(len(sets_of), fit.shape[1]):
                stray += fit[f, p]
            for k in range(sets):
                to_parent[side, k] = stray
            for p in range(len(sets_of)):
                mate = to_family[side ^ 1, sets_of[p, 1 - side % 2]]
                to_parent[side, sets_of[p, side % 2]] += sets * fit[f, p] * mate
            _scale_to_mean_one(to_parent, side)
            for k in range(sets):
                to_parent[side, k] += 1e-9
                alleles[couples[f, side % 2], k] *= to_parent[side, k]
            _scale_to_mean_one(alleles, couples[f, side % 2])
        for side in range(sides):
            for k in range(sets):
                to_family[side, k] = alleles[couples[side // 2, side % 2], k] / to_parent[side, k]
            _scale_to_mean_one(to_family, side)


@kernel
def sweep_sites(
    first: Indices,
    sample: NDArray[np.uint16],
    counts: Bytes,
    place: Doubles,
    backward: bool,
    posterior: bool,
    family: Indices,
    parent_of: Indices,
    couples: Indices,
    parent_dosage: Indices,
    sets_of: Indices,
    region_of: Indices,
    dosage: Bytes,
    likelihood: Floats,
    state_prior: Floats,
    region_prior: Doubles,
    kind_prior: Doubles,
    least_weight: float,
    beyond: Floats,
    region_beyond: Floats,
    message: Floats,
    pattern: NDArray[np.int16],
    certainty: Floats,
    kind_counts: Doubles,
    changes: Doubles,
    misfit: Doubles,
    site_likelihood: Doubles,
) -> None:
    """One pass over the sites.

    Parameters
    ----------
    place : (sites,)
        Rising distances along the chain.
    family, parent_of : (samples,)
        The sample's family, and the parent that it is a sample of; or -1.
    couples : (families, 2)
    parent_dosage : (a parent's sets of alleles,)
    sets_of : (patterns, 2)
    region_of : (patterns,)
    dosage : (patterns, states)
    likelihood : (rows, dosages + stray kinds)
        Of a call's reads. A stray kind of site does not follow the states.
    state_prior : (samples, states)
    kind_prior, kind_counts : (patterns + stray kinds,)
        The first is within a region. The second gains the posterior of every site and family.
    least_weight
        Patterns that the parents' reads make less likely than this are not tried.
    beyond, region_beyond : (calls, states), (sites, families, regions)
        The likelihood of the reads further on. It is replaced by that of those passed.
    message : (calls, states)
        Gets the likelihood of the call's own reads, or else the `posterior` of its states.
    pattern : (sites, families)
        Gets the likeliest, or -1 for a stray kind.
    certainty : (sites, families)
        Gets that pattern's probability, given that the site is not stray.
    changes : (sites + 1, 2)
        Its cumulative sums get, for the gap before each site, the sum over the offspring of the
        posterior rate of new states over the prior rate, less 1; and the log odds of a break.
    misfit : (samples,)
        Gains the log odds that some of the offspring's calls are of random dosages.
    site_likelihood : (sites,)
        Gains the log likelihood of its reads, given those of all other sites.
    """
    sites, families = pattern.shape
    patterns, states = dosage.shape
    kinds, sets, regions = len(kind_prior), len(parent_dosage), len(region_prior)
    columns = likelihood.shape[1]
    dosages = columns - (kinds - patterns)
    filled, first_block = np.zeros(families, np.int64), np.zeros(families + 1, np.int64)
    for k in range(len(family)):
        filled[family[k]] += family[k] >= 0
    parents, region = 0, np.zeros((families, regions))
    for f in range(families):
        parents = larger(parents, 1 + larger(couples[f, 0], couples[f, 1]))
        first_block[f + 1] = first_block[f] + (filled[f] + LANES - 1) // LANES
    blocks = first_block[families]
    call_in, sample_in = new_indices((blocks, LANES)), new_indices((blocks, LANES))
    row_in, who_in = new_indices((blocks, LANES)), new_indices((blocks, LANES))
    by_call, last_place = new_lanes((blocks, 5)), np.zeros(len(family))
    prior, ahead = new_lanes((blocks, states)), new_lanes((blocks, states))
    further, cavity = new_lanes((blocks, states)), new_lanes((blocks, states))
    reads, expected = new_lanes((blocks, columns)), new_lanes((blocks, patterns))
    belief, last = state_prior.copy(), np.full(len(family), -1)
    fit, weight = new_doubles((families, kinds)), new_doubles((kinds,))
    own, alleles = new_doubles((parents, sets)), new_doubles((parents, sets))
    to_parent, to_family = new_doubles((2 * families, sets)), new_doubles((2 * families, sets))
    in_region, of_region = new_doubles((families, regions)), new_doubles((regions,))
    own_mean, sign = new_doubles((parents,)), -1.0 if backward else 1.0
    for step in range(sites):
        site = sites - 1 - step if backward else step
        start, stop, here = first[site], first[site + 1], place[site]
        _parents_alleles(
            start, stop, sample, counts, parent_of, parent_dosage, likelihood, own, own_mean
        )
        for f in range(families):
            filled[f] = first_block[f] * LANES
        for call in range(np.uint64(start), np.uint64(stop)):
            i = sample[call]
            if family[i] >= 0:
                at = np.uint64(filled[np.uint64(family[i])])
                filled[np.uint64(family[i])] += 1
                b, j = at // np.uint64(LANES), at % np.uint64(LANES)
                call_in[b, j], sample_in[b, j] = whole(call) * states, whole(i) * states
                who_in[b, j] = i
                row_in[b, j] = _row(whole(counts[call, 0]), whole(counts[call, 1])) * columns
                by_call[b, _DISTANCE, j], by_call[b, _USED, j] = abs(here - last_place[i]), 1
                last_place[i] = here

        # Each offspring tells the site how well its reads fit each kind.
        for f in range(families):
            end = (filled[f] + LANES - 1) // LANES
            # The spare lanes repeat the first, so whatever they write is written twice.
            block = end - 1
            for k in range(filled[f] - block * LANES, LANES):
                call_in[block, k], sample_in[block, k] = call_in[block, 0], sample_in[block, 0]
                row_in[block, k], by_call[block, _USED, k] = row_in[block, 0], 0
                by_call[block, _DISTANCE, k] = by_call[block, _DISTANCE, 0]
            for block in range(first_block[f], end):
                # 1 - exp(-d) has too few digits for a short distance, where the series is exact.
                d = load(by_call, (block, _DISTANCE))
                drawn, summed = maximum(0.9999998 - exp(0 - d), d - 0.5 * d * d), splat(0)
                for s in range(states):
                    usual = gather(state_prior, sample_in, block, s)
                    coming = drawn * usual + (1 - drawn) * gather(belief, sample_in, block, s)
                    rest = gather(beyond, call_in, block, s)
                    store(prior, (block, s), usual)
                    store(ahead, (block, s), coming)
                    store(further, (block, s), rest)
                    summed += coming * rest
                scale = 1 / summed
                for s in range(states):
                    store(
                        cavity,
                        (block, s),
                        load(ahead, (block, s)) * load(further, (block, s)) * scale,
                    )
                for column in range(columns):
                    store(reads, (block, column), gather(likelihood, row_in, block, column))
            top = -np.inf
            for p in range(kinds):
                fit[f, p] = -np.inf
                if p < patterns and least_weight > 0:
                    mother, father = couples[f, 0], couples[f, 1]
                    if own[mother, sets_of[p, 0]] * own[father, sets_of[p, 1]] < least_weight:
                        continue
                logs, product = splat(0), splat(1)
                for block in range(first_block[f], end):
                    if p < patterns:
                        mean = splat(0)
                        for s in range(states):
                            of_state = load(reads, (block, entry(dosage, (p, s))))
                            mean += load(cavity, (block, s)) * of_state
                        store(expected, (block, p), mean)
                    else:
                        mean = load(reads, (block, dosages + p - patterns))
                    used = load(by_call, (block, _USED))
                    product *= mean * used + (1 - used)
                    if (end - block) % 3 == 1:
                        logs, product = logs + log(product), splat(1)
                fit[f, p] = total(logs)
                top = larger(top, fit[f, p])
            site_likelihood[site] += top
            stay = math.exp(-abs(here - place[site - whole(sign)])) if step and regions > 1 else 0.0
            shares = 0.0
            for r in range(regions):
                region[f, r] = region_prior[r] + stay * (region[f, r] - region_prior[r])
                in_region[f, r] = region[f, r] * region_beyond[site, f, r]
                shares += in_region[f, r]
            for r in range(regions):
                in_region[f, r] /= shares
            for p in range(kinds):
                fit[f, p] = kind_prior[p] * math.exp(fit[f, p] - top) if fit[f, p] > top - 60 else 0
                if p < patterns:
                    fit[f, p] *= in_region[f, region_of[p]]

        _agree_on_parents(couples, sets_of, own, fit, alleles, to_parent, to_family)
        new_states = break_odds = 0.0
        for f in range(families):
            plain, stray, best = 0.0, 0.0, 0
            for r in range(regions):
                of_region[r] = 0.0
            for p in range(patterns):
                weight[p] = (
                    fit[f, p]
                    * to_family[2 * f, sets_of[p, 0]]
                    * to_family[2 * f + 1, sets_of[p, 1]]
                )
                plain += weight[p]
                of_region[region_of[p]] += weight[p]
                best = p if weight[p] > weight[best] else best
            for p in range(patterns, kinds):
                weight[p] = fit[f, p]
                stray += weight[p]
            pattern[site, f] = best if plain > stray else -1
            certainty[site, f] = weight[best] / (plain + 1e-300)
            site_likelihood[site] += math.log(
                (plain + stray) * own_mean[couples[f, 0]] * own_mean[couples[f, 1]]
            )
            inverse, shares = 1 / (plain + stray), 0.0
            for p in range(kinds):
                weight[p] *= inverse
                kind_counts[p] += weight[p]
            for r in range(regions):
                region_beyond[site, f, r] = region[f, r] / region_prior[r]
                region[f, r] *= (of_region[r] / in_region[f, r] + stray) * inverse + _LEAST_REGION
                shares += region[f, r]
            for r in range(regions):
                region[f, r] /= shares

            # The site tells each offspring how well its reads fit each state.
            for block in range(first_block[f], (filled[f] + LANES - 1) // LANES):
                any_state, at_random = splat(stray * inverse + 1e-6), splat(0)
                for s in range(states):
                    store(cavity, (block, s), any_state)
                for column in range(dosages):
                    at_random += load(reads, (block, column)) * (1 / dosages)
                foreign = any_state
                for p in range(patterns):
                    if weight[p] > 1e-7:
                        share = weight[p] / load(expected, (block, p))
                        foreign += share * at_random
                        for s in range(states):
                            of_state = load(reads, (block, entry(dosage, (p, s))))
                            store(cavity, (block, s), load(cavity, (block, s)) + share * of_state)
                summed, fresh, carried = splat(0), splat(0), splat(0)
                for s in range(states):
                    told, coming = load(cavity, (block, s)), load(ahead, (block, s))
                    summed += coming * told
                    fresh += load(prior, (block, s)) * told * load(further, (block, s))
                    carried += coming * told * load(further, (block, s))
                scale, excess = 1 / summed, fresh / carried - 1
                for s in range(states):
                    told, coming = load(cavity, (block, s)), load(ahead, (block, s))
                    both = coming * told * load(further, (block, s)) / carried
                    scatter(message, call_in, block, s, both if posterior else told)
                    scatter(belief, sample_in, block, s, coming * told * scale)
                    scatter(beyond, call_in, block, s, coming / load(prior, (block, s)))
                store(by_call, (block, _NEW_STATES), sign * excess)
                store(by_call, (block, _BREAK_ODDS), sign * log(1 + _BREAK * excess))
                store(by_call, (block, _MISFIT), log(1 + _FOREIGN * (foreign - 1)))
                for lane in range(smaller(filled[f] - block * LANES, LANES)):
                    who = np.uint64(entry(who_in, (block, lane)))
                    since, last[who] = np.uint64(last[who] + 1), site
                    misfit[who] += entry(by_call, (block, _MISFIT, lane))
                    if since:
                        changes[since, 0] += entry(by_call, (block, _NEW_STATES, lane))
                        changes[since, 1] += entry(by_call, (block, _BREAK_ODDS, lane))
                        new_states += entry(by_call, (block, _NEW_STATES, lane))
                        break_odds += entry(by_call, (block, _BREAK_ODDS, lane))
        changes[site + 1, 0] -= new_states
        changes[site + 1, 1] -= break_odds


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
    # `reach` is the chance that a state stays from the last call to the centre.
    running, reach = np.ones(pooled.shape), np.zeros((pools, samples))
    prior, mass = np.zeros(pooled.shape), np.empty(classes)
    for site in sites:
        near = math.exp(-abs(centre - place[site])) + 1e-300
        for call in range(np.uint64(first[site]), np.uint64(first[site + 1])):
            i = sample[call]
            f = family[i]
            if f < 0 or entry(pool, (site, f)) < 0:
                continue
            k, p = np.uint64(entry(pool, (site, f))), np.uint64(entry(stands_for, (site, f)))
            for d in range(classes):
                prior[k, i, d] = mass[d] = 0.0
            for s in range(dosage.shape[1]):
                prior[k, i, dosage[p, s]] += state_prior[i, s]
                mass[dosage[p, s]] += state_prior[i, s] * message[call, s]
            stay, summed = reach[k, i] / near, 0.0
            for d in range(classes):
                mass[d] *= 1 + stay * (running[k, i, d] - 1)
                summed += mass[d]
            for d in range(classes):
                running[k, i, d] = mass[d] / (prior[k, i, d] * summed + 1e-300)
            reach[k, i] = near
    for m in range(pools):
        for n in range(samples):
            for d in range(classes * (reach[m, n] > 0)):
                pooled[m, n, d] *= (1 + reach[m, n] * (running[m, n, d] - 1)) * (prior[m, n, d] > 0)

"""Choose which homologs carry a marker's allele, in a single family.

An octoploid cross has 65,536 patterns. Regressing the calls on the expected homolog copies ranks
them all cheaply, and only the best few get the full likelihood. Many founders have too many
patterns to rank, so theirs are found by descent, from the founders' own calls.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from fastmap_kernels.emission import Trial, log_product, predict_block
from fastmap_kernels.hmm import Floats, Indices, Markers, expect_copies
from fastmap_kernels.jit import helper, lean_helper
from fastmap_kernels.lanes import AT_ONCE, entry, load, splat, store, total, totals
from fastmap_kernels.scalars import larger, whole
from fastmap_kernels.scratch import new_doubles, new_indices, new_lanes
from fastmap_kernels.transitions import (
    Chains,
    FounderChains,
    by_kind_of_chain,
    founder_haplotypes,
    registers,
)

Doubles = NDArray[np.float64]

_SHORTLIST = 3
_HOPELESS_NATS = 25.0


class Guide(NamedTuple):
    """What the choice needs of each row beyond its evidence.

    With many founders, both priors are (rows, founders, 2): the log weight of each one's alleles.
    """

    centred: Floats  # (rows, blocks, LANES): call minus its mean; 0 if missing
    moments: Doubles  # (rows, 3): share called, mean, sum of squares about it
    shortlist_prior: Floats  # (rows, q1 + 1, q2 + 1): log weight of the parents' dosages
    parent_prior: Floats  # the same, from the stated dosages alone


class Regressors(NamedTuple):
    """Expected homolog copies at a few nodes, called anchors, and scratch space.

    A parent's copies have a fixed sum, so its last homolog follows from the others, which are
    the *free* ones.
    """

    individuals: float
    free: Indices  # the homologs
    last: Indices  # for each of those, its parent's last
    every: Floats  # (homologs, blocks, LANES): the copies at one anchor
    copies: Floats  # (anchors x free homologs and a few spare, blocks, LANES), centred
    means: Doubles  # (anchors, homologs)
    gram: Doubles  # (anchors, homologs, homologs)
    by_row: Floats  # the calls times all rows of `copies`, `AT_ONCE` in each vector
    products: Doubles  # the calls times each homolog's copies, at one anchor
    explained: Doubles  # by anchor
    loss: Doubles  # (2, patterns of one parent): each parent's share of the squared error
    best: Indices  # (2, dosage, 2): each parent's two best patterns per dosage
    shortlist: Indices
    scores: Doubles


@helper
def new_regressors(chains: Chains, anchors: int, present: Floats) -> Regressors:
    homologs, split, blocks = chains.copies.shape[2], chains.homologs[0], len(present)
    most, count = larger(split, homologs - split), homologs - 1 - (split < homologs)
    free, last = new_indices((count,)), new_indices((count,))
    for index in range(count):
        free[index] = index + (index >= split - 1)
        last[index] = split - 1 if index < split - 1 else homologs - 1
    copies = new_lanes((anchors * count + AT_ONCE, blocks))
    for spare in range(anchors * count, len(copies)):
        for block in range(blocks):
            store(copies, (spare, block), 0.0)
    return Regressors(
        _dot(present, present),
        free,
        last,
        new_lanes((homologs, blocks)),
        copies,
        new_doubles((anchors, homologs)),
        new_doubles((anchors, homologs, homologs)),
        new_lanes((len(copies) // AT_ONCE,)),
        new_doubles((homologs,)),
        new_doubles((anchors,)),
        new_doubles((2, most if founder_haplotypes(chains) else 1 << most)),
        new_indices((2, most + 1, 2)),
        new_indices((_SHORTLIST,)),
        new_doubles((_SHORTLIST,)),
    )


@lean_helper
def _dot(left: Floats, right: Floats) -> float:
    value = splat(0.0)
    for block in range(left.shape[0]):
        value += load(left, (block,)) * load(right, (block,))
    return np.float64(total(value))


@lean_helper
def set_anchor(
    fit: Regressors, anchor: int, chains: Chains, posterior: Floats, node: int, present: Floats
) -> None:
    free, last, every, gram = fit.free, fit.last, fit.every, fit.gram[anchor]
    copies = fit.copies[anchor * len(free) : (anchor + 1) * len(free)]
    expect_copies(chains, posterior, node, every)
    for homolog in range(len(every)):
        fit.means[anchor, homolog] = _dot(every[homolog], present) / fit.individuals
        for other in range(len(every)):
            gram[homolog, other] = 0.0
    for one in range(len(free)):
        mean = fit.means[anchor, free[one]]
        for block in range(len(present)):
            centred = (load(every, (free[one], block)) - mean) * load(present, (block,))
            store(copies, (one, block), centred)
        for other in range(one + 1):
            product = _dot(copies[one], copies[other])
            gram[free[one], free[other]] = gram[free[other], free[one]] = product
    for one in range(len(free)):
        for other in range(len(free)):
            product = gram[free[one], free[other]]
            gram[free[one], last[other]] -= product
            gram[last[one], free[other]] -= product
            gram[last[one], last[other]] += product


@lean_helper
def _correlate(fit: Regressors, anchor: int, guide: Guide, row: int) -> None:
    """Fill the `products`."""
    for index in range(len(fit.free)):
        fit.products[fit.last[index]] = 0.0
    for index in range(len(fit.free)):
        product = _dot(guide.centred[row], fit.copies[anchor * len(fit.free) + index])
        fit.products[fit.free[index]] = product
        fit.products[fit.last[index]] -= product


@lean_helper
def best_anchor(fit: Regressors, chains: Chains, markers: Markers, guide: Guide, locus: int) -> int:
    """The anchor whose homologs explain most of the locus's calls, whatever the pattern."""
    anchors, count, explained, best = len(fit.means), len(fit.free), fit.explained, 0
    sums, split = registers(chains, AT_ONCE), chains.homologs[0] - 1
    for anchor in range(anchors):
        explained[anchor] = 0.0
    for row in range(markers.first_row[locus], markers.first_row[locus + 1]):
        for first in range(0, anchors * count, AT_ONCE):
            for k in range(AT_ONCE):
                store(sums, (k,), 0.0)
            for block in range(fit.copies.shape[1]):
                calls = load(guide.centred, (row, block))
                for k in range(AT_ONCE):
                    product = calls * load(fit.copies, (first + k, block))
                    store(sums, (k,), load(sums, (k,)) + product)
            store(fit.by_row, (first // AT_ONCE,), totals(sums))
        for anchor in range(anchors):
            squares, of_first, of_second = 0.0, 0.0, 0.0
            for index in range(count):
                at = np.uint64(anchor * count + index)
                value = entry(fit.by_row, (at // np.uint64(AT_ONCE), at % np.uint64(AT_ONCE)))
                squares += value * value
                of_first += value * (index < split)
                of_second += value * (index >= split)
            explained[anchor] += squares + of_first * of_first + of_second * of_second
    for anchor in range(anchors):
        if explained[anchor] > explained[best]:
            best = anchor
    return best


@intrinsic
def _bits(typing: Any, pattern: Any) -> Any:
    return pattern(pattern), lambda context, builder, signature, values: builder.ctpop(*values)


@lean_helper
def _lowest_bit(pattern: int) -> int:
    return whole(_bits((pattern & -pattern) - 1))


@lean_helper
def _rank_each_parent(fit: Regressors, anchor: int, chains: Chains, called: float) -> None:
    for parent in range(2):
        offset, size = parent * chains.homologs[0], chains.homologs[parent]
        loss, best = fit.loss[parent], fit.best[parent]
        for dosage in range(size + 1):
            best[dosage, 0] = best[dosage, 1] = -1
        loss[0], best[0, 0] = 0.0, 0
        for top in range(size):
            gram = fit.gram[anchor, offset + top]
            alone = called * gram[offset + top] - 2 * fit.products[offset + top]
            for rest in range(1 << top):
                pattern, dosage, fewer = rest | (1 << top), _bits(rest) + 1, rest & (rest - 1)
                added = alone
                if rest:  # as to the pattern with one allele fewer, and their product besides
                    added = loss[fewer | (1 << top)] - loss[fewer]
                    added += 2 * called * gram[offset + _lowest_bit(rest)]
                loss[pattern] = loss[rest] + added
                if best[dosage, 0] < 0 or loss[pattern] < loss[best[dosage, 0]]:
                    best[dosage, 1], best[dosage, 0] = best[dosage, 0], pattern
                elif best[dosage, 1] < 0 or loss[pattern] < loss[best[dosage, 1]]:
                    best[dosage, 1] = pattern


@lean_helper
def _shortlist(fit: Regressors, anchor: int, chains: Chains, guide: Guide, row: int) -> None:
    called, mean = guide.moments[row, 0], guide.moments[row, 1]
    calls, split = called * fit.individuals, chains.homologs[0]
    _rank_each_parent(fit, anchor, chains, called)
    for place in range(_SHORTLIST):
        fit.shortlist[place], fit.scores[place] = -1, -np.inf
    prior = guide.shortlist_prior[row]
    for first_dosage in range(prior.shape[0]):
        for second_dosage in range(prior.shape[1]):
            if prior[first_dosage, second_dosage] < -_HOPELESS_NATS:
                continue
            for pair in range(4):
                first = fit.best[0, first_dosage, pair & 1]
                second = fit.best[1, second_dosage, pair >> 1]
                if first < 0 or second < 0:
                    continue
                pattern, bias, shared = first | (second << split), mean, 0.0
                own = pattern
                while own:
                    homolog, own = _lowest_bit(own), own & (own - 1)
                    bias -= entry(fit.means, (anchor, homolog))
                    others = second * (homolog < split)
                    while others:
                        shared += entry(fit.gram, (anchor, homolog, split + _lowest_bit(others)))
                        others &= others - 1
                error = guide.moments[row, 2] + fit.loss[0, first] + fit.loss[1, second]
                error = error + 2 * called * shared + calls * bias * bias
                error = error * (error > 0) + 0.02 * calls
                score = prior[first_dosage, second_dosage] - 0.5 * calls * np.log(error + 1e-9)
                for place in range(_SHORTLIST):
                    if score > fit.scores[place]:
                        score, fit.scores[place] = fit.scores[place], score
                        pattern, fit.shortlist[place] = fit.shortlist[place], pattern


@lean_helper
def _curvature(
    fit: Regressors, anchor: int, called: float, calls: float, one: int, other: int
) -> float:
    """Of the squared error in two founders' alleles. It includes the error of the mean."""
    means = entry(fit.means, (anchor, one)) * entry(fit.means, (anchor, other))
    return called * entry(fit.gram, (anchor, one, other)) + calls * means


@lean_helper
def _flip(fit: Regressors, anchor: int, called: float, calls: float, founder: int) -> float:
    """Give a founder the other allele, and return the change in the squared error.

    `fit.loss` has the error's slope in each founder's allele, and the sign of a change of it.
    """
    slope, way = fit.loss[0], fit.loss[1, founder]
    change = way * slope[founder] + _curvature(fit, anchor, called, calls, founder, founder)
    for other in range(len(slope)):
        slope[other] += 2 * way * _curvature(fit, anchor, called, calls, founder, other)
    fit.loss[1, founder] = -way
    return change


@lean_helper
def _descend(fit: Regressors, anchor: int, chains: Chains, guide: Guide, row: int) -> None:
    """Shortlist the best pattern, the best that keeps the founders' calls, and the runner-up.

    A move gives one founder the other allele, or exchanges those of two.
    """
    called, mean, prior = guide.moments[row, 0], guide.moments[row, 1], guide.shortlist_prior[row]
    calls, slope, way = called * fit.individuals, fit.loss[0], fit.loss[1]
    error, pattern, founders = guide.moments[row, 2] + calls * mean * mean, 0, len(slope)
    for founder in range(founders):
        slope[founder] = -2 * (fit.products[founder] + calls * mean * fit.means[anchor, founder])
        way[founder] = 1
    for founder in range(founders):
        if prior[founder, 1] > prior[founder, 0]:
            error += _flip(fit, anchor, called, calls, founder)
            pattern |= 1 << founder
    for place in (1, 0):
        for _ in range(2 * founders):
            # The score is -calls / 2 x log(error), taken as linear about the present error.
            nats = 0.5 * calls / (error * (error > 0) + 0.02 * calls + 1e-9)
            most, first, second = -np.inf, -1, -1
            for paired in range(2):
                for one in range(founders if most <= 1e-6 else 0):
                    odds = way[one] * (prior[one, 1] - prior[one, 0])
                    if odds < 0 and (place or paired):
                        continue
                    own = way[one] * slope[one] + _curvature(fit, anchor, called, calls, one, one)
                    if not paired and odds - nats * own > most:
                        most, first, second = odds - nats * own, one, -1
                    for other in range(one * paired):
                        if way[other] != way[one] and prior[other, 0] == prior[other, 1]:
                            both = own + way[other] * slope[other]
                            both += _curvature(fit, anchor, called, calls, other, other)
                            both -= 2 * _curvature(fit, anchor, called, calls, one, other)
                            if odds - nats * both > most:
                                most, first, second = odds - nats * both, one, other
            moved = pattern
            for founder in (first, second):
                if founder >= 0:
                    moved ^= 1 << founder
                    if most > 1e-6:
                        error += _flip(fit, anchor, called, calls, founder)
            fit.shortlist[2], fit.scores[2] = moved, most
            if most <= 1e-6:
                break
            pattern = moved
        fit.shortlist[place], fit.scores[place] = pattern, 0.0
    if fit.shortlist[1] == pattern:
        fit.shortlist[1], fit.scores[1] = fit.shortlist[2], fit.scores[2]
        fit.shortlist[2] = -1


_propose = by_kind_of_chain(
    lambda kind: _descend if issubclass(kind, FounderChains) else _shortlist
)


@lean_helper
def _log_prior(chains: Chains, guide: Guide, row: int, pattern: int) -> float:
    split, weight = chains.homologs[0], 0.0
    if founder_haplotypes(chains):
        for founder in range(split):
            weight += entry(guide.parent_prior, (row, founder, pattern >> founder & 1))
        return weight
    first, second = _bits(pattern & ((1 << split) - 1)), _bits(pattern >> split)
    return weight + guide.parent_prior[row, first, second]


@lean_helper
def lone_pattern(fit: Regressors, anchor: int, chains: Chains, guide: Guide, row: int) -> int:
    """Make the shortlist, and return its first if that has no rival; else -1."""
    _correlate(fit, anchor, guide, row)
    _propose(chains, (fit, anchor, chains, guide, row))
    rivals = fit.shortlist[1] >= 0 and fit.scores[1] >= fit.scores[0] - _HOPELESS_NATS
    return -1 if rivals else whole(fit.shortlist[0])


@lean_helper
def best_pattern(
    fit: Regressors,
    chains: Chains,
    markers: Markers,
    guide: Guide,
    row: int,
    trial: Trial,
    slot: int,
    posterior: Floats,
    node: int,
    incumbent: int,
) -> tuple[int, float]:
    """The best of the shortlist and `incumbent` (-1 for none) at a node, and its log posterior."""
    chosen, most = incumbent, -np.inf
    for place in range(-1, _SHORTLIST):
        pattern = incumbent if place < 0 else fit.shortlist[place]
        if pattern < 0 or (place >= 0 and pattern == incumbent):
            continue
        if place > 0 and fit.scores[place] < fit.scores[0] - _HOPELESS_NATS:
            break
        for block in range(len(trial.predicted)):
            _, chance = predict_block(
                trial, slot, chains, markers, row, pattern, posterior, node, block
            )
            store(trial.predicted, (block,), chance)
        score = log_product(trial.predicted) + _log_prior(chains, guide, row, pattern)
        if score > most:
            chosen, most = pattern, score
    return chosen, most

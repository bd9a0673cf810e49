"""Choose each parent's phase from all of its families.

The log-likelihood is a sum over families, each of which depends on its two parents' patterns. It
is climbed by changing one parent, or the two of a family, at a time. No term is above 0, so most
changes are given up after a block or two.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.emission import (
    Trial,
    new_trial,
    predict_block,
    set_errors,
    set_own_errors,
    write_messages,
)
from fastmap_kernels.hmm import Floats, Indices, Markers
from fastmap_kernels.jit import helper, kernel, lean_helper
from fastmap_kernels.lanes import load, log, splat, store, total
from fastmap_kernels.phasing import absorb, drift
from fastmap_kernels.scratch import new_doubles, new_indices, new_lanes, pinned
from fastmap_kernels.transitions import Chains, n_chains, n_states

Doubles = NDArray[np.float64]

OTHER_ALLELE = 1 << 32
"""Set in a family's phase if its calls count the allele that its parents' do not."""
_MOST_ROUNDS = 4  # only a guard: the second seldom changes anything
_POOR_FIT = 3.0  # nats; a family that loses fewer is not worth a change of both its parents
_CLEAR_PRIOR = 5.0  # nats; a stated dosage has this much over the others, and a rare one has not
_LEAST_GAIN = 1e-3  # above rounding, so that a tie keeps the incumbent


class Parents(NamedTuple):
    """Those of one stratum. Parents and families have their numbers in the whole pedigree."""

    of_family: Indices  # (families, 2); the second is -1 where the chain has one parent
    families: Indices  # parent p's are families[first[p]:first[p + 1]]
    first: Indices
    free: NDArray[np.bool_]  # by parent: whether this stratum chooses its phase
    source: Indices  # (parents, 2): a family that holds its phase, and the bit at which that starts
    flip_cost: Doubles  # by family: the log odds against `OTHER_ALLELE`, or infinite
    stated: NDArray[np.uint8]  # (rows, parents): a row of `prior`
    prior: Doubles  # (statements, patterns): log weights
    scores: Floats  # (rows, blocks, LANES): the calls, centred within families


class _Choice(NamedTuple):
    """One row's state in the climb. Of the pairs, the first is held and the second on trial."""

    pattern: Indices  # by parent
    fit: Doubles  # (2, families)
    flipped: Indices  # (2, families): 0 or 1
    likeliest: Indices  # (parents, dosages): patterns by covariance with the calls; -1 until ranked
    covariance: Floats  # (homologs, LANES)
    ranking: Doubles


@helper
def _new_choice(chains: Chains, parents: Parents) -> _Choice:
    size, families, ploidy = len(parents.free), len(parents.flip_cost), chains.homologs[0]
    return _Choice(
        new_indices((size,)),
        new_doubles((2, families)),
        new_indices((2, families)),
        new_indices((size, ploidy + 1)),
        new_lanes((ploidy,)),
        new_doubles((ploidy,)),
    )


class _Row(NamedTuple):
    """A row at a node of a posterior that has not seen it."""

    chains: Chains
    markers: Markers
    parents: Parents
    trial: Trial
    choice: _Choice
    posterior: Floats


@lean_helper
def _rank_homologs(at: _Row, row: int, node: int, parent: int) -> None:
    """For each dosage, give the allele to the homologs that covary most with the calls."""
    chains, parents, choice = at.chains, at.parents, at.choice
    ploidy, first_block = chains.homologs[0], at.markers.first_block
    if choice.likeliest[parent, 0] == 0:
        return
    for homolog in range(ploidy):
        store(choice.covariance, (homolog,), 0.0)
    for index in range(parents.first[parent], parents.first[parent + 1]):
        family = parents.families[index]
        side = int(parents.of_family[family, 1] == parent)
        chain = side if n_chains(chains) > 1 else 0
        for state in range(n_states(chains, chain)):
            product = splat(0.0)
            for block in range(first_block[family], first_block[family + 1]):
                share = load(at.posterior, (chain, node, block, state))
                product += share * load(parents.scores, (row, block))
            for homolog in range(ploidy):
                carried = product * chains.copies[chain, state, side * ploidy + homolog]
                store(choice.covariance, (homolog,), load(choice.covariance, (homolog,)) + carried)
    for homolog in range(ploidy):
        choice.ranking[homolog] = total(load(choice.covariance, (homolog,)))
    choice.likeliest[parent, 0] = 0
    for dosage in range(ploidy):
        best = 0
        for homolog in range(1, ploidy):
            if choice.ranking[homolog] > choice.ranking[best]:
                best = homolog
        choice.ranking[best] = -np.inf
        choice.likeliest[parent, dosage + 1] = choice.likeliest[parent, dosage] | 1 << best


@lean_helper
def _family_pattern(at: _Row, family: int, flipped: int) -> int:
    mother, father = at.parents.of_family[family, 0], at.parents.of_family[family, 1]
    pattern, homologs = at.choice.pattern[mother], at.chains.homologs
    if father >= 0:
        pattern |= at.choice.pattern[father] << homologs[0]
    return pattern ^ (((1 << homologs[0] + homologs[1]) - 1) | OTHER_ALLELE) * flipped


@lean_helper
def _try_family(at: _Row, row: int, node: int, family: int, floor: float) -> float:
    """The family's log-likelihood under the patterns as they stand, if that is above `floor`."""
    best, first_block = -np.inf, at.markers.first_block
    for flipped in range(2):
        value = -at.parents.flip_cost[family] if flipped else 0.0
        pattern = _family_pattern(at, family, flipped)
        for block in range(first_block[family], first_block[family + 1]):
            if value <= floor:
                break
            _, chance = predict_block(
                at.trial, 0, at.chains, at.markers, row, pattern, at.posterior, node, block
            )
            value += total(log(chance))
        if value > floor:
            best = floor = at.choice.fit[1, family] = value
            at.choice.flipped[1, family] = flipped
    return best


@lean_helper
def _log_prior(at: _Row, row: int, parent: int) -> float:
    return float(at.parents.prior[at.parents.stated[row, parent], at.choice.pattern[parent]])


@lean_helper
def _try_change(
    at: _Row, row: int, node: int, family: int, who: tuple[int, int], new: tuple[int, int]
) -> bool:
    """Give one parent (twice named) or two new patterns, if that is a gain.

    Two are those of `family`, which must gain by itself.
    """
    parents, choice = at.parents, at.choice
    old, count, gain = (choice.pattern[who[0]], choice.pattern[who[1]]), 1 + (family >= 0), 0.0
    for k in range(count):
        gain -= _log_prior(at, row, who[k])
        choice.pattern[who[k]] = new[k]
        gain += _log_prior(at, row, who[k])
    gain -= _LEAST_GAIN
    if family >= 0:
        floor = choice.fit[0, family] - gain
        if floor >= 0 or _try_family(at, row, node, family, floor) < floor:
            choice.pattern[who[0]], choice.pattern[who[1]] = old
            return False
    # Three passes over the families concerned: take out their fits, try the new ones, keep them.
    for stage in range(3):
        for k in range(count):
            for index in range(parents.first[who[k]], parents.first[who[k] + 1]):
                each = parents.families[index]
                if k and who[0] in (parents.of_family[each, 0], parents.of_family[each, 1]):
                    continue
                if stage == 0:
                    gain -= choice.fit[0, each]
                elif stage == 2:
                    choice.fit[0, each] = choice.fit[1, each]
                    choice.flipped[0, each] = choice.flipped[1, each]
                else:
                    gain += _try_family(at, row, node, each, -gain)
                    if gain <= 0:
                        choice.pattern[who[0]], choice.pattern[who[1]] = old
                        return False
    return True


@lean_helper
def _start(at: _Row, row: int, node: int, afresh: bool) -> None:
    """From the incumbent, or from the stated dosages on the homologs that the calls suggest."""
    parents, choice, ploidy = at.parents, at.choice, at.chains.homologs[0]
    for parent in range(len(parents.free)):
        held = at.markers.phase[row, parents.source[parent, 0]]
        own = (~held if held & OTHER_ALLELE else held) >> parents.source[parent, 1]
        choice.pattern[parent] = own & ((1 << ploidy) - 1)
        choice.likeliest[parent, 0] = -1
        if parents.free[parent] and (afresh or held < 0):
            prior, dosage = parents.prior[parents.stated[row, parent]], ploidy // 2
            usual = max(prior[(1 << dosage) - 1], prior[(1 << dosage) - 1 << ploidy - dosage])
            for other in range(ploidy + 1):
                if prior[(1 << other) - 1] > usual + _CLEAR_PRIOR:
                    dosage, usual = other, prior[(1 << other) - 1] - _CLEAR_PRIOR
            choice.pattern[parent] = (1 << dosage) - 1
            if 0 < dosage < ploidy:
                _rank_homologs(at, row, node, parent)
                choice.pattern[parent] = choice.likeliest[parent, dosage]
    for family in range(len(parents.flip_cost)):
        choice.fit[0, family] = _try_family(at, row, node, family, -np.inf)
        choice.flipped[0, family] = choice.flipped[1, family]


@lean_helper
def _choose(at: _Row, row: int, node: int, afresh: bool) -> float:
    """Write the row's phase in this stratum's families, and return its log posterior."""
    parents, choice, first_block = at.parents, at.choice, at.markers.first_block
    dosages, families = at.chains.homologs[0] + 1, len(parents.flip_cost)
    _start(at, row, node, afresh)
    for _ in range(_MOST_ROUNDS):
        changed = False
        for turn in range(families + len(parents.free)):
            family = turn if turn < families else -1
            mother = father = turn - families
            if family >= 0:
                mother, father = parents.of_family[family, 0], parents.of_family[family, 1]
            if father < 0 or not (parents.free[mother] and parents.free[father]):
                continue
            # No change can gain more than the present patterns lose.
            room = -_log_prior(at, row, mother)
            if family >= 0:
                if choice.fit[0, family] + _log_prior(at, row, father) - room > -_POOR_FIT:
                    continue
                for parent in (mother, father):
                    _rank_homologs(at, row, node, parent)
            for index in range(parents.first[mother], parents.first[mother + 1] * (family < 0)):
                room -= choice.fit[0, parents.families[index]]
            for option in range(dosages * dosages if family >= 0 else parents.prior.shape[1]):
                first = second = option
                if family >= 0:
                    first = choice.likeliest[mother, option // dosages]
                    second = choice.likeliest[father, option % dosages]
                elif parents.prior[parents.stated[row, mother], option] <= -room:
                    continue
                if first != choice.pattern[mother] and second != choice.pattern[father]:
                    changed |= _try_change(at, row, node, family, (mother, father), (first, second))
        if not changed:
            break
    score = 0.0
    for family in range(families):
        if first_block[family] < first_block[family + 1]:
            at.markers.phase[row, family] = _family_pattern(at, family, choice.flipped[0, family])
            score += choice.fit[0, family]
    for parent in range(len(parents.free)):
        score += _log_prior(at, row, parent) * parents.free[parent]
    return score


@kernel
def phase_parents(
    chains: Chains,
    markers: Markers,
    parents: Parents,
    loci: Indices,
    posterior: Floats,
    confusion: Floats,
    afresh: bool,
    along: tuple[Doubles, Doubles],
    log_posterior: Doubles,
) -> None:
    """Phase each of `loci` at its node, and add its score to `log_posterior` (by locus).

    If `along` has the loci's positions and first parent's shares, `posterior` is a filter's belief,
    and takes in each locus in turn. The rows then have their own errors, and not the `confusion`.
    """
    chains, markers, parents = pinned(chains), pinned(markers), pinned(parents)
    trial, (position, p1_share) = new_trial(markers, 1), along
    at = _Row(chains, markers, parents, trial, _new_choice(chains, parents), posterior)
    filtering, before = len(position) > 0, loci[0]
    for locus in loci:
        if filtering and position[locus] != position[before]:
            drift(chains, posterior, abs(position[locus] - position[before]), p1_share[locus])
        before, node = locus, 0 if filtering else markers.node[locus]
        for row in range(markers.first_row[locus], markers.first_row[locus + 1]):
            if filtering:
                set_own_errors(trial, 0, chains, markers, row)
            else:
                set_errors(trial, 0, chains, markers, row, confusion)
            log_posterior[locus] += _choose(at, row, node, afresh)
            if filtering:
                write_messages(trial, 0, chains, markers, row, posterior, 0, 0)
                absorb(chains, markers, row, 0, posterior)

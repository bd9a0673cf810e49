"""A filter along a group whose calls have runs of errors.

An individual is in one of several *kinds* of stretch. In the first, its calls show its own
homologs. In the others they show some other state, which stays the same until the run ends. Over an
interval the kind lasts, or is drawn afresh. The filter keeps each kind's probability, and given the
kind a belief of the true state and one of the shown state, as if those were independent. That is
exact for one chain if each kind can show only one state. Otherwise it is an interacting
multiple-model filter (Blom and Bar-Shalom 1988, IEEE Trans. Autom. Control 33:780).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.emission import log_product, new_trial, predict, set_own_errors, write_messages
from fastmap_kernels.grids import fractions
from fastmap_kernels.hmm import FLOOR, Floats, Indices, Markers
from fastmap_kernels.jit import kernel, lean_helper
from fastmap_kernels.lanes import load, maximum, splat, store, total
from fastmap_kernels.phasing import absorb, drift
from fastmap_kernels.scratch import new_lanes, pinned
from fastmap_kernels.transitions import (
    JUMPS,
    Chains,
    across,
    advance,
    n_chains,
    n_states,
    registers,
)


class Runs(NamedTuple):
    """The kinds of stretch, and the intervals. The first and the last lie beyond the nodes."""

    shares: Floats  # (kinds,)
    shown: Floats  # (kinds, chains, states): the law of what a new run shows
    gap_cm: NDArray[np.float64]
    p1_share: NDArray[np.float64]
    lasting: Floats  # the probability that the kind is not drawn afresh


class Beliefs(NamedTuple):
    """At each node, given its loci and those before. With room for one, only the last is kept."""

    kind: Floats  # (nodes, kinds, blocks, LANES)
    true: Floats  # (nodes, kinds, chains, 1, blocks, states, LANES)
    shown: Floats  # the same; that of the first kind is not used


@lean_helper
def _draw_afresh(
    chains: Chains, runs: Runs, node: int, last: int, here: int, beliefs: Beliefs, kept: Floats
) -> None:
    """From the beliefs at `last` to those `here`, which may be the same."""
    kind, true, shown, kinds = beliefs.kind, beliefs.true, beliefs.shown, len(runs.shares)
    lasting = runs.lasting[node]
    for block in range(kind.shape[2]):
        for k in range(kinds):
            stays, fresh = load(kind, (last, k, block)) * lasting, (1 - lasting) * runs.shares[k]
            # Only the new runs that show what the old ones do may speak for their true state. Else
            # a run would lead from one true state to another without a crossover.
            alike = splat(1.0)
            for chain in range(n_chains(chains)):
                across_both, within = splat(0.0), splat(0.0)
                for state in range(n_states(chains, chain)):
                    belief = load(shown, (last, k, chain, 0, block, state))
                    across_both += belief * runs.shown[k, chain, state]
                    within += belief * belief
                alike *= across_both / within
            store(kept, (0, k), stays / (stays + alike * fresh + FLOOR))
            store(kept, (1, k), stays / (stays + fresh + FLOOR))
        for chain in range(n_chains(chains)):
            for state in range(n_states(chains, chain)):
                mean = splat(0.0)
                for k in range(kinds):
                    belief = load(true, (last, k, chain, 0, block, state))
                    mean += load(kind, (last, k, block)) * belief
                for k in range(kinds):
                    old, new = (last, k, chain, 0, block, state), (here, k, chain, 0, block, state)
                    store(true, new, mean + load(kept, (0, k)) * (load(true, old) - mean))
                    law = runs.shown[k, chain, state]
                    store(shown, new, load(kept, (1, k)) * (load(shown, old) - law) + law)
        for k in range(kinds):
            stays = load(kind, (last, k, block)) * lasting
            store(kind, (here, k, block), stays + (1 - lasting) * runs.shares[k])


@kernel
def filter_runs(
    chains: Chains, markers: Markers, runs: Runs, loci: Indices, node: Indices, beliefs: Beliefs
) -> float:
    """Visit the `loci`, which lie at the rising `node`, and return their log-likelihood.

    The first of the `beliefs` must hold the prior.
    """
    chains, markers, runs, beliefs = pinned(chains), pinned(markers), pinned(runs), pinned(beliefs)
    trial, kinds, kind = new_trial(markers, 1), len(runs.shares), beliefs.kind
    kept, log_likelihood, index, here = new_lanes((2, kinds)), 0.0, 0, 0
    for reached in range(len(runs.gap_cm) - 1):
        last, here = here, reached if len(kind) > 1 else 0
        if reached:
            _draw_afresh(chains, runs, reached, last, here, beliefs, kept)
            for k in range(kinds):
                drift(chains, beliefs.true[here, k], runs.gap_cm[reached], runs.p1_share[reached])
        while index < len(loci) and node[index] == reached:
            for row in range(markers.first_row[loci[index]], markers.first_row[loci[index] + 1]):
                set_own_errors(trial, 0, chains, markers, row)
                for k in range(kinds):
                    seen = beliefs.shown[here, k] if k else beliefs.true[here, 0]
                    predict(trial, 0, chains, markers, row, seen, 0)
                    for block in range(kind.shape[2]):
                        chance = load(trial.predicted, (block,))
                        store(kind, (here, k, block), load(kind, (here, k, block)) * chance)
                    if k == 0 or kinds == 2:  # with more kinds, each shows one state
                        write_messages(trial, 0, chains, markers, row, seen, 0, 0)
                        absorb(chains, markers, row, 0, seen)
                for block in range(kind.shape[2]):
                    chance = splat(0.0)
                    for k in range(kinds):
                        chance += load(kind, (here, k, block))
                    store(trial.predicted, (block,), chance)
                    for k in range(kinds):
                        store(kind, (here, k, block), load(kind, (here, k, block)) / chance + FLOOR)
                log_likelihood += log_product(trial.predicted)
            index += 1
    return log_likelihood


CROSSOVERS, IN_RUNS, ENDS = range(3)
"""The columns of `expect_runs`' counts."""


@lean_helper
def _meet(
    chains: Chains,
    chain: int,
    steps: tuple[np.float32, np.float32],
    before: Floats,
    after: Floats,
    joint: Floats,
) -> tuple[Any, Any]:
    """How well two beliefs of one chain fit across an interval, and its expected crossovers.

    Fills `joint` with the state probabilities at the interval's start.
    """
    states, mass, flow = n_states(chains, chain), splat(0.0), splat(0.0)
    ahead, moved = registers(chains, states), registers(chains, states)
    for state in range(states):
        store(ahead, (state,), load(after, (state,)) / chains.stationary[chain, state])
    jumps = load(chains.operators, (chain, JUMPS)) * steps[0]
    jumps += load(chains.operators, (chain, JUMPS + 1)) * steps[1]
    advance(chains, chain, jumps, ahead, moved)
    for state in range(states):
        flow += load(before, (state,)) * load(moved, (state,))
    advance(chains, chain, across(chains, chain, steps[0], steps[1]), ahead, moved)
    for state in range(states):
        mass += load(before, (state,)) * load(moved, (state,))
    for state in range(states):
        store(joint, (state,), load(before, (state,)) * load(moved, (state,)) / mass)
    return mass, maximum(flow, 0.0) / mass


@kernel
def expect_runs(
    chains: Chains,
    runs: Runs,
    left: Beliefs,
    right: Beliefs,
    present: Floats,
    counts: NDArray[np.float64],
    posterior: Floats,
) -> None:
    """Where two filters meet: in the interval after each node, the kind lasts or is drawn afresh.

    `right` came from the other end, so its last entry is of the second node. Adds to `counts`
    (nodes, 3), and fills `posterior` (chains, nodes, blocks, states, LANES), which must hold zeros.
    """
    chains, runs, left, right = pinned(chains), pinned(runs), pinned(left), pinned(right)
    kinds, nodes, width = len(runs.shares), len(counts), posterior.shape[3]
    mean, joint = new_lanes((n_chains(chains), width)), new_lanes((n_chains(chains), width))
    for node in range(nodes):
        other, lasting = nodes - 1 - node, runs.lasting[node + 1]
        steps = fractions(runs.gap_cm[node + 1], runs.p1_share[node + 1], chains.homologs[1] > 0)
        for block in range(len(present)):
            for chain in range(n_chains(chains)):
                for state in range(n_states(chains, chain)):
                    belief = splat(0.0)
                    for k in range(kinds):
                        share = load(right.kind, (other, k, block))
                        belief += share * load(right.true, (other, k, chain, 0, block, state))
                    store(mean, (chain, state), belief)
            mass, crossovers, in_runs, ends = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            for case in range(2 * kinds):
                k, lasts, count = case // 2, case % 2 == 0, splat(0.0)
                weight = load(left.kind, (node, k, block))
                if lasts:
                    weight *= load(right.kind, (other, k, block)) * (lasting / runs.shares[k])
                else:
                    weight *= 1 - lasting
                for chain in range(n_chains(chains)):
                    after = right.true[other, k, chain, 0, block] if lasts else mean[chain]
                    before = left.true[node, k, chain, 0, block]
                    fit, found = _meet(chains, chain, steps, before, after, joint[chain])
                    weight, count = weight * fit, count + found
                    if lasts and k > 0 and kinds == 2:
                        alike = splat(0.0)
                        for state in range(n_states(chains, chain)):
                            both = load(left.shown, (node, k, chain, 0, block, state))
                            both *= load(right.shown, (other, k, chain, 0, block, state))
                            alike += both / runs.shown[k, chain, state]
                        weight *= alike
                for chain in range(n_chains(chains)):
                    for state in range(n_states(chains, chain)):
                        at = (chain, node, block, state)
                        store(
                            posterior,
                            at,
                            load(posterior, at) + weight * load(joint, (chain, state)),
                        )
                mass, crossovers = mass + weight, crossovers + weight * count
                in_runs += weight * np.float32(k > 0)
                ends += weight * np.float32(k > 0 and not lasts)
            for chain in range(n_chains(chains)):
                for state in range(n_states(chains, chain)):
                    at = (chain, node, block, state)
                    store(posterior, at, load(posterior, at) / mass)
            scale = load(present, (block,)) / mass
            counts[node, CROSSOVERS] += total(crossovers * scale)
            counts[node, IN_RUNS] += total(in_runs * scale)
            counts[node, ENDS] += total(ends * scale)

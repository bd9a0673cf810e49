"""Forward-backward for the homologs that each offspring inherited, on a lattice of loci.

A cross is one Markov chain (exact), or two, one per parent, that see each other through the
markers' *messages*: each marker's likelihood with the other parent's gamete summed out. Between
neighbouring nodes at most one crossover happens, with probability rate x step. Chains are
reversible, so one operator moves both the forward message (divided by the stationary
distribution) and the backward one. Individuals lie in blocks of `LANES` on the last axis, and
each family fills a run of whole blocks.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.jit import helper, kernel, lean_helper
from fastmap_kernels.lanes import LANES, entry, load, maximum, put, splat, store, total
from fastmap_kernels.scalars import whole
from fastmap_kernels.scratch import new_indices, new_lanes, pinned
from fastmap_kernels.transitions import (
    JUMPS,
    STAY,
    Chains,
    across,
    advance,
    dose_of,
    founder_haplotypes,
    n_chains,
    n_states,
    own_pattern,
    registers,
    segregates,
)

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]

WIDEST_STEP_CM = 1.5  # the chains allow one crossover a step
# Added to every normalised message: a product of three then stays clear of denormal numbers.
FLOOR = 1e-11
# From so high a scale, a message can take in this many rows of 1e-9 each within float32.
_SCALE, _ROWS_PER_SCALING = 2.0**56, 4
_LEAST_MASS = 1e-37  # its reciprocal is still finite


BY_CHAIN, BY_DOSAGE, ANY_DOSE = range(3)
"""What says which dose a parent gave: its chain, its dosage alone, or nothing."""


class Markers(NamedTuple):
    """The markers of one group. A locus owns the rows `first_row[locus]:first_row[locus + 1]`."""

    first_row: Indices
    first_block: Indices  # (families + 1,); a family of another stratum has no blocks
    family: Indices  # by block
    present: Floats  # (blocks, LANES): 1 where a lane holds an individual
    evidence: Floats  # (rows, blocks, classes, LANES): P(data | called class)
    phase: Indices  # (rows, families): bit h is the allele on homolog h
    miscall_matrix: Floats  # (rows, true class, called class): the confusion per unit of error rate
    error_rate: NDArray[np.float64]  # (rows,)
    node: Indices  # (loci,)
    messages: Floats  # (chains, rows, blocks, dose, LANES)
    gamete: NDArray[np.int8]  # (rows, families, 2), or no rows if all are `BY_CHAIN`


class Counts(NamedTuple):
    """Sums of expected crossovers."""

    counted: Floats  # (2, blocks, LANES): 1 where each parent's meioses count
    by_interval: NDArray[np.float64]  # (nodes - 1, 2)
    by_individual: Floats  # (blocks, LANES)


class _Pass(NamedTuple):
    """Scratch space. Node n has the rows `rows[first[n]:first[n + 1]]`.

    Those that segregate in the family and the chain at hand are listed likewise in `shown`.
    """

    first: Indices
    rows: Indices
    first_shown: Indices
    shown: Indices  # (rows, 2): the row, and its `own_pattern`
    operators: Floats  # (nodes, LANES): of the interval before each node
    forward: Floats  # (nodes, states, LANES): one block's, times the stationary distribution
    crossovers: Floats  # (nodes, 2, LANES): in the interval after each node


@helper
def new_pass(markers: Markers, posterior: Floats) -> _Pass:
    nodes, width, rows = posterior.shape[1], posterior.shape[3], len(markers.phase)
    return _Pass(
        new_indices((nodes + 2,)),
        new_indices((rows,)),
        new_indices((nodes + 1,)),
        new_indices((rows, 2)),
        new_lanes((nodes,)),
        new_lanes((nodes, width)),
        new_lanes((nodes, 2)),
    )


@lean_helper
def _sort_rows(markers: Markers, fold: Indices, held_out: int, work: _Pass) -> None:
    first = work.first
    for node in range(len(first)):
        first[node] = 0
    for locus in range(len(fold)):
        if fold[locus] != held_out:
            rows = markers.first_row[locus + 1] - markers.first_row[locus]
            first[markers.node[locus] + 2] += rows
    for node in range(2, len(first)):
        first[node] += first[node - 1]
    for locus in range(len(fold)):
        if fold[locus] != held_out:
            for row in range(markers.first_row[locus], markers.first_row[locus + 1]):
                work.rows[first[markers.node[locus] + 1]] = row
                first[markers.node[locus] + 1] += 1


@lean_helper
def pattern_in(markers: Markers, row: int, block: int) -> int:
    return entry(markers.phase, (row, entry(markers.family, (block,))))


@lean_helper
def _list_shown(chains: Chains, markers: Markers, chain: int, family: int, work: _Pass) -> None:
    count = 0
    for node in range(len(work.forward)):
        work.first_shown[node] = count
        for index in range(entry(work.first, (node,)), entry(work.first, (node + 1,))):
            row = entry(work.rows, (index,))
            own = own_pattern(chains, chain, entry(markers.phase, (row, family)))
            work.shown[count, 0], work.shown[count, 1] = row, own
            count += segregates(chains, chain, own)
    work.first_shown[len(work.forward)] = count


@lean_helper
def weigh(
    chains: Chains, messages: Floats, chain: int, own: int, row: int, block: int, held: Floats
) -> None:
    """Multiply the message that is `held` by the row's."""
    for state in range(n_states(chains, chain)):
        message = load(messages, (chain, row, block, dose_of(chains, chain, own, state)))
        store(held, (state,), load(held, (state,)) * message)


@lean_helper
def normalise(chains: Chains, chain: int, held: Floats, to: float) -> None:
    mass = splat(to * _LEAST_MASS)
    for state in range(n_states(chains, chain)):
        mass += load(held, (state,))
    scale = to / mass
    for state in range(n_states(chains, chain)):
        store(held, (state,), load(held, (state,)) * scale + FLOOR * to)


@lean_helper
def _forward(chains: Chains, messages: Floats, chain: int, block: int, work: _Pass) -> None:
    states, forward, shown = n_states(chains, chain), work.forward, work.shown
    before, held, index = registers(chains, states), registers(chains, states), 0
    for state in range(states):
        store(before, (state,), _SCALE)
    for node in range(len(forward)):
        advance(chains, chain, load(work.operators, (node,)), before, held)
        stop = entry(work.first_shown, (node + 1,))
        while index < stop:
            row, own = entry(shown, (index, 0)), entry(shown, (index, 1))
            weigh(chains, messages, chain, own, row, block, held)
            index += 1
            if index & (_ROWS_PER_SCALING - 1) == 0:
                normalise(chains, chain, held, _SCALE)
        for state in range(states):
            store(before, (state,), load(held, (state,)))
            joint = load(held, (state,)) * entry(chains.stationary, (chain, state))
            store(forward, (node, state), joint)


@lean_helper
def _backward(
    chains: Chains,
    messages: Floats,
    chain: int,
    block: int,
    steps: Floats,
    work: _Pass,
    posterior: Floats,
    counts: Counts,
    count: bool,
) -> None:
    """Turn the block's forward messages into state probabilities.

    The sum of forward times backward is the same at all nodes, until either is normalised.
    """
    states, forward, shown = n_states(chains, chain), work.forward, work.shown
    held, moved, flows = registers(chains, states), registers(chains, states), registers(chains, 2)
    last, index = len(forward) - 1, entry(work.first_shown, (len(forward),))
    for state in range(states):
        store(held, (state,), _SCALE)
    scale, rescaled = splat(0.0), True
    for node in range(last, -1, -1):
        if rescaled:
            mass = splat(_LEAST_MASS)
            for state in range(states):
                mass += load(forward, (node, state)) * load(held, (state,))
            scale, rescaled = 1.0 / mass, False
        for state in range(states):
            joint = load(forward, (node, state)) * load(held, (state,))
            store(posterior, (chain, node, block, state), joint * scale)
        if count and node < last:
            for parent in range(2):
                found = load(flows, (parent,)) * scale * entry(steps, (node, parent))
                found *= load(counts.counted, (parent, block))
                store(
                    work.crossovers, (node, parent), load(work.crossovers, (node, parent)) + found
                )
                store(counts.by_individual, (block,), load(counts.by_individual, (block,)) + found)
        stop = entry(work.first_shown, (node,))
        while index > stop:
            if index & (_ROWS_PER_SCALING - 1) == 0:
                normalise(chains, chain, held, _SCALE)
                rescaled = True
            index -= 1
            row, own = entry(shown, (index, 0)), entry(shown, (index, 1))
            weigh(chains, messages, chain, own, row, block, held)
        if count and node > 0 and not founder_haplotypes(chains):
            _weigh_crossovers(chains, chain, held, forward, node - 1, flows)
        advance(chains, chain, load(work.operators, (node,)), held, moved)
        for state in range(states):
            store(held, (state,), load(moved, (state,)))
        if count and node > 0 and founder_haplotypes(chains):  # any number can fall in its step
            _weigh_crossovers(chains, chain, held, forward, node - 1, flows)


@lean_helper
def _weigh_crossovers(
    chains: Chains, chain: int, ahead: Floats, forward: Floats, node: int, flows: Floats
) -> None:
    """The weight of the paths with each parent's crossover after this node, per unit of step."""
    jumped = registers(chains, n_states(chains, chain))
    for parent in range(2):
        flow = splat(0.0)
        if entry(chains.slots, (chain, parent)) < entry(chains.slots, (chain, parent + 1)):
            advance(chains, chain, load(chains.operators, (chain, JUMPS + parent)), ahead, jumped)
            for state in range(n_states(chains, chain)):
                flow += load(forward, (node, state)) * load(jumped, (state,))
        store(flows, (parent,), maximum(flow, 0.0))


@lean_helper
def smooth_without(
    chains: Chains,
    markers: Markers,
    fold: Indices,
    held_out: int,
    steps: Floats,
    work: _Pass,
    posterior: Floats,
    counts: Counts,
    count: bool,
) -> None:
    """`smooth`, within a kernel."""
    _sort_rows(markers, fold, held_out, work)
    for interval in range(len(steps) * count):
        for parent in range(2):
            store(work.crossovers, (interval, parent), 0.0)
    for chain in range(n_chains(chains)):
        store(work.operators, (0,), load(chains.operators, (chain, STAY)))
        for interval in range(len(steps)):
            operator = across(chains, chain, steps[interval, 0], steps[interval, 1])
            store(work.operators, (interval + 1,), operator)
        for block in range(posterior.shape[2]):
            if block == markers.first_block[markers.family[block]]:
                _list_shown(chains, markers, chain, markers.family[block], work)
            _forward(chains, markers.messages, chain, block, work)
            _backward(chains, markers.messages, chain, block, steps, work, posterior, counts, count)
    for interval in range(len(steps) * count):
        for parent in range(2):
            counts.by_interval[interval, parent] += total(load(work.crossovers, (interval, parent)))


@kernel
def smooth(
    chains: Chains,
    markers: Markers,
    fold: Indices,
    held_out: int,
    steps: Floats,
    posterior: Floats,
    counts: Counts,
) -> None:
    """State probabilities at every node, given the loci whose `fold` is not `held_out`.

    `steps` (nodes - 1, 2) are recombination fractions. Fills `posterior` (chains, nodes, blocks,
    states, LANES). With all loci, which is a `held_out` of -1, it also adds to `counts`.
    """
    chains, markers, counts = pinned(chains), pinned(markers), pinned(counts)
    work = new_pass(markers, posterior)
    smooth_without(chains, markers, fold, held_out, steps, work, posterior, counts, held_out < 0)


@lean_helper
def expect_copies(chains: Chains, posterior: Floats, node: int, copies: Floats) -> None:
    """Expected copies of each homolog at a node: `copies` is (homologs, blocks, LANES)."""
    if founder_haplotypes(chains):
        for block in range(copies.shape[1]):
            for founder in range(copies.shape[0]):
                store(copies, (founder, block), 0.0)
            for state in range(n_states(chains, 0)):
                share = load(posterior, (0, node, block, state))
                for haplotype in range(founder_haplotypes(chains)):
                    founder = whole(entry(chains.doses, (0, haplotype, state)))
                    store(copies, (founder, block), load(copies, (founder, block)) + share)
        return
    carried = registers(chains, posterior.shape[3])
    for homolog in range(copies.shape[0]):
        # Of two chains, each has the homologs of one parent.
        chain = whole(n_chains(chains) > 1 and homolog >= chains.homologs[0])
        for state in range(n_states(chains, chain)):
            store(carried, (state,), entry(chains.copies, (chain, state, homolog)))
        for block in range(copies.shape[1]):
            expected = splat(-0.0)
            for state in range(n_states(chains, chain)):
                expected += load(posterior, (chain, node, block, state)) * load(carried, (state,))
            store(copies, (homolog, block), expected)


@kernel
def gather_copies(
    chains: Chains, posterior: Floats, nodes: Indices, first_column: Indices, out: Floats
) -> None:
    """`expect_copies` at each of `nodes`, into `out` (nodes, homologs, individuals).

    Block b has the individuals `first_column[b]:first_column[b + 1]`.
    """
    chains = pinned(chains)
    copies = new_lanes((chains.copies.shape[2], posterior.shape[2]))
    for index in range(len(nodes)):
        expect_copies(chains, posterior, nodes[index], copies)
        for homolog in range(len(copies)):
            for block in range(posterior.shape[2]):
                start, stop = first_column[block], first_column[block + 1]
                if start + LANES <= first_column[-1]:  # the next block overwrites the spare lanes
                    put(out, (index, homolog, start), load(copies, (homolog, block)))
                else:
                    for column in range(start, stop):
                        out[index, homolog, column] = entry(
                            copies, (homolog, block, column - start)
                        )

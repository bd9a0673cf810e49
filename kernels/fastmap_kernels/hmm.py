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
# Blocks go along the lattice together until they have so many states: enough to keep the processor
# busy, and few enough for the forward messages to be in its cache on the way back.
_STATES_TOGETHER = 128


class Markers(NamedTuple):
    """The markers of one group. A locus owns the rows `first_row[locus]:first_row[locus + 1]`."""

    first_row: Indices
    first_block: Indices  # (families + 1,); a family of another stratum has no blocks
    family: Indices  # by block
    present: Floats  # (blocks, LANES): 1 where a lane holds an individual
    evidence: Floats  # (rows, blocks, classes, LANES): P(data | called class)
    phase: Indices  # (rows, families): bit h is the allele on homolog h
    miscall_matrix: Floats  # (rows, true class, called class): the confusion per unit of error rate
    confusion: Floats  # the identity plus the row's error rate times its miscall matrix
    node: Indices  # (loci,)
    messages: Floats  # (chains, rows, blocks, dose, LANES)


class Counts(NamedTuple):
    """Sums of expected crossovers."""

    counted: Floats  # (2, blocks, LANES): 1 where each parent's meioses count
    by_interval: NDArray[np.float64]  # (nodes - 1, 2)
    by_individual: Floats  # (blocks, LANES)


class _Pass(NamedTuple):
    """Node n has the rows `rows[first[n]:first[n + 1]]`."""

    first: Indices
    rows: Indices
    backward: Floats  # (blocks together, states, LANES)


@helper
def new_pass(markers: Markers, posterior: Floats) -> _Pass:
    nodes, width = posterior.shape[1], posterior.shape[3]
    return _Pass(
        new_indices((nodes + 2,)),
        new_indices((len(markers.phase),)),
        new_lanes((_STATES_TOGETHER // width + 1, width)),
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
def weigh(chains: Chains, markers: Markers, chain: int, row: int, block: int, held: Floats) -> None:
    """Multiply the message that is `held` by the row's, and normalise it."""
    own = own_pattern(chains, chain, pattern_in(markers, row, block))
    if not segregates(chains, chain, own):
        return
    mass, messages = splat(0.0), markers.messages
    for state in range(n_states(chains, chain)):
        message = load(messages, (chain, row, block, dose_of(chains, chain, own, state)))
        store(held, (state,), load(held, (state,)) * message)
        mass += load(held, (state,))
    scale = 1.0 / mass
    for state in range(n_states(chains, chain)):
        store(held, (state,), load(held, (state,)) * scale + FLOOR)


@lean_helper
def _forward(
    chains: Chains,
    markers: Markers,
    chain: int,
    blocks: tuple[int, int],
    steps: Floats,
    work: _Pass,
    posterior: Floats,
) -> None:
    states = n_states(chains, chain)
    before, held = registers(chains, states), registers(chains, states)
    for block in range(blocks[0], blocks[1]):
        for state in range(states):
            store(posterior, (chain, 0, block, state), 1.0)
    for node in range(posterior.shape[1]):
        # At the first node, a step of no length from itself.
        last, moves = node - (node > 0), np.float32(node > 0)
        operator = across(chains, chain, steps[last, 0] * moves, steps[last, 1] * moves)
        start, stop = work.first[node], work.first[node + 1]
        for block in range(blocks[0], blocks[1]):
            for state in range(states):
                store(before, (state,), load(posterior, (chain, last, block, state)))
            advance(chains, chain, operator, before, held)
            for index in range(start, stop):
                weigh(chains, markers, chain, entry(work.rows, (index,)), block, held)
            for state in range(states):
                store(posterior, (chain, node, block, state), load(held, (state,)))


@lean_helper
def _backward(
    chains: Chains,
    markers: Markers,
    chain: int,
    blocks: tuple[int, int],
    steps: Floats,
    work: _Pass,
    posterior: Floats,
    counts: Counts,
    count: bool,
) -> None:
    """Turn the forward messages in `posterior` into state probabilities."""
    states, stationary, backward = n_states(chains, chain), chains.stationary, work.backward
    held, moved = registers(chains, states), registers(chains, states)
    for block in range(blocks[1] - blocks[0]):
        for state in range(states):
            store(backward, (block, state), 1.0)
    for node in range(posterior.shape[1] - 1, -1, -1):
        last, start, stop = node - (node > 0), work.first[node], work.first[node + 1]
        operator = across(chains, chain, entry(steps, (last, 0)), entry(steps, (last, 1)))
        for block in range(blocks[0], blocks[1]):
            mass = splat(0.0)
            for state in range(states):
                store(held, (state,), load(backward, (block - blocks[0], state)))
                joint = load(posterior, (chain, node, block, state)) * load(held, (state,))
                store(moved, (state,), joint * stationary[chain, state])
                mass += load(moved, (state,))
            scale = 1.0 / mass
            for state in range(states):
                store(posterior, (chain, node, block, state), load(moved, (state,)) * scale)
            for index in range(start, stop):
                weigh(chains, markers, chain, entry(work.rows, (index,)), block, held)
            advance(chains, chain, operator, held, moved)
            for state in range(states):
                store(backward, (block - blocks[0], state), load(moved, (state,)))
            if count and node > 0:
                if founder_haplotypes(chains):  # in an exact step, any number can have fallen
                    for state in range(states):
                        store(held, (state,), load(moved, (state,)))
                _count(chains, chain, last, block, steps, held, moved, posterior, counts)


@lean_helper
def _count(
    chains: Chains,
    chain: int,
    interval: int,
    block: int,
    steps: Floats,
    held: Floats,
    moved: Floats,
    forward: Floats,
    counts: Counts,
) -> None:
    """Add each parent's crossovers. `moved` is the backward message that was `held`, a step on."""
    states, mass = n_states(chains, chain), splat(0.0)
    before, jumped = registers(chains, states), registers(chains, states)
    for state in range(states):
        share = load(forward, (chain, interval, block, state)) * chains.stationary[chain, state]
        store(before, (state,), share)
        mass += share * load(moved, (state,))
    for parent in range(2):
        if chains.slots[chain, parent] < chains.slots[chain, parent + 1]:
            advance(chains, chain, load(chains.operators, (chain, JUMPS + parent)), held, jumped)
            flow = splat(0.0)
            for state in range(states):
                flow += load(before, (state,)) * load(jumped, (state,))
            count = maximum(flow, 0.0) / mass * load(counts.counted, (parent, block))
            count *= entry(steps, (interval, parent))
            counts.by_interval[interval, parent] += total(count)
            store(counts.by_individual, (block,), load(counts.by_individual, (block,)) + count)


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
    blocks, together = posterior.shape[2], len(work.backward)
    for chain in range(n_chains(chains)):
        for start in range(0, blocks, together):
            run = (start, start + together if start + together < blocks else blocks)
            _forward(chains, markers, chain, run, steps, work, posterior)
            _backward(chains, markers, chain, run, steps, work, posterior, counts, count)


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
    for homolog in range(copies.shape[0]):
        # Of two chains, each has the homologs of one parent.
        chain = whole(n_chains(chains) > 1 and homolog >= chains.homologs[0])
        for block in range(copies.shape[1]):
            expected = splat(0.0)
            for state in range(n_states(chains, chain)):
                share = load(posterior, (chain, node, block, state))
                expected += share * entry(chains.copies, (chain, state, homolog))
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

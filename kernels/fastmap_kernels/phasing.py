"""A filter along a marker order: it phases markers as it meets them, and scores the order."""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.emission import (
    Trial,
    log_product,
    new_trial,
    predict,
    set_errors,
    write_messages,
)
from fastmap_kernels.grids import fractions
from fastmap_kernels.hmm import WIDEST_STEP_CM, Floats, Indices, Markers, weigh
from fastmap_kernels.jit import kernel, lean_helper
from fastmap_kernels.lanes import load, store
from fastmap_kernels.patterns import Guide, choose_pattern, new_regressors, set_anchor
from fastmap_kernels.scalars import whole
from fastmap_kernels.scratch import pinned
from fastmap_kernels.transitions import Chains, across, advance, n_chains, n_states, registers

MESSAGES, BELIEF, SCORE, PHASE = range(4)
"""What a filter can be asked for. The last two give the first two as well."""


@lean_helper
def drift(chains: Chains, belief: Floats, gap_cm: float, p1_share: float) -> None:
    """Carry the belief across a gap."""
    repeats = whole(np.ceil(gap_cm / WIDEST_STEP_CM))
    first, second = fractions(gap_cm / repeats, p1_share, chains.homologs[1] > 0)
    held, moved = registers(chains, belief.shape[3]), registers(chains, belief.shape[3])
    for chain in range(n_chains(chains)):
        operator, states = across(chains, chain, first, second), n_states(chains, chain)
        for block in range(belief.shape[2]):
            for state in range(states):
                share = load(belief, (chain, 0, block, state))
                store(held, (state,), share * (np.float32(1) / chains.stationary[chain, state]))
            for _ in range(repeats):
                advance(chains, chain, operator, held, moved)
                for state in range(states):
                    store(held, (state,), load(moved, (state,)))
            for state in range(states):
                share = load(held, (state,)) * chains.stationary[chain, state]
                store(belief, (chain, 0, block, state), share)


@lean_helper
def absorb(
    trial: Trial,
    slot: int,
    chains: Chains,
    markers: Markers,
    row: int,
    belief: Floats,
    update: bool,
) -> None:
    """Write the row's messages, under the slot's errors, and `update` the belief by them."""
    write_messages(trial, slot, chains, markers, row, belief, 0)
    for chain in range(n_chains(chains) * update):
        for block in range(belief.shape[2]):
            weigh(chains, markers, chain, row, block, belief[chain, 0, block])


@kernel
def filter_along(
    chains: Chains,
    markers: Markers,
    guide: Guide,
    loci: Indices,
    position: NDArray[np.float64],
    p1_share: NDArray[np.float64],
    start_cm: float,
    wanted: int,
    belief: Floats,
) -> float:
    """Visit `loci` in turn from `start_cm`, and write each row's messages.

    `belief` (chains, 1, blocks, states, LANES) is the filter's state. With two chains it is kept
    as a product, which approximates. Returns the log-likelihood, if the `SCORE` is `wanted`.
    """
    chains, markers, guide = pinned(chains), pinned(markers), pinned(guide)
    trial, fit = new_trial(markers, 1), new_regressors(chains, 1, belief.shape[2])
    log_likelihood, at = 0.0, start_cm
    carried = wanted != MESSAGES or n_chains(chains) > 1  # a lone chain's messages need no belief
    for locus in loci:
        gap, at = abs(position[locus] - at), position[locus]
        if gap > 0 and carried:
            drift(chains, belief, gap, p1_share[locus])
        for row in range(markers.first_row[locus], markers.first_row[locus + 1]):
            set_errors(trial, 0, chains, markers, row, markers.confusion[row])
            if wanted == PHASE:
                set_anchor(fit, 0, chains, belief, 0, markers.present)
                markers.phase[row, 0], _ = choose_pattern(
                    fit, 0, chains, markers, guide, row, trial, 0, belief, 0, -1, False
                )
            if wanted == SCORE:
                predict(trial, 0, chains, markers, row, belief, 0)
                log_likelihood += log_product(trial.predicted)
            absorb(trial, 0, chains, markers, row, belief, carried)
    return log_likelihood

"""A filter along a marker order: it phases markers as it meets them, and scores the order."""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.emission import (
    log_product,
    new_trial,
    predict,
    set_own_errors,
    write_messages,
)
from fastmap_kernels.grids import fractions
from fastmap_kernels.hmm import (
    WIDEST_STEP_CM,
    Floats,
    Indices,
    Markers,
    normalise,
    pattern_in,
    weigh,
)
from fastmap_kernels.jit import kernel, lean_helper
from fastmap_kernels.lanes import entry, load, store
from fastmap_kernels.patterns import Guide, best_pattern, lone_pattern, new_regressors, set_anchor
from fastmap_kernels.scalars import whole
from fastmap_kernels.scratch import pinned
from fastmap_kernels.transitions import (
    Chains,
    across,
    advance,
    n_chains,
    n_states,
    own_pattern,
    registers,
    segregates,
)

MESSAGES, BELIEF, SCORE, PHASE = range(4)
"""What a filter can be asked for. The last two give the belief as well."""


@lean_helper
def drift(chains: Chains, belief: Floats, gap_cm: float, p1_share: float) -> None:
    """Carry the belief across a gap."""
    repeats = whole(np.ceil(gap_cm / WIDEST_STEP_CM))
    first, second = fractions(gap_cm / repeats, p1_share, chains.homologs[1] > 0)
    held, moved = registers(chains, belief.shape[3]), registers(chains, belief.shape[3])
    rarity = registers(chains, belief.shape[3])
    for chain in range(n_chains(chains)):
        operator, states = across(chains, chain, first, second), n_states(chains, chain)
        for state in range(states):
            store(rarity, (state,), np.float32(1) / entry(chains.stationary, (chain, state)))
        for block in range(belief.shape[2]):
            for state in range(states):
                share = load(belief, (chain, 0, block, state))
                store(held, (state,), share * load(rarity, (state,)))
            for _ in range(repeats):
                advance(chains, chain, operator, held, moved)
                for state in range(states):
                    store(held, (state,), load(moved, (state,)))
            for state in range(states):
                share = load(held, (state,)) * entry(chains.stationary, (chain, state))
                store(belief, (chain, 0, block, state), share)


@lean_helper
def absorb(chains: Chains, markers: Markers, row: int, written: int, belief: Floats) -> None:
    """Update the belief by a row's messages, which were `written` into that row of `markers`."""
    held = registers(chains, belief.shape[3])
    for chain in range(n_chains(chains)):
        for block in range(belief.shape[2]):
            own = own_pattern(chains, chain, pattern_in(markers, row, block))
            if segregates(chains, chain, own):
                for state in range(n_states(chains, chain)):
                    store(held, (state,), load(belief, (chain, 0, block, state)))
                weigh(chains, markers.messages, chain, own, written, block, held)
                normalise(chains, chain, held, 1.0)
                for state in range(n_states(chains, chain)):
                    store(belief, (chain, 0, block, state), load(held, (state,)))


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
    """Visit `loci` in turn from `start_cm`.

    `belief` (chains, 1, blocks, states, LANES) is the filter's state. With two chains it is kept
    as a product, which approximates. Returns the log-likelihood, if the `SCORE` is `wanted`.
    """
    chains, markers, guide = pinned(chains), pinned(markers), pinned(guide)
    trial, fit = new_trial(markers, 1), new_regressors(chains, 1, markers.present)
    log_likelihood, at = 0.0, start_cm
    carried = wanted != MESSAGES or n_chains(chains) > 1  # a lone chain's messages need no belief
    for locus in loci:
        gap, at = abs(position[locus] - at), position[locus]
        if gap > 0 and carried:
            drift(chains, belief, gap, p1_share[locus])
        for row in range(markers.first_row[locus], markers.first_row[locus + 1]):
            set_own_errors(trial, 0, chains, markers, row)
            if wanted == PHASE:
                set_anchor(fit, 0, chains, belief, 0, markers.present)
                pattern = lone_pattern(fit, 0, chains, guide, row)
                if pattern < 0:
                    pattern, _ = best_pattern(
                        fit, chains, markers, guide, row, trial, 0, belief, 0, -1
                    )
                markers.phase[row, 0] = pattern
            if wanted == SCORE:
                predict(trial, 0, chains, markers, row, belief, 0)
                log_likelihood += log_product(trial.predicted)
            into = row if wanted == MESSAGES else 0  # one row of scratch stays in the cache
            write_messages(trial, 0, chains, markers, row, belief, 0, into)
            if carried:
                absorb(chains, markers, row, into, belief)
    return log_likelihood

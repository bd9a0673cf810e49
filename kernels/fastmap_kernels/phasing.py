"""A filter along a marker order: it phases markers as it meets them, and scores the order."""

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.aligned import aligned_run
from fastmap_kernels.emission import (
    log_predictive,
    new_trial,
    set_errors,
    set_pattern,
    write_messages,
)
from fastmap_kernels.grids import set_step
from fastmap_kernels.hmm import FLOOR, WIDEST_STEP_CM, Chains, Floats, Indices, Markers, advance
from fastmap_kernels.jit import kernel, lean_helper
from fastmap_kernels.lanes import LANES, load, splat, store
from fastmap_kernels.patterns import choose_pattern, new_regressors, set_anchor


@lean_helper
def _drift(chains: Chains, belief: Floats, step: Floats, repeats: int, work: Floats) -> None:
    for chain in range(belief.shape[0]):
        stationary = chains.stationary[chain]
        for block in range(belief.shape[2]):
            for state in range(chains.states[chain]):
                store(work, (0, state), load(belief, (chain, 0, block, state)) / stationary[state])
            for repeat in range(repeats):
                advance(chains, chain, work[repeat & 1], work[1 - (repeat & 1)], step)
            for state in range(chains.states[chain]):
                moved = load(work, (repeats & 1, state)) * stationary[state]
                store(belief, (chain, 0, block, state), moved)


@lean_helper
def _absorb(chains: Chains, belief: Floats, markers: Markers, row: int) -> None:
    for chain in range(belief.shape[0]):
        for block in range(belief.shape[2]):
            current = belief[chain, 0, block]
            mass = splat(0.0)
            for state in range(chains.states[chain]):
                message = load(
                    markers.messages, (chain, block, row, markers.doses[chain, row, state])
                )
                store(current, (state,), load(current, (state,)) * message)
                mass += load(current, (state,))
            scale = 1.0 / mass
            for state in range(chains.states[chain]):
                store(current, (state,), load(current, (state,)) * scale + FLOOR)


@kernel
def filter_along(
    chains: Chains,
    markers: Markers,
    loci: Indices,
    position: NDArray[np.float64],
    p1_share: NDArray[np.float64],
    start_cm: float,
    present: Floats,
    rephase: bool,
    belief: Floats,
) -> float:
    """Visit `loci` in turn, from `start_cm`, and return their log-likelihood.

    `belief` (chains, 1, blocks, states, LANES) is the filter's state, and is updated. Writes each
    row's messages and, with `rephase`, its phase. With two chains the belief is kept as a
    product, which approximates.
    """
    trial = new_trial(chains, markers, 1)
    fit = new_regressors(chains, 1, belief.shape[2])
    work = aligned_run(2 * belief.shape[3] * LANES).reshape(2, belief.shape[3], LANES)
    only = belief.shape[1] - 1  # 0, but a literal would make Numba compile each helper once more
    step, log_likelihood, at = np.empty((2,), np.float32), 0.0, start_cm
    for locus in loci:
        gap, at = abs(position[locus] - at), position[locus]
        if gap > 0:
            repeats = int(np.ceil(gap / WIDEST_STEP_CM))
            set_step(gap / repeats, p1_share[locus], chains.homologs[1] > 0, step)
            _drift(chains, belief, step, repeats, work)
        for row in range(markers.first_row[locus], markers.first_row[locus + 1]):
            set_errors(trial, only, markers.evidence[row], markers.confusion[row])
            if rephase:
                set_anchor(fit, only, chains, belief, only, present)
                markers.phase[row], _ = choose_pattern(
                    fit, only, chains, markers, row, trial, only, belief, only, present, only - 1
                )
            set_pattern(trial, only, chains, markers.phase[row])
            log_likelihood += log_predictive(trial, only, markers.evidence[row], belief, only)
            write_messages(trial, only, belief, only, markers, row)
            _absorb(chains, belief, markers, row)
    return log_likelihood

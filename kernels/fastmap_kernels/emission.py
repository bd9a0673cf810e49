"""What a marker's calls say about the hidden states, and the reverse."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.hmm import BY_CHAIN, BY_DOSAGE, FLOOR, Floats, Markers, pattern_in
from fastmap_kernels.jit import helper, kernel, lean_helper
from fastmap_kernels.lanes import (
    AT_ONCE,
    LANES,
    entry,
    exponent,
    half_products,
    half_totals,
    load,
    log,
    lower,
    mantissa,
    maximum,
    splat,
    store,
    total,
    upper,
)
from fastmap_kernels.scalars import smaller
from fastmap_kernels.scratch import in_lanes, new_floats, new_lanes
from fastmap_kernels.transitions import (
    Chains,
    dose_of,
    founder_haplotypes,
    n_chains,
    n_classes,
    n_doses,
    n_states,
    own_pattern,
    registers,
    segregates,
)

RATES = 7
"""The number of error rates that a marker can have."""
RATE_PAIRS = AT_ONCE // 2
"""`log_products` takes the rates in so many vectors, with one in each half."""
# From so high a start, eight probabilities of 1e-9 still multiply within float32.
_START_POWER, _BLOCKS_PER_RESCALING = 120, 8
# With 32 probabilities a lane, only a rate that is far too low for the calls can reach 0.
_BLOCKS_BY_RATE = 16
_START = np.float32(2.0**_START_POWER)
_LOG_2 = 0.6931471805599453
MENDELIAN_OFFSPRING = 20.0
"""Among several families, one's ratios are Mendel's until it has about this many offspring."""


class Trial(NamedTuple):
    """Scratch space for rows under trial, each in a slot with one error model."""

    likelihood: Floats  # (slots, blocks, true class, LANES)
    predicted: Floats  # (blocks, LANES): P(data)
    confusion: Floats  # (true class, called class)


@helper
def new_trial(markers: Markers, slots: int) -> Trial:
    blocks, classes = markers.evidence.shape[1], markers.evidence.shape[2]
    likelihood = new_lanes((slots, blocks, classes))
    return Trial(likelihood, new_lanes((blocks,)), new_floats((classes, classes)))


@kernel
def expand_calls(
    calls: NDArray[np.int8],
    channel: Floats,
    evidence: Floats,
    centred: Floats,
    moments: NDArray[np.float64],
) -> None:
    """Fill `Markers.evidence`, and the fields of `Guide` that follow from hard calls.

    Spare lanes count as missing. `channel` (blocks, class, call, LANES) is each individual's own
    chance of miscalling.
    """
    rows, individuals = calls.shape
    blocks, classes = evidence.shape[1], evidence.shape[2]
    padded = new_floats((blocks * LANES,))
    for column in range(len(padded)):
        padded[column] = -1
    by_block, is_call = in_lanes(padded), new_lanes((classes,))
    for row in range(rows):
        for column in range(individuals):
            padded[column] = calls[row, column]
        lacking, sums, squares = splat(0.0), splat(0.0), splat(0.0)
        for block in range(blocks):
            value = load(by_block, (block,))
            dosage = maximum(value, 0.0)
            lacking += dosage - value
            sums += dosage
            squares += dosage * dosage
        called = len(padded) - np.float64(total(lacking))
        first, second = np.float64(total(sums)), np.float64(total(squares))
        mean = first / (called or 1)
        moments[row, 0] = called / individuals
        moments[row, 1] = mean
        moments[row, 2] = second - first * mean
        for block in range(blocks):
            value = load(by_block, (block,))
            missing = maximum(0.0 - value, 0.0)
            store(centred, (row, block), (value - mean) * (1.0 - missing))
            for call in range(classes):
                store(is_call, (call,), maximum(1.0 - (value - call) * (value - call), 0.0))
            for true in range(classes):
                chance = missing
                for call in range(classes):
                    chance += load(is_call, (call,)) * load(channel, (block, true, call))
                store(evidence, (row, block, true), chance)


@lean_helper
def set_errors(
    trial: Trial, slot: int, chains: Chains, markers: Markers, row: int, confusion: Floats
) -> None:
    """P(data | true class) for one row's evidence under a confusion matrix."""
    evidence = markers.evidence
    classes = n_classes(chains, evidence)
    seen = registers(chains, classes)
    for block in range(evidence.shape[1]):
        for called in range(classes):
            store(seen, (called,), load(evidence, (row, block, called)))
        for true in range(classes):
            value = splat(-0.0)
            for called in range(classes):
                value += load(seen, (called,)) * entry(confusion, (true, called))
            store(trial.likelihood, (slot, block, true), value)


@lean_helper
def set_rate(trial: Trial, slot: int, chains: Chains, markers: Markers, row: int) -> None:
    """Turn a slot that was set for the row's miscall matrix into one for its error rate."""
    rate = np.float32(markers.error_rate[row])
    for block in range(markers.evidence.shape[1]):
        for true in range(n_classes(chains, markers.evidence)):
            miscalled = load(trial.likelihood, (slot, block, true)) * rate
            store(
                trial.likelihood,
                (slot, block, true),
                load(markers.evidence, (row, block, true)) + miscalled,
            )


@lean_helper
def set_own_errors(trial: Trial, slot: int, chains: Chains, markers: Markers, row: int) -> None:
    """The same as `set_errors`, under the row's own rate and miscall matrix."""
    classes, rate = n_classes(chains, markers.evidence), markers.error_rate[row]
    for true in range(classes):
        for called in range(classes):
            miscalled = rate * entry(markers.miscall_matrix, (row, true, called))
            trial.confusion[true, called] = miscalled + (true == called)
    set_errors(trial, slot, chains, markers, row, trial.confusion)


@lean_helper
def _weigh_doses(
    chains: Chains, chain: int, pattern: int, posterior: Floats, node: int, block: int, out: Floats
) -> None:
    """The probability of each dose that one chain adds. That of the usual one is what is left."""
    own, left = own_pattern(chains, chain, pattern), splat(1.0)
    if founder_haplotypes(chains):
        for dose in range(n_doses(chains)):
            store(out, (dose,), 0.0)
        for state in range(n_states(chains, 0)):
            dose = dose_of(chains, 0, own, state)
            store(out, (dose,), load(out, (dose,)) + load(posterior, (0, node, block, state)))
        return
    starts, states, index = chains.dose_starts, chains.by_dose, 0
    for dose in range(n_doses(chains)):
        weight, stop = splat(0.0), entry(starts, (chain, own, dose + 1))
        while index < stop:
            weight += load(posterior, (chain, node, block, entry(states, (chain, own, index))))
            index += 1
        store(out, (dose,), weight)
        left -= weight
    left, usual = maximum(left, 0.0), entry(chains.usual_dose, (chain, own))
    for dose in range(n_doses(chains)):
        store(out, (dose,), left if dose == usual else load(out, (dose,)))


@lean_helper
def _weigh_dosages(
    chains: Chains, pattern: int, posterior: Floats, node: int, block: int, out: Floats
) -> None:
    """The probability of each dosage: `out` is (classes, LANES)."""
    doses, classes = n_doses(chains), len(out)
    firsts, seconds = registers(chains, doses), registers(chains, doses)
    for dosage in range(classes):
        store(out, (dosage,), 0.0)
    if n_chains(chains) == 1:
        _weigh_doses(chains, 0, pattern, posterior, node, block, out)
        return
    _weigh_doses(chains, 0, pattern, posterior, node, block, firsts)
    _weigh_doses(chains, 1, pattern, posterior, node, block, seconds)
    for second in range(doses):
        for first in range(doses):
            if first + second < classes:
                weight = load(firsts, (first,)) * load(seconds, (second,))
                store(out, (first + second,), load(out, (first + second,)) + weight)


@lean_helper
def predict_block(
    trial: Trial,
    slot: int,
    chains: Chains,
    markers: Markers,
    row: int,
    pattern: int,
    posterior: Floats,
    node: int,
    block: int,
) -> tuple[Any, Any]:
    """The evidence and the slot's likelihood, averaged over each one's dosage at this node."""
    evidence, likelihood = markers.evidence, trial.likelihood
    # The floor keeps the square of the first from being denormal. Unlike 0, -0 need not be added.
    plain, confused = splat(FLOOR), splat(-0.0)
    if n_chains(chains) == 1:
        own = own_pattern(chains, 0, pattern)
        for state in range(n_states(chains, 0)):
            weight, dose = load(posterior, (0, node, block, state)), dose_of(chains, 0, own, state)
            plain += weight * load(evidence, (row, block, dose))
            confused += weight * load(likelihood, (slot, block, dose))
    else:
        dosages = registers(chains, n_classes(chains, evidence))
        _weigh_dosages(chains, pattern, posterior, node, block, dosages)
        for dosage in range(len(dosages)):
            plain += load(dosages, (dosage,)) * load(evidence, (row, block, dosage))
            confused += load(dosages, (dosage,)) * load(likelihood, (slot, block, dosage))
    return plain, confused


@lean_helper
def predict(
    trial: Trial,
    slot: int,
    chains: Chains,
    markers: Markers,
    row: int,
    posterior: Floats,
    node: int,
) -> None:
    """Fill `trial.predicted` with the slot's likelihood at this node, under the row's phase."""
    for block in range(len(trial.predicted)):
        pattern = pattern_in(markers, row, block)
        _, chance = predict_block(
            trial, slot, chains, markers, row, pattern, posterior, node, block
        )
        store(trial.predicted, (block,), chance)


@lean_helper
def log_product(predicted: Floats) -> float:
    """The sum of the logarithms."""
    powers, product, blocks = splat(0.0), splat(_START), len(predicted)
    for start in range(0, blocks, _BLOCKS_PER_RESCALING):
        product = mantissa(product, _START)
        for block in range(start, smaller(start + _BLOCKS_PER_RESCALING, blocks)):
            product *= load(predicted, (block,))
        powers += exponent(product) - _START_POWER
    return np.float64(total(powers * _LOG_2 + log(mantissa(product, 1.0))))


@lean_helper
def _rescale(product: Floats, powers: Floats, to: np.float32) -> None:
    for pair in range(RATE_PAIRS):
        power = exponent(load(product, (pair,))) - _START_POWER
        store(powers, (pair,), load(powers, (pair,)) + power)
        store(product, (pair,), mantissa(load(product, (pair,)), to))


@lean_helper
def log_products(
    trial: Trial,
    slot: int,
    chains: Chains,
    markers: Markers,
    row: int,
    posterior: Floats,
    node: int,
    segregating: bool,
    rates: Floats,
) -> Any:
    """The log-likelihood at each of the `rates` (RATE_PAIRS, LANES), in both halves of a vector.

    It is of the families in which the row is `segregating`, or is not; a lone one always counts
    as the first. The slot must be set for the row's miscall matrix.
    """
    powers, product = registers(chains, RATE_PAIRS), registers(chains, RATE_PAIRS)
    for pair in range(RATE_PAIRS):
        store(powers, (pair,), 0.0)
        store(product, (pair,), _START)
    families, first_block, room = markers.phase.shape[1], markers.first_block, _BLOCKS_BY_RATE
    for family in range(families):
        pattern, varies = entry(markers.phase, (row, family)), families == 1
        for chain in range(n_chains(chains)):
            varies = varies or segregates(chains, chain, own_pattern(chains, chain, pattern))
        if varies != segregating:
            continue
        for block in range(entry(first_block, (family,)), entry(first_block, (family + 1,))):
            if room == 0:
                _rescale(product, powers, _START)
                room = _BLOCKS_BY_RATE
            room -= 1
            plain, slope = predict_block(
                trial, slot, chains, markers, row, pattern, posterior, node, block
            )
            # The product of two individuals' chances is a quadratic in the rate.
            constant, square = lower(plain) * upper(plain), lower(slope) * upper(slope)
            linear = lower(plain) * upper(slope) + lower(slope) * upper(plain)
            for pair in range(RATE_PAIRS):
                rate = load(rates, (pair,))
                chance = (square * rate + linear) * rate + constant
                store(product, (pair,), load(product, (pair,)) * chance)
    _rescale(product, powers, np.float32(1))
    return half_totals(powers) * _LOG_2 + log(half_products(product))


@lean_helper
def _forget_phase(
    chains: Chains, chain: int, markers: Markers, row: int, block: int, doses: Floats
) -> None:
    """Overwrite the probabilities of a parent's `doses`, unless its chain gives them."""
    known = entry(markers.gamete, (row, entry(markers.family, (block,)), chain))
    if known != BY_CHAIN:
        own = own_pattern(chains, chain, pattern_in(markers, row, block))
        for dose in range(n_doses(chains)):
            share = entry(chains.dose_shares, (chain, own, dose))
            store(doses, (dose,), share if known == BY_DOSAGE else np.float32(1 / n_doses(chains)))


@lean_helper
def _unknown_gamete(markers: Markers, row: int, block: int) -> bool:
    family, gamete = entry(markers.family, (block,)), markers.gamete
    return entry(gamete, (row, family, 0)) + entry(gamete, (row, family, 1)) != BY_CHAIN


@lean_helper
def write_messages(
    trial: Trial,
    slot: int,
    chains: Chains,
    markers: Markers,
    row: int,
    posterior: Floats,
    node: int,
    into: int,
) -> None:
    """Write the row's messages `into` a row of `markers`. `posterior` must not have seen it."""
    doses, classes = n_doses(chains), n_classes(chains, markers.evidence)
    others = registers(chains, doses)
    for chain in range(n_chains(chains)):
        for block in range(posterior.shape[2]):
            if n_chains(chains) > 1:
                pattern = pattern_in(markers, row, block)
                if not segregates(chains, chain, own_pattern(chains, chain, pattern)):
                    continue  # that message is never read
                _weigh_doses(chains, 1 - chain, pattern, posterior, node, block, others)
                if len(markers.gamete):
                    _forget_phase(chains, 1 - chain, markers, row, block, others)
            for dose in range(doses):
                message = load(trial.likelihood, (slot, block, dose))
                if n_chains(chains) > 1:
                    message *= load(others, (0,))
                    for other in range(1, doses):
                        if dose + other < classes:
                            chance = load(trial.likelihood, (slot, block, dose + other))
                            message += load(others, (other,)) * chance
                elif len(markers.gamete) and _unknown_gamete(markers, row, block):
                    # Two diploids share a chain. Either homolog of one can give a heterozygote.
                    message = maximum(message, load(trial.likelihood, (slot, block, 1)))
                store(markers.messages, (chain, into, block, dose), message)


@lean_helper
def predict_dosages(
    chains: Chains, markers: Markers, row: int, posterior: Floats, node: int, dosages: Floats
) -> None:
    """Fill `dosages` (blocks, classes, LANES) with each individual's probabilities at this node."""
    found = registers(chains, n_classes(chains, markers.evidence))
    for block in range(len(dosages)):
        pattern = pattern_in(markers, row, block)
        _weigh_dosages(chains, pattern, posterior, node, block, found)
        for dosage in range(len(found)):
            store(dosages, (block, dosage), load(found, (dosage,)))


@lean_helper
def _mendelian_share(chains: Chains, pattern: int, dosage: int) -> np.float32:
    first, second = (
        own_pattern(chains, 0, pattern),
        own_pattern(chains, 1, pattern),
    )
    share, shares = np.float32(0), chains.dose_shares
    for dose in range(n_doses(chains)):
        if 0 <= dosage - dose < n_doses(chains):
            share += shares[0, first, dose] * shares[1, second, dosage - dose]
    return share


@lean_helper
def log_unlinked(
    trial: Trial, slot: int, chains: Chains, markers: Markers, row: int, dosages: Floats
) -> float:
    """Log probability of the row's data, were each individual's `dosages` its family's average."""
    families, classes = markers.phase.shape[1], n_classes(chains, markers.evidence)
    prior, shares = (
        np.float32(MENDELIAN_OFFSPRING if families > 1 else 0),
        registers(chains, classes),
    )
    for family in range(families):
        start, stop = markers.first_block[family], markers.first_block[family + 1]
        individuals = splat(0.0)
        for true in range(classes):
            store(shares, (true,), 0.0)
        for block in range(start, stop):
            present = load(markers.present, (block,))
            individuals += present
            for true in range(classes):
                store(
                    shares, (true,), load(shares, (true,)) + load(dosages, (block, true)) * present
                )
        size = total(individuals) + prior
        for true in range(classes):
            share = total(load(shares, (true,)))
            if families > 1:
                share += prior * _mendelian_share(chains, markers.phase[row, family], true)
            store(shares, (true,), share / size)
        for block in range(start, stop):
            chance = splat(0.0)
            for true in range(classes):
                chance += load(trial.likelihood, (slot, block, true)) * load(shares, (true,))
            store(trial.predicted, (block,), chance)
    return log_product(trial.predicted)


@lean_helper
def count_confusions(
    trial: Trial,
    slot: int,
    chains: Chains,
    markers: Markers,
    row: int,
    dosages: Floats,
    counts: Floats,
) -> None:
    """Expected `counts[row]` (true class, called class) over the calls that are not missing."""
    evidence, classes = markers.evidence, n_classes(chains, markers.evidence)
    sums = registers(chains, classes)
    for block in range(len(dosages)):
        observed, probability = splat(0.0), splat(0.0)
        for true in range(classes):
            observed += 1.0 - load(evidence, (row, block, true))
            probability += load(dosages, (block, true)) * load(
                trial.likelihood, (slot, block, true)
            )
        store(trial.predicted, (block,), observed / ((observed + 1e-6) * probability))
    for true in range(counts.shape[1]):
        for called in range(classes):
            store(sums, (called,), 0.0)
        for block in range(len(dosages)):
            share = load(dosages, (block, true)) * load(trial.predicted, (block,))
            for called in range(classes):
                seen = share * load(evidence, (row, block, called))
                store(sums, (called,), load(sums, (called,)) + seen)
        for called in range(classes):
            miscalled = markers.error_rate[row] * entry(markers.miscall_matrix, (row, true, called))
            confusion = miscalled + (true == called)
            counts[row, true, called] = total(load(sums, (called,))) * confusion

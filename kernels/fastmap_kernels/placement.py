"""Place and phase markers against a posterior that was computed without them.

One call of `place_folds` can be a whole sweep. Its `Steps` can also be taken singly, so that the
strata's scores are added before a place is chosen.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.emission import (
    RATES,
    Trial,
    average_over,
    count_confusions,
    log_products,
    log_unlinked,
    new_trial,
    predict_dosages,
    predict_some,
    set_errors,
    set_rate,
    write_messages,
)
from fastmap_kernels.grids import Lattice, fill_log_density
from fastmap_kernels.hmm import Counts, Floats, Indices, Markers, new_pass, smooth_without
from fastmap_kernels.jit import helper, kernel, lean_helper
from fastmap_kernels.lanes import (
    exp,
    highest,
    lane,
    load,
    log,
    splat,
    store,
    total,
)
from fastmap_kernels.patterns import Guide, best_anchor, choose_pattern, new_regressors, set_anchor
from fastmap_kernels.scalars import whole
from fastmap_kernels.scratch import new_doubles, new_indices, new_lanes, pinned
from fastmap_kernels.transitions import Chains

Doubles = NDArray[np.float64]


class Steps(NamedTuple):
    """What to do for each fold, in this order."""

    smooth: bool = False  # compute the posterior without it
    phase: bool = False  # of a single family
    jump: bool = False  # while phasing, also try the node that explains the calls best
    profile: bool = False  # from its node outward, as far as it matters
    add_profile: bool = False  # or over the nodes that another stratum has profiled
    choose: bool = False
    enter: bool = False


class Folds(NamedTuple):
    """The loci whose `fold` is each of `turns` are placed in turn."""

    fold: Indices  # by locus
    turns: Indices
    kept: NDArray[np.bool_]  # these keep their nodes
    draws: Doubles  # uniform numbers; a negative one takes the most probable node


class Prior(NamedTuple):
    """Of a place: a density of `floor` per cM, and of `markers` in all around the other loci."""

    others: Indices  # their nodes; if empty, they are the loci of the other folds
    trust: Doubles  # their weights
    markers: float
    floor: float
    spacings: float  # one marker makes another likely over so many mean spacings
    shortest_cm: float  # a group counts as no shorter


class RateMixture(NamedTuple):
    """The errors that a marker can have."""

    table: Floats  # (2, LANES): the rising rates, and the logarithms of their shares
    weight: float  # scales every log-likelihood, where individuals are repeated
    dip: float  # a profile is followed until it has fallen by so many nats
    confusion: Floats  # phases are compared under it: a marker's own may suit a wrong one


class Placements(NamedTuple):
    """Each locus's posterior position."""

    mean: Doubles  # cM
    variance: Doubles
    log_evidence: Doubles  # the likelihood, summed over the nodes under their prior
    profile: Floats  # (loci, or 1 of scratch; nodes): the log-likelihood
    reach: Indices  # (loci, 2): the first and the last node that it has


class Miscalls(NamedTuple):
    """What each row's calls say of its errors, at its node."""

    log_likelihood: Doubles  # (rows, rates)
    rate: Doubles  # (rows,): the posterior mean
    unlinked: Doubles  # (rows,): the log-likelihood if every individual were the average one
    counts: Floats  # (rows, true class, called class)
    dosages: Floats  # (rows, blocks, classes, LANES), as predicted; or one row of scratch


@helper
def _phase(
    trial: Trial,
    chains: Chains,
    markers: Markers,
    guide: Guide,
    folds: Folds,
    turn: int,
    posterior: Floats,
    lattice: Lattice,
    confusion: Floats,
    jump: bool,
) -> None:
    """Give each locus its best phase and, with `jump`, a node to start from. A new one's is -1."""
    fit = new_regressors(chains, len(lattice.anchors), posterior.shape[2])
    proposed = new_indices((2, len(trial.likelihood)))
    for anchor in range(len(lattice.anchors)):
        set_anchor(fit, anchor, chains, posterior, lattice.anchors[anchor], markers.present)
    for locus in range(len(folds.fold)):
        if folds.fold[locus] != turn:
            continue
        first_row, current = markers.first_row[locus], markers.node[locus]
        rows = markers.first_row[locus + 1] - first_row
        for slot in range(rows):
            set_errors(trial, slot, chains, markers, first_row + slot, confusion)
        own = other = lattice.nearest_anchor[current]
        if jump and not folds.kept[locus]:
            other = best_anchor(fit, chains, markers, guide, locus)
        far = current < 0 or abs(other - own) > 1
        winner, most = 0, -np.inf
        for option in range(whole(current < 0), 1 + far):
            anchor, candidate = (other, lattice.anchors[other]) if option else (own, current)
            score = 0.0
            for slot in range(rows):
                row = first_row + slot
                proposed[option, slot], gain = choose_pattern(
                    fit, anchor, chains, markers, guide, row, trial, slot, posterior, candidate,
                    markers.phase[row, 0], far and current >= 0,
                )  # fmt: skip
                score += gain
            if score > most:
                markers.node[locus], winner, most = candidate, option, score
        for slot in range(rows):
            markers.phase[first_row + slot, 0] = proposed[winner, slot]


@helper
def _set_prior(
    prior: Prior, markers: Markers, fold: Indices, turn: int, nodes: Doubles, log_prior: Doubles
) -> tuple[int, int]:
    """Returns the outermost nodes of the other markers."""
    mass, given = new_doubles((len(nodes),)), len(prior.others) > 0
    for node in range(len(nodes)):
        mass[node] = 0.0
    low, high, count = len(nodes), 0, 0
    for locus in range(len(prior.trust)):
        if given or fold[locus] != turn:
            node = prior.others[locus] if given else markers.node[locus]
            mass[node] += prior.trust[locus]
            low, high, count = node if node < low else low, node if node > high else high, count + 1
    length = nodes[high] - nodes[low]
    reach = prior.spacings * (length if length > prior.shortest_cm else prior.shortest_cm) / count
    fill_log_density(nodes, mass, prior.markers, reach, prior.floor, log_prior)
    return low, high


@helper
def _by_node(markers: Markers, fold: Indices, turn: int, nodes: int, loci: Indices) -> int:
    """List a fold's loci along the lattice, so that the posterior stays in the cache; how many."""
    first = new_indices((nodes + 1,))
    for node in range(nodes + 1):
        first[node] = 0
    for locus in range(len(fold)):
        first[markers.node[locus] + 1] += fold[locus] == turn
    for node in range(nodes):
        first[node + 1] += first[node]
    for locus in range(len(fold)):
        if fold[locus] == turn:
            loci[first[markers.node[locus]]] = locus
            first[markers.node[locus]] += 1
    return first[nodes]


@lean_helper
def _by_rate(trial: Trial, chains: Chains, blocks: int, mixture: RateMixture) -> Any:
    """The log-likelihood of the `blocks` just predicted, at each error rate."""
    return log_products(chains, trial.predicted, blocks, load(mixture.table, (0,))) * mixture.weight


@lean_helper
def _profile(
    trial: Trial,
    chains: Chains,
    markers: Markers,
    locus: int,
    posterior: Floats,
    log_prior: Doubles,
    mixture: RateMixture,
    explore: bool,
    found: Placements,
    constant: Floats,
) -> None:
    """The log-likelihood at each node, with the error rate summed out.

    Families in which a row does not segregate fit every node alike, and are scored only once.
    That is kept in `constant` (rows, LANES), with the logarithms of the rates' shares.
    """
    first_row, values = markers.first_row[locus], found.profile[locus * (len(found.profile) > 1)]
    low, high = found.reach[locus, 0], found.reach[locus, 1]
    if explore:
        low, high = 0, len(log_prior) - 1
    start = best = markers.node[locus]
    most, node, way = -np.inf, start, 1
    found.reach[locus, 0], slots = start, markers.first_row[locus + 1] - first_row
    for slot in range(slots):
        store(constant, (slot,), load(mixture.table, (1,)))
    varying = markers.phase.shape[1] == 1
    while True:
        value = 0.0 if explore else np.float64(values[node])
        for slot in range(slots):
            row = first_row + slot
            blocks = predict_some(trial, slot, chains, markers, row, posterior, node, varying)
            terms = _by_rate(trial, chains, blocks, mixture) + load(constant, (slot,))
            if not varying:
                store(constant, (slot,), terms)
            peak = highest(terms)
            value += peak + lane(log(splat(total(exp(terms - peak)))), 0)
        if not varying:
            varying = True
            continue
        values[node], found.reach[locus, whole(way > 0)] = value, node
        value += log_prior[node]
        if value > most:
            best, most = node, value
        fallen = explore and value < most - mixture.dip and abs(node - best) > 1
        if fallen or node == (high if way > 0 else low):
            if way < 0 or start == low:
                break
            node, way = start, -1
        node += way


@lean_helper
def _choose(
    locus: int,
    position: Doubles,
    log_prior: Doubles,
    span: tuple[int, int],
    draw: float,
    found: Placements,
    probability: Doubles,
) -> int:
    """Draw a node. `span` has the outermost nodes of the other markers.

    A locus that could lie beyond either gets the mean of the side that was drawn, since the two
    mirror each other.
    """
    first, last = found.reach[locus, 0], found.reach[locus, 1]
    values = found.profile[locus * (len(found.profile) > 1)]
    chosen, peak, mass = first, -np.inf, 0.0
    for node in range(first, last + 1):
        probability[node] = values[node] + log_prior[node]
        if probability[node] > peak:
            chosen, peak = node, probability[node]
    for node in range(first, last + 1):
        probability[node] = np.exp(probability[node] - peak)
        mass += probability[node]
    found.log_evidence[locus] = peak + np.log(mass)
    if draw >= 0:
        chosen, left = first, draw * mass - probability[first]
        while chosen < last and left > 0:
            chosen += 1
            left -= probability[chosen]
    if first < span[0] and last > span[1] and not span[0] < chosen < span[1]:
        middle = (span[0] + span[1]) // 2
        first, last = (first, middle) if chosen <= middle else (middle, last)
    mass, shift, square = 0.0, 0.0, 0.0
    for node in range(first, last + 1):
        offset = position[node] - position[chosen]
        mass += probability[node]
        shift += probability[node] * offset
        square += probability[node] * offset * offset
    found.mean[locus] = position[chosen] + shift / mass
    found.variance[locus] = abs(square / mass - shift / mass * (shift / mass))
    return chosen


@lean_helper
def _enter(
    trial: Trial,
    slot: int,
    chains: Chains,
    markers: Markers,
    row: int,
    posterior: Floats,
    node: int,
    mixture: RateMixture,
    found: Miscalls,
) -> None:
    """Settle the row's error rate at its node, and write its confusion and its messages."""
    dosages = found.dosages[row * (len(found.dosages) > 1)]
    predict_dosages(chains, markers, row, posterior, node, dosages)
    average_over(trial, slot, chains, markers, row, dosages)
    by_rate = _by_rate(trial, chains, len(dosages), mixture)
    for kind in range(RATES):
        found.log_likelihood[row, kind] = lane(by_rate, kind)
    terms = by_rate + load(mixture.table, (1,))
    probability = exp(terms - highest(terms))
    found.rate[row] = total(probability * load(mixture.table, (0,))) / total(probability)
    for true in range(markers.miscall_matrix.shape[1]):
        for called in range(markers.miscall_matrix.shape[1]):
            miscalled = found.rate[row] * markers.miscall_matrix[row, true, called]
            markers.confusion[row, true, called] = miscalled + (true == called)
    set_rate(trial, slot, chains, markers, row, np.float32(found.rate[row]))
    count_confusions(trial, slot, chains, markers, row, dosages, found.counts)
    found.unlinked[row] = mixture.weight * log_unlinked(trial, slot, chains, markers, row, dosages)
    write_messages(trial, slot, chains, markers, row, posterior, node)


@kernel
def place_folds(
    chains: Chains,
    markers: Markers,
    guide: Guide,
    folds: Folds,
    prior: Prior,
    steps: Steps,
    lattice: Lattice,
    fractions: Floats,
    posterior: Floats,
    counts: Counts,
    mixture: RateMixture,
    placements: Placements,
    miscalls: Miscalls,
) -> None:
    """Take the `steps` for each fold. A turn of -1 smooths with all loci, and adds to `counts`."""
    chains, markers, guide = pinned(chains), pinned(markers), pinned(guide)
    folds, prior, lattice, mixture = pinned(folds), pinned(prior), pinned(lattice), pinned(mixture)
    placements, miscalls, counts = pinned(placements), pinned(miscalls), pinned(counts)
    nodes, first_row, most_rows = posterior.shape[1], markers.first_row, 1
    for locus in range(len(folds.fold)):
        if first_row[locus + 1] - first_row[locus] > most_rows:
            most_rows = first_row[locus + 1] - first_row[locus]
    trial, work = new_trial(markers, most_rows), new_pass(markers, posterior)
    loci, scratch = new_indices((len(folds.fold),)), new_doubles((2, nodes))
    log_prior, probability, constant = scratch[0], scratch[1], new_lanes((most_rows,))
    for turn in folds.turns:
        if steps.smooth:
            smooth_without(
                chains, markers, folds.fold, turn, fractions, work, posterior, counts, turn < 0
            )
        if turn < 0:
            continue
        if steps.phase:
            _phase(
                trial, chains, markers, guide, folds, turn, posterior, lattice, mixture.confusion,
                steps.jump,
            )  # fmt: skip
        span = (nodes, nodes)
        if steps.profile or steps.choose:
            span = _set_prior(prior, markers, folds.fold, turn, lattice.position, log_prior)
        for rank in range(_by_node(markers, folds.fold, turn, nodes, loci)):
            locus = loci[rank]
            for row in range(first_row[locus], first_row[locus + 1]):
                set_errors(
                    trial, row - first_row[locus], chains, markers, row, markers.miscall_matrix[row]
                )
            if steps.profile or steps.add_profile:
                _profile(
                    trial, chains, markers, locus, posterior, log_prior, mixture, steps.profile,
                    placements, constant,
                )  # fmt: skip
            if steps.choose:
                draw = folds.draws[locus]
                node = _choose(
                    locus, lattice.position, log_prior, span, draw, placements, probability
                )
                markers.node[locus] = markers.node[locus] if folds.kept[locus] else node
            for slot in range((first_row[locus + 1] - first_row[locus]) * steps.enter):
                row, node = first_row[locus] + slot, markers.node[locus]
                _enter(trial, slot, chains, markers, row, posterior, node, mixture, miscalls)

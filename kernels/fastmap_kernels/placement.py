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
    count_confusions,
    log_products,
    log_unlinked,
    new_trial,
    predict_dosages,
    set_errors,
    set_rate,
    write_messages,
)
from fastmap_kernels.grids import Lattice, fill_log_density
from fastmap_kernels.hmm import Counts, Floats, Indices, Markers, new_pass, smooth_without
from fastmap_kernels.jit import helper, kernel, lean_helper
from fastmap_kernels.lanes import (
    entry,
    exp,
    highest,
    lane,
    load,
    log,
    lower,
    splat,
    store,
    total,
)
from fastmap_kernels.patterns import (
    Guide,
    best_anchor,
    best_pattern,
    lone_pattern,
    new_regressors,
    set_anchor,
)
from fastmap_kernels.scalars import larger, smaller, whole
from fastmap_kernels.scratch import new_doubles, new_indices, new_lanes, new_zeros, pinned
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
    pairs: Floats  # the rates, as `log_products` takes them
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
    unlinked: Doubles  # (rows,): the log-likelihood if every individual were the average one
    counts: Floats  # (rows, true class, called class)
    dosages: Floats  # (rows, blocks, classes, LANES), as predicted; or one row of scratch


class _Profile(NamedTuple):
    """Scratch space for one locus, whose rows are in the slots of a `Trial`."""

    constant: Floats  # (slots, LANES): by rate, of the families in which it does not segregate
    by_rate: Floats  # (slots, nodes, LANES)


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
    fit = new_regressors(chains, len(lattice.anchors), markers.present)
    proposed = new_indices((2, len(trial.likelihood)))
    for anchor in range(len(lattice.anchors)):
        set_anchor(fit, anchor, chains, posterior, lattice.anchors[anchor], markers.present)
    for locus in range(len(folds.fold)):
        if folds.fold[locus] != turn:
            continue
        first_row, current = markers.first_row[locus], markers.node[locus]
        rows = markers.first_row[locus + 1] - first_row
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
                held, pattern = markers.phase[row, 0], lone_pattern(fit, anchor, chains, guide, row)
                if pattern < 0 or (far and current >= 0) or (held >= 0 and held != pattern):
                    set_errors(trial, 0, chains, markers, row, confusion)
                    pattern, gain = best_pattern(
                        fit, chains, markers, guide, row, trial, 0, posterior, candidate, held
                    )
                    score += gain
                proposed[option, slot] = pattern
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
def _profile(
    trial: Trial,
    chains: Chains,
    markers: Markers,
    locus: int,
    posterior: Floats,
    log_prior: Doubles,
    mixture: RateMixture,
    within: tuple[int, int],
    dip: float,
    profile: _Profile,
) -> tuple[int, int]:
    """From the locus's node outward, until it has fallen by `dip`. Returns how far that was.

    Families in which a row does not segregate fit every node alike, and are scored only once.
    """
    first_row, start = markers.first_row[locus], markers.node[locus]
    slots, varying = markers.first_row[locus + 1] - first_row, markers.phase.shape[1] == 1
    for slot in range(slots):
        store(profile.constant, (slot,), 0.0)
    best, most, node, way, last = start, -np.inf, start, 1, start
    while True:
        height = entry(log_prior, (node,))  # at each row's best rate
        for slot in range(slots):
            by_rate = log_products(
                trial, slot, chains, markers, first_row + slot, posterior, node, varying,
                mixture.pairs,
            )  # fmt: skip
            by_rate = by_rate * mixture.weight + lower(load(profile.constant, (slot,)))
            if not varying:
                store(profile.constant, (slot,), by_rate)
            store(profile.by_rate, (slot, node), by_rate)
            height += highest(by_rate + lower(load(mixture.table, (1,))))
        if not varying:
            varying = True
            continue
        if height > most:
            best, most = node, height
        last = larger(last, node)
        if (height < most - dip and abs(node - best) > 1) or node == within[whole(way > 0)]:
            if way < 0 or start == within[0]:
                return smaller(start, node), last
            node, way = start, -1
        node += way


@lean_helper
def _sum_out_rates(profile: _Profile, slots: int, node: int, mixture: RateMixture) -> float:
    summed = 0.0
    for slot in range(slots):
        terms = lower(load(profile.by_rate, (slot, node)) + load(mixture.table, (1,)))
        peak = highest(terms)
        summed += peak + lane(log(splat(total(exp(terms - peak)) / 2)), 0)
    return summed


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
    by_rate: Any,
    found: Miscalls,
) -> None:
    """Give the row the posterior mean of its error rate at its node, and write its messages."""
    dosages = found.dosages[row * (len(found.dosages) > 1)]
    predict_dosages(chains, markers, row, posterior, node, dosages)
    for kind in range(RATES):
        found.log_likelihood[row, kind] = lane(by_rate, kind)
    terms = by_rate + load(mixture.table, (1,))
    probability = exp(terms - highest(terms))
    markers.error_rate[row] = total(probability * load(mixture.table, (0,))) / total(probability)
    set_rate(trial, slot, chains, markers, row)
    count_confusions(trial, slot, chains, markers, row, dosages, found.counts)
    found.unlinked[row] = mixture.weight * log_unlinked(trial, slot, chains, markers, row, dosages)
    write_messages(trial, slot, chains, markers, row, posterior, node, row)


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
    loci, scratch = new_indices((len(folds.fold),)), new_zeros((2, nodes), lattice.position)
    log_prior, probability = scratch[0], scratch[1]
    profile = _Profile(
        new_lanes((most_rows,)),
        new_lanes((most_rows, nodes)),
    )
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
            slots = first_row[locus + 1] - first_row[locus]
            for slot in range(slots):
                row = first_row[locus] + slot
                set_errors(trial, slot, chains, markers, row, markers.miscall_matrix[row])
            within, reach = (markers.node[locus], markers.node[locus]), placements.reach
            if steps.profile or steps.add_profile:
                within = (0, nodes - 1) if steps.profile else (reach[locus, 0], reach[locus, 1])
            first, last = _profile(
                trial, chains, markers, locus, posterior, log_prior, mixture, within,
                mixture.dip if steps.profile else np.inf, profile,
            )  # fmt: skip
            if steps.profile or steps.add_profile:
                reach[locus, 0], reach[locus, 1] = first, last
                values = placements.profile[locus * (len(placements.profile) > 1)]
                for node in range(first, last + 1):
                    summed = _sum_out_rates(profile, slots, node, mixture)
                    values[node] = summed + (0.0 if steps.profile else values[node])
            if steps.choose:
                draw = folds.draws[locus]
                node = _choose(
                    locus, lattice.position, log_prior, span, draw, placements, probability
                )
                markers.node[locus] = markers.node[locus] if folds.kept[locus] else node
            for slot in range(slots * steps.enter):
                row, node = first_row[locus] + slot, markers.node[locus]
                by_rate = load(profile.by_rate, (slot, node))
                _enter(
                    trial, slot, chains, markers, row, posterior, node, mixture, by_rate, miscalls
                )

"""Place and phase markers against a posterior that was computed without them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap_kernels.aligned import aligned_run
from fastmap_kernels.emission import (
    Trial,
    count_confusions,
    log_predictive,
    new_trial,
    set_errors,
    set_pattern,
    write_sites,
)
from fastmap_kernels.hmm import Chains, Floats, Indices, Markers
from fastmap_kernels.jit import kernel, lean_helper
from fastmap_kernels.lanes import LANES
from fastmap_kernels.patterns import best_anchor, choose_pattern, new_regressors, set_anchor

Doubles = NDArray[np.float64]

_NEGLIGIBLE_NATS = 14.0


class Lattice(NamedTuple):
    """The nodes that markers can take."""

    position: Doubles  # cM
    log_prior: Doubles
    anchors: Indices  # a few nodes, a few cM apart
    nearest_anchor: Indices  # by node


class Placements(NamedTuple):
    """What placing each locus found."""

    mean: Doubles  # (loci,): of the posterior position
    variance: Doubles
    log_likelihood: Doubles  # at the most probable node
    confusions: Floats  # (rows, true class, called class)


@lean_helper
def _profile(
    trial: Trial,
    rows: int,
    posterior: Floats,
    lattice: Lattice,
    start: int,
    weight: float,
    profile: Doubles,
) -> tuple[int, int, int]:
    """Log posterior of the nodes around `start`, as far as it matters: first, best, last."""
    first, best, last = start, start, start
    highest = -np.inf
    for direction in (1, -1):
        node = start if direction > 0 else start - 1
        while 0 <= node < len(profile):
            value = lattice.log_prior[node]
            for slot in range(rows):
                value += weight * log_predictive(trial, slot, posterior, node)
            profile[node] = value
            first, last = min(first, node), max(last, node)
            if value > highest:
                best, highest = node, value
            if value < highest - _NEGLIGIBLE_NATS and abs(node - best) > 2:
                break
            node += direction
    return first, best, last


@kernel
def place(
    chains: Chains,
    markers: Markers,
    loci: Indices,
    posterior: Floats,
    present: Floats,
    lattice: Lattice,
    common_confusion: Floats,
    weight: float,
    draws: Doubles,
    move: bool,
    found: Placements,
) -> None:
    """Give each of `loci` its best pattern and, with `move`, a node drawn from its posterior.

    A locus whose node is -1 is new. Patterns are compared under `common_confusion`, since a
    marker's own matrix may have adapted to a wrong one. `weight` scales the log-likelihood, and
    `draws` are uniform numbers by locus (negative: take the best node). Updates `markers`.
    """
    most_rows = 1
    for locus in loci:
        most_rows = max(most_rows, markers.first_row[locus + 1] - markers.first_row[locus])
    trial = new_trial(chains, markers, most_rows)
    fit = new_regressors(chains, len(lattice.anchors), posterior.shape[2])
    classes = markers.evidence.shape[2]
    sums = aligned_run((classes + 1) * classes * LANES).reshape(classes + 1, classes, LANES)
    profile = np.empty((len(lattice.position),), np.float64)
    proposed = np.empty((2, most_rows), np.int64)
    for anchor in range(len(lattice.anchors)):
        set_anchor(fit, anchor, chains, posterior, lattice.anchors[anchor], present)

    for locus in loci:
        first_row = markers.first_row[locus]
        rows = markers.first_row[locus + 1] - first_row
        for slot in range(rows):
            set_errors(trial, slot, markers.evidence[first_row + slot], common_confusion)
        current = markers.node[locus]
        node, winner, highest = current, 0, -np.inf
        for option in range(2 if move else 1):
            if option == 0 and current < 0:
                continue
            anchor = best_anchor(fit, markers, locus) if option else lattice.nearest_anchor[current]
            if option and current >= 0 and abs(anchor - lattice.nearest_anchor[current]) <= 1:
                continue
            candidate = lattice.anchors[anchor] if option else current
            score = 0.0
            for slot in range(rows):
                row = first_row + slot
                proposed[option, slot], gain = choose_pattern(
                    fit, anchor, chains, markers, row, trial, slot, posterior, candidate, present,
                    markers.pattern[row],
                )  # fmt: skip
                score += gain
            if score > highest:
                node, winner, highest = candidate, option, score
        for slot in range(rows):
            row = first_row + slot
            markers.pattern[row] = proposed[winner, slot]
            set_pattern(trial, slot, chains, markers.pattern[row])
            set_errors(trial, slot, markers.evidence[row], markers.confusion[row])

        best = node
        if move:
            first, best, last = _profile(trial, rows, posterior, lattice, node, weight, profile)
            peak, mass, shift, square = profile[best], 0.0, 0.0, 0.0
            for each in range(first, last + 1):
                probability = np.exp(profile[each] - peak)
                offset = lattice.position[each] - lattice.position[best]
                mass += probability
                shift += probability * offset
                square += probability * offset * offset
                profile[each] = mass
            found.mean[locus] = lattice.position[best] + shift / mass
            found.variance[locus] = max(square / mass - (shift / mass) ** 2, 0.0)
            node = best
            if draws[locus] >= 0:
                node = first
                while node < last and profile[node] < draws[locus] * mass:
                    node += 1
            markers.node[locus] = node
        found.log_likelihood[locus] = 0.0
        for slot in range(rows):
            row = first_row + slot
            found.log_likelihood[locus] += log_predictive(trial, slot, posterior, best)
            count_confusions(
                trial, slot, posterior, node, markers, row, sums, found.confusions[row]
            )
            write_sites(trial, slot, posterior, node, markers, row)

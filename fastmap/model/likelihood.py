"""The likelihood of a map, and the posterior of the homologs under it.

For each individual, the likelihood sums over all paths of the hidden chain the probability of the
path times that of each call, given the dosage that the state and the marker's phase imply.
Individuals and strata are independent. With two chains it approximates: see `fastmap_kernels.hmm`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial, reduce
from operator import add

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.linkage import SHORTEST_CHROMOSOME_CM
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import nearest
from fastmap.model.messages import Messages, Smoothed, States, expected_copies
from fastmap.model.single_x import as_one_copy, as_two_copies
from fastmap.model.stratum import Strata, Stratum
from fastmap_kernels.after_sweep import haldane_widths
from fastmap_kernels.grids import Lattice

_INDEPENDENT_PLACES = 30  # markers clump, so a group's density is no better known than from these


@dataclass(frozen=True, eq=False)
class Posterior:
    """The hidden states along a lattice, given some markers."""

    strata: Strata
    lattice: Lattice
    states: States
    widths: Doubles  # (intervals, 2): the cM that each parent's expected crossovers amount to
    crossovers: Doubles  # by individual, between the outermost markers

    def copies(self, nodes: Indices) -> Floats:
        """Expected copies of each homolog: (nodes, homologs, individuals)."""
        return expected_copies(self.strata, self.states, nodes)

    def haplotypes(self) -> Floats:
        """The `copies` at the lattice's anchors, evenly from the first marker to the last."""
        return self.copies(self.lattice.anchors)


@dataclass(frozen=True, eq=False)
class FittedMap:
    """A group's map, and the posterior of the homologs under it."""

    group: GroupMap
    posterior: Posterior

    @property
    def strata(self) -> Strata:
        return self.posterior.strata


def log_likelihood(group: GroupMap, strata: Strata) -> float:
    messages = Messages(group, strata)
    return messages.filter(group, group.order, messages.prior_belief())


def log_posterior(group: GroupMap, strata: Strata) -> float:
    """What rival maps of the same loci are judged by.

    The prior spreads the markers over the length, and believes the parents' stated dosages.
    """
    parents = strata.parent_log_prior(group.phase)
    return log_likelihood(group, strata) + log_spread(group.position) + parents


def log_spread(position: Doubles) -> float:
    """The log prior of these places, for markers that may lie anywhere along their length."""
    places = min(len(position) - 2, _INDEPENDENT_PLACES)
    return -places * math.log(position.max() - position.min() + SHORTEST_CHROMOSOME_CM / 2)


def posterior(
    group: GroupMap, strata: Strata, lattice: Lattice, *, crossovers: bool = False
) -> Posterior:
    """Of the homologs given all the markers, and if asked for of the `crossovers`."""
    messages = Messages(group, strata)
    messages.enter(group)
    messages.node[:] = nearest(lattice.position, group.position)
    part, markers = messages.parts[0]
    as_two_copies(part, markers.messages)
    if crossovers:
        found = messages.smooth(messages.steps(group, lattice))
        as_one_copy(part, found.states[0])
        whole = posterior_of(messages, found, lattice, interval_widths(strata, found))
        if part.single_x is not None:
            whole.crossovers[part.single_x] /= 2
        return whole
    # No locus is in the fold that is held out, and so no time goes to counting crossovers.
    fold = np.zeros(len(group), np.int64)
    found = messages.smooth(messages.steps(group, lattice), fold=fold, held_out=1)
    as_one_copy(part, found.states[0])
    return Posterior(strata, lattice, found.states, np.empty((0, 2)), np.empty(0))


def posterior_of(
    messages: Messages, found: Smoothed, lattice: Lattice, widths: Doubles
) -> Posterior:
    strata, node = messages.strata, messages.node
    by_stratum = zip(strata, found.by_lane, strict=True)
    crossovers = np.concatenate(
        [by_lane.ravel()[part.layout.lanes] for part, by_lane in by_stratum], dtype=np.float64
    )
    in_margins = found.by_interval[: node.min()].sum() + found.by_interval[node.max() :].sum()
    crossovers = np.maximum(crossovers - in_margins / len(crossovers), 0)
    return Posterior(strata, lattice, found.states, widths, crossovers)


def interval_widths(strata: Strata, found: Smoothed) -> Doubles:
    """The field of `Posterior`."""
    at_risk = reduce(add, map(partial(_at_risk, strata), strata.parts, found.states))
    return haldane_widths(found.by_interval, at_risk, strata.cross.two_parents).T


def _at_risk(strata: Strata, part: Stratum, states: Floats) -> Doubles:
    """The crossovers per Morgan that can be seen in each sex; a self's are half of each."""
    rates = part.cross.crossovers_at_risk(states, part.present, part.individuals)
    if part.cross.two_parents != strata.cross.two_parents:
        return rates[:, :1].repeat(2, axis=1) / 2
    return np.asarray(rates * part.layout.counted_share)

"""`Messages`: a map in the kernels' layout, as the scratch space of one computation.

It and its subclass `Placer` are the only mutable things in the model, and nothing returns one.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.meiosis.base import CrossType
from fastmap.model.group_map import GroupMap
from fastmap.model.stratum import FIRST_TRUST, Strata, Stratum
from fastmap.runtime import checkpoint
from fastmap_kernels.aligned import aligned_empty
from fastmap_kernels.grids import Lattice, parent_steps
from fastmap_kernels.hmm import Counts, Markers, gather_copies, smooth
from fastmap_kernels.lanes import LANES
from fastmap_kernels.parents import phase_parents
from fastmap_kernels.phasing import MESSAGES, PHASE, SCORE, filter_along

States = list[Floats]
"""For each stratum, state probabilities as (chains, nodes, blocks, states, LANES)."""

_OWN_ERRORS = np.empty((0, 0), np.float32)  # in place of one confusion for all rows
ALL_LOCI = -1
"""As the fold that is held out."""


def expected_copies(strata: Strata, states: States, nodes: Indices) -> Floats:
    """Of each homolog: (nodes, homologs, individuals). A self has none of a father's."""
    shape = (len(nodes), sum(strata.cross.homologs), len(strata.families.family))
    copies = np.empty(shape, np.float32) if len(strata) == 1 else np.zeros(shape, np.float32)
    for part, part_states in zip(strata, states, strict=True):
        gather_copies(
            part.chains, part_states, np.array(nodes, np.int64), part.layout.first_column, copies
        )
    return copies


class Smoothed(NamedTuple):
    """Expected crossovers are counted only when no loci are held out."""

    states: States
    by_interval: Doubles  # (intervals, parents)
    by_lane: list[Floats]  # for each stratum


def new_counts(part: Stratum, intervals: int) -> Counts:
    by_lane = np.zeros(part.present.shape, np.float32)
    return Counts(part.layout.counted, np.zeros((intervals, 2)), by_lane)


@lru_cache(maxsize=16)
def _prior_belief(cross: CrossType, blocks: int) -> Floats:
    return np.tile(cross.chains.stationary[:, None, None, :, None], (blocks, 1, LANES))


class Messages:
    """The strata share each row's `phase` and `miscall_matrix`, and each locus's `node`."""

    def __init__(self, group: GroupMap, strata: Strata) -> None:
        self.strata = strata
        self.phase, self.miscall_matrix = group.phase.copy(), group.miscall_matrix.copy()
        self.error_rate = group.error_rate.T.copy()  # (strata, rows)
        self.node = np.zeros(len(group), np.int64)
        self.parts = [(part, self._lay_out(group, k, part)) for k, part in enumerate(strata)]

    def _lay_out(self, group: GroupMap, index: int, stratum: Stratum) -> Markers:
        layout, chains, evidence = stratum.layout, stratum.chains, stratum.evidence
        doses = chains.dose_shares.shape[2]
        messages = aligned_empty((len(chains.states), *evidence.shape[:2], doses, LANES))
        return Markers(
            group.first_row, layout.first_block, layout.family, layout.present, evidence,
            self.phase, self.miscall_matrix, self.error_rate[index], self.node, messages,
            self.strata.gametes,
        )  # fmt: skip

    def new_states(self, nodes: int) -> States:
        states = []
        for part, _ in self.parts:
            chains = part.chains
            n_chains, width = chains.stationary.shape
            states.append(aligned_empty((n_chains, nodes, len(part.present), width, LANES)))
            for chain, size in enumerate(chains.states.tolist()):
                if size < width:
                    states[-1][chain, :, :, size:] = 0
        return states

    def prior_belief(self) -> States:
        return [_prior_belief(part.cross, len(part.present)).copy() for part, _ in self.parts]

    def filter(
        self,
        group: GroupMap,
        visits: Indices,
        belief: States,
        *,
        after: int | None = None,
        wanted: int = SCORE,
    ) -> float:
        """Carry `belief` through the loci in turn; see `filter_along`.

        The belief is of the locus `after`, or of the first.
        """
        checkpoint()
        visits = visits.copy()  # a view, or a read-only array, would need a kernel of its own
        start, total = group.position[visits[0] if after is None else after], 0.0
        for index, (part, markers) in enumerate(self.parts):
            chains, along = part.chains, (group.position, group.p1_recombination_share)
            if wanted == PHASE and self.strata.families.several:
                parents, scores = self.strata.parents[index], np.zeros(len(group))
                parents = parents._replace(prior=(1 + FIRST_TRUST) * parents.prior)
                phase_parents(
                    chains, markers, parents, visits, belief[index], _OWN_ERRORS, True,
                    (along[0].copy(), along[1].copy()), scores,
                )  # fmt: skip
                total += part.weight * scores.sum()
                continue
            guide = part.first_guide if wanted == PHASE else part.guide
            total += part.weight * filter_along(
                chains, markers, guide, visits, *along, start, wanted, belief[index]
            )
        return total

    def enter(self, group: GroupMap) -> None:
        """Write the messages of all loci."""
        self.filter(group, group.order, self.prior_belief(), wanted=MESSAGES)

    def steps(self, group: GroupMap, lattice: Lattice) -> Floats:
        nodes = lattice.position
        share = group.share_at(nodes[1:]) if self.strata.cross.two_parents else nodes[1:]
        return parent_steps(nodes, share, self.strata.cross.two_parents)

    def smooth(
        self,
        steps: Floats,
        into: States | None = None,
        fold: Indices | None = None,
        held_out: int = ALL_LOCI,
    ) -> Smoothed:
        """The states given the loci at their nodes, but for those of one `fold`."""
        checkpoint()
        states, by_lane = into or self.new_states(len(steps) + 1), []
        fold, by_interval = self.node if fold is None else fold, np.zeros(steps.shape)
        for (part, markers), out in zip(self.parts, states, strict=True):
            counts, part_steps, shares = new_counts(part, len(steps)), steps, None
            if part.cross.two_parents != self.strata.cross.two_parents:
                mean = steps.mean(axis=1, keepdims=True)  # a self's meioses are of both sexes
                part_steps, shares = np.pad(mean, ((0, 0), (0, 1))), steps / (2 * mean + 1e-20)
            smooth(part.chains, markers, fold, held_out, part_steps, out, counts)
            found = counts.by_interval
            by_interval += found if shares is None else found[:, :1] * shares
            by_lane.append(counts.by_individual)
        return Smoothed(states, by_interval, by_lane)

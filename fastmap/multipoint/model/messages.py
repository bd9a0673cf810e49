"""`Messages`: a map in the kernels' layout, as the scratch space of one computation.

This is the only mutable thing in the model, and nothing returns one.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.miscalls import ERROR_RATES
from fastmap.multipoint.model.group_map import GroupMap
from fastmap.multipoint.model.marker_quality import MarkerQuality
from fastmap.multipoint.model.stratum import Strata, Stratum
from fastmap.runtime import checkpoint
from fastmap_kernels.aligned import aligned_empty
from fastmap_kernels.grids import parent_steps
from fastmap_kernels.hmm import Markers, smooth
from fastmap_kernels.lanes import LANES
from fastmap_kernels.phasing import filter_along
from fastmap_kernels.placement import (
    Lattice,
    Miscalls,
    Profiles,
    enter_markers,
    phase_markers,
    profile_markers,
)

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]
Indices = NDArray[np.int64]
States = list[Floats]
"""For each stratum, state probabilities as (chains, nodes, blocks, states, LANES)."""

_FIRST_TRUST = 4.0  # extra weight of the parents' stated dosages while the order is still rough


def _trusting_the_parents(markers: Markers) -> Markers:
    """Else a misplaced marker is given to the wrong parent, and its neighbours follow it."""
    guide = markers.shortlist_prior + np.float32(_FIRST_TRUST) * markers.parent_prior
    return markers._replace(shortlist_prior=guide - guide.max(axis=(1, 2), keepdims=True))


class Messages:
    """The strata share each row's `phase` and `slip`, and each locus's `node`."""

    def __init__(self, group: GroupMap, strata: Strata, *, predict: bool = False) -> None:
        """With `predict`, `miscalls` also gets the dosages that each marker was entered against."""
        self.strata = strata
        self.phase, self.slip = group.phase.copy(), group.slip.copy()
        self.node = np.full(len(group), -1)
        self._parts = [(part, self._lay_out(group, k, part)) for k, part in enumerate(strata)]
        self._predict = predict

    @cached_property
    def miscalls(self) -> list[Miscalls]:
        rows = len(self.phase)
        return [
            Miscalls(
                np.zeros((rows, len(ERROR_RATES))),
                np.zeros(rows),
                np.zeros(rows),
                np.zeros_like(self.slip),
                np.empty((rows if self._predict else 1, *markers.evidence.shape[1:]), np.float32),
            )
            for _, markers in self._parts
        ]

    def _lay_out(self, group: GroupMap, index: int, stratum: Stratum) -> Markers:
        data: dict[str, Any] = stratum.kernel_data
        rows, blocks, classes, _ = data["evidence"].shape
        n_chains, width = stratum.cross.chains.stationary.shape
        return Markers(
            first_row=group.first_row,
            phase=self.phase,
            slip=self.slip,
            confusion=group.confusion(index),
            node=self.node,
            doses=np.zeros((n_chains, rows, width), np.uint8),
            messages=aligned_empty((n_chains, blocks, rows, classes, LANES)),
            **data,
        )

    def _new_states(self, nodes: int) -> States:
        states = []
        for part, _ in self._parts:
            chains = part.cross.chains
            n_chains, width = chains.stationary.shape
            states.append(aligned_empty((n_chains, nodes, len(part.present), width, LANES)))
            for chain, size in enumerate(chains.states.tolist()):
                if size < width:
                    states[-1][chain, :, :, size:] = 0
        return states

    def prior_belief(self) -> States:
        belief = self._new_states(1)
        for (part, _), states in zip(self._parts, belief, strict=True):
            states[:] = part.cross.chains.stationary[:, None, None, :, None]
        return belief

    def filter(
        self,
        group: GroupMap,
        visits: Indices,
        belief: States,
        *,
        after: int | None = None,
        rephase: bool = False,
    ) -> float:
        """Carry `belief` through the loci in turn, write their messages, and score them.

        The belief is of the locus `after`, or of the first.
        """
        checkpoint()
        start, total = group.position[visits[0] if after is None else after], 0.0
        for index, (part, markers) in enumerate(self._parts):
            if rephase:
                markers = _trusting_the_parents(markers)
            total += part.weight * filter_along(
                part.cross.chains, markers, visits, group.position, group.p1_recombination_share,
                start, part.present, rephase and index == 0, belief[index],
            )  # fmt: skip
        return total

    def steps(self, group: GroupMap, lattice: Lattice) -> Floats:
        nodes = lattice.position
        share = group.share_at(nodes[1:]) if self.strata.cross.two_parents else nodes[1:]
        return parent_steps(nodes, share, self.strata.cross.two_parents)

    def smooth(
        self, loci: Indices, steps: Floats, by_interval: Doubles, into: States | None = None
    ) -> tuple[States, list[Floats]]:
        """The states given `loci` (sorted by node), and each individual's expected crossovers.

        Those are counted only if `by_interval` (intervals, parents) is not empty, and added to it.
        """
        checkpoint()
        states, crossovers = into or self._new_states(len(steps) + 1), []
        for (part, markers), out in zip(self._parts, states, strict=True):
            by_lane = np.zeros(part.present.shape, np.float32)
            smooth(part.cross.chains, markers, loci, steps, part.present, out, by_interval, by_lane)
            crossovers.append(by_lane.ravel()[: part.individuals])
        return states, crossovers

    def rephase(
        self, loci: Indices, states: States, lattice: Lattice, confusion: Floats, *, move: bool
    ) -> None:
        part, markers = self._parts[0]
        phase_markers(
            part.cross.chains, markers, loci, states[0], part.present, lattice, confusion, move
        )

    def profile(
        self, loci: Indices, states: States, log_prior: Doubles, quality: MarkerQuality
    ) -> Profiles:
        """The log-likelihood of each of `loci` at the nodes that matter, summed over the strata."""
        values = np.empty((len(loci), len(log_prior)), np.float32)
        profiles = Profiles(values, np.empty(len(loci), np.int64), np.empty(len(loci), np.int64))
        for index, (part, markers) in enumerate(self._parts):
            profile_markers(
                part.cross.chains, markers, loci, states[index], log_prior,
                quality.mixture(part.weight), index == 0, profiles,
            )  # fmt: skip
        return profiles

    def enter(self, loci: Indices, states: States, quality: MarkerQuality) -> None:
        """Write the messages of `loci` at their nodes. `states` must not have seen them."""
        for (part, markers), own, found in zip(self._parts, states, self.miscalls, strict=True):
            enter_markers(
                part.cross.chains,
                markers,
                loci,
                own,
                part.present,
                quality.mixture(part.weight),
                found,
            )

    def support(self, log_evidence: Doubles) -> Doubles:
        """Each entered locus's log Bayes factor of being on the group against being unlinked.

        Unlinked, it has the dosage ratios of its place, so that distortion counts for neither.
        """
        unlinked = self.strata.per_locus(
            np.sum([found.unlinked for found in self.miscalls], axis=0)
        )
        return log_evidence - unlinked - self.strata.cross.log_phases

    def error_rate(self) -> Doubles:
        """Of the rows that were entered: (rows, strata)."""
        return np.column_stack([found.rate for found in self.miscalls])

    def confusion_counts(self) -> Floats:
        """Of the same: (rows, true class, called class)."""
        return np.sum([found.counts for found in self.miscalls], axis=0)

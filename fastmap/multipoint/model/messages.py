"""`Messages`: a map in the kernels' layout, as the scratch space of one computation.

This is the only mutable thing in the model, and nothing returns one.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.miscalls import ERROR_RATES
from fastmap.linkage import SETTLED
from fastmap.multipoint.model.group_map import GroupMap
from fastmap.multipoint.model.marker_quality import MarkerQuality
from fastmap.multipoint.model.stratum import Strata, Stratum
from fastmap.ragged import ragged_take
from fastmap.runtime import checkpoint
from fastmap_kernels.aligned import aligned_empty
from fastmap_kernels.grids import parent_steps
from fastmap_kernels.hmm import Markers, gather_copies, smooth
from fastmap_kernels.lanes import LANES
from fastmap_kernels.parents import phase_parents
from fastmap_kernels.patterns import Guide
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
_NOT_ALONG = (np.empty(0), np.empty(0))


def expected_copies(strata: Strata, states: States, nodes: Indices) -> Floats:
    """Of each homolog: (nodes, homologs, individuals). A self has none of a father's."""
    shape = (len(nodes), sum(strata.cross.homologs), len(strata.families.family))
    copies, nodes = np.zeros(shape, np.float32), np.array(nodes, np.int64)
    for part, own in zip(strata, states, strict=True):
        lanes = np.arange(part.present.size)[part.layout.lanes]
        gather_copies(part.cross.chains, own, nodes, lanes, part.layout.columns.start, copies)
    return copies


def _trusting_the_parents(guide: Guide) -> Guide:
    """Else a misplaced marker is given to the wrong parent, and its neighbours follow it."""
    prior = guide.shortlist_prior + np.float32(_FIRST_TRUST) * guide.parent_prior
    return guide._replace(shortlist_prior=prior - prior.max(axis=(1, 2), keepdims=True))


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
        rows, blocks, classes, _ = stratum.evidence.shape
        return Markers(
            first_row=group.first_row,
            first_block=stratum.layout.first_block,
            evidence=stratum.evidence,
            phase=self.phase,
            slip=self.slip,
            confusion=group.confusion(index),
            node=self.node,
            messages=aligned_empty(
                (len(stratum.cross.chains.states), blocks, rows, classes, LANES)
            ),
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
            chains, along = part.cross.chains, (group.position, group.p1_recombination_share)
            if rephase and self.strata.families.several:
                parents, scores = self.strata.parents[index], np.zeros(len(group))
                parents = parents._replace(prior=(1 + _FIRST_TRUST) * parents.prior)
                phase_parents(
                    chains, markers, parents, visits, belief[index], markers.confusion, True,
                    (along[0].copy(), along[1].copy()), scores,
                )  # fmt: skip
                total += part.weight * scores.sum()
                continue
            guide = _trusting_the_parents(part.guide) if rephase else part.guide
            total += part.weight * filter_along(
                chains, markers, guide, visits, *along, start, part.present, rephase, belief[index]
            )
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
            chains, counted = part.cross.chains, part.layout.counted
            if part.cross.two_parents == self.strata.cross.two_parents:
                smooth(chains, markers, loci, steps, counted, out, by_interval, by_lane)
            else:  # a self's meioses are of both sexes
                mean, both = steps.mean(axis=1, keepdims=True), np.zeros_like(by_interval)
                smooth(
                    chains,
                    markers,
                    loci,
                    np.pad(mean, ((0, 0), (0, 1))),
                    counted,
                    out,
                    both,
                    by_lane,
                )
                by_interval += both[:, :1] * (steps / (2 * mean + 1e-20))[: len(both)]
            crossovers.append(by_lane.ravel()[part.layout.lanes])
        return states, crossovers

    def rephase(
        self, loci: Indices, states: States, lattice: Lattice, confusion: Floats, *, move: bool
    ) -> None:
        """Give each of `loci` its best phase and, with `move`, a node to start its profile from."""
        if not self.strata.families.several:
            ((part, markers),) = self._parts
            phase_markers(
                part.cross.chains, markers, part.guide, loci, states[0], part.present, lattice,
                confusion, move,
            )  # fmt: skip
            return
        standing = self._phase_parents(loci[self.node[loci] >= 0], states, confusion, afresh=False)
        if move:
            node, phase = self.node.copy(), self.phase.copy()
            anchor = self._best_anchors(loci, states, lattice)
            far = (node[loci] < 0) | (np.abs(anchor - lattice.nearest_anchor[node[loci]]) > 1)
            self.node[loci[far]] = lattice.anchors[anchor[far]]
            stays = self._phase_parents(loci[far], states, confusion, afresh=True) <= standing
            rows = stays[self.strata.locus_of_row]
            self.node[stays], self.phase[rows] = node[stays], phase[rows]

    def _phase_parents(
        self, loci: Indices, states: States, confusion: Floats, *, afresh: bool
    ) -> Doubles:
        """Phase `loci` at their nodes. Returns the log posterior by locus, for others -inf."""
        scores = np.full(len(self.node), -np.inf)
        scores[loci] = 0
        for (part, markers), parents, own in zip(
            self._parts, self.strata.parents, states, strict=True
        ):
            if len(loci):
                phase_parents(
                    part.cross.chains, markers, parents, loci, own, confusion[None], afresh,
                    _NOT_ALONG, scores,
                )  # fmt: skip
        return scores

    def _best_anchors(self, loci: Indices, states: States, lattice: Lattice) -> Indices:
        rows, starts = ragged_take(self.strata.first_row, loci)
        copies = expected_copies(self.strata, states, lattice.anchors)
        scores = self.strata.scores
        explained = scores.sibships.explained(scores.values[rows], copies)
        return np.add.reduceat(explained, starts[:-1]).argmax(axis=1)

    def profile(
        self,
        loci: Indices,
        states: States,
        log_prior: Doubles,
        quality: MarkerQuality,
        *,
        far: bool = False,
    ) -> Profiles:
        """The log-likelihood of each of `loci` at the nodes that matter, summed over the strata."""
        values = np.empty((len(loci), len(log_prior)), np.float32)
        profiles = Profiles(values, np.empty(len(loci), np.int64), np.empty(len(loci), np.int64))
        for index, (part, markers) in enumerate(self._parts):
            profile_markers(
                part.cross.chains, markers, loci, states[index], log_prior,
                quality.mixture(part.weight, far=far), index == 0, profiles,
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

    def log_evidence(self, quality: MarkerQuality) -> Doubles:
        """Each entered locus's log-likelihood at its node, with its error rates summed out."""
        by_rate = np.array([found.log_likelihood for found in self.miscalls])
        by_row = np.logaddexp.reduce(by_rate + np.log(quality.shares), axis=2).sum(axis=0)
        return self.strata.per_locus(by_row)

    def support(self, log_evidence: Doubles) -> Doubles:
        """Each entered locus's log Bayes factor of being on the group against being unlinked.

        Unlinked, it has the dosage ratios of its place, so that distortion counts for neither.
        """
        unlinked = self.strata.per_locus(
            np.sum([found.unlinked for found in self.miscalls], axis=0)
        )
        if self.strata.families.several:
            chosen = self.strata.families.log_phases(self.phase, self.strata.called)
            # A marker of one small family often fits a wrong group at even odds, so ask for more.
            return log_evidence - unlinked - self.strata.per_locus(chosen) - SETTLED
        return log_evidence - unlinked - self.strata.cross.log_phases

    def error_rate(self) -> Doubles:
        """Of the rows that were entered: (rows, strata)."""
        return np.column_stack([found.rate for found in self.miscalls])

    def confusion_counts(self) -> Floats:
        """Of the same: (rows, true class, called class)."""
        return np.sum([found.counts for found in self.miscalls], axis=0)

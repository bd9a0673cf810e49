"""`Messages`: a map in the kernels' layout, as the scratch space of one computation.

This is the only mutable thing in the model, and nothing returns one.
"""

from __future__ import annotations

from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.miscalls import ERROR_RATES
from fastmap.lazy import cached_property
from fastmap.linkage import SETTLED
from fastmap.multipoint.model.group_map import GroupMap
from fastmap.multipoint.model.marker_quality import MarkerQuality
from fastmap.multipoint.model.stratum import Strata, Stratum
from fastmap.ragged import ragged_take
from fastmap.runtime import checkpoint
from fastmap_kernels.aligned import aligned_empty
from fastmap_kernels.grids import Lattice, parent_steps
from fastmap_kernels.hmm import Counts, Markers, gather_copies, smooth
from fastmap_kernels.lanes import LANES
from fastmap_kernels.parents import phase_parents
from fastmap_kernels.patterns import Guide
from fastmap_kernels.phasing import filter_along
from fastmap_kernels.placement import Folds, Miscalls, Placements, Prior, Steps, place_folds

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]
Indices = NDArray[np.int64]
States = list[Floats]
"""For each stratum, state probabilities as (chains, nodes, blocks, states, LANES)."""

_FIRST_TRUST = 4.0  # extra weight of the parents' stated dosages while the order is still rough
_NOT_ALONG = (np.empty(0), np.empty(0))
_NO_STEPS = np.empty((0, 2), np.float32)
ALL_LOCI = -1
"""As the fold that is held out."""


def expected_copies(strata: Strata, states: States, nodes: Indices) -> Floats:
    """Of each homolog: (nodes, homologs, individuals). A self has none of a father's."""
    shape = (len(nodes), sum(strata.cross.homologs), len(strata.families.family))
    copies, nodes = np.zeros(shape, np.float32), np.array(nodes, np.int64)
    for part, own in zip(strata, states, strict=True):
        by_lane = np.empty((len(nodes), sum(part.cross.homologs), *part.present.shape), np.float32)
        gather_copies(part.chains, own, nodes, by_lane)
        flat = by_lane.reshape(*by_lane.shape[:2], part.present.size)
        copies[:, : flat.shape[1], part.layout.columns] = flat[:, :, part.layout.lanes]
    return copies


def new_placements(loci: int, nodes: int, strata: int) -> Placements:
    """The profiles are kept only where several strata add to them."""
    profile = np.empty((loci if strata > 1 else 1, nodes), np.float32)
    reach = np.empty((loci, 2), np.int64)
    return Placements(np.zeros(loci), np.zeros(loci), np.zeros(loci), profile, reach)


def _trusting_the_parents(guide: Guide) -> Guide:
    """Else a misplaced marker is given to the wrong parent, and its neighbours follow it."""
    prior = guide.shortlist_prior + np.float32(_FIRST_TRUST) * guide.parent_prior
    return guide._replace(shortlist_prior=prior - prior.max(axis=(1, 2), keepdims=True))


class Placing(NamedTuple):
    """What is to be placed, and how. Without `move`, loci stay at their nodes.

    Without `phase` they keep their phases, and with `far` they may start several cM off.
    """

    folds: Folds
    lattice: Lattice
    prior: Prior
    quality: MarkerQuality
    found: Placements
    move: bool
    phase: bool = True
    far: bool = False


class Smoothed(NamedTuple):
    """Expected crossovers are counted only when no loci are held out."""

    states: States
    by_interval: Doubles  # (intervals, parents)
    by_lane: list[Floats]  # for each stratum


def _new_counts(part: Stratum, intervals: int) -> Counts:
    by_lane = np.zeros(part.present.shape, np.float32)
    return Counts(part.layout.counted, np.zeros((intervals, 2)), by_lane)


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
        (rows, blocks), doses = stratum.evidence.shape[:2], stratum.chains.dose_shares.shape[2]
        return Markers(
            first_row=group.first_row,
            first_block=stratum.layout.first_block,
            family=stratum.layout.family,
            present=stratum.present,
            evidence=stratum.evidence,
            phase=self.phase,
            slip=self.slip,
            confusion=group.confusion(index),
            node=self.node,
            messages=aligned_empty((len(stratum.chains.states), rows, blocks, doses, LANES)),
        )

    def new_states(self, nodes: int) -> States:
        states = []
        for part, _ in self._parts:
            chains = part.chains
            n_chains, width = chains.stationary.shape
            states.append(aligned_empty((n_chains, nodes, len(part.present), width, LANES)))
            for chain, size in enumerate(chains.states.tolist()):
                if size < width:
                    states[-1][chain, :, :, size:] = 0
        return states

    def prior_belief(self) -> States:
        belief = self.new_states(1)
        for (part, _), states in zip(self._parts, belief, strict=True):
            states[:] = part.chains.stationary[:, None, None, :, None]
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
            chains, along = part.chains, (group.position, group.p1_recombination_share)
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
                chains, markers, guide, visits, *along, start, rephase, belief[index]
            )
        return total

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
        for (part, markers), out in zip(self._parts, states, strict=True):
            counts, own, shares = _new_counts(part, len(steps)), steps, None
            if part.cross.two_parents != self.strata.cross.two_parents:
                mean = steps.mean(axis=1, keepdims=True)  # a self's meioses are of both sexes
                own, shares = np.pad(mean, ((0, 0), (0, 1))), steps / (2 * mean + 1e-20)
            smooth(part.chains, markers, fold, held_out, own, out, counts)
            found = counts.by_interval
            by_interval += found if shares is None else found[:, :1] * shares
            by_lane.append(counts.by_individual)
        return Smoothed(states, by_interval, by_lane)

    def sweep(self, task: Placing, steps: Floats, states: States) -> Smoothed:
        """Place each fold against the others. The last of the turns must be `ALL_LOCI`."""
        checkpoint()
        if not self.strata.families.several:
            todo = Steps(True, task.phase, task.move, task.move, False, task.move, True)
            counts = self._take_steps(0, todo, task, states, steps)
            return Smoothed(states, counts.by_interval, [counts.by_individual])
        for turn in task.folds.turns[:-1, None]:
            self.smooth(steps, states, task.folds.fold, turn[0])
            self.place(task._replace(folds=task.folds._replace(turns=turn)), states)
        return self.smooth(steps, states)

    def place(self, task: Placing, states: States) -> None:
        """Phase, place and enter the loci of one fold. `states` must not have seen them."""
        several, last, move = self.strata.families.several, len(self._parts) - 1, task.move
        if several and task.phase:
            out, confusion = task.folds.fold == task.folds.turns[0], task.quality.phasing_confusion
            for chosen, free in ((out & ~task.folds.kept, move), (out & task.folds.kept, False)):
                if chosen.any():
                    self._rephase(
                        np.flatnonzero(chosen), states, task.lattice, confusion, move=free
                    )
        # The place is chosen once the last stratum has added its profile.
        for index in range(0 if move else last, last + 1):
            first, final = move and index == 0, index == last
            todo = Steps(
                False,
                task.phase and not several,
                move,
                first,
                move and not first,
                move and final,
                final,
            )
            self._take_steps(index, todo, task, states)
        for index in range(last):
            self._take_steps(index, Steps(enter=True), task, states)

    def _take_steps(
        self, index: int, todo: Steps, task: Placing, states: States, steps: Floats = _NO_STEPS
    ) -> Counts:
        part, markers = self._parts[index]
        counts, mixture = (
            _new_counts(part, len(steps)),
            task.quality.mixture(part.weight, far=task.far),
        )
        place_folds(
            part.chains, markers, part.guide, task.folds, task.prior, todo, task.lattice, steps,
            states[index], counts, mixture, task.found, self.miscalls[index],
        )  # fmt: skip
        return counts

    def _rephase(
        self, loci: Indices, states: States, lattice: Lattice, confusion: Floats, *, move: bool
    ) -> None:
        """Give each of `loci` its best phases and, with `move`, a node to start from."""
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
                    part.chains, markers, parents, loci, own, confusion[None], afresh,
                    _NOT_ALONG, scores,
                )  # fmt: skip
        return scores

    def _best_anchors(self, loci: Indices, states: States, lattice: Lattice) -> Indices:
        rows, starts = ragged_take(self.strata.first_row, loci)
        copies = expected_copies(self.strata, states, lattice.anchors)
        scores = self.strata.scores
        explained = scores.sibships.explained(scores.values[rows], copies)
        return np.add.reduceat(explained, starts[:-1]).argmax(axis=1)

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
        return np.array([found.rate for found in self.miscalls]).T.copy()

    def confusion_counts(self) -> Floats:
        """Of the same: (rows, true class, called class)."""
        return reduce(add, (found.counts for found in self.miscalls)).copy()

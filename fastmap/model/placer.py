"""`Placer`: `Messages` whose loci can be given new places, phases and error rates."""

from __future__ import annotations

from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices, rows_at
from fastmap.evidence.miscalls import ERROR_RATES
from fastmap.linkage import SETTLED
from fastmap.model.group_map import GroupMap
from fastmap.model.likelihood import FittedMap
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.messages import (
    Messages,
    Smoothed,
    States,
    expected_copies,
    new_counts,
)
from fastmap.model.stratum import Strata
from fastmap.runtime import checkpoint
from fastmap_kernels.grids import Lattice
from fastmap_kernels.hmm import Counts
from fastmap_kernels.parents import phase_parents
from fastmap_kernels.placement import (
    Folds,
    Miscalls,
    Placements,
    Prior,
    RateMixture,
    Steps,
    place_folds,
)

_NOT_ALONG = (np.empty(0), np.empty(0))
_NO_STEPS = np.empty((0, 2), np.float32)


class Placing(NamedTuple):
    """What is to be placed, and how. Without `move`, loci stay at their nodes.

    Without `phase` they keep their phases. With `jump` they also try the best phase at the place
    that explains their calls best.
    """

    folds: Folds
    lattice: Lattice
    prior: Prior
    mixture: RateMixture
    found: Placements
    move: bool
    phase: bool = True
    jump: bool = True


def new_placements(loci: int, nodes: int, strata: int) -> Placements:
    """The profiles are kept only where several strata add to them."""
    profile = np.empty((loci if strata > 1 else 1, nodes), np.float32)
    reach = np.empty((loci, 2), np.int64)
    return Placements(np.zeros(loci), np.zeros(loci), np.zeros(loci), profile, reach)


def _all_steps(task: Placing) -> Steps:
    jump = task.move and task.jump
    return Steps(phase=task.phase, jump=jump, profile=task.move, choose=task.move, enter=True)


class Placer(Messages):
    def __init__(self, group: GroupMap, strata: Strata, *, predict: bool = False) -> None:
        """With `predict`, `miscalls` also gets the dosages that each marker was entered against."""
        super().__init__(group, strata)
        rows = len(self.phase)
        self.by_rate = np.zeros((len(self.parts), rows, len(ERROR_RATES)))
        self.miscalls = [
            Miscalls(
                by_rate,
                np.zeros(rows),
                np.zeros(self.miscall_matrix.shape, np.float32),
                np.empty((rows if predict else 1, *markers.evidence.shape[1:]), np.float32),
            )
            for (_, markers), by_rate in zip(self.parts, self.by_rate, strict=True)
        ]

    def sweep(self, task: Placing, steps: Floats, states: States) -> Smoothed:
        """Place each fold against the others. The last of the turns must be `ALL_LOCI`."""
        checkpoint()
        if len(self.parts) == 1 and not (task.phase and self.strata.families.several):
            counts = self._take(0, _all_steps(task)._replace(smooth=True), task, states, steps)
            return Smoothed(states, counts.by_interval, [counts.by_individual])
        for turn in task.folds.turns[:-1, None]:
            self.smooth(steps, states, task.folds.fold, turn[0])
            self.place(task._replace(folds=task.folds._replace(turns=turn)), states)
        return self.smooth(steps, states)

    def place(self, task: Placing, states: States) -> None:
        """Phase, place and enter the loci of one fold. `states` must not have seen them."""
        todo, last, kept = _all_steps(task), len(self.parts) - 1, task.folds.kept
        if self.strata.families.several and task.phase:
            todo, out = todo._replace(phase=False), task.folds.fold == task.folds.turns[0]
            confusion = task.mixture.confusion
            for loci, move in (
                (np.flatnonzero(out & ~kept), todo.jump),
                (np.flatnonzero(out & kept), False),
            ):
                if len(loci):
                    self._rephase(loci, states, task.lattice, confusion, move=move)
        # The place is chosen once the last stratum has added its profile to the others'.
        if task.move and last:
            for index in range(last):
                self._take(index, Steps(profile=index == 0, add_profile=index > 0), task, states)
            todo = todo._replace(profile=False, add_profile=True)
        self._take(last, todo, task, states)
        for index in range(last):
            self._take(index, Steps(enter=True), task, states)

    def _take(
        self, index: int, todo: Steps, task: Placing, states: States, steps: Floats = _NO_STEPS
    ) -> Counts:
        part, markers = self.parts[index]
        counts = new_counts(part, len(steps))
        place_folds(
            part.chains, markers, part.guide, task.folds, task.prior, todo, task.lattice, steps,
            states[index], counts, task.mixture, task.found, self.miscalls[index],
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
        for (part, markers), parents, part_states in zip(
            self.parts, self.strata.parents, states, strict=True
        ):
            if len(loci):
                phase_parents(
                    part.chains, markers, parents, loci, part_states, confusion, afresh,
                    _NOT_ALONG, scores,
                )  # fmt: skip
        return scores

    def _best_anchors(self, loci: Indices, states: States, lattice: Lattice) -> Indices:
        rows, starts = rows_at(self.strata.first_row, loci)
        copies = expected_copies(self.strata, states, lattice.anchors)
        scores = self.strata.scores
        explained = scores.sibships.explained(scores.values[rows], copies)
        return np.add.reduceat(explained, starts[:-1]).argmax(axis=1)

    def log_evidence(self, quality: MarkerQuality) -> Doubles:
        """Each entered locus's log-likelihood at its node, with its error rates summed out."""
        by_row = np.logaddexp.reduce(self.by_rate + np.log(quality.shares), axis=2).sum(axis=0)
        return self.strata.per_locus(by_row)

    def against_unlinked(self, log_evidence: Doubles) -> Doubles:
        """Each entered locus's log-likelihood ratio, at its chosen phase.

        Unlinked, it has the dosage ratios of its place, so that distortion counts for neither.
        """
        unlinked = reduce(add, (found.unlinked for found in self.miscalls))
        return log_evidence - self.strata.per_locus(unlinked)

    def confusion_counts(self) -> Floats:
        """Of the rows that were entered last: (rows, true class, called class)."""
        return reduce(add, [found.counts for found in self.miscalls])


def support_of(
    log_ratio: Doubles, strata: Strata, group: GroupMap, host: FittedMap | None = None
) -> Doubles:
    """Each locus's log Bayes factor of being on the group, from `Placer.against_unlinked`.

    The loci lie among those of the `host`, or else among each other.
    """
    if strata.families.several:
        # A marker of one small family often fits a wrong group at even odds, so ask for more.
        return log_ratio - _cost_of_phases(strata, group.phase, group.position, host) - SETTLED
    return log_ratio - strata.cross.log_phases


def _cost_of_phases(
    strata: Strata, phase: Indices, position: Doubles, host: FittedMap | None
) -> Doubles:
    """By locus, the log of the number of phases among which its parents' were chosen.

    A choice gains only as far as other loci show that parent's homologs. If those correlate by r
    with the homologs here in n offspring, the gain by chance is of the order of r sqrt(n).
    """
    families, at = strata.families, position[strata.locus_of_row]
    shown = families.parents_shown(strata.informs(phase))
    if host is None:
        others, known = position, strata.per_locus(shown) > 0
    else:
        others = host.group.position
        known = (
            host.strata.per_locus(families.parents_shown(host.strata.informs(host.group.phase))) > 0
        )
    order = others.argsort(kind="stable")
    rising = np.pad(
        np.where(known[order], others[order, None], np.nan),
        ((1, 1), (0, 0)),
        constant_values=np.nan,
    )
    if host is None:
        before = order.argsort()[strata.locus_of_row]
        after = before + 2
    else:
        after = 1 + (before := others[order].searchsorted(at))
    left, right = np.fmax.accumulate(rising)[before], np.fmin.accumulate(rising[::-1])[::-1][after]
    distance = np.nan_to_num(np.fmin(at[:, None] - left, right - at[:, None]), nan=np.inf)
    reach = np.exp(-strata.cross.decay_per_cm * distance) * np.sqrt(families.offspring)
    return strata.per_locus((families.log_phases(phase) * shown * np.minimum(reach, 1)).sum(axis=1))

"""Stochastic EM for one linkage group.

A sweep takes the markers in folds. Each fold is placed and phased against a posterior computed
without it, since a misplaced marker would otherwise confirm itself. Positions are drawn, not
averaged, so that the distances and error rates estimated from them are not biased.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fastmap.multipoint.draft import Draft, Posterior
from fastmap.multipoint.inheritance import Inheritance
from fastmap.multipoint.lattice import (
    WIDEST_STEP_CM,
    build_lattice,
    likely_gap,
    nearest,
    parent_steps,
    parent_widths,
    stragglers,
)
from fastmap.multipoint.miscalls import ErrorModel, error_rates
from fastmap.multipoint.observations import Observations
from fastmap.ragged import ragged_take
from fastmap.runtime import checkpoint
from fastmap_kernels.aligned import aligned_empty
from fastmap_kernels.hmm import smooth
from fastmap_kernels.lanes import LANES
from fastmap_kernels.phasing import filter_along
from fastmap_kernels.placement import Lattice, Placements, place
from fastmap_kernels.smearing import smear

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]

_FOLDS = 5
_FOLDS_WHEN_DENSE = 3
DENSE_LOCI = 500
# Room beyond the end markers: for them to move into, and for new markers to land in.
_SWEEP_MARGIN_CM = 12.0
_LANDING_MARGIN_CM = 30.0
_PATTERN_SLACK = 0.02
_POOR_MARKER = 0.2
_MERE_TUFT = 0.02
_MANY_POOR = 0.03  # in a cleaner panel, a lone marker beyond the end is believed
_SHARE_REACH_CM = 8.0


def new_placements(data: Observations) -> Placements:
    loci, (rows, classes) = len(data.loci), data.counts.shape
    confusions = np.zeros((rows, classes, classes), np.float32)
    return Placements(np.zeros(loci), np.zeros(loci), np.zeros(loci), confusions)


def pattern_confusion(errors: ErrorModel) -> NDArray[np.float32]:
    return errors.softened(_PATTERN_SLACK).astype(np.float32)


class Sampler:
    """Holds a group in the kernels' layout while its draft is improved."""

    _doubt = 2.5  # see `ErrorModel.refit`

    def __init__(
        self, model: Inheritance, data: Observations, draft: Draft, random: np.random.Generator
    ) -> None:
        self.model, self.data, self.draft, self.random = model, data, draft, random
        self.markers = data.for_kernels(model, draft.pattern, draft.confusion)
        self.present = data.present()
        self.found = new_placements(data)
        self._unlinked = data.unlinked_log_likelihood()
        self._entered = self._moved = False

    def restarted(self, draft: Draft) -> Self:
        """A sampler for another draft of the same loci."""
        return type(self)(self.model, self.data, draft, self.random)

    def phase(self, passes: int) -> None:
        """Choose every pattern afresh, filtering there and back along the current order."""
        belief = self._prior_belief()
        for turn in range(passes):
            self._filter(belief, backward=turn % 2 == 1, rephase=True)
        self.draft = replace(self.draft, pattern=self.markers.pattern.copy())

    def log_likelihood(self) -> float:
        """Of the draft as it stands, by which rival drafts of the same loci are compared."""
        draft, entered, sites = self.draft, self._entered, self.markers.sites.copy()
        if self._moved:  # the means vary far less than a draw does
            self.draft = replace(draft, position=self.found.mean)
        value = self._filter(self._prior_belief(), backward=False, rephase=False)
        self.draft, self._entered, self.markers.sites[:] = draft, entered, sites
        return value * self.data.weight

    def sweep(
        self, step: float = WIDEST_STEP_CM, *, move: bool = True, stretch: bool = True
    ) -> None:
        """Re-place and re-phase every marker, then update the error rates and the distances."""
        astray = self._weigh_the_ends(move)
        lattice, steps, states = self._lay_out(step, _SWEEP_MARGIN_CM)
        markers, size = self.markers, len(self.draft)
        folds = min(_FOLDS if size < DENSE_LOCI else _FOLDS_WHEN_DENSE, size)
        # Neighbours mostly fall in different folds, but not always, so that pairs can move too.
        rank = np.argsort(np.argsort(markers.node + self.random.random(size)))
        fold = (np.argsort(np.argsort(rank + 3 * self.random.random(size)))) % folds
        draws, common = self.random.random(size), pattern_confusion(self.draft.errors)
        for held_out in self.random.permutation(folds):
            checkpoint()
            by_node = np.argsort(markers.node, kind="stable")
            out = fold[by_node] == held_out
            self._smooth(by_node[~out], steps, states, np.empty((0, 2)))
            markers.node[astray & (fold == held_out)] = -1
            place(
                self.model.chains, markers, by_node[out], states, self.present, lattice, common,
                self.data.weight, draws, move, self.found,
            )  # fmt: skip
        self._moved |= move
        doubles = self.model.double_crossovers(np.ptp(self.draft.position) / size)
        errors, markers.confusion[:] = self.draft.errors.refit(
            self.found.confusions, *doubles, self._doubt
        )
        self.draft = replace(
            self.draft,
            position=lattice.position[markers.node] if move else self.draft.position,
            support=(self.found.log_likelihood - self._unlinked) * self.data.weight,
            pattern=markers.pattern.copy(),
            confusion=markers.confusion.copy(),
            errors=errors,
        )
        if stretch:
            self._stretch(self._posterior(lattice, steps, states))

    def posterior(self, step: float = WIDEST_STEP_CM) -> Posterior:
        """Given all the markers, where the draft has them."""
        if not self._entered and len(self.model.chains.states) > 1:
            self.sweep(step, move=False, stretch=False)  # a filter's sites see only one side
        return self._posterior(*self._lay_out(step, _LANDING_MARGIN_CM))

    def error_rates(self) -> Doubles:
        return self.data.mean_per_locus(error_rates(self.found.confusions))

    def _weigh_the_ends(self, move: bool) -> NDArray[np.bool_]:
        """At an end, errors and distance explain the same calls, and EM stays where it starts.

        So a gap of a likely size is taken for distance, and markers beyond an unlikely one are
        taken for poor ones. Those are returned, to be placed anew.
        """
        position, errors, confusion = self.draft.position, self.draft.errors, self.markers.confusion
        order, outermost = np.argsort(position, kind="stable"), 1 if self.model.design.inbred else 2
        rows, _ = ragged_take(
            self.draft.first_row, np.append(order[:outermost], order[-outermost:])
        )
        excess = np.trace(errors.common - confusion[rows], axis1=1, axis2=2) / len(errors.common)
        as_distance = 100 * excess / min(self.model.crossover_rate.sum(), 2)
        confusion[rows[as_distance < max(likely_gap(position), 300 / len(position))]] = (
            errors.common
        )
        many_poor = errors.shares[-1] > _MANY_POOR
        if not move or not (many_poor or self.model.design.ploidy > 2):
            return np.zeros(len(position), bool)
        astray = stragglers(position)
        # Dosage calling fails for a marker here and there, even where most are clean.
        astray &= many_poor or astray.sum() <= 3
        confusion[astray[self.data.locus_of_row]] = errors.softened(_POOR_MARKER)
        if 0 < astray.mean() < _MERE_TUFT:  # or they would hold each other out there
            inside = position[~astray]
            self.draft = replace(self.draft, position=position.clip(inside.min(), inside.max()))
        return astray

    def _arrange(self, step: float, margin: float) -> tuple[Lattice, Indices]:
        lattice = build_lattice(self.draft.position, step, self.random.random(), margin)
        return lattice, nearest(lattice.position, self.draft.position)

    def _lay_out(
        self, step: float, margin: float
    ) -> tuple[Lattice, NDArray[np.float32], NDArray[np.float32]]:
        if not self._entered:
            self._filter(self._prior_belief(), backward=False, rephase=False)
        lattice, self.markers.node[:] = self._arrange(step, margin)
        nodes = lattice.position
        steps = parent_steps(self.model, np.diff(nodes), self.draft.share_at(nodes[1:]))
        n_chains, width = self.model.chains.stationary.shape
        states = aligned_empty((n_chains, len(nodes), len(self.present), width, LANES))
        for chain, size in enumerate(self.model.chains.states):
            states[chain, :, :, size:] = 0
        return lattice, steps, states

    def _smooth(
        self,
        loci: Indices,
        steps: NDArray[np.float32],
        states: NDArray[np.float32],
        by_interval: Doubles,
    ) -> NDArray[np.float32]:
        by_individual = np.zeros_like(self.present)
        smooth(
            self.model.chains, self.markers, loci, steps, self.present, states, by_interval,
            by_individual,
        )  # fmt: skip
        return by_individual

    def _posterior(
        self, lattice: Lattice, steps: NDArray[np.float32], states: NDArray[np.float32]
    ) -> Posterior:
        nodes, individuals = self.markers.node, self.data.individuals
        by_interval = np.zeros(steps.shape)
        by_individual = self._smooth(np.argsort(nodes, kind="stable"), steps, states, by_interval)
        in_margins = by_interval[: nodes.min()].sum() + by_interval[nodes.max() :].sum()
        crossovers = (
            by_individual.ravel()[:individuals].astype(np.float64) - in_margins / individuals
        )
        widths = parent_widths(self.model, by_interval, individuals)
        return Posterior(lattice, states, widths, np.maximum(crossovers, 0))

    def _stretch(self, posterior: Posterior) -> None:
        """Give each interval the length that its expected crossovers call for."""
        nodes, widths = posterior.lattice.position, posterior.widths
        stretched = np.concatenate([[0], (widths.mean(axis=1) + 1e-7).cumsum()])
        share = self.draft.first_share
        if self.model.two_parents:
            inside = slice(self.markers.node.min(), self.markers.node.max())
            lengths = widths[inside].sum(axis=0) + 5.0
            first, second = (
                smear(stretched[1:], side, _SHARE_REACH_CM) for side in widths.T.copy()
            )
            local = (first + 10 * lengths[0] / lengths.sum()) / (first + second + 10)
            share = np.interp(self.draft.position, nodes[1:], local)
        self.found.mean[:] = np.interp(self.found.mean, nodes, stretched)
        self.draft = replace(self.draft, position=stretched[self.markers.node], first_share=share)

    def _prior_belief(self) -> NDArray[np.float32]:
        stationary = self.model.chains.stationary[:, None, None, :, None]
        belief = aligned_empty((len(stationary), 1, len(self.present), stationary.shape[3], LANES))
        belief[:] = stationary
        return belief

    def _filter(self, belief: NDArray[np.float32], *, backward: bool, rephase: bool) -> float:
        checkpoint()
        order = np.argsort(-self.draft.position if backward else self.draft.position, kind="stable")
        gaps = np.abs(np.diff(self.draft.position[order], prepend=self.draft.position[order[0]]))
        repeats = np.ceil(gaps / WIDEST_STEP_CM).astype(np.int64)
        steps = parent_steps(
            self.model, gaps / np.maximum(repeats, 1), self.draft.first_share[order]
        )
        by_locus = np.empty(len(order))
        filter_along(
            self.model.chains, self.markers, order, steps, repeats, self.present, rephase, belief,
            by_locus,
        )  # fmt: skip
        self._entered = True
        return float(by_locus.sum())

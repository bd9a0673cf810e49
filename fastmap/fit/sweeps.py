"""Stochastic EM for one linkage group.

A sweep takes the markers in folds. Each fold is placed and phased against a posterior computed
without it, since a misplaced marker would otherwise confirm itself. Positions are drawn, not
averaged, so that the distances and error rates estimated from them are not biased.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Doubles, Floats, Mask
from fastmap.lazy import cached_property
from fastmap.linkage import NARROW_GAP_CM, SETTLED
from fastmap.model.group_map import GroupMap, trust_of
from fastmap.model.lattice import (
    lattice_over,
    lattice_through,
    position_prior,
    reach_over,
)
from fastmap.model.likelihood import FittedMap, interval_widths, posterior_of
from fastmap.model.messages import ALL_LOCI, Messages
from fastmap.model.placer import Placer, Placing, new_placements, support_of
from fastmap.model.stratum import Strata
from fastmap_kernels.after_sweep import inner_rows, learn_miscalls, stretch
from fastmap_kernels.grids import Lattice, deal_folds, parent_steps, set_on_nodes
from fastmap_kernels.hmm import WIDEST_STEP_CM
from fastmap_kernels.parent_shares import share_out
from fastmap_kernels.phasing import PHASE
from fastmap_kernels.placement import Folds

_FOLDS = 3  # two would often leave a sparse map's marker without either neighbour
_ALIKE_PARENTS_NATS = 2 * SETTLED  # in favour of one landscape, since it has several rivals


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupFit(FittedMap):
    """A map after a sweep, and what the sweep found.

    Attributes
    ----------
    mean, variance : (loci,)
        Of each position's posterior, in cM.
    log_ratio : (loci,)
        Of "somewhere on this group" against "linked to nothing", at the chosen phase.
    by_rate : (rows x strata, rates)
        The log-likelihood at each error rate.
    confusions : (rows, true class, called class)
        Expected counts.
    predicted : for each stratum (rows, blocks, classes, LANES)
        The dosages that the other folds predict, if asked for.
    """

    mean: Doubles
    variance: Doubles
    log_ratio: Doubles
    by_rate: Doubles
    confusions: Floats
    predicted: list[Floats]

    @cached_property
    def support(self) -> Doubles:
        """`log_ratio` as a log Bayes factor, with the phase summed out."""
        return support_of(self.log_ratio, self.strata, self.group)

    @property
    def at_means(self) -> GroupMap:
        return self.group.but(position=self.mean)


def phased(group: GroupMap, strata: Strata) -> GroupMap:
    """Choose every phase afresh, filtering there and back along the map."""
    messages, order = Messages(group, strata), group.order
    belief = messages.prior_belief()
    for visits in (order, order[::-1]):
        messages.filter(group, visits, belief, wanted=PHASE)
    return group.but(phase=messages.phase)


def refit(
    group: GroupMap,
    strata: Strata,
    random: np.random.Generator,
    count: int,
    step: float = WIDEST_STEP_CM,
    *,
    move: bool = True,
    predict: bool = False,
) -> GroupFit:
    """The fit after `count` sweeps."""
    sweeper = Sweeper(group, strata, random, step, move=move, predict=predict)
    for _ in range(count):
        sweeper.sweep()
    return sweeper.fit()


class Sweeper:
    """A map under way. After a `sweep`, its attributes are as in `GroupFit` and `GroupMap`.

    Without `move`, the order stays: each position has a node of its own. With it, the loci that
    are `kept` stay in their order, and only the distances between them change.
    """

    mean: Doubles
    variance: Doubles
    confusions: Floats

    def __init__(
        self,
        group: GroupMap,
        strata: Strata,
        random: np.random.Generator,
        step: float = WIDEST_STEP_CM,
        *,
        move: bool = True,
        predict: bool = False,
        kept: Mask | None = None,
    ) -> None:
        self._start, self._strata, self._random, self._step = group, strata, random, step
        self._move = move and len(group) > 1
        self._jumped = False
        self._kept = np.zeros(len(group), bool) if kept is None else kept
        self._placer = Placer(group, strata, predict=predict)
        self._placer.enter(group)
        self.position, self._share = group.position.copy(), group.p1_recombination_share.copy()
        if not strata.cross.two_parents:
            self._share[:] = 0.5
        self._quality, self._phase = group.quality, b""
        self._span = self.position.min(), self.position.max()

    def sweep(self, *, phase: bool = True) -> None:
        """Place and `phase` every marker anew, then update the errors and the distances."""
        placer, size, random = self._placer, len(self.position), self._random
        lattice, steps = self._lay_lattice()
        uniform, turns = random.random(3 * size), list(range(min(_FOLDS, size)))
        random.shuffle(turns)
        fold, nodes = deal_folds(placer.node, _FOLDS, uniform[size:]), len(lattice.position)
        self._found = new_placements(size, nodes, len(placer.parts))
        dealt = Folds(fold, np.array([*turns, ALL_LOCI]), self._kept, uniform)
        trust = trust_of(placer.error_rate[0].take(self._start.first_row[:-1]))
        prior = position_prior(trust, size)
        jump = self._jumped = phase and not self._jumped  # two in a row would find the same places
        mixture = self._quality.mixture(self._strata.parts[0].weight)
        task = Placing(dealt, lattice, prior, mixture, self._found, self._move, phase, jump)
        self._smoothed = None  # so that its memory serves again
        self._smoothed = placer.sweep(task, steps, placer.new_states(nodes))
        if self._strata.cross.two_parents and self._phase != placer.phase.tobytes():
            self._phase = placer.phase.tobytes()
            self._informs = self._strata.marker_sets(placer.phase)
        self._learn_errors()
        self._stretch(lattice, interval_widths(self._strata, self._smoothed))

    def fit(self) -> GroupFit:
        placer = self._placer
        assert self._smoothed is not None
        group = self._start.but(
            position=self.position,
            p1_recombination_share=self._share,
            phase=placer.phase.copy(),
            error_rate=placer.error_rate.T.copy(),
            miscall_matrix=placer.miscall_matrix.copy(),
            quality=self._quality,
        )
        return GroupFit(
            group=group,
            posterior=posterior_of(placer, self._smoothed, self._lattice, self._widths),
            mean=self.mean,
            variance=self.variance,
            log_ratio=placer.against_unlinked(self._found.log_evidence),
            by_rate=self._by_rate,
            confusions=self.confusions.copy(),
            predicted=[miscalls.dosages.copy() for miscalls in placer.miscalls],
        )

    def _lay_lattice(self) -> tuple[Lattice, Floats]:
        node, two_parents = self._placer.node, self._strata.cross.two_parents
        if self._move:
            lattice = lattice_over(*self._span, len(node), self._step, self._random.random())
        else:
            lattice, locus_node = lattice_through(self.position, self._step)
        shares = set_on_nodes(lattice.position, self.position, self._share, node)
        if not self._move:
            node[:] = locus_node
        return lattice, parent_steps(lattice.position, shares, two_parents)

    def _learn_errors(self) -> None:
        placer, strata, (low, high) = self._placer, self._strata, self._span
        self.confusions = counts = placer.confusion_counts()
        first_row = self._start.first_row
        self._by_rate, inner = inner_rows(placer.node, first_row, placer.by_rate, counts)
        self._quality = quality = self._quality.refit(self._by_rate, counts)
        # In a sparse map, an outermost marker's own miscalls would hold it against its neighbour.
        if reach_over(high - low, len(placer.node)) > NARROW_GAP_CM:
            counts = inner
        usual = quality.miscall_matrix
        learn_miscalls(counts, strata.counts, usual, quality.prior, placer.miscall_matrix)

    def _stretch(self, lattice: Lattice, widths: Doubles) -> None:
        """Give each interval the length that its crossovers call for."""
        strata, node, self._widths = self._strata, self._placer.node, widths
        if strata.cross.two_parents:
            meioses = min(strata.crossovers_per_morgan.tolist())
            shares = share_out(widths.T, node, self._informs, meioses, _ALIKE_PARENTS_NATS)
            self._share = shares.take(node - 1, mode="clip")
        position, mean = self.position.copy(), self._found.mean
        stretched, low, high = stretch(lattice.position, widths.T, node, self._kept, position, mean)
        self.position, self.mean = position, mean if self._move else position
        self.variance, self._span = self._found.variance, (low, high)
        self._lattice = Lattice(stretched, lattice.anchors, lattice.nearest_anchor)

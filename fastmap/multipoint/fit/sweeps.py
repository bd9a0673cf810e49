"""Stochastic EM for one linkage group.

A sweep takes the markers in folds. Each fold is placed and phased against a posterior computed
without it, since a misplaced marker would otherwise confirm itself. Positions are drawn, not
averaged, so that the distances and error rates estimated from them are not biased.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from fastmap.linkage import NARROW_GAP_CM
from fastmap.multipoint.model.group_map import GroupMap
from fastmap.multipoint.model.lattice import (
    build_lattice,
    lattice_through,
    marker_reach,
    nearest,
    position_log_prior,
)
from fastmap.multipoint.model.likelihood import Posterior, posterior_of
from fastmap.multipoint.model.marker_quality import shrunk_slips
from fastmap.multipoint.model.messages import Messages
from fastmap.multipoint.model.parent_shares import shared_out
from fastmap.multipoint.model.stratum import Strata
from fastmap_kernels.hmm import WIDEST_STEP_CM
from fastmap_kernels.mixtures import expected_slips
from fastmap_kernels.placement import Placements, choose_nodes

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]
Indices = NDArray[np.int64]

FOLDS = 3  # two would often leave a sparse map's marker without either neighbour
_UNCOUNTED = np.empty((0, 2))


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupFit:
    """A map after a sweep, and what the sweep found.

    Attributes
    ----------
    mean, variance : (loci,)
        Of each position's posterior, in cM.
    support : (loci,)
        The log Bayes factor of "somewhere on this group" against "linked to nothing".
    by_rate : (rows x strata, rates)
        The log-likelihood at each error rate.
    confusions : (rows, true class, called class)
        Expected counts.
    predicted : for each stratum (rows, blocks, classes, LANES)
        The dosages that the other folds predict, if asked for.
    """

    group: GroupMap
    posterior: Posterior
    mean: Doubles
    variance: Doubles
    support: Doubles
    by_rate: Doubles
    confusions: Floats
    predicted: list[Floats]

    @property
    def strata(self) -> Strata:
        return self.posterior.strata

    @property
    def at_means(self) -> GroupMap:
        return replace(self.group, position=self.mean)


def new_placements(loci: int) -> Placements:
    return Placements(np.zeros(loci, np.int64), np.zeros(loci), np.zeros(loci), np.zeros(loci))


def phased(group: GroupMap, strata: Strata) -> GroupMap:
    """Choose every phase afresh, filtering there and back along the map."""
    messages, order = Messages(group, strata), group.order
    belief = messages.prior_belief()
    for visits in (order, order[::-1].copy()):
        messages.filter(group, visits, belief, rephase=True)
    return replace(group, phase=messages.phase)


def refit(
    group: GroupMap,
    strata: Strata,
    random: np.random.Generator,
    count: int,
    step: float = WIDEST_STEP_CM,
    *,
    move: bool = True,
) -> GroupFit:
    """The fit after `count` sweeps."""
    return next(islice(sweeps(group, strata, random, step, move=move), count - 1, None))


def sweeps(
    group: GroupMap,
    strata: Strata,
    random: np.random.Generator,
    step: float = WIDEST_STEP_CM,
    *,
    move: bool = True,
    predict: bool = False,
    folds: int = FOLDS,
    kept: NDArray[np.bool_] | None = None,
) -> Iterator[GroupFit]:
    """Re-place and re-phase every marker, then update errors and distances, again and again.

    Without `move`, the order stays: each position has a node of its own. With it, the loci that
    are `kept` stay in their order, and only the distances between them change.
    """
    messages, size = Messages(group, strata, predict=predict), len(group)
    messages.filter(group, group.order, messages.prior_belief())
    move, locus_of_row = move and size > 1, strata.locus_of_row
    while True:
        if move:
            lattice = build_lattice(group.position, step, random.random())
            messages.node[:] = nearest(lattice.position, group.position)
        else:
            lattice, messages.node[:] = lattice_through(group.position, step)
        nodes, steps, quality = lattice.position, messages.steps(group, lattice), group.quality
        found, draws, states = new_placements(size), random.random(size), None
        fold, confusion = _folds(messages.node, folds, random), quality.phasing_confusion()
        trust = group.trust
        for held_out in random.permutation(min(folds, size)):
            by_node = messages.node.argsort(kind="stable")
            is_out = fold[by_node] == held_out
            out, others = by_node[is_out], by_node[~is_out]
            states, _ = messages.smooth(others, steps, _UNCOUNTED, states)
            free = out if kept is None else out[~kept[out]]
            messages.rephase(free, states, lattice, confusion, move=move)
            if kept is not None:
                messages.rephase(out[kept[out]], states, lattice, confusion, move=False)
            if move:
                occupied = messages.node[others]
                log_prior = position_log_prior(nodes, occupied, trust[others], size)
                profiles = messages.profile(out, states, log_prior, quality)
                span = (occupied[0], occupied[-1])
                choose_nodes(profiles, out, nodes, log_prior, span, draws, found)
                messages.node[free] = found.node[free]
            messages.enter(out, states, quality)

        counts = messages.confusion_counts()
        # The outermost markers cannot tell errors from distance, so they teach nothing of errors.
        inside = np.ones(size, bool)
        inside[[messages.node.argmin(), messages.node.argmax()]] = False
        rows = inside[locus_of_row]
        by_rate = np.concatenate([each.log_likelihood[rows] for each in messages.miscalls])
        quality = quality.refit(by_rate, counts.sum(axis=0, dtype=np.float64))
        # In a sparse map, an outermost marker's own slip would hold it against its neighbour.
        sparse = marker_reach(group.position) > NARROW_GAP_CM
        taught = counts * rows[:, None, None] if sparse else counts
        messages.slip[:] = shrunk_slips(taught, expected_slips(strata.counts, quality.slip))
        posterior, share = _stretched(posterior_of(messages, lattice, steps, states), messages)
        stretched = posterior.lattice.position
        position, mean = stretched[messages.node], np.interp(found.mean, nodes, stretched)
        if kept is not None:  # not at their nodes, or those on one node could never part again
            position[kept] = mean[kept] = np.interp(group.position[kept], nodes, stretched)
        group = replace(
            group,
            position=position,
            p1_recombination_share=share,
            phase=messages.phase.copy(),
            error_rate=messages.error_rate(),
            slip=messages.slip.copy(),
            quality=quality,
        )
        yield GroupFit(
            group=group,
            posterior=posterior,
            mean=mean if move else position,
            variance=found.variance,
            support=messages.support(found.log_evidence),
            by_rate=by_rate,
            confusions=counts,
            predicted=[miscalls.dosages.copy() for miscalls in messages.miscalls],
        )


def _folds(node: Indices, folds: int, random: np.random.Generator) -> Indices:
    """Neighbours mostly fall in different folds, but not always, so that pairs can move too."""
    size, fold = len(node), np.empty_like(node)
    order, rank = (node + random.random(size)).argsort(), np.arange(size)
    fold[order[(rank + 2 * random.random(size)).argsort()]] = rank % folds
    return fold


def _stretched(posterior: Posterior, messages: Messages) -> tuple[Posterior, Doubles]:
    """Give each interval the length that its crossovers call for; and the first parent's share."""
    strata, node, widths = messages.strata, messages.node, posterior.widths.copy()
    share = np.full(len(node), 0.5)
    if strata.cross.two_parents:
        informs, meioses = strata.marker_sets(messages.phase), strata.crossovers_per_morgan.min()
        widths, by_interval = shared_out(widths, node, informs, meioses)
        share = by_interval[np.maximum(node - 1, 0)]
    nodes = np.concatenate([[0], ((widths[:, 0] + widths[:, 1]) / 2 + 1e-7).cumsum()])
    lattice = posterior.lattice._replace(position=nodes)
    return replace(posterior, lattice=lattice, widths=widths), share

"""Moves on whole stretches: those that lie reversed or out of place, and phase switches."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Mask
from fastmap.fit.moves.marker_sets import ENOUGH_SHARED
from fastmap.fit.sweeps import GroupFit, phased
from fastmap.linkage import SETTLED
from fastmap.meiosis.families import Families
from fastmap.model.group_map import GroupMap
from fastmap.model.homologs import (
    best_labels,
    best_parent_labels,
    parent_agreement,
    relabel,
)
from fastmap.model.lattice import carried_over, nearest
from fastmap.model.likelihood import log_posterior
from fastmap_kernels.tours import city_block, shorten_path

_MOST_KNOTS = 120  # the search over stretches is cubic in them
_FEWEST_SIBS, _MOST_RENAMED = 10, 16  # families; in a smaller one, either naming fits by chance
_LEAST_CROSSOVERS_SPARED = 1.5  # a true mend spares two; posterior noise, less than one
_SWITCH_REACH_CM = 10.0  # a switch is smeared over less than this by the markers that bridge it


def reorder_stretches(fit: GroupFit) -> list[GroupMap]:
    """Turn or move stretches, if that spares crossovers."""
    every = np.ones(len(fit.group), bool)
    position = reordered(fit, every, slice(None), fit.strata.crossovers_per_morgan.sum())
    return [] if position is None else [phased(replace(fit.group, position=position), fit.strata)]


def reorder_one_parent(fit: GroupFit) -> list[GroupMap]:
    """The same for each parent's own markers, which the other's crossovers do not hold."""
    group, strata, rivals = fit.group, fit.strata, []
    if not strata.cross.two_parents:
        return []
    sets = strata.marker_sets(group.phase)
    for parent, homologs in enumerate(strata.cross.parents):
        informed = sets[:, parent]
        moved = reordered(fit, informed, homologs, strata.crossovers_per_morgan[parent])
        if moved is not None:
            position = group.position.copy()
            position[informed] = _in_step(moved, position[informed], sets[informed, 1 - parent])
            rivals.append(phased(replace(group, position=position), strata))
    return rivals


def _in_step(moved: Doubles, old: Doubles, shared: Mask) -> Doubles:
    """One parent's new order on the old scale, so that it stays in step with the other parent.

    A few `shared` markers are all that ties the two, so they keep their places, and the rest go
    between and beyond them. Among many, it is enough that the new order takes the old places.
    """
    few = 0 < np.count_nonzero(shared) <= ENOUGH_SHARED
    ties = shared if few else slice(None)
    if (moved[ties] - moved[ties].mean()) @ old[ties] <= 0:
        moved = -moved
    if few:
        return carried_over(moved, np.sort(moved[ties]), np.sort(old[ties]))
    return np.sort(old)[np.lexsort((old, moved)).argsort()]


def reordered(
    fit: GroupFit,
    chosen: Mask,
    homologs: slice,
    per_morgan: float,
    individuals: slice = slice(None),
) -> Doubles | None:
    """New positions for the `chosen` loci, if a path through them has fewer crossovers."""
    position, nodes = fit.group.position[chosen], fit.posterior.lattice.position
    occupied, crowd = np.unique(nearest(nodes, position), return_counts=True)
    if len(occupied) < 4:
        return None
    knots = np.sort(occupied[np.argsort(-crowd, kind="stable")[:_MOST_KNOTS]])
    copies = fit.posterior.copies(knots)[:, homologs, individuals]
    distance = _changes(copies, fit.strata.families)
    distance /= per_morgan * (fit.strata.cross.change_per_crossover / 100)
    path = np.arange(-1, len(knots) + 1) % (len(knots) + 1)
    shorten_path(distance, path, 100 * _LEAST_CROSSOVERS_SPARED / per_morgan)
    path = path[1:-1]
    if (np.diff(path) == 1).all():
        return None
    kept = np.abs(np.diff(path)) == 1
    gaps = np.where(kept, np.abs(np.diff(nodes[knots][path])), distance[path[:-1], path[1:]])
    moved, way = np.empty((2, len(knots)))
    moved[path] = np.concatenate([[0], gaps.cumsum()])
    # Within a stretch that stays whole, a locus keeps its distance from its knot.
    steps = np.concatenate([[0], np.diff(path) * kept, [0]])
    way[path] = (steps[:-1] + steps[1:]) / 2
    knot = nearest(nodes[knots], position)
    return np.asarray(moved[knot] + way[knot].round() * (position - nodes[knots][knot]))


def _changes(copies: Floats, families: Families) -> Doubles:
    """The `city_block` of the copies at some knots, as (knots, homologs, individuals)."""

    def between(part: Floats) -> Doubles:
        return city_block(np.ascontiguousarray(part).reshape(len(part), -1))

    if not (families.cross.two_parents and copies.shape[1] == 2):
        return between(copies)
    # Across a false junction, a diploid parent's two homologs may have changed names.
    outbred = np.diff(families.starts) * (families.parents[:, 1] >= 0)
    largest = np.argsort(-outbred, kind="stable")[:_MOST_RENAMED]
    largest = largest[outbred[largest] >= _FEWEST_SIBS]
    changes = between(copies[:, :, ~np.isin(families.family, largest)])
    for family in largest:
        as_named = between(copies[:, 0, slice(*families.starts[family : family + 2])])
        changes += 2 * np.minimum(as_named, outbred[family] - as_named)
    return changes


def fix_phase_switch(fit: GroupFit) -> list[GroupMap]:
    """Relabel the homologs beyond the clearest phase switch; in a pedigree, each parent's."""
    group, cross, nodes = fit.group, fit.strata.cross, fit.posterior.lattice.position
    low, high = group.position.min(), group.position.max()
    cuts = np.arange(low + 0.5, high, _SWITCH_REACH_CM / 5)
    if len(cuts) == 0 or cross.named_homologs:
        return []
    before, after = (
        fit.posterior.copies(nearest(nodes, np.clip(cuts + shift, low, high)))
        for shift in (-_SWITCH_REACH_CM, _SWITCH_REACH_CM)
    )
    families = fit.strata.families
    if families.several:
        agreement = parent_agreement(families, before, after)
        gains = _gains(agreement).max(axis=(2, 3)) * families.exchangeable
    else:
        agreement = (before - before.mean(axis=2, keepdims=True)) @ after.swapaxes(1, 2)
        by_parent = [_gains(agreement[:, part, part]).max(axis=(1, 2)) for part in cross.parents]
        gains = np.max(by_parent, axis=0)[:, None]
    # Among many small families, two crossovers often fall side by side.
    switched = gains.max(axis=0) > _LEAST_CROSSOVERS_SPARED + families.several
    if not switched.any():
        return []
    cut = np.array([_middle_cut(cuts, by_cut) for by_cut in gains.T])
    beyond = np.repeat(group.position, np.diff(group.first_row))[:, None] > cuts[cut]
    if not families.several:
        relabelled = relabel(families, group, best_labels(cross, agreement[cut[0]]))
        return [replace(group, phase=np.where(beyond, relabelled.phase, group.phase))]
    every, ploidy = np.arange(len(cut)), families.ploidy
    labels = best_parent_labels(families, agreement[cut, every]) + ploidy * every[:, None]
    changed = relabel(families, group, labels.ravel()).phase ^ group.phase
    by_side = (beyond & switched)[:, families.parents] * (
        (1 << ploidy) - 1 << np.array([0, ploidy])
    )
    return [replace(group, phase=group.phase ^ changed & by_side.sum(axis=2))]


def _gains(agreement: NDArray[np.floating]) -> NDArray[np.floating]:
    """The crossovers that exchanging each two homologs' labels would spare."""
    unchanged = np.diagonal(agreement, axis1=-2, axis2=-1)
    return agreement + agreement.swapaxes(-2, -1) - unchanged[..., None, :] - unchanged[..., None]


def _middle_cut(cuts: Doubles, gain: NDArray[np.floating]) -> int:
    """A switch lies in the middle of the cuts that straddle it."""
    clear = np.flatnonzero(gain > gain.max() / 2)
    clear = clear[np.abs(cuts[clear] - cuts[gain.argmax()]) <= 2 * _SWITCH_REACH_CM]
    return int(clear[len(clear) // 2]) if len(clear) else 0


def phase_afresh(fit: GroupFit) -> list[GroupMap]:
    """A rough order leaves switches in many small families, which a better one does not."""
    if not fit.strata.families.several:
        return []
    rival = phased(fit.group, fit.strata)
    # The markers lie where they did, so the two can be compared without any sweep.
    gain = log_posterior(rival, fit.strata) - log_posterior(fit.group, fit.strata)
    return [rival] if gain > SETTLED else []

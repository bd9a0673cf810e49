"""Moves on whole stretches: those that lie reversed or out of place, and phase switches."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.multipoint.fit.sweeps import GroupFit, phased
from fastmap.multipoint.model.group_map import GroupMap
from fastmap.multipoint.model.homologs import best_labels, relabel
from fastmap.multipoint.model.lattice import nearest
from fastmap_kernels.tours import shorten_path

_MOST_KNOTS = 120  # the search over stretches is cubic in them
_LEAST_CROSSOVERS_SPARED = 1.5
_SWITCH_REACH_CM = 10.0  # a switch is smeared over less than this by the markers that bridge it


def reorder_stretches(fit: GroupFit) -> list[GroupMap]:
    """Turn or move stretches, if that spares crossovers."""
    group, cross, nodes = fit.group, fit.strata.cross, fit.posterior.lattice.position
    occupied, crowd = np.unique(nearest(nodes, group.position), return_counts=True)
    if len(occupied) < 4:
        return []
    knots = np.sort(occupied[np.argsort(-crowd, kind="stable")[:_MOST_KNOTS]])
    flat = fit.posterior.copies(knots).reshape(len(knots), -1)
    distance = np.zeros((len(knots) + 1,) * 2)
    for index, knot in enumerate(flat):
        distance[index, :index] = distance[:index, index] = np.abs(flat[:index] - knot).sum(axis=1)
    per_morgan = fit.strata.crossovers_per_morgan.sum()
    distance /= per_morgan * cross.decay_per_cm
    path = np.arange(-1, len(knots) + 1) % (len(knots) + 1)
    shorten_path(distance, path, 100 * _LEAST_CROSSOVERS_SPARED / per_morgan)
    path = path[1:-1]
    if (np.diff(path) == 1).all():
        return []
    kept = np.abs(np.diff(path)) == 1
    gaps = np.where(kept, np.abs(np.diff(nodes[knots][path])), distance[path[:-1], path[1:]])
    moved = np.empty(len(knots))
    moved[path] = np.concatenate([[0], gaps.cumsum()])
    rival = replace(group, position=moved[nearest(nodes[knots], group.position)])
    return [phased(rival, fit.strata)]


def fix_phase_switch(fit: GroupFit) -> list[GroupMap]:
    """Relabel the homologs beyond the clearest phase switch, if there is one."""
    group, cross, nodes = fit.group, fit.strata.cross, fit.posterior.lattice.position
    low, high = group.position.min(), group.position.max()
    cuts = np.arange(low + 0.5, high, _SWITCH_REACH_CM / 5)
    if len(cuts) == 0:
        return []
    before, after = (
        fit.posterior.copies(nearest(nodes, np.clip(cuts + shift, low, high)))
        for shift in (-_SWITCH_REACH_CM, _SWITCH_REACH_CM)
    )
    agreement = (before - before.mean(axis=2, keepdims=True)) @ after.swapaxes(1, 2)
    own = np.diagonal(agreement, axis1=1, axis2=2)
    gain = agreement + agreement.swapaxes(1, 2) - own[:, None] - own[:, :, None]
    by_cut = np.max([gain[:, part, part].max(axis=(1, 2)) for part in cross.parents], axis=0)
    if by_cut.max() <= _LEAST_CROSSOVERS_SPARED:
        return []
    # The switch lies in the middle of the cuts that straddle it.
    clear = np.flatnonzero(by_cut > by_cut.max() / 2)
    clear = clear[np.abs(cuts[clear] - cuts[by_cut.argmax()]) <= 2 * _SWITCH_REACH_CM]
    cut = clear[len(clear) // 2]
    relabelled = relabel(cross, group, best_labels(cross, agreement[cut]))
    beyond = np.repeat(group.position > cuts[cut], np.diff(group.first_row))
    return [replace(group, phase=np.where(beyond, relabelled.phase, group.phase))]

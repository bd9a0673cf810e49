"""Faults that moving one marker at a time cannot mend: reversed stretches and phase switches."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.multipoint.draft import Draft, Posterior
from fastmap.multipoint.inheritance import Inheritance
from fastmap.multipoint.lattice import nearest
from fastmap.multipoint.relabelling import best_order, parent_slices, relabel
from fastmap_kernels.tours import shorten_path

_MOST_KNOTS = 120
_SWITCH_REACH_CM = 10.0


def reorder(model: Inheritance, draft: Draft, posterior: Posterior) -> Draft | None:
    """The draft with stretches turned or moved, if that spares crossovers."""
    nodes = posterior.lattice.position
    node = nearest(nodes, draft.position)
    occupied, crowd = np.unique(node, return_counts=True)
    if len(occupied) < 4:
        return None
    knots = np.sort(occupied[np.argsort(-crowd, kind="stable")[:_MOST_KNOTS]])
    copies = posterior.copies(model, knots)
    per_cm = model.crossover_rate.sum() * model.decay_per_cm * copies.shape[2]
    flat = copies.reshape(len(knots), -1)
    distance = np.zeros((len(knots) + 1,) * 2)
    for index, knot in enumerate(flat):
        distance[index, :index] = distance[:index, index] = np.abs(flat[:index] - knot).sum(axis=1)
    distance /= per_cm
    path = np.arange(-1, len(knots) + 1) % (len(knots) + 1)
    shorten_path(distance, path, 150 / (copies.shape[2] * model.crossover_rate.sum()))
    path = path[1:-1]
    if (np.diff(path) == 1).all():
        return None
    kept = np.abs(np.diff(path)) == 1
    gaps = np.where(kept, np.abs(np.diff(nodes[knots][path])), distance[path[:-1], path[1:]])
    moved = np.empty(len(knots))
    moved[path] = np.concatenate([[0], gaps.cumsum()])
    return replace(draft, position=moved[nearest(nodes[knots], draft.position)])


def unswitch(model: Inheritance, draft: Draft, posterior: Posterior) -> Draft | None:
    """The draft with homologs relabelled beyond its clearest phase switch, if it has one."""
    nodes = posterior.lattice.position
    low, high = draft.position.min(), draft.position.max()
    cuts = np.arange(low + 0.5, high, 2.0)
    if len(cuts) == 0:
        return None
    before, after = (
        posterior.copies(model, nearest(nodes, np.clip(cuts + shift, low, high)))
        for shift in (-_SWITCH_REACH_CM, _SWITCH_REACH_CM)
    )
    agreement = (before - before.mean(axis=2, keepdims=True)) @ after.swapaxes(1, 2)
    own = np.diagonal(agreement, axis1=1, axis2=2)
    gain = agreement + agreement.swapaxes(1, 2) - own[:, None] - own[:, :, None]
    by_cut = np.max([gain[:, part, part].max(axis=(1, 2)) for part in parent_slices(model)], axis=0)
    if by_cut.max() <= 1.0:
        return None
    # The switch lies in the middle of the cuts that straddle it.
    clear = np.flatnonzero(by_cut > 0.5 * by_cut.max())
    clear = clear[np.abs(cuts[clear] - cuts[by_cut.argmax()]) <= 2 * _SWITCH_REACH_CM]
    cut = clear[len(clear) // 2]
    order = np.concatenate(
        [best_order(agreement[cut, part, part]) + part.start for part in parent_slices(model)]
    )
    beyond = np.repeat(draft.position > cuts[cut], np.diff(draft.first_row))
    return replace(
        draft, pattern=np.where(beyond, relabel(model, draft, order).pattern, draft.pattern)
    )

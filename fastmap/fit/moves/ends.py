"""Ends are where a first order folds back on itself, and where poor markers drift away."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fastmap.arrays import Indices
from fastmap.evidence.panel import unit_scores
from fastmap.fit.sweeps import GroupFit
from fastmap.linkage import NARROW_GAP_CM
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import TAG_LOCI, lattice_through, marker_reach, search_step
from fastmap.model.likelihood import posterior
from fastmap.model.messages import Messages
from fastmap.model.placing import open_posterior, placed_map
from fastmap.model.stratum import Strata
from fastmap_kernels.hmm import WIDEST_STEP_CM
from fastmap_kernels.phasing import BELIEF

_END_CM = 28.0  # as far as the markers inside can still place others
_END_SHARE = 0.4  # of a short group's length, so that most of it stays to place them
_TURN_BAND_CM = 5.0  # sweeps can mend a shorter turn
_CONTEXT_LOCI = 40  # inside a gap; enough to show all the homologs there
_POOR_RATIO, _POOR_EXCESS = 2.0, 0.02  # of a marker's error rate, against the median
_SWEEP_REACH_CM = 3.0  # markers that have less far to go, on average, get there by sweeps


def replace_end_markers(fit: GroupFit) -> list[GroupMap]:
    """Place each end's markers afresh from the inside, if that changes their order."""
    group, strata, rivals = fit.group, fit.strata, []
    if strata.families.contrasts == 1:  # a fold then costs crossovers, and the sweeps undo it
        return []
    for way in (-1, 1):
        depth = (way * group.position).max() - way * group.position
        at_end = depth < min(_END_CM, _END_SHARE * group.length)
        if len(outer := np.flatnonzero(at_end)) < 2:
            continue
        rival = _placed_afresh(group, strata, outer)
        # Where each marker's new rank lies on the old map.
        by_rank = np.sort(group.position)[np.argsort(rival.order)]
        if np.abs(by_rank - group.position)[outer].mean() <= _SWEEP_REACH_CM:
            continue
        if _blurred(strata):
            # The far half is placed vaguely, and is placed again once the near half has joined.
            beyond = np.abs(rival.position[outer] - group.position[~at_end].mean())
            rival = _placed_afresh(rival, strata, outer[beyond >= np.median(beyond)])
            rival = _best_turn(rival, strata, way)
        rivals.append(rival)
    return rivals


def _blurred(strata: Strata) -> bool:
    """Whether there are more homologs than two diploid parents', so that a marker shows few."""
    return strata.families.contrasts > 2


def _placed_afresh(group: GroupMap, strata: Strata, outer: Indices) -> GroupMap:
    inner = np.delete(np.arange(len(group)), outer)
    core = group.take(inner)
    given = open_posterior(core, strata.take(inner), search_step(strata))
    return _with(core, placed_map(strata.take(outer), core, given), inner, outer)


def turn_ends(fit: GroupFit) -> list[GroupMap]:
    """Turn round the last stretch of an end, if the calls then fit better.

    A blurred posterior does not show such a turn, so `reorder_stretches` misses it.
    """
    if not _blurred(fit.strata):
        return []
    rivals = (_best_turn(fit.group, fit.strata, way) for way in (1, -1))
    return [rival for rival in rivals if rival is not fit.group]


def _best_turn(group: GroupMap, strata: Strata, way: int) -> GroupMap:
    """Of the end that lies that `way`; the `group` itself if no turn gains."""
    outward, messages = group.order[::way], Messages(group, strata)
    depth = np.abs(group.position[outward] - group.position[outward[-1]])
    # A turn may begin at the widest gap of each band of depths.
    ranks = np.argsort(np.diff(depth), kind="stable") + 1
    ranks = ranks[depth[ranks] < min(_END_CM, _END_SHARE * group.length)]
    band, widest = np.unique(depth[ranks] // _TURN_BAND_CM, return_index=True)
    if not (cuts := np.sort(ranks[widest[band > 0]]).tolist()):
        return group
    belief, inner = messages.prior_belief(), outward[: cuts[0]][-_CONTEXT_LOCI:]
    messages.filter(group, inner, belief, wanted=BELIEF)
    so_far, tried = 0.0, []
    for cut, stop in pairwise([*cuts, len(group)]):
        last, outer, position = int(outward[cut - 1]), outward[cut:], group.position.copy()
        position[outer] = position[last] + way * (WIDEST_STEP_CM + depth[cut:])
        rival, carried = group.but(position=position), [states.copy() for states in belief]
        turned = messages.filter(rival, outer[::-1], carried, after=last)
        tried.append((so_far + turned, rival))
        so_far += messages.filter(group, outward[cut:stop], belief, after=last)
    return max((so_far, group), *tried, key=lambda pair: pair[0])[1]


def pull_in_stragglers(fit: GroupFit) -> list[GroupMap]:
    """Take the few markers beyond an unlikely gap for poor ones, and place them among the rest.

    Out there they seem free of errors, so no sweep learns which errors they make.
    """
    group, strata, rivals = fit.group, fit.strata, []
    least = max(marker_reach(group.position), NARROW_GAP_CM)
    for inward in (group.order, group.order[::-1]):
        wide = np.flatnonzero(np.abs(np.diff(group.position[inward[: TAG_LOCI + 1]])) > least)
        if len(wide) and len(group) > 4 * TAG_LOCI:
            outer, inner = np.sort(inward[: wide[-1] + 1]), np.sort(inward[wide[-1] + 1 :])
            core = group.take(inner)
            lattice, _ = lattice_through(core.position, WIDEST_STEP_CM)
            given = posterior(core, strata.take(inner), lattice)
            rivals.append(_with(core, placed_map(strata.take(outer), core, given), inner, outer))
    return rivals


def draw_out_arm(fit: GroupFit) -> list[GroupMap]:
    """Take poor markers that err alike for sound ones, if they then lie beyond an end.

    A first order can fold a sparse arm into the crowd at the centromere. The arm's crossovers then
    pass for errors, and no single marker gains by leaving.
    """
    group, strata = fit.group, fit.strata
    rate = strata.mean_per_locus(group.error_rate[:, 0])
    poor = rate > _POOR_RATIO * np.median(rate) + _POOR_EXCESS
    if np.count_nonzero(poor) <= TAG_LOCI:
        return []
    rows, suspects = strata.first_row[:-1], np.flatnonzero(poor)
    if strata.families.several:
        likeness = strata.scores.closeness()[np.ix_(rows[suspects], rows)]
    else:
        scores = unit_scores(strata.calls[rows])
        likeness = np.abs(scores[suspects] @ scores.T)
    likeness[np.arange(len(suspects)), suspects] = 0
    alike = poor[likeness.argmax(axis=1)]  # with errors of its own, one is most like a sound one
    if np.count_nonzero(alike) <= TAG_LOCI:
        return []
    sound = np.flatnonzero(~poor)
    core = replace(group.take(sound), quality=group.quality.typical())
    new = placed_map(strata.take(suspects), core, open_posterior(core, strata.take(sound)))
    rivals = []
    for depth in (core.position.min() - new.position, new.position - core.position.max()):
        beyond = np.flatnonzero((depth > _SWEEP_REACH_CM) & alike)
        if len(beyond) > TAG_LOCI:
            inner = np.setdiff1d(np.arange(len(group)), suspects[beyond])
            rivals.append(_with(group.take(inner), new.take(beyond), inner, suspects[beyond]))
    return rivals


def _with(core: GroupMap, new: GroupMap, *indices: Indices) -> GroupMap:
    """Both, with their loci as the whole group has them."""
    return core.plus(new).take(np.argsort(np.concatenate(indices)))

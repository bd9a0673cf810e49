"""Try single markers at their place in the reference, against the place that the cross prefers."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.checks.regression import Regression
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.settling import SettledGroup
from fastmap.fit.sweeps import GroupFit
from fastmap.linkage import chi_square, lod
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import nearest
from fastmap.model.likelihood import Posterior
from fastmap.model.placing import Placed, chunks, place
from fastmap.model.stratum import Strata
from fastmap.reference.anchor_markers import AnchorMarkers, slack_cm
from fastmap.reference.anchors import Anchors
from fastmap.reference.junctions import JunctionTest
from fastmap_kernels.tails import chi_square_tail

_STRAY_ODDS = 1e-3  # prior odds that a marker belongs elsewhere than the reference has it
_FAULTY_ODDS = 0.1  # prior odds that a marker which is linked to nothing has useless calls
_BY_CHANCE = 1e-3  # the share of true strays that seem to follow their place in the reference


@dataclass(frozen=True, eq=False)
class Verdicts:
    """For some markers: where the reference has them, and if the cross lets them be there.

    `beside` is an anchored marker next to that place, or -1 if there is none. `moved` has them
    at the place, as entries of the `settled` groups. `lod` is for the cross's own place. Those
    that are `faulty` are likelier to have calls of no use than to belong at either.
    """

    beside: Indices
    moved: AnchorMarkers
    accepted: Mask
    faulty: Mask
    lod: Doubles
    settled: list[SettledGroup]


def try_at_reference(
    evidence: JunctionTest,
    settled: list[SettledGroup],
    anchors: Anchors,
    tried: AnchorMarkers,
    support: Doubles,
) -> Verdicts:
    """`support` is each marker's for its group; with the group -1, for being on none."""
    beside, at = reference_places(anchors, tried, evidence.rate)
    group = np.append(anchors.seen.group, -1)[beside]
    there, entry = np.full(len(tried), -np.inf), np.full(len(tried), -1)
    also_there = np.zeros(len(tried), bool)
    by_group, settled = [np.flatnonzero(group == k) for k in range(len(settled))], list(settled)
    tasks = {
        index: (tried.locus[rows], group.fit, tried.locus[rows], group.to_fit(at[rows]))
        for index, (group, rows) in enumerate(zip(settled, by_group, strict=True))
        if len(rows)
    }
    placed = on_groups(evidence.runtime, evidence.panel, _held_at, tasks.values())
    for index, found in zip(tasks, placed, strict=True):
        parts, rows = list(settled[index].parts), by_group[index]
        entry[rows] = len(settled[index].loci) + np.arange(len(rows))
        for group_rows, part, correlated in found:
            there[rows[group_rows]], also_there[rows[group_rows]] = part.support, correlated
            parts.append(replace(part, variance=tried.variance[rows[group_rows]]))
        settled[index] = replace(settled[index], parts=parts)
    follows, faulty = weigh_places(there, support, tried.group >= 0, len(settled))
    moved = replace(tried, group=group, entry=entry, cm=at)
    accepted = follows | (also_there & (group != tried.group))
    return Verdicts(beside, moved, accepted, faulty, (support - there) * lod(1), settled)


def weigh_places(there: Doubles, support: Doubles, linked: Mask, groups: int) -> tuple[Mask, Mask]:
    """Which markers follow the reference, and which others are likelier faulty than astray.

    `there` is the support at the reference's place, and minus infinity if it has none.
    """
    rival = support + np.where(linked, math.log(_STRAY_ODDS / groups), math.log(_FAULTY_ODDS))
    follows = there > rival
    return follows, ~follows & (there > -np.inf) & (rival < math.log(_FAULTY_ODDS))


def _held_at(
    panel: Panel, fit: GroupFit, loci: Indices, cm: Doubles
) -> list[tuple[Indices, Placed, Mask]]:
    """For each chunk of the `loci`: which they are, as placed at `cm`, and if `_correlated`."""
    nodes, found = fit.posterior.lattice.position, []
    for chunk in chunks(np.arange(len(loci)), panel.calls.shape[1]):
        at = cm[chunk].clip(nodes[0], nodes[-1])
        placed = place(Strata.of(panel, loci[chunk]), fit.group, fit.posterior, at=at)
        found.append((chunk, placed, _correlated(panel, placed.group, fit.posterior)))
    return found


def _correlated(panel: Panel, placed: GroupMap, given: Posterior) -> Mask:
    """Whether calls follow the homologs at their place in part, as if they read a paralog too."""
    if not (regression := Regression.of(panel)).families:
        return np.zeros(len(placed), bool)
    basis = regression.basis(given.copies(nearest(given.lattice.position, placed.position)))
    scores = regression.scores(placed.loci)
    families, size = regression.shown_by(scores)
    correlation = np.linalg.norm(regression.fitted(scores, basis), axis=1)
    statistic = chi_square(correlation, size)
    return chi_square_tail(families * float(regression.contrasts), statistic) < _BY_CHANCE


def reference_places(
    anchors: Anchors, tried: AnchorMarkers, rate: float
) -> tuple[Indices, Doubles]:
    """Between a marker's neighbours, or within reach of one: there, as near its own as can be."""
    seen, cm = anchors.seen, anchors.cm
    before, after = anchors.neighbours(tried.sequence, tried.position, or_at=True)
    rows = np.array([before, after])
    apart = np.where(rows < 0, np.inf, np.abs(seen.position[rows] - tried.position))
    linked = (rows >= 0) & (seen.group[rows] == tried.group)
    side = np.where(linked[0] == linked[1], apart[1] < apart[0], linked[1])
    beside, distance = np.where(side, after, before), np.where(side, apart[1], apart[0])
    distance[beside < 0] = 0
    outward = anchors.way[anchors.label[beside]] * np.where(side, -1, 1)
    expected = cm[beside] + outward * rate * distance
    bounds = np.array([cm[beside], cm[beside] + outward * slack_cm(rate * distance)])

    inside = (before >= 0) & (after >= 0) & (anchors.label[before] == anchors.label[after])
    inside &= before != after
    share = apart[0, inside] / np.maximum(apart[:, inside].sum(axis=0), 1e-9)
    bounds[:, inside] = cm[rows[:, inside]]
    expected[inside] = bounds[0, inside] + share * (bounds[1, inside] - bounds[0, inside])
    nearest = tried.cm.clip(bounds.min(axis=0), bounds.max(axis=0))
    return beside, np.where(seen.group[beside] == tried.group, nearest, expected)

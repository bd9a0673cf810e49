"""The last fit of each group of a `Draft`: free, in a given order, or along a reference."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from fastmap.arrays import Doubles, Indices, Mask, run_middles, run_starts
from fastmap.checks.two_loci import many_loci
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.draft import Draft
from fastmap.fit.read_refit import refit_reads
from fastmap.fit.settling import SettledGroup, placed_others, settle_group, unthinned
from fastmap.fit.sweeps import GroupFit, Sweeper, refit
from fastmap.linkage import LinkageTest
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import marker_reach
from fastmap.model.marker_quality import miscall_shares
from fastmap.model.placing import Placed, chunks, place
from fastmap.model.stratum import Strata
from fastmap.route.estimate import Estimate, estimate_of, from_gaps
from fastmap.route.first_search import PHASING_SWEEPS, in_order
from fastmap.route.regrouping import SCAFFOLD_LOCI
from fastmap.runtime import Runtime
from fastmap.settings import Settings

if TYPE_CHECKING:
    from fastmap.reference.following import Followed

_MOST_SWEEPS, _SETTLED_CM = 60, 0.01  # a given order's distances are final once none moves this far
_STEP_CM = 0.5  # two crossovers in one step then cost under 1% of the length
_GAP_POWER = 4.0  # a gap twice as wide as another is a sixteenth as common
_NO_SHARE = 1e-250


@dataclass(frozen=True, eq=False)
class Finished:
    """A group's `estimate`, and for each of its `markers` of the input the entry and the position.

    If they are `ordered`, they are listed in an order that has to stay.
    """

    estimate: Estimate
    markers: Indices
    entries: Indices
    position: Doubles
    ordered: bool


def finish_freely(
    draft: Draft, settings: Settings, runtime: Runtime
) -> tuple[Panel, list[Finished]]:
    panel, maps = refit_reads(draft.panel, draft.maps(), runtime, loose=draft.loose)
    streams = np.random.default_rng([settings.seed, 2]).spawn(len(maps))
    thinned = draft.thinning is not None
    tasks = [
        (np.append(group.loci, loose), group, loose, draft.two_locus[loose], stream)
        for group, loose, stream in zip(maps, draft.loose, streams, strict=True)
    ]
    finish = partial(_finish_free, draft.test, settings.map_function == "gamma", thinned)
    finished = []
    for estimate in on_groups(runtime, panel, finish, tasks, report=True):
        markers, entries = panel.markers_of(estimate.group.loci)
        finished.append(
            Finished(estimate, markers, entries, estimate.group.position[entries], False)
        )
    return panel, finished


def _finish_free(
    test: LinkageTest,
    interference: bool,
    thinned: bool,
    panel: Panel,
    group: GroupMap,
    others: Indices,
    two_locus: Mask,
    random: Generator,
) -> Estimate:
    if thinned:
        group = unthinned(panel, group, others[~two_locus], test, random)
        left = ~np.isin(others, group.loci)
        others, two_locus = others[left], two_locus[left]
    settled = settle_group(panel, group, random)
    placed = placed_others(panel, settled, others, two_locus, test)
    settled = replace(settled, parts=settled.parts + placed)
    return estimate_of(panel, settled, settled.position, interference)


def scaffold_of(loci: Indices) -> Indices:
    """The distinct loci of a given order that shape its haplotypes, evenly chosen and in order."""
    distinct = loci[np.sort(np.unique(loci, return_index=True)[1])]
    chosen = np.linspace(0, len(distinct) - 1, min(len(distinct), SCAFFOLD_LOCI))
    return np.asarray(distinct[np.rint(chosen).astype(np.int64)])


def finish_in_order(
    draft: Draft, orders: list[Indices], settings: Settings, runtime: Runtime
) -> tuple[Panel, list[Finished]]:
    """`orders` has each group's markers of the input. Those that are not in the fit go between."""
    panel, maps = refit_reads(draft.panel, draft.maps(), runtime)
    streams, tasks = np.random.default_rng([settings.seed, 2]).spawn(len(maps)), []
    left_out = draft.two_locus & (draft.two_locus.sum() >= many_loci(draft.two_locus))
    for group, markers, stream in zip(maps, orders, streams, strict=True):
        loci = panel.locus_of_marker[markers]
        fitted = scaffold_of(loci) if draft.thinning else group.loci
        fitted = fitted if left_out[fitted].all() else fitted[~left_out[fitted]]
        tasks.append((loci, group, fitted, loci, stream))
    finish = partial(_finish_ordered, settings.map_function == "gamma")
    found = on_groups(runtime, panel, finish, tasks, report=True)
    return panel, [
        Finished(estimate, markers, entries, position, True)
        for (estimate, entries, position), markers in zip(found, orders, strict=True)
    ]


def _finish_ordered(
    interference: bool,
    panel: Panel,
    group: GroupMap,
    fitted: Indices,
    loci: Indices,
    random: Generator,
) -> tuple[Estimate, Indices, Doubles]:
    """Also the entry and the position of each of the listed `loci`, of which some may repeat."""
    strata, quality = Strata.of(panel, fitted), group.quality
    if not np.array_equal(fitted, group.loci):
        group = replace(in_order(strata, quality, random).group, quality=quality)
    fit = _converged(group, strata, random)
    free = refit(fit.group, strata, random, 1, _STEP_CM)  # to see how tightly each marker is held
    miscalls = strata.mean_per_locus(miscall_shares(fit.confusions))
    parts = [Placed(fit.group, free.variance, free.support, miscalls)]
    distinct, first, which = np.unique(loci, return_index=True, return_inverse=True)
    entered = distinct.searchsorted(fitted)
    position = np.interp(np.arange(len(loci)), first[entered], fit.group.position)
    others = np.setdiff1d(np.arange(len(distinct)), entered)
    for part in chunks(others, len(panel.individuals)):
        at = position[first[part]]
        placed = place(Strata.of(panel, distinct[part]), fit.group, fit.posterior, at=at)
        parts.append(replace(placed, variance=np.interp(at, fit.group.position, free.variance)))
    # A marker that repeats a locus lies with it, unless the order has put another locus between.
    repeats = np.flatnonzero(np.diff(loci, prepend=-1) != 0)
    position = position[repeats].repeat(np.diff(repeats, append=len(loci)))
    along = fit.group.position
    settled = SettledGroup(fit, averaged=along, drawn=along, ranked=along, parts=parts)
    entry = np.argsort(np.append(entered, others))
    return estimate_of(panel, settled, settled.position, interference), entry[which], position


def _converged(group: GroupMap, strata: Strata, random: Generator) -> GroupFit:
    if (quality := group.quality).clean:
        # While any error rate was allowed, an end marker's crossovers could pass for errors.
        strict = replace(quality, shares=np.append(1, _NO_SHARE * quality.shares[1:]))
        fit = refit(replace(group, quality=strict), strata, random, PHASING_SWEEPS, move=False)
        group = replace(fit.group, quality=quality)
    sweeper = Sweeper(group, strata, random, _STEP_CM, move=False)
    unseen = _unseen_share(group, strata)
    for _ in range(_MOST_SWEEPS):
        before = sweeper.position
        sweeper.position = _under_gap_prior(before, unseen, strata)
        sweeper.sweep()
        if np.ptp(sweeper.position - before) < _SETTLED_CM:
            break
    return sweeper.fit()


def _unseen_share(group: GroupMap, strata: Strata) -> Doubles:
    """For each gap, the share of the meioses that the loci on its two sides do not both show."""
    families = strata.families
    shown = strata.per_locus(strata.informs(group.phase)) > 0
    both = (shown[1:] & shown[:-1]).mean(axis=2) @ np.diff(families.starts)
    return np.asarray(1 - both / len(families.family))


def _under_gap_prior(position: Doubles, unseen: Doubles, strata: Strata) -> Doubles:
    """A gap that the calls hardly measure is not made wide. Others keep their classical length.

    The prior of a gap of d cM is flat up to the markers' reach, and falls as d ** -k far beyond it,
    with k = _GAP_POWER x unseen. In a step of EM, that takes k (1 - reach / d) from its crossovers.
    """
    gaps, reach = np.diff(position), marker_reach(position)
    crossovers = _GAP_POWER * unseen * (gaps - reach).clip(0) / (gaps + 1e-9)
    shorter = (gaps - 100 * crossovers / strata.crossovers_per_morgan.sum()).clip(
        np.minimum(gaps, reach)
    )
    return np.asarray(position[0] + from_gaps(shorter))


def finish_followed(
    panel: Panel, followed: Followed, settings: Settings, runtime: Runtime
) -> list[Finished]:
    """The markers take the order and the positions that the reference has left them with."""
    seen, tasks = followed.verdict.anchors.seen, []
    for settled, rows, cm in zip(followed.verdict.settled, followed.rows, followed.cm, strict=True):
        tasks.append((settled.loci, settled, seen.entry[rows], cm))
    found = on_groups(
        runtime, panel, partial(_finish_followed, settings.map_function == "gamma"), tasks
    )
    return [
        Finished(estimate, seen.marker[rows], entries, cm, True)
        for (estimate, entries), rows, cm in zip(found, followed.rows, followed.cm, strict=True)
    ]


def _finish_followed(
    interference: bool, panel: Panel, settled: SettledGroup, entries: Indices, cm: Doubles
) -> tuple[Estimate, Indices]:
    """Of the entries that some marker has, each at the middle one of its markers."""
    order = np.argsort(entries, kind="stable")
    position = cm[order[run_middles(run_starts(entries[order]))]]
    bounds = np.cumsum([len(part.group) for part in settled.parts])
    used = np.isin(np.arange(bounds[-1]), entries)
    by_part = zip(settled.parts, np.split(used, bounds[:-1]), strict=True)
    settled = replace(settled, parts=[part.take(kept) for part, kept in by_part if kept.any()])
    return estimate_of(panel, settled, position, interference), used.cumsum()[entries] - 1

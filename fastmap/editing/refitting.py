"""Estimate some groups' distances, errors and phases again, from where they stand.

A group keeps its name, its order and the numbers of its homologs.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.checks.sex_locus import SexLocus, find_sex_locus
from fastmap.editing.reopened import Reopened
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.settling import SettledGroup, settle_group
from fastmap.model.fitted import LinkageGroup
from fastmap.model.group_map import GroupMap
from fastmap.model.inference import posterior
from fastmap.model.lattice import carried_over, nearest, spaced
from fastmap.model.placing import chunks, place
from fastmap.model.stratum import Strata
from fastmap.route.assembly import linkage_group
from fastmap.route.estimate import Estimate, estimate_of
from fastmap.route.finishing import Finished
from fastmap.route.interference import estimate_interference
from fastmap.route.scale import Recombination, map_function_of, scaled
from fastmap.screen.sex.chromosome import stated_males

_SETTLED_SHARE, _MOST_ROUNDS = 0.02, 12  # a length that changes by less in a round is final
_PRIOR_MARKERS = 100.0  # what the stored shares of the error rates are worth, as a genome's are


def refitted(opened: Reopened, chosen: Collection[int], movable: Mask | None = None) -> Reopened:
    """The `chosen` groups. Of their markers, only the `movable` can change their order.

    Interference is estimated again if they are all of the groups.
    """
    model, evidence, settings = opened.model, opened.evidence, opened.settings
    if not chosen:
        return opened
    whole, indices = len(chosen) == len(model.groups), sorted(chosen)
    movable = np.zeros(len(model.markers), bool) if movable is None else movable
    tasks = []
    for index in indices:
        group = model.groups[index]
        loci, rows = evidence.loci_of(group.marker), np.flatnonzero(group.in_fit)
        host = evidence.group_map(model, group, rows)
        kept = ~movable[group.marker[rows]]
        tasks.append((loci, host, kept, loci, group.position, settings.seed))
    with opened.runtime.stage("positions"):
        refit = partial(_refit, whole and settings.map_function == "gamma")
        found = on_groups(opened.runtime, evidence.panel, refit, tasks, report=True)
    who = [
        recombination(opened, model.groups[index], entries)
        for index, (_, entries, _) in zip(indices, found, strict=True)
    ]
    if whole and settings.map_function == "gamma":
        # The chain of an F2 has not the correlations of its X.
        decays = [
            decay
            for (estimate, _, _), sexes in zip(found, who, strict=True)
            if sexes.silent is not None or not sexes.unpaired.any()
            for decay in estimate.decays
        ]
        if (interference := estimate_interference(decays)).estimated:
            opened = replace(opened, model=replace(model, interference=interference))
    map_function = map_function_of(settings.map_function, opened.model.interference, model.unseen)
    groups = list(model.groups)
    for index, (estimate, entries, position), sexes in zip(indices, found, who, strict=True):
        order, old = np.argsort(position, kind="stable"), groups[index]
        finished = Finished(estimate, old.marker[order], entries[order], position[order], True)
        on_scale = scaled(evidence.panel, finished, sexes, map_function)
        group = linkage_group(
            evidence.genotypes, evidence.panel, finished, on_scale, sexes, renumber=False
        )
        groups[index] = replace(group, name=old.name)
    return opened.with_groups(groups)


def _refit(
    interference: bool,
    panel: Panel,
    host: GroupMap,
    kept: Mask,
    loci: Indices,
    before: Doubles,
    seed: int,
) -> tuple[Estimate, Indices, Doubles]:
    """Also the entry and the position of each marker, given its locus and its position `before`."""
    settled = settled_again(panel, host, kept, seed)
    # The kept loci carry the others along. A movable one takes its markers to its new place.
    carriers = kept if kept.any() else ~kept
    old, new = host.position[carriers], np.sort(settled.averaged[carriers])
    position = carried_over(before, old, new)
    distinct, first, which = np.unique(loci, return_index=True, return_inverse=True)
    entered = distinct.searchsorted(host.loci)
    others = np.setdiff1d(np.arange(len(distinct)), entered)
    entry = np.argsort(np.append(entered, others))[which]
    moved = np.append(~kept, np.zeros(len(others), bool))[entry]
    position[moved] = settled.averaged[entry[moved]]
    fit, parts, ranks = settled.fit, list(settled.parts), settled.averaged.argsort()
    for part in chunks(others, len(panel.individuals)):
        at = position[first[part]]
        placed = place(
            Strata.of(panel, distinct[part]), fit.group, fit.posterior, at=settled.to_fit(at)
        )
        variance = np.interp(at, settled.averaged[ranks], parts[0].variance[ranks])
        parts.append(replace(placed, variance=variance))
    by_entry = np.append(settled.averaged, position[first[others]])
    return (
        estimate_of(panel, replace(settled, parts=parts), by_entry, interference),
        entry,
        position,
    )


def settled_again(panel: Panel, group: GroupMap, kept: Mask, seed: int) -> SettledGroup:
    """Until its length is steady. The loci that are `kept` stay in their order."""
    quality = group.quality.held_to(group.quality.shares, _PRIOR_MARKERS)
    random, group = (
        np.random.default_rng([seed, 6]),
        group.but(quality=quality.for_group(len(group))),
    )
    for _ in range(_MOST_ROUNDS):
        settled = settle_group(panel, group, random, kept)
        change, group = abs(settled.fit.group.length - group.length), settled.fit.group
        if change <= _SETTLED_SHARE * group.length:
            break
    return settled


def recombination(opened: Reopened, group: LinkageGroup, entries: Indices) -> Recombination:
    """Who has crossovers on the group, as the model has it. `entries` are those of its markers."""
    sex, silent = opened.cross.sex, group.silent_parent
    unpaired = np.full(entries.max() + 1, silent is not None)
    if group.sex_chromosome and sex is not None:
        unpaired = np.bincount(entries, sex.hemizygous[group.marker]) > 0
    elif group.sex_chromosome and not np.isnan(group.scale.parent_cm).any():
        silent = opened.model.sex_parent
    return Recombination(unpaired=unpaired, silent=silent, sex_linked=group.sex_chromosome)


def sex_locus(opened: Reopened, groups: Collection[LinkageGroup]) -> SexLocus | None:
    """The place on one of the `groups` whose homologs foretell the stated sexes."""
    copies = []
    for group in groups:
        fit = posterior(opened.model, opened.evidence, group)
        places = fit.group.position[spaced(fit.group.position, 1.0)]
        copies.append(fit.posterior.copies(nearest(fit.posterior.lattice.position, places)))
    return find_sex_locus(copies, opened.evidence.panel, stated_males(opened.genotypes))

"""Samples that share a foreign haplotype: from stray pollen, or from a founder that was not pure.

They disagree with the family at the same markers, so the search can sort those markers into a
stretch of their own, along which they look like offspring. A rough order cannot bend so, nor can a
map of the other samples, and they are judged on those. Off-types are set aside. The rest stay,
without their calls at the markers where they go against that map together.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.checks.error_blocks import block_rows, error_slopes, find_blocks
from fastmap.checks.samples import SampleEvidence, judge_samples
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.draft import Draft
from fastmap.fit.read_refit import refit_reads
from fastmap.fit.search import CORE_LOCI, first_orders, search
from fastmap.fit.start.representatives import locus_correlation
from fastmap.fit.sweeps import GroupFit, phased, refit
from fastmap.linkage import Null
from fastmap.model.group_map import GroupMap
from fastmap.model.individuals import predicted_dosages
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.placing import chunks, open_posterior, placed_map
from fastmap.model.stratum import Strata
from fastmap.runtime import Runtime

# The map gets truer with each block that leaves. One that outlasts the rough maps gets a search.
_ROUNDS, _ROUGH_ROUNDS = 4, 2
_FEWEST_SOUND = 0.25  # of a large family; with fewer, it is the map or its phase that is wrong
_RISK = 0.01  # of one locus seeming linked
_CORE_SHARE = 2 / 3  # of the largest part of a group
_FIRST_GROUPS, _FIRST_LOCI = 2, 300
_GROUPS_APART_CM = 1e4


def undisputed_groups(draft: Draft, first: Sequence[Indices]) -> list[Indices]:
    """The loci of the `first` groups, together only where the draft has them together too.

    Markers with a foreign haplotype can fuse chromosomes in either, or make a small group of their
    own. So only a large part that is unlinked to the largest stands alone. The loci of the others
    go to the group of the locus that they most resemble.
    """
    cores, rest = list[Indices](), list[Indices]()
    for piece, loose in zip(draft.pieces, draft.loose, strict=True):
        # Use the loose markers too: thinning would remove those that show the foreign haplotype.
        held = np.zeros(draft.panel.n_loci, bool)
        held[piece.group.loci] = held[loose] = True
        for cluster in draft.artefacts:  # these fail in the same samples, as a block does
            held[cluster] = False
        parts = [loci[held[loci]] for loci in first]
        largest, *parts = sorted(parts, key=len, reverse=True)
        cores.append(largest if len(largest) else piece.group.loci)
        for loci in parts:
            large = len(loci) > _CORE_SHARE * len(largest)
            (cores if large and _unlinked(draft.panel, loci, largest) else rest).append(loci)
    if len(loci := np.concatenate([np.empty(0, np.int64), *rest])):
        owner = np.repeat(np.arange(len(cores)), list(map(len, cores)))
        best = owner[locus_correlation(draft.panel, loci, np.concatenate(cores)).argmax(axis=1)]
        cores = [np.append(core, loci[best == number]) for number, core in enumerate(cores)]
    return sorted(map(np.sort, cores), key=len, reverse=True)


def _unlinked(panel: Panel, loci: Indices, others: Indices) -> bool:
    """Whether most of the loci are. Those with a foreign haplotype may go with any."""
    best = locus_correlation(panel, loci, others).max(axis=1)
    return bool(np.median(best) < Null(panel.effective_size).by_chance(len(others), _RISK))


def _distinct(panel: Panel) -> Panel:
    """A sample that a bootstrap repeats would share all its errors with itself."""
    return panel.with_columns(np.unique(panel.individuals, return_index=True)[1])


def foreign_blocks(
    draft: Draft, groups: Sequence[Indices], seed: int, runtime: Runtime
) -> list[Indices]:
    """The input's columns of each set of samples that go against the map together."""
    panel, groups = _distinct(draft.panel), list(map(np.sort, groups))
    # Foreign alleles lie all over the genome, so part of it shows whether there are any.
    few = [
        loci[: _FIRST_LOCI // min(len(groups), _FIRST_GROUPS)] for loci in groups[:_FIRST_GROUPS]
    ]
    if blocks := _find_blocks(panel, few, [], seed, runtime):
        blocks = _find_blocks(panel, [loci[:CORE_LOCI] for loci in groups], blocks, seed, runtime)
    return [panel.individuals[block] for block in blocks]


def sound_samples(panel: Panel, blocks: Sequence[Indices]) -> Panel:
    return panel.with_columns(np.flatnonzero(~np.isin(panel.individuals, np.concatenate(blocks))))


def without_foreign_calls(
    whole: Panel,
    columns: Sequence[Indices],
    maps: Sequence[GroupMap],
    loose: Sequence[Indices],
    runtime: Runtime,
) -> tuple[Panel, dict[int, str]]:
    """A panel to order anew, and which samples are off-types and why.

    The `maps` are those of the samples that are in no block of `columns`.
    """
    panel, masked = _distinct(whole), np.zeros(whole.source.calls.shape, bool)
    if whole.source.masked is not None:
        masked |= whole.source.masked
    blocks = [np.isin(panel.individuals, block) for block in columns]
    tasks = [
        (np.append(group.loci, more), group, more, blocks)
        for group, more in zip(maps, loose, strict=True)
    ]
    evidence, marked = zip(*on_groups(runtime, panel, _marked, tasks), strict=True)
    for samples, variables in zip(blocks, zip(*marked, strict=True), strict=True):
        masked[np.ix_(np.concatenate(variables), panel.individuals[samples])] = True
    _, off_types, _ = judge_samples(panel, evidence, _vague(panel), keep_all=False)
    kept = np.flatnonzero(~np.isin(whole.individuals, list(off_types)))
    return refit_reads(whole.without_calls(masked).with_columns(kept), maps, runtime)[0], off_types


def _find_blocks(
    panel: Panel, groups: list[Indices], blocks: list[Mask], seed: int, runtime: Runtime
) -> list[Mask]:
    """The samples of each block. `blocks` are a start."""
    sizes = np.diff(panel.families.starts)
    sound = ~np.any([np.zeros(len(panel.individuals), bool), *blocks], axis=0)
    for turn in range(_ROUNDS):
        searched = bool(blocks) or turn >= _ROUGH_ROUNDS
        order = partial(_searched, seed) if searched else _rough_map
        theirs = panel if sound.all() else panel.with_columns(np.flatnonzero(sound))
        maps = on_groups(runtime, theirs, order, zip(groups, groups, strict=True))
        along = on_groups(runtime, panel, _slopes_along, zip(groups, maps, strict=True))
        slopes, positions = zip(*along, strict=True)
        apart = [position + _GROUPS_APART_CM * index for index, position in enumerate(positions)]
        blocks, doubtful = find_blocks(
            np.concatenate(slopes), np.concatenate(apart), blocks, bent=turn == 0
        )
        # A block that is only suspected leaves too, or the map would bend to hide it.
        before, sound = sound, ~np.any([np.zeros_like(sound), *blocks, *doubtful], axis=0)
        left = panel.families.by_family(sound * 1.0) >= _FEWEST_SOUND * sizes
        if not left[sizes >= sizes.mean()].all() or sound.all():
            return []
        if searched and (sound == before).all():
            break
    return blocks


def _vague(panel: Panel) -> MarkerQuality:
    return MarkerQuality.vague(panel.classes)


def _rough_map(panel: Panel, loci: Indices) -> GroupMap:
    strata = Strata.of(panel, loci)
    return phased(GroupMap.unphased(strata, next(first_orders(strata)), _vague(panel)), strata)


def _searched(seed: int, panel: Panel, loci: Indices) -> GroupMap:
    return search(Strata.of(panel, loci), _vague(panel), np.random.default_rng(seed)).at_means


def _predicting(panel: Panel, group: GroupMap) -> GroupFit:
    strata = Strata.of(panel, group.loci)
    group = replace(GroupMap.unphased(strata, group.position, _vague(panel)), phase=group.phase)
    fit = refit(group, strata, np.random.default_rng(0), 1, move=False, predict=True)
    # With rates of their own, the markers would take the blame for these samples' calls.
    typical = np.full_like(fit.group.error_rate, np.median(fit.group.error_rate))
    return replace(fit, group=replace(fit.group, error_rate=typical))


def _slopes_along(panel: Panel, group: GroupMap) -> tuple[Floats, Doubles]:
    """With the rows' positions. The fit is let go, since all groups' would fill the memory."""
    fit = _predicting(panel, group)
    return _slopes(panel, fit), fit.group.position[fit.strata.locus_of_row]


def _slopes(panel: Panel, fit: GroupFit) -> Floats:
    by_part = zip(fit.strata, fit.predicted, strict=True)
    predicted = np.concatenate([part.from_lanes(dosages) for part, dosages in by_part], axis=2)
    return error_slopes(panel.evidence(panel.rows_of(fit.group.loci)[0]), predicted)


def _marked(
    panel: Panel, group: GroupMap, others: Indices, blocks: list[Mask]
) -> tuple[SampleEvidence, list[Indices]]:
    """Also the variables at which each block goes against the map, its `others` among them."""
    fit, sound = _predicting(panel, group), ~np.any(blocks, axis=0)
    given, slopes = open_posterior(fit.group, fit.strata), [_slopes(panel, fit)]
    for loci in chunks(others, len(panel.individuals)):
        strata = Strata.of(panel, loci)
        predicted = predicted_dosages(strata, placed_map(strata, fit.group, given), given)
        slopes.append(error_slopes(panel.evidence(panel.rows_of(loci)[0]), predicted))
    rows = panel.rows_of(np.append(group.loci, others))[0]
    variables, slope = panel.variable_numbers(panel.variable[rows]), np.concatenate(slopes)
    return SampleEvidence.of(fit), [variables[block_rows(slope, block, sound)] for block in blocks]

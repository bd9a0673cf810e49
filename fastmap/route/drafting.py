"""From first groups to a `Draft`: search, judge the samples, regroup, and make the checks.

A given order goes the same way, but no step may change its groups or move a marker.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fastmap.arrays import Indices
from fastmap.checks.foreign_haplotypes import (
    foreign_blocks,
    sound_samples,
    undisputed_groups,
    without_foreign_calls,
)
from fastmap.checks.marker_kinds import judge_kinds
from fastmap.checks.samples import judge_samples
from fastmap.checks.two_loci import find_two_locus
from fastmap.evidence.kinds import PLAIN
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.draft import Draft
from fastmap.fit.genome.pieces import Piece, pooled_quality
from fastmap.linkage import LinkageTest, Null
from fastmap.model.fitted import Thinning
from fastmap.model.marker_quality import MarkerQuality
from fastmap.route.first_search import Searched, search_groups
from fastmap.route.refits import Refits
from fastmap.route.regrouping import Regrouper
from fastmap.runtime import Runtime
from fastmap.settings import Settings

_MANY_KINDS, _MOST_SEARCHES = 0.02, 2  # later sweeps mend what a smaller share of the loci did
_CLEAN_Z = 4.0  # generous, so that clean calls in a given order get the classical distances
_CLUSTERING = 0.5  # excess of double crossovers; much the same from an F3 to inbred lines


def draft_genome(
    panel: Panel, groups: list[Indices], ordered: bool, settings: Settings, runtime: Runtime
) -> Draft:
    """`groups` are loci of the panel, which keep their order if they are `ordered`."""
    draft = _drafted(panel, groups, ordered, settings, runtime, None)
    if settings.keep_all:
        return draft
    if not ordered:
        groups = undisputed_groups(draft, groups)
    with runtime.stage("regroup"):
        blocks = foreign_blocks(draft, groups, settings.seed, runtime)
    if not blocks:
        return draft
    # Those samples' calls can have put their markers into any group, so the others group them.
    sound = sound_samples(draft.panel, blocks)
    theirs = _drafted(sound, groups, ordered, replace(settings, keep_all=True), runtime, draft)
    maps = [piece.group for piece in theirs.pieces]
    if ordered:
        loose = [np.setdiff1d(loci, g.loci) for loci, g in zip(groups, maps, strict=True)]
    else:
        groups, loose = [np.sort(group.loci) for group in maps], theirs.loose
    with runtime.stage("regroup"):
        panel = draft.panel.with_kinds(theirs.panel.source.kinds)
        panel, off_types = without_foreign_calls(panel, blocks, maps, loose, runtime)
    earlier = replace(theirs, off_types=draft.off_types | off_types, counts=draft.counts)
    return _drafted(panel, groups, ordered, settings, runtime, earlier)


def _drafted(
    panel: Panel,
    groups: list[Indices],
    ordered: bool,
    settings: Settings,
    runtime: Runtime,
    earlier: Draft | None,
) -> Draft:
    with runtime.stage("order"):
        panel, found, thinning = _searched(panel, groups, ordered, settings.seed, runtime)
        pieces, samples = [piece for piece, _ in found], [evidence for _, evidence in found]
        quality = _ordered_quality(panel, pieces) if ordered else pooled_quality(pieces)
        used, off_types, counts = judge_samples(panel, samples, quality, settings.keep_all)
    with runtime.stage("regroup"):
        if len(used.individuals) < len(panel.individuals):
            streams = np.random.default_rng([settings.seed, 5]).spawn(len(pieces))
            swept = partial(Refits(quality).swept, move=not ordered)
            tasks = [(p.group.loci, p.group, s) for p, s in zip(pieces, streams, strict=True)]
            pieces = on_groups(runtime, used, swept, tasks)
        none = np.zeros(panel.n_loci, bool)
        draft = Draft(
            panel=used,
            pieces=pieces,
            quality=quality,
            test=LinkageTest.of(Null(used.effective_size), [p.group.position for p in pieces]),
            loose=[np.empty(0, np.int64)] * len(pieces),
            lone=none,
            two_locus=earlier.two_locus if earlier else none,
            artefacts=earlier.artefacts if earlier else [],
            thinning=thinning,
            off_types=(earlier.off_types if earlier else {}) | off_types,
            counts=(earlier.counts if earlier else {}) | counts,
        )
        if not ordered:
            return Regrouper(draft, settings, runtime).run()
        two_locus = none.copy()
        two_locus[find_two_locus(used, pieces, none, runtime)] = True
        return replace(
            draft, two_locus=two_locus & np.isin(np.arange(len(none)), np.concatenate(groups))
        )


def _searched(
    panel: Panel, groups: list[Indices], ordered: bool, seed: int, runtime: Runtime
) -> tuple[Panel, list[Searched], Thinning | None]:
    """With the markers' kinds. If many are not what the search took them for, it is done again."""
    for _ in range(_MOST_SEARCHES):
        found, thinning = search_groups(panel, groups, ordered, seed, runtime)
        pieces = [piece for piece, _ in found]
        kinds = judge_kinds(panel, pieces, pooled_quality(pieces), runtime)
        before = 0 if panel.source.kinds is None else panel.source.kinds
        changed = np.count_nonzero((kinds != PLAIN) & (before == PLAIN))
        panel = panel.with_kinds(kinds)
        if changed < _MANY_KINDS * panel.n_loci:
            break
    return panel, found, thinning


def _ordered_quality(panel: Panel, pieces: Sequence[Piece]) -> MarkerQuality:
    """Repeated meioses leave an excess of double crossovers, which must not pass for errors."""
    decay, doubles = panel.cross.decay_per_cm, 0.0
    for piece in pieces:
        fraction = -np.expm1(-decay * np.diff(np.sort(piece.group.position))) / 2
        doubles += panel.effective_size * float(fraction[1:] @ fraction[:-1])
    clustered = _CLUSTERING * panel.cross.repeated_meioses * math.sqrt(doubles)
    return pooled_quality(pieces, _CLEAN_Z + clustered)

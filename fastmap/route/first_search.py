"""The first fit of each group: in an order that is searched, or in a given one."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from fastmap.arrays import Indices
from fastmap.checks.samples import SampleEvidence
from fastmap.checks.thinning import (
    INFLATED,
    SHORTER,
    SPACINGS_CM,
    inflation,
    thinned_loci,
    total_length,
)
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.genome.pieces import Piece
from fastmap.fit.moves.stretches import fix_phase_switch
from fastmap.fit.search import CORE_LOCI, improve, search
from fastmap.fit.sweeps import GroupFit, phased, refit
from fastmap.linkage import USUAL_CHROMOSOME_CM
from fastmap.model.fitted import Thinning
from fastmap.model.group_map import GroupMap
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.stratum import Strata
from fastmap.runtime import Runtime

Searched = tuple[Piece, SampleEvidence]

_FIRST_SPACING_CM = 20.0  # at most; a dense order starts at a usual chromosome's length
PHASING_SWEEPS = 5  # in a given order, after each pass of the filter


def search_groups(
    panel: Panel, groups: list[Indices], ordered: bool, seed: int, runtime: Runtime
) -> tuple[list[Searched], Thinning | None]:
    """If shared errors inflate the map, it is searched again with ever fewer markers.

    Groups that are `ordered` keep their order.
    """

    def search_each(groups: list[Indices], stream: int) -> list[Searched]:
        tasks = [(loci, loci, ordered, (seed, stream, k)) for k, loci in enumerate(groups)]
        return on_groups(runtime, panel, _search, tasks, report=True)

    found = kept = search_each([loci if ordered else loci[:CORE_LOCI] for loci in groups], 0)
    dense = [piece for piece, _ in found]
    if inflation(dense, panel.cross) < INFLATED:
        return found, None
    lengths = [total_length(dense)]
    for spacing_cm in SPACINGS_CM:
        thinned = [thinned_loci(piece, spacing_cm) for piece in dense]
        if sum(map(len, thinned)) == sum(len(piece.group) for piece, _ in kept):
            break
        fewer = search_each(thinned, 3)
        if (length := total_length([piece for piece, _ in fewer])) > SHORTER * lengths[-1]:
            break
        kept, lengths = fewer, [*lengths, length]
    if lengths[0] < INFLATED * lengths[-1]:
        return found, None
    loci = sum(len(piece.group) for piece, _ in kept)
    return kept, Thinning(lengths[-1] / loci, lengths[0] / lengths[-1])


def _search(panel: Panel, loci: Indices, ordered: bool, seed: tuple[int, ...]) -> Searched:
    strata, random = Strata.of(panel, loci), np.random.default_rng(seed)
    fit = (in_order if ordered else search)(strata, MarkerQuality.vague(panel.classes), random)
    fit = refit(fit.group, strata, random, 1, move=not ordered, predict=True)
    return Piece.of(fit), SampleEvidence.of(fit)


def in_order(strata: Strata, quality: MarkerQuality, random: Generator) -> GroupFit:
    """Phase and rough distances, with the loci in the order in which they are listed."""
    size = len(strata.loci)
    position = np.arange(size, dtype=np.float64) * min(
        USUAL_CHROMOSOME_CM / size, _FIRST_SPACING_CM
    )
    group = GroupMap.unphased(strata, position, quality)
    for _ in range(2):
        fit = refit(phased(group, strata), strata, random, PHASING_SWEEPS, move=False)
        group = fit.group
    return improve(fit, random, [fix_phase_switch], move=False)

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
from fastmap.model.likelihood import log_posterior
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.placing import open_posterior, place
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
    spacing_cm = min(USUAL_CHROMOSOME_CM / size, _FIRST_SPACING_CM)
    start = group = GroupMap.unphased(strata, np.arange(size) * spacing_cm * 1.0, quality)
    for _ in range(2):
        fit = refit(phased(group, strata), strata, random, PHASING_SWEEPS, move=False)
        group = fit.group
    fit = improve(fit, random, [fix_phase_switch], move=False)
    if strata.families.contrasts == 1 or size < 3:
        return fit
    # Phasing along an order can go astray for good at one poor stretch. A search seldom does.
    other = from_phase(_with_searched_phase(start, strata, random), strata, random)
    return max(fit, other, key=lambda each: log_posterior(each.group, strata))


def from_phase(group: GroupMap, strata: Strata, random: Generator) -> GroupFit:
    """A fit in the group's order that starts from its phase."""
    fit = refit(group, strata, random, 2 * PHASING_SWEEPS, move=False)
    return improve(fit, random, [fix_phase_switch], move=False)


def _with_searched_phase(group: GroupMap, strata: Strata, random: Generator) -> GroupMap:
    """Some evenly chosen loci are phased in an order of their own, and the rest against those."""
    chosen = np.linspace(0, len(group) - 1, min(len(group), CORE_LOCI)).astype(np.int64)
    core, rest = strata.take(chosen), np.setdiff1d(np.arange(len(group)), chosen)
    host = group.take(chosen).but(phase=search(core, group.quality, random).group.phase)
    if len(rest) == 0:
        return host
    placed = place(strata.take(rest), host, open_posterior(host, core), at=group.position[rest])
    return host.plus(placed.group).take(np.argsort(np.append(chosen, rest)))

"""Any map laid over genotypes: its groups on their loci, with a phase and errors fitted to them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from fastmap.arguments import check_choice
from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.blocks.crosses import even_errors
from fastmap.blocks.exact import Track
from fastmap.errors import InputError
from fastmap.evidence.panel import Panel
from fastmap.fit.search import CORE_LOCI, search
from fastmap.fit.sweeps import phased
from fastmap.genotypes import Genotypes
from fastmap.linkage import USUAL_CHROMOSOME_CM
from fastmap.model.group_map import GroupMap
from fastmap.model.likelihood import log_posterior
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.placing import chunks, open_posterior, placed_map
from fastmap.model.stratum import Strata
from fastmap.places import Places
from fastmap.places.choice import OF_BASES
from fastmap.route.estimate import from_gaps
from fastmap.route.first_search import from_phase, in_order

MAP_FUNCTIONS = ("haldane", "kosambi")
LEAST_ERROR_RATE = 1e-8


@dataclass(frozen=True, eq=False)
class LaidGroup:
    """A map's `rows` of one group in order, and each one's `marker` and `locus`, or -1."""

    name: str
    rows: Indices
    position: Doubles
    marker: Indices
    locus: Indices

    def take(self, kept: Mask) -> LaidGroup:
        return LaidGroup(
            self.name, self.rows[kept], self.position[kept], self.marker[kept], self.locus[kept]
        )

    def informative(self) -> LaidGroup:
        return self.take(self.locus >= 0)

    def facing_one_way(self) -> LaidGroup:
        """So that a fit, which depends a little on the direction, is the same for both."""
        if self.locus[0] <= self.locus[-1]:
            return self
        rows, position, marker, locus = self.rows, -self.position, self.marker, self.locus
        return LaidGroup(
            self.name, rows[::-1], position[::-1].copy(), marker[::-1], locus[::-1].copy()
        )


def laid_groups(places: Places, genotypes: Genotypes, panel: Panel, role: str) -> list[LaidGroup]:
    """Markers at one position stand as the map lists them."""
    marker = places.indices_in(genotypes.markers)
    locus = np.append(panel.locus_of_marker, -1)[marker]
    if (locus < 0).all():
        raise InputError(
            f"{role} names no segregating marker of the genotypes: it begins with "
            f"{places.markers[0]!r}, and they with {genotypes.markers[0]!r}"
        )
    by_group = np.split(
        np.lexsort((places.position, places.group)), np.bincount(places.group).cumsum()[:-1]
    )
    return [
        LaidGroup(name, rows, places.position[rows], marker[rows], locus[rows])
        for name, rows in zip(places.group_names, by_group, strict=True)
    ]


def check_distances(places: Places, map_function: str) -> None:
    check_choice("map_function", map_function, MAP_FUNCTIONS)
    if places.unit in OF_BASES:
        raise InputError(
            f"the map's positions are in {places.unit}, and this needs cM; "
            "`build_map(genotypes, order=...)` gives them for that order"
        )


def haldane_cm(cm: Doubles, map_function: str) -> Doubles:
    """Rising positions, with each gap as wide as Haldane's function makes its recombination."""
    if map_function == "haldane":
        return cm
    gaps = np.diff(cm)  # Kosambi's 1 - 2r is 2 / (1 + exp(d / 25))
    return from_gaps(50 * (np.logaddexp(0, gaps / 25) - np.log(2)))


def searched(strata: Strata, random: np.random.Generator) -> GroupMap:
    """The loci as listed, at the places and with the phase that a free search gives them."""
    core, rest = np.split(np.argsort(strata.loci, kind="stable"), [CORE_LOCI])
    quality = MarkerQuality.vague(strata.counts.shape[1]).for_group(len(core))
    fit = search(strata.take(core), quality, random)
    given, parts = open_posterior(fit.group, fit.strata), [fit.group]
    for part in chunks(rest, len(strata.families.family)):
        parts.append(placed_map(strata.take(part), fit.group, given))
    return reduce(GroupMap.plus, parts).take(np.argsort(np.append(core, rest)))


def fitted_in_order(strata: Strata) -> GroupMap:
    """The phase, errors and positions on the chain of the loci as listed."""
    quality = MarkerQuality.vague(strata.counts.shape[1]).for_group(len(strata.loci))
    return in_order(strata, quality, np.random.default_rng(0)).group


def with_best_phase(group: GroupMap, strata: Strata, phases: Iterable[Indices]) -> GroupMap:
    """The likeliest of a fit in a given order, and of those that start from other `phases`."""
    evenly = np.linspace(0, USUAL_CHROMOSOME_CM, len(group))
    start, fits = GroupMap.unphased(strata, evenly, group.quality), [group]
    for phase in phases:
        if not np.array_equal(phase, group.phase):
            fits.append(from_phase(start.but(phase=phase), strata, np.random.default_rng(0)).group)
    return max(fits, key=lambda own: log_posterior(own, strata))


def in_one_meiosis(group: GroupMap, strata: Strata) -> GroupMap:
    """From positions on the chain to Haldane's cM."""
    return group.but(position=from_gaps(strata.cross.meiotic_cm(np.diff(group.position).clip(0))))


def at_given_cm(strata: Strata, cm: Doubles, error_rate: float | None) -> GroupMap:
    """With Haldane's `cm` for both parents. The phase is fitted, and the errors unless given."""
    if error_rate is not None and strata.families.contrasts == 1:
        # With two haplotypes in all, a marker's phase follows from its neighbours' at once.
        group = phased(
            GroupMap.unphased(strata, cm, MarkerQuality.vague(strata.counts.shape[1])), strata
        )
    else:
        group = fitted_in_order(strata)
    return group.but(position=cm, p1_recombination_share=np.full(len(cm), 0.5))


def tracks(
    group: GroupMap, strata: Strata, error_rate: float | None = None, stops: Doubles | None = None
) -> list[Track]:
    """One for each stratum."""

    def confusion(index: int) -> Floats:
        if error_rate is None:
            return group.confusion(index)
        matrix = even_errors(strata.parts[index].cross, strata.counts.shape[1], error_rate)
        return np.tile(matrix.astype(np.float32), (len(group.phase), 1, 1))

    return [Track(group, part, confusion(k), stops) for k, part in enumerate(strata)]

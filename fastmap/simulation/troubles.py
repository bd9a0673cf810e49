"""`Troubles`: the samples and markers that are chosen to misbehave."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.simulation.loci import NOWHERE, Loci
from fastmap.simulation.recipe import Recipe

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False, kw_only=True)
class Troubles:
    """Markers go by their rows, and samples by their columns.

    Attributes
    ----------
    poor_samples, poor_markers, dominant_markers, two_locus_markers : rising indices
    dominant_allele : (dominant markers,)
    second_locus : (two-locus markers,)
        The marker at whose place each one's other locus is.
    artefact_clusters : (clusters, markers)
    """

    poor_samples: Indices
    poor_markers: Indices
    dominant_markers: Indices
    dominant_allele: Indices
    two_locus_markers: Indices
    second_locus: Indices
    artefact_clusters: Indices


def draw_troubles(
    recipe: Recipe, loci: Loci, column_of_sample: Indices, rng: np.random.Generator
) -> Troubles:
    # With a stream each, one trouble does not move another.
    for_poor, for_dominant, for_two_loci, for_artefacts = rng.spawn(4)

    def some_markers(share: float, stream: np.random.Generator) -> Indices:
        return np.sort(stream.choice(loci.real, round(share * recipe.markers), replace=False))

    poor = [some_markers(recipe.poor_markers, for_poor)]
    for rows in loci.by_chromosome():
        poor += [rows[: recipe.poor_ends], rows[::-1][: recipe.poor_ends]]
    dominant = some_markers(recipe.dominant_markers, for_dominant)
    two_locus = some_markers(recipe.two_locus_markers, for_two_loci)
    artefacts = for_artefacts.permutation(np.flatnonzero(loci.chromosome == NOWHERE))
    # The last offspring, since the first are those that get a duplicate.
    offspring = column_of_sample[recipe.individuals - recipe.poor_samples : recipe.individuals]
    return Troubles(
        poor_samples=np.sort(offspring),
        poor_markers=np.unique(np.concatenate(poor)),
        dominant_markers=dominant,
        dominant_allele=for_dominant.integers(2, size=len(dominant)),
        two_locus_markers=two_locus,
        second_locus=_on_other_chromosomes(loci, two_locus, for_two_loci),
        artefact_clusters=np.sort(artefacts.reshape(-1, recipe.artefact_size), axis=1),
    )


def _on_other_chromosomes(loci: Loci, rows: Indices, rng: np.random.Generator) -> Indices:
    others = rows.copy()
    while (same := loci.chromosome[others] == loci.chromosome[rows]).any():
        others[same] = rng.choice(loci.real, same.sum())
    return others


def coselected_markers(recipe: Recipe, loci: Loci) -> list[int]:
    """The middle markers of chromosomes 1 and 2, if selection acts on them."""
    chromosomes = loci.by_chromosome()[:2] if recipe.coselection else []
    return [int(rows[len(rows) // 2]) for rows in chromosomes]


def gap_flanks(recipe: Recipe, loci: Loci) -> list[Indices]:
    """The two markers around each gap that has markers on both sides."""
    flanks = []
    for rows in loci.by_chromosome() if recipe.gap_cm else []:
        before = np.searchsorted(loci.position_cm[rows], recipe.length_cm / 2)
        if 0 < before < len(rows):
            flanks.append(rows[before - 1 : before + 1])
    return flanks

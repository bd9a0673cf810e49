"""`Troubles`: the samples and markers that are chosen to misbehave."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices
from fastmap.simulation.loci import NOWHERE, Loci
from fastmap.simulation.recipe import Recipe


@dataclass(frozen=True, eq=False, kw_only=True)
class Troubles:
    """Markers go by their rows, and samples by their columns.

    Attributes
    ----------
    poor_samples, poor_markers, dominant_markers, two_locus_markers : rising indices
    dominant_allele : (dominant markers,)
    second_locus : (two-locus markers,)
        The marker at whose place each one's other locus is.
    null_alleles, band_markers : rising indices
    null_homologs : (null alleles, homologs)
        1 for the one that gives no signal.
    artefact_clusters : (clusters, markers)
        Those of plates come last.
    """

    poor_samples: Indices
    poor_markers: Indices
    dominant_markers: Indices
    dominant_allele: Indices
    two_locus_markers: Indices
    second_locus: Indices
    null_alleles: Indices
    null_homologs: NDArray[np.int8]
    band_markers: Indices
    artefact_clusters: Indices


def draw_troubles(
    recipe: Recipe, loci: Loci, column_of_sample: Indices, rng: np.random.Generator
) -> Troubles:
    # With a stream each, one trouble does not move another.
    for_poor, for_dominant, for_two_loci, for_artefacts, for_kinds = rng.spawn(5)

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
    nulls, homologs = _null_alleles(recipe, loci, np.setdiff1d(loci.real, two_locus), for_kinds)
    bands = _band_markers(
        recipe, loci, np.setdiff1d(loci.real, [*two_locus, *nulls, *dominant]), for_kinds
    )
    return Troubles(
        null_alleles=nulls,
        null_homologs=homologs,
        band_markers=bands,
        poor_samples=np.sort(offspring),
        poor_markers=np.unique(np.concatenate(poor)),
        dominant_markers=dominant,
        dominant_allele=for_dominant.integers(2, size=len(dominant)),
        two_locus_markers=two_locus,
        second_locus=_on_other_chromosomes(loci, two_locus, for_two_loci),
        artefact_clusters=np.sort(artefacts.reshape(-1, recipe.artefact_size), axis=1),
    )


def _some(rows: Indices, count: float, rng: np.random.Generator) -> Indices:
    return np.sort(rng.choice(rows, min(round(count), len(rows)), replace=False))


def _parents_dosages(recipe: Recipe, loci: Loci, rows: Indices) -> Indices:
    """Of the mother and the father of each outbred family: (rows, families, 2)."""
    by_parent = np.column_stack([loci.phase[rows][:, part].sum(axis=1) for part in recipe.homologs])
    return by_parent[:, recipe.couples % len(recipe.homologs)]


def _null_alleles(
    recipe: Recipe, loci: Loci, rows: Indices, rng: np.random.Generator
) -> tuple[Indices, NDArray[np.int8]]:
    """Only in the mate of a heterozygote does a null allele change the offspring's ratios."""
    homologs = np.eye(loci.phase.shape[1], dtype=np.int8)
    if not recipe.null_alleles:
        return rows[:0], homologs[:0]
    shows = (_parents_dosages(recipe, loci, rows) == 1)[:, :, ::-1].reshape(len(rows), -1)
    chosen = _some(np.flatnonzero(shows.any(axis=1)), recipe.null_alleles * recipe.markers, rng)
    parent = (shows[chosen] * rng.random(shows[chosen].shape)).argmax(axis=1)
    columns = recipe.family_homologs.ravel()[2 * parent + rng.integers(2, size=len(chosen))]
    return rows[chosen], homologs[columns]


def _band_markers(recipe: Recipe, loci: Loci, rows: Indices, rng: np.random.Generator) -> Indices:
    """Among those at which some offspring lack the allele and some have two copies."""
    if recipe.band_markers and recipe.outbred:
        dosages = _parents_dosages(recipe, loci, rows)
        shows = (dosages.max(axis=2) <= recipe.ploidy // 2) & (dosages.sum(axis=2) > 1)
        rows = rows[shows.any(axis=1)]
    return _some(rows, recipe.band_markers * recipe.markers, rng)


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

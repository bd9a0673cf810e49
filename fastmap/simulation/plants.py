"""The plants' true genotypes, a block of markers at a time."""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices
from fastmap.simulation.loci import Loci, on_sex_chromosome
from fastmap.simulation.pedigree import Inheritance, draw_unrelated
from fastmap.simulation.recipe import Recipe
from fastmap.simulation.selection import draw_survivors
from fastmap.simulation.studbook import true_families
from fastmap.simulation.troubles import coselected_markers

CALLS_AT_ONCE = 2**20


def true_copies(
    recipe: Recipe, loci: Loci, sexes: Indices, rng: np.random.Generator
) -> Iterator[tuple[Indices, NDArray[np.int8]]]:
    """Blocks of rows, with each plant's copies of the tracked alleles (rows, plants, alleles)."""
    for rows, inheritance, unrelated in _blocks(recipe, loci, sexes, rng):
        copies = _inherited(inheritance, loci.position_cm[rows], loci.phase[rows])
        strangers = (unrelated[..., None] == tracked_alleles(recipe)).sum(axis=2, dtype=np.int8)
        yield rows, np.concatenate([copies, strangers], axis=1)


def dosages_under(
    recipe: Recipe,
    loci: Loci,
    sexes: Indices,
    rng: np.random.Generator,
    places: Indices,
    phase: NDArray[np.int8],
) -> NDArray[np.int8]:
    """Dosages (places, offspring and selfs) at these markers, if the parents had that `phase`.

    This rehearses the meioses that `true_copies` will draw from `rng`, and leaves `rng` as it is.
    """
    dosages = np.empty((len(places), recipe.individuals + recipe.selfs), np.int8)
    for rows, inheritance, _ in _blocks(recipe, loci, sexes, deepcopy(rng)) if len(places) else ():
        if len(here := np.flatnonzero(np.isin(places, rows))):
            here = here[np.argsort(loci.position_cm[places[here]])]
            dosages[here] = _inherited(inheritance, loci.position_cm[places[here]], phase[here])[
                :, :, 0
            ]
    return dosages


def tracked_alleles(recipe: Recipe) -> Indices:
    """One allele tells all about a biallelic marker."""
    return np.arange(recipe.alleles) if recipe.alleles > 2 else np.array([1])


def _blocks(
    recipe: Recipe, loci: Loci, sexes: Indices, rng: np.random.Generator
) -> Iterator[tuple[Indices, Inheritance, NDArray[np.int8]]]:
    """Rows in map order, their chromosome's meioses, and the unrelated plants' alleles."""
    step = max(CALLS_AT_ONCE // recipe.samples, 1)
    selected_cm = loci.position_cm[coselected_markers(recipe, loci)].tolist()
    selected = draw_survivors(recipe, selected_cm, rng) if selected_cm else []
    for on_chromosome in loci.by_chromosome():
        decides_sex = on_sex_chromosome(recipe, loci.chromosome[on_chromosome]).any()
        offspring_sexes = sexes[: recipe.individuals] if decides_sex else None
        inheritance = (
            selected.pop(0)
            if selected
            else Inheritance(recipe, recipe.individuals, rng, offspring_sexes)
        )
        for start in range(0, len(on_chromosome), step):
            rows = on_chromosome[start : start + step]
            yield rows, inheritance, draw_unrelated(recipe, loci.phase[rows], rng)


def _inherited(
    inheritance: Inheritance, positions_cm: Doubles, phase: NDArray[np.int8]
) -> NDArray[np.int8]:
    recipe = inheritance.recipe
    tracked = tracked_alleles(recipe)
    homologs, stretch = inheritance.at(positions_cm)
    copies = np.zeros((len(phase), homologs.shape[1], len(tracked)), np.int8)
    families = true_families(recipe)[: homologs.shape[1] if len(recipe.plan) > 1 else 1]
    for homolog, columns in enumerate(recipe.family_homologs[families].T):
        inherited = (homologs == homolog).sum(axis=2, dtype=np.int8)[stretch]
        copies += inherited[:, :, None] * (phase[:, columns, None] == tracked)
    return copies

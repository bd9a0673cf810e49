"""`Loci`: where the markers truly are, and which alleles the parents carry there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.simulation.pedigree import draw_phase
from fastmap.simulation.recipe import Recipe

NOWHERE = -1


@dataclass(frozen=True, eq=False)
class Loci:
    """One row a marker. An artefact is on chromosome `NOWHERE`, at NaN, and has allele 0 only."""

    chromosome: Indices
    position_cm: Doubles
    phase: NDArray[np.int8]

    @property
    def real(self) -> NDArray[np.intp]:
        """The rows that lie on a chromosome."""
        return np.flatnonzero(self.chromosome != NOWHERE)

    def by_chromosome(self) -> list[NDArray[np.intp]]:
        """Each chromosome's rows, in map order."""
        in_map_order = np.lexsort((self.position_cm, self.chromosome))
        return np.split(in_map_order, np.bincount(self.chromosome + 1).cumsum()[:-1])[1:]

    def with_artefacts(self, count: int, rng: np.random.Generator) -> Loci:
        """Further rows at random places among these."""
        total = len(self.chromosome) + count
        before = np.sort(rng.choice(total, count, replace=False)) - np.arange(count)
        return Loci(
            np.insert(self.chromosome, before, NOWHERE),
            np.insert(self.position_cm, before, np.nan),
            np.insert(self.phase, before, 0, axis=0),
        )


def draw_loci(recipe: Recipe, rng: np.random.Generator) -> Loci:
    rank, chromosome = np.divmod(rng.permutation(recipe.markers), recipe.chromosomes)
    if recipe.spacing == "even":
        share = rank / np.maximum(np.bincount(chromosome) - 1, 1)[chromosome]
    else:
        share = rng.random(recipe.markers)
    position_cm = share * (recipe.length_cm - recipe.gap_cm) + recipe.gap_cm * (share > 0.5)
    position_cm = position_cm.round(6)
    sex_linked = on_sex_chromosome(recipe, chromosome) & (position_cm >= recipe.pseudoautosomal_cm)
    return Loci(chromosome, position_cm, draw_phase(recipe, sex_linked, rng))


def on_sex_chromosome(recipe: Recipe, chromosome: Indices) -> Mask:
    """It is the last."""
    return (chromosome == recipe.chromosomes - 1) & (recipe.sex_system is not None)

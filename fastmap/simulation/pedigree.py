"""The parents' alleles, and which parental homologs each offspring inherits."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.simulation.meiosis import Gametes, draw_gametes
from fastmap.simulation.recipe import Recipe

FREQUENCY_SHAPE = 0.5
"""SNP allele frequencies are Beta(this, this): simplex markers are the commonest, as on arrays."""


def homolog_names(recipe: Recipe) -> tuple[str, ...]:
    if not recipe.outbred:
        return "P1", "P2"
    return tuple(
        f"P{parent}_{homolog}"
        for parent, ploidy in enumerate(recipe.parent_ploidy, 1)
        for homolog in range(1, ploidy + 1)
    )


def draw_phase(recipe: Recipe, rng: np.random.Generator) -> NDArray[np.int8]:
    """Alleles as (markers, homologs), numbered from 0 without gaps. Allele 1 always segregates."""
    phase = np.zeros((recipe.markers, sum(recipe.parent_ploidy)), np.int8)
    if not recipe.outbred:
        phase[:, 1] = 1
        return phase if recipe.coded_by_parent else rng.permuted(phase, axis=1)
    todo = np.arange(recipe.markers)
    while len(todo):
        shape = len(todo), phase.shape[1]
        if recipe.alleles == 2:
            frequency = rng.beta(FREQUENCY_SHAPE, FREQUENCY_SHAPE, (len(todo), 1))
            phase[todo] = rng.random(shape, np.float32) < frequency
        else:
            drawn = rng.integers(recipe.alleles, size=shape, dtype=np.int8)
            present = np.zeros((len(todo), recipe.alleles), bool)
            np.put_along_axis(present, drawn, True, axis=1)
            phase[todo] = np.take_along_axis(present.cumsum(1, np.int8) - 1, drawn, axis=1)
        todo = todo[~_segregates(phase[todo] == 1, recipe)]
    return phase


def _segregates(carries: NDArray[np.bool_], recipe: Recipe) -> NDArray[np.bool_]:
    differs = carries[:, 1:] != carries[:, :-1]
    if recipe.preferential_pairing == 1:
        differs[:, 1::2] = False  # only partners ever part
    elif recipe.population == "f1":
        differs[:, recipe.parent_ploidy[0] - 1] = False  # these two are in different parents
    return np.asarray(differs.any(axis=1))


class Inheritance:
    """All the meioses behind one chromosome of the true offspring, then of the added selfs."""

    def __init__(self, recipe: Recipe, offspring: int, rng: np.random.Generator) -> None:
        self.recipe, self.offspring = recipe, offspring
        count = offspring + recipe.selfs
        if recipe.population == "f1":
            ploidies = recipe.parent_ploidy
        else:
            ploidies = recipe.parent_ploidy * (2 if recipe.population in ("f2", "ril") else 1)
        self.generations: list[list[Gametes]] = [
            [draw_gametes(recipe, ploidy, count, rng) for ploidy in ploidies]
            for _ in range(recipe.generations - 1 if recipe.population == "ril" else 1)
        ]
        chiasmata = [g.chiasmata_cm.ravel() for gametes in self.generations for g in gametes]
        self.chiasmata_cm = np.sort(np.concatenate(chiasmata))

    def keep(self, offspring: NDArray[np.intp]) -> None:
        """Drop all other offspring. The selfs stay."""
        kept = np.append(offspring, self.offspring + np.arange(self.recipe.selfs))
        self.offspring = len(offspring)
        self.generations = [
            [Gametes(g.chiasmata_cm[kept], g.homologs[kept]) for g in gametes]
            for gametes in self.generations
        ]

    def at(self, positions_cm: NDArray[np.float64]) -> tuple[NDArray[np.int8], NDArray[np.intp]]:
        """Inherited homologs as (stretches, offspring, ploidy), and each position's stretch.

        Dense markers mostly have no chiasma between them, so each stretch is traced only once.
        """
        passed = np.searchsorted(self.chiasmata_cm, positions_cm, side="right")
        _, first, stretch = np.unique(passed, return_index=True, return_inverse=True)
        homologs, *selfings = (
            np.concatenate([g.at(positions_cm[first]) for g in gametes], axis=2)
            for gametes in self.generations
        )
        for selfing in selfings:
            homologs = np.take_along_axis(homologs, selfing, axis=2)
        recipe = self.recipe
        if recipe.population == "f1":
            mother = recipe.parent_ploidy[0]
            # A self's second gamete keeps the first parent's numbers.
            homologs[:, : self.offspring, mother // 2 :] += mother
        elif recipe.population == "dh":
            homologs = homologs.repeat(2, axis=2)
        elif recipe.population == "bc":
            homologs = np.concatenate([homologs, np.zeros_like(homologs)], axis=2)
        return homologs, stretch


def draw_unrelated(
    recipe: Recipe, phase: NDArray[np.int8], rng: np.random.Generator
) -> NDArray[np.int8]:
    """Alleles, as (markers, plants, ploidy), of plants from the parents' gene pool."""
    independent = 1 if recipe.population in ("dh", "ril") else recipe.ploidy
    shape = len(phase), recipe.unrelated, independent
    homologs = rng.integers(phase.shape[1], size=shape, dtype=np.int8)
    alleles = phase[np.arange(len(phase))[:, None, None], homologs]
    return alleles.repeat(recipe.ploidy // independent, axis=2)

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


Generation = list[tuple[Gametes, NDArray[np.intp]]]
"""The one or two gametes behind each plant, each with its parents in the generation before."""


class Inheritance:
    """All the meioses behind one chromosome of the true offspring, then of the added selfs."""

    def __init__(self, recipe: Recipe, offspring: int, rng: np.random.Generator) -> None:
        self.recipe, self.offspring = recipe, offspring
        self.kept = np.arange(offspring + recipe.selfs)
        ploidies = recipe.parent_ploidy[0], recipe.parent_ploidy[-1]
        self.generations: list[Generation] = [
            [
                (draw_gametes(recipe, ploidy, len(parent), rng), parent)
                for ploidy, parent in zip(ploidies, parents, strict=False)
            ]
            for parents in _matings(recipe, len(self.kept), rng)
        ]
        chiasmata = [g.chiasmata_cm.ravel() for gametes in self.generations for g, _ in gametes]
        self.chiasmata_cm = np.sort(np.concatenate(chiasmata))

    def keep(self, offspring: NDArray[np.intp]) -> None:
        """Drop all other offspring. The selfs stay."""
        self.kept = np.append(self.kept[offspring], self.kept[self.offspring :])
        self.offspring = len(offspring)

    def at(self, positions_cm: NDArray[np.float64]) -> tuple[NDArray[np.int8], NDArray[np.intp]]:
        """Inherited homologs as (stretches, offspring, ploidy), and each position's stretch.

        Dense markers mostly have no chiasma between them, so each stretch is traced only once.
        """
        passed = np.searchsorted(self.chiasmata_cm, positions_cm, side="right")
        _, first, stretch = np.unique(passed, return_index=True, return_inverse=True)
        recipe, homologs = self.recipe, np.empty(0, np.int8)
        for index, generation in enumerate(self.generations):
            strands = [gametes.at(positions_cm[first]) for gametes, _ in generation]
            if index:
                strands = [
                    np.take_along_axis(homologs[:, parent], own, axis=2)
                    for own, (_, parent) in zip(strands, generation, strict=True)
                ]
            if index < recipe.breeding.backcrosses:
                strands.append(np.zeros_like(strands[0]))
            homologs = np.concatenate(strands, axis=2)
        homologs = homologs[:, self.kept]
        if recipe.population == "f1":
            mother = recipe.parent_ploidy[0]
            # A self's second gamete keeps the first parent's numbers.
            homologs[:, : self.offspring, mother // 2 :] += mother
        elif recipe.population == "dh":
            homologs = homologs.repeat(2, axis=2)
        return homologs, stretch


def _matings(recipe: Recipe, count: int, rng: np.random.Generator) -> list[list[NDArray[np.intp]]]:
    """For each generation, the plant that gives each egg and, unless it is inbred, each pollen."""
    own, breeding = np.arange(count), recipe.breeding
    if recipe.population in ("haploid", "dh", "f1"):
        return [[own] * len(recipe.parent_ploidy)]
    generations = recipe.generations - 1 if breeding.generations is None else breeding.generations
    if breeding.mating == "sib":  # line k is the couple k and count + k
        return [[np.tile(own, 2), np.tile(own, 2) + count]] * generations
    if breeding.mating == "random":  # every plant is a mother once and a father once
        return [[own, rng.permutation(count)] for _ in range(generations)]
    return [[own]] * breeding.backcrosses + [[own, own]] * generations


def draw_unrelated(
    recipe: Recipe, phase: NDArray[np.int8], rng: np.random.Generator
) -> NDArray[np.int8]:
    """Alleles, as (markers, plants, ploidy), of plants from the parents' gene pool."""
    independent = 1 if recipe.homozygous else recipe.ploidy
    shape = len(phase), recipe.unrelated, independent
    homologs = rng.integers(phase.shape[1], size=shape, dtype=np.int8)
    alleles = phase[np.arange(len(phase))[:, None, None], homologs]
    return alleles.repeat(recipe.ploidy // independent, axis=2)

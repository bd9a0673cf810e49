"""The parents' alleles, and which parental homologs each offspring inherits."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Mask
from fastmap.simulation.funnels import funnel_matings
from fastmap.simulation.meiosis import Gametes, draw_gametes
from fastmap.simulation.recipe import Recipe
from fastmap.simulation.sex_maps import FEMALE, MALE

FREQUENCY_SHAPE = 0.5
"""SNP allele frequencies are Beta(this, this): simplex markers are the commonest, as on arrays."""


def homolog_names(recipe: Recipe) -> tuple[str, ...]:
    if not recipe.outbred:
        return recipe.parents
    return tuple(
        f"{parent}_{homolog + 1}"
        for parent, homologs in zip(recipe.parents, recipe.homologs, strict=False)
        for homolog in range(len(homologs))
    )


def draw_phase(recipe: Recipe, sex_linked: Mask, rng: np.random.Generator) -> NDArray[np.int8]:
    """Alleles as (markers, homologs), numbered from 0 without gaps.

    Allele 1 segregates in some family. A Y or W is given its partner's allele where it has none.
    """
    phase = np.zeros((recipe.markers, sum(map(len, recipe.homologs))), np.int8)
    if not recipe.outbred and len(recipe.parents) == 2:
        phase[:, 1] = 1
        return phase if recipe.coded_by_parent else rng.permuted(phase, axis=1)
    copied = np.arange(phase.shape[1])
    if recipe.outbred and (sex := recipe.heterogametic) is not None:
        pairs = recipe.family_homologs[:, 2 * sex : 2 * sex + 2]
        copied[pairs[:, sex]] = pairs[:, 1 - sex]
    todo = np.arange(recipe.markers)
    while len(todo):
        shape = len(todo), phase.shape[1]
        if recipe.alleles == 2:
            frequency = rng.beta(FREQUENCY_SHAPE, FREQUENCY_SHAPE, (len(todo), 1))
            drawn = (rng.random(shape, np.float32) < frequency).view(np.int8)
        else:
            drawn = rng.integers(recipe.alleles, size=shape, dtype=np.int8)
        drawn[sex_linked[todo]] = drawn[sex_linked[todo]][:, copied]
        if recipe.alleles == 2:
            phase[todo] = drawn
        else:
            present = np.zeros((len(todo), recipe.alleles), bool)
            np.put_along_axis(present, drawn, True, axis=1)
            phase[todo] = np.take_along_axis(present.cumsum(1, np.int8) - 1, drawn, axis=1)
        carries = phase[todo] == 1
        by_family = (
            _segregates(carries[:, homologs], recipe) for homologs in recipe.family_homologs
        )
        todo = todo[~functools.reduce(np.logical_or, by_family)]
    return phase ^ phase[:, :1] if recipe.coded_by_parent and not recipe.outbred else phase


def _segregates(carries: Mask, recipe: Recipe) -> Mask:
    differs = carries[:, 1:] != carries[:, :-1]
    if recipe.preferential_pairing == 1:
        differs[:, 1::2] = False  # only partners ever part
    elif recipe.population == "f1":
        differs[:, recipe.parent_ploidy[0] - 1] = False  # these two are in different parents
    return np.asarray(differs.any(axis=1))


Generation = list[tuple[Gametes, NDArray[np.intp]]]
"""The one or two gametes behind each plant, each with its parents in the generation before."""


class Inheritance:
    """All the meioses behind one chromosome of the true offspring, then of the added selfs.

    Homologs are numbered within the family. The offspring's `sexes` make it a sex chromosome.
    """

    def __init__(
        self,
        recipe: Recipe,
        offspring: int,
        rng: np.random.Generator,
        sexes: NDArray[np.intp] | None = None,
    ) -> None:
        self.recipe, self.offspring, self.sexes = recipe, offspring, sexes
        self.kept = np.arange(offspring + recipe.selfs)
        ploidies = recipe.parent_ploidy[0], recipe.parent_ploidy[-1]
        # A lone gamete is an egg, unless only males can cross over on the sex chromosome.
        givers = (
            (MALE,) if (recipe.population, recipe.sex_system) == ("bc", "ZW") else (FEMALE, MALE)
        )
        draw = functools.partial(draw_gametes, recipe, rng=rng, sex_chromosome=sexes is not None)
        self.f1s: NDArray[np.int8] | None
        self.f1s, matings = (
            funnel_matings(recipe)
            if recipe.founders
            else (None, _matings(recipe, len(self.kept), rng))
        )
        self.generations: list[Generation] = [
            [
                (draw(ploidy, len(parent), sex=sex), parent)
                for ploidy, parent, sex in zip(ploidies, parents, givers, strict=False)
            ]
            for parents in matings
        ]
        chiasmata = [g.chiasmata_cm.ravel() for gametes in self.generations for g, _ in gametes]
        if sexes is not None:
            chiasmata.append(np.array([recipe.pseudoautosomal_cm]))
            self._sort_gametes(sexes)
        self.chiasmata_cm = np.sort(np.concatenate(chiasmata))

    def _sort_gametes(self, sexes: NDArray[np.intp]) -> None:
        """The heterogametic parent gives each offspring the chromosome that its sex calls for.

        Its first homolog is from its mother, an X or a W, and its second a Y or a Z. So beyond the
        pseudoautosomal end daughters have the first, and sons the second.
        """
        if self.recipe.population != "bc":
            gametes, _ = self.generations[0][self.recipe.heterogametic or FEMALE]
            at_the_end = gametes.at(np.array([self.recipe.length_cm]))[0, :, 0]
            gametes.homologs[at_the_end != sexes] ^= 1

    def keep(self, offspring: NDArray[np.intp]) -> None:
        """Drop all other offspring. The selfs stay."""
        self.kept = np.append(self.kept[offspring], self.kept[self.offspring :])
        self.offspring = len(offspring)

    def at(self, positions_cm: Doubles) -> tuple[NDArray[np.int8], NDArray[np.intp]]:
        """Inherited homologs as (stretches, offspring, ploidy), and each position's stretch.

        Dense markers mostly have no chiasma between them, so each stretch is traced only once.
        """
        passed = np.searchsorted(self.chiasmata_cm, positions_cm, side="right")
        _, first, stretch = np.unique(passed, return_index=True, return_inverse=True)
        recipe, homologs = self.recipe, np.empty(0, np.int8)
        if self.f1s is not None:
            homologs = self.f1s[None]
        for index, generation in enumerate(self.generations):
            strands = [gametes.at(positions_cm[first]) for gametes, _ in generation]
            if homologs.size:
                strands = [
                    np.take_along_axis(homologs[:, parent], pair, axis=2)
                    for pair, (_, parent) in zip(strands, generation, strict=True)
                ]
            if index < recipe.breeding.backcrosses:
                strands.append(np.zeros_like(strands[0]))
            homologs = np.concatenate(strands, axis=2)
        homologs = homologs[:, self.kept]
        if recipe.population == "f1":
            mother = recipe.parent_ploidy[0]
            # A self's second gamete keeps the first parent's numbers.
            homologs[:, : self.offspring, mother // 2 :] += mother
        elif recipe.population in ("dh", "magicdh"):
            homologs = homologs.repeat(2, axis=2)
        if self.sexes is not None:  # a single copy is called as a homozygote
            linked = positions_cm[first] >= recipe.pseudoautosomal_cm
            single = np.ix_(linked, self.sexes == recipe.heterogametic)
            from_father = recipe.sex_system == "ZW" and recipe.population != "bc"
            homologs[single] = homologs[single][:, :, [int(from_father)]]
        return homologs, stretch


def _matings(recipe: Recipe, count: int, rng: np.random.Generator) -> list[list[NDArray[np.intp]]]:
    """For each generation, the plant that gives each egg and, unless it is inbred, each pollen."""
    members, breeding = np.arange(count), recipe.breeding
    if recipe.population in ("haploid", "dh", "f1"):
        return [[members] * len(recipe.parent_ploidy)]
    generations = recipe.generations - 1 if breeding.generations is None else breeding.generations
    if breeding.mating == "sib":  # line k is the couple k and count + k
        return [[np.tile(members, 2), np.tile(members, 2) + count]] * generations
    if breeding.mating == "random":  # every plant is a mother once and a father once
        return [[members, rng.permutation(count)] for _ in range(generations)]
    return [[members]] * breeding.backcrosses + [[members, members]] * generations


def draw_unrelated(
    recipe: Recipe, phase: NDArray[np.int8], rng: np.random.Generator
) -> NDArray[np.int8]:
    """Alleles, as (markers, plants, ploidy), of plants from the parents' gene pool."""
    independent = 1 if recipe.homozygous else recipe.ploidy
    shape = len(phase), recipe.unrelated, independent
    small = phase.shape[1] <= np.iinfo(np.int8).max
    homologs = rng.integers(phase.shape[1], size=shape, dtype=np.int8 if small else np.int32)
    alleles = phase[np.arange(len(phase))[:, None, None], homologs]
    return alleles.repeat(recipe.ploidy // independent, axis=2)

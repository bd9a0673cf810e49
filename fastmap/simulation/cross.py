"""`simulate`: from settings to a genotyped cross."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.genotypes import MISSING, Alleles, Genotypes
from fastmap.simulation import genotyping
from fastmap.simulation.pedigree import Inheritance, draw_phase, draw_unrelated, homolog_names
from fastmap.simulation.recipe import Recipe
from fastmap.simulation.result import Simulation, allele_names

CALLS_AT_ONCE = 2**20


def simulate(
    *,
    population: str = "f1",
    ploidy: int | None = None,
    individuals: int = 200,
    markers: int = 1000,
    chromosomes: int = 5,
    length_cm: float = 100,
    spacing: str = "random",
    generations: int = 8,
    coded_by_parent: bool = True,
    preferential_pairing: float = 0,
    quadrivalents: float = 0,
    alleles: int = 2,
    error_rate: float = 0,
    heterozygote_error: float = 0,
    missing_rate: float = 0,
    depth: float | None = None,
    parent_error_rate: float = 0,
    selfs: int = 0,
    unrelated: int = 0,
    duplicates: int = 0,
    seed: int = 0,
) -> Simulation:
    """Simulate a biparental cross and its genotyping.

    Markers and individuals come in random order, under names that tell nothing.

    Parameters
    ----------
    population : {"f1", "f2", "haploid", "dh", "bc", "ril"}
    ploidy : int, optional
        The offspring's: 2 to 8 for `f1`, any even one of those for `f2`. An odd ploidy q has
        parents of q + 1 and q - 1. The default is 2, or 1 for `haploid`.
    individuals : int
        True offspring; `selfs`, `unrelated` and `duplicates` come on top.
    markers, chromosomes : int
        The markers are shared out evenly among the chromosomes.
    length_cm : float
        Of each chromosome, by Haldane's map function.
    spacing : {"random", "even"}
    generations : int
        A `ril` population is this filial generation, by selfing: 8 leaves 1/128 heterozygous.
    coded_by_parent : bool
        Whether the dosages of a cross of inbreds all count the second founder's allele.
    preferential_pairing : float
        Share of meioses in which homolog 1 pairs with 2, 3 with 4 and so on, not at random.
    quadrivalents : float
        Chance that four homologs form a quadrivalent, which allows double reduction.
    alleles : int
        Above 2, each parental homolog draws one of this many equally common alleles.
    error_rate : float
        Share of calls that are one copy off; in `dh` and `ril`, the other homozygote.
    heterozygote_error : float
        Share of heterozygotes that are called as a homozygote.
    missing_rate : float
    depth : float, optional
        Mean reads a call. The genotypes then have likelihoods, and dosages called from them.
    parent_error_rate : float
        Share of the parents' calls that are one copy off.
    selfs, unrelated, duplicates : int
        Added selfs of the first parent, unrelated plants, and second samples of offspring.
    seed : int
        With other settings alike, a seed gives the same plants whatever the genotyping errors.

    Returns
    -------
    Simulation
    """
    if ploidy is None:
        ploidy = 1 if population == "haploid" else 2
    recipe = Recipe(**locals())
    layout, meiosis, noise = np.random.default_rng(recipe.seed).spawn(3)
    chromosome, position_cm = _draw_map(recipe, layout)
    phase = draw_phase(recipe, layout)
    # Samples are made as offspring, selfs, unrelated plants and duplicates, then shuffled.
    sample_in_column = layout.permutation(recipe.samples)
    calls = _Calls(recipe)
    for rows, copies in _true_copies(recipe, chromosome, position_cm, phase, meiosis):
        copies = np.concatenate([copies, copies[:, : recipe.duplicates]], axis=1)
        calls.genotype(rows, copies.take(sample_in_column, axis=1), phase[rows], noise)
    genotypes = calls.to_genotypes(phase, noise)

    made = [genotypes.individuals[column] for column in np.argsort(sample_in_column)]
    added = made[recipe.individuals :]
    off_types = recipe.selfs + recipe.unrelated
    chromosome_names = np.array([str(c + 1) for c in range(recipe.chromosomes)], object)
    return Simulation(
        genotypes=genotypes,
        truth={
            "marker": np.array(genotypes.markers, object),
            "chromosome": chromosome_names[chromosome],
            "position": position_cm,
        },
        phase=phase,
        homologs=homolog_names(recipe),
        reads=calls.reads,
        selfs=tuple(sorted(added[: recipe.selfs])),
        unrelated=tuple(sorted(added[recipe.selfs : off_types])),
        duplicates=tuple(
            (min(pair), max(pair)) for pair in zip(made, added[off_types:], strict=False)
        ),
        settings=asdict(recipe),
    )


def _draw_map(
    recipe: Recipe, rng: np.random.Generator
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Each row's chromosome and position."""
    rank, chromosome = np.divmod(rng.permutation(recipe.markers), recipe.chromosomes)
    if recipe.spacing == "even":
        share = rank / np.maximum(np.bincount(chromosome) - 1, 1)[chromosome]
    else:
        share = rng.random(recipe.markers)
    return chromosome, (share * recipe.length_cm).round(6)


def _true_copies(
    recipe: Recipe,
    chromosome: NDArray[np.int64],
    position_cm: NDArray[np.float64],
    phase: NDArray[np.int8],
    rng: np.random.Generator,
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.int8]]]:
    """Blocks of rows, with each plant's copies of the tracked alleles (rows, plants, alleles)."""
    tracked = _tracked_alleles(recipe)
    step = max(CALLS_AT_ONCE // recipe.samples, 1)
    in_map_order = np.lexsort((position_cm, chromosome))
    for on_chromosome in np.split(in_map_order, np.bincount(chromosome).cumsum()[:-1]):
        inheritance = Inheritance(recipe, rng)
        for start in range(0, len(on_chromosome), step):
            rows = on_chromosome[start : start + step]
            homologs, stretch = inheritance.at(position_cm[rows])
            copies = np.zeros((len(rows), homologs.shape[1], len(tracked)), np.int8)
            for homolog, alleles in enumerate(phase[rows].T):
                inherited = (homologs == homolog).sum(axis=2, dtype=np.int8)[stretch]
                copies += inherited[:, :, None] * (alleles[:, None, None] == tracked)
            strangers = draw_unrelated(recipe, phase[rows], rng)[..., None] == tracked
            yield rows, np.concatenate([copies, strangers.sum(axis=2, dtype=np.int8)], axis=1)


def _tracked_alleles(recipe: Recipe) -> NDArray[np.int64]:
    """One allele tells all about a biallelic marker."""
    return np.arange(recipe.alleles) if recipe.alleles > 2 else np.array([1])


def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    width = len(str(count))
    return tuple(prefix + str(number).zfill(width) for number in range(1, count + 1))


class _Calls:
    """The observed data, filled in block by block."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        shape = recipe.markers, recipe.samples
        self.copies = np.empty((*shape, len(_tracked_alleles(recipe))), np.int8)
        self.reads: NDArray[np.uint16] | None = None
        self.likelihoods: NDArray[np.float32] | None = None
        if recipe.depth is not None:
            self.reads = np.empty((*shape, 2), np.uint16)
            self.likelihoods = np.empty((*shape, recipe.ploidy + 1), np.float32)

    def genotype(
        self,
        rows: NDArray[np.intp],
        copies: NDArray[np.int8],
        phase: NDArray[np.int8],
        rng: np.random.Generator,
    ) -> None:
        recipe = self.recipe
        if recipe.alleles > 2:
            genotyping.miscall_alleles(copies, phase, recipe, rng)
        else:
            genotyping.miscall_dosages(copies[:, :, 0], phase, recipe, rng)
        copies[genotyping.pick(copies.shape[:2], recipe.missing_rate, rng)] = MISSING
        if recipe.depth and self.reads is not None and self.likelihoods is not None:
            reads = genotyping.draw_reads(copies[:, :, 0], recipe.ploidy, recipe.depth, rng)
            self.reads[rows] = reads
            self.likelihoods[rows] = np.exp(genotyping.log_likelihoods(reads, recipe.ploidy))
            copies[:, :, 0] = genotyping.call_reads(reads, recipe.ploidy)
        self.copies[rows] = copies

    def to_genotypes(self, phase: NDArray[np.int8], rng: np.random.Generator) -> Genotypes:
        recipe = self.recipe
        parents = np.full((recipe.markers, 2, recipe.alleles), MISSING, np.int8)
        family: dict[str, Any] = {}
        if recipe.population == "f1":
            for parent, homologs in enumerate(np.hsplit(phase, recipe.parent_ploidy[:1])):
                for allele in range(recipe.alleles):
                    parents[:, parent, allele] = (homologs == allele).sum(axis=1)
            genotyping.swap_one_copy(parents, phase, recipe.parent_error_rate, rng)
            family = {
                "parents": ("P1", "P2"),
                "parent_dosages": parents[:, :, 1].copy(),
                "parent_ploidy": recipe.parent_ploidy,
            }
        return Genotypes(
            markers=_numbered("m", recipe.markers),
            individuals=_numbered("ind", recipe.samples),
            dosages=np.ascontiguousarray(self.copies[:, :, 1 if recipe.alleles > 2 else 0]),
            ploidy=recipe.ploidy,
            population=recipe.population,
            likelihoods=self.likelihoods,
            alleles=self._alleles(phase, parents),
            format="simulation",
            **family,
        )

    def _alleles(self, phase: NDArray[np.int8], parents: NDArray[np.int8]) -> Alleles | None:
        highest = phase.max(axis=1, keepdims=True)
        marker, allele = np.nonzero((highest >= 2) & (np.arange(self.recipe.alleles) <= highest))
        if not len(marker):
            return None
        names = allele_names(self.recipe.alleles)
        return Alleles(
            marker=marker.astype(np.int64),
            names=tuple(names[a] for a in allele),
            dosages=self.copies[marker, :, allele],
            parent_dosages=parents[marker, :, allele],
        )

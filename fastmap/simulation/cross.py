"""`simulate`: from settings to a genotyped cross."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles
from fastmap.populations import FOUNDER_POPULATIONS, population_name
from fastmap.simulation import genotyping
from fastmap.simulation.calls import Calls
from fastmap.simulation.loci import Loci, draw_loci, on_sex_chromosome
from fastmap.simulation.pedigree import homolog_names
from fastmap.simulation.plants import dosages_under, true_copies
from fastmap.simulation.recipe import Recipe
from fastmap.simulation.result import Simulation
from fastmap.simulation.sex_maps import FEMALE, MALE, map_of_sex
from fastmap.simulation.studbook import draw_sexes, stated_families, true_families
from fastmap.simulation.troubles import Troubles, coselected_markers, draw_troubles, gap_flanks


def simulate(
    *,
    population: str = "f1",
    ploidy: int | None = None,
    individuals: int = 200,
    markers: int = 1000,
    chromosomes: int = 5,
    length_cm: float = 100,
    spacing: str = "random",
    generations: int | None = None,
    founders: int | None = None,
    coded_by_parent: bool = True,
    preferential_pairing: float = 0,
    quadrivalents: float = 0,
    alleles: int = 2,
    error_rate: float = 0,
    heterozygote_error: float = 0,
    missing_rate: float = 0,
    depth: float | None = None,
    bp_per_cm: float = 0,
    contig_cm: float = 0,
    parent_error_rate: float = 0,
    selfs: int = 0,
    unrelated: int = 0,
    duplicates: int = 0,
    gap_cm: float = 0,
    coselection: float = 0,
    poor_samples: int = 0,
    poor_markers: float = 0,
    poor_ends: int = 0,
    poor_error_rate: float = 0.2,
    dominant_markers: float = 0,
    two_locus_markers: float = 0,
    null_alleles: float = 0,
    band_markers: float = 0,
    artefact_clusters: int = 0,
    plate_clusters: int = 0,
    artefact_size: int = 20,
    families: int | Sequence[tuple[str, str, int]] = 1,
    mating: str = "full_sibs",
    wrong_parents: int = 0,
    male_share: float = 0.5,
    male_telomeric: float = 0,
    sex_system: str | None = None,
    pseudoautosomal_cm: float = 0,
    seed: int = 0,
) -> Simulation:
    """Simulate a cross, or several families, and the genotyping.

    Markers and individuals come in random order, under names that tell nothing.

    Parameters
    ----------
    population : str
        f1, f2, haploid, dh, bc, ril, rilsib, or a name like f3, bc2, bc2f4, bil2 or ail6. Of
        many founders: magic, magicdh, magicsib or hs.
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
    generations : int, optional
        The filial generation of `ril`, `rilsib` and `bil` lines. In a `ril`, 8 leaves 1/128
        heterozygous; sib mating takes 24 for that. The default is 8. With many founders, those of
        crossing as for `read`, by default a plain funnel's.
    founders : int, optional
        Of such a population; by default 8. They are genotyped.
    coded_by_parent : bool
        Whether the dosages of a cross of inbreds all count the second founder's allele.
    preferential_pairing : float
        Share of meioses in which homolog 1 pairs with 2, 3 with 4 and so on, not at random.
    quadrivalents : float
        Chance that four homologs form a quadrivalent, which allows double reduction.
    alleles : int
        Above 2, each parental homolog draws one of this many equally common alleles.
    error_rate : float
        Share of calls that are one copy off; in `dh` and inbred lines, the other homozygote.
    heterozygote_error : float
        Share of heterozygotes that are called as a homozygote.
    missing_rate : float
    depth : float, optional
        Mean reads a call. The genotypes then have likelihoods, and dosages called from them.
    bp_per_cm : float
        Gives the saved VCF positions on a genome. With a low `depth`, that makes it a skim.
    contig_cm : float
        The mean length of the contigs, if that genome is a draft.
    parent_error_rate : float
        Share of the parents' calls that are one copy off.
    selfs, unrelated, duplicates : int
        Added selfs of the first parent, unrelated plants, and second samples of offspring.
    gap_cm : float
        A stretch without markers in the middle of each chromosome.
    coselection : float
        Viability selection on the middle markers of chromosomes 1 and 2: the share that die of
        the offspring that differ most, between the two, in copies of the first parental homolog.
    poor_samples : int
        True offspring whose calls have `poor_error_rate`.
    poor_markers : float
        Share of markers, anywhere, whose calls have `poor_error_rate`.
    poor_ends : int
        This many outermost markers at each end of each chromosome are poor too.
    poor_error_rate : float
        In place of `error_rate`. With `depth`, the reads come from the wrong genotype.
    dominant_markers : float
        Share of a diploid `f2`'s markers that are scored as dominant, for either allele.
    two_locus_markers : float
        Share of markers that also read a locus on another chromosome, and give the mean dosage.
    null_alleles : float
        Share of a diploid `f1`'s markers at which a homolog of a heterozygote's mate is unseen.
    band_markers : float
        Share of markers at which any number of copies is called as one.
    plate_clusters : int
        Added sets of markers that lie on no chromosome, and have one copy in the same samples.
    artefact_clusters, artefact_size : int
        Added sets of markers that lie on no chromosome and fail in the same samples, and the
        markers in each.
    families : int or sequence of (mother, father, offspring)
        So many share the `individuals` evenly; a list names the parents and sets the sizes.
    mating : {"full_sibs", "half_sibs", "nested", "diallel", "selfs"}
        Unrelated couples; two mothers for each father; one mother for all; every pair of as few
        parents as it takes; or each family from one selfed plant.
    wrong_parents : int
        Offspring that the pedigree lists in another family than their own.
    male_share : float
        Of all crossovers. At 0 males have none, and at 1 females.
    male_telomeric : float
        From 0 to 1: how far males' crossovers move to the ends, and females' to the middle.
    sex_system : {"XY", "ZW"}, optional
        The last chromosome decides sex. A single copy is called as a homozygote.
    pseudoautosomal_cm : float
        The start of that chromosome, over which the Y or W pairs with its partner.
    seed : int
        With other settings alike, a seed gives the same plants whatever the genotyping errors.

    Returns
    -------
    Simulation
    """
    if ploidy is None:
        ploidy = 1 if population_name(population) == "haploid" else 2
    if population_name(population) in FOUNDER_POPULATIONS:
        founders = 8 if founders is None else founders
    elif generations is None:
        generations = 8
    recipe = Recipe(**locals())
    # A new stream goes last, so that every seed keeps its cross.
    streams = np.random.default_rng(recipe.seed).spawn(7)
    layout, meiosis, noise, planting, trouble_noise, sexing, mixing_up = streams
    sexes, stated = draw_sexes(recipe, sexing), stated_families(recipe, mixing_up)
    loci = draw_loci(recipe, layout).with_artefacts(recipe.artefacts, planting)
    # Samples are made as offspring, selfs, unrelated plants and duplicates, then shuffled.
    sample_in_column = layout.permutation(recipe.samples)
    column_of_sample = np.argsort(sample_in_column)
    troubles = draw_troubles(recipe, loci, column_of_sample, planting)

    calls = Calls(recipe, loci, troubles, noise, trouble_noise)
    rehearsed = partial(dosages_under, recipe, loci, sexes, meiosis)
    second = rehearsed(troubles.second_locus, loci.phase[troubles.two_locus_markers])
    nulls = rehearsed(troubles.null_alleles, troubles.null_homologs)
    for rows, copies in true_copies(recipe, loci, sexes, meiosis):
        _, here, which = np.intersect1d(rows, troubles.two_locus_markers, return_indices=True)
        related = here, slice(second.shape[1]), 0
        copies[related] = genotyping.pooled(copies[related], second[which], recipe, trouble_noise)
        _, here, which = np.intersect1d(rows, troubles.null_alleles, return_indices=True)
        related = here, slice(nulls.shape[1]), 0
        allele = (loci.phase[rows[here]] * troubles.null_homologs[which]).sum(axis=1)
        copies[related] = genotyping.with_null(copies[related], nulls[which], allele)
        bands = np.isin(rows, troubles.band_markers)
        copies[bands] = np.minimum(copies[bands], 1)
        copies = np.concatenate([copies, copies[:, : recipe.duplicates]], axis=1)
        calls.genotype(rows, copies.take(sample_in_column, axis=1))
    calls.add_artefacts()
    genotypes = calls.to_genotypes(stated[sample_in_column], sexes[sample_in_column])

    made = [genotypes.individuals[column] for column in column_of_sample]
    added = made[recipe.individuals :]
    off_types = recipe.selfs + recipe.unrelated
    names = np.array(genotypes.markers, object)
    # An artefact's chromosome, -1, takes the last name.
    chromosome_names = np.array([*(str(c + 1) for c in range(recipe.chromosomes)), ""], object)
    return Simulation(
        genotypes=genotypes,
        truth={
            "marker": names,
            "chromosome": chromosome_names[loci.chromosome],
            "position": loci.position_cm,
            **_sex_maps(recipe, loci),
        },
        phase=loci.phase,
        homologs=homolog_names(recipe),
        reads=calls.reads,
        selfs=tuple(sorted(added[: recipe.selfs])),
        unrelated=tuple(sorted(added[recipe.selfs : off_types])),
        duplicates=tuple(
            (min(pair), max(pair)) for pair in zip(made, added[off_types:], strict=False)
        ),
        wrong_parents=tuple(
            sorted(
                (name, *recipe.plan[true_family][:2])
                for name, true_family, listed in zip(
                    made, true_families(recipe), stated, strict=True
                )
                if true_family != listed
            )
        ),
        settings=asdict(recipe),
        poor_samples=tuple(genotypes.individuals[column] for column in troubles.poor_samples),
        **_planted_markers(recipe, loci, troubles, names),
    )


def _sex_maps(recipe: Recipe, loci: Loci) -> dict[str, Doubles]:
    if not recipe.sexes_differ:
        return {}
    return {
        name: np.where(
            on_sex_chromosome(recipe, loci.chromosome),
            map_of_sex(recipe, sex, loci.position_cm, sex_chromosome=True),
            map_of_sex(recipe, sex, loci.position_cm, sex_chromosome=False),
        ).round(6)
        for sex, name in ((FEMALE, "female_cm"), (MALE, "male_cm"))
    }


def _planted_markers(
    recipe: Recipe, loci: Loci, troubles: Troubles, names: NDArray[np.object_]
) -> dict[str, Any]:
    """The fields of `Simulation` that name markers."""

    def sets(rows: Iterable[NDArray[np.intp]]) -> tuple[tuple[str, ...], ...]:
        return tuple(tuple(names[members]) for members in rows)

    two_loci = np.column_stack([troubles.two_locus_markers, troubles.second_locus])
    return {
        "gaps": sets(gap_flanks(recipe, loci)),
        "coselected_markers": tuple(names[coselected_markers(recipe, loci)]),
        "poor_markers": tuple(names[troubles.poor_markers]),
        "dominant_markers": tuple(names[troubles.dominant_markers]),
        "null_alleles": tuple(names[troubles.null_alleles]),
        "band_markers": tuple(names[troubles.band_markers]),
        "two_locus_markers": sets(two_loci),
        "artefact_clusters": sets(troubles.artefact_clusters),
    }

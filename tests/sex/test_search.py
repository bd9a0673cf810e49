"""Hemizygous markers are found where there are some, and only there."""

from dataclasses import replace

import numpy as np
import pytest

import fastmap
from crosses import only
from fastmap.screen.sex.chromosome import find_sex_chromosome
from sex.sexed import BOTH_WAYS, bare, on_x, sexed, sexes

CROSSES = {
    "full sibs": {},
    "f2": {"population": "f2"},
    "backcross": {"population": "bc", "coded_by_parent": False},
    "both directions": {"population": "f2", "families": BOTH_WAYS},
    "noisy": {"error_rate": 0.05, "missing_rate": 0.2},
    "reads": {"depth": 8},
}


@pytest.mark.parametrize("system", ["XY", "ZW"])
@pytest.mark.parametrize("cross", CROSSES.values(), ids=CROSSES)
def test_the_calls_alone_show_the_markers_and_who_has_one_copy(cross, system):
    simulation = sexed(sex_system=system, **cross)
    found = find_sex_chromosome(bare(simulation.genotypes))
    assert found.system == ""
    assert not found.hemizygous[~on_x(simulation)].any()
    assert found.hemizygous[on_x(simulation)].mean() > 0.9
    sure, single = np.abs(found.log_odds) > 4, sexes(simulation) == {"XY": "M", "ZW": "F"}[system]
    assert sure.mean() > 0.3
    assert np.array_equal(found.log_odds[sure] > 0, single[sure])


@pytest.mark.parametrize("system", ["XY", "ZW"])
@pytest.mark.parametrize(
    "cross",
    [
        {},
        {"population": "f2"},
        {"families": 40, "individuals": 240, "markers": 300, "chromosomes": 5},
        {"population": "f2", "families": 2, "mating": "nested"},
    ],
    ids=["full sibs", "f2", "tiny families", "nested"],
)
def test_a_pedigree_without_sexes_tells_the_system(cross, system):
    genotypes = sexed(sex_system=system, **cross).genotypes
    assert find_sex_chromosome(replace(genotypes, sexes=None)).system == system


def test_an_f2_of_sons_alone():
    simulation = sexed(population="f2", individuals=160, chromosomes=4, markers=120)
    genotypes, sons = bare(simulation.genotypes), sexes(simulation) == "M"
    names = tuple(np.array(genotypes.individuals)[sons].tolist())
    genotypes = replace(genotypes, individuals=names, dosages=genotypes.dosages[:, sons])
    found = find_sex_chromosome(genotypes)
    assert np.mean(found.hemizygous == on_x(simulation)) > 0.97
    assert (found.log_odds > 0).all()


def test_neither_row_order_nor_the_counted_allele_matters():
    genotypes = bare(sexed().genotypes)
    order = np.random.default_rng(0).permutation(len(genotypes.markers))
    other = only(genotypes, order)
    other = replace(other, dosages=np.where(other.dosages < 0, other.dosages, 2 - other.dosages))
    first, second = (find_sex_chromosome(own).as_diploid(own).dosages for own in (genotypes, other))
    assert np.array_equal(first[order], np.where(second < 0, second, 2 - second))


@pytest.mark.parametrize(
    "cross",
    [
        {"population": "f2", "heterozygote_error": 0.4},
        {"population": "f2", "error_rate": 0.3},
        {"population": "f2", "depth": 2},
        {"population": "f2", "coselection": 0.9},
        {"population": "f3"},
        {"population": "ril"},
        {"population": "dh"},
        {"male_share": 0},
        {"selfs": 40},
    ],
    ids=str,
)
def test_autosomes_raise_no_alarm(cross):
    for seed in range(3):
        genotypes = fastmap.simulate(
            individuals=100, markers=150, chromosomes=3, seed=seed, **cross
        ).genotypes
        guessed = dict(zip(genotypes.individuals, "FM" * 100, strict=False))
        assert find_sex_chromosome(replace(bare(genotypes), sexes=guessed)) is None


@pytest.mark.parametrize("families", [3, 30])
def test_undercalled_markers_in_many_families_raise_none(families):
    genotypes = fastmap.simulate(families=families, individuals=180, markers=200).genotypes
    dosages, random = genotypes.dosages.copy(), np.random.default_rng(0)
    lost = (dosages == 1) & (random.random(dosages.shape) < 0.6) & (random.random((200, 1)) < 0.2)
    dosages[lost] = 2 * random.integers(2, size=lost.sum())
    assert find_sex_chromosome(replace(genotypes, dosages=dosages)) is None


def test_null_alleles_on_a_homolog_without_crossovers_are_no_sex_chromosome():
    """They have a hemizygous marker's very calls, but ordinary markers lie among them."""
    simulation = sexed(markers=160, error_rate=0, missing_rate=0)
    genotypes, sons = bare(simulation.genotypes), sexes(simulation) == "M"
    dosages, mother, father = genotypes.dosages.copy(), *simulation.genotypes.parent_dosages.T
    ordinary = np.flatnonzero(on_x(simulation) & (mother == 1) & (np.arange(160) % 4 > 0))
    cells = np.ix_(ordinary, sons)
    dosages[cells] = (dosages[cells] + father[ordinary, None]) // 2
    assert find_sex_chromosome(genotypes) is not None
    assert find_sex_chromosome(replace(genotypes, dosages=dosages)) is None


def daughters(simulation, sex="F"):
    genotypes, kept = simulation.genotypes, sexes(simulation) == sex
    names = tuple(np.array(genotypes.individuals)[kept].tolist())
    return replace(genotypes, individuals=names, dosages=genotypes.dosages[:, kept], pedigree=None)


@pytest.mark.parametrize(("system", "sex"), [("XY", "F"), ("ZW", "M")])
def test_an_f2_of_the_homogametic_sex_alone(system, sex):
    simulation = sexed(population="f2", sex_system=system, individuals=600, markers=60)
    genotypes = daughters(simulation, sex)
    found = find_sex_chromosome(genotypes)
    assert (found.system, found.single.any()) == (system, False)
    assert np.array_equal(found.hemizygous, on_x(simulation))
    groups = fastmap.build_map(genotypes).groups
    true_cm = np.ptp(simulation.truth["position"][on_x(simulation)])
    assert groups["length_cm"][groups["sex_chromosome"] != ""] == pytest.approx([true_cm], rel=0.15)
    assert not groups["distorted_markers"].any()


def test_selection_on_the_x_of_daughters_is_distortion():
    simulation = sexed(population="f2", sex_system="XY", individuals=600, markers=60)
    genotypes = daughters(simulation)
    calls = genotypes.dosages[np.flatnonzero(on_x(simulation))[0]]
    alive = np.flatnonzero((calls == 1) | (np.arange(len(calls)) % 2 == 0))
    names = tuple(genotypes.individuals[column] for column in alive)
    selected = replace(genotypes, individuals=names, dosages=genotypes.dosages[:, alive])
    groups = fastmap.build_map(selected).groups
    assert ((groups["distorted_markers"] > 0) == (groups["sex_chromosome"] != "")).all()
    assert groups["distorted_markers"].any()


@pytest.mark.parametrize("population", ["f2", "f1", "bc"])
def test_one_sex_alone_makes_no_autosome_an_x(population):
    genotypes = fastmap.simulate(population=population, markers=150, chromosomes=3).genotypes
    females = dict.fromkeys(genotypes.individuals, "F")
    assert find_sex_chromosome(replace(bare(genotypes), sexes=females)) is None


@pytest.mark.parametrize("seed", [6, 9])
def test_a_short_autosome_without_male_crossovers_is_no_second_x(seed):
    """In an F2 it resembles the X of a cross in both directions, of which one may be rare."""
    families = [("A", "B", 94), ("B", "A", 6)]
    simulation = sexed(
        population="f2", male_share=0, length_cm=25, families=families, markers=200, seed=seed
    )
    found = find_sex_chromosome(simulation.genotypes)
    assert not found.hemizygous[~on_x(simulation)].any()
    sure = np.abs(found.log_odds) > 4
    assert np.array_equal(found.log_odds[sure] > 0, sexes(simulation)[sure] == "M")

"""Designs that give the same calls are told apart by their maps."""

from dataclasses import replace

import numpy as np
import pytest

import fastmap
from breeding import Genome, codes, dosages, mapped
from fastmap.errors import SettingsError
from fastmap.meiosis.design import Design
from fastmap.meiosis.founder_types import InbredLines, SelectedLines


def population(result):
    return result.summary["design"]["population"]


@pytest.mark.parametrize("length_cm", [80, 180])
def test_doubled_haploids_with_interference_are_in_no_doubt(length_cm):
    genome = Genome(length_cm=length_cm, shape=4)
    result = mapped(genome.doubled_haploids(200))
    assert (population(result), codes(result)) == ("dh", set())


@pytest.mark.parametrize("shape", [1, 3, 8])
@pytest.mark.parametrize("high", [1, 2])
def test_lines_without_heterozygotes_get_their_own_length(shape, high):
    genome = Genome(length_cm=160, markers=50, shape=shape)
    calls = genome.lines(200, selfings=16) // 2 * high
    result = mapped(calls)
    assert result.summary["design"]["inferred"] == ["ploidy", "population"]
    if population(result) != "ril":
        assert high == 1  # a backcross is written so far more often
        assert "--population ril" in result.summary["warnings"][0]
        result = mapped(calls, population="ril")
    assert result.summary["length_cm"] == pytest.approx(genome.length_cm, rel=0.1)


def test_blanked_heterozygotes_settle_it():
    genome = Genome(length_cm=90, shape=3)
    calls = genome.lines(200, selfings=6)
    result = mapped(np.where(calls == 1, -1, calls))
    assert (population(result), codes(result)) == ("ril", set())


def test_what_the_map_cannot_settle_is_a_doubt():
    result = mapped(Genome(length_cm=130).doubled_haploids(150))
    assert codes(result) == {"design_in_doubt"}


def test_a_stated_design_stands():
    result = mapped(Genome(length_cm=160, shape=3).lines(150, 16) // 2 * 2, population="dh")
    assert population(result) == "dh"


def test_the_design_is_settled_in_a_given_order_and_in_a_pedigree():
    cross = fastmap.simulate(
        population="ril", generations=20, families=2, mating="nested", markers=200, length_cm=130
    )
    pedigree = replace(cross.genotypes.pedigree, populations=("",) * 200)
    unstated = replace(cross.genotypes, population=None, pedigree=pedigree)
    for result in (mapped(unstated), mapped(unstated, order=cross.truth)):
        assert set(result.families["population"]) == {"ril"}
        assert result.summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.12)


@pytest.mark.parametrize("name", ["rilsib", "ail8"])
def test_longer_breeding_is_recognised(name):
    cross = fastmap.simulate(population=name, generations=24, markers=400, length_cm=120)
    result = mapped(replace(cross.genotypes, population=None))
    assert population(result)[:3] == name[:3]
    assert result.summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.35)


def test_dihaploids_are_the_gametes_of_one_tetraploid(tmp_path):
    cross = fastmap.simulate(ploidy=3, individuals=150, markers=600, chromosomes=3)
    of_one = cross.genotypes.parent_dosages[:, 1] == 0
    result = mapped(cross.genotypes.dosages[of_one], impute=True, crossovers=True)
    assert result.summary["design"]["parent_ploidy"] == [4, 0]
    assert list(result.phase) == ["marker", "P1_1", "P1_2", "P1_3", "P1_4"]
    assert result.summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.1)
    assert codes(result) == set()
    result.save(tmp_path / "map")
    assert fastmap.edit(tmp_path / "map", flip=["LG1"]).summary["placed"] == of_one.sum()
    with pytest.raises(SettingsError, match="dihaploids have one"):
        fastmap.export_map(result, tmp_path / "export", to="polyqtlr")


def test_two_simplex_markers_of_dihaploids_in_coupling_recombine_as_counted():
    cross = fastmap.simulate(ploidy=3, individuals=150, markers=600, chromosomes=3, error_rate=0)
    of_one = cross.genotypes.parent_dosages[:, 1] == 0
    dosages = cross.genotypes.dosages[of_one]
    simplex = cross.genotypes.parent_dosages[of_one, 0] == 1
    block = fastmap.two_point(dosages).block(np.flatnonzero(simplex))
    calls = np.where(dosages < 0, np.nan, dosages)[simplex]
    counted = np.nanmean(np.abs(calls[:, None] - calls), axis=2)
    close = (counted < 0.2) & ~np.eye(len(calls), dtype=bool)
    assert close.sum() > 100
    assert block.fraction[close] == pytest.approx(counted[close], abs=1e-3)


@pytest.mark.parametrize(("ploidy", "share"), [(4, 0), (4, 1), (6, 1)])
def test_quadrivalents_do_not_shorten_the_map(ploidy, share):
    cross = fastmap.simulate(ploidy=ploidy, quadrivalents=share, markers=450, chromosomes=3)
    result = mapped(cross.genotypes)
    assert (result.model.unseen is None) == (share == 0)
    assert result.summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.1)


def test_half_tetrads_are_named_and_keep_their_length():
    genome, size = Genome(markers=41), 200
    plant = np.zeros((2, size, 5, 41), np.int8)
    for one, chromosome, way in np.ndindex(size, 5, 2):
        tetrad, strands = np.array([0, 0, 1, 1]), np.array([0, 1])
        for step in range(21):
            plant[:, one, chromosome, 20 + (2 * way - 1) * step] = tetrad[strands]
            if genome.random.random() < 0.05:  # a chiasma in 2.5 cM
                pair = genome.random.integers(2, size=2) + np.array([0, 2])
                strands = np.where(
                    strands == pair[0], pair[1], np.where(strands == pair[1], pair[0], strands)
                )
    plant ^= genome.random.integers(2, size=(size, 5, 1), dtype=np.int8)
    result = mapped(dosages(plant))
    assert "half-tetrads" in " ".join(result.summary["notes"])
    assert result.summary["length_cm"] == pytest.approx(genome.length_cm, rel=0.1)


@pytest.mark.parametrize("male_share", [0, 0.5])
def test_an_f2_says_when_one_sex_has_no_crossovers(male_share):
    cross = fastmap.simulate(population="f2", male_share=male_share, markers=200, length_cm=60)
    said = mapped(cross.genotypes).summary.get("sex", {}).get("without_crossovers")
    assert said == ("one sex" if male_share == 0 else None)


def test_a_chromosome_that_selection_has_fixed_stays_whole():
    genome = Genome(markers=50, shape=3)
    calls = dosages(genome.selfed(genome.f1(600)))
    result = mapped(calls[:, calls[25] == 0])
    assert len(result.groups["group"]) == 5
    assert result.summary["length_cm"] == pytest.approx(genome.length_cm, rel=0.1)


@pytest.mark.parametrize("stated", [None, "ril", "f7"])
def test_lines_selected_for_heterozygotes_are_not_too_long(stated):
    genome = Genome(markers=60, shape=3)
    plant = genome.f1(150)
    for _ in range(6):
        sibs = np.array([genome.selfed(plant) for _ in range(6)])
        best = (sibs[:, 0] != sibs[:, 1]).mean(axis=(2, 3)).argmax(axis=0)
        plant = tuple(sibs[best, :, np.arange(150)].swapaxes(0, 1))
    result = mapped(dosages(plant), population=stated)
    assert result.summary["design"]["selected_until"] == 7
    assert result.summary["length_cm"] == pytest.approx(genome.length_cm, rel=0.12)


def test_an_early_generation_is_not_taken_for_selected_lines():
    result = mapped(Genome(markers=60, shape=3).lines(150, selfings=3))
    assert result.summary["design"]["selected_until"] is None


@pytest.mark.parametrize("generation", [4, 7])
def test_without_an_advantage_selected_lines_are_plain_ones(generation):
    design, left = Design(2, (2, 2), "ril", selected_until=generation), 0.5 ** (generation - 1)
    (ours,), (plain,) = (
        kind(design, left).hidden_chains() for kind in (SelectedLines, InbredLines)
    )
    assert ours.rates == pytest.approx(plain.rates)

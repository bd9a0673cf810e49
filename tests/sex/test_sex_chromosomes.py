"""A sex chromosome's map, and all that follows from it."""

import csv
import functools
import json
from dataclasses import replace

import numpy as np
import pytest

import fastmap
from crosses import rows_of
from export.test_rqtl import run_r
from fastmap.findings.collect import findings_of
from fastmap.resampling.replicate import Job
from fastmap.runtime import Runtime
from fastmap.screen.sex.chromosome import find_sex_chromosome
from sex.sexed import BOTH_WAYS, bare, on_x, sexed, sexes, true_cm

CROSSES = {
    "full sibs": {"pseudoautosomal_cm": 25},
    "zw": {"sex_system": "ZW", "alleles": 3},
    "f2": {"population": "f2"},
    "backcross": {"population": "bc"},
    "both directions": {"population": "f2", "families": BOTH_WAYS, "sex_system": "ZW"},
    "half sibs": {"families": 2, "mating": "half_sibs"},
    "reads": {"depth": 10},
}


@functools.cache
def built(name):
    simulation = sexed(**CROSSES[name])
    return simulation, fastmap.build_map(simulation.genotypes, impute=True, keep_all=True)


def x_rows(result):
    (group,) = result.groups["group"][result.groups["sex_chromosome"] != ""]
    return result.markers["group"] == group


@pytest.mark.parametrize("name", CROSSES)
def test_it_is_one_group_on_the_recombining_sexs_scale(name):
    simulation, result = built(name)
    rows, table = x_rows(result), result.markers
    assert set(result.groups["sex_chromosome"]) == {"", simulation.settings["sex_system"][0]}
    assert np.array_equal(rows, on_x(simulation)[rows_of(simulation, table["marker"])])
    assert rows.sum() == on_x(simulation).sum()
    known = rows & table.get("place_known", rows)
    found, true = table["position_cm"][known], true_cm(simulation, result)[known]
    assert abs(np.corrcoef(found, true)[0, 1]) > 0.98
    assert np.ptp(found) == pytest.approx(np.ptp(true), rel=0.25)
    assert "off-type" not in result.individuals["status"]
    assert not table["distorted"][rows].any()
    assert np.array_equal(result.individuals["sex"], sexes(simulation))
    assert result.summary["warnings"] == []


@pytest.mark.parametrize("name", CROSSES)
def test_the_inputs_coding_comes_back(name):
    simulation, result = built(name)
    given = simulation.genotypes
    assert np.array_equal(result.genotypes.dosages, given.dosages)
    rows = result.markers["hemizygous"]
    calls, imputed = (
        given.dosages[rows_of(simulation, result.markers["marker"][rows])],
        result.imputed[rows],
    )
    assert np.mean(imputed[calls >= 0] == calls[calls >= 0]) > 0.97
    single = sexes(simulation) == {"XY": "M", "ZW": "F"}[simulation.settings["sex_system"]]
    assert not (imputed[:, single] == 1).any()


def test_the_father_has_crossovers_only_at_the_pseudoautosomal_end():
    simulation, result = built("full sibs")
    table, hemizygous = result.markers, result.markers["hemizygous"]
    assert np.array_equal(hemizygous, x_rows(result) & (true_cm(simulation, result) > 25))
    assert np.ptp(table["position_male_cm"][hemizygous]) == 0
    assert 8 < np.ptp(table["position_male_cm"][x_rows(result)]) < 40
    assert np.array_equal(table["position_cm"][hemizygous], table["position_female_cm"][hemizygous])
    father = simulation.genotypes.parent_dosages[rows_of(simulation, table["marker"]), 1]
    for homolog in ("P2_1", "P2_2"):
        assert np.array_equal(2 * result.phase[homolog][hemizygous], father[hemizygous])
    assert len(result.parent_corrections["marker"]) == 0


def test_both_directions_need_no_pedigree():
    simulation = sexed(population="f2", families=BOTH_WAYS, pseudoautosomal_cm=25)
    result = fastmap.build_map(bare(simulation.genotypes), keep_all=True)
    rows = x_rows(result)
    found, true = result.markers["position_cm"][rows], true_cm(simulation, result)[rows]
    assert abs(np.corrcoef(found, true)[0, 1]) > 0.99
    assert np.ptp(found) == pytest.approx(np.ptp(true), rel=0.2)
    assert not result.markers["distorted"].any()
    assert set(result.groups["sex_chromosome"]) == {"", "X or Z"}
    assert set(sexes(simulation)[result.individuals["sex"] == "heterogametic"]) == {"M"}


def test_a_marker_that_follows_sex_alone_has_no_known_place():
    simulation = sexed()
    given, row = simulation.genotypes, np.flatnonzero(on_x(simulation))[0]
    dosages, parents = given.dosages.copy(), given.parent_dosages.copy()
    dosages[row], parents[row] = sexes(simulation) == "F", (0, 2)
    pedigree = replace(given.pedigree, dosages=parents)
    result = fastmap.build_map(
        replace(given, dosages=dosages, parent_dosages=parents, pedigree=pedigree)
    )
    table, own = result.markers, result.markers["marker"] == given.markers[row]
    assert np.array_equal(~table["place_known"], own)
    assert table["hemizygous"][own].all()
    assert (table["lower_cm"][own], table["upper_cm"][own]) == (
        0,
        table["position_cm"][x_rows(result)].max(),
    )


def with_wrong_sexes(simulation):
    given = simulation.genotypes
    wrong = {name: "FM".replace(given.sexes[name], "") for name in given.individuals[:2]}
    return replace(given, sexes=given.sexes | wrong)


def assert_two_are_contradicted(simulation, result):
    assert np.flatnonzero(result.individuals["sex_contradicted"]).tolist() == [0, 1]
    assert np.array_equal(result.individuals["sex"], sexes(simulation))
    assert [found.code for found in findings_of(result)] == ["records_contradicted"]


def test_a_wrong_sex_is_flagged_and_survives_saving(tmp_path):
    simulation = sexed()
    fastmap.build_map(with_wrong_sexes(simulation)).save(tmp_path / "map")
    assert_two_are_contradicted(simulation, fastmap.load(tmp_path / "map"))


def test_exchanged_parents_are_named():
    given = sexed().genotypes
    sexes = {name: "FM".replace(given.sexes[name], "") for name in given.individuals}
    result = fastmap.build_map(replace(given, sexes=sexes), refine=False)
    assert [found.code for found in findings_of(result)] == ["records_contradicted"]
    assert set(result.groups["sex_chromosome"]) == {"", "Z"}


def test_a_y_with_alleles_of_its_own_is_found_by_the_stated_sexes():
    simulation = sexed(pseudoautosomal_cm=25)
    given, sons = with_wrong_sexes(simulation), sexes(simulation) == "M"
    rows = np.flatnonzero(on_x(simulation) & (simulation.truth["position"] > 25))
    dosages, parents, cells = given.dosages.copy(), given.parent_dosages.copy(), np.ix_(rows, sons)
    y_allele = rows % 2
    dosages[cells] = np.where(dosages[cells] < 0, -1, dosages[cells] // 2 + y_allele[:, None])
    parents[rows, 1] = parents[rows, 1] // 2 + y_allele
    pedigree = replace(given.pedigree, dosages=parents)
    result = fastmap.build_map(
        replace(given, dosages=dosages, parent_dosages=parents, pedigree=pedigree)
    )
    assert "hemizygous" not in result.markers
    assert result.summary["sex"]["system"] == "XY"
    assert on_x(simulation)[rows_of(simulation, result.markers["marker"][x_rows(result)])].all()
    assert_two_are_contradicted(simulation, result)


def test_sexes_that_no_chromosome_explains_add_no_columns():
    given = fastmap.simulate(individuals=80, markers=60, chromosomes=2).genotypes
    result = fastmap.build_map(
        replace(given, sexes=dict(zip(given.individuals, "FM" * 40, strict=True)))
    )
    assert "sex" not in result.summary | result.individuals
    assert not {"sex_chromosome", "hemizygous", "place_known"} & {*result.groups, *result.markers}


def test_a_replicate_keeps_the_chromosome_whole():
    simulation, result = built("full sibs")
    group = Job.of(result, Runtime(1)).run(0).group[on_x(simulation)]
    assert np.mean(group == np.bincount(group[group >= 0]).argmax()) > 0.95


@pytest.mark.parametrize("refine", [True, False])
def test_replicates_draw_from_the_calls_that_the_build_read(refine, tmp_path):
    given = bare(sexed(population="f2").genotypes)
    fastmap.build_map(given, refine=refine, threads=1).save(tmp_path)
    stored = fastmap.load(tmp_path)
    cross = Job.of(stored, Runtime(1)).cross
    assert cross.sex is stored.coding.sex
    read = find_sex_chromosome(given).as_diploid(given)
    assert np.array_equal(cross.genotypes.dosages, read.dosages)


@pytest.mark.parametrize("name", ["zw", "backcross", "both directions"])
def test_rqtl_reads_the_x_and_finds_its_length(name, tmp_path):
    _, result = built(name)
    (script,) = (
        p for p in fastmap.export_map(result, tmp_path, to="rqtl").files if p.suffix == ".R"
    )
    (kind, missing, length), said = run_r(
        tmp_path,
        f"""source("{script.name}")
        own <- rbind(est.map(cross, chr = "X", error.prob = 0.005)$X)[1, ]
        cat(class(cross$geno$X), mean(is.na(cross$geno$X$data)), diff(range(own)))""",
    )
    assert kind == "X"
    assert "Omitting" not in said
    assert float(missing) < 0.04
    assert float(length) == pytest.approx(
        np.ptp(result.markers["position_cm"][x_rows(result)]), rel=0.2
    )


def test_rqtl2_gets_sexes_and_directions(tmp_path):
    simulation, result = built("f2")
    fastmap.export_map(result, tmp_path, to="rqtl2")
    control = json.loads((tmp_path / "rqtl2.json").read_text())
    with (tmp_path / control["covar"]).open() as file:
        rows = list(csv.DictReader(file))
    assert control["x_chr"] == "X"
    assert [row["sex"] for row in rows] == np.where(sexes(simulation) == "M", "1", "0").tolist()
    assert {row["pgm"] for row in rows} == {"0"}

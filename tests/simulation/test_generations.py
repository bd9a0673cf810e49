"""Later generations: the simulator, the exact two-locus model, the mapper and R/qtl agree."""

import shutil
import subprocess

import numpy as np
import pytest

import fastmap
from crosses import rows_of
from fastmap.meiosis.design import Design
from fastmap.meiosis.two_locus import joint_dosages
from fastmap.meiosis.types import cross_type
from fastmap.populations import breeding_of, population_name
from fastmap.results.linkage_map import design_of

LATER = ["f3", "f6", "bc2", "bc1f2", "bc2f4", "bil1", "rilsib", "ail6"]


@pytest.mark.parametrize(
    ("given", "name"),
    [("BC1F1", "bc"), ("bc2f1", "bc2"), ("F3", "f3"), ("ail2", "f2"), ("risib", "rilsib")],
)
def test_a_population_has_one_name(given, name):
    assert population_name(given) == name


@pytest.mark.parametrize("name", ["", "f0", "bc0", "bcf3", "f2f1x", "f99", "bc9", "ail1", "ail", 3])
def test_other_names_are_refused(name):
    with pytest.raises(fastmap.SettingsError, match="population"):
        population_name(name)


def test_the_two_locus_model_gives_the_classical_limits():
    gaps_cm = np.array([1.0, 10.0, 40.0])
    r = (1 - np.exp(-gaps_cm / 50)) / 2
    for name, expected in (("ril", 2 * r / (1 + 2 * r)), ("rilsib", 4 * r / (1 + 6 * r))):
        joint = joint_dosages(breeding_of(name), gaps_cm, 1e-7)
        assert 2 * joint[:, 0, 2] == pytest.approx(expected, abs=1e-4)
    centred = np.arange(3) - 1
    covariance = centred @ joint_dosages(breeding_of("ail6"), gaps_cm) @ centred
    assert 2 * covariance == pytest.approx((1 - 2 * r) * (1 - r) ** 4)


@pytest.mark.parametrize("population", LATER)
def test_simulated_pairs_of_loci_follow_the_exact_model(population):
    settings = {"markers": 2, "chromosomes": 1, "spacing": "even", "length_cm": 15}
    first, second = fastmap.simulate(
        population=population, individuals=8000, **settings
    ).genotypes.dosages
    seen = np.bincount(3 * first + second, minlength=9).reshape(3, 3) / 8000
    exact = joint_dosages(breeding_of(population), np.array([15.0]), seen[1].sum())[0]
    assert seen == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("population", [*LATER, "f30", "bc6f30", "ail30"])
def test_chains_are_reversible_and_distances_rise(population):
    cross = cross_type(Design(2, (2, 2), population, heterozygosity=0.01))
    (chain,) = cross.hidden_chains()
    flux = chain.stationary[:, None] * chain.rates[0]
    assert flux == pytest.approx(flux.T, rel=1e-4)
    gaps = cross.meiotic_cm(np.array([0, 0.1, 5, 20]))
    assert gaps[1] == pytest.approx(0.1, rel=0.03)
    assert (np.diff(gaps) > 0).all()


def run_r(folder, script):
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(qtl)"]).returncode:
        pytest.skip("R/qtl is not installed")
    command = ["Rscript", "-e", f"invisible(capture.output(source('rqtl.R'))); {script}"]
    return subprocess.run(command, cwd=folder, capture_output=True, check=True, text=True).stdout


@pytest.mark.parametrize("population", ["f3", "bc2", "bc1f3", "bc2f4"])
def test_distances_agree_with_r_qtls_bcsft(tmp_path, population):
    cross = fastmap.simulate(
        population=population,
        chromosomes=1,
        markers=21,
        spacing="even",
        individuals=400,
        coded_by_parent=False,
    )
    result = fastmap.build_map(cross.genotypes, order=cross, map_function="haldane")
    fastmap.export_map(result, tmp_path, to="rqtl")
    said = run_r(tmp_path, "cat(class(cross)[1], est.map(cross, error.prob=1e-8)[[1]])").split()
    theirs = np.array(said[1:], float) - float(said[1])
    assert said[0] == "bcsft"
    assert result.markers["position_cm"] == pytest.approx(theirs, abs=0.03 * theirs[-1])


@pytest.mark.parametrize(("population", "markers"), [("f3", 100), ("f4", 50)])
def test_clean_calls_keep_their_crossovers_at_the_ends_and_in_clusters(population, markers):
    cross = fastmap.simulate(
        population=population,
        chromosomes=2,
        markers=markers,
        missing_rate=0.05,
        coded_by_parent=False,
        seed=1,
    )
    result = fastmap.build_map(cross.genotypes, order=cross, map_function="haldane")
    assert result.markers["error_rate"].max() < 0.002
    assert result.summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.04)


@pytest.mark.parametrize("population", ["bc2", "bil1", "rilsib", "ail6"])
def test_a_given_order_has_its_true_length_and_is_stored_with_its_design(tmp_path, population):
    cross = fastmap.simulate(
        population=population,
        chromosomes=2,
        markers=160,
        individuals=400,
        generations=20,
        coded_by_parent=False,
    )
    built = fastmap.build_map(
        cross.genotypes, order=cross, homolog_probabilities=True, map_function="haldane"
    )
    assert built.summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.1)
    built.save(tmp_path)
    result = fastmap.load(tmp_path)
    assert design_of(result) == design_of(built)
    assert result.homolog_probabilities.copies.sum(axis=-1) == pytest.approx(2, abs=0.01)
    if design_of(result).breeding.backcrosses:  # the recurrent founder comes first
        recurrent = cross.phase[rows_of(cross, result.markers["marker"]), 0]
        assert np.array_equal(result.phase["P1_1"], recurrent)


def test_rqtl2_gets_an_advanced_intercross_with_its_generation(tmp_path):
    def export(population):
        cross = fastmap.simulate(population=population, markers=30, chromosomes=1, individuals=60)
        fastmap.export_map(fastmap.build_map(cross.genotypes), tmp_path, to="rqtl2")

    export("ail5")
    assert '"crosstype": "ail"' in (tmp_path / "rqtl2.json").read_text()
    assert (tmp_path / "rqtl2_cross_info.csv").read_text().splitlines()[1] == "ind01,5"
    with pytest.raises(fastmap.SettingsError, match="export to rqtl instead"):
        export("f3")

"""Each kind of marker is found, on each route, and does the map no harm."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastmap
from breeding import Genome, codes, dosages, mapped
from fastmap.evidence.kinds import presence_calls, presence_likelihoods
from fastmap.genotypes import certain_likelihoods
from fastmap.results.calls import placed_calls

SIZE = {"individuals": 150, "markers": 360, "chromosomes": 3}


def of_kind(result, kind):
    tables = (result.markers, result.unplaced)
    return {name for table in tables for name in table["marker"][table["kind"] == kind]}


def assert_found(result, kind, planted):
    found, planted = of_kind(result, kind), set(np.ravel(planted))
    assert len(found & planted) >= 0.9 * max(len(found), len(planted), 1)


@pytest.mark.parametrize(
    "route",
    [{}, {"error_rate": 0.02, "missing_rate": 0.1}, {"depth": 8}, {"families": 3}],
    ids=["calls", "noisy", "reads", "pedigree"],
)
def test_null_alleles_are_found_and_cost_no_length(route):
    cross = fastmap.simulate(null_alleles=0.1, **SIZE, **route)
    result = mapped(cross.genotypes)
    assert_found(result, "null allele", cross.null_alleles)
    assert result.summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.08)
    assert not set(result.parent_corrections["marker"]) & of_kind(result, "null allele")


@pytest.mark.parametrize("constraint", ["order", "reference"])
def test_null_alleles_are_found_under_a_constraint(constraint):
    cross = fastmap.simulate(null_alleles=0.1, **SIZE)
    result = mapped(cross.genotypes, **{constraint: cross.truth})
    assert_found(result, "null allele", cross.null_alleles)
    assert result.summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.08)


@pytest.mark.parametrize(
    "design",
    [
        {"band_markers": 1},
        {"band_markers": 0.3, "population": "f2"},
        {"band_markers": 1, "population": "f2"},
        {"band_markers": 0.2, "ploidy": 4},
        {"band_markers": 0.1, "families": 3, "mating": "half_sibs"},
    ],
)
def test_bands_are_found_and_cost_no_length(design):
    cross = fastmap.simulate(error_rate=0.005, **SIZE, **design)
    result = mapped(cross.genotypes)
    assert_found(result, "dominant", cross.band_markers)
    assert result.summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.12)
    assert not codes(result) & {"several_families", "design_contradicted"}


@pytest.mark.parametrize(("band", "stated"), [(1, None), (2, None), (2, "f2")])
def test_an_f2_scored_by_bands_is_recognised(band, stated):
    cross = fastmap.simulate(**SIZE, band_markers=1, population="f2", seed=2)
    result = mapped(cross.genotypes.dosages * band, population=stated)
    assert (result.summary["design"]["population"], len(result.groups["group"])) == ("f2", 3)
    assert codes(result) == set()


def test_full_sibs_scored_by_bands_are_no_backcross():
    cross = fastmap.simulate(**SIZE, seed=1)
    calls = cross.genotypes.dosages
    turned = np.where(calls.mean(axis=1, keepdims=True) > 1.25, 2 - calls, calls)
    result = mapped(np.minimum(turned, 1))
    assert (result.summary["design"]["population"], len(result.groups["group"])) == ("f1", 3)


def test_a_distorted_backcross_is_no_family_of_full_sibs():
    genome = Genome(chromosomes=3)
    gametes = genome.gamete(genome.f1(400))
    survives = (gametes[:, 0, 15] == 1) | (genome.random.random(400) < 0.3)
    result = mapped(gametes[survives].reshape(survives.sum(), -1).T)
    assert result.summary["design"]["population"] == "bc"


def test_markers_that_the_file_codes_as_dominant_are_named_so():
    cross = fastmap.simulate(population="f2", dominant_markers=0.3, **SIZE)
    assert of_kind(mapped(cross.genotypes), "dominant") == set(cross.dominant_markers)


@pytest.mark.parametrize("design", [{"population": "dh"}, {}, {"ploidy": 4}])
def test_markers_that_follow_a_plate_make_no_group(design):
    cross = fastmap.simulate(plate_clusters=2, **SIZE, **design)
    result = mapped(cross.genotypes)
    assert_found(result, "follows samples", cross.artefact_clusters)
    assert len(result.groups["group"]) == 3


@pytest.mark.parametrize(
    "noise", [{}, {"error_rate": 0.02, "heterozygote_error": 0.15}, {"depth": 3}, {"ploidy": 4}]
)
def test_a_clean_cross_has_only_plain_markers(noise):
    result = mapped(fastmap.simulate(**SIZE, **noise).genotypes)
    assert set(result.markers["kind"]) == {"plain"}


def test_kinds_are_stored_exported_and_found_in_added_markers(tmp_path):
    cross = fastmap.simulate(null_alleles=0.1, **SIZE)
    mapped(cross.genotypes[:240]).save(tmp_path / "map")
    result = fastmap.extend(tmp_path / "map", cross.genotypes[240:], threads=1)
    assert_found(result, "null allele", cross.null_alleles)
    calls = placed_calls(result).calls[result.markers["kind"] == "null allele"]
    assert all(len(set(row.tolist()) - {-1}) == 1 for row in calls)  # only those without the allele


def test_a_shared_subtelomere_fuses_no_chromosomes():
    genome = Genome(chromosomes=4, markers=40)
    spores = genome.gamete(genome.f1(800))
    follows = genome.random.random(800) < np.linspace(0.1, 0.45, 5)[:, None]
    block = np.where(follows, spores[:, 0, -1], spores[:, 1, 0])
    result = mapped(np.vstack([spores.reshape(800, -1).T, block]), population="haploid")
    assert len(result.groups["group"]) == 4


def test_poorly_called_markers_do_not_hang_on_an_end():
    genome = Genome(chromosomes=3, markers=250, length_cm=80)
    calls = genome.doubled_haploids(200)
    junk = np.tile(np.where(genome.random.random(200) < 0.25, 2 - calls[0], calls[0]), (4, 1))
    junk[genome.random.random(junk.shape) < 0.25] = -1
    result = mapped(np.vstack([calls, junk]), population="dh")
    assert result.groups["length_cm"].max() < 95
    assert (len(of_kind(result, "follows samples")), codes(result)) == (4, {"artefact_cluster"})


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(2, 8), st.integers(0, 1000))
def test_presence_is_the_same_whichever_allele_is_counted(ploidy, seed):
    random = np.random.default_rng(seed)
    calls = random.integers(-1, ploidy + 1, (6, 9), dtype=np.int8)
    kinds, other = random.integers(-2, 3, 6, dtype=np.int8), np.where(calls < 0, -1, ploidy - calls)
    ours, theirs = (
        presence_likelihoods(certain_likelihoods(*pair), sign * kinds)
        for pair, sign in (((calls, ploidy + 1), 1), ((other, ploidy + 1), -1))
    )
    assert np.array_equal(ours, theirs[:, :, ::-1])
    shown = presence_calls(calls, kinds, ploidy)
    assert np.take_along_axis(ours, shown[..., None], 2).all()


def test_a_short_chromosome_under_selection_is_no_artefact():
    genome, short = Genome(chromosomes=3), Genome(chromosomes=1, length_cm=8, markers=20, seed=1)
    calls = np.vstack([dosages(each.selfed(each.f1(250))) for each in (genome, short)])
    result = mapped(calls[:, calls[-10] > 0], population="f2")
    assert sorted(result.groups["markers"]) == [20, 30, 30, 30]

"""Each planted trouble is where the simulation says, and has the size that theory gives."""

import hashlib
import json

import numpy as np
import pytest

from fastmap.comparison import compare
from fastmap.formats import read
from fastmap.simulation import plants, simulate

TROUBLES = {
    "gap_cm": 30,
    "coselection": 0.8,
    "poor_samples": 3,
    "poor_markers": 0.1,
    "poor_ends": 1,
    "artefact_clusters": 2,
    "artefact_size": 5,
}
MIX_UPS = {"unrelated": 2, "duplicates": 2}


def rows(cross, names):
    return np.array([cross.genotypes.markers.index(name) for name in names])


def in_map_order(cross, chromosome):
    own = np.flatnonzero(cross.truth["chromosome"] == chromosome)
    return own[np.argsort(cross.truth["position"][own])]


@pytest.mark.parametrize(
    ("options", "digest"),
    [
        ({"population": "ril", "depth": 4}, "402ef3736bb7"),
        ({"ploidy": 4, "alleles": 4, "selfs": 2, "parent_error_rate": 0.1}, "c273aa50df3f"),
        ({"population": "bc", "coded_by_parent": False}, "3dfbecb46c78"),
    ],
)
def test_without_troubles_a_seed_gives_the_cross_of_the_first_release(options, digest):
    noise = {"error_rate": 0.05, "missing_rate": 0.05, "heterozygote_error": 0.05}
    cross = simulate(markers=60, individuals=30, seed=7, **noise, **MIX_UPS, **options)
    arrays = cross.genotypes.dosages, cross.phase, cross.truth["position"]
    assert hashlib.sha256(b"".join(a.tobytes() for a in arrays)).hexdigest()[:12] == digest


@pytest.mark.parametrize(
    "design",
    [{"population": "dh"}, {"ploidy": 4, "selfs": 5}, {"population": "f2", "depth": 200}],
)
def test_poor_samples_are_offspring_with_a_rate_of_their_own(design):
    design = {"individuals": 20, "markers": 5000, **MIX_UPS, **design}
    cross = simulate(poor_samples=4, poor_error_rate=0.3, error_rate=0.05, **design)
    wrong = (cross.genotypes.dosages != simulate(**design).genotypes.dosages).mean(axis=0)
    poor = np.isin(cross.genotypes.individuals, cross.poor_samples)
    assert poor.sum() == 4
    assert wrong == pytest.approx(np.where(poor, 0.3, 0.05), abs=0.025)
    assert set(cross.poor_samples).isdisjoint([*cross.selfs, *cross.unrelated])


@pytest.mark.parametrize("design", [{"population": "bc"}, {"ploidy": 4}])
def test_poor_markers_have_a_rate_of_their_own(design):
    design = {"individuals": 5000, "markers": 50, **design}
    cross = simulate(poor_markers=0.2, error_rate=0.02, **design)
    wrong = (cross.genotypes.dosages != simulate(**design).genotypes.dosages).mean(axis=1)
    poor = np.isin(cross.genotypes.markers, cross.poor_markers)
    assert poor.sum() == 10
    assert wrong == pytest.approx(np.where(poor, 0.2, 0.02), abs=0.02)


def test_poor_ends_are_the_outermost_markers_and_nothing_else_changes():
    design = {"markers": 40, "chromosomes": 2, "alleles": 4, "error_rate": 0.02}
    cross = simulate(poor_ends=2, **design)
    ends = {row for name in "12" for row in in_map_order(cross, name)[[0, 1, -2, -1]]}
    assert set(rows(cross, cross.poor_markers)) == ends
    changed = (cross.genotypes.dosages != simulate(**design).genotypes.dosages).any(axis=1)
    assert set(np.flatnonzero(changed)) == ends


@pytest.mark.parametrize(("population", "other"), [("f1", 1), ("dh", 2)])
def test_artefacts_agree_within_their_cluster_only(population, other):
    design = {"population": population, "individuals": 4000, "markers": 50}
    cross = simulate(artefact_clusters=2, artefact_size=30, **design)
    dosages = cross.genotypes.dosages
    first, second = (rows(cross, cluster) for cluster in cross.artefact_clusters)
    real = cross.truth["chromosome"] != ""
    assert sorted([*first, *second]) == np.flatnonzero(np.isnan(cross.truth["position"])).tolist()
    assert np.array_equal(dosages[real], simulate(**design).genotypes.dosages)
    assert real[-30:].any() and real[:30].any()
    assert cross.length_cm == simulate(**design).length_cm

    calls = dosages[first]
    failing = (calls != 0).mean(axis=0) > 0.4
    assert failing.mean() == 0.2
    for samples, expected in ((failing, [0.15, 0.6, 0.25]), (~failing, [0.98, 0.01, 0.01])):
        shares = [(calls[:, samples] == call).mean() for call in (0, other, -1)]
        assert shares == pytest.approx(expected, abs=0.01)
    r = np.corrcoef(dosages == other)
    share = 0.2 * 0.6 + 0.8 * 0.01
    expected = 0.2 * 0.8 * (0.6 - 0.01) ** 2 / (share * (1 - share))
    assert r[first[0], first[1:]].mean() == pytest.approx(expected, abs=0.04)
    assert np.abs(np.corrcoef(dosages)[first][:, ~np.isin(range(110), first)]).max() < 0.08


@pytest.mark.parametrize("population", ["haploid", "dh", "bc", "f2", "ril"])
def test_a_two_locus_marker_is_the_mean_of_its_loci(population, monkeypatch):
    monkeypatch.setattr(plants, "CALLS_AT_ONCE", 20_000)
    design = {"population": population, "individuals": 5000, "markers": 40}
    cross, true = simulate(two_locus_markers=0.1, **design), simulate(**design).genotypes.dosages
    own, second = (rows(cross, names) for names in zip(*cross.two_locus_markers, strict=True))
    assert np.flatnonzero((cross.genotypes.dosages != true).any(axis=1)).tolist() == list(own)
    assert len(own) == 4
    assert (cross.truth["chromosome"][own] != cross.truth["chromosome"][second]).all()
    for row, other in zip(own, second, strict=True):
        calls = cross.genotypes.dosages[row]
        assert set(calls) <= {*true[row], *true[other]}
        slopes = np.linalg.lstsq(true[[row, other]].T.astype(float), calls, rcond=None)[0]
        assert slopes == pytest.approx([0.5, 0.5], abs=0.04)


def test_an_outbred_two_locus_marker_keeps_the_mean_of_its_parents():
    cross = simulate(ploidy=4, individuals=4000, markers=40, two_locus_markers=1)
    genotypes = cross.genotypes
    midparent = genotypes.parent_dosages.mean(axis=1)
    assert genotypes.dosages.mean(axis=1) == pytest.approx(midparent, abs=0.05)


def test_a_gap_has_no_markers_and_recombines_by_haldane():
    cross = simulate(population="bc", individuals=5000, markers=600, chromosomes=3, gap_cm=50)
    position, dosages = cross.truth["position"], cross.genotypes.dosages
    assert not ((position > 25) & (position < 75)).any() and position.max() <= 100
    assert len(cross.gaps) == 3
    for before, after in (rows(cross, flanks) for flanks in cross.gaps):
        width = position[after] - position[before]
        assert 50 <= width < 53
        expected = (1 - np.exp(-width / 50)) / 2
        assert (dosages[before] != dosages[after]).mean() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("population", "strength"), [("dh", 0.5), ("bc", 0.8), ("haploid", 1)])
def test_coselected_loci_seem_linked_but_are_not_distorted(population, strength):
    cross = simulate(
        population=population, coselection=strength, individuals=8000, markers=15,
        chromosomes=3, spacing="even",
    )  # fmt: skip
    calls = cross.genotypes.dosages > 0
    first, second, third = (in_map_order(cross, name) for name in "123")
    assert list(rows(cross, cross.coselected_markers)) == [first[2], second[2]]
    apparent = (1 - strength) / (2 - strength)
    crossover = (1 - np.exp(-25 / 50)) / 2
    further = apparent + crossover - 2 * apparent * crossover
    others = [second[2], second[3], third[2], first[3]]
    assert (calls[first[2]] != calls[others]).mean(axis=1) == pytest.approx(
        [apparent, further, 0.5, crossover], abs=0.02
    )
    assert calls.mean(axis=1) == pytest.approx(0.5, abs=0.02)


def test_coselection_in_an_f2_weighs_the_nine_genotypes():
    cross = simulate(population="f2", coselection=0.9, individuals=20_000, markers=15)
    x, y = cross.genotypes.dosages[rows(cross, cross.coselected_markers)]
    survival = 1 - 0.9 * np.abs(np.subtract.outer(range(3), range(3))) / 2
    expected = (np.outer([1, 2, 1], [1, 2, 1]) * survival).ravel()
    assert np.bincount(3 * x + y) / len(x) == pytest.approx(expected / expected.sum(), abs=0.01)


def test_coselection_in_full_sibs_acts_on_the_first_parent():
    cross = simulate(coselection=1, individuals=2000, length_cm=0, markers=200, chromosomes=2)

    def gametes(chromosome, pattern):
        fits = (cross.truth["chromosome"] == chromosome) & (cross.phase == pattern).all(axis=1)
        return cross.genotypes.dosages[np.flatnonzero(fits)[0]]

    assert np.array_equal(gametes("1", [1, 0, 0, 0]), gametes("2", [1, 0, 0, 0]))
    alike = gametes("1", [0, 0, 1, 0]) == gametes("2", [0, 0, 1, 0])
    assert alike.mean() == pytest.approx(0.5, abs=0.04)


def test_dominant_markers_hide_the_heterozygote_in_either_phase():
    design = {"population": "f2", "markers": 400, "missing_rate": 0.1}
    cross, true = simulate(dominant_markers=0.5, **design), simulate(**design).genotypes.dosages
    dosages, likelihoods = cross.genotypes.dosages, cross.genotypes.likelihoods
    dominant = rows(cross, cross.dominant_markers)
    assert np.flatnonzero((dosages != true).any(axis=1)).tolist() == list(dominant)
    recessive = dosages[dominant].max(axis=1, keepdims=True)
    assert np.bincount(recessive.ravel()) == pytest.approx([100, 0, 100], abs=20)
    assert np.array_equal(dosages[dominant], np.where(true[dominant] == recessive, recessive, -1))
    assert np.take_along_axis(likelihoods, true.clip(0)[..., None], axis=2).all()
    allowed = np.bincount(likelihoods[dominant].sum(axis=2).astype(int).ravel())
    assert allowed / allowed.sum() == pytest.approx([0, 0.9 / 4, 0.9 * 3 / 4, 0.1], abs=0.02)


@pytest.mark.parametrize("share", [0.3, 1])
def test_dominant_calls_read_back_as_they_were(tmp_path, share):
    cross = simulate(population="f2", markers=60, dominant_markers=share, missing_rate=0.1)
    made, back = cross.genotypes, read(cross.save(tmp_path))
    assert (back.markers, back.individuals) == (made.markers, made.individuals)
    np.testing.assert_array_equal(back.dosages, made.dosages, strict=True)
    np.testing.assert_array_equal(back.likelihoods, made.likelihoods, strict=True)


@pytest.mark.parametrize(
    "design",
    [
        {"population": "f2", "dominant_markers": 0.2, "two_locus_markers": 0.1},
        {"population": "ril", "coded_by_parent": False, "two_locus_markers": 0.1},
        {"ploidy": 4, "depth": 30, "selfs": 2, "quadrivalents": 0.5, "two_locus_markers": 0.1},
        {"ploidy": 3, "alleles": 4, "parent_error_rate": 0.2},
    ],
)
def test_all_troubles_together_are_saved_and_can_be_made_again(tmp_path, design):
    cross = simulate(markers=50, individuals=40, **TROUBLES, **MIX_UPS, **design)
    back = read(cross.save(tmp_path))
    assert back.markers == cross.genotypes.markers and back.dosages.shape[0] == 60
    about = json.loads((tmp_path / "about.json").read_text())
    assert about["poor_samples"] == list(cross.poor_samples)
    assert about["artefact_clusters"] == list(map(list, cross.artefact_clusters))
    assert np.array_equal(simulate(**about["settings"]).genotypes.dosages, cross.genotypes.dosages)
    agreement = compare(tmp_path, cross).summary
    assert (agreement["shared_markers"], agreement["chromosomes"], agreement["tau"]) == (50, 5, 1)

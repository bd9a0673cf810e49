"""One trouble of real crosses in each test, and the map that is right in spite of it."""

from dataclasses import replace

import numpy as np
import pytest

import fastmap
from crosses import mapped, only, places
from read_counts import homoeologs


def codes(result):
    return [finding["code"] for finding in result.summary["findings"]]


def along(cross):
    """The rows of each chromosome in true order."""
    order = np.lexsort((cross.truth["position"], cross.truth["chromosome"].astype(str)))
    return order.reshape(cross.settings["chromosomes"], -1)


@pytest.mark.parametrize(("population", "ploidy"), [("dh", 2), ("f2", 2), ("f1", 4)])
def test_poor_markers_at_the_ends_do_not_stretch_the_map(population, ploidy):
    cross, result, score = mapped(population=population, ploidy=ploidy, markers=200, poor_ends=3)
    assert (score["groups"], score["placed"]) == (2, pytest.approx(1, abs=0.011))
    assert score["length_cm"] == pytest.approx(cross.length_cm, rel=0.15)
    poor = np.isin(result.markers["marker"], cross.poor_markers)
    assert result.markers["error_rate"][poor].mean() > 0.13
    assert result.markers["error_rate"][~poor].mean() < 0.005


def test_poor_markers_get_their_own_error_rate():
    cross, result, score = mapped(population="f2", poor_markers=0.2)
    poor = np.isin(result.markers["marker"], cross.poor_markers)
    assert result.markers["error_rate"][poor].mean() == pytest.approx(0.2, abs=0.03)
    assert result.markers["error_rate"][~poor].mean() < 0.003
    assert score["length_cm"] == pytest.approx(cross.length_cm, rel=0.1)


@pytest.mark.parametrize("depth", [None, 30])
@pytest.mark.parametrize("given_order", [False, True])
def test_poor_samples_get_their_own_error_rate(depth, given_order):
    settings = {"population": "f2", "chromosomes": 4, "markers": 240, "individuals": 100}
    lengths = []
    for poor in (0, 10):
        cross = fastmap.simulate(**settings, depth=depth, poor_samples=poor, poor_error_rate=0.08)
        order = cross if given_order else None
        result = fastmap.build_map(cross.genotypes, population="f2", order=order)
        lengths.append(result.summary["length_cm"])
    table = result.individuals
    poor = np.isin(table["individual"], cross.poor_samples)
    assert table["used"].all()
    assert table["error_rate"][poor].mean() == pytest.approx(0.08, abs=0.02)
    assert table["crossovers"][poor].mean() < 1.25 * table["crossovers"][~poor].mean()
    assert lengths[1] == pytest.approx(lengths[0], rel=0.03)


def test_two_unlinked_copies_of_one_marker_are_no_chromosome():
    calls = fastmap.simulate(population="f2", chromosomes=2, markers=200).genotypes.dosages
    stray = np.random.default_rng(0).binomial(2, 0.5, 200)
    result = fastmap.build_map(np.vstack([calls, stray, stray]))
    assert (list(result.groups["markers"]), len(result.unplaced["marker"])) == ([100, 100], 2)


@pytest.mark.parametrize(("gap_cm", "individuals"), [(35, 200), (60, 600)])
def test_a_gap_is_bridged_wherever_the_evidence_allows(gap_cm, individuals):
    cross = {"length_cm": 130, "chromosomes": 4, "gap_cm": gap_cm, "individuals": individuals}
    _, result, score = mapped(population="dh", **cross)
    assert (score["groups"], score["ari"]) == (4, 1)
    assert result.groups["weakest_link_gap_cm"].mean() == pytest.approx(gap_cm + 3, rel=0.2)
    assert result.groups["weakest_link_cm"].mean() == pytest.approx(65 - gap_cm / 2, abs=8)
    assert result.groups["weakest_link_lod"].min() > 5


def test_a_gap_is_bridged_where_selection_hides_the_linkage():
    cross = fastmap.simulate(
        population="dh", chromosomes=8, markers=408, individuals=700, spacing="even", length_cm=100
    )
    rows, calls = along(cross), cross.genotypes.dosages
    alive = (calls[rows[0, 25]] == 0) | (np.arange(700) % 20 == 0)
    result = fastmap.build_map(np.delete(calls, rows[0, 22:29], axis=0)[:, alive], population="dh")
    assert sorted(result.groups["markers"]) == [44, *[51] * 7]


@pytest.mark.parametrize(("population", "strength"), [("dh", 0.7), ("ril", 0.8), ("f1", 0.6)])
def test_co_selected_chromosomes_stay_apart(population, strength):
    _, result, score = mapped(population=population, chromosomes=4, coselection=strength)
    assert (score["groups"], score["ari"]) == (4, 1)
    assert set(codes(result)) <= {"linked_groups"}


@pytest.mark.parametrize("population", ["dh", "f2", "f1"])
def test_markers_that_read_two_loci_neither_join_nor_stretch(population):
    to_truth, stretch = [], []
    for seed in range(3):
        plain = {"population": population, "chromosomes": 4, "markers": 320, "seed": seed}
        cross, result, score = mapped(**plain, two_locus_markers=0.2)
        assert (score["groups"], codes(result)) == (4, ["two_locus_markers"])
        named, true = set(result.summary["two_locus_markers"]), dict(cross.two_locus_markers).keys()
        assert len(named ^ true) <= 0.1 * len(true)
        to_truth.append(score["length_cm"] / cross.length_cm)
        # Against the same meioses, whose own length is 3% off by chance.
        stretch.append(score["length_cm"] / mapped(**plain)[2]["length_cm"])
    assert np.mean(to_truth) == pytest.approx(1, abs=0.08)
    assert np.mean(stretch) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("population", ["bc", "f2"])
def test_homoeologs_that_a_caller_merged_do_not_bridge_their_chromosomes(population):
    cross = fastmap.simulate(population=population, chromosomes=2, markers=200, individuals=150)
    dosages, merged = cross.genotypes.dosages, np.arange(200) < 30
    second = dosages[homoeologs(cross)]
    # Any reads of both alleles make a heterozygote.
    dosages[merged] = np.where(dosages == second, dosages, 1)[merged]
    result = fastmap.build_map(cross.genotypes)
    assert len(result.groups["group"]) == 2
    assert result.groups["length_cm"].sum() == pytest.approx(cross.length_cm, rel=0.12)
    named = np.isin(cross.genotypes.markers, result.summary["two_locus_markers"])
    assert np.mean(named == merged) > 0.98


def test_dominant_markers_in_repulsion_are_interleaved_by_codominant_ones():
    _, result, score = mapped(population="f2", individuals=250, dominant_markers=0.7)
    assert (score["groups"], score["placed"], codes(result)) == (2, 1, [])
    assert score["tau"] > 0.95


def tied_at(places_cm, seed):
    """A full-sib chromosome with just one marker of both parents at each of these places."""
    cross = fastmap.simulate(
        population="f1", chromosomes=1, markers=90, individuals=200, spacing="even", seed=seed
    )
    both, cm = (cross.genotypes.parent_dosages == 1).all(axis=1), cross.truth["position"]
    ties = np.flatnonzero(both)[np.abs(cm[both, None] - places_cm).argmin(axis=0)]
    return cross, only(cross.genotypes, np.union1d(np.flatnonzero(~both), ties))


@pytest.mark.parametrize("seed", range(3))
def test_parents_tied_only_in_the_middle_are_a_doubt_unless_a_reference_settles_it(seed):
    cross, genotypes = tied_at([50], seed)
    result = fastmap.build_map(genotypes)
    assert codes(result) == ["loosely_tied"]
    assert result.summary["parents_loosely_tied"] == ["LG1"]
    guided = fastmap.build_map(genotypes, reference=cross.truth)
    assert codes(guided) == []
    assert fastmap.compare(guided, cross).summary["tau"] > 0.95


def test_a_reference_without_that_chromosome_leaves_the_doubt():
    cross = fastmap.simulate(
        population="f1", chromosomes=2, markers=180, individuals=200, spacing="even"
    )
    truth, both = cross.truth, (cross.genotypes.parent_dosages == 1).all(axis=1)
    known = truth["chromosome"] == truth["chromosome"][0]
    tie = np.where(both & ~known, np.abs(truth["position"] - 50), np.inf).argmin()
    genotypes = only(cross.genotypes, np.union1d(np.flatnonzero(known | ~both), tie))
    reference = {name: truth[name][known] for name in ("marker", "chromosome", "position")}
    result = fastmap.build_map(genotypes, reference=reference)
    (named,) = result.summary["parents_loosely_tied"]
    assert set(result.markers["reference"][result.markers["group"] == named]) == {""}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("places_cm", [[35, 65], [0]])
def test_parents_tied_at_two_places_or_at_an_end_run_the_same_way(places_cm, seed):
    cross, genotypes = tied_at(places_cm, seed)
    result = fastmap.build_map(genotypes)
    assert codes(result) == []
    assert fastmap.compare(result, cross).summary["tau"] > 0.85


def test_a_sparse_chromosome_beside_dense_ones_keeps_its_length():
    cross = fastmap.simulate(
        population="f2", chromosomes=4, markers=404, spacing="even", individuals=400
    )
    rows = along(cross)
    kept = only(cross.genotypes, [*rows[0], *rows[1], *rows[2, ::20], *rows[3, [0, 22]]])
    groups = fastmap.build_map(kept).groups
    assert list(groups["markers"]) == [101, 101, 6, 2]
    assert groups["length_cm"] == pytest.approx([100, 100, 100, 22], rel=0.2)


def test_in_a_pseudo_testcross_each_group_is_one_parents():
    cross = fastmap.simulate(chromosomes=2, markers=240)
    informs = cross.genotypes.parent_dosages == 1
    result = fastmap.build_map(only(cross.genotypes, informs.sum(axis=1) == 1))
    groups = result.groups
    assert (sorted(groups["parent"]), codes(result)) == (
        ["P1", "P1", "P2", "P2"],
        ["one_parent_groups"],
    )
    assert list(np.isnan(groups["length_p2_cm"])) == list(groups["parent"] == "P1")
    assert groups["length_cm"] == pytest.approx([97] * 4, rel=0.2)


@pytest.mark.parametrize("hint", [9, 12])
@pytest.mark.parametrize("population", ["dh", "f2", "f1"])
def test_a_wrong_number_of_groups_neither_fuses_nor_cuts(population, hint):
    _, result, score = mapped({"groups": hint}, population=population, chromosomes=10, markers=300)
    assert (score["groups"], score["ari"]) == (10, 1)
    assert f"The data support 10 groups, not the {hint} asked for." in result.summary["warnings"]


def test_row_order_does_not_change_a_map_with_likelihoods():
    cross = fastmap.simulate(population="f2", chromosomes=2, markers=160, length_cm=15, depth=25)
    genotypes, back = cross.genotypes, np.arange(160)[::-1]
    assert len(np.unique(genotypes.dosages, axis=0)) < 150  # some markers have the same calls
    turned = replace(only(genotypes, back), likelihoods=genotypes.likelihoods[back])
    assert places(fastmap.build_map(turned)) == places(fastmap.build_map(genotypes))


def test_one_chromosome_says_too_little_to_call_offspring_selfs():
    cross = fastmap.simulate(population="bc", chromosomes=2, markers=200, spacing="even")
    first, second = cross.genotypes.dosages[along(cross)]
    kind = np.array([[1, 0], [0, 1], [1, 1]])[np.arange(100) % 3]
    calls = np.column_stack([kind, kind[:, :1] * first + kind[:, 1:] * second])
    result = fastmap.build_map(calls, population="f1", parents=("ind1", "ind2"))
    assert result.individuals["used"].all()

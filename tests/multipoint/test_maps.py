"""What the multipoint fit delivers on crosses whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import fastmap
from crosses import mapped, only, places, rows_of


@pytest.mark.parametrize(
    ("population", "ploidy"),
    [
        *[("haploid", 1), ("dh", 2), ("bc", 2), ("f2", 2), ("ril", 2), ("f2", 4)],
        *[("f1", ploidy) for ploidy in (2, 3, 4, 6)],
    ],
)
def test_every_kind_of_cross_gets_its_groups_order_and_length(population, ploidy):
    """With at least 2,000 crossovers, chance alone has a standard deviation of 2.2%."""
    size = {"individuals": 500, "chromosomes": 4, "markers": 240}
    cross, result, score = mapped(
        population=population, ploidy=ploidy, error_rate=0.01, missing_rate=0.03, **size
    )
    assert (score["groups"], score["ari"], result.summary["warnings"]) == (4, 1, [])
    assert score["placed"] > 0.98
    assert score["tau"] > 0.96
    assert score["length_cm"] == pytest.approx(cross.length_cm, rel=0.05)


def test_an_octoploid_is_ordered():
    assert mapped(ploidy=8, chromosomes=1, markers=120)[2]["tau"] > 0.96


def test_other_ploidies_get_the_rough_map_and_a_warning():
    _, result, score = mapped(ploidy=5)
    assert (score["groups"], result.phase) == (2, None)
    assert "Ploidy 5 has no multipoint model" in result.summary["warnings"][0]


@pytest.mark.parametrize("markers", [20, 600])
@pytest.mark.parametrize("error_rate", [0, 0.05])
def test_neither_errors_nor_density_stretch_the_map(markers, error_rate):
    cross, _, score = mapped(
        population="f2", individuals=200, chromosomes=5, markers=5 * markers, error_rate=error_rate
    )
    assert score["length_cm"] == pytest.approx(cross.length_cm, rel=0.1)


@pytest.mark.parametrize("design", [{"population": "dh"}, {"ploidy": 4}], ids=["dh", "tetraploid"])
def test_intervals_cover_the_truth(design):
    """In a tetraploid, much of an interval is the marker's own place among the crossovers."""
    cross, result, _ = mapped(**design, chromosomes=20, markers=1000, error_rate=0.01)
    table, covered = result.markers, []
    truth = cross.truth["position"][rows_of(cross, table["marker"])]
    for group in result.groups["group"]:
        own = table["group"] == group
        aligned = np.polyval(np.polyfit(truth[own], table["position_cm"][own], 1), truth[own])
        covered += list((table["lower_cm"][own] <= aligned) & (aligned <= table["upper_cm"][own]))
    assert 0.85 <= np.mean(covered) <= 0.97


@pytest.fixture(scope="module")
def tetraploid():
    options = {"impute": True, "homolog_probabilities": True}
    return mapped(options, ploidy=4, chromosomes=4, markers=400, error_rate=0.02, missing_rate=0.05)


def test_phase_is_the_true_one_up_to_labels(tetraploid):
    cross, result, _ = tetraploid
    found = np.column_stack([result.phase[name] for name in cross.homologs])
    true, right = cross.phase[rows_of(cross, result.phase["marker"])], np.ones(len(found), bool)
    for group in result.groups["group"]:
        own = result.markers["group"] == group
        for parent in (slice(0, 4), slice(4, 8)):
            ours, theirs = found[own, parent], true[own, parent]
            _, order = linear_sum_assignment((ours[:, :, None] != theirs[:, None]).sum(axis=0))
            right[own] &= (ours == theirs[:, order]).all(axis=1)
    assert right.mean() > 0.98


def test_imputation_mends_errors_and_fills_gaps(tetraploid):
    cross, result, _ = tetraploid
    clean = fastmap.simulate(**cross.settings | {"error_rate": 0, "missing_rate": 0})
    truth = clean.genotypes.dosages[rows_of(clean, result.markers["marker"])]
    assert np.mean(result.imputed != truth) < 0.012
    assert result.markers["error_rate"].mean() == pytest.approx(0.02, abs=0.004)


def test_homolog_probabilities_and_phase_give_the_dosages(tetraploid):
    _, result, _ = tetraploid
    grid, table = result.homolog_probabilities, result.markers
    assert grid.copies[:, :, :4].sum(axis=2) == pytest.approx(2, abs=1e-4)
    phase = np.column_stack([result.phase[name] for name in grid.homologs])
    apart = np.abs(table["position_cm"][:, None] - grid.position_cm)
    node = (apart + 1e3 * (table["group"][:, None] != grid.group)).argmin(axis=1)
    assert np.abs(np.einsum("mih,mh->mi", grid.copies[node], phase) - result.imputed).mean() < 0.03


@pytest.mark.parametrize("population", ["dh", "bc", "f2", "ril"])
def test_inbred_phase_and_imputation_keep_the_input_coding(population):
    cross, result, _ = mapped({"impute": True}, population=population, coded_by_parent=False)
    rows = rows_of(cross, result.markers["marker"])
    assert np.mean(result.imputed == cross.genotypes.dosages[rows]) > 0.995
    same = result.phase["P1_1"] == cross.phase[rows, 0]
    assert all(len(set(same[result.markers["group"] == g])) == 1 for g in result.groups["group"])


def test_parents_are_optional(tetraploid):
    cross, _, score = tetraploid
    result = fastmap.build_map(cross.genotypes.dosages)
    truth = cross.truth | {"marker": [f"m{k + 1}" for k in range(400)]}
    assert fastmap.compare(result, truth).summary["tau"] > score["tau"] - 0.01


def test_wrong_parental_dosages_are_corrected_on_record(tetraploid):
    clean, _, before = tetraploid
    cross, result, after = mapped(**clean.settings | {"parent_error_rate": 0.1})
    assert after["tau"] > before["tau"] - 0.01
    wrong = np.argwhere(cross.genotypes.parent_dosages != clean.genotypes.parent_dosages)
    expected = {
        (cross.genotypes.markers[row], f"P{side + 1}", clean.genotypes.parent_dosages[row, side])
        for row, side in wrong
    }
    table = result.parent_corrections
    recorded = set(zip(table["marker"], table["parent"], table["used"], strict=True))
    assert len(expected) > 50
    assert len(recorded ^ expected) <= 4


@pytest.mark.parametrize("with_parents", [True, False])
def test_off_types_and_duplicates_are_named_exactly(tetraploid, with_parents):
    cross = fastmap.simulate(
        **tetraploid[0].settings | {"selfs": 5, "unrelated": 5, "duplicates": 2}
    )
    bare = replace(cross.genotypes, parents=(), parent_dosages=None)
    result = fastmap.build_map(cross.genotypes if with_parents else bare)
    names, status = result.individuals["individual"], result.individuals["status"]
    assert set(names[status == "off-type"]) == {*cross.selfs, *cross.unrelated}
    assert [len(set(pair) & set(names[status == "duplicate"])) for pair in cross.duplicates] == [
        1,
        1,
    ]
    assert result.individuals["used"].sum() == 150
    assert fastmap.compare(result, cross).summary["tau"] > tetraploid[2]["tau"] - 0.005


def test_keep_all_lists_off_types_but_uses_them():
    _, result, _ = mapped({"keep_all": True}, ploidy=4, chromosomes=4, markers=200, unrelated=3)
    assert result.individuals["used"].all()
    assert list(result.individuals["status"]).count("off-type") == 3


@pytest.mark.parametrize("preference", [0, 0.5, 1])
def test_pairing_preference_is_reported_and_does_not_stretch(preference):
    cross, result, score = mapped(ploidy=4, markers=300, preferential_pairing=preference)
    reported = [result.groups[f"pairing_preference_{parent}"] for parent in ("p1", "p2")]
    assert np.mean(reported) == pytest.approx(preference, abs=0.12)
    assert score["length_cm"] == pytest.approx(cross.length_cm, rel=0.1)


def test_double_reduction_is_reported_and_does_not_stretch():
    ratios = []
    for seed in range(3):
        cross, result, score = mapped(ploidy=4, markers=400, quadrivalents=0.5, seed=seed)
        assert score["tau"] > 0.98
        assert result.groups["double_reduction_p1"].min() > 0.01
        ratios.append(score["length_cm"] / cross.length_cm)
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)


def test_each_parent_has_its_own_length():
    long, short = (
        fastmap.simulate(
            population="bc", chromosomes=1, markers=100, length_cm=cm, spacing="even", seed=cm
        )
        for cm in (120, 40)
    )
    first, second = (c.genotypes.dosages[np.argsort(c.truth["position"])] for c in (long, short))
    kind = np.array([[1, 0], [0, 1], [1, 1]])[np.arange(100) % 3]
    calls = np.column_stack([kind, kind[:, :1] * first + kind[:, 1:] * second])
    groups = fastmap.build_map(calls, population="f1", parents=("ind1", "ind2")).groups
    assert (groups["length_p1_cm"][0], groups["length_p2_cm"][0]) == pytest.approx(
        (120, 40), rel=0.2
    )


def test_likelihoods_beat_hard_calls_at_low_depth():
    cross, _, soft = mapped(ploidy=4, depth=5, markers=300)
    hard = fastmap.build_map(replace(cross.genotypes, likelihoods=None), ploidy=4)
    assert soft["tau"] > fastmap.compare(hard, cross).summary["tau"]
    assert soft["length_cm"] == pytest.approx(cross.length_cm, rel=0.15)


@pytest.mark.parametrize("route", ["joint", "fused"])
def test_all_alleles_beat_two_and_are_named_in_the_phase(route):
    cross, result, score = mapped({"multiallelic": route}, ploidy=4, alleles=4, markers=60)
    reduced = fastmap.build_map(replace(cross.genotypes, alleles=None), ploidy=4)
    assert score["tau"] > fastmap.compare(reduced, cross).summary["tau"]
    rows, table = rows_of(cross, result.phase["marker"]), cross.genotypes.alleles
    found = np.column_stack([result.phase[name] for name in cross.homologs])
    several = np.isin(rows, table.marker)
    true = np.array(list("ACGT"))[cross.phase[rows]]
    assert np.mean(np.sort(found[several, :4]) == np.sort(true[several, :4])) > 0.98


def test_tiny_groups_and_one_without_recombination():
    cross = fastmap.simulate(population="f2", chromosomes=7, markers=280, spacing="even")
    order = np.lexsort((cross.truth["position"], cross.truth["chromosome"].astype(str))).reshape(
        7, 40
    )
    rows = [*order[0], *order[1], *order[2, :4], *order[3, :3], *order[4, :2], order[5, 0]]
    calls = cross.genotypes.dosages[rows + [order[6, 0]] * 5]
    result = fastmap.build_map(calls)
    assert list(result.groups["markers"]) == [40, 40, 5, 4, 3, 2]
    assert result.groups["length_cm"][2:] == pytest.approx([0, 7.7, 5.1, 2.6], abs=3)
    assert list(result.unplaced["marker"]) == ["m90"]


def test_a_stretch_where_one_parent_is_silent():
    cross = fastmap.simulate(chromosomes=1, markers=200)
    middle = np.abs(cross.truth["position"] - 50) < 17
    result = fastmap.build_map(
        only(cross.genotypes, ~middle | (cross.genotypes.parent_dosages[:, 1] != 1))
    )
    score = fastmap.compare(result, cross).summary
    assert (score["groups"], score["length_cm"]) == (1, pytest.approx(100, rel=0.15))
    assert score["tau"] > 0.97


def test_a_gap_is_bridged_and_a_false_bridge_is_cut():
    cross = fastmap.simulate(population="dh", chromosomes=2, markers=200, length_cm=130)
    kept = only(cross.genotypes, np.abs(cross.truth["position"] - 65) > 15)
    order = np.lexsort((cross.truth["position"], cross.truth["chromosome"].astype(str)))
    first, second = cross.genotypes.dosages[order[[0, -1]]]
    chimera = np.where(np.arange(200) % 2, first, second)
    both = replace(kept, markers=(*kept.markers, "x"), dosages=np.vstack([kept.dosages, chimera]))
    score = fastmap.compare(fastmap.build_map(both), cross).summary
    assert (score["groups"], score["ari"]) == (2, 1)


def test_distorted_markers_are_kept_and_flagged():
    cross = fastmap.simulate(population="dh", chromosomes=2, markers=100, individuals=300)
    calls = cross.genotypes.dosages
    result = fastmap.build_map(calls[:, (calls[0] == 0) | (np.arange(300) % 3 == 0)])
    flagged = set(result.markers["group"][result.markers["distorted"]])
    assert flagged == {places(result)["m1"][0]}
    assert len(result.markers["marker"]) == 100

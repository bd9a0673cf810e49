"""A reference helps where it is right, and is overruled where it is wrong."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastmap
from crosses import only
from fastmap.results.linkage_map import group_bounds
from reference.guided import (
    MadeReference,
    bound_error,
    codes,
    cross_of,
    faulty,
    guided,
    kinds,
    listed_stretches,
    random,
    tau_by_row,
    unguided,
)

DESIGNS = {
    "dh": {"population": "dh"},
    "ril": {"population": "ril"},
    "dominant f2": {"dominant_markers": 1.0},
    "full sibs": {"population": "f1"},
    "four alleles": {"population": "f1", "alleles": 4},
    "triploid": {"population": "f1", "ploidy": 3},
    "tetraploid": {"population": "f1", "ploidy": 4},
    "reads": {"population": "f1", "depth": 10, "error_rate": 0},
    "half sibs": {"population": "f1", "families": 4, "mating": "half_sibs"},
    "achiasmy": {"population": "f1", "families": 2, "male_share": 0},
    "XY": {"population": "f1", "sex_system": "XY"},
}


@pytest.mark.parametrize("design", DESIGNS)
def test_a_correct_reference_gives_its_order_and_no_finding(design):
    cross = cross_of(**DESIGNS[design])
    result = guided(cross)
    assert result.groups["group"].tolist() == ["1", "2", "3"]
    assert set(result.markers["reference"]) == {"followed"}
    for rows in np.split(np.arange(360), group_bounds(result)[1:-1]):
        assert (np.diff(result.markers["position_bp"][rows]) >= 0).all()
        assert (np.diff(result.markers["position_cm"][rows]) >= 0).all()
    assert (kinds(result), codes(result)) == ([], [])
    assert result.summary["length_cm"] == pytest.approx(
        unguided(cross).summary["length_cm"], rel=0.05
    )


@pytest.mark.parametrize("design", ["dh", "full sibs", "tetraploid", "half sibs"])
def test_planted_faults_are_listed_with_their_bounds(design):
    cross = cross_of(chromosomes=5, markers=750, **DESIGNS[design])
    made = faulty(cross, random())
    result = guided(cross, made)
    listed = listed_stretches(result, made)
    assert len(listed) == 4 and kinds(result).count("inverted") == 2
    assert max(bound_error(made, stretch, listed) for stretch in made.planted) < 3
    assert result.conflicts["lod"].min() > 3
    assert codes(result) == ["reference_overruled"]
    assert len(result.markers["marker"]) == 750 and tau_by_row(result, cross) > 0.99


def test_strays_are_listed_where_the_cross_has_them():
    cross = cross_of()
    astray, made = np.arange(360) < 8, MadeReference.of(cross)
    made.chromosome[astray] = np.where(made.chromosome[astray] == "1", "2", "1")
    result = guided(cross, made)
    table = result.conflicts
    assert kinds(result) == ["stray"] * 8
    for row, name in enumerate(table["first_marker"]):
        (own,) = np.flatnonzero(made.markers == name)
        assert astray[own] and table["group"][row] == made.true_chromosome[own]
        assert table["chromosome"][row] == made.chromosome[own]
        assert table["reference_start"][row] == table["reference_end"][row] == round(made.bp[own])
        assert table["start_cm"][row] == pytest.approx(made.true_cm[own], abs=12)


def test_ten_calls_place_a_marker_but_do_not_overrule_the_reference():
    cross = cross_of(population="dh", individuals=100, seed=7)
    made, weak = MadeReference.of(cross), np.arange(360) < 6
    calls = np.where(weak[:, None] & (np.arange(100) >= 10), -1, cross.genotypes.dosages)
    genotypes = replace(cross.genotypes, dosages=calls.astype(np.int8))
    assert np.isin(made.markers[weak], fastmap.build_map(genotypes).markers["marker"]).sum() > 2
    made.chromosome[weak] = np.where(made.chromosome[weak] == "1", "2", "1")
    result = guided(replace(cross, genotypes=genotypes), made)
    assert kinds(result) == []
    assert np.isin(made.markers[weak], result.unplaced["marker"]).sum() > 2


@pytest.mark.parametrize("seed", range(3))
def test_two_stray_tags_from_far_apart_are_not_one_moved_stretch(seed):
    cross = cross_of(seed=seed)
    made = MadeReference.of(cross)
    on_first = np.flatnonzero(made.chromosome == "1")
    astray = on_first[np.argsort(made.true_cm[on_first])][57:63]
    tags = np.quantile(made.bp[made.chromosome == "2"], [0.2, 0.8])
    made.chromosome[astray], made.bp[astray] = "2", (tags[:, None] + [1, 20, 40]).ravel()
    assert kinds(guided(cross, made)) == ["stray"] * 6


def test_a_marker_that_reads_a_paralog_too_stays_where_the_reference_has_it():
    cross = cross_of(population="dh", two_locus_markers=0.05)
    result = guided(cross)
    assert kinds(result) == [] and tau_by_row(result, cross) > 0.999
    assert len(result.markers["marker"]) == 360


@pytest.mark.parametrize("design", ["dh", "full sibs", "half sibs"])
def test_a_gap_without_linkage_is_bridged_and_named(design):
    cross = cross_of(length_cm=190, gap_cm=130, **DESIGNS[design])
    assert len(unguided(cross).groups["group"]) == 6
    result = guided(cross)
    assert result.groups["group"].tolist() == ["1", "2", "3"]
    assert tau_by_row(result, cross) > 0.999 and kinds(result) == []
    assert codes(result) == ["reference_gap"]
    assert len(result.parent_corrections["marker"]) == 0


@pytest.mark.parametrize("seed", range(6))
def test_two_chromosomes_that_the_reference_has_joined_stay_apart(seed):
    cross = cross_of(population="ril", seed=seed)
    made = MadeReference.of(cross)
    second = made.chromosome == "2"
    made.bp[second] += made.bp[made.chromosome == "1"].max()
    made.chromosome[second] = "1"
    result = guided(cross, made)
    assert len(result.groups["group"]) == 3 and kinds(result) == ["chimeric"]
    assert result.conflicts["markers"].tolist() == [120]


def test_homoeologs_on_one_sequence_stay_apart():
    cross = cross_of()
    made = MadeReference.of(cross)
    made.chromosome[made.chromosome == "2"] = "1"
    result = guided(cross, made)
    assert fastmap.compare(result, cross).summary["ari"] == 1
    assert result.conflicts["markers"].tolist() == [120]


def test_the_two_parents_groups_of_a_pseudo_testcross_become_one():
    cross = cross_of(population="f1")
    rows = np.flatnonzero((cross.genotypes.parent_dosages == 1).sum(axis=1) == 1)
    genotypes = only(cross.genotypes, rows)
    assert len(unguided(cross, genotypes).groups["group"]) == 6
    result = guided(cross, genotypes=genotypes)
    assert result.groups["group"].tolist() == ["1", "2", "3"] and codes(result) == []
    assert tau_by_row(result, cross) > 0.999
    assert result.summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.12)


@pytest.mark.parametrize("design", ["dh", "full sibs", "tetraploid"])
@pytest.mark.parametrize("markers", [2, 3])
def test_a_sparse_panel_gets_all_its_chromosomes(design, markers):
    cross = cross_of(chromosomes=8, markers=8 * markers, spacing="even", **DESIGNS[design])
    result = guided(cross)
    assert result.groups["group"].tolist() == list("12345678")
    assert len(result.markers["marker"]) >= 8 * markers - 1
    assert tau_by_row(result, cross) == 1 and kinds(result) == []


def test_a_reference_makes_no_map_of_noise():
    cross = cross_of(population="dh")
    noise = random().permuted(cross.genotypes.dosages, axis=1)
    with pytest.raises(fastmap.NoLinkageError):
        guided(cross, genotypes=replace(cross.genotypes, dosages=noise))


def test_a_marker_with_few_calls_is_placed_by_the_reference():
    cross = cross_of(population="dh", individuals=60)
    dosages = cross.genotypes.dosages.copy()
    dosages[:20, 10:] = -1
    genotypes = replace(cross.genotypes, dosages=dosages)
    result = guided(cross, genotypes=genotypes)
    assert "fits no position" in unguided(cross, genotypes).unplaced["reason"]
    assert "fits no position" not in result.unplaced["reason"]
    assert tau_by_row(result, cross) > 0.999


def test_markers_without_a_position_are_placed_by_linkage():
    cross = cross_of()
    result = guided(cross, MadeReference.of(cross).forget(np.arange(360) >= 60))
    assert np.count_nonzero(result.markers["reference"] == "") == 300
    assert (result.markers["position_bp"] < 0).sum() == 300
    assert tau_by_row(result, cross) > tau_by_row(unguided(cross), cross) - 0.003


@pytest.mark.parametrize("kind", ["everything", "positions", "draft"])
def test_a_shuffled_reference_changes_nothing_and_is_named(kind):
    cross = cross_of()
    made = MadeReference.of(cross)
    if kind == "positions":
        made.bp = random().permutation(made.bp)
    else:
        made = made.fragment(90, 0, random()) if kind == "draft" else made
        made.shuffle(np.ones(360, bool), random())
    result, plain = guided(cross, made), unguided(cross)
    assert codes(result) == ["reference_misfit"] and result.conflicts is None
    for name in ("marker", "group", "position_cm"):
        assert np.array_equal(result.markers[name], plain.markers[name])


@pytest.mark.parametrize("share", [0.1, 0.6])
def test_a_sequence_of_unplaced_scaffolds_is_set_aside(share):
    cross = cross_of()
    made, rows = MadeReference.of(cross), random().random(360) < share
    made.chromosome[rows], made.bp[rows] = "Un", random(1).uniform(1, 3e7, rows.sum())
    result = guided(cross, made)
    assert result.summary["reference"]["set_aside"] == ["Un"]
    assert result.groups["group"].tolist() == ["1", "2", "3"]
    assert (kinds(result), codes(result)) == ([], ["reference_misfit"])


@pytest.mark.parametrize("design", ["dh", "tetraploid"])
def test_a_draft_is_ordered_oriented_and_cut(design):
    cross = cross_of(markers=900, **DESIGNS[design])
    made = MadeReference.of(cross).fragment(120, 3, random(2))
    result = guided(cross, made)
    assert result.summary["reference"]["draft"]
    assert result.groups["group"].tolist() == ["LG1", "LG2", "LG3"]
    assert kinds(result) == ["chimeric"] * 3
    assert set(result.conflicts["chromosome"]) == {made.chromosome[own][0] for own in made.planted}
    assert tau_by_row(result, cross) > max(tau_by_row(unguided(cross), cross), 0.99)

    true_cm = dict(zip(made.markers, made.true_cm, strict=True))
    table, right = result.markers, []
    cm = np.array([true_cm[name] for name in table["marker"]])
    for anchor in result.to_dataframe("anchors").query("orientation != 'unknown'").itertuples():
        on_group = table["group"] == anchor.group
        own = on_group & (table["chromosome"] == anchor.chromosome)
        own &= table["reference"] == anchor.kind
        rises = np.corrcoef(cm[own], table["position_bp"][own])[0, 1] > 0
        turned = cm[on_group][0] > cm[on_group][-1]
        right.append((rises != turned) == (anchor.orientation == "forward"))
    assert len(right) > 40 and np.mean(right) > 0.95


def test_a_chimera_of_two_scaffolds_that_run_the_same_way_is_cut():
    cross = cross_of(markers=900)
    made = MadeReference.of(cross).fragment(150, 0, random())
    first, second = made.stretch("1", 10, 14), made.stretch("1", 26, 30)
    made.chromosome[first | second] = "chimera"
    made.bp[first], made.bp[second] = (
        3e5 * (made.true_cm[k] - cm) for k, cm in ((first, 9), (second, 21))
    )
    table = guided(cross, made).conflicts
    assert (table["kind"].tolist(), table["chromosome"].tolist()) == (["chimeric"], ["chimera"])


def test_a_dense_draft_makes_no_groups_of_its_scaffolds():
    cross = cross_of(population="dh", individuals=100, chromosomes=2, markers=12_000)
    result = guided(cross, MadeReference.of(cross).fragment(3000, 0, random()))
    assert len(result.groups["group"]) == 2 and len(result.markers["marker"]) == 12_000
    assert result.markers["error_rate"].mean() == pytest.approx(0.01, abs=0.003)


@pytest.mark.parametrize("blur_cm", [0, 2, 5])
def test_another_map_counts_for_as_much_as_it_is_worth(blur_cm):
    cross = cross_of()
    truth = cross.truth
    cm = truth["position"] + random().normal(0, blur_cm, 360)
    result = guided(cross, {"marker": truth["marker"], "lg": truth["chromosome"], "cM": cm})
    least = tau_by_row(unguided(cross), cross) - 0.003 if blur_cm else 0.9999
    assert tau_by_row(result, cross) > least
    assert set(kinds(result)) <= {"stray"} and len(kinds(result)) <= 3
    assert "reference_cm" in result.markers and "position_bp" not in result.markers


def test_markers_with_the_same_calls_keep_the_references_order_in_every_table():
    cross = cross_of(population="dh", individuals=40, error_rate=0, missing_rate=0.01)
    result = guided(cross, impute=True, crossovers=True, homolog_probabilities=True)
    assert tau_by_row(result, cross) == 1
    assert np.array_equal(result.phase["marker"], result.markers["marker"])
    calls = cross.genotypes.dosages[
        list(map(cross.genotypes.markers.index, result.phase["marker"]))
    ]
    assert (result.imputed == calls)[calls >= 0].mean() > 0.999
    assert (result.crossovers["left_cm"] <= result.crossovers["right_cm"]).all()


def test_names_row_order_and_threads_do_not_matter():
    cross = cross_of(chromosomes=5, markers=500)
    made = faulty(cross, random())
    first, rows = guided(cross, made, threads=1), random().permutation(500)
    table = {name: values[rows[::-1]] for name, values in made.table().items()}
    second = guided(cross, table, only(cross.genotypes, rows), threads=2)
    for name in ("group", "position_cm", "position_bp", "reference"):
        assert np.array_equal(first.markers[name], second.markers[name])
    assert first.conflicts["lod"] == pytest.approx(second.conflicts["lod"])


@settings(derandomize=True, deadline=None, max_examples=12)
@given(
    st.integers(0, 999),
    st.sampled_from([6, 30, 150]),
    st.sampled_from([0, 10, 60]),
    st.floats(0, 0.95),
)
def test_any_reference_gives_a_whole_map_that_agrees_with_its_tables(
    seed, markers, pieces, unknown
):
    cross, draw = cross_of(population="dh", markers=markers, seed=seed), random(seed)
    made = MadeReference.of(cross).fragment(pieces, 2, draw)
    made.shuffle(draw.random(markers) < 0.1, draw).forget(
        np.arange(markers) > 1 + (1 - unknown) * markers
    )
    result = guided(cross, made)
    table = result.markers
    assert sorted([*table["marker"], *result.unplaced["marker"]]) == sorted(made.markers)
    for rows in np.split(np.arange(len(table["marker"])), group_bounds(result)[1:-1]):
        assert table["position_cm"][rows[0]] == 0
        assert (np.diff(table["position_cm"][rows]) >= 0).all()
    if result.conflicts is not None:
        status = table["reference"]
        assert (
            result.conflicts["markers"].sum()
            == np.isin(status, ["", "followed"], invert=True).sum()
        )
        assert result.anchors["markers"].sum() == np.isin(status, ["", "stray"], invert=True).sum()
        assert (result.conflicts["lod"] > 0).all()


@pytest.mark.parametrize(("male_share", "scaffolds", "seed"), [(0, 60, 2), (1, 30, 2), (1, 30, 4)])
def test_markers_without_a_place_make_no_strays_in_a_draft(male_share, scaffolds, seed):
    sizes = {"chromosomes": 2, "markers": 200, "individuals": 120, "length_cm": 70}
    cross = cross_of(population="f1", male_share=male_share, seed=seed, **sizes)
    result = guided(cross, MadeReference.of(cross).fragment(scaffolds, 0, random(seed)))
    assert not result.markers["place_known"].all()
    assert kinds(result) == []

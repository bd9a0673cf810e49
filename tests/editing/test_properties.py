"""What must hold for an edit of any kind of map."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastmap
from kinds import KINDS, assert_same, built, rows_in

every_kind = pytest.mark.parametrize("kind", KINDS)
examples = settings(max_examples=3, deadline=None, derandomize=True, database=None)
TABLES = ("markers", "phase", "unplaced", "anchors", "conflicts", "parent_corrections", "families")


def edited(result, **edits):
    return fastmap.edit(result, threads=1, **edits)


def assert_others_stay(result, before, touched):
    for name in set(before.groups["group"]) - set(touched):
        for table in ("markers", "phase"):
            assert_same(rows_in(result, name, table), rows_in(before, name, table))
        rows = [
            next(g for g in r.summary["groups"] if g["group"] == name) for r in (result, before)
        ]
        assert rows[0] == rows[1]


@every_kind
def test_no_edit_gives_the_same_result(kind, tmp_path):
    before = built(kind)
    before.save(tmp_path)
    result = edited(tmp_path)
    for table in (*TABLES, "groups", "individuals"):
        assert_same(getattr(result, table), getattr(before, table))
    np.testing.assert_array_equal(result.imputed, before.imputed)
    for key in before.summary.keys() - {"seconds", "notes"}:
        assert result.summary[key] == before.summary[key], key
    assert sorted(result.summary["notes"]) == sorted(before.summary["notes"])


@every_kind
@examples
@given(chosen=st.sets(st.integers(0, 2), min_size=1))
def test_a_flip_done_twice_gives_the_map_back(kind, chosen):
    before = built(kind)
    names = before.groups["group"][sorted(chosen)].tolist()
    once = edited(before, flip=names)
    for name in names:
        now, then = rows_in(once, name), rows_in(before, name)
        assert now["marker"].tolist() == then["marker"][::-1].tolist()
        assert now["position_cm"][::-1] == pytest.approx(
            then["position_cm"][-1] - then["position_cm"]
        )
    assert_others_stay(once, before, names)
    twice = edited(once, flip=names)
    for table in (*TABLES, "groups", "individuals"):
        assert_same(getattr(twice, table), getattr(before, table), atol=1e-4)
    assert [done["edit"] for done in twice.summary["edits"]] == ["flip"] * 2 * len(names)


@every_kind
@examples
@given(number=st.integers(0, 2), share=st.floats(0.001, 0.999), turned=st.booleans())
def test_a_split_and_its_merge_give_the_map_back(kind, number, share, turned):
    before = built(kind)
    name = before.groups["group"][number]
    pieces = f"{name}.1", f"{name}.2"
    cut = edited(before, split=(name, share * before.groups["length_cm"][number]))
    assert cut.groups["group"][number : number + 2].tolist() == list(pieces)
    assert cut.markers["marker"].tolist() == before.markers["marker"].tolist()
    assert_others_stay(cut, before, [name])
    result = edited(edited(cut, flip=pieces[1]) if turned else cut, merge=pieces)
    assert result.summary["edits"][-1]["lod"] > 3
    assert result.groups["group"].tolist() == before.groups["group"].tolist()
    assert result.markers["marker"].tolist() == before.markers["marker"].tolist()
    assert_same(result.phase, before.phase)
    assert_others_stay(result, before, [name])
    if before.model.groups[number].sex_chromosome:  # which is fitted again
        assert result.markers["position_cm"] == pytest.approx(before.markers["position_cm"], abs=3)
    else:
        assert_same(result.markers, before.markers, atol=1e-3)
        assert_same(result.groups, before.groups, atol=1e-3)
    if before.anchors is not None:
        assert_same(result.anchors, before.anchors, atol=3, but=["orientation"])


@every_kind
def test_dropped_markers_touch_only_their_group(kind):
    before = built(kind)
    name = before.groups["group"][-1]
    then = rows_in(before, name)
    gone = np.arange(len(then["marker"])) % 5 == 0
    result = edited(before, drop_markers=then["marker"][gone].tolist())
    assert_others_stay(result, before, [name])
    now = rows_in(result, name)
    assert now["marker"].tolist() == then["marker"][~gone].tolist()
    assert now["position_cm"][0] == 0
    assert np.ptp(now["position_cm"] - then["position_cm"][~gone]) < 6
    phases = [rows_in(r, name, "phase") for r in (result, before)]
    assert np.mean([phases[0][k] == phases[1][k][~gone] for k in phases[0]]) > 0.98
    dropped = result.unplaced["marker"][result.unplaced["reason"] == "dropped"]
    assert set(dropped) == set(then["marker"][gone])
    assert "markers_unplaced" not in [found["code"] for found in result.summary["findings"]]


@every_kind
def test_a_dropped_sample_changes_no_name_direction_or_homolog(kind):
    before = built(kind)
    result = edited(before, drop_samples=before.genotypes.individuals[3])
    assert result.individuals["status"][3] == "dropped" and not result.individuals["used"][3]
    assert (result.imputed[:, 3] == -1).all()
    for column in ("marker", "group"):
        assert result.markers[column].tolist() == before.markers[column].tolist()
    assert np.mean([result.phase[k] == before.phase[k] for k in before.phase]) > 0.99
    assert result.groups["length_cm"] == pytest.approx(before.groups["length_cm"], rel=0.05)
    assert list(result.markers) == list(before.markers)
    assert result.summary.get("sex") == before.summary.get("sex")

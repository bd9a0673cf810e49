from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from fastmap.errors import SettingsError
from fastmap.results.landscape import Landscape, in_windows
from fastmap.stored.loading import load
from results.made_maps import made_map
from results.made_references import (
    MB,
    any_stretches,
    draft_map,
    guided_map,
    in_cm,
    rearranged_map,
    stretch,
    unfitting,
)

NAN = np.nan


def curve(result, chromosome):
    frame = result.to_dataframe("landscape")
    return frame[frame["chromosome"] == chromosome]


def test_an_inversion_keeps_its_intervals_and_no_other_conflict_is_on_the_curve():
    own = curve(rearranged_map(), "chr1")
    assert own["position_bp"].tolist() == [MB * mb for mb in range(1, 11)]
    assert own["position_cm"].tolist() == [0, 2, 6, 10, 11, 16, 20, 22, 40, 44]
    np.testing.assert_array_equal(own["cm_per_mb"], [2, 4, 4, 1, 5, 4, 2, NAN, 4, NAN])


def test_bases_that_map_elsewhere_have_no_rate_and_a_level_run_has_only_its_ends():
    own = curve(rearranged_map(), "chr2")
    assert own["position_bp"].tolist() == [MB * mb for mb in (1, 2, 3, 7, 9, 10)]
    np.testing.assert_array_equal(own["cm_per_mb"], [5, 5, NAN, 0, 18, NAN])


@pytest.mark.parametrize("turned", [False, True])
def test_an_inversion_at_the_end_beside_one_followed_marker(turned):
    cm = np.array([0, 9, 8, 2])
    cm = 9 - cm if turned else cm
    stretches = [
        stretch("LG1", "s", "followed", [1], cm[:1]),
        stretch("LG1", "s", "inverted", [2, 3, 4], cm[1:]),
    ]
    found = curve(guided_map(stretches), "s")["position_cm"].tolist()
    assert found == ([9, 7, 6, 0] if turned else [0, 2, 3, 9])


def test_a_scaffold_that_is_turned_round_keeps_its_place_on_the_group():
    own = curve(draft_map(), "s2")
    assert (set(own["group"]), own["position_cm"].tolist()) == ({"LG1"}, [12, 8, 6])
    np.testing.assert_allclose(own["cm_per_mb"], [10, 10 / 3, NAN])


def test_a_marker_without_a_known_place_is_not_on_the_curve():
    result = guided_map([stretch("LG1", "s", "followed", [1, 2, 3], [0, 9, 10])])
    result.markers["place_known"] = np.array([True, False, True])
    assert result.interpolate_cm("s", 2 * MB) == 5


def test_interpolation_within_beyond_and_off_the_curves():
    result = rearranged_map()
    found = result.interpolate_cm("chr1", [[0, 1.5 * MB], [99 * MB, NAN]])
    np.testing.assert_array_equal(found, [[0, 1], [44, NAN]])
    found = result.interpolate_cm(["chr2", "chrUn", "chr1", "7"], np.full(4, 2.5 * MB))
    np.testing.assert_array_equal(found, [7.5, NAN, 4, NAN])
    assert result.interpolate_cm("chr1", []).shape == (0,)
    np.testing.assert_array_equal(draft_map().interpolate_cm("s3", [1, NAN]), [14, NAN])


@pytest.mark.parametrize("sexes", [("female", "male"), ("p1", "p2")])
def test_each_sex_has_its_curve(sexes):
    result = rearranged_map(sexes=sexes)
    result.markers[f"position_{sexes[1]}_cm"][result.markers["group"] == "chr2"] = NAN
    found = [result.interpolate_cm(["chr1", "chr2"], 5 * MB, sex=sex.upper()) for sex in sexes]
    np.testing.assert_array_equal(found, [[16.5, 16.5], [5.5, NAN]])
    own = curve(result, "chr1")
    np.testing.assert_allclose(own[f"{sexes[0]}_cm_per_mb"], 1.5 * own["cm_per_mb"])


@pytest.mark.parametrize(
    ("arguments", "sex", "message"),
    [
        (("chr1", 5), "female", "no map of sex='female'; this map has 'p1' and 'p2'"),
        (("chr1", "far"), None, "position_bp must be numbers"),
        ((["chr1", "chr2"], [1, 2, 3]), None, "not 2 for 3"),
    ],
)
def test_bad_arguments_get_a_clear_message(arguments, sex, message):
    with pytest.raises(SettingsError, match=message):
        rearranged_map(sexes=("p1", "p2")).interpolate_cm(*arguments, sex=sex)


def without_anchors(result):
    return replace(result, anchors={name: rows[:0] for name, rows in result.anchors.items()})


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (made_map(), "built without --reference"),
        (in_cm(rearranged_map()), "--reference was in cM"),
        (unfitting(rearranged_map()), "--reference did not fit"),
        (without_anchors(rearranged_map()), "no stretch of its --reference"),
    ],
)
def test_without_a_usable_reference_there_is_no_landscape(tmp_path, result, message):
    with pytest.raises(SettingsError, match=message):
        result.interpolate_cm("chr1", 1)
    with pytest.raises(SettingsError, match=message):
        result.to_dataframe("landscape")
    result.save(tmp_path)
    assert not (tmp_path / "landscape.csv").exists()


def test_the_landscape_is_saved_and_follows_from_a_stored_result(tmp_path):
    rearranged_map(sexes=("female", "male")).save(tmp_path)
    assert (tmp_path / "landscape.csv").read_text().splitlines()[:2] == [
        "chromosome,position_bp,group,position_cm,cm_per_mb,"
        "position_female_cm,female_cm_per_mb,position_male_cm,male_cm_per_mb",
        "chr1,1000000,chr1,0.0000,2.0000,0.0000,3.0000,0.0000,1.0000",
    ]
    assert load(tmp_path).interpolate_cm("chr1", 5 * MB) == 11


def test_windows_average_the_rates_that_are_known():
    edges, rates = in_windows(
        np.array([5, 10, 15, 18, 30, 32]), np.array([1, 2, 6, NAN, 3, NAN]), 10
    )
    assert edges.tolist() == [5, 10, 20, 30, 32]
    np.testing.assert_allclose(rates, [1, 3.5, NAN, 3])
    assert Landscape(rearranged_map()).window_bp() == MB
    one_read = guided_map([stretch("LG1", "s", "followed", [100, 100.00001], [0, 1])])
    assert Landscape(one_read).window_bp() == 10_000


@settings(derandomize=True, deadline=None, max_examples=150)
@given(any_stretches())
def test_every_curve_is_monotone_and_runs_through_its_followed_markers(stretches):
    result = guided_map(stretches, sexes=("female", "male"))
    landscape = Landscape(result)
    assert set(landscape.spans) == {own.chromosome for own in stretches}
    for span in landscape.spans.values():
        bp = np.diff(landscape.table["position_bp"][span])
        assert (bp > 0).all()
        for sex in ("", "female_", "male_"):
            steps = np.diff(landscape.table[f"position_{sex}cm"][span])
            assert (steps >= 0).all() or (steps <= 0).all()
            rates = landscape.table[f"{sex}cm_per_mb"][span][:-1]
            known = np.isfinite(rates)
            np.testing.assert_allclose((rates * bp / MB)[known], np.abs(steps)[known], atol=1e-9)
    for own in stretches:
        if own.kind == "followed":
            for bp, found in zip(
                own.bp, result.interpolate_cm(own.chromosome, own.bp), strict=True
            ):
                assert found in np.array(own.cm)[np.array(own.bp) == bp]
    alone = guided_map([own for own in stretches if own.kind in ("followed", "inverted")])
    names, bp = result.markers["chromosome"], result.markers["position_bp"]
    np.testing.assert_allclose(result.interpolate_cm(names, bp), alone.interpolate_cm(names, bp))

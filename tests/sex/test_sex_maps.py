"""Female and male maps on one order."""

from dataclasses import replace

import numpy as np
import pytest

import fastmap
from crosses import rows_of
from fastmap_kernels.parent_shares import share_out
from sex.sexed import true_cm


def simulated(**cross):
    usual = {"individuals": 150, "chromosomes": 2, "markers": 140, "error_rate": 0.005, "seed": 2}
    return fastmap.simulate(**usual | cross)


def test_each_sex_has_its_own_landscape():
    simulation = simulated(male_share=0.25, male_telomeric=1, chromosomes=6, markers=420)
    result = fastmap.build_map(simulation.genotypes, map_function="haldane")
    table, groups = result.markers, result.groups
    assert np.allclose(
        2 * table["position_cm"], table["position_female_cm"] + table["position_male_cm"]
    )
    truth = simulation.truth
    for sex, tolerance in (("female", 0.15), ("male", 0.25)):
        span = sum(
            np.ptp(truth[f"{sex}_cm"][truth["chromosome"] == name])
            for name in set(truth["chromosome"])
        )
        assert groups[f"length_{sex}_cm"].sum() == pytest.approx(span, rel=tolerance)
    middle = np.abs(true_cm(simulation, result) - 50) < 17
    male, female = (
        sum(np.ptp(table[name][middle & (table["group"] == group)]) for group in groups["group"])
        for name in ("position_male_cm", "position_female_cm")
    )
    assert male < 0.15 * female
    assert "sex" not in result.summary


@pytest.mark.parametrize(("share", "sex", "other"), [(0, "male", "female"), (1, "female", "male")])
def test_a_sex_without_crossovers(share, sex, other):
    simulation = simulated(male_share=share, length_cm=50)
    result = fastmap.build_map(simulation.genotypes)
    table, groups = result.markers, result.groups
    assert result.summary["sex"] == {"without_crossovers": sex}
    assert result.summary["warnings"] == []
    assert any(f"{sex}s have no crossovers" in note for note in result.summary["notes"])
    assert (groups[f"length_{sex}_cm"] == 0).all()
    assert groups[f"length_{other}_cm"].sum() == pytest.approx(200, rel=0.2)
    informed = simulation.genotypes.parent_dosages[rows_of(simulation, table["marker"]), share] == 1
    assert np.array_equal(table["place_known"], informed)
    for group, length in zip(groups["group"], groups["length_cm"], strict=True):
        own = table["group"] == group
        found, true = (
            table["position_cm"][own & informed],
            true_cm(simulation, result)[own & informed],
        )
        assert abs(np.corrcoef(found, true)[0, 1]) > 0.99
        assert set(table["lower_cm"][own & ~informed]) == {0}
        assert set(table["upper_cm"][own & ~informed]) == {length}


def test_a_given_order_is_kept_without_crossovers():
    simulation = simulated(male_share=0, length_cm=50, markers=50)
    result = fastmap.build_map(simulation.genotypes, order=simulation)
    table = result.markers
    assert not table["place_known"].all()
    assert (np.diff(table["position_cm"])[table["group"][1:] == table["group"][:-1]] >= 0).all()


def test_without_the_parents_calls_no_map_is_called_the_mothers():
    given = simulated(male_share=0.3, markers=60, individuals=80).genotypes
    unknown = np.full_like(given.parent_dosages, -1)
    given = replace(
        given, parent_dosages=unknown, pedigree=replace(given.pedigree, dosages=unknown)
    )
    result = fastmap.build_map(given)
    assert "position_female_cm" not in result.markers
    assert any("no female and male maps" in note for note in result.summary["notes"])


@pytest.mark.parametrize(("first_shares", "tolerance"), [((0.5, 0.5), 0.04), ((0.95, 0.2), 0.12)])
def test_shares_are_shrunk_only_as_far_as_the_crossovers_allow(first_shares, tolerance):
    true = np.repeat(first_shares, 50)
    widths = np.random.default_rng(0).poisson(4 * np.column_stack([true, 1 - true])) / 2
    share = share_out(widths.T.copy(), np.array([0, 100]), np.ones((2, 2), bool), 200.0, 4.4)
    assert np.abs(share - true)[[10, 20, 80, 90]].max() < tolerance

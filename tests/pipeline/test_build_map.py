from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastmap
from crosses import only, places


@pytest.mark.parametrize(("population", "ploidy"), [("ril", 2), ("bc", 2), ("f1", 4)])
def test_row_order_allele_coding_and_threads_change_nothing(population, ploidy):
    genotypes = fastmap.simulate(
        population=population, ploidy=ploidy, markers=150, chromosomes=3, missing_rate=0.05
    ).genotypes
    random = np.random.default_rng(0)
    other = only(genotypes, random.permutation(150))
    turn = random.random((150, 1)) < 0.5
    flip = {
        name: np.where(turn & (calls >= 0), ploidy - calls, calls).astype(np.int8)
        for name in ("dosages", "parent_dosages")
        if (calls := getattr(other, name)) is not None
    }
    first = fastmap.build_map(genotypes, population=population, threads=1)
    second = fastmap.build_map(replace(other, **flip), population=population, threads=3)
    assert places(first) == places(second)


def test_arrays_and_frames_give_the_same_map():
    calls = fastmap.simulate(population="f2", markers=60, chromosomes=2).genotypes.dosages
    frame = pd.DataFrame(calls.astype(float), index=[f"m{k + 1}" for k in range(60)])
    assert places(fastmap.build_map(frame)) == places(fastmap.build_map(calls))


def test_every_marker_is_placed_or_has_a_reason():
    calls = fastmap.simulate(population="f2", markers=60, chromosomes=2).genotypes.dosages
    noise = np.random.default_rng(0).binomial(2, 0.5, 200)
    result = fastmap.build_map(np.vstack([calls, np.ones(200), np.full(200, -1), noise]))
    assert sorted(result.markers["marker"]) == sorted(f"m{k + 1}" for k in range(60))
    assert dict(zip(result.unplaced["marker"], result.unplaced["reason"], strict=True)) == {
        "m61": "does not segregate",
        "m62": "too few calls",
        "m63": "fits no position",
    }


def test_a_genome_names_and_turns_the_groups_but_does_not_steer_them():
    cross = fastmap.simulate(population="dh", markers=90, chromosomes=3)
    base_pairs = (cross.truth["position"] * 1e5).astype(np.int64)
    known = replace(
        cross.genotypes, chromosomes=tuple(cross.truth["chromosome"]), positions_bp=base_pairs
    )
    result, plain = fastmap.build_map(known), fastmap.build_map(cross.genotypes)
    assert list(result.markers["group"]) == list(result.markers["chromosome"])
    for _, group in result.to_dataframe().groupby("group"):
        assert group["position_cm"].corr(group["position_bp"]) > 0.98
        assert group["position_cm"].between(group["lower_cm"], group["upper_cm"]).all()
    assert sorted(result.groups["length_cm"]) == pytest.approx(sorted(plain.groups["length_cm"]))


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("shape", [(2, 100), (40, 30), (600, 100)])
def test_unlinked_data_give_no_map(shape, refine):
    with pytest.raises(fastmap.NoLinkageError, match="no linkage found"):
        fastmap.build_map(np.random.default_rng(0).binomial(2, 0.5, shape), refine=refine)


@pytest.mark.parametrize(
    ("calls", "options", "error", "message"),
    [
        (np.eye(9), {}, fastmap.InputError, "too few individuals"),
        (np.ones((30, 30)), {}, fastmap.NoLinkageError, "fewer than two segregate"),
        (np.eye(30), {"method": "x"}, fastmap.SettingsError, "npn, approx, gibbs"),
        (np.eye(30), {"groups": 0}, fastmap.SettingsError, "groups must be"),
        (np.eye(30), {"threads": 0}, fastmap.SettingsError, "threads must be"),
        (np.eye(30), {"refine": False, "impute": True}, fastmap.SettingsError, "multipoint"),
    ],
)
def test_bad_requests_get_a_message(calls, options, error, message):
    with pytest.raises(error, match=message):
        fastmap.build_map(calls, **options)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    design=st.sampled_from([("dh", 2), ("ril", 2), ("f2", 2), ("f1", 2), ("f1", 3), ("f1", 4)]),
    markers=st.integers(2, 40),
    individuals=st.integers(15, 90),
    length_cm=st.sampled_from([0.01, 20, 200]),
    missing_rate=st.sampled_from([0, 0.5]),
    error_rate=st.sampled_from([0, 0.15]),
    given_order=st.booleans(),
)
def test_a_small_cross_gives_a_sound_map_unless_it_shows_nothing(design, given_order, **cross):
    simulation = fastmap.simulate(population=design[0], ploidy=design[1], chromosomes=2, **cross)
    try:
        order = simulation if given_order else None
        result = fastmap.build_map(simulation.genotypes, order=order, impute=True, threads=1)
    except (fastmap.NoLinkageError, fastmap.InputError):
        # Only a cross that shows next to nothing may be refused.
        calls = cross["individuals"] * (1 - cross["missing_rate"])
        assert calls < 40 or cross["markers"] < 10 or cross["error_rate"] > 0
        return
    listed = [*result.markers["marker"], *result.unplaced["marker"]]
    assert sorted(listed) == sorted(simulation.genotypes.markers)
    table = result.to_dataframe()
    # A parent whose meioses a group does not show has no positions on it.
    shared = table.select_dtypes("number").filter(regex="^(?!position_p)")
    assert np.isfinite(shared).all(axis=None)
    assert table.groupby("group")["position_cm"].is_monotonic_increasing.all()

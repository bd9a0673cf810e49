"""A fault is planted, the advice is followed as the terminal prints it, and the map is right."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fastmap
from fastmap.cli.app import app


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    """What it prints for each finding."""
    done = CliRunner().invoke(app, [*shlex.split(line)[1:], "--no-report"], catch_exceptions=False)
    assert done.exit_code == 0
    found = re.findall(r"^warning: (.*) \[(\w+)\]\n(.*)", done.stderr, re.M)
    return {code: sentence + advice for sentence, code, advice in found}


def follow(said):
    """The codes that are left after its first command."""
    return set(run(re.search(r"`(fastmap edit .*?)`", said)[1]))


def simulated(**options):
    usual = {"population": "f2", "chromosomes": 4, "markers": 200, "individuals": 120}
    return fastmap.simulate(**usual | options)


def write(cross, *, rows=slice(None), **columns):
    calls = cross.genotypes
    table = pd.DataFrame(calls.dosages, calls.markers, calls.individuals)
    pd.concat([pd.DataFrame(columns, calls.markers), table], axis=1)[rows].to_csv(
        "calls.csv", index_label="marker"
    )


def truth_of(cross):
    return pd.DataFrame(cross.truth).set_index("marker").loc[list(cross.genotypes.markers)]


def assert_right(folder, cross):
    """One group for each chromosome, in its order and of about its length."""
    table = pd.read_csv(f"{folder}/map.csv", index_col="marker")[["group", "position_cm"]]
    table = table.join(truth_of(cross))
    assert len(table) > 0.9 * len(pd.read_csv("calls.csv"))
    assert table["group"].nunique() == table["chromosome"].nunique()
    for _, group in table.groupby("group"):
        assert group["chromosome"].nunique() == 1
        assert abs(group["position_cm"].corr(group["position"])) > 0.97
    assert table.groupby("group")["position_cm"].max().mean() == pytest.approx(100, rel=0.22)


@pytest.mark.parametrize("code", ["doubtful_join", "long_group"])
def test_a_false_join_is_cut(code):
    write(cross := simulated())
    run("fastmap build calls.csv --out first")
    said = run("fastmap edit first --out 'my map' --merge LG1 LG2")
    assert follow(said[code]) == set()
    assert_right("my map_2", cross)


def test_a_join_of_two_reference_sequences_is_cut():
    cross = simulated()
    write(cross, chromosome=truth_of(cross)["chromosome"])
    run("fastmap build calls.csv --out first")
    first, second = fastmap.load("first").groups["group"][:2]
    said = run(f"fastmap edit first --out map --merge {first} {second}")["doubtful_join"]
    assert follow(said[said.index("Unless two sequences") :]) == set()
    assert_right("map_2", cross)


def test_a_missing_join_is_made():
    write(cross := simulated())
    run("fastmap build calls.csv --out first")
    said = run("fastmap edit first --out map --split LG1:30 --split LG2:60 --flip LG2.1")
    assert follow(said["possible_join"]) == set()
    assert_right("map_2", cross)


def beyond_a_gap(cross):
    truth = truth_of(cross)
    return truth, (truth["chromosome"] != truth["chromosome"].min()) | ~truth["position"].between(
        8, 92
    )


def test_the_pieces_of_a_named_chromosome_are_joined():
    cross = simulated(markers=320)
    truth, kept = beyond_a_gap(cross)
    write(cross, rows=kept, chromosome=truth["chromosome"])
    said = run("fastmap build calls.csv --out map")["possible_join"]
    assert "--reference input" not in said
    follow(said[said.index("The groups of one sequence") :])
    table = fastmap.load("map_2").markers
    assert (
        len(set(table["group"]))
        == len(set(zip(table["group"], table["chromosome"], strict=True)))
        == 4
    )


def test_the_pieces_of_a_chromosome_with_positions_are_joined():
    cross = simulated(markers=320)
    truth, kept = beyond_a_gap(cross)
    bases = (truth["position"] * 1e6).astype(int) + 1
    write(cross, rows=kept, chromosome=truth["chromosome"], position_bp=bases)
    said = run("fastmap build calls.csv --out map")["possible_join"]
    (flag,) = re.findall("`(--reference input)`", said)
    assert set(run(f"fastmap build calls.csv --out map {flag}")) <= {"reference_gap"}
    assert_right("map", cross)


def test_the_markers_that_stretch_an_end_are_dropped():
    cross = simulated(markers=400, individuals=200)
    truth, random = truth_of(cross).reset_index(), np.random.default_rng(0)
    ends = truth[truth["chromosome"] == truth["chromosome"].min()].nsmallest(2, "position").index
    shuffled = np.arange(200)
    shuffled[:120] = random.permutation(120)
    cross.genotypes.dosages[ends] = cross.genotypes.dosages[ends][:, shuffled]
    write(cross)
    assert follow(run("fastmap build calls.csv --out map")["stretched_end"]) == set()
    assert_right("map_2", cross)
    dropped = json.loads(Path("map_2/summary.json").read_text())["edits"][0]["sentence"]
    assert all(name in dropped for name in truth["marker"][ends])


def test_a_contradicted_design_is_replaced():
    write(cross := simulated())
    said = run("fastmap build calls.csv --out map --population ril")
    assert next(iter(said)) == "design_contradicted"
    flag = re.search(r"\((--.*?)\)", said["design_contradicted"])[1]
    assert run(f"fastmap build calls.csv --out map {flag}") == {}
    assert_right("map", cross)


def test_kept_off_types_are_left_out():
    write(cross := simulated(unrelated=3))
    assert (
        "without `--keep-all`"
        in run("fastmap build calls.csv --out map --keep-all")["off_types_kept"]
    )
    assert run("fastmap build calls.csv --out map") == {}
    assert_right("map", cross)


def test_pooled_families_get_their_pedigree():
    cross = simulated(population="f1", families=2, mating="half_sibs", individuals=160, markers=300)
    write(cross := replace(cross, genotypes=replace(cross.genotypes, pedigree=None)))
    said = run("fastmap build calls.csv --out map")
    assert list(said) == ["several_families"] and "`--pedigree`" in said["several_families"]
    found = pd.read_csv("map/individuals.csv")
    mothers = {"mother": "dam" + found["family"].astype(str), "father": "sire"}
    found[["individual"]].assign(**mothers).to_csv("pedigree.csv", index=False)
    assert run("fastmap build calls.csv --out map --pedigree pedigree.csv") == {}
    assert_right("map", cross)

"""`fastmap edit` and `fastmap extend`, on files as people have them."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import fastmap
from fastmap.cli.app import app
from kinds import built, built_from, simulated

PAGE = Path(__file__).parents[2] / "docs/editing.md"


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    done = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
    return done.stdout if "--json" in line else done.output


def write_table(name, calls, *, codes=None, parents=True):
    columns, dosages = list(calls.individuals), calls.dosages
    if parents and calls.parents:
        columns, dosages = [*calls.parents, *columns], np.hstack([calls.parent_dosages, dosages])
    cells = np.array([*(codes or "01234"), "NA"])[dosages]
    rows = [["marker", *columns], *([m, *row] for m, row in zip(calls.markers, cells, strict=True))]
    Path(name).write_text("".join(",".join(row) + "\n" for row in rows))


def test_the_manual_takes_a_poor_map_to_a_finished_one():
    text, names = PAGE.read_text("utf-8"), {}
    exec(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)[0], names)
    for block in re.findall(r"^```sh\n(.*?)^```", text, re.M | re.S):
        for line in block.splitlines():
            outcome = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
            assert outcome.exit_code == 0, outcome.output
    first, joined, finished = map(fastmap.load, ("first", "joined", "finished"))
    assert len(first.groups["group"]) == 4
    assert "doubtful_join" in [found["code"] for found in joined.summary["findings"]]
    assert finished.groups["group"].tolist() == ["1", "2", "3"]
    assert fastmap.compare(finished, names["cross"]).summary["tau"] > 0.98
    assert finished.summary["length_cm"] == pytest.approx(names["cross"].length_cm, rel=0.1)
    assert "Merged the end of 1.1" in Path("finished/report.html").read_text("utf-8")
    assert Path("map.pdf").exists() and Path("finished/export/rqtl.csv").exists()


def test_the_other_groups_keep_their_rows_to_the_byte():
    built("tetraploid").save("map")
    markers = built("tetraploid").markers
    Path("poor.txt").write_text("\n".join(markers["marker"][markers["group"] == "LG1"][::3]))
    said = run("fastmap edit map --out edited --drop-markers poor.txt --flip LG2 --json")
    assert [done["edit"] for done in json.loads(said)["edits"]] == ["drop_markers", "flip"]
    size = np.count_nonzero(markers["group"] == "LG3")
    for name, rows in {"map": size, "phase": size, "imputed": size, "groups": 1}.items():
        now, then = (Path(k, f"{name}.csv").read_bytes().splitlines() for k in ("edited", "map"))
        assert now[-rows:] == then[-rows:] and now[0] == then[0] and now != then


def test_the_source_is_not_replaced_and_something_must_be_asked():
    built("dh").save("map")
    with pytest.raises(fastmap.OutputError):
        run("fastmap edit map --out map --flip LG1")
    with pytest.raises(fastmap.OutputError):
        fastmap.edit("map", flip="LG1").save("map")
    with pytest.raises(fastmap.SettingsError, match="no edit was asked for"):
        run("fastmap edit map --out other")
    assert "Dropped" in run("fastmap edit map --out other --max-error-rate 0.02")


@pytest.mark.parametrize(
    ("kind", "codes", "parents"),
    [
        ("tetraploid", None, False),
        ("tetraploid", None, True),
        ("full_sibs", None, False),
        ("dh", "AHB", False),
        ("dh", "0?1", False),
        ("ril", "AHB", False),
        ("backcross", None, False),
    ],
)
def test_a_file_of_one_offspring(kind, codes, parents):
    calls = simulated(kind).genotypes
    built_from(kind, calls[:, :-1]).save("map")
    write_table("one.csv", calls[::-1, -1:], codes=codes, parents=parents)
    said = run("fastmap extend map one.csv --out more --homolog-probabilities")
    assert "Added 1 offspring, and set aside none." in said
    result = fastmap.load("more")
    np.testing.assert_array_equal(result.genotypes.dosages, calls.dosages)
    assert result.homolog_probabilities.individuals == calls.individuals


def test_reads_and_calls_extend_each_other():
    cross = fastmap.simulate(individuals=110, markers=150, chromosomes=2, depth=25, seed=1)
    vcf = cross.save("cross")
    write_table("calls.csv", cross.genotypes)
    for first, second in ((vcf, "calls.csv"), ("calls.csv", vcf)):
        run(f"fastmap build {first} --out map --exclude-samples 'ind10*' --exclude-markers 'm1*'")
        said = run(f"fastmap extend map {second} --out more")
        assert "Added 51 markers, and placed 51. Added 10 offspring, and set aside none." in said
        assert fastmap.compare("more", cross).summary["tau"] > 0.93
        assert "excluded" not in Path("more/unplaced.csv").read_text()


def test_offspring_of_a_pedigree_need_their_parents():
    calls = simulated("pedigree").save("cross")
    run(f"fastmap build {calls} --out map --pedigree cross/pedigree.csv --exclude-samples 'ind12*'")
    with pytest.raises(fastmap.InputError, match="--pedigree"):
        run(f"fastmap extend map {calls} --out more")
    said = run(f"fastmap extend map {calls} --out more --pedigree cross/pedigree.csv")
    assert "Added 10 offspring" in said and fastmap.load("more").families["offspring"].sum() == 130


def test_a_new_cross_of_known_parents_is_scored_and_a_new_parent_is_refused():
    couples = [("A", "B", 160), ("C", "D", 150), ("A", "D", 70), ("A", "E", 5)]
    calls = fastmap.simulate(families=couples, markers=200, chromosomes=2, seed=1).genotypes
    family = (
        np.array(calls.pedigree.parents)[calls.pedigree.father]
        + np.array(calls.pedigree.parents)[calls.pedigree.mother]
    )
    before = fastmap.build_map(calls[:, np.isin(family, ["BA", "DC"])])
    result = fastmap.extend(before, calls[:, family == "DA"])
    assert sorted(result.families["offspring"]) == [70, 150, 160]
    whole = fastmap.build_map(result.genotypes).families["crossovers"]
    assert result.families["crossovers"] == pytest.approx(whole, abs=0.2)
    assert all((result.phase[name] == before.phase[name]).all() for name in before.phase)
    with pytest.raises(fastmap.InputError, match="--reference"):
        fastmap.extend(before, calls[:, family == "EA"])


def test_an_offspring_with_few_markers_is_imputed():
    calls = simulated("dh").genotypes
    result = fastmap.extend(built_from("dh", calls[:, :-5]), calls[::7, -5:], impute=True)
    rows = [calls.markers.index(name) for name in result.markers["marker"]]
    assert result.individuals["used"].all()
    assert np.mean(result.imputed[:, -5:] == calls.dosages[rows, -5:]) > 0.93


@pytest.mark.parametrize("kind", ["dh", "tetraploid"])
def test_new_markers_continue_an_arm_and_a_refit_starts_it_at_0(kind):
    cross = fastmap.simulate(**simulated(kind).settings | {"length_cm": 130, "chromosomes": 2})
    middle = np.abs(cross.truth["position"] - 65) < 20
    before = built_from(kind, cross.genotypes[middle])
    result = fastmap.extend(before, cross.genotypes[~middle], homolog_probabilities=True)
    assert result.summary["unplaced"] <= 1 and fastmap.compare(result, cross).summary["tau"] > 0.95
    assert result.summary["length_cm"] == pytest.approx(cross.length_cm, rel=0.15)
    start = result.markers["position_cm"].min()
    assert start < -25 and result.homolog_probabilities.position_cm.min() == start
    assert fastmap.extend(result, cross.genotypes, refit=True).markers["position_cm"].min() == 0


def test_files_that_do_not_go_with_the_map_are_refused():
    before, calls = built("full_sibs"), simulated("full_sibs").genotypes
    renamed = replace(calls, individuals=tuple(f"x{name}" for name in calls.individuals))
    strange = replace(renamed, markers=tuple(f"x{name}" for name in calls.markers))
    for new, message in (
        (calls, "no marker, offspring or call that the map lacks"),
        (strange, "share no marker and no offspring"),
        (replace(calls, individuals=calls.individuals[::-1]), "differ from the map's"),
        (simulated("tetraploid").genotypes, "ploidy 2"),
        (simulated("pedigree").genotypes, "several families"),
    ):
        with pytest.raises(fastmap.InputError, match=message):
            fastmap.extend(before, new)


def test_what_was_dropped_does_not_come_back():
    calls = simulated("dh").genotypes
    before = fastmap.edit(built_from("dh", calls[:150]), drop_markers="m001", drop_samples="ind001")
    result = fastmap.extend(before, calls)
    assert result.unplaced["marker"].tolist() == ["m001"] and result.unplaced["reason"] == "dropped"
    assert result.individuals["status"][0] == "dropped" and not result.individuals["used"][0]

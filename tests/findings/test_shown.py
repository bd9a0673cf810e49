"""The terminal, the summary and the report show the same findings."""

import json
from html import escape

import numpy as np
import pytest
from click.testing import CliRunner

import fastmap
from fastmap.cli.app import app
from fastmap.cli.terminal import end_with_findings, show_map
from fastmap.findings.finding import edit_command
from fastmap.resampling.replicate import Replicate
from findings.faults import join_in_doubt
from resampling.small_runs import small_map


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    # An F2, since the calls of doubled haploids leave the design in doubt.
    cross = fastmap.simulate(population="f2", markers=40, chromosomes=2, individuals=70, seed=1)
    return cross.save(tmp_path_factory.mktemp("cross"))


@pytest.fixture
def doubt(monkeypatch):
    joins = join_in_doubt(lod=np.float32(3))
    monkeypatch.setattr("fastmap.views.result.joins_in_doubt", lambda *_: joins)


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def report_in(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def printed(finding, folder):
    advice = finding["advice"].replace("RESULT --out NEW", f"{folder} --out {folder}_2")
    return f"warning: {finding['sentence']} [{finding['code']}]\n  {advice}\n"


@pytest.mark.usefixtures("doubt")
@pytest.mark.parametrize("flags", [[], ["--no-report"], ["--json"]], ids=str)
def test_a_finding_is_stored_printed_and_reported(file, tmp_path, flags):
    done = invoke("build", file, "--out", tmp_path, *flags)
    summary = summary_in(tmp_path)
    (finding,) = summary["findings"]
    assert (done.exit_code, finding["code"]) == (0, "doubtful_join")
    assert summary["joins"] == join_in_doubt(lod=3)
    assert summary["warnings"] == [finding["sentence"]]
    assert (tmp_path / "joins.csv").read_text().splitlines() == [
        "kind,group_1,position_1_cm,group_2,position_2_cm,lod,probability,doubtful",
        "made,LG2,40.0000,LG2,78.2000,3.0000,0.7000,TRUE",
    ]
    assert done.stderr.endswith(printed(finding, tmp_path))
    assert "warning:" not in done.stdout
    if "--no-report" not in flags:
        assert report_in(tmp_path).count(escape(finding["sentence"])) == 1


def test_strict_passes_a_sound_map(file, tmp_path):
    assert invoke("build", file, "--out", tmp_path, "--strict").exit_code == 0
    summary = summary_in(tmp_path)
    assert summary["findings"] == summary["warnings"] == []
    assert isinstance(summary["network"]["path_end"], str)


@pytest.mark.usefixtures("doubt")
def test_strict_writes_the_result_and_then_fails(file, tmp_path):
    done = invoke("build", file, "--out", tmp_path, "--strict", "--json")
    assert done.exit_code == 6
    assert json.loads(done.stdout)["findings"] == fastmap.load(tmp_path).summary["findings"] != []
    assert "LG2 is in doubt" in report_in(tmp_path)


def test_the_bootstraps_finding_is_stored_printed_and_reported(file, tmp_path, monkeypatch):
    monkeypatch.setattr(Replicate, "n_groups", 3)
    words = ("bootstrap", file, "--out", tmp_path, "--replicates", 2, "--threads", 1)
    done = invoke(*words)
    summary = summary_in(tmp_path / "bootstrap")
    (finding,) = summary["findings"]
    assert summary["warnings"] == ["Only 0 of 2 bootstrap replicates gave 2 groups."]
    assert done.stderr.endswith(printed(finding, tmp_path))
    assert finding["sentence"] in report_in(tmp_path)
    assert (done.exit_code, invoke(*words, "--strict").exit_code) == (0, 6)


def test_the_terminal_shows_a_verdict_and_five_findings(capsys, tmp_path):
    (tmp_path / "my map_2").mkdir()
    found = [
        {
            "code": f"c{k}",
            "sentence": "S.",
            "advice": edit_command("--flip", "a b"),
            "groups": ["A"],
        }
        for k in range(7)
    ]
    end_with_findings(found, tmp_path / "my map", refined=True, strict=False)
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "This map can be used with care: A is in doubt."
    assert (
        lines[2] == f"  `fastmap edit '{tmp_path}/my map' --out '{tmp_path}/my map_3' --flip 'a b'`"
    )
    assert lines[11:] == ["The report and summary.json have 2 more: c5, c6."]


def test_the_terminal_says_whose_a_group_is(capsys):
    groups = [
        {"group": "LG1", "markers": 9, "length_cm": 80.0, "length_p1_cm": None, "parent": "P2"},
        {"group": "LG2", "markers": 8, "length_cm": 70.0, "length_p1_cm": 60.0, "parent": ""},
    ]
    show_map(small_map().summary | {"groups": groups}, 0, "out")
    assert capsys.readouterr().out.splitlines()[2:5] == [
        "group    markers        cM  only parent",
        "LG1            9      80.0  P2",
        "LG2            8      70.0",
    ]

"""`fastmap bootstrap`, and what `build` and `plot` make of its folder."""

import json
import shutil
import socket
import sys

import pytest
from click.testing import CliRunner

import fastmap
from fastmap.cli.app import app
from resampling.small_runs import contents, run_command, small_cross

SHOWN = "Of 4 replicates"


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def report(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return small_cross().save(tmp_path_factory.mktemp("cross"))


@pytest.fixture(scope="module")
def first_run(file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    done = run_command("bootstrap", file, "--out", folder, "--replicates", 4, "--threads", 2)
    assert done.returncode == 0, done.stderr
    return folder, done


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "map")


def test_it_writes_the_map_its_certainty_and_a_report_of_both(first_run, folder):
    assert first_run[1].stdout.startswith("4 replicates. The map has 2 groups.")
    assert "Traceback" not in first_run[1].stderr
    files = contents(folder / "bootstrap")
    assert set(files) == {
        "edges.csv",
        "markers.csv",
        "summary.json",
        ".fastmap-summary.json",
        "certainty.png",
    }
    assert files["certainty.png"].startswith(b"\x89PNG")
    assert SHOWN in report(folder)
    invoke("plot", folder, "--figure", "certainty", "--format", "pdf")
    assert (folder / "figures" / "certainty.pdf").read_bytes().startswith(b"%PDF")
    fastmap.bootstrap(fastmap.load(folder), replicates=4, threads=1, out=folder / "again")
    again = contents(folder / "again" / "bootstrap")
    assert all(again[name] == files[name] for name in ("edges.csv", "markers.csv"))


def test_more_replicates_add_to_those_saved_and_a_fuller_map_is_kept(file, folder):
    invoke("build", file, "--out", folder, "--impute", "--map-function", "kosambi")
    assert SHOWN in report(folder)
    before = contents(folder)
    done = invoke("bootstrap", file, "--out", folder, "--replicates", 5, "--threads", 1, "--json")
    summary = json.loads(done.stdout)
    assert (summary["format_version"], summary["replicates"], summary["resumed"]) == (1, 5, 4)
    assert "Of 5 replicates" in report(folder)
    assert all(contents(folder)[name] == before[name] for name in ("map.csv", "imputed.csv"))


def test_a_refusal_leaves_the_map_alone(file, folder):
    before = contents(folder)
    with pytest.raises(fastmap.OutputError, match="seed was 0, and is now 3"):
        invoke("bootstrap", file, "--out", folder, "--seed", 3)
    assert contents(folder) == before


def test_a_build_shows_only_its_own_bootstrap(file, folder, tmp_path):
    def note(*arguments):
        said = invoke("build", *arguments, "--out", folder).output
        assert SHOWN not in report(folder)
        return said

    assert "run on other genotypes" in note(small_cross(2).save(tmp_path / "other"))
    assert "groups was None, and is now 2" in note(file, "--groups", 2)
    (folder / "bootstrap" / "edges.csv").write_text("marker_1\n")
    assert "edges.csv has no column" in note(file)


def test_a_scheduler_that_does_not_answer_is_named(file, tmp_path):
    pytest.importorskip("distributed")
    import dask

    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(fastmap.SettingsError, match=f"cannot reach a Dask .* {address}"):
            invoke("bootstrap", file, "--out", tmp_path, "--scheduler", address)


def test_a_scheduler_without_dask_says_what_to_install(file, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "fastmap.resampling.cluster", raising=False)
    with pytest.raises(fastmap.SettingsError, match="pip install distributed"):
        invoke("bootstrap", file, "--out", tmp_path, "--scheduler", "unused")

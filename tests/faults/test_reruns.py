"""A run into a used folder replaces fastmap's own files, but no input and nothing of the user's."""

import shutil

import numpy as np
import pytest
from click.testing import CliRunner

import fastmap
from fastmap.cli.app import app
from fastmap.results.saving import save
from faults.test_command import refusal
from resampling.small_runs import contents, small_cross, small_map
from results.made_maps import made_map, unrefined

RECORD = ".fastmap-summary.json"


def run(*words):
    assert CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).exit_code == 0


def saved_with_report(folder):
    save(made_map(), folder, extra_files={"report.html": lambda path: path.write_text("report")})
    return sorted(contents(folder).keys() - {RECORD})


@pytest.mark.parametrize("seed", range(20))
def test_any_files_may_be_removed_and_any_edit_is_kept(tmp_path, seed):
    random, out = np.random.default_rng(seed), tmp_path / "out"
    names = saved_with_report(out)
    edited = random.choice([name for name in names if name != "result.npz"])
    for name in names:
        if name != edited and random.random() < (0.8 if name == "summary.json" else 0.3):
            (out / name).unlink()
    (out / edited).write_bytes((out / edited).read_bytes() + b"\n")
    before, result = contents(out), unrefined(made_map(seed=1))
    with pytest.raises(fastmap.OutputError, match=f"out, {edited} was edited"):
        result.save(out)
    assert contents(out) == before
    (out / edited).unlink()
    result.save(out)
    result.save(tmp_path / "fresh")
    assert contents(out).keys() == contents(tmp_path / "fresh").keys()
    assert fastmap.load(out).summary["seed"] == 1


@pytest.mark.parametrize("name", ["summary.json", "report.html", "result.npz", "imputed.csv"])
def test_the_users_file_in_place_of_a_removed_one_is_kept(tmp_path, name):
    for old in saved_with_report(tmp_path):
        (tmp_path / old).unlink()
    (tmp_path / name).write_text("mine")
    assert name in refusal("build", "calls.csv", "--out", tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def test_a_report_made_afresh_is_no_edit(tmp_path):
    saved_with_report(tmp_path)
    fastmap.write_report(small_map(), tmp_path / "report.html")
    (tmp_path / "summary.json").unlink()
    made_map().save(tmp_path)
    assert not (tmp_path / "report.html").exists()


def test_a_result_copied_over_another_without_its_hidden_file_is_replaced(tmp_path):
    made_map(seed=1).save(tmp_path / "a")
    made_map(seed=2).save(tmp_path / "b")
    ignore = shutil.ignore_patterns(".*")
    shutil.copytree(tmp_path / "a", tmp_path / "b", ignore=ignore, dirs_exist_ok=True)
    made_map(seed=3).save(tmp_path / "b")
    assert fastmap.load(tmp_path / "b").summary["seed"] == 3


def test_the_commands_run_again_without_their_declared_outputs(tmp_path):
    cross, out = tmp_path / "cross", tmp_path / "out"
    calls, small = cross / "genotypes.csv", ["--population", "dh", "--markers", 40]
    steps = [
        (["simulate", "--out", cross, "--chromosomes", 2, *small], [calls, cross / "about.json"]),
        (["build", calls, "--out", out], [out / "map.csv", out / "summary.json"]),
        (["export", out, "--to", "rqtl"], [out / "export/rqtl.csv"]),
        (
            ["bootstrap", calls, "--out", out, "--replicates", 2, "--threads", 1],
            [out / "summary.json", out / "bootstrap/summary.json", out / "bootstrap/markers.csv"],
        ),
    ]
    for words, outputs in steps:
        run(*words)
        for path in outputs:
            path.unlink()
        run(*words)
        assert all(path.is_file() for path in outputs)


@pytest.mark.parametrize(
    ("argument", "path"), [("data", "out/imputed.csv"), ("order", "out"), ("reference", "out")]
)
def test_saving_a_map_does_not_replace_its_input(tmp_path, monkeypatch, argument, path):
    small_map(impute=True).save(tmp_path / "out")
    before = contents(tmp_path / "out")
    monkeypatch.chdir(tmp_path)
    result = fastmap.build_map(**{"data": small_cross().genotypes, argument: path})
    monkeypatch.chdir("out")
    with pytest.raises(fastmap.OutputError, match=r"(imputed|map).csv is an input of this run"):
        result.save(".")
    assert contents(tmp_path / "out") == before
    result.save(tmp_path / "other")
    assert fastmap.load(tmp_path / "other").genotypes.files == ()


@pytest.mark.parametrize(
    ("command", "option"),
    [("build", "--order"), ("build", "--reference"), ("bootstrap", "--reference")],
)
def test_a_command_does_not_replace_the_folder_that_it_follows(tmp_path, command, option):
    made_map().save(tmp_path)
    message = refusal(command, "calls.csv", option, tmp_path, "--out", tmp_path)
    assert message.startswith(f"{tmp_path / 'map.csv'} is an input of this run")


def test_the_word_input_is_not_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made_map().save("input")
    with pytest.raises(fastmap.InputError, match=r"absent\.csv"):
        run("build", "absent.csv", "--reference", "input", "--out", "input")


def test_a_bootstrap_does_not_replace_the_table_that_it_follows(tmp_path):
    fastmap.bootstrap(small_map(), replicates=1, out=tmp_path, threads=1)
    table = tmp_path / "bootstrap/markers.csv"
    message = refusal("bootstrap", "calls.csv", "--reference", table, "--out", tmp_path)
    assert message.startswith(f"{table} is an input of this run")


def test_a_comparison_is_not_drawn_over_a_map(tmp_path):
    (table := tmp_path / "map.csv").write_text("marker,group,cM\na,1,0\nb,1,5\n")
    (tmp_path / "plot.svg").symlink_to(table)
    assert "is an input" in refusal("compare", table, table, "--plot", tmp_path / "plot.svg")

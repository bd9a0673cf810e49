"""The command keeps the user's files, and ends with one line when it cannot go on."""

import subprocess
import sys

import pytest
from click.testing import CliRunner

import fastmap
from fastmap.cli.app import app
from resampling.small_runs import COMMAND, contents, small_cross, started
from results.made_maps import made_map

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and limits")

WHILE_IMPORTING = """
import os, signal, sys, time

def interrupt():
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(60)

def disguised():
    try:
        interrupt()
    except KeyboardInterrupt:
        pass
    raise ImportError("the C extension could not be loaded")

def in_a_finaliser():
    type("Finalised", (), {{"__del__": lambda self: interrupt()}})()
    time.sleep(60)

def no_room():
    raise OSError("could not load the library") from OSError("failed to map segment")

def broken():
    raise ImportError("undefined symbol")

class Finder:
    def find_spec(self, name, *_):
        if name == "{module}":
            {event}()

sys.meta_path.insert(0, Finder())
from fastmap.cli import main
main()
"""


def refusal(*words):
    with pytest.raises(fastmap.OutputError) as caught:
        CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return str(caught.value)


@pytest.fixture
def out(tmp_path):
    made_map().save(tmp_path / "out")
    return tmp_path / "out"


@pytest.mark.parametrize("command", ["build", "bootstrap"])
def test_a_run_does_not_replace_its_input(out, tmp_path, command):
    before = contents(out)
    (tmp_path / "link").symlink_to(out / "phase.csv")
    for file in (out / "phase.csv", out / ".." / "out" / "phase.csv", tmp_path / "link"):
        assert refusal(command, file, "--out", out).startswith(f"{file} is an input of this run")
    assert contents(out) == before


def test_a_build_does_not_replace_the_order_that_it_was_given(out):
    message = refusal("build", "calls.csv", "--order", out / "map.csv", "--out", out)
    assert "map.csv is an input of this run" in message


@pytest.mark.parametrize("command", ["build", "bootstrap"])
def test_a_run_does_not_replace_its_pedigree(out, command):
    message = refusal(command, "calls.csv", "--pedigree", out / "individuals.csv", "--out", out)
    assert "individuals.csv is an input of this run" in message


def test_edited_tables_are_not_replaced_until_they_are_moved(out, tmp_path):
    for name in ("map.csv", "individuals.csv"):
        (out / name).write_text("my notes")
    before = contents(out)
    assert "map.csv and individuals.csv were edited" in refusal("build", "x.csv", "--out", out)
    with pytest.raises(fastmap.OutputError, match="were edited"):
        made_map().save(out)
    assert contents(out) == before
    for name in ("map.csv", "individuals.csv"):
        (out / name).rename(tmp_path / name)
    (out / "result.npz").write_text("damaged, which is no edit")
    made_map().save(out)
    assert fastmap.load(out).summary["format_version"] == 3


def test_an_edited_simulation_is_not_replaced(tmp_path):
    (path := small_cross().save(tmp_path)).write_text("my own errors")
    with pytest.raises(fastmap.OutputError, match="was edited"):
        small_cross().save(tmp_path)
    assert path.read_text() == "my own errors"


def ending(module, event):
    script = WHILE_IMPORTING.format(module=module, event=event)
    with started(sys.executable, "-c", script, "inspect", "calls.csv") as process:
        errors = process.communicate()[1]
    return process.returncode, errors


@posix
@pytest.mark.parametrize("module", ["click", "numpy"])
@pytest.mark.parametrize("event", ["interrupt", "disguised", "in_a_finaliser"])
def test_ctrl_c_during_the_imports(module, event):
    assert ending(module, event) == (130, "error: interrupted\n")


@posix
def test_a_library_that_finds_no_room_is_told_from_a_broken_one():
    assert ending("numpy", "no_room") == (1, "error: there is not enough memory for this run\n")
    assert ending("numpy", "broken")[1].endswith("ImportError: undefined symbol\n")


@pytest.mark.skipif(sys.platform != "linux", reason="needs limits that are enforced")
@pytest.mark.parametrize(("flag", "megabytes"), [("-v", 350), ("-d", 200)])
def test_too_tight_a_limit_on_memory(flag, megabytes):
    limited = ["sh", "-c", f'ulimit {flag} {megabytes << 10} && exec "$@"', "sh", *COMMAND]
    done = subprocess.run([*limited, "inspect", "calls.csv"], capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and f"(ulimit {flag}) is {megabytes} MB" in line


def test_one_penalty_needs_no_list():
    genotypes = small_cross().genotypes
    result = fastmap.build_map(genotypes, penalties=0.3, refine=False, threads=1)
    assert list(result.summary["settings"]["penalties"]) == [0.3]
    with pytest.raises(fastmap.SettingsError, match="penalties must be"):
        fastmap.build_map(genotypes, penalties="high")

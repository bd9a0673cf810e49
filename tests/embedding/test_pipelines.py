"""The command as a step in a pipeline: start-up, exit codes, JSON and Ctrl-C."""

import gc
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import numpy as np
import pytest

import fastmap
from fastmap.cli import main
from fastmap.runtime import Runtime
from resampling.small_runs import (
    COMMAND,
    contents,
    run_command,
    small_cross,
    small_map,
    started,
    wait_until,
)

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")

ANNOUNCING_STAGES = """
import logging, sys
from fastmap.cli import main
logging.getLogger("fastmap").setLevel(logging.DEBUG)
logging.getLogger("fastmap").addHandler(logging.StreamHandler(sys.stdout))
main()
"""
STUCK_IN_A_THREAD = """
import time
from fastmap.cli import main
from fastmap.cli.app import app
from fastmap.runtime import Runtime

def task(seconds):
    time.sleep(seconds) if seconds else print("stuck", flush=True)

@app.command()
def stuck():
    Runtime(2).map(task, [60, 0])

main()
"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return small_cross().save(tmp_path_factory.mktemp("cross"))


def interrupt(process):
    """Press Ctrl-C."""
    os.killpg(process.pid, signal.SIGINT)
    _, errors = process.communicate(timeout=2)
    assert process.returncode == 130
    said = [line for line in errors.splitlines() if not line.startswith("Compiling")]
    assert said == ["error: interrupted"]


@pytest.mark.parametrize(
    "words",
    [["-c", "import fastmap"], ["-m", "fastmap", "--help"], ["-m", "fastmap", "build", "--help"]],
    ids=" ".join,
)
def test_starting_loads_nothing_heavy(words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *words], capture_output=True, text=True, check=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "fastmap" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "matplotlib", "distributed"}


def test_json_is_all_that_goes_to_standard_output(file, tmp_path):
    done = run_command("build", file, "--out", tmp_path, "--json", "--groups", 30, "--no-refine")
    assert done.returncode == 0
    summary = json.loads(done.stdout, parse_constant=pytest.fail)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert summary["placed"] == 40
    assert f"warning: {summary['warnings'][0]}" in done.stderr


@pytest.mark.parametrize(
    ("code", "words", "message"),
    [
        (2, "{file} --out map --no-such-option", "No such option"),
        (2, "{file} --out map --method guess", "error: method must be one of"),
        (3, "absent.csv --out map", "absent.csv"),
        (4, "noise.csv --out map --population dh", "error: no linkage found"),
        (5, "{file} --out noise.csv/map", "error: cannot write to"),
    ],
)
@pytest.mark.parametrize("command", ["build", "bootstrap"])
def test_exit_codes(file, tmp_path, monkeypatch, capsys, command, code, words, message):
    noise = 2 * np.random.default_rng(0).integers(2, size=(30, 80))
    lines = [",".join(["marker", *(f"line{column}" for column in range(80))])]
    lines += [",".join([f"snp{row}", *map(str, calls)]) for row, calls in enumerate(noise)]
    (tmp_path / "noise.csv").write_text("\n".join(lines))
    monkeypatch.chdir(tmp_path)
    arguments = [word.format(file=file) for word in words.split()]
    monkeypatch.setattr(sys, "argv", ["fastmap", command, *arguments, "--json"])
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    for name in ("set_threshold", "freeze"):
        monkeypatch.setattr(gc, name, lambda *_: None)
    with pytest.raises(SystemExit) as ended:
        main()
    out, errors = capsys.readouterr()
    assert (ended.value.code, out) == (code, "")
    assert message in errors
    assert not (tmp_path / "map").exists()


@posix
def test_ctrl_c_stops_a_build_and_leaves_the_earlier_result(tmp_path):
    cross = fastmap.simulate(ploidy=6, markers=900, chromosomes=3, individuals=400)
    warm = fastmap.simulate(ploidy=6, markers=30, chromosomes=1, individuals=60, length_cm=20)
    fastmap.build_map(warm.genotypes).save(tmp_path / "map")
    before = contents(tmp_path / "map")
    words = ["build", cross.save(tmp_path / "cross"), "--out", tmp_path / "map", "--threads", 2]
    with started(sys.executable, "-c", ANNOUNCING_STAGES, *words) as process:
        assert "stage: order\n" in iter(process.stdout.readline, "")
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.5)
        interrupt(process)
    assert contents(tmp_path / "map") == before
    assert len(list((tmp_path / "map").iterdir())) == len(before)


@posix
def test_ctrl_c_does_not_wait_for_a_thread_that_cannot_stop():
    """As is one that compiles a kernel."""
    with started(sys.executable, "-c", STUCK_IN_A_THREAD, "stuck") as process:
        assert process.stdout.readline() == "stuck\n"
        interrupt(process)


@posix
@pytest.mark.parametrize("ending", [interrupt, subprocess.Popen.kill])
def test_a_stopped_bootstrap_keeps_its_replicates_and_leaves_no_worker(file, tmp_path, ending):
    psutil = pytest.importorskip("psutil")
    small_map().save(tmp_path)
    before, saved = contents(tmp_path), tmp_path / "bootstrap" / "replicates" / "1.npz"
    words = ["bootstrap", file, "--out", tmp_path, "--replicates", 5000, "--threads", 2]
    with started(*COMMAND, *words, "--no-refine") as process:
        wait_until(saved.exists, process)
        workers = psutil.Process(process.pid).children()  # with loky's trackers of resources
        assert sum("--process-name" in worker.cmdline() for worker in workers) == 2
        ending(process)
    for worker in workers:
        with suppress(psutil.NoSuchProcess):
            while worker.status() != psutil.STATUS_ZOMBIE:
                assert time.time() < worker.create_time() + 120
                time.sleep(0.02)
    assert contents(tmp_path) == before and saved.exists()


@pytest.mark.parametrize("threads", [1, 2])
def test_items_made_ahead_come_in_order_and_so_does_an_error(threads):
    def items():
        yield from (None, threading.get_ident(), 3)
        raise KeyError

    ahead = Runtime(threads).ahead(items())
    assert next(ahead) is None
    assert (next(ahead) == threading.get_ident()) == (threads == 1)
    assert next(ahead) == 3
    with pytest.raises(KeyError):
        next(ahead)

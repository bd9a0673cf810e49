"""A cluster that goes away, or a setting meant for another program, shows no internals."""

import os
import signal
import subprocess
import sys

import pytest

import fastmap
from faults.test_command import posix
from resampling.small_runs import COMMAND, small_cross, small_map, started

SCHEDULER = """
import asyncio
from distributed import Scheduler

async def main():
    async with Scheduler(
        host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0"
    ) as scheduler:
        print(scheduler.address, flush=True)
        while not scheduler.tasks:
            await asyncio.sleep(0.02)
        print("tasks are waiting", flush=True)
        await scheduler.finished()

asyncio.run(main())
"""


@posix
@pytest.mark.parametrize("command", ["build", "bootstrap"])
@pytest.mark.parametrize("waiting", [False, True])
def test_a_lost_scheduler_is_one_line(tmp_path, monkeypatch, command, waiting):
    pytest.importorskip("distributed")
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "3s")
    words = [command, small_cross().save(tmp_path / "cross"), "--out", tmp_path / "out"]
    with started(sys.executable, "-c", SCHEDULER) as scheduler:
        address = scheduler.stdout.readline().strip()
        with started(*COMMAND, *words, "--threads", 1, "--scheduler", address) as run:
            assert "has no workers yet" in run.stderr.readline()
            if waiting:
                assert scheduler.stdout.readline() == "tasks are waiting\n"
            scheduler.send_signal(signal.SIGKILL)
            errors = run.communicate(timeout=120)[1].splitlines()
    (line,) = [line for line in errors if not line.startswith("Compiling")]
    assert line.startswith("error: the connection to the Dask scheduler was lost")
    assert run.returncode == 1 and not (tmp_path / "out" / "map.csv").exists()


def without_jit(*words):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    return subprocess.run(list(map(str, words)), env=environment, capture_output=True, text=True)


def test_the_command_compiles_whatever_numba_is_told(tmp_path):
    done = without_jit(*COMMAND, "build", small_cross().save(tmp_path), "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert fastmap.compare(tmp_path / "out", small_map()).summary["tau"] == pytest.approx(1)


def test_python_is_told_to_let_numba_compile():
    script = "import fastmap; fastmap.build_map(fastmap.simulate(markers=30).genotypes)"
    assert "unset NUMBA_DISABLE_JIT" in without_jit(sys.executable, "-c", script).stderr

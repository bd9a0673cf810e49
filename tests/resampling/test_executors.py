"""The same result wherever replicates run. The Dask cluster is a real one, on loopback."""

import multiprocessing
import os
import pickle
import signal
import sys
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from loky.backend.process import LokyProcess

import fastmap
from fastmap.resampling import workers
from fastmap.resampling.replicate import Job
from resampling.small_runs import (
    assert_same_certainty,
    assert_same_table,
    contents,
    run_command,
    small_cross,
    small_map,
)

REPLICATES = 5


@cache
def serial():
    return fastmap.bootstrap(small_map(), replicates=REPLICATES, threads=1)


def assert_as_serial(**options):
    certainty = fastmap.bootstrap(small_map(), replicates=REPLICATES, **options)
    assert_same_certainty(certainty, serial())


def assert_builds_as_serial(executor):
    result = fastmap.build_map(small_cross().genotypes, executor=executor)
    assert_same_table(result.markers, small_map().markers)
    assert_same_table(result.phase, small_map().phase)


class Wire(Executor):
    """Runs each task from its pickle, and notes the pickle's size."""

    def __init__(self):
        self.sizes = []

    def submit(self, function, *arguments):
        message = pickle.dumps((function, arguments))
        self.sizes.append(len(message))
        function, arguments = pickle.loads(message)
        future = Future()
        future.set_result(function(*arguments))
        return future


def test_threads():
    assert_as_serial(threads=3)
    with ThreadPoolExecutor(2) as pool:
        assert_as_serial(executor=pool)


def test_a_process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_as_serial(executor=pool)
        assert_builds_as_serial(pool)


def test_a_worker_reads_the_genotypes_once_and_no_task_carries_them(monkeypatch):
    read, read_bytes = [], Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read.append(path) or read_bytes(path))
    wire = Wire()
    fastmap.bootstrap(small_map(refine=False), replicates=5, executor=wire)
    (path,) = [path for path in read if path.suffix == ".pickle"]
    assert len(wire.sizes) == 5 and max(wire.sizes) < small_cross().genotypes.dosages.size / 4
    assert not path.parent.exists()


def test_a_worker_that_cannot_see_our_files_is_sent_the_genotypes(monkeypatch):
    def missing(path):
        raise FileNotFoundError(path)

    result = small_map(refine=False)
    expected = fastmap.bootstrap(result, replicates=3)
    monkeypatch.setattr(Path, "read_bytes", missing)
    assert_same_certainty(fastmap.bootstrap(result, replicates=3, executor=Wire()), expected)


@pytest.fixture
def local(monkeypatch):
    """The local processes that were started, for however few replicates."""
    started, start = [], LokyProcess.start
    serial()
    monkeypatch.setattr(LokyProcess, "start", lambda new: started.append(new) or start(new))
    monkeypatch.setattr(workers, "_FEWEST_REPLICATES", 0)
    return started


def test_local_processes(local):
    assert_as_serial(threads=2)
    assert [psutil.pid_exists(process.pid) for process in local] == [False, False]


def test_a_lost_local_process_is_one_clear_error(local):
    def kill(stage, done, total):
        if done == 1 < total:
            os.kill(local[0].pid, signal.SIGKILL)

    with pytest.raises(fastmap.FastmapError, match=r"workers stopped.*memory runs out$"):
        fastmap.bootstrap(small_map(refine=False), replicates=500, threads=2, progress=kill)
    assert not any(psutil.pid_exists(process.pid) for process in local)


def test_giving_up_ends_the_local_processes_in_silence(local, capfd, caplog):
    def give_up(stage, done, total):
        if done == 1 < total:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        fastmap.bootstrap(small_map(refine=False), replicates=500, threads=2, progress=give_up)
    assert [psutil.pid_exists(process.pid) for process in local] == [False, False]
    assert (capfd.readouterr(), caplog.messages) == (("", ""), [])


def test_an_error_in_a_local_process_is_raised_here(local):
    result = small_map(refine=False)
    summary = result.summary | {"settings": result.summary["settings"] | {"pick": 999}}
    with pytest.raises(fastmap.SettingsError, match=r"^replicate [12]: .*pick"):
        fastmap.bootstrap(replace(result, summary=summary), replicates=2, threads=2)


def test_short_runs_large_crosses_and_embedded_pythons_get_no_processes(monkeypatch):
    genotypes = small_cross().genotypes
    huge = np.broadcast_to(np.int8(0), (10**6, 200))
    small, large = (
        Job(SimpleNamespace(genotypes=g), None)
        for g in (genotypes, replace(genotypes, dosages=huge))
    )
    assert workers.worth_processes(small, 100)
    assert not workers.worth_processes(small, 2) and not workers.worth_processes(large, 100)
    with monkeypatch.context() as patch:
        patch.setattr(multiprocessing.current_process(), "daemon", True)
        assert not workers.worth_processes(small, 100)
    monkeypatch.setattr(sys, "executable", "/opt/host/rsession")
    assert not workers.worth_processes(small, 100)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_dask_worker_killed_midway_changes_nothing(client, monkeypatch):
    expected, pickled, seen = serial(), [], []
    monkeypatch.setattr(
        Job, "__getstate__", lambda job: pickled.append(job) or vars(job), raising=False
    )
    before = set(client.run(os.getpid).values())

    def kill(stage, done, total):
        seen.append(done)
        if done == 1 < total:
            os.kill(min(before), signal.SIGKILL)

    certainty = fastmap.bootstrap(
        small_map(), replicates=REPLICATES, executor=client.get_executor(), progress=kill
    )
    assert_same_certainty(certainty, expected)
    assert len(pickled) == 1 and set(seen) == set(range(REPLICATES + 1))
    client.wait_for_workers(2)
    assert set(client.run(os.getpid).values()) & before == {max(before)}
    plugins = client.run(lambda dask_worker: " ".join(dask_worker.plugins))
    assert "fastmap" not in " ".join(plugins.values())


def test_a_build_on_dask_outlives_a_worker(client):
    client.wait_for_workers(2)
    alive = list(client.run(os.getpid).values())

    def kill(stage, done, total):
        if stage == "order" and done == 1 < total:
            os.kill(alive.pop(), signal.SIGKILL)

    result = fastmap.build_map(
        small_cross().genotypes, executor=client.get_executor(), progress=kill
    )
    assert len(alive) == 1
    assert_same_table(result.markers, small_map().markers)
    assert_same_table(result.phase, small_map().phase)


def test_the_build_command_gives_the_same_files_on_dask(client, tmp_path):
    file = small_cross().save(tmp_path / "cross")
    fastmap.build_map(file).save(tmp_path / "here")
    done = run_command(
        "build", file, "--out", tmp_path / "there", "--scheduler", client.scheduler.address
    )
    assert done.returncode == 0, done.stderr
    here, there = (contents(tmp_path / name) for name in ("here", "there"))
    assert all(here[name] == there[name] for name in ("map.csv", "phase.csv", "groups.csv"))


def test_the_command_gives_the_same_files_on_dask(client, tmp_path):
    file = small_cross().save(tmp_path / "cross")
    fastmap.bootstrap(fastmap.build_map(file, refine=False), replicates=3, out=tmp_path / "here")
    options = ["--replicates", 3, "--no-refine", "--scheduler", client.scheduler.address]
    done = run_command("bootstrap", file, "--out", tmp_path / "there", *options)
    assert done.returncode == 0, done.stderr
    here, there = (contents(tmp_path / name / "bootstrap") for name in ("here", "there"))
    assert all(here[name] == there[name] for name in ("edges.csv", "markers.csv"))

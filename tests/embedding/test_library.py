"""fastmap as a guest in another program."""

import copy
import dataclasses
import json
import logging
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import fastmap
import fastmap_kernels
from fastmap.runtime import single_threaded_blas
from resampling.small_runs import assert_same_table, small_cross, small_map

# Third-party packages are imported first: what their own imports do is not fastmap's doing.
HOST = """
import gc, json, logging, os, random, signal, sys, threading, warnings
import igraph, matplotlib, matplotlib.figure, numba, numpy, pandas, sklearn.covariance
import scipy.linalg, scipy.sparse.linalg, scipy.special, threadpoolctl

def state():
    return {name: repr(value) for name, value in {
        "random": random.getstate(),
        "numpy random": [numpy.ravel(part).tolist() for part in numpy.random.get_state()],
        "numpy errors": numpy.geterr(),
        "print options": numpy.get_printoptions(),
        "blas": sorted((p["filepath"], p["num_threads"]) for p in threadpoolctl.threadpool_info()),
        "numba threads": numba.config.NUMBA_NUM_THREADS,
        "numba layer": (numba.config.THREADING_LAYER, numba.np.ufunc.parallel._is_initialized),
        "warning filters": warnings.filters,
        "matplotlib": dict(dict.items(matplotlib.rcParams)),
        "pyplot": "matplotlib.pyplot" in sys.modules,
        "environment": dict(os.environ),
        "folder": os.getcwd(),
        "logging": (logging.root.level, logging.root.handlers, logging.getLogger("fastmap").level),
        "interrupt": signal.getsignal(signal.SIGINT),
        "collector": (gc.isenabled(), gc.get_threshold()),
        "threads": threading.enumerate(),
    }.items()}

before = state()
import fastmap
cross = fastmap.simulate(population="dh", markers=40, chromosomes=2, individuals=70)
result = fastmap.build_map(cross.save("cross"), groups=30, threads=2, impute=True)
assert result.summary["warnings"]
result.save("map")
fastmap.write_report(fastmap.load("map"), "report.html")
fastmap.compare(result, cross)
fastmap.bootstrap(result, replicates=8, threads=2, out="map")
fastmap.GraphicalLasso().fit(cross.genotypes.dosages.T.astype(float))
with open("states.json", "w") as file:
    json.dump([before, state()], file)
"""


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def usual_blas():
    """The thread counts outside fastmap. A limit set here would bar other threads from theirs."""
    small_map()
    return blas_threads()


@contextmanager
def another_thread_inside():
    inside, leave = threading.Event(), threading.Event()

    def stay():
        with single_threaded_blas:
            inside.set()
            leave.wait()

    with ThreadPoolExecutor(1) as pool:
        stayed = pool.submit(stay)
        inside.wait()
        try:
            yield
        finally:
            leave.set()
        stayed.result()


def test_it_prints_nothing_and_changes_no_global_state(tmp_path):
    done = subprocess.run([sys.executable, "-c", HOST], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    before, after = json.loads((tmp_path / "states.json").read_text())
    assert after == before


def test_it_logs_its_stages_and_warnings(caplog):
    with caplog.at_level(logging.DEBUG, "fastmap"):
        result = fastmap.build_map(small_cross().genotypes, groups=30, refine=False)
    ours = [record for record in caplog.records if record.name.partition(".")[0] == "fastmap"]
    warned = [record.message for record in ours if record.levelno == logging.WARNING]
    assert warned == result.summary["warnings"] != []
    assert "stage: network" in caplog.messages


def test_progress_is_told_of_each_stage_on_the_callers_thread():
    calls = []

    def progress(stage, done, total):
        assert 0 <= done <= total and threading.current_thread() is threading.main_thread()
        calls.append((stage, done == total))

    result = fastmap.build_map(small_cross().genotypes, threads=2, progress=progress)
    assert dict(calls) == dict.fromkeys(result.summary["seconds"], True)
    assert {"screen", "network", "order"} < set(dict(calls))
    fastmap.bootstrap(result, replicates=2, threads=2, progress=progress)
    assert calls[-1] == ("bootstrap", True)


def test_an_error_in_the_callback_ends_the_run_and_restores_blas(usual_blas):
    def give_up(stage, done, total):
        if stage == "order" and done:
            raise TimeoutError

    threads = set(threading.enumerate())
    with pytest.raises(TimeoutError):
        fastmap.build_map(small_cross().genotypes, threads=2, progress=give_up)
    assert blas_threads() == usual_blas and set(threading.enumerate()) <= threads


def test_blas_is_limited_and_restored_whichever_thread_comes_first_or_leaves_last(usual_blas):
    with another_thread_inside():
        assert blas_threads() == {1}
    assert blas_threads() == usual_blas
    with ExitStack() as other:
        with single_threaded_blas:
            other.enter_context(another_thread_inside())
        assert blas_threads() == {1}
    assert blas_threads() == usual_blas


@pytest.mark.parametrize(
    "cross",
    [{"population": "f2", "coded_by_parent": False}, {"depth": 20}, {"alleles": 4}],
    ids=str,
)
def test_genotypes_are_left_as_they_were(cross):
    genotypes = fastmap.simulate(markers=40, chromosomes=1, individuals=80, **cross).genotypes
    before = copy.deepcopy(genotypes)
    result = fastmap.build_map(genotypes, impute=True)
    markers = copy.deepcopy(result.markers)
    fastmap.bootstrap(result, replicates=1)
    np.testing.assert_equal(dataclasses.asdict(genotypes), dataclasses.asdict(before))
    assert_same_table(result.markers, markers)


@pytest.mark.parametrize(("kind", "order"), [(np.int8, "C"), (np.int8, "F"), (float, "C")])
def test_a_read_only_array_will_do(kind, order):
    dosages = np.array(small_cross().genotypes.dosages, kind, order=order)
    dosages.flags.writeable = False
    result = fastmap.build_map(dosages, population="dh", refine=False)
    assert result.groups["markers"].tolist() == [20, 20]


def test_a_result_pickles():
    assert_same_table(pickle.loads(pickle.dumps(small_map())).markers, small_map().markers)


def test_several_threads_can_build_at_once(usual_blas):
    barrier = threading.Barrier(4)

    def build(seed):
        barrier.wait()
        return fastmap.build_map(small_cross().genotypes, seed=seed, threads=2)

    seeds = [0, 1, 0, 1]
    expected = [small_map(seed=seed) for seed in seeds]
    with ThreadPoolExecutor(4) as pool:
        for result, alone in zip(pool.map(build, seeds), expected, strict=True):
            assert_same_table(result.markers, alone.markers)
        assert blas_threads() == usual_blas


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can fork safely")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_it_works_after_fork_even_in_the_middle_of_a_call(usual_blas):
    expected = small_map(threads=2)

    def child():
        result = fastmap.build_map(small_cross().genotypes, threads=2)
        assert_same_table(result.markers, expected.markers)
        assert blas_threads() == usual_blas

    process = multiprocessing.get_context("fork").Process(target=child)
    with another_thread_inside():
        process.start()
    process.join(120)
    process.kill()
    assert process.exitcode == 0


def test_it_works_from_an_install_with_nowhere_to_cache(tmp_path):
    """Permissions do not stop root, so a plain file stands wherever a cache would be made."""
    install, blocked = tmp_path / "install", tmp_path / "file"
    blocked.touch()
    for package in (fastmap, fastmap_kernels):
        source, skip = Path(package.__file__).parent, shutil.ignore_patterns("__pycache__")
        shutil.copytree(source, install / source.name, ignore=skip)
    for marker in list(install.rglob("__init__.py")):
        marker.with_name("__pycache__").touch()
    places = ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "LOCALAPPDATA")
    environment = os.environ | dict.fromkeys(places, str(blocked / "below"))
    environment.pop("PYTHONPYCACHEPREFIX", None)
    script = f"""
import numpy, fastmap.pipeline, fastmap_kernels.panel as kernels
from fastmap.evidence.panel import unit_scores
assert fastmap.__file__.startswith({str(install)!r})
assert kernels.__file__.startswith({str(install)!r})
assert kernels.standardise.stats.cache_path is None
print(unit_scores(numpy.array([[0, 0, 2, 2]], "int8")).tolist())
"""
    before = set(tmp_path.rglob("*"))
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=install, env=environment, capture_output=True, text=True
    )
    assert (done.stderr, done.stdout) == ("", "[[-0.5, -0.5, 0.5, 0.5]]\n")
    assert set(tmp_path.rglob("*")) == before


def test_every_public_name_resolves_and_is_documented():
    for name in set(fastmap.__all__) - {"__version__"}:
        assert getattr(fastmap, name).__name__ == name and getattr(fastmap, name).__doc__
    assert dir(fastmap) == sorted(fastmap.__all__)
    assert not hasattr(fastmap, "no_such_name")
    assert Path(fastmap.__file__).with_name("py.typed").is_file()

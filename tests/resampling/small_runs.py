"""Small crosses and helpers for the tests that run the whole pipeline."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import cache

import numpy as np

import fastmap

COMMAND = [sys.executable, "-m", "fastmap"]


@cache
def small_cross(seed=1):
    return fastmap.simulate(
        population="dh", markers=40, chromosomes=2, individuals=70, error_rate=0.01, seed=seed
    )


@cache
def small_map(**options):
    return fastmap.build_map(small_cross().genotypes, **options)


def assert_same_table(first, second):
    assert list(first) == list(second)
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def assert_same_certainty(first, second):
    assert (first.replicates, first.group_counts) == (second.replicates, second.group_counts)
    assert_same_table(first.edges, second.edges)
    assert_same_table(first.markers, second.markers)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def run_command(*arguments):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True)


@contextmanager
def started(*words):
    """A process in a group of its own, as a shell starts it. The group ends with the block."""
    with subprocess.Popen(
        list(map(str, words)),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)

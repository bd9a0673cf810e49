"""Whatever happens to the cache, or to Numba's private classes, a kernel gives its answer."""

import importlib.util
import logging
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core import caching, compiler

import fastmap_kernels.jit
from fastmap_kernels import disk_cache, turns

KERNEL = """
@lean_helper
def twice(value):
    return 2 * value

@kernel
def total(values):
    return twice(values[0]) + 1234567
"""


def executed(path, **names):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    vars(module).update(names)
    spec.loader.exec_module(module)
    return module


@pytest.fixture
def cache(tmp_path, monkeypatch):
    # Else a NUMBA_ variable that an earlier test has set resets the folder at the next compilation.
    numba.config.reload_config()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def compiles(tmp_path, cache, monkeypatch):
    """Load the kernel as a new run does, check its answer, and say whether it was compiled."""
    (path := tmp_path / "small_kernel.py").write_text(KERNEL)

    def run(dtype=np.int64):
        jit = executed(type(path)(fastmap_kernels.jit.__file__))
        module = executed(path, kernel=jit.kernel, lean_helper=jit.lean_helper)
        monkeypatch.setitem(sys.modules, module.__name__, module)
        assert module.total(np.array([4], dtype)) == 1234575
        return not module.total.stats.cache_hits

    return run


def with_another_constant(content):
    """Still a sound pickle of sound machine code."""
    constant = (1234567).to_bytes(4, "little")
    assert constant in content
    return content.replace(constant, (7654321).to_bytes(4, "little"))


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-20],
        lambda content: content[:30] + bytes(len(content) - 30),
        lambda content: content[: len(content) // 2],
        with_another_constant,
    ],
)
def test_a_damaged_entry_is_a_miss_and_heals(compiles, cache, caplog, damage):
    assert compiles()
    (path,) = cache.rglob("*.kernel")
    path.write_bytes(damage(path.read_bytes()))
    caplog.clear()
    with caplog.at_level(logging.INFO, "fastmap.compile"):
        assert [compiles(), compiles()] == [True, False]
    assert caplog.messages == ["compiling total"]


def test_the_code_of_another_signature_is_not_run(compiles, cache):
    assert compiles(np.int64)
    (first,) = cache.rglob("*.kernel")
    assert compiles(np.float64)
    (second,) = set(cache.rglob("*.kernel")) - {first}
    second.write_bytes(first.read_bytes())
    assert [compiles(np.float64), compiles(np.float64)] == [True, False]


def test_only_a_change_to_the_source_itself_is_a_miss(compiles, cache, tmp_path):
    assert compiles()
    os.utime(tmp_path / "small_kernel.py", (0, 0))  # as an image's layers may
    disk_cache._source_digest.cache_clear()
    assert not compiles()
    (tmp_path / "small_kernel.py").write_text(KERNEL.replace("2 * value", "value + value"))
    disk_cache._source_digest.cache_clear()
    assert compiles() and len(list(cache.rglob("*.kernel"))) == 1


@pytest.mark.parametrize("gone", ["_rebuild", "_reduce"])
def test_without_numbas_private_methods_ours_is_not_used(compiles, cache, monkeypatch, gone):
    monkeypatch.delitem(sys.modules, "fastmap_kernels.disk_cache")
    monkeypatch.setattr(compiler, "CompileResult", WithoutOne(compiler.CompileResult, gone))
    jit = executed(Path(fastmap_kernels.jit.__file__))
    assert type(jit.kernel(executed)._cache) is caching.FunctionCache


class WithoutOne:
    def __init__(self, original, name):
        vars(self).update({key: getattr(original, key) for key in {"_rebuild", "_reduce"} - {name}})


def refuse_to_write(path, content):
    raise PermissionError(path)


def test_with_nowhere_to_write_nothing_is_cached(compiles, monkeypatch):
    monkeypatch.setattr(disk_cache, "_write", refuse_to_write)
    assert [compiles(), compiles()] == [True, True]


def test_a_read_only_install_is_read_and_the_users_folder_takes_the_rest(
    compiles, tmp_path, monkeypatch
):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(
        disk_cache, "AppDirs", lambda *_, **__: SimpleNamespace(user_cache_dir=tmp_path / "home")
    )
    assert compiles()
    installed, write = tmp_path / "__pycache__", disk_cache._write
    monkeypatch.setattr(
        disk_cache,
        "_write",
        lambda path, content: (refuse_to_write if path.parent == installed else write)(
            path, content
        ),
    )
    assert [compiles(), compiles(np.float64), compiles(np.float64)] == [False, True, False]
    assert [len(list(own.rglob("*.kernel"))) for own in (installed, tmp_path / "home")] == [1, 1]


@pytest.mark.parametrize("version", [(0, 61), (9, 0)])
def test_a_numba_that_we_do_not_know_compiles_in_its_own_way(compiles, monkeypatch, version):
    monkeypatch.delitem(sys.modules, "fastmap_kernels.linking", raising=False)
    monkeypatch.setattr(numba, "version_info", SimpleNamespace(short=version))
    assert "pipeline_class" not in executed(Path(fastmap_kernels.jit.__file__))._KERNEL
    assert [compiles(), compiles()] == [True, False]


def test_an_unofficial_option_that_is_gone_is_not_passed(compiles, monkeypatch):
    from numba.core import cpu

    monkeypatch.setattr(cpu, "CPUTargetOptions", object)
    assert fastmap_kernels.jit._savings(_nrt=False) == {}
    assert compiles()


def test_a_kernel_that_is_being_compiled_elsewhere_is_waited_for(compiles, cache):
    assert compiles()
    (path,) = cache.rglob("*.kernel")
    content, inside = path.read_bytes(), threading.Event()
    path.unlink()

    def elsewhere():
        with turns.turn_at(path):
            inside.set()
            time.sleep(0.3)
            path.write_bytes(content)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(elsewhere)
        inside.wait()
        assert not compiles()
    assert list(path.parent.iterdir()) == [path]


def test_a_suspended_process_is_not_waited_for_for_ever(compiles, cache, monkeypatch):
    assert compiles()
    (path,) = cache.rglob("*.kernel")
    path.unlink()
    monkeypatch.setattr(turns, "_PATIENCE_SECONDS", 0.1)
    with turns.turn_at(path):
        assert compiles()

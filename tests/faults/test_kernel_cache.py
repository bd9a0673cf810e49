"""Whatever happens to the cache, or to Numba's private classes, a kernel gives its answer."""

import importlib.util
import logging
import sys

import numba
import numpy as np
import pytest
from numba.core import caching

import fastmap_kernels.jit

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
    ("suffix", "damage"),
    [
        ("nbi", lambda content: b""),
        ("nbi", lambda content: content[:-20]),
        ("nbi", lambda content: content[:30] + bytes(len(content) - 30)),
        ("nbc", lambda content: b""),
        ("nbc", lambda content: content[: len(content) // 2]),
        ("nbc", with_another_constant),
    ],
)
def test_a_damaged_entry_is_a_miss_and_heals(compiles, cache, caplog, suffix, damage):
    assert compiles()
    (path,) = cache.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    caplog.clear()
    with caplog.at_level(logging.INFO, "fastmap.compile"):
        assert [compiles(), compiles()] == [True, False]
    assert caplog.messages == ["compiling total"]


def test_the_code_of_another_signature_is_not_run(compiles, cache):
    assert compiles(np.int64) and compiles(np.float64)
    first, second = sorted(cache.rglob("*.nbc"))
    second.write_bytes(first.read_bytes())
    assert [compiles(np.float64), compiles(np.float64)] == [True, False]


class Rebuilt(caching.FunctionCache):
    def __init__(self, function):
        self.its_files_have_another_name = True


@pytest.mark.parametrize("change", ["class gone", "attribute gone"])
def test_without_numbas_private_classes_the_plain_cache_is_used(compiles, monkeypatch, change):
    monkeypatch.delitem(sys.modules, "fastmap_kernels.disk_cache", raising=False)
    if change == "class gone":
        monkeypatch.delattr(caching, "FunctionCache")
    else:
        monkeypatch.setattr(caching, "FunctionCache", Rebuilt)
    try:
        assert [compiles(), compiles()] == [True, False]
    finally:
        sys.modules.pop("fastmap_kernels.disk_cache", None)


def test_if_numbas_files_are_handled_otherwise_nothing_is_cached(compiles, monkeypatch):
    for name in ("load", "save"):
        monkeypatch.setattr(caching.IndexDataCacheFile, name, lambda self, *, newly_needed: None)
    assert [compiles(), compiles()] == [True, True]


def test_with_nowhere_to_write_nothing_is_cached(compiles, monkeypatch):
    def refuse(self, function):
        raise RuntimeError("cannot cache function")

    monkeypatch.setattr(caching.Cache, "__init__", refuse)
    assert [compiles(), compiles()] == [True, True]


def test_an_unofficial_option_that_is_gone_is_not_passed(compiles, monkeypatch):
    from numba.core import cpu

    monkeypatch.setattr(cpu, "CPUTargetOptions", object)
    assert fastmap_kernels.jit._savings(_nrt=False) == {}
    assert compiles()

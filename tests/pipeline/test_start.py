"""Imports are most of a small run, so a build loads only what it uses."""

import subprocess
import sys

import fastmap

_BUILD = """
import atexit, sys
from fastmap.cli import main
atexit.register(lambda: print(*sys.modules))
main()
"""
UNUSED = {
    "chardet",
    "cyvcf2",
    "fastmap.formats.readers.vcf.reader",
    "fastmap.reference.guided",
    "fastmap.report",
    "matplotlib",
    "pandas",
    "scipy.special",
    "scipy.stats",
    "sklearn",
}


def test_a_table_is_mapped_without_the_slow_imports(tmp_path):
    cross = fastmap.simulate(population="f2", markers=60, chromosomes=2, seed=1)
    words = ["build", cross.save(tmp_path / "cross"), "--out", tmp_path / "map", "--no-report"]
    for _ in range(2):  # the first may compile, for which Numba imports more
        said = subprocess.check_output([sys.executable, "-c", _BUILD, *words], text=True)
    loaded = set(said.splitlines()[-1].split())
    assert "fastmap.pipeline" in loaded and not loaded & UNUSED

"""How fastmap's time and memory grow, and what starting, compiling and the report cost."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.crosses import NOISE, SIMULATED, Cross
from benchmarks.mappers import Fastmap
from benchmarks.runs import Journal, run


@dataclass(frozen=True)
class Row:
    """A simulated cross and a way to run it. Its time is set against that of row `base`."""

    title: str
    cross: dict[str, Any]
    base: str = ""
    one_thread: bool = False
    cold: bool = False
    report: bool = False


def _cross(population: str, markers: int, **settings: Any) -> dict[str, Any]:
    return {"population": population, "markers": markers, "chromosomes": 10, **NOISE} | settings


DH_100K = _cross("dh", 100_000)
TETRAPLOID = _cross("f1", 100_000, ploidy=4, chromosomes=12, error_rate=0.02)
HEXAPLOID = _cross("f1", 30_000, ploidy=6, chromosomes=15, individuals=300, error_rate=0.02)
ROWS = {
    "tiny": Row("F2, 100 x 60", SIMULATED["tiny"]),
    "compile": Row("F2, 100 x 60, first run ever", SIMULATED["tiny"], "tiny", cold=True),
    "dh-10k": Row("DH, 200 x 10,000", _cross("dh", 10_000)),
    "dh-100k": Row("DH, 200 x 100,000", DH_100K, "dh-10k"),
    "report": Row("DH, 200 x 100,000, with the report", DH_100K, "dh-100k", report=True),
    "dh-1m": Row("DH, 200 x 1,000,000", _cross("dh", 1_000_000), "dh-100k"),
    "f2-200": Row("F2, 200 x 10,000", _cross("f2", 10_000)),
    "f2-2000": Row("F2, 2,000 x 10,000", _cross("f2", 10_000, individuals=2000), "f2-200"),
    "tetraploid": Row("Tetraploid, 200 x 100,000", TETRAPLOID),
    "one-thread": Row("Tetraploid, 200 x 100,000, one thread", TETRAPLOID, "tetraploid", True),
    "hexaploid": Row("Hexaploid, 300 x 30,000", HEXAPLOID),
}


def measure_rows(names: Iterable[str], journal: Journal, *, threads: int, limit_s: float) -> None:
    for name in names:
        row = ROWS[name]
        mapper = Fastmap(options=()) if row.report else Fastmap()
        with tempfile.TemporaryDirectory(prefix="fastmap-cross-") as folder:
            cross = Cross.simulated(Path(folder), row.cross)
            used = 1 if row.one_thread else threads
            record = run(mapper, cross, threads=used, limit_s=limit_s, cold=row.cold)
        journal.add("scaling", name, "fastmap", record)

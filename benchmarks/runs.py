"""Run one mapper on one cross as a whole process, and keep the figures."""

from __future__ import annotations

import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.crosses import Cross
from benchmarks.mappers.base import RESULT, Mapper
from benchmarks.mappers.fastmap_command import Fastmap
from fastmap.comparison import compare
from fastmap.errors import InputError

Record = dict[str, Any]
"""The figures of one run. `status` is `OK`, or says why there is no map."""

OK = "ok"
FORMAT_VERSION = 1
METER = Path(__file__).with_name("meter.py")
COMPILING = "Compiling kernels"


def run(
    mapper: Mapper, cross: Cross, *, threads: int, limit_s: float, cold: bool = False
) -> Record:
    """Time and score a mapper. `cold` gives fastmap an empty cache of compiled kernels."""
    version = mapper.version()
    record: Record = {"version": version, "settings": mapper.settings, "threads": threads}
    if version is None:
        return record | {"status": "not installed"}
    if objection := mapper.objection(cross):
        return record | {"status": f"not applicable: {objection}"}
    with tempfile.TemporaryDirectory(prefix="fastmap-benchmark-") as folder:
        work = Path(folder)
        command = [str(part) for part in mapper.prepare(cross, work, threads)]
        environment = {"NUMBA_CACHE_DIR": str(work / "cache")} if cold else {}
        usage, log = measure(command, work, limit_s, environment)
        if isinstance(mapper, Fastmap) and not cold and COMPILING in log:
            usage, log = measure(command, work, limit_s, environment)
        if usage["exit_code"] is None:
            return record | {"status": f"timed out after {limit_s:g} s", "limit_s": limit_s}
        if usage["exit_code"]:
            ending = " ".join(log.split())[-200:]
            return record | {"status": f"failed with exit code {usage['exit_code']}", "log": ending}
        truth = mapper.truth(cross)
        try:
            scores = compare(work / RESULT, truth).summary
        except InputError as error:
            return record | {"status": "gave no map", "log": str(error)}
        if (report := work / RESULT / "report.html").exists():
            scores["report_mb"] = report.stat().st_size / 2**20
    if not mapper.gives_distances:
        del scores["length_cm"]
    return record | {"status": OK, "true_cm": cross.about.get("length_cm")} | usage | scores


def measure(
    command: list[str], work: Path, limit_s: float, environment: dict[str, str]
) -> tuple[Record, str]:
    """What the command used, and what it printed. `exit_code` is None if it ran out of time."""
    log = work / "log.txt"
    metered = [sys.executable, "-I", "-S", str(METER), str(limit_s), str(log), *command]
    figures = subprocess.check_output(metered, cwd=work, env=os.environ | environment)
    return json.loads(figures), log.read_text(errors="replace")


@dataclass(frozen=True)
class Journal:
    """`runs.jsonl`, which gains a line as each run ends."""

    folder: Path

    @property
    def path(self) -> Path:
        return self.folder / "runs.jsonl"

    def add(self, suite: str, case: str, mapper: str, record: Record, replicate: int = 0) -> None:
        key = {"suite": suite, "case": case, "mapper": mapper, "replicate": replicate}
        when = datetime.now(UTC).isoformat(timespec="seconds")
        stamp = {"format_version": FORMAT_VERSION, "machine": machine(), "time": when}
        self.folder.mkdir(parents=True, exist_ok=True)
        with self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(key | record | stamp) + "\n")
        outcome = "{wall_s:.1f} s, {groups} groups, tau {tau:.3f}"
        outcome = outcome.format(**record) if record["status"] == OK else record["status"]
        print(f"{case}, {mapper}: {outcome}", record.get("log", ""), flush=True)

    def latest(self, suite: str) -> list[Record]:
        """A suite's runs. One that was repeated counts as it last came out."""
        if not self.path.exists():
            raise InputError(f"{self.path} does not exist: nothing has been run yet")
        runs = map(json.loads, self.path.read_text(encoding="utf-8").splitlines())
        by_key = {(r["case"], r["mapper"], r["replicate"]): r for r in runs if r["suite"] == suite}
        return list(by_key.values())


@cache
def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory_gb = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{memory_gb:.0f} GB, {platform.system()}, Python {platform.python_version()}"
    )

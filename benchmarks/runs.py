"""Run one mapper on one cross as a whole process, and keep the figures."""

from __future__ import annotations

import json
import os
import platform
import re
import tempfile
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.crosses import Cross
from benchmarks.mappers import Fastmap
from fastmap.comparison import compare
from fastmap.errors import InputError
from fastmap.peers import Peer
from fastmap.peers.base import RESULT
from fastmap.peers.running import OK, run_command, run_peer

Record = dict[str, Any]
"""The figures of one run. `status` is `OK`, or says why there is no map."""

FORMAT_VERSION = 1


def run(
    mapper: Fastmap | Peer, cross: Cross, *, threads: int, limit_s: float, cold: bool = False
) -> Record:
    """Time and score a mapper. `cold` gives fastmap an empty cache of compiled kernels."""
    version = mapper.version()
    record: Record = {"version": version, "settings": mapper.settings, "threads": threads}
    if version is None:
        return record | {"status": "not installed"}
    if isinstance(mapper, Peer):
        genotypes = cross.with_true_groups() if mapper.needs_groups else cross.genotypes
        found = run_peer(mapper, genotypes, threads=threads, limit_s=limit_s)
    else:
        with tempfile.TemporaryDirectory(prefix="fastmap-benchmark-") as folder:
            found = run_command(mapper.command(cross, threads), Path(folder), limit_s, cold=cold)
            if (report := Path(folder, RESULT, "report.html")).exists():
                record["report_mb"] = report.stat().st_size / 2**20
    if found.places is None:
        limit = {"limit_s": limit_s} if found.status.startswith("timed out") else {}
        return record | {"status": found.status, "log": found.log} | limit
    scores = compare(found.places, cross.file("truth")).summary
    if not mapper.gives_distances:
        del scores["length_cm"]
    return record | {"status": OK, "true_cm": cross.about.get("length_cm"), **found.usage} | scores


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

"""Run a mapper as a whole process, under a time limit, and read its map."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from fastmap.errors import InputError
from fastmap.genotypes import Genotypes
from fastmap.peers.base import DRIVERS, INPUT, RESULT, Peer
from fastmap.places import Places, as_places

OK = "ok"
METER = DRIVERS / "meter.py"
COMPILING = "Compiling kernels"
"""A run of fastmap that prints this is repeated, since users pay for that only once."""

_LOG_KEPT = 200


@dataclass(frozen=True)
class Run:
    """`status` is `OK`, or says why there are no `places`. `log` is then the end of its output.

    `usage` has `wall_s`, `cpu_s` and `peak_mb`.
    """

    status: str
    log: str = ""
    usage: Mapping[str, float] = field(default_factory=dict)
    places: Places | None = None


def run_peer(peer: Peer, genotypes: Genotypes, *, threads: int, limit_s: float) -> Run:
    """Its input is written beforehand, untimed, under names that it cannot trip over."""
    if objection := peer.objection(genotypes):
        return Run(f"not applicable: {objection}")
    names = {f"m{row + 1}": name for row, name in enumerate(genotypes.markers)}
    individuals = tuple(f"i{column + 1}" for column in range(len(genotypes.individuals)))
    plain = replace(genotypes, markers=tuple(names), individuals=individuals, parents=())
    with tempfile.TemporaryDirectory(prefix="fastmap-benchmark-") as folder:
        peer.write(plain, Path(folder, INPUT), [])
        run = run_command(peer.command(plain, threads), Path(folder), limit_s)
    if run.places is None:
        return run
    markers = [names.get(alias, alias) for alias in run.places.markers]
    return replace(run, places=replace(run.places, markers=markers))


def run_command(
    command: Sequence[object], work: Path, limit_s: float, *, cold: bool = False
) -> Run:
    """It leaves its map as `RESULT` in `work`. `cold` gives it no compiled kernels."""
    environment = os.environ | ({"NUMBA_CACHE_DIR": str(work / "cache")} if cold else {})
    metered = [sys.executable, "-I", "-S", METER, limit_s, work / "log.txt", *command]
    for _ in range(1 if cold else 2):
        said = subprocess.check_output(list(map(str, metered)), cwd=work, env=environment)
        usage, log = json.loads(said), (work / "log.txt").read_text(errors="replace")
        if COMPILING not in log:
            break
    if (exit_code := usage.pop("exit_code")) is None:
        return Run(f"timed out after {limit_s:g} s")
    if exit_code:
        return Run(f"failed with exit code {exit_code}", " ".join(log.split())[-_LOG_KEPT:])
    try:
        return Run(OK, "", usage, as_places(work / RESULT, "its map"))
    except InputError as error:
        return Run("gave no map", str(error).replace(f"{work}{os.sep}", ""))

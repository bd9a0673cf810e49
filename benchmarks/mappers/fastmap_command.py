"""fastmap itself, through its command line."""

from __future__ import annotations

import shutil
import sysconfig
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.crosses import Cross
from benchmarks.mappers.base import RESULT, Mapper
from fastmap._version import __version__

TRUTH = "TRUTH"
"""Among the options, it stands for the cross's true map."""


@dataclass(frozen=True)
class Fastmap(Mapper):
    options: tuple[str, ...] = ("--no-report",)

    @property
    def settings(self) -> str:
        command = " ".join(["fastmap build", *self.options])
        return f"`{command}`, told the ploidy and population type. Kernels already compiled."

    def version(self) -> str | None:
        return __version__

    def prepare(self, cross: Cross, work: Path, threads: int) -> Sequence[str | Path]:
        program = shutil.which("fastmap", path=sysconfig.get_path("scripts")) or "fastmap"
        facts = f"--ploidy {cross.ploidy} --threads {threads}"
        facts += f" --population {cross.population}" if cross.population else ""
        build = [program, "build", str(cross.file("genotypes")), "--out", RESULT]
        build += ["--pedigree", str(cross.pedigree)] if cross.pedigree else []
        options = [str(cross.file("truth")) if own == TRUTH else own for own in self.options]
        return [*build, *facts.split(), *options]

    def truth(self, cross: Cross) -> Path:
        return cross.file("truth")

"""The mappers that the harness runs: the package's peers, some variants, and fastmap's command."""

from __future__ import annotations

import shutil
import sysconfig
from dataclasses import dataclass

from benchmarks.crosses import Cross
from fastmap._version import __version__
from fastmap.peers import PEERS, Mappoly2, MSTmap, Peer
from fastmap.peers.base import RESULT

TRUTH = "TRUTH"
"""Among the options, it stands for the cross's true map."""


@dataclass(frozen=True)
class Fastmap:
    options: tuple[str, ...] = ("--no-report",)
    gives_distances = True

    @property
    def settings(self) -> str:
        command = " ".join(["fastmap build", *self.options])
        return f"`{command}`, told the ploidy and population type. Kernels already compiled."

    def version(self) -> str | None:
        return __version__

    def command(self, cross: Cross, threads: int) -> list[str]:
        program = shutil.which("fastmap", path=sysconfig.get_path("scripts")) or "fastmap"
        facts = f"--ploidy {cross.ploidy} --threads {threads}"
        facts += f" --population {cross.population}" if cross.population else ""
        build = [program, "build", str(cross.file("genotypes")), "--out", RESULT]
        build += ["--pedigree", str(cross.pedigree)] if cross.pedigree else []
        options = [str(cross.file("truth")) if own == TRUTH else own for own in self.options]
        return [*build, *facts.split(), *options]


MAIN: dict[str, Fastmap | Peer] = {"fastmap": Fastmap(), **PEERS}
MAPPERS = MAIN | {
    "fastmap-no-refine": Fastmap(options=("--no-report", "--no-refine")),
    "fastmap-reference": Fastmap(options=("--no-report", "--reference", TRUTH)),
    **{f"mstmap-1e-{power}": MSTmap(p_value=10.0**-power) for power in (6, 8, 15, 20)},
    "mappoly2-mds": Mappoly2(stage="mds"),
}
"""`MAIN` are run unless mappers are named."""

"""netgwas, mappoly2 and R/qtl, found on R's library path (`R_LIBS`)."""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.crosses import Cross
from benchmarks.mappers import base
from fastmap.results.tables import positions_in, text_column, write_table


@cache
def _installed_version(package: str) -> str | None:
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", f'cat(format(packageVersion("{package}")))']
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout or None


class _RPackage(base.Mapper):
    package: str

    def version(self) -> str | None:
        return _installed_version(self.package)

    def _command(
        self, cross: Cross, work: Path, values: NDArray[np.integer], *arguments: object
    ) -> Sequence[str | Path]:
        """The driver reads `values`, a row for each marker, from `input.csv`."""
        columns = {f"i{number}": column for number, column in enumerate(values.T)}
        write_table(work / "input.csv", {"marker": text_column(cross.aliases)} | columns)
        return ["Rscript", base.DRIVERS / f"{self.package}.R", base.RESULT, *map(str, arguments)]


class Netgwas(_RPackage):
    package = "netgwas"
    gives_distances = False
    settings = "`netmap` with its defaults (method npn), told whether the cross is inbred."

    def prepare(self, cross: Cross, work: Path, threads: int) -> Sequence[str | Path]:
        kind = "outbred" if cross.population == "f1" else "inbred"
        return self._command(cross, work, cross.genotypes.dosages, kind, threads)


class Rqtl(_RPackage):
    package = "qtl"
    settings = (
        "`formLinkageGroups` at LOD 6 and recombination 0.35, then `orderMarkers` with its "
        "ripple, Haldane and an error rate of 0.01. One thread."
    )

    def objection(self, cross: Cross) -> str:
        return base.needs_coded_inbreds(cross)

    def prepare(self, cross: Cross, work: Path, threads: int) -> Sequence[str | Path]:
        kind = {"f2": "f2", "ril": "riself"}.get(cross.population, "bc")
        calls = cross.genotypes.dosages
        calls = calls if kind == "f2" else base.two_classes(calls, cross.population)
        return self._command(cross, work, calls, kind)


@dataclass(frozen=True)
class Mappoly2(_RPackage):
    stage: str
    package = "mappoly2"

    @property
    def settings(self) -> str:
        end = {
            "mds": "as far as the two-point MDS order",
            "hmm": "through phasing and the hidden Markov map at an error rate of 0.05 "
            "(its last step, augmenting, on one core)",
        }
        return (
            f"Its tutorial's steps {end[self.stage]}. Given the parents and each marker's true "
            "chromosome, so its grouping is not tested. Up to 25% missing calls allowed."
        )

    def objection(self, cross: Cross) -> str:
        if cross.population != "f1" or cross.ploidy > 6:
            return "needs a full-sib cross of ploidy 6 at most"
        return base.needs_parents(cross)

    def prepare(self, cross: Cross, work: Path, threads: int) -> Sequence[str | Path]:
        genotypes, truth = cross.genotypes, cross.aliased_truth
        parents = genotypes.parent_dosages
        assert parents is not None
        chromosome = np.append(truth["chromosome"], -1)[
            positions_in(truth["marker"], cross.aliases)
        ]
        odd = cross.ploidy % 2
        ploidies = sorted([cross.ploidy - odd, cross.ploidy + odd])
        if parents[:, 0].max() > ploidies[0]:
            ploidies.reverse()
        values = np.column_stack([chromosome, parents, genotypes.dosages])
        return self._command(cross, work, values, *ploidies, self.stage, threads)

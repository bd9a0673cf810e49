"""netgwas, mappoly2 and R/qtl, found on R's library path (`R_LIBS`)."""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fastmap.genotypes import Genotypes
from fastmap.peers import base
from fastmap.results.tables import labelled, text_column, write_columns
from fastmap.screen.candidates import parent_ploidy_of

_DOSAGES = [*map(str, range(13)), "NA"]


class _RPackage(base.Peer):
    package: str

    def version(self) -> str | None:
        if shutil.which("Rscript") is None:
            return None
        command = ["Rscript", "-e", f'cat(format(packageVersion("{self.package}")))']
        said = subprocess.run(command, capture_output=True, text=True, check=False)
        return said.stdout.split()[-1] if said.returncode == 0 else None

    def _driver(self, *arguments: object) -> Sequence[object]:
        return ["Rscript", base.DRIVERS / f"{self.package}.R", base.INPUT, base.RESULT, *arguments]


class Netgwas(_RPackage):
    package = "netgwas"
    gives_distances = False
    settings = "`netmap` with its defaults (method npn), told whether the cross is inbred."

    def objection(self, genotypes: Genotypes) -> str:
        return base.needs_one_family(genotypes)

    def write(self, genotypes: Genotypes, path: Path, notes: list[str]) -> None:
        columns = text_column(genotypes.individuals), labelled(genotypes.dosages.T, _DOSAGES)
        write_columns(path, ["id", *genotypes.markers], columns, len(genotypes.individuals))
        notes.append(
            "In R: netmap(as.matrix(read.csv(FILE, row.names = 1, check.names = FALSE)), "
            f'cross = "{self._kind(genotypes)}")'
        )

    def command(self, genotypes: Genotypes, threads: int) -> Sequence[object]:
        return self._driver(self._kind(genotypes), threads)

    def _kind(self, genotypes: Genotypes) -> str:
        return "outbred" if genotypes.population == "f1" else "inbred"


class Rqtl(_RPackage):
    package = "qtl"
    settings = (
        "`formLinkageGroups` at LOD 6 and recombination 0.35, then `orderMarkers` with its "
        "ripple, Haldane and an error rate of 0.01. One thread."
    )

    def objection(self, genotypes: Genotypes) -> str:
        return base.needs_coded_inbreds(genotypes)

    def write(self, genotypes: Genotypes, path: Path, notes: list[str]) -> None:
        kind, letters = self._coding(genotypes)
        calls = labelled(base.by_founder(genotypes, notes), [*letters, "-"])
        size = len(genotypes.markers)
        columns = text_column(genotypes.markers), np.ones(size, np.int64), calls
        write_columns(path, ["id", "", *genotypes.individuals], columns, size)
        codes = ", ".join(f'"{letter}"' for letter in letters)
        notes.append(
            f'In R: read.cross("csvr", file = FILE, genotypes = c({codes}), crosstype = "{kind}", '
            "estimate.map = FALSE)"
        )

    def command(self, genotypes: Genotypes, threads: int) -> Sequence[object]:
        return self._driver(*self._coding(genotypes))

    def _coding(self, genotypes: Genotypes) -> tuple[str, str]:
        kind = {"ril": "riself", "rilsib": "risib"}.get(name := str(genotypes.population), name)
        return kind, {"f2": "AHB", "bc": "AH"}.get(kind, "AB")


@dataclass(frozen=True)
class Mappoly2(_RPackage):
    stage: str = "hmm"
    package = "mappoly2"
    needs_groups = True

    @property
    def settings(self) -> str:
        end = {
            "mds": "as far as the two-point MDS order",
            "hmm": "through phasing and the hidden Markov map at an error rate of 0.05 "
            "(its last step, augmenting, on one core)",
        }
        return (
            f"Its tutorial's steps {end[self.stage]}. Given the parents and each marker's "
            "group, so its grouping is not tested. Up to 25% missing calls allowed."
        )

    def objection(self, genotypes: Genotypes) -> str:
        if genotypes.population != "f1" or (genotypes.ploidy or 2) > 6:
            return "needs a full-sib cross of ploidy 6 at most"
        return base.needs_one_family(genotypes) or base.needs_parents(genotypes)

    def write(self, genotypes: Genotypes, path: Path, notes: list[str]) -> None:
        assert genotypes.parent_dosages is not None
        size, positions = len(genotypes.markers), genotypes.positions_bp
        columns = (
            text_column(genotypes.markers),
            labelled(genotypes.parent_dosages, _DOSAGES),
            text_column(name or "NA" for name in genotypes.chromosomes or [""] * size),
            np.full(size, -1) if positions is None else positions,
            labelled(np.zeros((size, 2), np.int8), ["NA"]),
            labelled(genotypes.dosages, _DOSAGES),
        )
        facts = "chrom", "genome_pos", "ref", "alt"
        header = ["snp_id", *(genotypes.parents or ("P1", "P2")), *facts, *genotypes.individuals]
        write_columns(path, header, columns, size)
        notes.append("In R: read_geno_csv(FILE, {}, {})".format(*self._ploidies(genotypes)))

    def command(self, genotypes: Genotypes, threads: int) -> Sequence[object]:
        return self._driver(*self._ploidies(genotypes), self.stage, threads)

    def _ploidies(self, genotypes: Genotypes) -> tuple[int, int]:
        assert genotypes.ploidy and genotypes.parent_dosages is not None
        return parent_ploidy_of(genotypes.ploidy, genotypes.parent_dosages)

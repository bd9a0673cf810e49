"""MSTmap, through its package on PyPI."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np

from fastmap.genotypes import Genotypes
from fastmap.peers import base

_RUN = f"""
import mstmap
mapper = mstmap.PyMSTmap()
mapper.set_output_file("{base.RESULT}")
mapper.run_from_file("{base.INPUT}")
"""


@dataclass(frozen=True)
class MSTmap(base.Peer):
    p_value: float = 1e-10

    @property
    def settings(self) -> str:
        return (
            f"Grouping p-value {self.p_value:g}, Haldane, bad-data detection on, objective COUNT. "
            "F2 as RIL2; RILs as DH, its fast mode, which about doubles their length. One thread."
        )

    def version(self) -> str | None:
        try:
            return metadata.version("mstmap")
        except metadata.PackageNotFoundError:
            return None

    def objection(self, genotypes: Genotypes) -> str:
        return base.needs_coded_inbreds(genotypes)

    def write(self, genotypes: Genotypes, path: Path, notes: list[str]) -> None:
        is_f2, codes = genotypes.population == "f2", base.by_founder(genotypes, notes)
        letters = np.array(list("AXBU" if is_f2 else "ABU"))
        header = {
            "population_type": "RIL2" if is_f2 else "DH",
            "population_name": "LG",
            "distance_function": "haldane",
            "cut_off_p_value": f"{self.p_value:.20f}",
            "no_map_dist": 15.0,
            "no_map_size": 0,
            "missing_threshold": 1.0,
            "estimation_before_clustering": "no",
            "detect_bad_data": "yes",
            "objective_function": "COUNT",
            "number_of_loci": codes.shape[0],
            "number_of_individual": codes.shape[1],
        }
        with path.open("w", encoding="utf-8") as file:
            file.writelines(f"{key} {value}\n" for key, value in header.items())
            individuals = base.without_blanks(genotypes.individuals, notes)
            print("\nlocus_name", *individuals, sep="\t", file=file)
            for name, row in zip(base.without_blanks(genotypes.markers, notes), codes, strict=True):
                print(name, "\t".join(letters[row]), sep="\t", file=file)
        notes.append(f"Its header has these settings. {self.settings}")

    def command(self, genotypes: Genotypes, threads: int) -> Sequence[object]:
        return [sys.executable, "-c", _RUN]

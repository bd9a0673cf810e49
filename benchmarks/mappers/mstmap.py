"""MSTmap, through its package on PyPI."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import numpy as np

from benchmarks.crosses import Cross
from benchmarks.mappers.base import RESULT, Mapper, needs_coded_inbreds, two_classes

RUN = f"""
import mstmap
mapper = mstmap.PyMSTmap()
mapper.set_output_file("{RESULT}")
mapper.run_from_file("input.txt")
"""


@dataclass(frozen=True)
class MSTmap(Mapper):
    p_value: float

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

    def objection(self, cross: Cross) -> str:
        return needs_coded_inbreds(cross)

    def prepare(self, cross: Cross, work: Path, threads: int) -> Sequence[str | Path]:
        is_f2 = cross.population == "f2"
        calls = cross.genotypes.dosages
        codes = calls if is_f2 else two_classes(calls, cross.population)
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
        with (work / "input.txt").open("w") as file:
            file.writelines(f"{key} {value}\n" for key, value in header.items())
            print("\nlocus_name", *(f"i{i}" for i in range(codes.shape[1])), sep="\t", file=file)
            for name, row in zip(cross.aliases, codes, strict=True):
                print(name, "\t".join(letters[row]), sep="\t", file=file)
        return [sys.executable, "-c", RUN]

"""Lep-MAP3, whose class files are in the folder that `LEPMAP3` names."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.crosses import Cross
from benchmarks.mappers import base

ERROR = "0.01"
# Likelihoods of AA, AC, AG, AT, CC and five more genotypes, for dosages 0, 1, 2 and missing.
LIKELIHOODS = [
    *(
        " ".join([aa, ac, "0", "0", cc, *"00000"])
        for aa, ac, cc in [("1", ERROR, ERROR), (ERROR, "1", ERROR), (ERROR, ERROR, "1")]
    ),
    " ".join("1" * 10),
]


def _classes() -> Path | None:
    folder = Path(os.environ.get("LEPMAP3", ""))
    return folder.resolve() if (folder / "OrderMarkers2.class").is_file() else None


class LepMap3(base.Mapper):
    settings = (
        "ParentCall2, SeparateChromosomes2 and JoinSingles2All at LOD 10, then OrderMarkers2, "
        f"with calls given an error likelihood of {ERROR}. Lengths are the mean of the parents'. "
        "An F2 is sex-averaged throughout. Two-class populations are run as a test cross, which "
        "about doubles a RIL's length."
    )

    def version(self) -> str | None:
        return "unnumbered" if _classes() and shutil.which("java") else None

    def objection(self, cross: Cross) -> str:
        if cross.ploidy > 2:
            return "needs a diploid cross"
        return base.needs_parents(cross) if cross.population == "f1" else ""

    def prepare(self, cross: Cross, work: Path, threads: int) -> Sequence[str | Path]:
        both_segregate = cross.population in ("f1", "f2")
        calls = cross.genotypes.dosages if both_segregate else base.two_classes(cross)
        parents = cross.genotypes.parent_dosages
        if cross.population != "f1" or parents is None:
            parents = np.tile(np.array([1, both_segregate], np.int8), (len(calls), 1))
        n = calls.shape[1]
        pedigree = [
            ["family"] * (n + 2),
            ["father", "mother", *(f"i{i}" for i in range(n))],
            ["0", "0", *["father"] * n],
            ["0", "0", *["mother"] * n],
            ["1", "2", *"0" * n],
            ["0"] * (n + 2),
        ]
        with (work / "input.txt").open("w") as file:
            for row in pedigree:
                print("CHR", "POS", *row, sep="\t", file=file)
            for name, dosages in zip(cross.aliases, np.hstack([parents, calls]), strict=True):
                print(name, 1, *(LIKELIHOODS[d] for d in dosages), sep="\t", file=file)
        arguments = base.RESULT, _classes(), cross.population, threads
        return [sys.executable, base.DRIVERS / "lepmap3.py", *map(str, arguments)]

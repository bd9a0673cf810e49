"""Lep-MAP3, whose class files are in the folder that `LEPMAP3` names."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.crosses import Cross
from benchmarks.mappers import base
from fastmap.meiosis.segregation import class_counts
from fastmap.screen.family_designs import members_of

ERROR = "0.01"
_FIXED = 0.95  # share of a family's calls in one class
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
        families = _families(cross)
        header = np.hstack([_pedigree(k, calls.shape[1] - 2) for k, calls in enumerate(families)])
        with (work / "input.txt").open("w") as file:
            for row in header:
                print("CHR", "POS", *row, sep="\t", file=file)
            for name, dosages in zip(cross.aliases, np.hstack(families), strict=True):
                print(name, 1, *(LIKELIHOODS[d] for d in dosages), sep="\t", file=file)
        arguments = base.RESULT, _classes(), _population(cross), threads
        return [sys.executable, base.DRIVERS / "lepmap3.py", *map(str, arguments)]


def _families(cross: Cross) -> list[NDArray[np.int8]]:
    """Each one's calls, after those of its two parents."""
    genotypes, pedigree = cross.genotypes, cross.genotypes.pedigree
    if pedigree is None or not genotypes.several_families:
        return [_family(genotypes.dosages, genotypes.parent_dosages, _population(cross))]
    return [
        _family(
            genotypes.dosages[:, own],
            pedigree.dosages[:, [pedigree.father[own[0]], pedigree.mother[own[0]]]],
            pedigree.populations[own[0]],
        )
        for own in members_of(pedigree)
    ]


def _population(cross: Cross) -> str:
    """That of all its families, or "" if they differ."""
    pedigree = cross.genotypes.pedigree
    kinds = {cross.population} if pedigree is None else set(pedigree.populations)
    return str(kinds.pop()) if len(kinds) == 1 else ""


def _family(
    calls: NDArray[np.int8], parents: NDArray[np.int8] | None, population: str
) -> NDArray[np.int8]:
    """An inbred family's parents are its F1, unknown at the markers that do not segregate."""
    if population != "f1" or parents is None:
        calls = calls if population == "f2" else base.two_classes(calls, population)
        commonest = class_counts(calls, 3).max(axis=1)
        segregates = commonest < _FIXED * np.count_nonzero(calls >= 0, axis=1)
        parents = np.where(segregates[:, None], [1, population == "f2"], -1).astype(np.int8)
    return np.hstack([parents, calls])


def _pedigree(number: int, size: int) -> list[list[str]]:
    father, mother = f"father{number}", f"mother{number}"
    return [
        [f"family{number}"] * (size + 2),
        [father, mother, *(f"i{number}_{k}" for k in range(size))],
        ["0", "0", *[father] * size],
        ["0", "0", *[mother] * size],
        ["1", "2", *"0" * size],
        ["0"] * (size + 2),
    ]

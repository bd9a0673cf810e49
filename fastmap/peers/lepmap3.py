"""Lep-MAP3, whose class files are in the folder that `LEPMAP3` names."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fastmap.arrays import Indices
from fastmap.genotypes import Genotypes
from fastmap.meiosis.segregation import class_counts
from fastmap.peers import base
from fastmap.screen.family_designs import members_of

ERROR = "0.01"
_POPULATIONS = {"f1", "f2", "bc", "haploid", "dh", "ril", "rilsib"}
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


class LepMap3(base.Peer):
    settings = (
        "ParentCall2, SeparateChromosomes2 and JoinSingles2All at LOD 10, then OrderMarkers2, "
        f"with calls given an error likelihood of {ERROR}. Lengths are the mean of the parents'. "
        "An F2 is sex-averaged throughout. Two-class populations are run as a test cross, which "
        "about doubles a RIL's length."
    )

    def version(self) -> str | None:
        return "unnumbered" if _classes() and shutil.which("java") else None

    def objection(self, genotypes: Genotypes) -> str:
        if (genotypes.ploidy or 2) > 2 or not _populations(genotypes) <= _POPULATIONS:
            return "needs diploid full sibs, an F2, a backcross, doubled haploids or inbred lines"
        if genotypes.population == "f1" and not genotypes.several_families:
            return base.needs_parents(genotypes)
        return ""

    def write(self, genotypes: Genotypes, path: Path, notes: list[str]) -> None:
        names, header, calls = np.array(base.without_blanks(genotypes.individuals, notes)), [], []
        for number, (members, parents, population) in enumerate(_families(genotypes), 1):
            calls.append(_with_parents(genotypes.dosages[:, members], parents, population, notes))
            header.append(_pedigree(number, names[members].tolist()))
        with path.open("w", encoding="utf-8") as file:
            for row in np.hstack(header):
                print("CHR", "POS", *row, sep="\t", file=file)
            markers = base.without_blanks(genotypes.markers, notes)
            for name, dosages in zip(markers, np.hstack(calls), strict=True):
                print(name, 1, *(LIKELIHOODS[d] for d in dosages), sep="\t", file=file)
        notes.append(
            f"It is the data for ParentCall2, with an error likelihood of {ERROR}. Each family has "
            "parents of its own; those of an inbred family stand for its F1."
        )

    def command(self, genotypes: Genotypes, threads: int) -> Sequence[object]:
        populations = _populations(genotypes)
        common = populations.pop() if len(populations) == 1 else ""
        driver = base.DRIVERS / "lepmap3.py"
        return [sys.executable, "-P", driver, base.INPUT, base.RESULT, _classes(), common, threads]


def _populations(genotypes: Genotypes) -> set[str]:
    pedigree = genotypes.pedigree
    return {str(genotypes.population)} if pedigree is None else set(pedigree.populations)


def _families(genotypes: Genotypes) -> list[tuple[Indices, base.Calls | None, str]]:
    """Each one's members, the calls of its father and its mother, and its population."""
    if (pedigree := genotypes.pedigree) is None:
        parents, members = genotypes.parent_dosages, np.arange(len(genotypes.individuals))
        return [(members, None if parents is None else parents[:, ::-1], str(genotypes.population))]
    return [
        (
            own,
            pedigree.dosages[:, [pedigree.father[own[0]], pedigree.mother[own[0]]]],
            pedigree.populations[own[0]],
        )
        for own in members_of(pedigree)
    ]


def _with_parents(
    calls: base.Calls, parents: base.Calls | None, population: str, notes: list[str]
) -> base.Calls:
    """An inbred family's parents are its F1, unknown at the markers that do not segregate."""
    if population != "f1" or parents is None:
        calls = calls if population == "f2" else base.two_classes(calls, population, notes)
        commonest = class_counts(calls, 3).max(axis=1)
        segregates = commonest < _FIXED * np.count_nonzero(calls >= 0, axis=1)
        parents = np.where(segregates[:, None], [1, population == "f2"], -1).astype(np.int8)
    return np.hstack([parents, calls])


def _pedigree(number: int, offspring: list[str]) -> list[list[str]]:
    father, mother, size = f"father{number}", f"mother{number}", len(offspring)
    return [
        [f"family{number}"] * (size + 2),
        [father, mother, *offspring],
        ["0", "0", *[father] * size],
        ["0", "0", *[mother] * size],
        ["1", "2", *"0" * size],
        ["0"] * (size + 2),
    ]

"""What has to be known of another mapper, and the calls as most of them need them."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import InputError
from fastmap.evidence.panel import unit_scores
from fastmap.formats.text.spelling import listed
from fastmap.genotypes import MISSING, Genotypes

DRIVERS = Path(__file__).parent / "drivers"
INPUT, RESULT = "input", "result"
"""The files in its work folder from which a mapper reads, and where it leaves its map."""

Calls = NDArray[np.int8]

_CODED_POPULATIONS = ("haploid", "dh", "bc", "f2", "ril", "rilsib")
_SAMPLED_MARKERS, _OPPOSED_BY_CHANCE = 1500, 0.05


class Peer(ABC):
    """Its methods take genotypes whose ploidy and populations are stated."""

    gives_distances = True
    needs_groups = False
    """Whether it has to be told each marker's group, as `Genotypes.chromosomes`."""

    @property
    @abstractmethod
    def settings(self) -> str:
        """How it is run, in a sentence or two."""

    @abstractmethod
    def version(self) -> str | None:
        """None if it is not installed."""

    @abstractmethod
    def objection(self, genotypes: Genotypes) -> str:
        """Why it cannot map these, or nothing."""

    @abstractmethod
    def write(self, genotypes: Genotypes, path: Path, notes: list[str]) -> None:
        """Its input file. `notes` gains what was changed, and how to load the file."""

    @abstractmethod
    def command(self, genotypes: Genotypes, threads: int) -> Sequence[object]:
        """What turns `INPUT` into `RESULT`."""


def needs_one_family(genotypes: Genotypes) -> str:
    return "needs a single family" * genotypes.several_families


def needs_parents(genotypes: Genotypes) -> str:
    return "needs the parents' calls" * (genotypes.parent_dosages is None)


def needs_coded_inbreds(genotypes: Genotypes) -> str:
    if genotypes.several_families:
        return needs_one_family(genotypes)
    if genotypes.population not in _CODED_POPULATIONS or (genotypes.ploidy or 2) > 2:
        return "needs a diploid F2, backcross, doubled haploids or inbred lines"
    scores = unit_scores(by_founder(genotypes, [])[:_SAMPLED_MARKERS])
    correlation = scores @ scores.T
    np.fill_diagonal(correlation, 0)
    # If all markers count one founder's allele, a marker's closest neighbour never opposes it.
    opposed = np.mean(correlation.max(axis=1) < -correlation.min(axis=1))
    return "needs calls coded by parent, or the parents' calls" * bool(
        opposed >= _OPPOSED_BY_CHANCE
    )


def by_founder(genotypes: Genotypes, notes: list[str]) -> Calls:
    """An F2's dosages, or else `two_classes`; of the second founder's allele, where it is known."""
    calls, parents = genotypes.dosages, genotypes.parent_dosages
    highest = 2 if genotypes.population == "f2" else 1
    if highest == 1:
        calls = two_classes(calls, str(genotypes.population), notes)
    if parents is None or genotypes.population == "bc":
        return calls
    turned = (parents[:, 0] > parents[:, 1]) & (parents[:, 1] >= 0)
    if turned.any():
        notes.append(f"{turned.sum():,} markers were recoded, so that A is the first parent's.")
    return np.where(turned[:, None] & (calls >= 0), highest - calls, calls).astype(np.int8)


def two_classes(dosages: Calls, population: str, notes: list[str]) -> Calls:
    """The calls as 0, 1 and -1 for missing, which a line's leftover heterozygotes become."""
    heterozygous = np.count_nonzero(dosages == 1)
    if population == "bc" or heterozygous > np.count_nonzero(dosages == 2):
        high = 1 if heterozygous else 2
        return np.where(dosages < 0, dosages, dosages == high).astype(np.int8)
    if heterozygous:
        notes.append(
            f"{heterozygous:,} heterozygous calls of inbred lines were written as missing."
        )
    return np.array([0, MISSING, 1, MISSING], np.int8)[dosages]


def without_blanks(names: Sequence[str], notes: list[str]) -> list[str]:
    """For a program that splits its lines at any white space."""
    plain = [re.sub(r"\s", "_", name) for name in names]
    if changed := [name for name, own in zip(names, plain, strict=True) if name != own]:
        if len(set(plain)) < len(set(names)):
            raise InputError(f"this format allows no blanks in names, as in {listed(changed)}")
        notes.append(f"Blanks became _ in {listed(changed)}.")
    return plain

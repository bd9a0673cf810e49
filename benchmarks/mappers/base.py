"""What the harness needs to know of a mapper."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.crosses import Cross
from fastmap.results.tables import Table

DRIVERS = Path(__file__).parent / "drivers"
RESULT = "result"
"""The file or folder, in its work folder, where a mapper leaves its map."""


class Mapper(ABC):
    gives_distances = True

    @property
    @abstractmethod
    def settings(self) -> str:
        """How it is run, in a sentence or two for the tables."""

    @abstractmethod
    def version(self) -> str | None:
        """None if it is not installed."""

    @abstractmethod
    def prepare(self, cross: Cross, work: Path, threads: int) -> Sequence[str | Path]:
        """Write its input to `work`, and return the command to run there."""

    def objection(self, cross: Cross) -> str:
        """Why it cannot map this cross, if it cannot."""
        return ""

    def truth(self, cross: Cross) -> Path | Table:
        """The true map, under the marker names that this mapper was given."""
        return cross.aliased_truth


def needs_coded_inbreds(cross: Cross) -> str:
    if cross.population in (None, "f1") or cross.ploidy > 2:
        return "needs a diploid cross of inbreds"
    return "" if cross.coded_by_parent else "needs calls coded by parent"


def needs_parents(cross: Cross) -> str:
    return "needs the parents' calls" if cross.genotypes.parent_dosages is None else ""


def two_classes(dosages: NDArray[np.int8], population: str | None) -> NDArray[np.int8]:
    """The calls as 0, 1 and -1 for missing, which a line's leftover heterozygotes become."""
    if population in ("dh", "ril") and dosages.max() == 2:
        return np.array([0, -1, 1, -1], np.int8)[dosages]
    return np.where(dosages < 0, dosages, dosages == 1).astype(np.int8)

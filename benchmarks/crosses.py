"""The crosses that mappers are run on: folders of genotypes with a true map."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fastmap.arrays import positions_in
from fastmap.errors import InputError
from fastmap.formats import read
from fastmap.genotypes import Genotypes
from fastmap.places import as_places
from fastmap.simulation import simulate

NOISE = {"error_rate": 0.01, "missing_rate": 0.05}
SIMULATED: dict[str, dict[str, Any]] = {
    "tiny": {"population": "f2", "individuals": 100, "markers": 60, "chromosomes": 2},
    "dh": {"population": "dh", "markers": 1000, **NOISE},
    "ril": {"population": "ril", "markers": 1000, **NOISE},
    "f2": {"population": "f2", "markers": 300, **NOISE},
    "diploid": {"markers": 500, **NOISE},
    "tetraploid": {"ploidy": 4, "markers": 300, "chromosomes": 3, "quadrivalents": 0.25, **NOISE},
    "hexaploid": {"ploidy": 6, "markers": 200, "chromosomes": 2, **NOISE},
}


@dataclass(frozen=True)
class Cross:
    """A folder with `genotypes.*`, `truth.csv[.gz]`, `about.json` and perhaps `pedigree.csv`.

    `about.json` gives `ploidy` and `population`.
    """

    folder: Path

    @classmethod
    def simulated(cls, folder: Path, settings: dict[str, Any]) -> Cross:
        simulate(**settings).save(folder)
        return cls(folder)

    @cached_property
    def about(self) -> dict[str, Any]:
        path = self.folder / "about.json"
        try:
            about = json.loads(path.read_bytes())
            # A pedigree can give each family's population.
            population = about.get("population") if self.pedigree else about["population"]
            return about | {"ploidy": int(about["ploidy"]), "population": population}
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} must give ploidy and population: {error!r}") from error

    @property
    def ploidy(self) -> int:
        return int(self.about["ploidy"])

    @property
    def population(self) -> str | None:
        return self.about["population"] and str(self.about["population"])

    def file(self, stem: str) -> Path:
        found = sorted(self.folder.glob(f"{stem}.*"))
        if not found:
            raise InputError(f"{self.folder} has no {stem} file")
        return found[0].resolve()

    @cached_property
    def genotypes(self) -> Genotypes:
        facts: dict[str, Any] = {"ploidy": self.ploidy, "population": self.population}
        return read(self.file("genotypes"), pedigree=self.pedigree, **facts)

    @property
    def pedigree(self) -> Path | None:
        path = self.folder / "pedigree.csv"
        return path.resolve() if path.exists() else None

    def with_true_groups(self) -> Genotypes:
        """With each marker's chromosome as its number, or empty."""
        truth = as_places(self.file("truth"), "the truth")
        numbers = np.append((truth.group + 1).astype(str), "")
        rows = positions_in(truth.markers, self.genotypes.markers)
        return replace(self.genotypes, chromosomes=tuple(numbers[rows].tolist()))


def crosses_in(folder: Path) -> list[Cross]:
    """The folder itself if it is a cross, or else those directly inside it."""
    found = list(folder.glob("about.json")) or sorted(folder.glob("*/about.json"))
    if not found:
        raise InputError(f"{folder} holds no cross: there is no about.json in it or its folders")
    return [Cross(path.parent.resolve()) for path in found]

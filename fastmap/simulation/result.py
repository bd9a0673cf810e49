"""`Simulation`: a simulated cross with everything that is true of it."""

from __future__ import annotations

import os
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.genotypes import Genotypes


def allele_names(alleles: int) -> tuple[str, ...]:
    """Bases, or two-base haplotypes where four names are too few."""
    return tuple(map("".join, product("ACGT", repeat=1 if alleles <= 4 else 2)))[:alleles]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Simulation:
    """A simulated cross. Every array has its markers in the genotypes' row order.

    Attributes
    ----------
    genotypes : Genotypes
        What a mapper may see.
    truth : dict
        The columns `marker`, `chromosome` (both text) and `position` (cM).
    phase : int8 (markers, homologs)
        The allele on each parental homolog. Dosages count allele 1.
    homologs : tuple of str
        `P1_1` and so on, or `P1` and `P2` for inbred founders.
    reads : uint16 (markers, individuals, 2) or None
        Reads of alleles 0 and 1, if a depth was given.
    selfs, unrelated : tuple of str
        The added individuals that are not offspring of the cross.
    duplicates : tuple of (str, str)
        Pairs of samples of one individual.
    settings : dict
        The arguments of `simulate` that give this cross again.
    """

    genotypes: Genotypes
    truth: dict[str, NDArray[Any]]
    phase: NDArray[np.int8]
    homologs: tuple[str, ...]
    reads: NDArray[np.uint16] | None
    selfs: tuple[str, ...]
    unrelated: tuple[str, ...]
    duplicates: tuple[tuple[str, str], ...]
    settings: dict[str, Any]

    @property
    def length_cm(self) -> float:
        """The true map's length: the sum of the chromosomes' spans from first marker to last."""
        _, chromosome = np.unique(self.truth["chromosome"].astype(str), return_inverse=True)
        positions = self.truth["position"]
        return float(sum(np.ptp(positions[chromosome == c]) for c in range(chromosome.max() + 1)))

    def save(self, folder: str | os.PathLike[str], *, compress: bool = False) -> Path:
        """Write the genotypes, `truth.csv`, `phase.csv` and `about.json`.

        An earlier simulation in the folder is replaced, but no other file is.

        Parameters
        ----------
        folder : path
        compress : bool
            Gzip the tables, adding `.gz` to their names.

        Returns
        -------
        Path
            The genotype file: `genotypes.csv`, or `genotypes.vcf` if there are reads.
        """
        from fastmap.simulation.files import save

        return save(self, Path(folder), compress=compress)

    def __repr__(self) -> str:
        return (
            f"<Simulation: {self.genotypes.population} of ploidy {self.genotypes.ploidy}, "
            f"{len(self.genotypes.markers):,} markers, "
            f"{len(self.genotypes.individuals):,} individuals>"
        )

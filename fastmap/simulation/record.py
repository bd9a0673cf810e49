"""`CrossRecord`: what is true of a simulated cross, apart from how it is saved."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.genotypes import Genotypes

PLANTED = (
    *("selfs", "unrelated", "duplicates", "gaps", "coselected_markers", "poor_samples"),
    *("poor_markers", "dominant_markers", "two_locus_markers", "artefact_clusters"),
    *("wrong_parents", "null_alleles", "band_markers"),
)
"""The fields that name samples or markers."""


def allele_names(alleles: int) -> tuple[str, ...]:
    """Bases, or two-base haplotypes where four names are too few."""
    return tuple(map("".join, product("ACGT", repeat=1 if alleles <= 4 else 2)))[:alleles]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CrossRecord:
    """The fields of `Simulation`, which describes them."""

    genotypes: Genotypes
    truth: dict[str, NDArray[Any]]
    phase: NDArray[np.int8]
    homologs: tuple[str, ...]
    reads: NDArray[np.uint16] | None
    selfs: tuple[str, ...]
    unrelated: tuple[str, ...]
    duplicates: tuple[tuple[str, str], ...]
    settings: dict[str, Any]
    gaps: tuple[tuple[str, str], ...] = ()
    coselected_markers: tuple[str, ...] = ()
    poor_samples: tuple[str, ...] = ()
    poor_markers: tuple[str, ...] = ()
    dominant_markers: tuple[str, ...] = ()
    null_alleles: tuple[str, ...] = ()
    band_markers: tuple[str, ...] = ()
    two_locus_markers: tuple[tuple[str, str], ...] = ()
    artefact_clusters: tuple[tuple[str, ...], ...] = ()
    wrong_parents: tuple[tuple[str, str, str], ...] = ()

    @property
    def length_cm(self) -> float:
        """The true map's length: the sum of the chromosomes' spans from first marker to last."""
        placed = ~np.isnan(self.truth["position"])
        _, chromosome = np.unique(self.truth["chromosome"][placed].astype(str), return_inverse=True)
        positions = self.truth["position"][placed]
        return float(sum(np.ptp(positions[chromosome == c]) for c in range(chromosome.max() + 1)))

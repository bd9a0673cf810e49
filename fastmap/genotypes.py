"""`Genotypes`: the marker calls of one cross, as every reader returns them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

MISSING = -1
POPULATIONS = ("haploid", "dh", "bc", "f2", "ril", "f1")
"""`f1` is a full-sib family. `f2` is the selfed progeny of one individual, at any even ploidy."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Alleles:
    """One row for each allele of each marker that has three or more.

    A marker's rows are adjacent and `marker` rises. Biallelic markers have no rows.

    Attributes
    ----------
    marker : int64 (rows,)
        The marker's index in `Genotypes.markers`.
    names : tuple of str
    dosages : int8 (rows, individuals)
        Copies of the allele; -1 is unknown.
    parent_dosages : int8 (rows, 2)
    """

    marker: NDArray[np.int64]
    names: tuple[str, ...]
    dosages: NDArray[np.int8]
    parent_dosages: NDArray[np.int8]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Genotypes:
    """The calls of a cross's offspring, with whatever else the source knew.

    Attributes
    ----------
    markers, individuals : tuple of str
        Unique names. The parents are not among the individuals.
    dosages : int8 (markers, individuals)
        Copies of the counted allele, whichever that is; -1 is missing or not one exact dosage.
        Letter codes A, H, B are 0, 1, 2. A marker in `alleles` counts one of its alleles here.
    parents : tuple of str
        The two parents' names, or empty.
    parent_dosages : int8 (markers, 2) or None
        -1 is unknown. A format that gives segregation types sets this without `parents`.
    ploidy, parent_ploidy, population
        The offspring's ploidy, the two parents' and one of `POPULATIONS`; None unless the
        source or the user stated it.
    likelihoods : float32 (markers, individuals, ploidy + 1) or None
        P(data | dosage), each call scaled to a largest value of 1, so a missing call is all
        ones. Present if any call is dominant, partial or probabilistic; it then covers all.
    alleles : Alleles or None
    chromosomes : tuple of str or None
        Reference sequence of each marker; "" is unknown.
    positions_bp : int64 (markers,) or None
        -1 is unknown.
    sexes : dict of str, or None
        "F" or "M" by name, for the individuals and parents whose sex the source gives.
    format : str
        The name of the format that was read.
    notes : tuple of str
        What the reader assumed, merged or found suspect, for the user to see.
    """

    markers: tuple[str, ...]
    individuals: tuple[str, ...]
    dosages: NDArray[np.int8]
    parents: tuple[str, ...] = ()
    parent_dosages: NDArray[np.int8] | None = None
    ploidy: int | None = None
    parent_ploidy: tuple[int, int] | None = None
    population: str | None = None
    likelihoods: NDArray[np.float32] | None = None
    alleles: Alleles | None = None
    chromosomes: tuple[str, ...] | None = None
    positions_bp: NDArray[np.int64] | None = None
    sexes: dict[str, str] | None = None
    format: str = "array"
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Genotypes: {len(self.markers):,} markers, {len(self.individuals):,} individuals>"

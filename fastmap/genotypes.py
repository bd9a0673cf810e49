"""`Genotypes`: the marker calls of a cross or of several, as every reader returns them."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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


@dataclass(frozen=True, eq=False, kw_only=True)
class Reads:
    """The counts of reads behind the calls, as a reader found them.

    Attributes
    ----------
    counts : uint16 (markers, individuals, 2)
        Of all other alleles, and of the counted one. Both are 0 for a call that has none.
    parent_counts : uint16 (markers, 2, 2) or None
        Summed over each parent's replicates.
    swapped_sites : int
        At so many sites the file's counts ran against its calls, and were turned round.
    checksum : int or None
        Of the dosages that they go with, so that an edit to those is noticed.
    """

    counts: NDArray[np.uint16]
    parent_counts: NDArray[np.uint16] | None = None
    swapped_sites: int = 0
    checksum: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Pedigree:
    """Each offspring's parents. Those with the same two and the same population are a family.

    Attributes
    ----------
    parents : tuple of str
        Every mother and father, genotyped or not. One may be among the individuals too.
    mother, father : int64 (individuals,)
        Indices in `parents`, and equal after selfing. For inbred families, the founder lines.
    populations : tuple of str
        By individual; "" is not stated.
    dosages : int8 (markers, parents)
        -1 is unknown.
    allele_dosages : int8 (rows of `Genotypes.alleles`, parents) or None
    read_counts : uint16 (markers, parents, 2) or None
        As `Reads.counts`, summed over each parent's replicates.
    """

    parents: tuple[str, ...]
    mother: NDArray[np.int64]
    father: NDArray[np.int64]
    populations: tuple[str, ...]
    dosages: NDArray[np.int8]
    allele_dosages: NDArray[np.int8] | None = None
    read_counts: NDArray[np.uint16] | None = None

    def families(self) -> NDArray[np.int64]:
        """Each individual's family, numbered from 0 in order of appearance."""
        keys = zip(self.mother.tolist(), self.father.tolist(), self.populations, strict=True)
        numbers: dict[tuple[int, int, str], int] = {}
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def packed_reads(counts: NDArray[Any]) -> NDArray[np.uint16]:
    """Pairs of counts in a last axis; one that is too large is scaled down with its fellow."""
    if counts.max(initial=0) > (most := np.iinfo(np.uint16).max):
        counts = counts * (most / np.maximum(counts.max(axis=-1, keepdims=True), most))
    return np.asarray(np.rint(counts), np.uint16)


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
    reads : Reads or None
        From a VCF. A map rests on them, and on `likelihoods` only for the calls that have none.
    alleles : Alleles or None
    chromosomes : tuple of str or None
        Reference sequence of each marker; "" is unknown.
    positions_bp : int64 (markers,) or None
        -1 is unknown.
    sexes : dict of str, or None
        "F" or "M" by name, for the individuals and parents whose sex the source gives.
    pedigree : Pedigree or None
        With one family, `parents` are its mother and father. With several, they are empty.
    excluded_markers, excluded_samples : tuple of str
        Those of the file that the user left out.
    format : str
        The name of the format that was read.
    notes : tuple of str
        What the reader assumed, merged or found suspect, for the user to see.
    files : tuple of Path
        Those that the calls and their map were made from, which saving the map must not replace.
        They are not stored with it.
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
    reads: Reads | None = None
    alleles: Alleles | None = None
    chromosomes: tuple[str, ...] | None = None
    positions_bp: NDArray[np.int64] | None = None
    sexes: dict[str, str] | None = None
    pedigree: Pedigree | None = None
    excluded_markers: tuple[str, ...] = ()
    excluded_samples: tuple[str, ...] = ()
    format: str = "array"
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    @property
    def several_families(self) -> bool:
        return self.pedigree is not None and bool(self.pedigree.families().any())

    def __repr__(self) -> str:
        return f"<Genotypes: {len(self.markers):,} markers, {len(self.individuals):,} individuals>"


def digest_of(genotypes: Genotypes, text: Any = None, array: NDArray[Any] | None = None) -> str:
    """The SHA-256 of all that a map can rest on, with a further `text` and `array`."""
    alleles = genotypes.alleles
    texts = [genotypes.markers, genotypes.individuals, genotypes.chromosomes]
    digest = hashlib.sha256(json.dumps(texts).encode())
    arrays = [
        genotypes.dosages,
        genotypes.parent_dosages,
        genotypes.likelihoods,
        genotypes.positions_bp,
        *((alleles.marker, alleles.dosages, alleles.parent_dosages) if alleles else ()),
        *((genotypes.reads.counts, genotypes.reads.parent_counts) if genotypes.reads else ()),
    ]
    if (pedigree := genotypes.pedigree) is not None:
        digest.update(json.dumps([pedigree.parents, pedigree.populations]).encode())
        arrays += [pedigree.mother, pedigree.father, pedigree.dosages, pedigree.allele_dosages]
    if genotypes.sexes:
        digest.update(json.dumps(genotypes.sexes, sort_keys=True).encode())
    if text is not None:
        digest.update(json.dumps(text).encode())
        arrays.append(array)
    for values in arrays:
        digest.update(b"none" if values is None else np.ascontiguousarray(values).data)
    return digest.hexdigest()

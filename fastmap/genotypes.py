"""`Genotypes`: the marker calls of a cross or of several, as every reader returns them."""

from __future__ import annotations

import hashlib
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices, ragged_take
from fastmap.errors import SettingsError
from fastmap.notebook import short_table
from fastmap.site_reads import Pooled

Record = TypeVar("Record")
Selection: TypeAlias = (
    str | int | slice | Sequence[str] | Sequence[int] | Sequence[bool] | NDArray[np.generic]
)
"""Markers or individuals: by name, by index from 0, by a slice or by a mask."""

MISSING = -1
_SHOWN = 8  # markers, and individuals, in a notebook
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


@dataclass(frozen=True, eq=False, kw_only=True)
class Founders:
    """The inbred founders of a multi-parent population.

    Attributes
    ----------
    names : tuple of str
    dosages : int8 (markers, founders)
        -1 is unknown, as all are if the founders were not genotyped.
    generations : int or None
        Of crossing, with the founders' F1s as the first; None unless it was stated.
    on_x : bool (markers,) or None
        The markers that the source puts on the X.
    """

    names: tuple[str, ...]
    dosages: NDArray[np.int8]
    generations: int | None = None
    on_x: NDArray[np.bool_] | None = None

    @property
    def called(self) -> bool:
        return bool(self.dosages.max(initial=MISSING) >= 0)


def certain_likelihoods(calls: NDArray[np.int8], classes: int) -> Floats:
    """Hard calls as likelihoods, with the classes in a last axis. A missing call is all ones."""
    return np.vstack([np.eye(classes), np.ones(classes)]).astype(np.float32).take(calls, axis=0)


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
    grandparent_dosages : int8 (markers, parents, 2) or None
        Of each parent's mother and father. With several families, the parents are the pedigree's.
    ploidy, parent_ploidy, population
        The offspring's ploidy, the two parents' and the kind of cross; None unless the
        source or the user stated it.
    likelihoods : float32 (markers, individuals, ploidy + 1) or None
        P(data | dosage), each call scaled to a largest value of 1, so a missing call is all
        ones. Present if any call is dominant, partial or probabilistic; it then covers all.
    reads : Reads or None
        From a VCF. A map rests on them, and on `likelihoods` only for the calls that have none.
    pooled : Pooled or None
        For a skim, whose `markers` each pool the reads of neighbouring sites: those sites.
    alleles : Alleles or None
    chromosomes : tuple of str or None
        Reference sequence of each marker; "" is unknown.
    positions_bp : int64 (markers,) or None
        -1 is unknown.
    sexes : dict of str, or None
        "F" or "M" by name, for the individuals and parents whose sex the source gives.
    pedigree : Pedigree or None
        With one family, `parents` are its mother and father. With several, they are empty.
    founders : Founders or None
        Of a multi-parent population. They are not among the individuals.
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
    grandparent_dosages: NDArray[np.int8] | None = None
    ploidy: int | None = None
    parent_ploidy: tuple[int, int] | None = None
    population: str | None = None
    likelihoods: NDArray[np.float32] | None = None
    reads: Reads | None = None
    pooled: Pooled | None = None
    alleles: Alleles | None = None
    chromosomes: tuple[str, ...] | None = None
    positions_bp: NDArray[np.int64] | None = None
    sexes: dict[str, str] | None = None
    pedigree: Pedigree | None = None
    founders: Founders | None = None
    excluded_markers: tuple[str, ...] = ()
    excluded_samples: tuple[str, ...] = ()
    format: str = "array"
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    @property
    def several_families(self) -> bool:
        return self.pedigree is not None and bool(self.pedigree.families().any())

    def select(
        self, markers: Selection | None = None, individuals: Selection | None = None
    ) -> Genotypes:
        """These markers and individuals, in the order given, with all that is known of them.

        Each is given as names, indices from 0, a slice or a mask. The parents always stay.
        `genotypes[markers, individuals]` is the same.
        """
        part = self
        if markers is not None:
            part = _with_markers(part, indices_of(markers, self.markers, "marker"))
        if individuals is not None:
            part = _with_samples(part, indices_of(individuals, self.individuals, "individual"))
        if part is not self and self.reads and part.reads and self.reads.checksum == self.checksum:
            part = replace(part, reads=replace(part.reads, checksum=part.checksum))
        return part

    def __getitem__(self, key: Selection | tuple[Selection, Selection]) -> Genotypes:
        # Two names in a tuple could be two markers, so only two selections make a pair.
        if isinstance(key, tuple) and len(key) == 2 and not _two_of(key, self.markers):
            return self.select(*key)
        return self.select(key)  # type: ignore[arg-type]

    __iter__ = None  # or Python and NumPy would take it for a sequence of markers

    @property
    def checksum(self) -> int:
        """Of the dosages; see `Reads`."""
        return zlib.crc32(np.ascontiguousarray(self.dosages).data)

    def __repr__(self) -> str:
        return f"<Genotypes: {self._headline()}>"

    def _repr_html_(self) -> str:
        corner = self.dosages[:_SHOWN, :_SHOWN]
        cells = np.where(corner < 0, "", corner.astype(str)).T
        table = {"": np.array(self.markers[:_SHOWN])} | dict(
            zip(self.individuals, cells, strict=False)
        )
        return short_table("Genotypes", self._headline(), table)

    def _headline(self) -> str:
        return f"{len(self.markers):,} markers, {len(self.individuals):,} individuals"


def _two_of(key: tuple[object, ...], names: tuple[str, ...]) -> bool:
    return all(isinstance(name, str) and name in names for name in key)


def indices_of(chosen: Selection, names: Sequence[str], kind: str) -> Indices:
    """Where the `chosen` stand among the `names`, each of which is of a `kind`."""
    every = np.arange(len(names))
    wanted = every[chosen] if isinstance(chosen, slice) else np.atleast_1d(np.asarray(chosen))
    if wanted.dtype.kind in "OU" and wanted.ndim == 1:
        index = {name: at for at, name in enumerate(names)}
        for name in (name for name in wanted.tolist() if name not in index):
            raise SettingsError(f"the genotypes have no {kind} {name!r}")
        wanted = np.array([index[name] for name in wanted.tolist()], np.int64)
    try:
        found = every[wanted] if wanted.size else every[:0]
    except IndexError as error:
        raise SettingsError(f"cannot choose these of {len(names):,} {kind}s: {error}") from None
    if found.ndim != 1:
        raise SettingsError(f"give the {kind}s as a flat list")
    for twice in np.flatnonzero(np.bincount(found) > 1)[:1].tolist():
        raise SettingsError(f"the {kind} {names[twice]!r} is chosen twice")
    return found


def _taken(record: Record, fields: str, indices: Indices, axis: int) -> Record:
    """A dataclass, or None, with only these entries of some of its arrays and tuples."""
    changes: dict[str, Any] = {}
    for name in fields.split():
        if isinstance(values := getattr(record, name, None), tuple | list):
            changes[name] = tuple(map(values.__getitem__, indices.tolist()))
        elif values is not None:
            changes[name] = values.take(indices, axis)
    return record and replace(record, **changes)  # type: ignore[type-var]


def _with_markers(genotypes: Genotypes, rows: Indices) -> Genotypes:
    if np.array_equal(rows, np.arange(len(genotypes.markers))):
        return genotypes
    alleles, pedigree = genotypes.alleles, genotypes.pedigree
    if alleles is not None:
        starts = alleles.marker.searchsorted(np.arange(len(genotypes.markers) + 1))
        kept, starts = ragged_take(starts, rows)
        alleles = _taken(alleles, "names dosages parent_dosages", kept, 0)
        alleles = replace(alleles, marker=np.arange(len(rows)).repeat(np.diff(starts)))
        pedigree = _taken(pedigree, "allele_dosages", kept, 0)
    fields = "markers dosages likelihoods chromosomes positions_bp"
    fields += " parent_dosages grandparent_dosages"
    return replace(
        _taken(genotypes, fields, rows, 0),
        alleles=alleles if alleles and alleles.names else None,
        reads=_taken(genotypes.reads, "counts parent_counts", rows, 0),
        pedigree=_taken(pedigree, "dosages read_counts", rows, 0),
        founders=_taken(genotypes.founders, "dosages on_x", rows, 0),
    )


def _with_samples(genotypes: Genotypes, columns: Indices) -> Genotypes:
    if np.array_equal(columns, np.arange(len(genotypes.individuals))):
        return genotypes
    part = replace(
        _taken(genotypes, "individuals dosages likelihoods", columns, 1),
        alleles=_taken(genotypes.alleles, "dosages", columns, 1),
        reads=_taken(genotypes.reads, "counts", columns, 1),
        pedigree=_taken(genotypes.pedigree, "mother father populations", columns, 0),
    )
    lone = genotypes.several_families and len(columns) and not part.several_families
    return as_one_family(part) if lone else part


def as_one_family(genotypes: Genotypes) -> Genotypes:
    """With the first offspring's parents in the fields that a lone family has for them."""
    pedigree, alleles, reads = genotypes.pedigree, genotypes.alleles, genotypes.reads
    assert pedigree is not None
    both, earlier = [pedigree.mother[0], pedigree.father[0]], genotypes.grandparent_dosages
    if alleles is not None and pedigree.allele_dosages is not None:
        alleles = replace(alleles, parent_dosages=pedigree.allele_dosages.take(both, 1))
    if reads is not None and pedigree.read_counts is not None:
        reads = replace(reads, parent_counts=pedigree.read_counts.take(both, 1))
    population = pedigree.populations[0] or genotypes.population
    return replace(
        genotypes,
        parents=tuple(pedigree.parents[k] for k in both),
        parent_dosages=pedigree.dosages.take(both, 1),
        grandparent_dosages=None if earlier is None else earlier.take(both, 1),
        population="f2" if population == "f1" and both[0] == both[1] else population,
        alleles=alleles,
        reads=reads,
    )


def grandparents_of(genotypes: Genotypes) -> dict[str, NDArray[np.int8]]:
    """By parent, the dosages (markers, 2) of its mother and father."""
    if (dosages := genotypes.grandparent_dosages) is None:
        return {}
    names = genotypes.parents or ("P1", "P2")
    if genotypes.pedigree is not None and genotypes.several_families:
        names = genotypes.pedigree.parents
    return dict(zip(names, dosages.swapaxes(0, 1), strict=True))


def grandparent_table(
    known: Mapping[str, NDArray[np.int8]], parents: Sequence[str], markers: int
) -> NDArray[np.int8]:
    """`grandparent_dosages` for these `parents`, from what `grandparents_of` gives."""
    table = np.full((markers, len(parents), 2), MISSING, np.int8)
    for column, name in enumerate(parents):
        table[:, column] = known.get(name, MISSING)
    return table


def without_calls(calls: Genotypes, cells: NDArray[np.bool_]) -> Genotypes:
    """With these (markers, individuals) missing. One column stands for all."""
    if not cells.any():
        return calls
    alleles, reads, soft = calls.alleles, calls.reads, calls.likelihoods
    return replace(
        calls,
        dosages=np.where(cells, MISSING, calls.dosages),
        likelihoods=None if soft is None else np.where(cells[..., None], 1, soft),
        reads=reads and replace(reads, counts=np.where(cells[..., None], 0, reads.counts)),
        alleles=alleles
        and replace(alleles, dosages=np.where(cells[alleles.marker], MISSING, alleles.dosages)),
    )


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
    optional = genotypes.grandparent_dosages, pedigree and pedigree.read_counts
    arrays += [values for values in optional if values is not None]
    if (founders := genotypes.founders) is not None:
        digest.update(json.dumps([founders.names, founders.generations]).encode())
        arrays += [founders.dosages, founders.on_x]
    if genotypes.sexes:
        digest.update(json.dumps(genotypes.sexes, sort_keys=True).encode())
    if text is not None:
        digest.update(json.dumps(text).encode())
        arrays.append(array)
    for values in arrays:
        digest.update(b"none" if values is None else np.ascontiguousarray(values).data)
    return digest.hexdigest()

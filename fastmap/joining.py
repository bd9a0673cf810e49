"""`join_genotypes`: several sets of calls as one."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices
from fastmap.errors import InputError
from fastmap.genotypes import (
    MISSING,
    Alleles,
    Founders,
    Genotypes,
    Pedigree,
    Reads,
    as_one_family,
    certain_likelihoods,
    grandparent_table,
    grandparents_of,
)

Value = TypeVar("Value")

_MOST_PARENT_CONFLICTS = 0.1  # of a parent's calls; two runs of one plant differ at fewer


def join_genotypes(*parts: Genotypes) -> Genotypes:
    """Join sets of other markers, of other individuals, or both.

    Markers and individuals are matched by name, and stand in the order in which they first appear.
    A call that no part has is missing. Families with differently named parents get a pedigree.
    The parts must count the same allele at a marker that they share.

    Raises
    ------
    InputError
        If two parts give different calls for one offspring and marker, or different facts.
    """
    if not parts or not all(isinstance(part, Genotypes) for part in parts):
        raise InputError("join_genotypes takes one or more Genotypes, as `read` gives them")
    if any(part.pooled is not None for part in parts):
        raise InputError("a skim's pools rest on all its reads; give `read` all the files at once")
    markers = _Axis(part.markers for part in parts)
    individuals = _Axis(part.individuals for part in parts)
    ploidy = _agreed("the ploidy", (part.ploidy for part in parts))
    dosages, conflicts = _laid_out([part.dosages for part in parts], markers, individuals)
    for row, column in np.argwhere(conflicts)[:1].tolist():
        raise InputError(
            f"the parts give different calls for {individuals.names[column]!r} at "
            f"{markers.names[row]!r}; leave that marker or individual out of one of them"
        )
    notes = list(dict.fromkeys(chain.from_iterable(part.notes for part in parts)))
    joined = Genotypes(
        markers=markers.names,
        individuals=individuals.names,
        dosages=dosages,
        ploidy=ploidy,
        parent_ploidy=_agreed("the parents' ploidy", (part.parent_ploidy for part in parts)),
        likelihoods=_likelihoods(parts, markers, individuals, ploidy),
        sexes=_by_name("the sex", ((part.sexes or {}).items() for part in parts)) or None,
        format=parts[0].format,
        files=tuple(dict.fromkeys(chain.from_iterable(part.files for part in parts))),
        excluded_markers=_left_out((part.excluded_markers for part in parts), markers),
        excluded_samples=_left_out((part.excluded_samples for part in parts), individuals),
        **_places(parts, markers),
    )
    if any(part.reads for part in parts):
        counts = _counts([part.reads and part.reads.counts for part in parts], markers, individuals)
        # The parts may have the same sites, so their counts cannot be added up.
        swapped = max(part.reads.swapped_sites for part in parts if part.reads)
        joined = replace(joined, reads=Reads(counts=counts, swapped_sites=swapped))
    alleles = _Axis(map(_allele_keys, parts), by_marker=markers.names)
    if alleles.names:
        joined = replace(joined, alleles=_alleles(parts, alleles, markers, individuals))
    joined = _with_parents(joined, parts, markers, alleles, notes)
    founders = _founders(parts, markers, notes)
    return replace(joined, founders=founders, notes=tuple(notes))


def _founders(parts: Sequence[Genotypes], markers: _Axis, notes: list[str]) -> Founders | None:
    stated = [part.founders for part in parts if part.founders]
    if not stated:
        return None
    _agreed("the founders", (", ".join(sorted(own.names)) for own in stated))
    names = _Axis(part.founders.names if part.founders else () for part in parts)
    tables = [part.founders and part.founders.dosages for part in parts]
    on_x = np.zeros(len(markers.names), bool)
    for part, rows in zip(parts, markers.places, strict=True):
        if part.founders and part.founders.on_x is not None:
            on_x[rows] |= part.founders.on_x
    return Founders(
        names=names.names,
        dosages=_parent_dosages(tables, markers, names, notes),
        generations=_agreed("the generations", (own.generations for own in stated)),
        on_x=on_x if on_x.any() else None,
    )


class _Axis:
    """The `names` of all parts, and the `places` of each part's among them."""

    def __init__(self, named: Iterable[Sequence[Any]], by_marker: Sequence[str] = ()) -> None:
        by_part = list(named)
        names = list(dict.fromkeys(chain.from_iterable(by_part)))
        if by_marker and names:
            rank = {marker: row for row, marker in enumerate(by_marker)}
            names.sort(key=lambda key: rank[key[0]])
        self.names: tuple[Any, ...] = tuple(names)
        self.index = {name: at for at, name in enumerate(names)}
        self.places = [np.array([self.index[n] for n in own], np.int64) for own in by_part]


def _left_out(by_part: Iterable[Sequence[str]], axis: _Axis) -> tuple[str, ...]:
    """The names that some part excludes, and that no other has."""
    names = dict.fromkeys(chain.from_iterable(by_part))
    return tuple(name for name in names if name not in axis.index)


def _agreed(what: str, values: Iterable[Value | None]) -> Value | None:
    stated = list(dict.fromkeys(value for value in values if value))
    if len(stated) > 1:
        raise InputError(f"the parts differ in {what}: {stated[0]!r} and {stated[1]!r}")
    return stated[0] if stated else None


def _by_name(what: str, parts: Iterable[Iterable[tuple[str, Value]]]) -> dict[str, Value]:
    found: dict[str, Value] = {}
    for name, value in chain.from_iterable(parts):
        if found.setdefault(name, value) != value:
            _agreed(f"{what} of {name!r}", [str(found[name]), str(value)])
    return found


def _laid_out(
    tables: Sequence[NDArray[np.int8] | None], rows: _Axis, columns: _Axis
) -> tuple[NDArray[np.int8], NDArray[np.bool_]]:
    """All the tables' dosages, and where two disagree, which is then missing."""
    whole = np.full((len(rows.names), len(columns.names)), MISSING, np.int8)
    conflicts = np.zeros(whole.shape, bool)
    for table, cells in zip(tables, map(np.ix_, rows.places, columns.places), strict=True):
        if table is not None:
            earlier = whole[cells]
            conflicts[cells] |= (earlier >= 0) & (table >= 0) & (earlier != table)
            whole[cells] = np.maximum(earlier, table)
    whole[conflicts] = MISSING
    return whole, conflicts


def _first_known(
    whole: NDArray[Any],
    tables: Iterable[NDArray[Any] | None],
    rows: _Axis,
    columns: _Axis,
    unknown: Callable[[NDArray[Any]], NDArray[np.bool_]],
) -> NDArray[Any]:
    """A call that two parts share may be the same data twice, so only the first one counts."""
    for table, cells in zip(tables, map(np.ix_, rows.places, columns.places), strict=True):
        if table is not None:
            earlier = whole[cells]
            whole[cells] = np.where(unknown(earlier).all(axis=2, keepdims=True), table, earlier)
    return whole


def _counts(tables: Sequence[Any], rows: _Axis, columns: _Axis) -> NDArray[np.uint16]:
    whole = np.zeros((len(rows.names), len(columns.names), 2), np.uint16)
    return _first_known(whole, tables, rows, columns, lambda counts: counts == 0)


def _likelihoods(
    parts: Sequence[Genotypes], markers: _Axis, individuals: _Axis, ploidy: int | None
) -> NDArray[np.float32] | None:
    sizes = [part.likelihoods.shape[2] for part in parts if part.likelihoods is not None]
    if (classes := _agreed("the number of dosages that their likelihoods cover", sizes)) is None:
        return None
    if (highest := max(int(part.dosages.max(initial=0)) for part in parts)) >= classes:
        raise InputError(f"one part has the dosage {highest}, and another is of ploidy {ploidy}")
    tables = (
        certain_likelihoods(p.dosages, classes) if p.likelihoods is None else p.likelihoods
        for p in parts
    )
    whole = np.ones((len(markers.names), len(individuals.names), classes), np.float32)
    return _first_known(whole, tables, markers, individuals, lambda values: values == 1)


def _places(parts: Sequence[Genotypes], markers: _Axis) -> dict[str, Any]:
    def merged(field: str, what: str, unknown: Hashable) -> list[Any] | None:
        columns = [(p.markers, own) for p in parts if (own := getattr(p, field)) is not None]
        pairs = (zip(names, np.asarray(own).tolist(), strict=True) for names, own in columns)
        known = _by_name(what, ((pair for pair in own if pair[1] != unknown) for own in pairs))
        return [known.get(name, unknown) for name in markers.names] if columns else None

    chromosomes = merged("chromosomes", "the chromosome", "")
    positions = merged("positions_bp", "the position", -1)
    return {
        "chromosomes": None if chromosomes is None else tuple(chromosomes),
        "positions_bp": None if positions is None else np.array(positions, np.int64),
    }


def _allele_keys(part: Genotypes) -> list[tuple[str, str]]:
    if (table := part.alleles) is None:
        return []
    return [(part.markers[row], name) for row, name in zip(table.marker, table.names, strict=True)]


def _alleles(
    parts: Sequence[Genotypes], alleles: _Axis, markers: _Axis, individuals: _Axis
) -> Alleles:
    marker = np.array([markers.index[name] for name, _ in alleles.names], np.int64)
    for rows, own in zip(markers.places, alleles.places, strict=True):
        for row in np.setdiff1d(np.intersect1d(rows, marker), marker[own])[:1].tolist():
            raise InputError(
                f"marker {markers.names[row]!r} has several named alleles in one part and a "
                "dosage in another; leave it out, or read the parts from one file"
            )
    tables = [part.alleles and part.alleles.dosages for part in parts]
    return Alleles(
        marker=marker,
        names=tuple(name for _, name in alleles.names),
        dosages=_allele_dosages(tables, marker, alleles, individuals),
        parent_dosages=np.full((len(marker), 2), MISSING, np.int8),
    )


def _allele_dosages(
    tables: Sequence[Any], marker: Indices, alleles: _Axis, columns: _Axis
) -> NDArray[np.int8]:
    """A part that has called a marker has no copies of the alleles that it does not list."""
    dosages, _ = _laid_out(tables, alleles, columns)
    for table, own, at in zip(tables, alleles.places, columns.places, strict=True):
        if table is not None and len(own):
            called = np.zeros((marker[-1] + 1, len(at)), bool)
            np.logical_or.at(called, marker[own], table >= 0)
            unlisted = np.setdiff1d(np.arange(len(marker)), own)
            cells = np.ix_(unlisted, at)
            dosages[cells] = np.where(
                called[marker[unlisted]], dosages[cells].clip(0), dosages[cells]
            )
    return dosages


def _pedigree_of(part: Genotypes, couple: tuple[str, ...]) -> Pedigree:
    """A lone family's, whose parents are the `couple` unless it names its own."""
    if part.pedigree is not None:
        return part.pedigree
    names, size = part.parents or couple, len(part.individuals)
    distinct = slice(len(set(names)))
    dosages = part.parent_dosages
    dosages = np.full((len(part.markers), 2), MISSING, np.int8) if dosages is None else dosages
    counts = part.reads.parent_counts if part.reads else None
    return Pedigree(
        parents=names[distinct],
        mother=np.zeros(size, np.int64),
        father=np.full(size, len(set(names)) - 1),
        populations=(part.population or "",) * size,
        dosages=dosages[:, distinct],
        allele_dosages=part.alleles.parent_dosages[:, distinct] if part.alleles else None,
        read_counts=None if counts is None else counts[:, distinct],
    )


def _with_parents(
    joined: Genotypes, parts: Sequence[Genotypes], markers: _Axis, alleles: _Axis, notes: list[str]
) -> Genotypes:
    couples = {part.parents for part in parts if part.parents}
    several = len(couples) > 1 or any(part.several_families for part in parts)
    couple = next(iter(couples), ("P1", "P2"))
    pedigrees = [_pedigree_of(part, couple) for part in parts]
    named = [not several or bool(part.parents or part.pedigree) for part in parts]
    # A part without parents says nothing of anyone's family.
    known = [(part, own) for part, own, k in zip(parts, pedigrees, named, strict=True) if k]
    parents = _Axis(own.parents if k else () for own, k in zip(pedigrees, named, strict=True))

    def tables(field: str) -> list[Any]:
        return [getattr(own, field) if k else None for own, k in zip(pedigrees, named, strict=True)]

    def by_individual(what: str, values: Callable[[Pedigree], Iterable[str]]) -> list[str]:
        pairs = (zip(part.individuals, values(own), strict=True) for part, own in known)
        found = _by_name(what, ((pair for pair in own if pair[1]) for own in pairs))
        return [found.get(name, "") for name in joined.individuals]

    mothers = by_individual("the mother", lambda own: (own.parents[k] for k in own.mother))
    fathers = by_individual("the father", lambda own: (own.parents[k] for k in own.father))
    if "" in mothers:
        orphan = joined.individuals[mothers.index("")]
        raise InputError(
            f"the parts are of several families, and none names the parents of {orphan!r}"
        )
    populations = by_individual("the population", lambda own: own.populations)
    if not several:
        population = _agreed("the population", (part.population for part in parts))
        populations = [population or ""] * len(populations)
    table = joined.alleles
    counted = any(counts is not None for counts in tables("read_counts"))
    pedigree = Pedigree(
        parents=parents.names,
        mother=np.array([parents.index[name] for name in mothers], np.int64),
        father=np.array([parents.index[name] for name in fathers], np.int64),
        populations=tuple(populations),
        dosages=_parent_dosages(tables("dosages"), markers, parents, notes),
        allele_dosages=None
        if table is None
        else _allele_dosages(tables("allele_dosages"), table.marker, alleles, parents),
        read_counts=_counts(tables("read_counts"), markers, parents) if counted else None,
    )
    population = populations[0] or None if len(set(populations)) == 1 else None
    earlier = [
        grandparents_of(replace(part, parents=part.parents or couple)) if k else {}
        for part, k in zip(parts, named, strict=True)
    ]
    joined = replace(
        joined,
        population=population,
        pedigree=pedigree,
        grandparent_dosages=_grandparent_dosages(earlier, markers, parents.names, notes),
    )
    if several:
        return joined
    joined = as_one_family(joined)
    called = any(part.parent_dosages is not None for part in parts)
    return replace(
        joined,
        population=population,
        parents=couple if couples else (),
        parent_dosages=joined.parent_dosages if called else None,
        pedigree=pedigree if any(part.pedigree for part in parts) else None,
    )


def _grandparent_dosages(
    by_part: Sequence[dict[str, NDArray[np.int8]]],
    markers: _Axis,
    parents: Sequence[str],
    notes: list[str],
) -> NDArray[np.int8] | None:
    if not any(by_part):
        return None
    names = [f"{role} of {parent}" for parent in parents for role in ("mother", "father")]
    tables = [
        grandparent_table(known, parents, len(rows)).reshape(len(rows), len(names))
        for known, rows in zip(by_part, markers.places, strict=True)
    ]
    dosages = _parent_dosages(tables, markers, _Axis([names] * len(tables)), notes)
    return dosages.reshape(len(dosages), len(parents), 2)


def _parent_dosages(
    tables: Sequence[Any], markers: _Axis, parents: _Axis, notes: list[str]
) -> NDArray[np.int8]:
    dosages, conflicts = _laid_out(tables, markers, parents)
    calls = np.count_nonzero(conflicts | (dosages >= 0), axis=0)
    for name, count, called in zip(parents.names, conflicts.sum(axis=0), calls, strict=True):
        if count > _MOST_PARENT_CONFLICTS * called:
            raise InputError(
                f"the parts differ in {count:,} of the {called:,} calls of the parent {name!r}: "
                "they count different alleles, or two plants have that name"
            )
        if count:
            notes.append(f"The parts differ in {count:,} calls of {name}, which are now missing.")
    return dosages

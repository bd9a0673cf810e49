"""`Incoming`: further genotypes, in the terms of those that a map was built from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, Mask, positions_in
from fastmap.errors import InputError
from fastmap.findings.finding import listed
from fastmap.formats import as_genotypes
from fastmap.formats.pedigree.families import with_parents_as_samples
from fastmap.genotypes import MISSING, Genotypes, Pedigree, as_one_family, without_calls
from fastmap.joining import join_genotypes
from fastmap.meiosis.design import Design
from fastmap.model.fitted import Model
from fastmap.results.linkage_map import counted

_CALL_NATS = math.log(0.97 / 0.03)  # for a call that agrees with the stored one only one way
_COMMON_SHARE = 0.1  # of the calls, for a dosage to be one of a file's two classes


@dataclass(frozen=True, eq=False, kw_only=True)
class Incoming:
    """The `calls` have the offspring first, and then the `old` genotypes' parents.

    Attributes
    ----------
    rows, columns : int64
        Of its markers and offspring in the `old` genotypes, or -1.
    stored : int8 (markers, samples)
        The old dosages of the same cells.
    full : int8 (samples,)
        What a dosage and that of the other allele add up to.
    couples : list
        Each offspring's mother, father and population, if the old genotypes have a pedigree.
    """

    old: Genotypes
    calls: Genotypes
    rows: Indices
    columns: Indices
    stored: NDArray[np.int8]
    full: NDArray[np.int8]
    couples: list[tuple[str, str, str]]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, new: Genotypes, old: Genotypes, model: Model) -> Incoming:
        notes, parents = list(new.notes), _parents_of(old)
        flat = _with_parents_named(new, old, notes)
        if set(parents) & set(flat.individuals):  # the reader did not know them for the parents
            notes = [note for note in notes if "--parents" not in note]
        known = set(old.individuals)
        offspring = [name for name in flat.individuals if name in known or name not in parents]
        couples = _couples(offspring, new, old)
        flat = _matching_alleles(_in_order(flat, offspring, parents), old, model.design, notes)
        rows, columns = (
            positions_in(old.markers, flat.markers),
            positions_in(old.individuals, offspring),
        )
        if rows.max() < 0 and columns.max() < 0:
            raise InputError(
                "these genotypes share no marker and no offspring with the map: they begin with "
                f"{flat.markers[0]!r} and {offspring[0]!r}, and the map's with "
                f"{old.markers[0]!r} and {old.individuals[0]!r}"
            )
        flat, full = _on_scale(flat, len(offspring), old, model.design)
        of_parents = old.pedigree.dosages if old.pedigree else old.parent_dosages
        of_parents = old.founders.dosages if old.founders else of_parents
        stored = np.where(columns < 0, MISSING, old.dosages[np.ix_(rows, columns)])
        if of_parents is not None:
            stored = np.hstack([stored, of_parents[rows, : len(parents)]])
        stored[rows < 0] = MISSING
        return cls(
            old=old,
            calls=flat,
            rows=rows,
            columns=columns,
            stored=stored,
            full=full,
            couples=couples,
            notes=tuple(notes),
        )

    @property
    def can_turn(self) -> Mask:
        """The markers that both sets have, unless their alleles have names."""
        named = self.calls.alleles.marker if self.calls.alleles else self.rows[:0]
        return np.asarray((self.rows >= 0) & ~np.isin(np.arange(len(self.rows)), named))

    def other_allele_nats(self, model: Model) -> Doubles:
        """By marker, the log-likelihood ratio for the other allele, from the calls known before."""
        given, size = self.calls.dosages, len(self.columns)
        mirrored = self.full - given
        votes = ((mirrored == self.stored) * 1 - (given == self.stored)) * (self.stored >= 0)
        if (classes := model.coding.class_dosages) is not None:  # a backcross has one homozygote
            low, high = classes[self.rows].T[:, :, None]
            possible = [((d == low) | (d == high))[:, :size] * 1 for d in (mirrored, given)]
            votes[:, :size] += (possible[0] - possible[1]) * (self.stored[:, :size] < 0)
        return np.asarray(_CALL_NATS * (votes * (given >= 0)).sum(axis=1) * self.can_turn)

    def turned(self, rows: Mask) -> Incoming:
        """Counting the other allele at these markers."""
        calls = self.calls
        if not rows.any():
            return self

        def either(values: NDArray[Any]) -> NDArray[Any]:
            return np.where(rows[:, None, None], values[..., ::-1], values)

        mirrored = np.where(calls.dosages < 0, MISSING, (self.full - calls.dosages).clip(MISSING))
        calls = replace(
            calls,
            dosages=np.where(rows[:, None], mirrored, calls.dosages),
            likelihoods=None if calls.likelihoods is None else either(calls.likelihoods),
            reads=calls.reads and replace(calls.reads, counts=either(calls.reads.counts)),
        )
        return replace(self, calls=calls)

    def without(self, rows: Mask) -> Incoming:
        """With no calls at these markers."""
        return replace(self, calls=without_calls(self.calls, rows[:, None]))

    @property
    def conflicts(self) -> tuple[int, int]:
        """How many of the calls that both sets have differ, and how many there are."""
        both = (self.stored >= 0) & (self.calls.dosages >= 0)
        return int((both & (self.stored != self.calls.dosages)).sum()), int(both.sum())

    def joined(self) -> Genotypes:
        """The old markers and individuals come first. What the old genotypes say stands."""
        old, size, taken = self.old, len(self.columns), self.stored >= 0
        if old.likelihoods is not None:  # a dominant call has no dosage
            soft = old.likelihoods[np.ix_(self.rows, self.columns)].min(axis=2) < 1
            taken[:, :size] |= soft & (self.rows[:, None] >= 0) & (self.columns >= 0)
        calls, is_new = without_calls(self.calls, taken), self.rows < 0
        new = replace(
            _with_roles(calls, size, old, self.couples),
            ploidy=old.ploidy,
            parent_ploidy=old.parent_ploidy,
            population=old.population,
            chromosomes=calls.chromosomes
            and tuple(
                name * new for name, new in zip(calls.chromosomes, is_new.tolist(), strict=True)
            ),
            positions_bp=None
            if calls.positions_bp is None
            else np.where(is_new, calls.positions_bp, -1),
            sexes=(calls.sexes or {}) | (old.sexes or {}),
            notes=(),
        )
        whole = join_genotypes(old, new)
        markers, samples = set(new.markers), set(new.individuals)
        return replace(
            whole,
            population=old.population,
            excluded_markers=tuple(name for name in old.excluded_markers if name not in markers),
            excluded_samples=tuple(name for name in old.excluded_samples if name not in samples),
        )


def _parents_of(old: Genotypes) -> list[str]:
    """One for each column of their dosages, but a selfed plant once."""
    if old.founders is not None:
        return list(old.founders.names) * old.founders.called
    if old.pedigree is not None:
        return list(old.pedigree.parents)
    return [] if old.parent_dosages is None else list(dict.fromkeys(old.parents or ("P1", "P2")))


def _with_parents_named(new: Genotypes, old: Genotypes, notes: list[str]) -> Genotypes:
    """The parents as samples, under the names that the map has for them."""
    ours = old.parents or ("P1", "P2")
    if new.founders is not None:
        if old.founders is None:
            raise InputError("these genotypes are of many founders, and the map is not")
        if new.founders.called and not set(new.founders.names) <= set(_parents_of(old)):
            raise InputError(
                f"these genotypes have the founders {listed(new.founders.names)}, and the map "
                f"has {listed(old.founders.names)}"
            )
        names = new.founders.names * new.founders.called
        as_samples = Genotypes(
            markers=new.markers, individuals=names, dosages=new.founders.dosages[:, : len(names)]
        )
        return join_genotypes(replace(new, founders=None), as_samples)
    if old.founders is not None:
        return with_parents_as_samples(new)
    if new.several_families and not old.several_families:
        raise InputError("these genotypes are of several families, and the map is of one")
    if old.parents and new.parent_dosages is None and new.pedigree is None:
        with suppress(InputError):  # they are not in this file, under any replicate's name
            new = as_genotypes(new, parents=old.parents)
    if old.several_families or new.parent_dosages is None:
        return with_parents_as_samples(new)
    if not _parents_of(old):
        notes.append("The map was built without the parents' calls, so these were not used.")
        return replace(new, parents=(), parent_dosages=None, pedigree=None)
    if new.parents and not set(new.parents) & {*ours, *old.individuals}:
        if new.pedigree is not None and old.pedigree is not None:
            raise InputError(
                f"these genotypes are of {' x '.join(new.parents)}, and the map is of "
                f"{' x '.join(ours)}"
            )
        notes.append(f"The parents {listed(new.parents)} were taken for {listed(ours)}.")
        new = replace(new, parents=ours, pedigree=None)
    return with_parents_as_samples(replace(new, parents=new.parents or ours))


def _couples(
    offspring: Sequence[str], new: Genotypes, old: Genotypes
) -> list[tuple[str, str, str]]:
    """An old offspring stays in its family. A new one's population is that of its sibs."""

    def of(genotypes: Genotypes) -> dict[str, tuple[str, str, str]]:
        if (pedigree := genotypes.pedigree) is None:
            return {}
        names = np.array(pedigree.parents, object)
        rows = zip(
            names[pedigree.mother], names[pedigree.father], pedigree.populations, strict=True
        )
        return dict(zip(genotypes.individuals, rows, strict=True))

    if not (known := of(old)):
        return []
    if not old.several_families:
        return [known[old.individuals[0]]] * len(offspring)
    stated, parents = of(new), set(_parents_of(old))
    populations = {couple[:2]: couple[2] for couple in known.values()}
    for name in (name for name in offspring if name not in known):
        if name not in stated:
            raise InputError(
                f"the map is of several families, so give the parents of {name!r} with --pedigree"
            )
        mother, father, population = stated[name]
        for stranger in {mother, father} - parents:
            raise InputError(
                f"{name!r} is an offspring of {stranger!r}, who is no parent on the map. To add a "
                "parent, build the map of all families, with this result as --reference"
            )
        usual = populations.get((mother, father), "f2" if mother == father else "f1")
        known[name] = mother, father, population or usual
    return [known[name] for name in offspring]


def _in_order(flat: Genotypes, offspring: Sequence[str], parents: Sequence[str]) -> Genotypes:
    """A parent that the file lacks gets a column without calls.

    Grandparents only number the homologs, which the map has done, so the file's are not needed.
    """
    columns = positions_in(flat.individuals, [*offspring, *parents])

    def taken(values: NDArray[Any], absent: int) -> NDArray[Any]:
        chosen = values.take(columns, axis=1)
        chosen[:, columns < 0] = absent
        return chosen

    alleles, reads = flat.alleles, flat.reads
    return replace(
        flat,
        individuals=(*offspring, *parents),
        dosages=taken(flat.dosages, MISSING),
        grandparent_dosages=None,
        likelihoods=None if flat.likelihoods is None else taken(flat.likelihoods, 1),
        alleles=alleles and replace(alleles, dosages=taken(alleles.dosages, MISSING)),
        reads=reads and replace(reads, counts=taken(reads.counts, 0), checksum=None),
    )


def _matching_alleles(
    flat: Genotypes, old: Genotypes, design: Design, notes: list[str]
) -> Genotypes:
    """A marker with three or more alleles can be matched only by their names."""
    if flat.alleles is None and old.alleles is None:
        return flat
    before, now = (
        {}
        if table is None
        else {
            (g.markers[m], name): row
            for row, (m, name) in enumerate(zip(table.marker.tolist(), table.names, strict=True))
        }
        for g, table in ((old, old.alleles), (flat, flat.alleles))
    )
    named = [{marker for marker, _ in keys} for keys in (before, now)]
    shared = set(old.markers) & set(flat.markers)
    if unlike := sorted((named[0] ^ named[1]) & shared):
        notes.append(
            f"The calls at {counted(len(unlike), 'marker')} were not used, since only one of the "
            f"two files shows three or more alleles there: {listed(unlike)}. With the parents in "
            "the new file, it would."
        )
        if len(unlike) == len(flat.markers):
            raise InputError(notes[-1])
        kept = flat.select(markers=positions_in(unlike, flat.markers) < 0)
        return _matching_alleles(kept, old, design, notes)
    if (table := flat.alleles) is None or old.alleles is None:
        return flat
    stored = np.array([before.get(key, -1) for key in now])
    strange = (stored < 0) & np.array([marker in shared for marker, _ in now])
    odd, dosages = np.zeros(flat.dosages.shape, bool), flat.dosages.copy()
    np.logical_or.at(odd, table.marker[strange], table.dosages[strange] > 0)
    if odd.any():
        notes.append(
            f"Taken as missing: {counted(int(odd.sum()), 'call')} of alleles that the map lacks."
        )
    # The marker's own row counts one of its alleles, which must be the same in both.
    is_counted = (old.alleles.dosages == old.dosages[old.alleles.marker]).all(axis=1)
    matched = table.marker[stored >= 0]
    dosages[matched] = dosages[matched].clip(MISSING, 0)
    chosen = (stored >= 0) & is_counted[stored]
    dosages[table.marker[chosen]] = table.dosages[chosen]
    table = replace(
        table,
        marker=table.marker[~strange],
        names=tuple(np.array(table.names, object)[~strange]),
        dosages=table.dosages[~strange],
        parent_dosages=table.parent_dosages[~strange],
    )
    return without_calls(replace(flat, dosages=dosages, alleles=table), odd)


def _on_scale(
    flat: Genotypes, offspring: int, old: Genotypes, design: Design
) -> tuple[Genotypes, NDArray[np.int8]]:
    """Two classes are written as the old genotypes write them. Also `Incoming.full`."""
    full = np.full(len(flat.individuals), design.ploidy, np.int8)
    if design.parent_ploidy[0] != design.parent_ploidy[1] and len(full) == offspring + 2:
        full[offspring:] = design.parent_ploidy
    highest = np.maximum(full, 2)
    for row, column in np.argwhere(flat.dosages > highest)[:1].tolist():
        raise InputError(
            f"{flat.individuals[column]!r} has the dosage {flat.dosages[row, column]} at "
            f"{flat.markers[row]!r}, and the map is of ploidy {design.ploidy}"
        )
    if flat.ploidy not in (None, design.ploidy) and not design.two_class:
        raise InputError(
            f"these genotypes are of ploidy {flat.ploidy}, and the map of {design.ploidy}"
        )
    if not design.two_class:
        return flat, full
    before, now = _common(old.dosages), _common(flat.dosages[:, :offspring])
    full[:offspring] = sum(before) if len(before) == 2 and len(now) < 3 else 2
    full[offspring:] = max(flat.dosages[:, offspring:].max(initial=0), design.ploidy)
    if len(before) == 2 and len(now) == 2 and before != now:
        recoded = np.full(4, MISSING, np.int8)
        recoded[now] = before
        dosages = flat.dosages.copy()
        dosages[:, :offspring] = recoded[dosages[:, :offspring]]
        flat = replace(flat, dosages=dosages, likelihoods=None, reads=None)
    return flat, full


def _common(dosages: NDArray[np.int8]) -> list[int]:
    counts = np.array([np.count_nonzero(dosages == dosage) for dosage in range(3)])
    return list(np.flatnonzero(counts > _COMMON_SHARE * counts.sum()).tolist())


def _with_roles(
    flat: Genotypes, offspring: int, old: Genotypes, couples: Sequence[tuple[str, str, str]]
) -> Genotypes:
    """With the parents set apart, as the old genotypes have them."""
    new, parents = flat.select(individuals=slice(offspring)), flat.individuals[offspring:]
    if not parents:
        return new
    if old.founders is not None:
        founders = replace(old.founders, dosages=flat.dosages[:, offspring:], on_x=None)
        return replace(new, founders=founders)
    alleles, reads, index = flat.alleles, flat.reads, {name: k for k, name in enumerate(parents)}
    first = (*old.parents, *parents, parents[0])[:2]
    couples = couples or [(first[0], first[1], old.population or "")] * offspring
    pedigree = Pedigree(
        parents=parents,
        mother=np.array([index[mother] for mother, _, _ in couples]),
        father=np.array([index[father] for _, father, _ in couples]),
        populations=tuple(population for _, _, population in couples),
        dosages=flat.dosages[:, offspring:],
        allele_dosages=None if alleles is None else alleles.dosages[:, offspring:],
        read_counts=None if reads is None else reads.counts[:, offspring:],
    )
    if old.pedigree is not None:
        return replace(new, parents=old.parents, pedigree=pedigree)
    new = as_one_family(replace(new, pedigree=pedigree))
    return replace(new, parents=old.parents, pedigree=None)

"""`PedigreeTable`: who descends from whom, by name, before any genotypes are known."""

from __future__ import annotations

import dataclasses
import functools
import graphlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from fastmap.errors import InputError
from fastmap.formats.text.spelling import shown

_OUTBRED = ("", "f1")
_ROLES = {"F": "mother", "M": "father"}
_SEXES = {"F": "female", "M": "male"}


@dataclass(frozen=True)
class Entry:
    """One row. An unknown parent, sex or population is ""; `place` is for messages."""

    individual: str
    mother: str
    father: str
    sex: str = ""
    population: str = ""
    place: str = dataclasses.field(default="", compare=False)

    @property
    def couple(self) -> tuple[str, str]:
        return self.mother, self.father


@dataclass(frozen=True, eq=False)
class PedigreeTable:
    """`entries` is by individual, and `ploidy` is the offspring's, if the source states it."""

    source: str
    entries: dict[str, Entry]
    ploidy: int | None = None

    @classmethod
    def of(cls, source: str, rows: Iterable[Entry], ploidy: int | None = None) -> PedigreeTable:
        """Refuses an individual with two rows that differ, and one that is its own ancestor."""
        entries: dict[str, Entry] = {}
        for row in rows:
            if not row.individual:
                raise InputError(f"{row.place}: the individual has no name")
            if (earlier := entries.setdefault(row.individual, row)) != row:
                raise InputError(
                    f"{row.place}: {shown(row.individual)} has another row that differs from this "
                    f"({earlier.place.removeprefix(f'{source}, ')})"
                )
        if not any(any(entry.couple) for entry in entries.values()):
            raise InputError(f"{source}: the pedigree names nobody's parents")
        _refuse_loops(entries)
        return cls(source, _with_sibs_populations(entries), ploidy)

    @functools.cached_property
    def parents(self) -> frozenset[str]:
        return frozenset(name for entry in self.entries.values() for name in entry.couple) - {""}

    @functools.cached_property
    def names(self) -> frozenset[str]:
        return self.parents.union(self.entries)

    @property
    def population(self) -> str | None:
        """The one that all offspring are stated to be."""
        stated = {entry.population for entry in self.entries.values() if any(entry.couple)}
        return (stated.pop() or None) if len(stated) == 1 else None

    def restated(self, population: str) -> PedigreeTable:
        entries = {
            name: dataclasses.replace(entry, population=population)
            for name, entry in self.entries.items()
        }
        return dataclasses.replace(self, entries=entries)


def check_sexes(offspring: Iterable[Entry], sexes: dict[str, str]) -> None:
    """Where individuals have sexes, a parent has one. An inbred line has both."""
    first: dict[str, tuple[str, Entry]] = {}
    for entry in offspring:
        if entry.population not in _OUTBRED:
            continue
        for sex, name in zip(_ROLES, entry.couple, strict=True):
            role, earlier = first.setdefault(name, (sex, entry))
            if sexes.get(name, sex) != sex:
                clash = f"is stated to be {_SEXES[sexes[name]]}"
            elif role != sex:
                clash = f"the {_ROLES[role]} of {shown(earlier.individual)}"
            else:
                continue
            raise InputError(
                f"{entry.place}: {shown(name)} is the {_ROLES[sex]} of "
                f"{shown(entry.individual)}, but {clash}. Check the order of mother and "
                "father. If it is an inbred line, state the population; if the species is "
                "hermaphrodite, leave out the sexes"
            )


def _refuse_loops(entries: dict[str, Entry]) -> None:
    try:
        graphlib.TopologicalSorter(
            {name: entry.couple for name, entry in entries.items()}
        ).prepare()
    except graphlib.CycleError as error:
        line = error.args[1]
        descent = ", who is a parent of ".join(map(shown, line[1:]))
        raise InputError(
            f"{entries[line[0]].place}: the pedigree has a loop: {shown(line[0])} is a parent of "
            f"{descent}"
        ) from None


def _with_sibs_populations(entries: dict[str, Entry]) -> dict[str, Entry]:
    """A population that is written once for a family holds for all of it."""
    stated = defaultdict(set)
    for entry in entries.values():
        if entry.population:
            stated[entry.couple].add(entry.population)
    return {
        name: dataclasses.replace(entry, population=min(stated[entry.couple]))
        if not entry.population and len(stated[entry.couple]) == 1
        else entry
        for name, entry in entries.items()
    }

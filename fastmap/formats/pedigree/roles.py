"""Finds a pedigree's offspring and parents among the samples."""

from __future__ import annotations

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from fastmap.arrays import Indices, positions_in
from fastmap.errors import InputError
from fastmap.formats.calls.parents import ParentSamples, find_parents, parent_samples
from fastmap.formats.options import Options
from fastmap.formats.pedigree.table import Entry, PedigreeTable
from fastmap.formats.remedies import passable
from fastmap.formats.text.choices import nearest
from fastmap.formats.text.spelling import listed, shown

NOT_IN_PEDIGREE = "Left out, as the pedigree does not name them"
"""The start of a note that is also a finding."""

_ALIKE = 0.8
_MOST_COMPARED = 200


@dataclass(frozen=True)
class Roles:
    """`offspring` are in the samples' order, and name each of their parents, known or not.

    For one family `parents` are its mother and father, even if they are the same plant.
    `grandparents` has the sample of each parent's mother and father, or -1.
    """

    offspring: list[Entry]
    parents: ParentSamples
    several: bool
    notes: list[str]
    grandparents: Indices


def cross_parents(samples: Sequence[str], options: Options, source: str) -> ParentSamples | None:
    """The two parents of a single cross, however they were named."""
    if options.pedigree is None:
        return find_parents(samples, options.parents, source)
    roles = assign_roles(samples, options.pedigree, options.parents, source)
    return None if roles.several else roles.parents


def assign_roles(
    samples: Sequence[str],
    table: PedigreeTable,
    only: tuple[str, str] | None,
    source: str,
    *,
    one_gamete: bool = False,
) -> Roles:
    """With `only`, the offspring of these two parents are picked from the pedigree.

    `one_gamete` holds for the offspring whose population is not stated.
    """
    present = set(samples)
    descendants = [entry for entry in table.entries.values() if any(entry.couple)]
    if not any(entry.individual in present for entry in descendants):
        raise InputError(
            f"{table.source}: none of its offspring, such as {shown(descendants[0].individual)}, "
            f"is among the samples of {source}, which are {listed(samples, 3)}"
        )
    typed = [entry for entry in descendants if entry.individual in present]
    chosen = _without_ancestors(typed) if only is None else _family_of(typed, only, table.source)
    by_name = {entry.individual: _with_both_parents(entry, one_gamete) for entry in chosen}
    kept = [at for at, name in enumerate(samples) if name in by_name]
    offspring = [by_name[samples[at]] for at in kept]
    several = len({(*entry.couple, entry.population) for entry in offspring}) > 1
    names = [name for entry in offspring for name in entry.couple]
    names = list(dict.fromkeys(names)) if several else names[:2]

    places = defaultdict(list)
    for at, name in enumerate(samples):
        places[name].append(at)
    unnamed = [(at, name) for at, name in enumerate(samples) if name not in table.names]
    relatives = [
        parent_samples([*((at, name) for at in places.get(name, ())), *unnamed], name)
        for name in names
    ]
    couples = (table.entries[name].couple if name in table.entries else ("", "") for name in names)
    grandparents = positions_in(samples, (name for couple in couples for name in couple))
    used = set(kept).union(*relatives, grandparents.tolist())
    idle = [name for at, name in enumerate(samples) if at not in used]
    strangers = [name for name in idle if name not in table.names]
    untyped = [
        name for name, at in zip(names, relatives, strict=True) if not at and name in table.names
    ]
    absent = [entry.individual for entry in descendants if entry.individual not in present]
    absent = [name for name in absent if name not in table.parents]
    lists = {
        "Parents without genotypes, which are inferred from their offspring": untyped,
        "In the pedigree, but without genotypes": absent,
        "Left out, as neither offspring nor parents of a family that is mapped": [
            name for name in idle if name in table.names
        ],
        "Each of these has an unknown parent, which it shares with no other": [
            entry.individual
            for entry in chosen
            if not all(entry.couple) and not _of_one_gamete(entry, one_gamete)
        ],
    }
    notes = [f"{why}: {listed(dict.fromkeys(who))}." for why, who in lists.items() if who]
    if strangers:
        hint = _misspelling([*untyped, *absent], strangers)
        notes.insert(0, f"{NOT_IN_PEDIGREE}: {listed(strangers)}.{hint}")
    return Roles(
        offspring,
        ParentSamples(tuple(names), tuple(relatives), kept),
        several,
        notes,
        grandparents.reshape(-1, 2),
    )


def _without_ancestors(typed: list[Entry]) -> list[Entry]:
    """Parents count as offspring only if they have sibs or half sibs that are not parents.

    So a cross whose grandparents are listed is still one family.
    """
    parents = {name for entry in typed for name in entry.couple}
    of_youngest = {
        name for entry in typed if entry.individual not in parents for name in entry.couple
    }
    return [entry for entry in typed if (of_youngest & set(entry.couple)) - {""}]


def _family_of(typed: list[Entry], couple: tuple[str, str], source: str) -> list[Entry]:
    if chosen := [entry for entry in typed if set(entry.couple) == set(couple)]:
        return chosen
    largest = Counter(entry.couple for entry in typed).most_common(3)
    error = InputError(
        f"{source}: no sample is an offspring of {' and '.join(map(shown, couple))}; the largest "
        f"families are {', '.join(' x '.join(map(shown, couple)) for couple, _ in largest)}"
    )
    raise passable(error, None, parents=largest[0][0])


def _of_one_gamete(entry: Entry, unstated: bool) -> bool:
    return entry.population in ("haploid", "dh") if entry.population else unstated


def _with_both_parents(entry: Entry, one_gamete: bool) -> Entry:
    """An unknown parent is that offspring's alone, but one parent's gametes are one family."""
    mother, father = (f"{role}_of_{entry.individual}" for role in ("mother", "father"))
    if _of_one_gamete(entry, one_gamete):
        mother = father = f"no_mate_of_{entry.mother or entry.father}"
    return dataclasses.replace(entry, mother=entry.mother or mother, father=entry.father or father)


def _misspelling(wanted: Sequence[str], strangers: Sequence[str]) -> str:
    for name in wanted[:_MOST_COMPARED]:
        if near := nearest(name, strangers[:_MOST_COMPARED], _ALIKE):
            return f" Is {shown(near)} the pedigree's {shown(name)}?"
    return ""

"""The kind of cross of each family of a pedigree."""

from __future__ import annotations

from dataclasses import replace
from statistics import mode

import numpy as np

from fastmap.arrays import Indices
from fastmap.errors import SettingsError
from fastmap.genotypes import Genotypes, Pedigree
from fastmap.screen.design import Choice, choose_design
from fastmap.screen.sample import MarkerSample

FEWEST_TO_JUDGE = 30  # offspring, for a family's ratios to tell its design
_FEWEST_TO_VOTE = 4
_ASKED = 3  # families, of which two can outvote the largest
_MOST_JUDGED = 12  # families, the largest; the others are taken to be like the very largest


def members_of(pedigree: Pedigree) -> list[Indices]:
    """Each family's columns, from the largest down."""
    number = pedigree.families()
    members = np.split(np.argsort(number, kind="stable"), np.bincount(number).cumsum()[:-1])
    return sorted(members, key=len, reverse=True)


def main_design(genotypes: Genotypes) -> Choice:
    """That of the largest family, or of the next ones if it is small, or alone in doubt."""
    assert genotypes.pedigree is not None
    members, stated = members_of(genotypes.pedigree), genotypes.pedigree.populations
    population = stated[members[0][0]]
    alike = [columns for columns in members if stated[columns[0]] == population]
    if len(alike[0]) < _FEWEST_TO_VOTE and not (population or genotypes.population):
        population = "f1"  # only outbred parents are mated with so many others
    if len(alike[0]) < FEWEST_TO_JUDGE:  # each is in doubt for its size alone, so they vote
        designs = [_even(genotypes, columns, population).design for columns in alike[:_MOST_JUDGED]]
        kinds = [(design.population, design.ploidy) for design in designs]
        design = designs[kinds.index(mode(kinds))]
        return Choice(design, design)
    first, alike = _even(genotypes, alike[0], population), alike[:_ASKED]
    if (first.better or first.rival) and len(alike) == _ASKED and len(alike[-1]) >= FEWEST_TO_JUDGE:
        others = [_even(genotypes, columns, population) for columns in alike[1:]]
        if not any(other.better or other.rival for other in others):
            return others[0]
    return first


def _even(genotypes: Genotypes, columns: Indices, population: str) -> Choice:
    choice = _choice(genotypes, columns, population)
    if (ploidy := choice.design.ploidy) % 2 == 0 or ploidy == 1:
        return choice
    if genotypes.ploidy:
        raise SettingsError(f"several families need an even ploidy, not {ploidy}")
    even = _choice(replace(genotypes, ploidy=ploidy + 1), columns, choice.design.population)
    return Choice(replace(even.design, inferred=choice.design.inferred), even.likeliest)


def with_populations(genotypes: Genotypes, main: Choice) -> Pedigree:
    """Where none is stated, the largest family's, unless a family's own calls contradict that."""
    pedigree = genotypes.pedigree
    assert pedigree is not None
    populations, design = np.array(pedigree.populations, object), main.design
    stated, members = replace(genotypes, ploidy=design.ploidy), members_of(pedigree)
    selfs = pedigree.mother == pedigree.father
    # The offspring of two heterozygous parents are full sibs, however many selfs there are.
    usual = "f1" if selfs[members[0][0]] and design.population == "f2" else design.population
    for rank, columns in enumerate(members):
        if populations[columns[0]]:
            continue
        name = genotypes.population or (usual if rank else design.population)
        name = "f2" if name == "f1" and selfs[columns[0]] else name
        if 0 < rank < _MOST_JUDGED and len(columns) >= FEWEST_TO_JUDGE and design.ploidy == 2:
            better = None if genotypes.population else _choice(stated, columns, name).better
            name = better.population if better and better.ploidy == 2 else name
        populations[columns] = name
    return replace(pedigree, populations=tuple(populations.tolist()))


def _choice(genotypes: Genotypes, columns: Indices, population: str) -> Choice:
    pedigree = genotypes.pedigree
    assert pedigree is not None
    parents = [pedigree.mother[columns[0]], pedigree.father[columns[0]]]
    population = population or genotypes.population or ""
    if parents[0] == parents[1] and population in ("", "f1") and genotypes.ploidy != 1:
        population = "f2"
    alone = replace(
        genotypes,
        population=population or None,
        parent_dosages=pedigree.dosages[:, parents],
        pedigree=None,
    )
    return choose_design(alone, MarkerSample.of(alone, columns))

"""The families of a map of several, and the map as one of them sees it."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Mask, positions_in
from fastmap.genotypes import MISSING
from fastmap.results.calls import coding_of
from fastmap.results.linkage_map import LinkageMap, design_of
from fastmap.results.tables import take_rows

_STRAY_SHARE = 0.02  # of calls, which can all be errors


@dataclass(frozen=True, eq=False)
class Family:
    """A row of `families.csv`. `members` are the rows in `individuals` of those that were used."""

    label: str
    mother: str
    father: str
    population: str
    members: NDArray[np.intp]

    @property
    def inbred(self) -> bool:
        """Whether mother and father are founder lines, and the meioses their F1's."""
        return self.population != "f1" and self.mother != self.father


def families_of(result: LinkageMap) -> list[Family]:
    """Those that have offspring in the map; none for a map of one cross."""
    if (table := result.families) is None:
        return []
    family_of, used = result.individuals["family"], result.individuals["used"]
    rows = zip(*(table[name] for name in ("family", "mother", "father", "population")), strict=True)
    found = [
        Family(str(label), mother, father, population, np.flatnonzero(used & (family_of == label)))
        for label, mother, father, population in rows
    ]
    return [family for family in found if len(family.members)]


def phase_columns(result: LinkageMap, family: Family) -> tuple[list[str], list[str]]:
    """The mother's and the father's columns of the phase table.

    A founder line has one, which is a homolog of the F1. That has its population in its name if
    the same founders have several.
    """
    if family.inbred:
        hybrid = f"{family.mother}x{family.father}"
        if f"{hybrid}_1" not in (result.phase or ()):
            hybrid += f"_{family.population}"
        return [f"{hybrid}_1"], [f"{hybrid}_2"]
    homologs = range(1, design_of(result).ploidy + 1)
    return [f"{family.mother}_{k}" for k in homologs], [f"{family.father}_{k}" for k in homologs]


def is_known(alleles: NDArray[Any]) -> Mask:
    """Which rows of one parent's phase (markers, homologs) say anything."""
    if alleles.dtype == object:
        return np.asarray(((alleles != "") & (alleles != str(MISSING))).any(axis=1))
    return np.asarray((alleles >= 0).all(axis=1))


def parents_phase(result: LinkageMap, family: Family) -> list[NDArray[Any]]:
    """The mother's and the father's, as (markers, homologs)."""
    phase = result.phase
    assert phase is not None
    return [
        np.column_stack([phase[name] for name in names]) for names in phase_columns(result, family)
    ]


def informative(result: LinkageMap, family: Family) -> Mask:
    """The rows of the map at which the family has calls, segregates and has a known phase."""
    first, second = parents_phase(result, family)
    meioses = [np.hstack([first, second])] if family.inbred else [first, second]
    varies = np.any([(alleles != alleles[:, :1]).any(axis=1) for alleles in meioses], axis=0)
    genotypes = result.genotypes
    called = np.asarray((genotypes.dosages[:, family.members] >= 0).any(axis=1))
    if genotypes.likelihoods is not None:
        called |= (genotypes.likelihoods[:, family.members] < 1).any(axis=(1, 2))
    called = called[positions_in(genotypes.markers, result.markers["marker"])]
    return np.asarray(varies & called & is_known(first) & is_known(second))


def counting_one_allele(result: LinkageMap) -> LinkageMap:
    """With every family's calls as counts of the allele that the phase table has as 1."""
    if (table := result.other_allele) is None or not len(table["marker"]):
        return result
    genotypes, design = result.genotypes, design_of(result)
    dosages, likelihoods = genotypes.dosages.copy(), copy(genotypes.likelihoods)
    rows = positions_in(genotypes.markers, table["marker"])
    for family in families_of(result):
        cells = np.ix_(rows[table["family"].astype(str) == family.label], family.members)
        top = design.ploidy
        if replace(design, population=family.population).two_class:  # these may be written 0 and 1
            top = 2 if np.mean(dosages[:, family.members] == 2) > _STRAY_SHARE else 1
        dosages[cells] = np.where(dosages[cells] < 0, MISSING, (top - dosages[cells]).clip(MISSING))
        if likelihoods is not None and top == design.ploidy:
            likelihoods[cells] = likelihoods[cells][..., ::-1]
    genotypes = replace(genotypes, dosages=dosages, likelihoods=likelihoods, reads=None)
    return replace(result, genotypes=genotypes, other_allele=None)


def one_family(result: LinkageMap, alike: Sequence[Family], rows: Mask) -> LinkageMap:
    """A map of one cross, with these `rows` of the joint map at their joint positions.

    It has the offspring of all that are `alike`, and the first one's parents as P1 and P2.
    """
    family, joint = alike[0], design_of(result)
    first, second = (alleles[rows] for alleles in parents_phase(result, family))
    population = "f2" if family.mother == family.father else family.population
    if population == "f2" and joint.ploidy == 2 and not family.inbred:
        first, second = first[:, :1], first[:, 1:]  # a selfed plant's homologs are the founders
        if first.dtype == object:
            population, first = "f1", np.hstack([first, second])
            second = first
    design = result.summary["design"] | {"population": population}
    if population != joint.population:
        design["heterozygosity"] = None
    markers = take_rows(result.markers, rows)
    sizes = np.bincount(
        positions_in(result.groups["group"], markers["group"]),
        minlength=len(result.groups["group"]),
    )
    individuals = take_rows(
        result.individuals, np.sort(np.concatenate([family.members for family in alike]))
    )
    phase = {
        f"{parent}_{k + 1}": alleles[:, k % alleles.shape[1]]
        for parent, alleles in (("P1", first), ("P2", second))
        for k in range(joint.ploidy)
    }
    # Markers that do not segregate would hide which two classes the family has.
    segregating = np.sort(positions_in(result.genotypes.markers, markers["marker"]))
    calls = replace(result.genotypes, pedigree=None, grandparent_dosages=None, reads=None)
    genotypes = calls.select(segregating, individuals["individual"])
    return LinkageMap(
        markers=markers,
        unplaced=result.unplaced,
        groups=take_rows(result.groups | {"markers": sizes}, sizes > 0),
        individuals=individuals,
        parent_corrections=take_rows(result.parent_corrections, slice(0)),
        phase={"marker": markers["marker"]} | phase,
        network=None,
        genotypes=replace(
            genotypes,
            parents=(family.mother, family.father),
            population=population,
        ),
        coding=coding_of(genotypes, replace(joint, population=population)),
        summary=result.summary | {"design": design},
    )

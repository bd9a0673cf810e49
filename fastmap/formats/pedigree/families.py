"""Gives genotypes their pedigree, and takes it off again."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from fastmap.formats.calls.parents import set_apart
from fastmap.formats.pedigree.roles import Roles
from fastmap.formats.pedigree.table import Entry, PedigreeTable, check_sexes
from fastmap.genotypes import MISSING, Genotypes, Pedigree, certain_likelihoods, grandparent_table


def in_families(
    genotypes: Genotypes,
    table: PedigreeTable,
    roles: Roles,
    grandparents: Mapping[str, NDArray[np.int8]],
    *,
    overwrite: bool,
) -> Genotypes:
    """Set the parents apart. `overwrite` is as for `set_apart`.

    `grandparents` are those that an earlier pedigree took from among the samples.
    """
    stated = {name: entry.sex for name, entry in table.entries.items() if entry.sex}
    sexes = (genotypes.sexes or {}) | stated
    notes = [*genotypes.notes, *roles.notes]
    if overruled := sum(sexes[name] != sex for name, sex in (genotypes.sexes or {}).items()):
        notes.append(f"The pedigree's sex was used for {overruled:,} whose genotypes give another.")
    # A selfed plant's offspring are an F2, whatever the other families are called.
    selfed = not roles.several and len(set(roles.parents.names)) == 1
    populations = [entry.population or genotypes.population or "" for entry in roles.offspring]
    if selfed and populations[0] == "f1":
        populations = ["f2"] * len(populations)
    offspring = roles.offspring
    # PLINK and Lep-MAP3 give each parent a sex even in plants, so that alone shows nothing.
    dioecious = stated or any(entry.individual in sexes for entry in offspring)
    if dioecious and genotypes.population in (None, "f1"):
        check_sexes(offspring, sexes)
    earlier, called = None, roles.grandparents >= 0
    if called.any() or not grandparents.keys().isdisjoint(roles.parents.names):
        earlier = grandparent_table(grandparents, roles.parents.names, len(genotypes.markers))
        earlier[:, called] = genotypes.dosages[:, roles.grandparents[called]]
    genotypes = dataclasses.replace(
        genotypes, notes=tuple(dict.fromkeys(notes)), grandparent_dosages=earlier
    )
    if roles.several:  # segregation types describe one cross
        genotypes = _without_parents(genotypes, len(roles.parents.names))
    genotypes = set_apart(genotypes, roles.parents, overwrite=overwrite)

    index = {name: at for at, name in enumerate(dict.fromkeys(roles.parents.names))}
    kept_columns, alleles, reads = slice(len(index)), genotypes.alleles, genotypes.reads
    assert genotypes.parent_dosages is not None
    pedigree = Pedigree(
        parents=tuple(index),
        mother=np.array([index[entry.mother] for entry in offspring], np.int64),
        father=np.array([index[entry.father] for entry in offspring], np.int64),
        populations=tuple(populations),
        dosages=genotypes.parent_dosages[:, kept_columns].copy(),
        allele_dosages=None if alleles is None else alleles.parent_dosages[:, kept_columns].copy(),
        read_counts=None
        if reads is None or reads.parent_counts is None
        else reads.parent_counts[:, kept_columns].copy(),
    )
    known = {*genotypes.individuals, *index}
    return dataclasses.replace(
        _without_parents(genotypes, 2) if roles.several else genotypes,
        pedigree=pedigree,
        population=(populations[0] or None) if len(set(populations)) == 1 else None,
        sexes={name: sex for name, sex in sexes.items() if name in known} or None,
    )


def _without_parents(genotypes: Genotypes, width: int) -> Genotypes:
    alleles, reads = genotypes.alleles, genotypes.reads
    if alleles is not None:
        unknown = np.full((len(alleles.names), width), MISSING, np.int8)
        alleles = dataclasses.replace(alleles, parent_dosages=unknown)
    return dataclasses.replace(
        genotypes,
        parents=(),
        parent_dosages=None,
        alleles=alleles,
        reads=reads and dataclasses.replace(reads, parent_counts=None),
    )


def table_of(genotypes: Genotypes, pedigree: Pedigree) -> PedigreeTable:
    source, names = "the genotypes' pedigree", pedigree.parents
    rows = zip(
        genotypes.individuals, pedigree.mother, pedigree.father, pedigree.populations, strict=True
    )
    return PedigreeTable.of(
        source,
        (
            Entry(name, names[mother], names[father], "", population, source)
            for name, mother, father, population in rows
        ),
    )


def with_parents_as_samples(genotypes: Genotypes) -> Genotypes:
    """Undo the setting apart, so that another pedigree can give the samples their roles."""
    pedigree, alleles, reads = genotypes.pedigree, genotypes.alleles, genotypes.reads
    if pedigree is not None:
        names, dosages = pedigree.parents, pedigree.dosages
        copies, counts = pedigree.allele_dosages, pedigree.read_counts
    elif genotypes.parents and genotypes.parent_dosages is not None:
        names, dosages = genotypes.parents, genotypes.parent_dosages
        copies = None if alleles is None else alleles.parent_dosages
        counts = None if reads is None else reads.parent_counts
    else:
        return dataclasses.replace(genotypes, parents=())
    present = set(genotypes.individuals)
    typed = np.any(dosages >= 0, axis=0)
    if counts is not None:
        typed = typed | counts.any(axis=(0, 2))
    places = {names[at]: at for at in np.flatnonzero(typed).tolist()}
    back = [at for name, at in places.items() if name not in present]
    genotypes = _without_parents(genotypes, 2)
    alleles, reads, likelihoods = genotypes.alleles, genotypes.reads, genotypes.likelihoods
    if likelihoods is not None:
        classes = likelihoods.shape[2]
        called = certain_likelihoods(
            np.where(dosages < classes, dosages, MISSING)[:, back], classes
        )
        likelihoods = np.concatenate([likelihoods, called], axis=1)
    if alleles is not None:
        if copies is None:
            copies = np.full((len(alleles.names), len(names)), MISSING, np.int8)
        joined = np.hstack([alleles.dosages, copies[:, back]])
        alleles = dataclasses.replace(alleles, dosages=joined)
    if reads is not None:
        if counts is None:
            counts = np.zeros((*dosages.shape, 2), np.uint16)
        together = np.concatenate([reads.counts, counts[:, back]], axis=1)
        reads = dataclasses.replace(reads, counts=together, checksum=None)
    return dataclasses.replace(
        genotypes,
        individuals=(*genotypes.individuals, *(names[at] for at in back)),
        dosages=np.hstack([genotypes.dosages, dosages[:, back]]),
        likelihoods=likelihoods,
        alleles=alleles,
        reads=reads,
        pedigree=None,
    )

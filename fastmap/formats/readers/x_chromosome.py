"""R/qtl's codes on the X chromosome, whose meaning depends on sex and the cross's direction."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from fastmap.arrays import Indices, Mask
from fastmap.formats.calls.parents import find_parents
from fastmap.formats.options import Options
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import BLANKS, canonical, listed
from fastmap.genotypes import Genotypes, Pedigree, as_one_family

_FOUNDERS = ("P1", "P2")
_MISCALLS = 0.2  # a class that is this much rarer than another is not one of the cross


def with_x_chromosome(
    source: Source,
    genotypes: Genotypes,
    options: Options,
    x_names: Sequence[str],
    directions: Sequence[str] | None,
) -> Genotypes:
    """Plain dosages on the X, and the pedigree that an F2's `directions` stand for.

    A direction is R/qtl's pgm: 0 if the paternal grandmother is of line A, and 1 if of B. R/qtl
    lets a hemizygous B be written as H, and the BB of a female of direction 1 as A.
    """
    names = {name.upper() for name in x_names}
    on_x = np.array(
        [chromosome.upper() in names for chromosome in genotypes.chromosomes or ()], bool
    )
    if not on_x.any() or genotypes.parent_dosages is not None or genotypes.dosages.max() > 2:
        return genotypes
    sexes = np.array([(genotypes.sexes or {}).get(name, "") for name in genotypes.individuals])
    males = _classes(genotypes, on_x, sexes == "M")
    if min(males[0], males[2]) < _MISCALLS * males[1]:
        _exchange(genotypes, on_x, sexes == "M", 1, 2 if males[2] <= males[0] else 0)
        source.note("On the X, males' calls of the heterozygote were read as the other allele.")
    everywhere = _classes(genotypes, np.ones_like(on_x), sexes != "M")
    stated = options.population or genotypes.population
    # An F2 has three classes, and more heterozygotes than of either homozygote.
    is_f2 = (
        stated == "f2" if stated else everywhere[1] > everywhere[::2].max() < 4 * everywhere.min()
    )
    if not is_f2 or directions is None:
        return genotypes
    codes = np.array([canonical(cell) for cell in directions])
    if strange := set(codes.tolist()) - {"0", "1", *BLANKS}:
        source.note(f"The cross's direction was not read, as it has {listed(sorted(strange))}.")
        return genotypes
    reverse = codes == "1"
    females = _classes(genotypes, on_x, reverse & (sexes == "F"))
    if females[2] < _MISCALLS * females[0]:
        _exchange(genotypes, on_x, reverse & (sexes == "F"), 0, 2)
        source.note("On the X, the A of females with pgm 1 was read as BB, as R/qtl does.")
    if (unknown := ~reverse & (codes != "0")).any():
        # Only a daughter's X shows the direction, and only for her does it matter.
        calls = genotypes.dosages[on_x]
        shown = (calls == 2).sum(axis=0) > (calls == 0).sum(axis=0)
        reverse |= unknown & np.where(sexes == "M", reverse[~unknown].all(), shown)
        source.note(f"The direction of {unknown.sum():,} individuals was taken from their X.")
    if options.pedigree or find_parents(genotypes.individuals, options.parents, source.name):
        return genotypes
    return _with_founders(genotypes, reverse.astype(np.int64))


def _classes(genotypes: Genotypes, markers: Mask, individuals: Mask) -> Indices:
    calls = genotypes.dosages[np.ix_(markers, individuals)]
    return np.array([np.count_nonzero(calls == dosage) for dosage in range(3)])


def _exchange(
    genotypes: Genotypes,
    markers: Mask,
    individuals: Mask,
    one: int,
    other: int,
) -> None:
    """Two dosages, in place."""
    table, cells = np.array([0, 1, 2, -1], np.int8), np.ix_(markers, individuals)
    table[[one, other]] = other, one
    genotypes.dosages[cells] = table[genotypes.dosages[cells]]
    if genotypes.likelihoods is not None:
        genotypes.likelihoods[cells] = genotypes.likelihoods[cells][:, :, table[:3]]


def _with_founders(genotypes: Genotypes, mother: Indices) -> Genotypes:
    dosages = np.tile(np.array([0, 2], np.int8), (len(genotypes.markers), 1))
    pedigree = Pedigree(
        parents=_FOUNDERS,
        mother=mother,
        father=1 - mother,
        populations=("f2",) * len(mother),
        dosages=dosages,
    )
    genotypes = dataclasses.replace(genotypes, population="f2", pedigree=pedigree)
    return genotypes if genotypes.several_families else as_one_family(genotypes)

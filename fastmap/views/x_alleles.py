"""The heterogametic parents' phase, without the alleles that their Y was given for the fit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices
from fastmap.genotypes import Genotypes
from fastmap.results.linkage_map import LinkageMap
from fastmap.results.tables import text_column
from fastmap.screen.sex.chromosome import SexChromosome


def without_y_alleles(result: LinkageMap, sex: SexChromosome, markers: Indices) -> LinkageMap:
    """Each is a homozygote again, as in the input. `markers` are the map's, in the genotypes."""
    rows, genotypes = np.flatnonzero(sex.hemizygous[markers]), result.genotypes
    if result.phase is None or "position_p1_cm" not in result.markers or not len(rows):
        return result
    side = sex.parent
    if side is None:
        side = int(np.argmin([np.ptp(result.markers[f"position_p{k}_cm"][rows]) for k in (1, 2)]))
    # Each such parent's name, its prefix in the table, and an offspring.
    parents = [((genotypes.parents or ("P1", "P2"))[side], f"P{side + 1}", 0)]
    if (pedigree := genotypes.pedigree) is not None and genotypes.several_families:
        number = np.where(
            np.array(pedigree.populations) == "f1", (pedigree.mother, pedigree.father)[side], -1
        )
        found = zip(*np.unique(number, return_index=True), strict=True)
        parents = [(pedigree.parents[k], pedigree.parents[k], at) for k, at in found if k >= 0]
    phase = {name: column.copy() for name, column in result.phase.items()}
    for _, prefix, offspring in parents:
        for name in {f"{prefix}_1", f"{prefix}_2"} & phase.keys():
            as_text = phase[name].dtype == object
            phase[name][rows] = _x_alleles(
                genotypes, sex, markers[rows], offspring, as_text=as_text
            )
    corrections = result.parent_corrections
    recoded = np.isin(corrections["marker"], result.markers["marker"][rows])
    kept = ~(recoded & np.isin(corrections["parent"], [name for name, _, _ in parents]))
    corrections = {name: column[kept] for name, column in corrections.items()}
    return replace(result, phase=phase, parent_corrections=corrections)


def _x_alleles(
    genotypes: Genotypes, sex: SexChromosome, markers: Indices, offspring: int, *, as_text: bool
) -> NDArray[Any]:
    copies = sex.x_allele[:, offspring]
    allele = copies[np.searchsorted(sex.rows, markers)]
    if not as_text:
        return allele
    named = text_column(["0", "1"])[allele]
    if (table := genotypes.alleles) is not None:
        named[np.isin(markers, table.marker)] = ""
        for row in (sex.rows[copies == 1] - len(genotypes.markers)).tolist():
            if row >= 0:
                named[markers == table.marker[row]] = table.names[row]
    return named

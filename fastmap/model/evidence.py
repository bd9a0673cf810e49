"""`Evidence`: genotypes as a `Model` reads them, and the model's groups on their loci."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices, Mask, positions_in
from fastmap.errors import InputError
from fastmap.evidence.kinds import PLAIN
from fastmap.evidence.panel import Panel, build_panel
from fastmap.evidence.swaps import turned_round
from fastmap.genotypes import Genotypes
from fastmap.meiosis.families import Families
from fastmap.model.fitted import LinkageGroup, Model
from fastmap.model.group_map import GroupMap
from fastmap.model.marker_quality import MarkerQuality
from fastmap.runtime import Runtime
from fastmap.screen.sex.chromosome import find_sex_chromosome


@dataclass(frozen=True, eq=False)
class Evidence:
    """The `panel` has the model's samples, with their errors, masked calls and read parameters.

    `row_of_marker` has each of the model's markers in the `genotypes`, or -1.
    """

    genotypes: Genotypes
    panel: Panel
    row_of_marker: Indices

    @classmethod
    def of(cls, model: Model, genotypes: Genotypes, runtime: Runtime) -> Evidence:
        """From genotypes of the model's samples. Markers are matched by name."""
        if genotypes.individuals != model.samples.names:
            raise InputError("these genotypes are not of the samples that the map was fitted to")
        # The stored sex chromosome goes by the rows of the build's input, which may be others.
        if model.coding.sex is not None and (sex := find_sex_chromosome(genotypes)):
            genotypes = sex.as_diploid(genotypes)
        rows = positions_in(genotypes.markers, model.markers)[model.coding.swapped_markers]
        if len(rows):
            swapped = model.coding.swapped_samples
            genotypes = turned_round(genotypes, rows[rows >= 0], swapped, model.design.ploidy)
        return cls.of_panel(model, genotypes, build_panel(genotypes, model.design, runtime))

    @classmethod
    def of_panel(cls, model: Model, genotypes: Genotypes, panel: Panel) -> Evidence:
        """The same from a panel that has been built of them already."""
        row_of_marker, samples = positions_in(genotypes.markers, model.markers), model.samples
        if len(samples.masked_calls):
            masked = np.zeros((len(genotypes.markers) + 1, len(samples.names)), bool)
            masked[row_of_marker[samples.masked_calls[:, 0]], samples.masked_calls[:, 1]] = True
            panel = panel.without_calls(masked[panel.source.marker])
        marker = positions_in(model.markers, genotypes.markers)[panel.source.marker]
        kinds = np.append(model.kinds, np.int8(PLAIN))[marker]
        panel = panel.with_kinds(np.where(panel.source.flipped, -kinds, kinds))
        if panel.reads is not None and model.read_parameters is not None:
            stored = np.where(
                marker[:, None] < 0, panel.reads.parameters, model.read_parameters[marker]
            )
            panel = panel.with_read_parameters(stored)
        panel = panel.with_columns(np.flatnonzero(samples.used[panel.individuals]))
        if samples.errors is not None:
            panel = replace(panel, sample_errors=samples.errors[panel.individuals])
        return cls(genotypes, panel, row_of_marker)

    def loci_of(self, markers: Indices) -> Indices:
        """Of some of the model's; -1 for one that is absent here or does not segregate."""
        return np.append(self.panel.locus_of_marker, -1)[self.row_of_marker[markers]]

    def group_map(self, model: Model, group: LinkageGroup, chosen: Indices) -> GroupMap:
        """The `chosen` markers of a group, which must have loci, in the kernels' terms."""
        panel, markers = self.panel, self.row_of_marker[group.marker[chosen]]
        variables, first_row = panel.variables_at(markers)
        by_row = np.diff(first_row)
        rows = (group.first_row[chosen] - panel.source.marker.searchsorted(markers)).repeat(by_row)
        rows += variables
        haplotypes, families, strata = (
            positions_in(stored, names)
            for stored, names in zip(
                (model.haplotypes, model.families, model.strata), self.names, strict=True
            )
        )
        flipped = panel.source.flipped[variables]
        alleles = group.alleles[rows][:, haplotypes].clip(0) ^ flipped[:, None]
        position = group.position[chosen]
        return GroupMap(
            loci=panel.locus_of_marker[markers],
            first_row=first_row,
            position=position,
            p1_recombination_share=_p1_shares(position, group.p1_position[chosen]),
            phase=panel.families.phase(alleles, group.other_allele[rows][:, families]),
            error_rate=np.ascontiguousarray(group.error_rate[rows][:, strata]),
            miscall_matrix=turned_matrices(group.miscall_matrix[rows], flipped),
            quality=MarkerQuality.starting(
                group.rate_shares.copy(), group.usual_miscalls.copy(), group.rate_shares.copy()
            ),
        )

    @cached_property
    def names(self) -> tuple[tuple[str, ...], ...]:
        return column_names(self.genotypes, self.panel.families)


def turned_matrices(matrices: Floats, flipped: Mask) -> Floats:
    """Matrices of classes by classes, for the other allele where they are `flipped`."""
    return np.where(flipped[:, None, None], matrices[:, ::-1, ::-1], matrices)


def column_names(genotypes: Genotypes, families: Families) -> tuple[tuple[str, ...], ...]:
    """`Model.haplotypes`, `families` and `strata`."""
    cross = families.cross
    if families.several:
        parents, sizes = (
            _parent_names(genotypes, families),
            [families.ploidy] * len(families.founders),
        )
    elif genotypes.founders is not None:
        return genotypes.founders.names, ("1",), (cross.design.population,)
    else:
        parents, sizes = ["P1", "P2"], [1, 1] if cross.design.inbred else list(cross.homologs)
    return (
        tuple(
            f"{name}_{k + 1}"
            for name, size in zip(parents, sizes, strict=True)
            for k in range(size)
        ),
        tuple(str(number + 1) for number in families.number.tolist()),
        tuple(stratum.design.population for stratum in families.crosses),
    )


def _parent_names(genotypes: Genotypes, families: Families) -> list[str]:
    """An F1 is named after its founders, and after its population too if that is needed."""
    pedigree, named = genotypes.pedigree, []
    assert pedigree is not None
    first_member = np.unique(pedigree.families(), return_index=True)[1]
    offspring = first_member[families.number[families.source[:, 0]]]
    for (first, second), column in zip(families.founders.tolist(), offspring.tolist(), strict=True):
        pair = (pedigree.parents[side[column]] for side in (pedigree.mother, pedigree.father))
        name = pedigree.parents[first] if second < 0 <= first else "x".join(pair)
        named.append((name, pedigree.populations[column]))
    uses = Counter(name for name, _ in named)
    return [name if uses[name] == 1 else f"{name}_{population}" for name, population in named]


def _p1_shares(position: Doubles, p1_position: Doubles) -> Doubles:
    """The first parent's part of the recombination in the gap before each rising position."""
    distinct, first, which = np.unique(position, return_index=True, return_inverse=True)
    if len(distinct) < 2:
        return np.full(len(position), 0.5)
    shares = (np.diff(p1_position[first]) / np.diff(distinct) / 2).clip(1e-6, 1 - 1e-6)
    return np.asarray(shares[(which - 1).clip(0)])

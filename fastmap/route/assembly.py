"""From finished groups, by locus, to the `Model`, by marker."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, ragged_take
from fastmap.checks.sex_locus import SexLocus
from fastmap.evidence.kinds import Kinds
from fastmap.evidence.panel import Panel
from fastmap.fit.draft import Draft
from fastmap.genotypes import Genotypes
from fastmap.model.evidence import turned_matrices
from fastmap.model.fitted import LinkageGroup, Samples
from fastmap.route.finishing import Finished
from fastmap.route.haplotypes import founder_alleles
from fastmap.route.layout import named_by_input, unique_names
from fastmap.route.scale import Recombination, Scaled, scaled
from fastmap_kernels.parents import OTHER_ALLELE


def linkage_groups(
    genotypes: Genotypes,
    panel: Panel,
    finished: Sequence[Finished],
    who: Sequence[Recombination],
    map_function: Callable[[Doubles], Doubles],
    names: Sequence[tuple[str, bool]] | None,
) -> tuple[LinkageGroup, ...]:
    """`names` has each one's chromosome, and whether to turn it; by default the input's."""
    groups = [
        linkage_group(genotypes, panel, group, scaled(panel, group, sexes, map_function), sexes)
        for group, sexes in zip(finished, who, strict=True)
    ]
    names = names or named_by_input(genotypes, [(group.marker, group.position) for group in groups])
    listed = []
    for index, name in unique_names(
        [name for name, _ in names], [len(g.marker) for g in groups]
    ).items():
        turned = names[index][1]
        group = groups[index].mirrored() if turned else groups[index]
        order = np.arange(len(group.marker))[:: -1 if turned else 1]
        if not finished[index].ordered:
            order = np.lexsort((panel.locus_of_marker[group.marker], group.position))
        listed.append(replace(group.take(order), name=name))
    return tuple(listed)


def linkage_group(
    genotypes: Genotypes,
    panel: Panel,
    finished: Finished,
    on_scale: Scaled,
    sexes: Recombination,
    *,
    renumber: bool = True,
) -> LinkageGroup:
    """With its markers as they are listed in `finished`, and no name.

    Unless they are to be renumbered, the homologs keep the numbers that the fit has for them.
    """
    estimate, entries, source = finished.estimate, finished.entries, panel.source
    first_variable = source.marker.searchsorted(np.arange(len(genotypes.markers) + 1))
    variables, first_row = ragged_take(first_variable, finished.markers)
    by_row, rows = estimate.group, estimate.group.first_row[entries].repeat(np.diff(first_row))
    if (by_allele := estimate.by_allele) is not None:
        of_allele = source.allele[variables] >= 0
        rows[of_allele] = by_row.first_row[-1] + by_allele.loci.searchsorted(variables[of_allele])
        by_row = by_row.plus(by_allele)
    in_fit = np.zeros(len(entries), bool)
    in_fit[np.unique(entries, return_index=True)[1][: estimate.fitted]] = True
    start = (finished.position - on_scale.position)[on_scale.place_known.argmax()]
    p1_position, runs = estimate.p1_position(on_scale.position + start), estimate.runs
    return LinkageGroup(
        name="",
        marker=finished.markers,
        position=on_scale.position,
        p1_position=p1_position - p1_position.min(),
        in_fit=in_fit,
        interval_cm=on_scale.interval_cm,
        place_known=on_scale.place_known,
        miscall_share=estimate.miscalls[entries],
        first_row=first_row,
        alleles=founder_alleles(genotypes, panel, variables, by_row.phase[rows], renumber=renumber),
        other_allele=by_row.phase[rows] >= OTHER_ALLELE,
        error_rate=by_row.error_rate[rows],
        miscall_matrix=turned_matrices(by_row.miscall_matrix[rows], source.flipped[variables]),
        rate_shares=by_row.quality.shares,
        usual_miscalls=by_row.quality.miscall_matrix,
        scale=on_scale.scale,
        runs=runs and replace(runs, apparent=runs.apparent - start),
        sex_chromosome=sexes.sex_linked,
        silent_parent=sexes.silent if sexes.unpaired.any() else None,
    )


def samples_of(genotypes: Genotypes, panel: Panel, draft: Draft, locus: SexLocus | None) -> Samples:
    size, errors, masked = len(genotypes.individuals), None, np.empty((0, 2), np.int64)
    off_type, counts = np.full(size, "", object), np.full((size, 2), np.nan)
    off_type[list(draft.off_types)] = list(draft.off_types.values())
    counts[list(draft.counts)] = np.reshape(list(draft.counts.values()), (-1, 2))
    if panel.sample_errors is not None:
        errors = np.tile(np.eye(panel.classes, dtype=np.float32), (size, 1, 1))
        errors[panel.individuals] = panel.sample_errors
    if panel.source.masked is not None:
        rows, columns = np.nonzero(panel.source.masked[panel.variable])
        markers, at = panel.markers_of(panel.first_row.searchsorted(rows, side="right") - 1)
        masked = np.column_stack([markers, columns[at]])
    return Samples(
        names=genotypes.individuals,
        used=np.isin(np.arange(size), panel.individuals),
        off_type=off_type,
        crossovers=counts[:, 0],
        miscall_share=counts[:, 1],
        errors=errors,
        masked_calls=masked,
        male_log_odds=locus.male_log_odds if locus else None,
    )


def artefact_numbers(
    panel: Panel, draft: Draft, groups: Sequence[LinkageGroup]
) -> NDArray[np.int32]:
    """`Model.artefact`. A marker that has found a place since is in no cluster."""
    by_locus = np.zeros(panel.n_loci + 1, np.int32)
    for number, loci in enumerate(draft.artefacts, 1):
        by_locus[loci] = number
    numbers = by_locus[panel.locus_of_marker]
    numbers[np.concatenate([group.marker for group in groups])] = 0
    return numbers


def marker_kinds(panel: Panel) -> Kinds:
    """`Model.kinds`, from those of the loci."""
    source, usable = panel.source, np.flatnonzero(panel.locus_of_marker >= 0)
    kinds = np.zeros(len(panel.locus_of_marker), np.int8)
    if source.kinds is not None:
        of_locus = source.kinds[panel.variables_of(panel.locus_of_marker[usable])]
        flipped = source.flipped[source.marker.searchsorted(usable)]
        kinds[usable] = np.where(flipped, -of_locus, of_locus)
    return kinds


def read_parameters(panel: Panel) -> Doubles | None:
    """By marker. Those of one locus have the same reads, and so the same parameters."""
    if panel.reads is None:
        return None
    variable = panel.source.marker.searchsorted(np.arange(len(panel.locus_of_marker)))
    usable = panel.locus_of_marker >= 0
    variable[usable] = panel.variables_of(panel.locus_of_marker[usable])
    return np.asarray(panel.reads.parameters[variable])

"""What the evidence shows along each group of a model."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask, run_starts
from fastmap.checks.inversions import Inversion, find_inversions
from fastmap.checks.loose_ties import loose_parents, loose_repulsion
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.genome.gaps import gaps_and_ends
from fastmap.fit.genome.pieces import Outline
from fastmap.model.distortion import segregation_p
from fastmap.model.evidence import Evidence
from fastmap.model.fitted import ErrorRuns, Model, Scale
from fastmap.model.group_map import GroupMap
from fastmap.model.individuals import IndividualCounts, corrected_calls
from fastmap.model.inference import smoothed
from fastmap.model.lattice import nearest
from fastmap.model.placing import chunks
from fastmap.model.stratum import Strata
from fastmap.runtime import Runtime, checkpoint
from fastmap.settings import Settings
from fastmap.views.crossover_search import Crossover, find_crossovers
from fastmap.views.pairing import describe_pairing

_COARSE_PLACES = 100  # along a group; the report cannot draw much finer


@dataclass(frozen=True, eq=False, kw_only=True)
class Description:
    """Arrays are by entry: the markers of one locus and position, with those in the fit first.

    Attributes
    ----------
    entry : int64 (markers,)
        Of each of the group's markers.
    segregates : bool (entries, families)
    informs : bool (entries, 2)
        Which parents' gametes each shows.
    dominant : bool (entries,)
        Whether its calls show only that an allele is present.
    imputed : int8 (entries, individuals) or None
        Classes, as the panel counts them.
    grid_cm, copies
        Where the homologs' expected copies (grid, homologs, individuals) are given, if asked for.
    coarse_cm, half_copies
        The same at a few places, always: twice the copies, rounded.
    pairing : dict
        Further columns of the groups table.
    outline : Outline
        On the map without runs of errors.
    """

    entry: Indices
    segregation_p: Doubles
    segregates: Mask
    informs: Mask
    dominant: Mask
    imputed: NDArray[np.int8] | None
    grid_cm: Doubles
    copies: Floats
    coarse_cm: Doubles
    half_copies: NDArray[np.uint8]
    pairing: dict[str, float | str]
    counts: IndividualCounts
    crossovers: list[Crossover]
    inversions: list[Inversion]
    outline: Outline
    loose_repulsion: bool
    loose_parents: bool

    def markers_at(self, entry: int) -> Indices:
        """Rows of the group."""
        return np.flatnonzero(self.entry == entry)


def describe_groups(
    model: Model, evidence: Evidence, settings: Settings, runtime: Runtime
) -> list[Description]:
    tasks = []
    for group in model.groups:
        loci = evidence.loci_of(group.marker)
        order = np.lexsort((~group.in_fit, loci, group.position))
        starts = run_starts(group.position[order], loci[order])
        first = order[starts[:-1]]
        ranked = np.lexsort((first, ~group.in_fit[first]))
        entry = np.empty(len(loci), np.int64)
        entry[order] = np.argsort(ranked).repeat(np.diff(starts))
        fitted, others = np.split(first[ranked], [np.count_nonzero(group.in_fit)])
        size = len(evidence.panel.individuals)
        parts = [evidence.group_map(model, group, rows) for rows in (fitted, *chunks(others, size))]
        tasks.append((loci, parts, entry, group.runs, group.scale, settings))
    return on_groups(runtime, evidence.panel, _describe, tasks)


def _describe(
    panel: Panel,
    parts: list[GroupMap],
    entry: Indices,
    runs: ErrorRuns | None,
    scale: Scale,
    settings: Settings,
) -> Description:
    """The first of the `parts` has the markers that are in the fit."""
    fit, p_values, imputed, informs, segregates = smoothed(panel, parts[0], runs), [], [], [], []
    dominant = []
    for part in parts:
        checkpoint()
        strata = fit.strata if part is parts[0] else Strata.of(panel, part.loci)
        p_values.append(segregation_p(strata, part))
        segregates.append(strata.families_shown(part.phase))
        dominant.append(strata.parts[0].dominance[strata.first_row[:-1]] != 0)
        informs.append(strata.marker_sets(part.phase))
        if settings.impute:
            imputed.append(corrected_calls(strata, part, fit.posterior)[strata.first_row[:-1]])
    steps = (math.ceil(np.ptp(scale.cm)) + 1) * settings.homolog_probabilities
    grid = np.linspace(scale.cm[0], scale.cm[-1], steps)
    coarse = np.linspace(scale.cm[0], scale.cm[-1], _COARSE_PLACES)
    nodes = nearest(fit.posterior.lattice.position, scale.position_at(coarse))
    true = (
        fit.group
        if runs is None
        else fit.group.but(position=runs.true_position(fit.group.position))
    )
    gaps, tips = gaps_and_ends(true, fit.strata, 1e-3)
    return Description(
        entry=entry,
        segregation_p=np.concatenate(p_values),
        segregates=np.concatenate(segregates),
        informs=np.concatenate(informs),
        dominant=np.concatenate(dominant),
        imputed=np.concatenate(imputed) if settings.impute else None,
        grid_cm=grid,
        copies=fit.posterior.copies(
            nearest(fit.posterior.lattice.position, scale.position_at(grid))
        ),
        coarse_cm=coarse,
        half_copies=(2 * fit.posterior.copies(nodes) + 0.5).astype(np.uint8),
        pairing=describe_pairing(fit.posterior),
        counts=IndividualCounts.of(fit),
        crossovers=find_crossovers(fit) if settings.crossovers else [],
        inversions=find_inversions(fit),
        outline=Outline(group=true, haplotypes=fit.posterior.haplotypes(), tips=tips, gaps=gaps),
        loose_repulsion=loose_repulsion(fit, informs[0]),
        loose_parents=loose_parents(fit, informs[0]),
    )

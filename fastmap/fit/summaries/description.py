"""Everything that is reported of a group, by locus."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask
from fastmap.evidence.panel import Panel
from fastmap.fit.genome.gaps import gaps_and_ends, weakest_gap
from fastmap.fit.summaries.crossovers import Crossover, find_crossovers
from fastmap.fit.summaries.decay import Decay, decays
from fastmap.fit.summaries.distortion import segregation_p
from fastmap.fit.summaries.error_runs import find_error_runs
from fastmap.fit.summaries.individuals import IndividualCounts, corrected_calls
from fastmap.fit.summaries.inversions import Inversion, find_inversions
from fastmap.fit.summaries.loose_ties import loose_parents, loose_repulsion
from fastmap.fit.summaries.pairing import describe_pairing
from fastmap.fit.summaries.scale import convert, half_widths
from fastmap.fit.sweeps import GroupFit
from fastmap.linkage import SETTLED, LinkageTest, lod
from fastmap.model.lattice import nearest
from fastmap.model.likelihood import Posterior
from fastmap.model.placing import Placed, place
from fastmap.model.stratum import Strata
from fastmap.runtime import checkpoint
from fastmap.settings import Settings
from fastmap_kernels.parents import OTHER_ALLELE


@dataclass(frozen=True)
class WeakestLink:
    """The gap between two reported positions that is likeliest to part two chromosomes."""

    start_cm: float = math.nan
    stop_cm: float = math.nan
    lod: float = math.nan
    log_odds: float = math.inf


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedGroup:
    """One group's results. Alleles and dosages are in the panel's orientation.

    Attributes
    ----------
    loci : int64 (entries,)
    columns : dict of float64 (entries,)
        `position_cm` and the further columns of the map.
    phase : int8 (entries, homologs)
        Of each locus's first row, on the homologs of all parents.
    segregates, other_allele : bool (entries, families)
        The second is where a family's calls count the allele that its parents' do not.
    informs : bool (entries, 2)
        Which parents' gametes each shows.
    allele_phase : dict
        For each variable of a multi-allelic marker, the homologs that carry the allele.
    imputed : int8 (entries, individuals) or None
    grid_cm, copies
        Where the homologs' expected copies (grid, homologs, individuals) are given, if asked for.
    facts : dict
        Further columns of the groups table.
    loose_repulsion, loose_parents : bool
        See `loose_ties`.
    inflation : float
        The factor by which runs of errors would have stretched it.
    """

    loci: Indices
    columns: dict[str, Doubles]
    phase: NDArray[np.int8]
    segregates: Mask
    other_allele: Mask
    informs: Mask
    allele_phase: dict[int, NDArray[np.int8]]
    imputed: NDArray[np.int8] | None
    grid_cm: Doubles
    copies: Floats
    facts: dict[str, float | str]
    counts: IndividualCounts
    weakest_link: WeakestLink
    loose_repulsion: bool
    loose_parents: bool
    inflation: float
    decays: list[Decay]
    crossovers: list[Crossover]
    inversions: list[Inversion]


def describe_group(
    panel: Panel,
    fit: GroupFit,
    parts: list[Placed],
    position: Doubles,
    from_lattice: Callable[[Doubles], Doubles],
    test: LinkageTest,
    settings: Settings,
) -> FittedGroup:
    """`position` covers the `parts` in turn, of which the first is the fit's own loci.

    `from_lattice` puts a node of the fit on the same scale.
    """
    apparent_cm, runs = float(np.ptp(position)), find_error_runs(fit)
    if runs is not None:
        fit, (position, from_lattice) = runs.fit, runs.rescaled(position, from_lattice)
    cross, posterior, parts = panel.cross, fit.posterior, [p for p in parts if len(p.group)]
    p_values, imputed, informs, segregates = [], [], [], []
    for part in parts:
        checkpoint()
        strata = fit.strata if part is parts[0] else Strata.of(panel, part.group.loci)
        p_values.append(segregation_p(strata, part.group))
        segregates.append(strata.families_shown(part.group.phase))
        informs.append(strata.marker_sets(part.group.phase))
        if settings.impute:
            imputed.append(corrected_calls(strata, part.group, posterior)[strata.first_row[:-1]])
    loci = np.concatenate([part.group.loci for part in parts])
    variance = np.concatenate([part.variance for part in parts])
    reported = convert(cross, position, settings.map_function)
    sets = fit.strata.marker_sets(fit.group.phase)
    informed = np.count_nonzero(sets, axis=0) > 0
    meioses = panel.effective_size * cross.crossover_rate[informed | (not cross.two_parents)].sum()
    half_width = half_widths(reported, variance, max(meioses, 1))
    columns = {
        "position_cm": reported,
        "lower_cm": reported - half_width,
        "upper_cm": reported + half_width,
        "error_rate": np.concatenate([part.miscalls for part in parts]),
        "segregation_p": np.concatenate(p_values),
    }
    nodes, facts = from_lattice(posterior.lattice.position), describe_pairing(posterior)
    if cross.two_parents:
        for parent, own in enumerate(_parent_positions(posterior, nodes, position)):
            own = convert(cross, own, settings.map_function)
            columns[f"position_p{parent + 1}_cm"] = own if informed[parent] else own * np.nan
        facts["parent"] = f"P{informed.argmax() + 1}" if informed.sum() == 1 else ""

    grid = np.linspace(0, reported.max(), int(np.ceil(reported.max())) + 1)
    grid = grid if settings.homolog_probabilities else grid[:0]
    on_grid = nearest(nodes, np.interp(grid, np.sort(reported), np.sort(position)))
    phases = np.concatenate([part.group.phase[part.group.first_row[:-1]] for part in parts])
    on_lattice = np.concatenate([part.group.position for part in parts])
    return FittedGroup(
        loci=loci,
        columns=columns,
        phase=panel.families.alleles(phases),
        segregates=np.concatenate(segregates),
        informs=np.concatenate(informs),
        other_allele=phases >= OTHER_ALLELE,
        allele_phase=_phase_alleles(panel, fit, loci, on_lattice),
        imputed=np.concatenate(imputed) if settings.impute else None,
        grid_cm=grid,
        copies=posterior.copies(on_grid),
        facts=facts,
        counts=IndividualCounts.of(fit),
        inflation=1.0 if runs is None else apparent_cm / float(np.ptp(position)),
        decays=decays(fit, columns, runs) if settings.map_function == "gamma" else [],
        crossovers=find_crossovers(fit, position[: len(fit.group)]) if settings.crossovers else [],
        inversions=find_inversions(fit),
        weakest_link=_weakest_link(fit, position, reported, test),
        loose_repulsion=loose_repulsion(fit, sets),
        loose_parents=loose_parents(fit, sets),
    )


def _weakest_link(
    fit: GroupFit, position: Doubles, reported: Doubles, test: LinkageTest
) -> WeakestLink:
    size = len(fit.group)
    group = replace(fit.group, position=position[:size])
    gaps, _ = gaps_and_ends(group, fit.strata, 1e-3)
    if (weakest := weakest_gap(group, gaps, test, test.groups)) is None:
        return WeakestLink()
    (log_odds, gap), ranked = weakest, np.sort(reported[:size])
    if log_odds > SETTLED:
        gap = min((g for g in gaps if g.start == g.stop), key=lambda g: g.link.log_ratio)
    return WeakestLink(ranked[gap.start - 1], ranked[gap.stop], lod(gap.link.log_ratio), log_odds)


def _parent_positions(posterior: Posterior, nodes: Doubles, position: Doubles) -> list[Doubles]:
    """Share each interval out by the parents' crossovers; their mean is the common map."""
    share = (posterior.widths + 1e-9) / (posterior.widths + 1e-9).mean(axis=1, keepdims=True)
    own = np.pad((np.diff(nodes)[:, None] * share).cumsum(axis=0), ((1, 0), (0, 0)))
    return [np.interp(position, nodes, column) for column in own.T]


def _phase_alleles(
    panel: Panel, fit: GroupFit, loci: Indices, position: Doubles
) -> dict[int, NDArray[np.int8]]:
    """Phase every allele, also those left out of the fit because the others imply them."""
    variables, locus = panel.alleles_at(loci)
    if len(variables) == 0:
        return {}
    order = np.argsort(loci)
    at = position[order[np.searchsorted(loci[order], locus)]]
    found = place(Strata.of_variables(panel, variables), fit.group, fit.posterior, at=at).group
    numbers = panel.variable_numbers(variables).tolist()
    return dict(zip(numbers, panel.families.alleles(found.phase), strict=True))

"""The last sweeps of a group, and everything that is reported of it, by locus."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.panel import Panel
from fastmap.multipoint.distortion import segregation_p
from fastmap.multipoint.draft import Posterior
from fastmap.multipoint.lattice import confine, nearest
from fastmap.multipoint.locator import Located, chunks, least_support, locate
from fastmap.multipoint.observations import Observations
from fastmap.multipoint.pairing import describe_pairing
from fastmap.multipoint.sampler import DENSE_LOCI, Sampler
from fastmap.multipoint.scale import convert, half_widths
from fastmap.multipoint.survey import Tally, corrected_calls, pattern_bits, tally
from fastmap.runtime import checkpoint
from fastmap.settings import Settings

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedGroup:
    """One group's results. Alleles and dosages are in the panel's orientation.

    Attributes
    ----------
    loci : int64 (entries,)
    columns : dict of float64 (entries,)
        `position_cm` and the further columns of the map.
    phase : int8 (entries, homologs)
        Of each locus's first row.
    allele_phase : dict
        For each variable of a multi-allelic marker, the homologs that carry the allele.
    imputed : int8 (entries, individuals) or None
    grid_cm, copies
        Where the homologs' expected copies (grid, homologs, individuals) are given, if asked for.
    facts : dict
        Further columns of the groups table.
    """

    loci: Indices
    columns: dict[str, Doubles]
    phase: NDArray[np.int8]
    allele_phase: dict[int, NDArray[np.int8]]
    imputed: NDArray[np.int8] | None
    grid_cm: Doubles
    copies: NDArray[np.float32]
    facts: dict[str, float | str]
    tally: Tally


def finish_group(
    panel: Panel, sampler: Sampler, others: Indices, settings: Settings
) -> FittedGroup:
    """Average the sampler's positions, and place `others` on the result."""
    model, step = sampler.model, _finest_step(sampler)
    # The better the markers pin the haplotypes down, the less there is to settle or average over.
    settling, sweeps = (2, 6) if model.design.inbred else (3, 10)
    if len(sampler.draft) >= DENSE_LOCI:
        settling, sweeps = 2, 4
    for _ in range(settling):
        sampler.sweep(step)
    means, variance, error_rate = [], np.zeros(len(sampler.draft)), np.zeros(len(sampler.draft))
    for _ in range(sweeps):
        sampler.sweep(step)
        means.append(sampler.found.mean - sampler.found.mean.mean())
        variance += sampler.found.variance / sweeps
        error_rate += sampler.error_rates() / sweeps
    posterior, draft = sampler.posterior(step), sampler.draft
    averaged = np.mean(means, axis=0)
    drawn, ranked = np.sort(draft.position), np.sort(averaged)

    def to_average(position: Doubles) -> Doubles:
        return (
            np.interp(position, drawn, ranked) + position - np.clip(position, drawn[0], drawn[-1])
        )

    parts = [Located(draft, variance + np.var(means, axis=0), error_rate)]
    confined = replace(posterior, lattice=confine(posterior.lattice, draft.position))
    for loci in chunks(others, sampler.data.individuals):
        checkpoint()
        found = locate(model, Observations.of(panel, loci), draft, confined)
        parts.append(found.take(found.draft.support > least_support(model, panel.n_loci)))
    position = np.concatenate([averaged, *(to_average(p.draft.position) for p in parts[1:])])
    return describe_group(panel, sampler, posterior, parts, position, to_average, settings)


def _finest_step(sampler: Sampler) -> float:
    """Half the distance between crossovers, unless the markers are sparser or the states many."""
    model, draft = sampler.model, sampler.draft
    between_crossovers = 100 / (sampler.data.individuals * model.crossover_rate.sum())
    between_markers = np.ptp(draft.position) / len(draft)
    if model.chains.states.sum() <= 4:
        return float(np.clip(max(between_crossovers, between_markers) / 2, 0.08, 1.0))
    affordable = 0.2 if max(model.homologs) <= 4 else 0.7
    return float(np.clip(max(between_crossovers / 2, between_markers), affordable, 1.0))


def describe_group(
    panel: Panel,
    sampler: Sampler,
    posterior: Posterior,
    parts: list[Located],
    position: Doubles,
    from_lattice: Callable[[Doubles], Doubles],
    settings: Settings,
) -> FittedGroup:
    """`position` covers the `parts` in turn; `from_lattice` puts a node on the same scale."""
    model, parts = sampler.model, [part for part in parts if len(part.draft)]
    p_values, imputed = [], []
    for part in parts:
        checkpoint()
        data = Observations.of(panel, part.draft.loci)
        p_values.append(segregation_p(model, data, part.draft))
        if settings.impute:
            imputed.append(corrected_calls(model, data, part.draft, posterior)[data.first_row[:-1]])
    loci = np.concatenate([part.draft.loci for part in parts])
    variance = np.concatenate([part.variance for part in parts])
    reported = convert(model, position, settings.map_function)
    half_width = half_widths(model, reported, variance, panel.effective_size)
    columns = {
        "position_cm": reported,
        "lower_cm": reported - half_width,
        "upper_cm": reported + half_width,
        "error_rate": np.concatenate([part.error_rate for part in parts]),
        "segregation_p": np.concatenate(p_values),
    }
    nodes = from_lattice(posterior.lattice.position)
    if model.two_parents:
        for name, own in _parent_positions(posterior, nodes, position).items():
            columns[name] = convert(model, own, settings.map_function)

    grid = np.linspace(0, reported.max(), int(np.ceil(reported.max())) + 1)
    grid = grid if settings.homolog_probabilities else grid[:0]
    on_grid = nearest(nodes, np.interp(grid, np.sort(reported), np.sort(position)))
    patterns = np.concatenate([part.draft.pattern[part.draft.first_row[:-1]] for part in parts])
    on_lattice = np.concatenate([part.draft.position for part in parts])
    return FittedGroup(
        loci=loci,
        columns=columns,
        phase=pattern_bits(model, patterns),
        allele_phase=_phase_alleles(panel, sampler, posterior, loci, on_lattice),
        imputed=np.concatenate(imputed) if settings.impute else None,
        grid_cm=grid,
        copies=posterior.copies(model, on_grid),
        facts=describe_pairing(model, posterior),
        tally=tally(sampler, posterior),
    )


def _parent_positions(
    posterior: Posterior, nodes: Doubles, position: Doubles
) -> dict[str, Doubles]:
    """Share each interval out by the parents' crossovers; their mean is the common map."""
    share = (posterior.widths + 1e-9) / (posterior.widths + 1e-9).mean(axis=1, keepdims=True)
    own = np.pad((np.diff(nodes)[:, None] * share).cumsum(axis=0), ((1, 0), (0, 0)))
    return {f"position_p{k + 1}_cm": np.interp(position, nodes, own[:, k]) for k in range(2)}


def _phase_alleles(
    panel: Panel, sampler: Sampler, posterior: Posterior, loci: Indices, position: Doubles
) -> dict[int, NDArray[np.int8]]:
    """Phase every allele, also those left out of the fit because the others imply them."""
    variables = np.flatnonzero(panel.source.allele >= 0)
    locus = panel.locus_of_marker[panel.source.marker[variables]]
    here = np.isin(locus, loci)
    variables, locus = variables[here], locus[here]
    if len(variables) == 0:
        return {}
    order = np.argsort(loci)
    at = position[order[np.searchsorted(loci[order], locus)]]
    data = Observations.of_variables(panel, variables)
    found = locate(sampler.model, data, sampler.draft, posterior, at=at).draft
    return dict(zip(variables.tolist(), pattern_bits(sampler.model, found.pattern), strict=True))

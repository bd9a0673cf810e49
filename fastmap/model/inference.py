"""What follows from a `Model` and its `Evidence`. Nothing here changes either, or draws."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Doubles, Indices
from fastmap.errors import InputError
from fastmap.evidence.panel import Panel
from fastmap.model import likelihood, placing
from fastmap.model.error_runs import RunModel, without_runs
from fastmap.model.evidence import Evidence
from fastmap.model.fitted import ErrorRuns, LinkageGroup, Model
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import build_lattice, carried_over, finest_step
from fastmap.model.likelihood import FittedMap
from fastmap.model.stratum import Strata
from fastmap.runtime import Runtime


@dataclass(frozen=True, eq=False)
class MarkerPlaces:
    """For each of some markers: its likeliest `group` in the model, and its reported `cm` there.

    `log_bayes_factor` is of being on that group against being linked to nothing. A marker that
    does not segregate has the group -1, and NaN.
    """

    group: Indices
    cm: Doubles
    log_bayes_factor: Doubles


def log_likelihood(model: Model, evidence: Evidence) -> Doubles:
    """Of the calls at the markers that are `in_fit`, for each group."""
    found = []
    for group in model.groups:
        fitted = fitted_part(model, evidence, group)
        strata = Strata.of(evidence.panel, fitted.loci)
        if group.runs is None:
            found.append(likelihood.log_likelihood(fitted, strata))
        else:
            found.append(RunModel.of(fitted, strata, group.runs).log_likelihood())
    return np.array(found)


def posterior(model: Model, evidence: Evidence, group: LinkageGroup) -> FittedMap:
    """The homologs of every sample along one of the model's groups."""
    return smoothed(evidence.panel, fitted_part(model, evidence, group), group.runs)


def place(model: Model, evidence: Evidence, markers: Indices, runtime: Runtime) -> MarkerPlaces:
    """Place these rows of the evidence's genotypes on the model, which stays as it is."""
    panel = evidence.panel
    loci, which = np.unique(panel.locus_of_marker[markers], return_inverse=True)
    fits = [posterior(model, evidence, group) for group in model.groups]
    haplotypes = [fit.posterior.haplotypes() for fit in fits]
    number, (cm, support) = np.full(len(loci), -1), np.full((2, len(loci)), np.nan)
    number[loci >= 0], _ = placing.likeliest_groups(panel, loci[loci >= 0], haplotypes, runtime)
    for index, (group, fit) in enumerate(zip(model.groups, fits, strict=True)):
        given = placing.open_posterior(fit.group, fit.strata)
        for part in placing.chunks(np.flatnonzero(number == index), len(panel.individuals)):
            placed = placing.place(Strata.of(panel, loci[part]), fit.group, given)
            cm[part] = carried_over(placed.group.position, group.scale.knots, group.scale.cm)
            support[part] = placed.support
    return MarkerPlaces(number[which], cm[which], support[which])


def fitted_part(model: Model, evidence: Evidence, group: LinkageGroup) -> GroupMap:
    """The markers that shape the haplotypes, as far as the evidence has them."""
    chosen = np.flatnonzero(group.in_fit & (evidence.loci_of(group.marker) >= 0))
    if len(chosen) == 0:
        raise InputError(f"these genotypes have no segregating marker of group {group.name}")
    return evidence.group_map(model, group, chosen)


def smoothed(panel: Panel, group: GroupMap, runs: ErrorRuns | None) -> FittedMap:
    """`posterior` in the terms of the panel, as a task for one group."""
    strata = Strata.of(panel, group.loci)
    lattice = build_lattice(group.position, finest_step(group, strata), 0.5)
    found = FittedMap(group, likelihood.posterior(group, strata, lattice, crossovers=True))
    return found if runs is None else without_runs(found, runs)

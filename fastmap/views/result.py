"""A `LinkageMap`, from a model and its evidence or from a rough map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastmap.fit.genome.linkages import Linkages
from fastmap.linkage import WIDE_GAP_CM
from fastmap.model.evidence import Evidence
from fastmap.model.fitted import Model
from fastmap.network.model import Network
from fastmap.reference.positions import has_positions
from fastmap.results.folder import plain
from fastmap.results.linkage_map import NOT_IN_ORDER, LinkageMap, with_notes
from fastmap.results.summary import Checks, Summary
from fastmap.results.tables import Table
from fastmap.route.building import Built, Cross
from fastmap.route.constraint import Constraint
from fastmap.runtime import Runtime
from fastmap.screen.screening import Screening
from fastmap.settings import Settings
from fastmap.views.crossovers import crossover_table
from fastmap.views.description import Description, describe_groups
from fastmap.views.doubts import checks_of, joins_in_doubt, weakest_link
from fastmap.views.families import family_table, other_allele_table
from fastmap.views.haplotypes import Haplotypes, no_corrections
from fastmap.views.inheritance import inheritance_of
from fastmap.views.sexes import with_sexes, with_silent_sex
from fastmap.views.sites import with_sites
from fastmap.views.summary import summarise, with_totals
from fastmap.views.tables import (
    fitted_columns,
    fitted_group_columns,
    group_table,
    individual_table,
    marker_table,
    screened_individuals,
    unplaced_table,
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Background:
    """What a result says that does not follow from its groups.

    `individuals` has the screen's verdicts, and `reason` is why a usable marker is unplaced.
    """

    individuals: Table
    summary: Summary
    network: Network | None
    reason: str


def linkage_map(
    cross: Cross,
    screening: Screening,
    built: Built,
    constraint: Constraint,
    settings: Settings,
    runtime: Runtime,
) -> LinkageMap:
    """Without findings. It has the genotypes of the `cross`, and the design as settled."""
    genotypes, model, network = cross.genotypes, built.model, None
    if built.grouping is not None:
        shown = cross.panel.first_markers()[built.grouping.loci].tolist()
        network = replace(
            built.grouping.network, markers=tuple(genotypes.markers[k] for k in shown)
        )
    summary = summarise(genotypes, screening, built, network, settings)
    reason = "fits no position" if model else "linked to no group"
    background = Background(
        individuals=screened_individuals(genotypes, screening),
        summary=summary | {"notes": [*summary["notes"], *constraint.notes]},
        network=network,
        reason=NOT_IN_ORDER if constraint.order else reason,
    )
    result = tabulated(cross, built, background, settings, runtime)
    if constraint.reference is not None and built.guidance is not None:
        from fastmap.views.reference import with_reference  # here, so that other runs start sooner

        result = with_reference(result, constraint.reference, built.guidance)
    elif constraint.order is None and model is not None and has_positions(genotypes):
        pooled = "pooled the sites, which gave the windows no order, and " * bool(genotypes.pooled)
        result = with_notes(
            result,
            f"The input's positions only {pooled}named and turned the groups. With `--reference "
            "input` they also join chromosomes and order close markers, and are tested.",
        )
    return with_sites(result, settings, runtime)


def tabulated(
    cross: Cross, built: Built, background: Background, settings: Settings, runtime: Runtime
) -> LinkageMap:
    """The same without what a reference adds."""
    genotypes, model, panel, design = cross.genotypes, built.model, cross.panel, cross.panel.design
    described = list[Description]()
    if model is not None and genotypes.pooled is not None:  # see `with_sites`
        settings = replace(settings, homolog_probabilities=True, crossovers=False)
    if model is not None:
        evidence = Evidence.of_panel(model, genotypes, panel)
        panel, described = evidence.panel, describe_groups(model, evidence, settings, runtime)
    markers = marker_table(
        genotypes, built.groups, fitted_columns(model, described) if model else {}
    )
    markers |= panel.read_columns(np.concatenate([group.marker for group in built.groups]))
    individuals = individual_table(background.individuals, model, panel, described)
    result = LinkageMap(
        markers=markers,
        unplaced=unplaced_table(genotypes, panel, built.groups, model, background.reason),
        groups=group_table(built.groups),
        individuals=individuals,
        parent_corrections=no_corrections(),
        phase=None,
        network=background.network,
        genotypes=replace(
            genotypes,
            ploidy=design.ploidy,
            parent_ploidy=design.parent_ploidy,
            population=design.population,
        ),
        coding=cross.coding,
        model=model,
        summary=background.summary,
        families=family_table(genotypes.pedigree, individuals, panel.families, described)
        if genotypes.pedigree and "mother" in individuals
        else None,
    )
    if model is not None:
        result = _with_fit(result, model, evidence, described, settings)
    return with_totals(with_sexes(result, cross.sex))


def _with_fit(
    result: LinkageMap,
    model: Model,
    evidence: Evidence,
    described: Sequence[Description],
    settings: Settings,
) -> LinkageMap:
    linkages = Linkages.of(evidence.panel, [found.outline for found in described], settings.groups)
    links = [
        weakest_link(g, outline, linkages.test)
        for g, outline in zip(model.groups, linkages.pieces, strict=True)
    ]
    joins = joins_in_doubt(model, linkages, links)
    checks: Checks = {
        "joins": joins,
        **checks_of(model, described),
    }
    if result.network is None:
        # A given order settles what the calls leave open. Unlinked sides would be set far apart.
        joins["doubtful"] = [link for link in joins["doubtful"] if link["gap_cm"] > WIDE_GAP_CM]
        checks |= {"dominant_repulsion": [], "parents_loosely_tied": []}
    result = with_silent_sex(result, model, linkages.pieces)
    names, haplotypes = result.markers["marker"], Haplotypes(model, evidence, described)
    return replace(
        result,
        groups=result.groups | fitted_group_columns(model, described, links),
        phase=haplotypes.phase_table(names),
        parent_corrections=haplotypes.parent_corrections(names),
        other_allele=result.families and other_allele_table(model, names),
        homolog_probabilities=haplotypes.probabilities()
        if settings.homolog_probabilities
        else None,
        inheritance=inheritance_of(model, evidence.panel, described),
        crossovers=crossover_table(model, evidence, described) if settings.crossovers else None,
        imputed=haplotypes.imputed() if settings.impute else None,
        summary=result.summary | plain(checks),
    )

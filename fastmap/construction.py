"""The stages after screening, run in turn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmap.arrays import Doubles
from fastmap.errors import InputError, NoLinkageError, SettingsError
from fastmap.evidence.panel import Panel
from fastmap.fit.given_order import refine_given_order
from fastmap.fit.refinement import Refinement, refine, regroup
from fastmap.fit.start.rough_map import Grouping, group_loci, rough_map
from fastmap.fit.summaries.interference import estimate_interference, with_interference
from fastmap.fit.summaries.one_sex import Sexes, by_sex, with_one_meiosis_on_x
from fastmap.fit.summaries.sex_locus import find_sex_locus
from fastmap.genotypes import Genotypes
from fastmap.places import as_places
from fastmap.runtime import Runtime
from fastmap.screen.sex.chromosome import SexChromosome, can_have_sexes, stated_males
from fastmap.settings import Settings
from fastmap.views.evidence import evidence_of
from fastmap.views.layout import OrderedGroup, list_groups

if TYPE_CHECKING:
    from fastmap.reference.guided import Guidance
    from fastmap.reference.positions import Reference


@dataclass(frozen=True, eq=False, kw_only=True)
class Construction:
    """The groups as listed, the `columns` of each fit, and why other loci are on no group."""

    listings: list[OrderedGroup]
    columns: list[dict[str, Doubles]]
    grouping: Grouping | None
    fit: Refinement | None
    reason: str
    sexes: Sexes = field(default_factory=Sexes)
    notes: tuple[str, ...] = ()
    evidence: dict[str, Any] = field(default_factory=dict)
    guidance: Guidance | None = None


def construct(
    genotypes: Genotypes,
    panel: Panel,
    settings: Settings,
    runtime: Runtime,
    sex: SexChromosome | None = None,
    reference: Reference | None = None,
) -> Construction:
    if reference is not None:
        return _construct_guided(genotypes, panel, reference, settings, runtime, sex)
    grouping, fit, sexes = group_loci(panel, settings, runtime), None, Sexes()
    if settings.refine and panel.cross.has_multipoint_model:
        fitter = partial(refine, panel, *grouping.loci_by_size(), runtime=runtime)
        fit, sexes = _fitted(fitter, genotypes, sex, settings, move=True)
        placed = [(group.loci, group.columns["position_cm"]) for group in fit.groups]
        columns = [group.columns for group in fit.groups]
    else:
        with runtime.stage("order"):
            placed = rough_map(panel, grouping, settings.ordering, runtime)
        columns = [{"position_cm": position} for _, position in placed]
    listings = list_groups(genotypes, panel, placed)
    return Construction(
        listings=listings,
        evidence={} if fit is None else evidence_of(genotypes, fit, listings),
        columns=columns,
        grouping=grouping,
        fit=fit,
        reason="linked to no group" if fit is None else "fits no position",
        sexes=sexes,
    )


def _construct_guided(
    genotypes: Genotypes,
    panel: Panel,
    reference: Reference,
    settings: Settings,
    runtime: Runtime,
    sex: SexChromosome | None,
) -> Construction:
    # Imported here, so that a run without a reference starts sooner.
    from fastmap.reference.guided import (
        GuidedRefinement,
        finish_guided,
        from_reference_alone,
        is_sparse,
    )
    from fastmap.views.reference import list_guided

    _require_multipoint("a reference", panel, settings)
    sparse = is_sparse(panel, reference)
    grouping = group_loci(panel, settings, runtime, required=not sparse)

    def fitter(own: Settings) -> Refinement:
        if not grouping.groups:
            return from_reference_alone(panel, reference, own, runtime)
        try:
            regrouped = regroup(panel, *grouping.loci_by_size(), own, runtime)
        except NoLinkageError:
            if not sparse:
                raise
            return from_reference_alone(panel, reference, own, runtime)
        return finish_guided(regrouped, reference, own, runtime)

    fit, sexes = _fitted(fitter, genotypes, sex, settings, move=False)
    assert isinstance(fit, GuidedRefinement)
    if fit.guidance.followed is None:
        placed = [(group.loci, group.columns["position_cm"]) for group in fit.groups]
        listings = list_groups(replace(genotypes, chromosomes=None), panel, placed)
    else:
        listings = list_guided(fit.guidance.followed, reference)
    return Construction(
        listings=listings,
        columns=[group.columns for group in fit.groups],
        evidence=evidence_of(genotypes, fit, listings),
        grouping=grouping,
        fit=fit,
        reason="fits no position",
        sexes=sexes,
        notes=reference.notes,
        guidance=fit.guidance,
    )


def _require_multipoint(what: str, panel: Panel, settings: Settings) -> None:
    if not settings.refine or not panel.cross.has_multipoint_model:
        cause = f"ploidy {panel.design.ploidy} has none" if settings.refine else "it is turned off"
        raise SettingsError(f"{what} needs the multipoint fit, and {cause}")


def _on_scale(fit: Refinement, settings: Settings) -> Refinement:
    """With the cross's own interference, unless a classical map function was asked for."""
    if settings.map_function != "gamma":
        return fit
    found = estimate_interference(fit.groups)
    groups = [with_interference(group, found) for group in fit.groups]
    return replace(fit, groups=groups, interference=found)


def _fitted(
    fitter: Callable[[Settings], Refinement],
    genotypes: Genotypes,
    sex: SexChromosome | None,
    settings: Settings,
    *,
    move: bool,
) -> tuple[Refinement, Sexes]:
    """On the final scale. Without hemizygous markers, the homologs may explain stated sexes."""
    male = stated_males(genotypes)
    search = sex is None and 0 in male and 1 in male and can_have_sexes(genotypes)
    wanted = settings.homolog_probabilities or search
    fit = fitter(replace(settings, homolog_probabilities=wanted))
    fit = _on_scale(with_one_meiosis_on_x(fit, sex), settings)
    locus = find_sex_locus(fit.groups, fit.panel, male) if search else None
    return by_sex(fit, sex, locus, move=move)


def construct_in_order(
    genotypes: Genotypes,
    panel: Panel,
    order: Any,
    settings: Settings,
    runtime: Runtime,
    sex: SexChromosome | None = None,
) -> Construction:
    """`order` is any map that `compare` takes."""
    _require_multipoint("a given order", panel, settings)
    places = as_places(order, "the order")
    markers = places.indices_in(genotypes.markers)
    usable = (markers >= 0) & (panel.locus_of_marker[markers] >= 0)
    if not usable.any():
        raise InputError(
            f"the order names no segregating marker of the genotypes: it begins with "
            f"{places.markers[0]!r}, and they with {genotypes.markers[0]!r}"
        )
    listings: list[OrderedGroup] = []
    for group, name in enumerate(places.group_names):
        rows = np.flatnonzero(usable & (places.group == group))
        if len(rows):
            ordered = markers[rows[np.argsort(places.position[rows], kind="stable")]]
            listings.append(OrderedGroup(name, len(listings), ordered, np.arange(len(rows)), False))
    loci = [panel.locus_of_marker[listing.markers] for listing in listings]
    fitter = partial(refine_given_order, panel, loci, runtime=runtime)
    fit, sexes = _fitted(fitter, genotypes, sex, settings, move=False)
    unknown = np.count_nonzero(markers < 0)
    absent = f"{unknown:,} markers of the given order have no genotypes."
    return Construction(
        listings=listings,
        columns=[group.columns for group in fit.groups],
        evidence=evidence_of(genotypes, fit, listings),
        grouping=None,
        fit=fit,
        reason="not in the given order",
        sexes=sexes,
        notes=(*places.notes, absent) if unknown else places.notes,
    )

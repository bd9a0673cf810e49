"""The one route, for a build and for each replicate of its bootstrap.

start -> search -> judge the samples -> regroup -> checks -> last fit -> scale
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from fastmap._version import __version__
from fastmap.arrays import Doubles, Floats, Indices
from fastmap.checks.regression import Regression
from fastmap.checks.sex_locus import find_sex_locus
from fastmap.errors import NoLinkageError, SettingsError
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import on_groups
from fastmap.fit.draft import Draft
from fastmap.fit.start.rough_map import Grouping, group_loci, rough_map
from fastmap.genotypes import Genotypes, digest_of
from fastmap.meiosis.design import Design
from fastmap.model.evidence import column_names
from fastmap.model.fitted import Coding, ErrorRuns, Interference, LinkageGroup, Model
from fastmap.model.group_map import GroupMap
from fastmap.model.inference import smoothed
from fastmap.model.lattice import nearest, spaced
from fastmap.route.assembly import (
    artefact_numbers,
    linkage_groups,
    marker_kinds,
    read_parameters,
    samples_of,
)
from fastmap.route.constraint import Constraint
from fastmap.route.design import by_lengths, other_designs, worth_testing
from fastmap.route.drafting import draft_genome
from fastmap.route.finishing import (
    Finished,
    finish_followed,
    finish_freely,
    finish_in_order,
    scaffold_of,
)
from fastmap.route.interference import estimate_interference
from fastmap.route.layout import named_by_input, unique_names
from fastmap.route.one_sex import recombination_by_sex
from fastmap.route.parts import pieces_of
from fastmap.route.scale import map_function_of
from fastmap.route.unseen import unseen_crossovers
from fastmap.runtime import Runtime
from fastmap.screen.sex.chromosome import SexChromosome, can_have_sexes, stated_males
from fastmap.settings import Settings

if TYPE_CHECKING:
    from fastmap.reference.guided import Guidance


@dataclass(frozen=True, eq=False)
class RoughGroup:
    """A group of the network's own map: its markers of the input in order, and their rough cM."""

    name: str
    marker: Indices
    cm: Doubles


@dataclass(frozen=True, eq=False, kw_only=True)
class Built:
    """`model` is None for a rough map, and `grouping` for a given order."""

    groups: Sequence[LinkageGroup | RoughGroup]
    model: Model | None = None
    grouping: Grouping | None = None
    guidance: Guidance | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Cross:
    """The `genotypes` as `sex` has made them diploid, and their `panel` under the `coding`.

    `look_alikes` has the log odds of the designs that only a map can tell from the panel's.
    """

    genotypes: Genotypes
    panel: Panel
    coding: Coding
    look_alikes: Mapping[Design, float] = field(default_factory=dict)

    @property
    def sex(self) -> SexChromosome | None:
        return self.coding.sex


def build(cross: Cross, constraint: Constraint, settings: Settings, runtime: Runtime) -> Built:
    panel, order, reference = cross.panel, constraint.order, constraint.reference
    if not (settings.refine and panel.cross.has_multipoint_model):
        if order or reference:
            what = "a given order" if order else "a reference"
            cause = (
                f"ploidy {panel.design.ploidy} has none" if settings.refine else "it is turned off"
            )
            raise SettingsError(f"{what} needs the multipoint fit, and {cause}")
        return _rough(cross, settings, runtime)
    if order and order.model and order.model.fingerprint == _fingerprint(cross, settings):
        return Built(groups=order.model.groups, model=order.model)  # it is the fit of these data

    grouping, guidance, names = None, None, None
    if order is not None:
        markers = list(order.groups.values())
        groups = [scaffold_of(panel.locus_of_marker[listed]) for listed in markers]
        draft = _with_look_alikes(cross, draft_genome(panel, groups, True, settings, runtime))
        with runtime.stage("positions"):
            panel, finished = finish_in_order(draft, markers, settings, runtime)
        names = [(name, False) for name in order.groups]
    else:
        grouping, draft = _free_draft(panel, constraint, settings, runtime)
        draft = _with_look_alikes(cross, draft)
        if reference is not None:
            from fastmap.reference.guided import guide  # here, so that other runs start sooner

            panel, guidance = guide(draft, reference, settings, runtime)
        with runtime.stage("positions"):
            if reference and guidance and guidance.followed:
                finished = finish_followed(panel, guidance.followed, settings, runtime)
                names = guidance.followed.names(reference)
                # The reference orders the thinned-out markers, so they stay out of the fit.
                draft = replace(
                    draft, thinning=draft.thinning and replace(draft.thinning, runs=False)
                )
            else:
                panel, finished = finish_freely(draft, settings, runtime)
                names = [("", False)] * len(finished) if reference else None
    with runtime.stage("positions"):
        model = _model(cross, replace(draft, panel=panel), finished, names, settings, runtime)
    return Built(groups=model.groups, model=model, grouping=grouping, guidance=guidance)


def with_cut(cross: Cross, built: Built, name: str, after_cm: float) -> Built:
    """With that group in two pieces, and nothing fitted again."""
    assert built.model is not None
    groups, names = list(built.model.groups), [group.name for group in built.groups]
    group = groups[index := names.index(name)]
    row = int(group.cm[:-1].searchsorted(after_cm, "right"))
    loci = cross.panel.locus_of_marker[group.marker]
    groups[index : index + 1] = pieces_of(group, loci, [row], names)
    return replace(built, groups=groups, model=replace(built.model, groups=tuple(groups)))


def _with_look_alikes(cross: Cross, draft: Draft) -> Draft:
    """Those that the groups' lengths leave open are to be tested in the last fit."""
    tested = list(cross.look_alikes)
    if tested and draft.pieces:
        positions = [piece.group.position for piece in draft.pieces]
        tested = worth_testing(cross.look_alikes, by_lengths(draft.panel.design, tested, positions))
    return (
        replace(draft, panel=replace(draft.panel, look_alikes=tuple(tested))) if tested else draft
    )


def _rough(cross: Cross, settings: Settings, runtime: Runtime) -> Built:
    grouping, groups = group_loci(cross.panel, settings, runtime), []
    with runtime.stage("order"):
        for loci, position in rough_map(cross.panel, grouping, settings.ordering, runtime):
            markers, entries = cross.panel.markers_of(loci)
            groups.append((markers, position[entries]))
    chromosomes, listed = named_by_input(cross.genotypes, groups), []
    sizes = [len(markers) for markers, _ in groups]
    for index, name in unique_names([name for name, _ in chromosomes], sizes).items():
        markers, position = groups[index]
        position = -position if chromosomes[index][1] else position
        order = np.lexsort((cross.panel.locus_of_marker[markers], position))
        listed.append(RoughGroup(name, markers[order], position[order] - position.min()))
    return Built(groups=listed, grouping=grouping)


def _free_draft(
    panel: Panel, constraint: Constraint, settings: Settings, runtime: Runtime
) -> tuple[Grouping, Draft]:
    """The network proposes the groups. A reference can do without, if the markers are few."""
    fallback = None
    if constraint.reference is not None:
        from fastmap.reference.guided import empty_draft, is_sparse

        if is_sparse(panel, constraint.reference):
            fallback = empty_draft(panel, constraint.reference)
    grouping = group_loci(panel, settings, runtime, required=fallback is None)
    try:
        if fallback is None or grouping.groups:
            return grouping, draft_genome(panel, grouping.major_loci(), False, settings, runtime)
    except NoLinkageError:
        if fallback is None:
            raise
    return grouping, fallback


def _model(
    cross: Cross,
    draft: Draft,
    finished: list[Finished],
    names: Sequence[tuple[str, bool]] | None,
    settings: Settings,
    runtime: Runtime,
) -> Model:
    genotypes, panel, estimates = (
        cross.genotypes,
        draft.panel,
        [group.estimate for group in finished],
    )
    locus, male = None, stated_males(genotypes)
    if cross.sex is None and 0 in male and 1 in male and can_have_sexes(genotypes):
        fitted = [estimate.group.take(np.arange(estimate.fitted)) for estimate in estimates]
        tasks = [
            (group.loci, group, estimate.runs)
            for group, estimate in zip(fitted, estimates, strict=True)
        ]
        locus = find_sex_locus(on_groups(runtime, panel, _copies_at_markers, tasks), panel, male)
    who, interference = recombination_by_sex(panel, estimates, cross.sex, locus), None
    # The chain of an F2 has not the correlations of its X.
    usable = [sexes.silent is not None or not sexes.unpaired.any() for sexes in who]
    decays = [decay for estimate in compress(estimates, usable) for decay in estimate.decays]
    if settings.map_function == "gamma":
        interference = estimate_interference(decays)
    unseen = unseen_crossovers(
        panel.cross, [e.traces for e in compress(estimates, usable) if e.traces]
    )
    map_function = map_function_of(settings.map_function, interference, unseen)
    groups = linkage_groups(genotypes, panel, finished, who, map_function, names)
    haplotypes, families, strata = column_names(genotypes, panel.families)
    maps, cm = [estimate.group for estimate in estimates], [group.cm for group in groups]
    shared = bool(draft.thinning) or 2 * sum(e.runs is not None for e in estimates) > len(estimates)
    return Model(
        design=panel.design,
        other_designs=other_designs(panel, list(cross.look_alikes), maps, cm, decays, shared),
        coding=cross.coding,
        markers=genotypes.markers,
        haplotypes=haplotypes,
        families=families,
        strata=strata,
        groups=groups,
        samples=samples_of(genotypes, panel, draft, locus),
        kinds=marker_kinds(panel),
        two_locus=np.append(draft.two_locus, False)[panel.locus_of_marker],
        artefact=artefact_numbers(panel, draft, groups),
        read_parameters=read_parameters(panel),
        thinning=draft.thinning,
        interference=interference,
        unseen=unseen,
        sex_parent=locus.parent if locus else None,
        not_run=_not_run(cross, draft, interference, settings),
        fingerprint=_fingerprint(cross, settings),
    )


def _copies_at_markers(panel: Panel, group: GroupMap, runs: ErrorRuns | None) -> Floats:
    found = smoothed(panel, group, runs).posterior
    return found.copies(
        nearest(found.lattice.position, group.position[spaced(group.position, 1.0)])
    )


def _not_run(
    cross: Cross, draft: Draft, interference: Interference | None, settings: Settings
) -> dict[str, str]:
    panel, reasons = draft.panel, dict[str, str]()
    if not draft.pieces:
        checks = ("off_types", "foreign_haplotypes", "two_locus_markers")
        reasons |= dict.fromkeys(checks, "the markers are too far apart to predict each other")
    if settings.keep_all:
        reasons["foreign_haplotypes"] = "all samples and calls were to be kept"
    if not Regression.of(panel).families:
        reasons["two_locus_markers"] = "no family is large enough"
    if cross.genotypes.reads is not None and panel.reads is None:
        reasons["read_model"] = (
            "with many founders, the caller's likelihoods are used"
            if panel.design.founders
            else "no family is large enough, or the lines are haploid"
        )
    if interference is not None and not interference.estimated:
        reasons["interference"] = (
            f"the calls do not show it, so a shape of {interference.shape:.1f} is assumed"
        )
    return reasons


def _fingerprint(cross: Cross, settings: Settings) -> str:
    """Of all that the estimates rest on, apart from the groups and their order."""
    genotypes, panel = cross.genotypes, cross.panel
    said = (
        settings.map_function,
        settings.keep_all,
        replace(panel.design, inferred=()),
        __version__,
    )
    return digest_of(genotypes, repr((said, panel.individuals.tolist())))

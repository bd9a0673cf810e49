"""`build_map`: from genotypes to a linkage map."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from fastmap.construction import Construction, construct, construct_in_order
from fastmap.errors import NoLinkageError, SettingsError
from fastmap.evidence.panel import Panel
from fastmap.findings.collect import with_findings
from fastmap.formats import as_genotypes
from fastmap.genotypes import Genotypes
from fastmap.network.selection import checked_penalties
from fastmap.reference.positions import as_reference, has_positions
from fastmap.results.folder import plain
from fastmap.results.linkage_map import LinkageMap
from fastmap.results.tables import text_column
from fastmap.runtime import Progress, Runtime, single_threaded_blas
from fastmap.screen.screening import Screening, screen
from fastmap.screen.sex.chromosome import find_sex_chromosome, with_calls_of
from fastmap.screen.suspects import suspect_features
from fastmap.settings import Settings
from fastmap.views.crossovers import crossover_table
from fastmap.views.families import FamilyHaplotypes, family_table, other_allele_table
from fastmap.views.haplotypes import Haplotypes, no_corrections
from fastmap.views.sexes import with_sexes
from fastmap.views.summary import summarise
from fastmap.views.tables import group_table, individual_table, marker_table

_log = logging.getLogger("fastmap")


def build_map(
    data: Any,
    *,
    ploidy: int | None = None,
    population: str | None = None,
    parents: Sequence[str] | None = None,
    pedigree: Any = None,
    groups: int | None = None,
    order: Any = None,
    reference: Any = None,
    refine: bool = True,
    map_function: str = "gamma",
    keep_all: bool = False,
    homolog_probabilities: bool = False,
    impute: bool = False,
    crossovers: bool = False,
    method: str = "npn",
    solver: str = "glasso",
    penalties: float | Sequence[float] | None = None,
    pick: int | None = None,
    gamma: float = 0.5,
    ordering: str = "spectral",
    multiallelic: str = "joint",
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> LinkageMap:
    """Find the linkage groups of a cross or of several, order their markers and phase them.

    Parameters
    ----------
    data : Genotypes, path, array or pandas.DataFrame
        Dosages with markers in rows; NaN or -1 is missing.
    ploidy, population, parents, pedigree : optional
        As for `read`. What is not stated is inferred, and `summary["design"]` says so.
    groups : int, optional
        A hint of the number of chromosomes.
    order : path, LinkageMap or table of marker, group and position, optional
        Keep this grouping and order, and estimate only distances and phase.
    reference : "input", path, LinkageMap or table of marker, chromosome and position, optional
        A genome or another map, which the map follows unless the cross is clearly against it.
        "input" takes the positions in `data`, which otherwise only name and turn the groups.
    refine : bool
        False stops at the network's map, whose positions are rough.
    map_function : {"gamma", "haldane", "kosambi"}
        The first estimates the strength of crossover interference from the cross.
    keep_all : bool
        Use off-types and duplicate samples too. They are still listed.
    homolog_probabilities, impute, crossovers : bool
        Also give each offspring's homologs along the map, its corrected, imputed dosages, and its
        crossovers.
    method : {"npn", "approx", "gibbs"}
        How the latent correlation is estimated.
    solver : {"glasso", "clime"}
    penalties : float or sequence of float, optional
        The path, which by default comes from the data.
    pick : int, optional
        Instead of eBIC's choice, take this of the given penalties or the four usual ones; 0 is
        the largest.
    gamma : float
        The eBIC's weight on the number of markers.
    ordering : {"spectral", "mds", "rcm"}
        How a map that is not refined is ordered.
    multiallelic : {"joint", "fused"}
        How the network treats loci with more than two alleles.
    seed : int
        The same seed gives the same map, on any number of threads.
    threads : int, optional
        Every core by default.
    executor : concurrent.futures.Executor, optional
        Does the work on each linkage group, and is sent only that group's data.
    progress : callable, optional
        Called with the stage's name, the units done and the units in all.

    Raises
    ------
    InputError, SettingsError, NoLinkageError
    """
    settings = Settings(
        groups=groups,
        method=method,
        solver=solver,
        penalties=None if penalties is None else tuple(checked_penalties(penalties)),
        pick=pick,
        gamma=gamma,
        ordering=ordering,
        multiallelic=multiallelic,
        refine=refine,
        map_function=map_function,
        keep_all=keep_all,
        homolog_probabilities=homolog_probabilities,
        impute=impute,
        crossovers=crossovers,
        seed=seed,
    )
    genotypes = as_genotypes(
        data,
        ploidy=ploidy,
        population=population,
        parents=parents,
        pedigree=pedigree,
        threads=threads,
    )
    runtime = Runtime(threads, progress, executor)
    return run_stages(genotypes, settings, runtime, order=order, reference=reference)


def run_stages(
    genotypes: Genotypes,
    settings: Settings,
    runtime: Runtime,
    *,
    order: Any = None,
    reference: Any = None,
    screened: Callable[[Panel], None] | None = None,
) -> LinkageMap:
    """`screened` is told of the panel as soon as a multipoint fit of it is certain."""
    if order is not None and reference is not None:
        raise SettingsError(
            "give an order, which is kept, or a reference, which is tested; not both"
        )
    guide = None if reference is None else as_reference(reference, genotypes)
    with single_threaded_blas:
        with runtime.stage("screen"):
            as_given, sex = genotypes, find_sex_chromosome(genotypes)
            genotypes = sex.as_diploid(genotypes) if sex else genotypes
            screening = screen(genotypes, settings.keep_all, runtime)
        if screened and settings.refine and screening.panel.cross.has_multipoint_model:
            screened(screening.panel)
        try:
            if order is None:
                built = construct(genotypes, screening.panel, settings, runtime, sex, guide)
            else:
                built = construct_in_order(
                    genotypes, screening.panel, order, settings, runtime, sex
                )
        except NoLinkageError as error:
            causes = suspect_features(genotypes, screening.panel.design)
            raise NoLinkageError(" ".join([f"{error}.", *causes])) from None
        with runtime.stage("tables"):
            result = _assemble(genotypes, screening, built, settings)
            result = with_sexes(result, sex, built.sexes, built.listings)
        summary = summarise(result, screening, settings) | plain(built.evidence)
        summary["seconds"] = dict(runtime.seconds)
        summary |= result.summary | {
            "notes": [*summary["notes"], *built.notes, *result.summary["notes"]]
        }
        result = replace(result, summary=summary)
        if guide is not None and built.guidance is not None:
            from fastmap.views.reference import with_reference

            result = with_reference(result, guide, built.guidance, built.listings)
        elif order is None and built.fit is not None and has_positions(genotypes):
            summary["notes"].append(
                "The input's positions only named and turned the groups. With `--reference input` "
                "they also join chromosomes and order close markers, and are tested."
            )
        result = with_findings(result)
        if sex is not None:
            result = replace(result, genotypes=with_calls_of(result.genotypes, as_given))
    for warning in result.summary["warnings"]:
        _log.warning(warning)
    return result


def _assemble(
    genotypes: Genotypes, screening: Screening, built: Construction, settings: Settings
) -> LinkageMap:
    panel, design = screening.panel, screening.panel.design
    genotypes = replace(genotypes, pedigree=screening.pedigree or genotypes.pedigree)
    names = text_column(genotypes.markers)
    markers = marker_table(genotypes, names, built.listings, built.columns)
    placed = np.concatenate([listing.markers for listing in built.listings])
    markers |= (built.fit.panel if built.fit else panel).read_columns(placed)
    unplaced = np.ones(len(names), bool)
    unplaced[placed] = False
    locus = panel.locus_of_marker[unplaced]
    reasons = np.where(locus >= 0, built.reason, panel.reasons[unplaced])
    for cluster in built.fit.artefacts if built.fit else ():
        reasons[np.isin(locus, cluster)] = "artefact cluster"
    if built.fit:
        reasons[np.isin(locus, built.fit.two_locus)] = "reads two loci"
    network = None
    if built.grouping is not None:
        shown = names[panel.first_markers()[built.grouping.loci]]
        network = replace(built.grouping.network, markers=tuple(shown))
    result = LinkageMap(
        markers=markers,
        unplaced={"marker": names[unplaced], "reason": reasons},
        groups=group_table(built.listings, built.columns, built.fit),
        individuals=individual_table(genotypes, screening, built.fit),
        parent_corrections=no_corrections(),
        phase=None,
        network=network,
        genotypes=replace(
            genotypes,
            ploidy=design.ploidy,
            parent_ploidy=design.parent_ploidy,
            population=design.population,
        ),
        summary={},
    )
    if screening.pedigree is not None:
        families = family_table(screening.pedigree, result.individuals, built.fit, built.listings)
        result = replace(result, families=families)
    if built.fit is None:
        return result
    if result.families is not None:
        flipped = other_allele_table(markers["marker"], built.fit, built.listings)
        result = replace(result, other_allele=flipped)
    haplotypes = (FamilyHaplotypes if panel.families.several else Haplotypes)(
        genotypes, built.fit, built.listings
    )
    return replace(
        result,
        phase=haplotypes.phase_table(markers["marker"]),
        parent_corrections=haplotypes.parent_corrections(markers["marker"]),
        homolog_probabilities=haplotypes.probabilities()
        if settings.homolog_probabilities
        else None,
        crossovers=crossover_table(genotypes, built.fit, built.listings)
        if settings.crossovers
        else None,
        imputed=haplotypes.imputed() if settings.impute else None,
    )

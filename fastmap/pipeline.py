"""`build_map`: from genotypes to a linkage map."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from fastmap.errors import NoLinkageError, SettingsError
from fastmap.evidence.panel import Panel
from fastmap.findings.collect import with_findings
from fastmap.formats import Names, as_genotypes
from fastmap.formats.validation import with_lines_doubled
from fastmap.genotypes import Genotypes
from fastmap.model.fitted import Coding
from fastmap.network.selection import checked_penalties
from fastmap.reference.positions import as_reference, file_of
from fastmap.results.linkage_map import LinkageMap
from fastmap.results.saving import files_among
from fastmap.results.summary import JoinMade
from fastmap.route.building import Built, Cross, build, with_cut
from fastmap.route.constraint import Constraint, GivenOrder
from fastmap.route.design import generations_by_lengths
from fastmap.runtime import Progress, Runtime, single_threaded_blas
from fastmap.screen.screening import Screening, screen
from fastmap.screen.sex.chromosome import find_sex_chromosome, with_calls_of
from fastmap.screen.stated_parents import without_false_parents
from fastmap.screen.survey import Survey
from fastmap.screen.suspects import suspect_features
from fastmap.settings import Settings
from fastmap.sources import GenotypesLike, MapLike, PedigreeLike
from fastmap.views.result import linkage_map

_log = logging.getLogger("fastmap")

_HOPELESS_JOIN = 0.1  # its probability; a likelier one is left to the user, with a finding


def build_map(
    data: GenotypesLike,
    *,
    ploidy: int | None = None,
    population: str | None = None,
    parents: Sequence[str] | None = None,
    pedigree: PedigreeLike | None = None,
    founders: Names = None,
    generations: int | None = None,
    groups: int | None = None,
    order: MapLike | None = None,
    reference: MapLike | None = None,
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
    data : Genotypes, path, list of paths, array, data frame, xarray or sgkit dataset
        Dosages with markers in rows; NaN or -1 is missing.
    ploidy, population, parents, pedigree, founders, generations : optional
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
        Does the work on each linkage group, and is sent only that group's data. Dask's workers
        also read a skim's files, and keep its reads.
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
        founders=founders,
        generations=generations,
        threads=threads,
        executor=executor,
    )
    files = files_among([*genotypes.files, pedigree, order, file_of(reference)])
    genotypes = replace(genotypes, files=files)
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
    genotypes = without_false_parents(genotypes)
    guide = None if reference is None else as_reference(reference, genotypes)

    def fitted(surveyed: Survey | None) -> tuple[Cross, Screening, Constraint, Built]:
        nonlocal settings
        with runtime.stage("screen"):
            cross, screening = screened_cross(genotypes, settings, runtime, surveyed)
        unstated = "population" in cross.panel.design.inferred and order is reference is None
        if unstated and screening.survey.many_founders == "hs":
            # Under a cross of two, the multipoint fit of a stock takes minutes and is of no use.
            settings = replace(
                settings, refine=False, homolog_probabilities=False, impute=False, crossovers=False
            )
        if screened and settings.refine and cross.panel.cross.has_multipoint_model:
            screened(cross.panel)
        given = None if order is None else GivenOrder.of(order, cross.genotypes, cross.panel)
        constraint = Constraint(given, guide)
        try:
            return cross, screening, constraint, build(cross, constraint, settings, runtime)
        except NoLinkageError as error:
            causes = suspect_features(cross.genotypes, cross.panel.design)
            raise NoLinkageError(" ".join([f"{error}.", *causes])) from None

    with single_threaded_blas:
        cross, screening, constraint, built = fitted(None)
        surveyed = screening.survey.after(built.model.other_designs if built.model else {})
        if built.model and "generations" in cross.panel.design.inferred:
            cm = [group.cm for group in built.groups]
            surveyed = surveyed.with_generations(generations_by_lengths(cross.panel.design, cm))
        if surveyed.choice.design != cross.panel.design:
            cross, screening, constraint, built = fitted(surveyed)
        screening = replace(screening, survey=surveyed)
        with runtime.stage("tables"):
            result = linkage_map(cross, screening, built, constraint, settings, runtime)
            # The last fit can show that a join which the search made is false.
            while order is None and reference is None and (false := _false_join(result)):
                built = with_cut(cross, built, false["group"], false["position_cm"])
                result = linkage_map(cross, screening, built, constraint, settings, runtime)
        result = with_findings(
            replace(result, summary=result.summary | {"seconds": dict(runtime.seconds)})
        )
        if cross.sex is not None:
            result = replace(result, genotypes=with_calls_of(result.genotypes, genotypes))
    for warning in result.summary["warnings"]:
        _log.warning(warning)
    return result


def _false_join(result: LinkageMap) -> JoinMade | None:
    links = result.summary["joins"]["doubtful"] if result.model else []
    return next((link for link in links if link["probability"] < _HOPELESS_JOIN), None)


def screened_cross(
    genotypes: Genotypes, settings: Settings, runtime: Runtime, surveyed: Survey | None = None
) -> tuple[Cross, Screening]:
    """`surveyed` is what a first map has settled."""
    if surveyed is not None:
        genotypes = with_lines_doubled(genotypes, surveyed.choice.design.population)
    sex = find_sex_chromosome(genotypes)
    genotypes = sex.as_diploid(genotypes) if sex else genotypes
    screening = screen(genotypes, settings.keep_all, runtime, surveyed)
    genotypes = replace(genotypes, pedigree=screening.pedigree or genotypes.pedigree)
    panel, batch, none = screening.panel, screening.survey.batch, np.empty(0, np.int64)
    coding = Coding(
        class_dosages=panel.source.codes
        if panel.design.two_class and not panel.families.several
        else None,
        swapped_markers=none if batch is None else batch.rows,
        swapped_samples=none if batch is None else np.flatnonzero(batch.members),
        sex=sex,
    )
    cross = Cross(genotypes=genotypes, panel=panel, coding=coding)
    if surveyed is None and len(panel.families.crosses) == 1:
        cross = replace(cross, look_alikes=screening.survey.choice.look_alikes)
    return cross, screening

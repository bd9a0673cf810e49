"""The multipoint stage for a whole genome: fit each group, then correct the grouping."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.panel import Panel
from fastmap.multipoint.finishing import FittedGroup
from fastmap.multipoint.inheritance import Inheritance, inheritance_of
from fastmap.multipoint.miscalls import sample_errors
from fastmap.multipoint.observations import Observations
from fastmap.multipoint.off_types import find_off_types
from fastmap.multipoint.regrouping import Genome
from fastmap.multipoint.search import first_survey
from fastmap.multipoint.survey import Survey, Tally
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.settings import Settings

Indices = NDArray[np.int64]
_Task = tuple[Inheritance, Observations, tuple[int, ...]]

_CORE_LOCI = 300  # a group's order is searched on this many
_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class Refinement:
    """`panel` lacks the off-types unless they were kept; `screening` still counts them.

    `off_types` maps an input column to the reason.
    """

    panel: Panel
    model: Inheritance
    groups: list[FittedGroup]
    off_types: dict[int, str]
    screening: Tally


def set_aside(panel: Panel, screening: Tally, keep: bool) -> tuple[Panel, dict[int, str]]:
    found = find_off_types(screening)
    named = {int(panel.individuals[column]): reason for column, reason in found.items()}
    if found and not keep:
        panel = panel.with_columns(np.setdiff1d(np.arange(len(panel.individuals)), list(found)))
    return panel, named


def refine(
    panel: Panel,
    groups: list[Indices],
    settings: Settings,
    runtime: Runtime,
    executor: Executor | None,
) -> Refinement:
    """`groups` are the network's, as loci of the panel."""
    model, screened = inheritance_of(panel), panel.individuals
    with runtime.stage("order"):
        groups = sorted(groups, key=len, reverse=True)
        tasks: list[_Task] = [
            (model, Observations.of(panel, loci[:_CORE_LOCI]), (settings.seed, 0, index))
            for index, loci in enumerate(groups)
        ]
        if executor is None:
            surveys = runtime.map(_search, tasks, report=True)
        else:
            surveys = _search_on(executor, tasks)
        screening = reduce(add, (survey.tally for survey in surveys))
        panel, off_types = set_aside(panel, screening, settings.keep_all)
        if panel.source.likelihoods is None:
            used = ~np.isin(screened, list(off_types)) | settings.keep_all
            common = surveys[0].draft.errors.common
            noise = sample_errors(screening.miscalls[used], screening.calls[used], common)
            panel = replace(panel, sample_errors=noise)
    genome = Genome(panel, model, settings, runtime)
    with runtime.stage("regroup"):
        if len(panel.individuals) < len(screened) or _mean_extra_error(panel) > 0.003:
            surveys = genome.improve([survey.draft for survey in surveys])
        surveys = genome.regroup(surveys)
        for _ in range(_ROUNDS):
            grown = genome.absorb(surveys)
            before, surveys = surveys, genome.regroup(grown)
            if surveys == before:
                break
        else:
            # The last cuts can leave a few markers whose place between two pieces was taken.
            if any(genome.small(surveys)):
                surveys = genome.absorb(surveys)
    with runtime.stage("positions"):
        fitted = genome.finish(surveys)
    return Refinement(panel, model, fitted, off_types, screening)


def _mean_extra_error(panel: Panel) -> float:
    if panel.sample_errors is None:
        return 0.0
    return 1 - float(np.diagonal(panel.sample_errors, axis1=1, axis2=2).mean())


def _search_on(executor: Executor, tasks: list[_Task]) -> list[Survey]:
    futures = [executor.submit(_search, task) for task in tasks]
    try:
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


def _search(task: _Task) -> Survey:
    with single_threaded_blas:  # this may be another process
        return first_survey(*task)

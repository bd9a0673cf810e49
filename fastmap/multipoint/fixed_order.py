"""Distances and phase for a grouping and order that the user gives."""

from __future__ import annotations

from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.panel import Panel
from fastmap.multipoint.draft import Draft
from fastmap.multipoint.finishing import FittedGroup, describe_group
from fastmap.multipoint.inheritance import Inheritance, inheritance_of
from fastmap.multipoint.lattice import lattice_through
from fastmap.multipoint.locator import Located
from fastmap.multipoint.observations import Observations
from fastmap.multipoint.refinement import Refinement, set_aside
from fastmap.multipoint.sampler import Sampler
from fastmap.multipoint.untangling import unswitch
from fastmap.runtime import Runtime
from fastmap.settings import Settings
from fastmap_kernels.placement import Lattice

Indices = NDArray[np.int64]

_MOST_NODES = 2000  # beyond this, neighbouring markers share a node
_MOST_SWEEPS = 60
_SETTLED_CM = 0.01
_STEP_CM = 0.5


class _FixedOrder(Sampler):
    """Gives each marker a node of its own, which it never leaves."""

    _doubt = 5.0  # the classical estimate, without errors, stands unless errors are plain

    def _arrange(self, step: float, margin: float) -> tuple[Lattice, Indices]:
        return lattice_through(self.draft.position, step)

    def settle(self, sweeps: int) -> None:
        for _ in range(sweeps):
            before = self.draft.position
            self.sweep(_STEP_CM, move=False)
            if np.ptp(self.draft.position - before) < _SETTLED_CM:
                return


def refine_given_order(
    panel: Panel, groups: list[Indices], settings: Settings, runtime: Runtime
) -> Refinement:
    """Each group lists its markers' loci in order; a locus may come more than once."""
    model = inheritance_of(panel)

    def fit(stage: str, panel: Panel) -> list[FittedGroup]:
        with runtime.stage(stage):
            return runtime.map(
                lambda index: _fit_group(panel, model, groups[index], settings, index),
                range(len(groups)),
                report=True,
            )

    fitted = fit("order", panel)
    screening = reduce(add, (group.tally for group in fitted))
    screened, off_types = set_aside(panel, screening, settings.keep_all)
    if screened is not panel:
        fitted = fit("positions", screened)
    return Refinement(screened, model, fitted, off_types, screening)


def _fit_group(
    panel: Panel, model: Inheritance, loci: Indices, settings: Settings, index: int
) -> FittedGroup:
    data, random = Observations.of(panel, loci), np.random.default_rng([settings.seed, 2, index])
    node = np.arange(len(loci)) // -(-len(loci) // _MOST_NODES)
    position = node * min(100 / (node[-1] + 1), 5.0)
    sampler = _FixedOrder(model, data, Draft.unphased(data, position), random)
    for _ in range(2):
        sampler.phase(2)
        sampler.sweep(_STEP_CM, move=False, stretch=False)
        sampler.settle(4)
    for _ in range(5):
        if (changed := unswitch(model, sampler.draft, sampler.posterior())) is None:
            break
        rival = sampler.restarted(changed)
        rival.settle(4)
        if rival.log_likelihood() <= sampler.log_likelihood():
            break
        sampler = rival
    sampler.settle(_MOST_SWEEPS)
    posterior, draft = sampler.posterior(_STEP_CM), sampler.draft
    free = Sampler(model, data, draft, random)  # only to see how tightly each marker is held
    free.sweep(_STEP_CM, stretch=False)
    part = Located(draft, free.found.variance, sampler.error_rates())
    return describe_group(panel, sampler, posterior, [part], draft.position, np.asarray, settings)

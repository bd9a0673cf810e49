"""Call the kernels that a build needs last, before those that it needs first."""

from __future__ import annotations

import pickle
from typing import IO

import numpy as np

from fastmap.arrays import Indices
from fastmap.evidence.miscalls import ERROR_RATES
from fastmap.evidence.panel import Panel
from fastmap.evidence.panel_part import PanelPart
from fastmap.fit.sweeps import phased
from fastmap.meiosis.gamma import haldane_cm
from fastmap.model.error_runs import RunModel
from fastmap.model.fitted import ErrorRuns
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import lattice_through
from fastmap.model.likelihood import Posterior, posterior
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.messages import Messages
from fastmap.model.placing import placed_map
from fastmap.model.stratum import Strata
from fastmap_kernels.parent_shares import share_out
from fastmap_kernels.tours import city_block, shorten_path


def compile_ahead(messages: IO[bytes]) -> None:
    """`messages` brings a few loci, once the design is known.

    They are placed against the prior, which needs no other large kernel.
    """
    shorten_path(city_block(np.zeros((1, 1), np.float32)), np.array([1, 0, 1]), 1.0)
    panel: PanelPart = pickle.load(messages)
    host, strata = _in_a_row(panel, panel.held)
    position = host.position.copy()
    lattice, _ = lattice_through(position, 1.0)
    belief = Messages(host, strata).prior_belief()
    states = [law.repeat(len(lattice.position), axis=1) for law in belief]
    unused = np.empty(0)
    placed = placed_map(strata, host, Posterior(strata, lattice, states, unused, unused))
    RunModel(
        placed.but(position=position), strata, ErrorRuns(position, position, 1.0, 0.01)
    ).log_likelihood()


def _in_a_row(panel: Panel, loci: Indices) -> tuple[GroupMap, Strata]:
    strata, position = Strata.of(panel, loci), np.arange(len(loci), dtype=np.float64)
    return GroupMap.unphased(strata, position, MarkerQuality.vague(panel.classes)), strata


def compile_meanwhile(panel: Panel) -> None:
    """For the build itself: these would else be left until it has waited for the largest kernel."""
    group, strata = _in_a_row(panel, np.arange(min(panel.n_loci, 2)))
    posterior(phased(group, strata), strata, lattice_through(group.position, 1.0)[0]).haplotypes()
    counts = np.ones((1, panel.classes, panel.classes), np.float32)
    MarkerQuality.vague(panel.classes).refit(np.zeros((1, len(ERROR_RATES))), counts)
    haldane_cm(1.0)
    if panel.cross.two_parents:
        share_out(np.ones((2, 1)), np.arange(2), np.ones((2, 2), bool), 1.0, 1.0)

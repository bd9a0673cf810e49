"""`Estimate`: what the last fit of a group found, by locus and on the hidden chain."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from statistics import NormalDist

import numpy as np

from fastmap.arrays import Doubles, Mask
from fastmap.checks.error_runs import find_error_runs
from fastmap.evidence.panel import Panel
from fastmap.fit.settling import SettledGroup
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.types import cross_type
from fastmap.model.error_runs import without_runs
from fastmap.model.fitted import ErrorRuns
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import carried_over
from fastmap.model.likelihood import FittedMap
from fastmap.model.placing import place
from fastmap.model.stratum import Strata
from fastmap.route.decay import Decay, decays
from fastmap.route.unseen import Traces


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """`group` has its entries at their final positions. The first `fitted` are in the fit.

    Attributes
    ----------
    variance, miscalls : float64 (entries,)
    informs : bool (entries, 2)
        Which parents' gametes each shows.
    nodes, p1_nodes : float64
        Rising positions, and the same places on the first parent's own chain.
    by_allele : GroupMap or None
        Each allele of the multi-allelic markers. Its `loci` are variables of the panel.
    decays : list of Decay
        What the group says of interference.
    traces : Traces
        And of crossovers that cannot be seen.
    """

    group: GroupMap
    fitted: int
    variance: Doubles
    miscalls: Doubles
    informs: Mask
    nodes: Doubles
    p1_nodes: Doubles
    runs: ErrorRuns | None
    by_allele: GroupMap | None
    decays: list[Decay]
    traces: Traces | None = None

    def p1_position(self, position: Doubles) -> Doubles:
        return carried_over(position, self.nodes, self.p1_nodes)

    def meiotic_gaps(
        self, cross: CrossType, knots: Doubles, look_alike: CrossType | None = None
    ) -> Doubles:
        """Haldane's cM in one meiosis between the rising `knots`: (parents, gaps).

        They are those of a `look_alike`, if it gave the correlations that `cross` was fitted to.
        """
        gaps = np.diff(knots if self.runs is None else self.runs.true_position(knots))
        if look_alike is not None:
            return look_alike.meiotic_cm(gaps * cross.decay_per_cm / look_alike.decay_per_cm)[None]
        if not cross.two_parents:
            return cross.meiotic_cm(gaps)[None]
        first = (np.diff(self.p1_position(knots)) / np.diff(knots)).clip(0, 2)
        return np.asarray(gaps * np.array([first, 2 - first]))

    def half_widths(self, panel: Panel, cm: Doubles) -> Doubles:
        """Of the entries' intervals, if they lie at these cM."""
        informed = self.informs[: self.fitted].any(axis=0) | (not panel.cross.two_parents)
        meioses = panel.effective_size * panel.cross.crossover_rate[informed].sum()
        return half_widths(cm, self.variance, max(meioses, 1))


def estimate_of(
    panel: Panel, settled: SettledGroup, position: Doubles, interference: bool
) -> Estimate:
    """`position` covers the group's parts in turn. Decays serve `interference` and the design."""
    fit, parts = settled.fit, settled.parts
    on_lattice = reduce(GroupMap.plus, (part.group for part in parts))
    informs = [fit.strata.marker_sets(fit.group.phase)]
    for part in parts[1:]:
        informs.append(
            Strata.of(panel, part.group.loci, calls_only=True).marker_sets(part.group.phase)
        )
    nodes, widths = settled.to_average(fit.posterior.lattice.position), fit.posterior.widths + 1e-9
    runs = find_error_runs(fit)
    estimate = Estimate(
        group=on_lattice.but(position=position),
        fitted=len(fit.group),
        variance=np.concatenate([part.variance for part in parts]),
        miscalls=np.concatenate([part.miscalls for part in parts]),
        informs=np.concatenate(informs),
        nodes=nodes,
        p1_nodes=np.append(0, (np.diff(nodes) * widths[:, 0] / widths.mean(axis=1)).cumsum()),
        runs=runs and replace(runs, apparent=settled.to_average(runs.apparent)),
        by_allele=phase_alleles(panel, fit, on_lattice),
        decays=[],
        traces=Traces.of(fit.posterior),
    )
    if not (interference or panel.look_alikes):
        return estimate
    knots, knot = np.unique(position, return_inverse=True)
    by_parent = from_gaps(estimate.meiotic_gaps(panel.cross, knots))[:, knot]
    half_width = estimate.half_widths(panel, by_parent.mean(axis=0))
    true_fit = fit if runs is None else without_runs(fit, runs)
    by_design = [(panel.cross, by_parent)]
    for cross in map(cross_type, panel.look_alikes):
        by_design.append(
            (cross, from_gaps(estimate.meiotic_gaps(panel.cross, knots, cross))[:, knot])
        )
    return replace(estimate, decays=decays(true_fit, by_design, half_width, runs))


def from_gaps(gaps: Doubles) -> Doubles:
    """Positions from 0, along the last axis."""
    return np.concatenate([np.zeros((*gaps.shape[:-1], 1)), gaps.cumsum(axis=-1)], axis=-1)


def half_widths(position: Doubles, variance: Doubles, meioses: float) -> Doubles:
    """Of 90% intervals, against a true map that is aligned to this one by least squares.

    Two things are uncertain: where a marker lies among the crossovers (`variance`), and where the
    crossovers fell. The second is a random walk along the map, less its fitted line.
    """
    length = np.ptp(position)
    along = (position - position.min()) / max(length, 1e-9)
    off_line = np.polyval([4, -6 / 5, 2 / 15], along * (1 - along))
    return NormalDist().inv_cdf(0.95) * np.sqrt(variance + off_line * length * 100 / meioses)


def phase_alleles(panel: Panel, fit: FittedMap, whole: GroupMap) -> GroupMap | None:
    """Every allele, also those left out of the fit because the others imply them."""
    variables, locus = panel.alleles_at(whole.loci)
    if len(variables) == 0:
        return None
    order = np.argsort(whole.loci)
    at = whole.position[order[np.searchsorted(whole.loci[order], locus)]]
    found = place(Strata.of_variables(panel, variables), fit.group, fit.posterior, at=at).group
    return found.but(loci=panel.variable_numbers(variables))

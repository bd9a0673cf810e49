"""What a map says of designs that give the same calls on another scale, as DH and RIL do.

Three things tell them apart. One meiosis shows interference, and several hide it or even cluster
the crossovers. A design that makes the chromosomes very long or very short is unlikely. And where
the heterozygotes of inbred lines were blanked, their calls are missing in runs along the map.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from statistics import NormalDist

import numpy as np

from fastmap.arrays import Doubles
from fastmap.evidence.panel import Panel
from fastmap.fit.search import CORE_LOCI
from fastmap.linkage import (
    SETTLED,
    SHORTEST_CHROMOSOME_CM,
    SPECIES_SPREAD,
    USUAL_CHROMOSOME_CM,
    typical_length,
)
from fastmap.meiosis.design import Design
from fastmap.meiosis.types import cross_type
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import spaced
from fastmap.model.likelihood import log_likelihood
from fastmap.model.stratum import Strata
from fastmap.populations import GENERATION_RANGE, junctions_per_morgan
from fastmap.route.decay import Decay
from fastmap.route.interference import log_evidence
from fastmap.screen.design import length_ratio

_FEWEST_MARKERS = 20  # a group with fewer says little of what lies beyond its ends
_LEAST_TYPICAL_CM = 1.25 * SHORTEST_CHROMOSOME_CM  # some bivalents have a second chiasma
_LENGTH_ERROR = 0.15  # of the logarithm of a typical group's length, as a chromosome's
# A typical group under a plain funnel. Most lines come from one, even wheat's, and few stocks do.
_LONGEST_OF_LINES_CM, _LONGEST_OF_STOCKS_CM = 300.0, 150.0
_PARTLY_COVERED = 0.05  # share of the maps whose groups are only parts of chromosomes
_FALSELY_CLUSTERED = 0.02  # share of the maps in which shared errors look like clustered crossovers
_NOT_MARKOV = 3.0  # a line's junctions are not independent, and count for this much less
_RUN_CM = (2.0, 25.0)  # closer markers may be SNPs of one tag, and few segments reach further
# Shares of the genome that are blanked in runs, as from an F12 to an F6, and those that failed
# neighbouring assays give in any cross. Half of the files of lines have such runs, and few others.
_BLANKED, _FAILED = np.geomspace(5e-4, 3e-2, 20), 2e-4
_RUNS_IN_LINES, _RUNS_IN_OTHERS = 0.5, 0.05


def by_lengths(
    design: Design, others: Sequence[Design], positions: Sequence[Doubles]
) -> dict[Design, float]:
    """Log likelihood ratios of the `others`, from each group's positions under `design`."""
    typical_cm = _typical_cm(positions)
    return {
        other: _log_prior(typical_cm * length_ratio(design, other)) - _log_prior(typical_cm)
        for other in others
    }


def generations_by_lengths(design: Design, positions: Sequence[Doubles]) -> int:
    """Those of a plain funnel, or else those that give its too long groups a usual length."""
    typical_cm, outbred = _typical_cm(positions), design.population == "hs"
    if typical_cm <= (_LONGEST_OF_STOCKS_CM if outbred else _LONGEST_OF_LINES_CM):
        return design.generations
    breeding = partial(junctions_per_morgan, design.population, design.founders)
    wanted = breeding(design.generations) * typical_cm / USUAL_CHROMOSOME_CM
    return min(GENERATION_RANGE, key=lambda generations: abs(breeding(generations) - wanted))


def _typical_cm(positions: Sequence[Doubles]) -> float:
    # Of a chromosome with m markers at random, they span (m - 1) / (m + 1).
    markers = np.maximum([len(position) for position in positions], _FEWEST_MARKERS)
    spans = np.array([np.ptp(position) for position in positions])
    return max(typical_length(spans * (markers + 1) / (markers - 1)), 1.0)


def _log_prior(typical_cm: float) -> float:
    """Log-normal over species, but every bivalent needs a chiasma."""
    possible = NormalDist().cdf(math.log(typical_cm / _LEAST_TYPICAL_CM) / _LENGTH_ERROR)
    z = math.log(typical_cm / USUAL_CHROMOSOME_CM) / SPECIES_SPREAD
    return math.log(possible + _PARTLY_COVERED) - z * z / 2


def worth_testing(odds: Mapping[Design, float], lengths: Mapping[Design, float]) -> list[Design]:
    """The curves can favour several meioses only a little, since one need not have interference."""
    return [
        other
        for other in odds
        if odds[other] + lengths[other] > -2 * SETTLED and not other.selected_until
    ]


def by_curves(
    tested: Sequence[Design], decays: list[Decay], shared_errors: bool
) -> dict[Design, float]:
    """Log likelihood ratios of the look-alikes that the `decays` were scored for.

    Where neighbours are known to share errors, clustered crossovers say nothing for more meioses.
    """
    standing = log_evidence(decays, 0)
    ratios = {other: log_evidence(decays, k) - standing for k, other in enumerate(tested, 1)}
    if shared_errors:
        return {other: min(ratio, 0) for other, ratio in ratios.items()}
    most = -math.log(_FALSELY_CLUSTERED)
    return {other: -float(np.logaddexp(-ratio, -most)) for other, ratio in ratios.items()}


def by_missing_runs(panel: Panel, groups: Sequence[GroupMap]) -> float:
    """The log likelihood ratio of inbred lines against a cross that has no heterozygotes to blank.

    Two neighbours are both missing in a share H of the lines, beyond the product of the markers'
    and the lines' own rates. The estimate of H is taken as normal, with its variance over lines.
    """
    missing, neighbours = [], []
    for group in groups:
        chosen = spaced(group.position, _RUN_CM[0])
        chosen = chosen[group.position[chosen].argsort()]
        missing.append(panel.calls[panel.first_row[group.loci[chosen]]] < 0)
        neighbours.append(np.diff(group.position[chosen], append=np.inf) < _RUN_CM[1])
    absent, first = np.concatenate(missing), np.flatnonzero(np.concatenate(neighbours))
    if len(first) == 0:
        return 0.0
    excess = absent - np.outer(absent.mean(axis=1), absent.mean(axis=0)) / (absent.mean() + 1e-12)
    by_line = (excess[first] * excess[first + 1]).mean(axis=0)
    shares = np.append(0, _BLANKED)
    variance = by_line.var() / len(by_line) + _FAILED**2 + np.square(shares / 4)
    log_density = -(np.square(by_line.mean() - shares) / variance + np.log(variance)) / 2
    density = np.exp(log_density - log_density.max())
    lines, others = (
        (1 - prior) * density[0] + prior * density[1:].mean()
        for prior in (_RUNS_IN_LINES, _RUNS_IN_OTHERS)
    )
    return math.log(lines / others)


def by_junctions(panel: Panel, other: Design, groups: Sequence[GroupMap]) -> float:
    """The multipoint log likelihood ratio of another chain, with as many junctions as the panel's.

    A line that has been selfed for longer changes more often straight between the homozygotes.
    """
    cross = cross_type(other)
    theirs = replace(
        panel, design=other, pedigree=panel.pedigree and replace(panel.pedigree, crosses=(cross,))
    )
    scale, ratio = panel.cross.decay_per_cm / cross.decay_per_cm, 0.0
    for group in groups:
        group = group.take(np.arange(min(len(group), CORE_LOCI)))
        ratio += log_likelihood(
            group.but(position=scale * group.position), Strata.of(theirs, group.loci)
        )
        ratio -= log_likelihood(group, Strata.of(panel, group.loci))
    return ratio / _NOT_MARKOV


def other_designs(
    panel: Panel,
    others: Sequence[Design],
    groups: Sequence[GroupMap],
    cm: Sequence[Doubles],
    decays: list[Decay],
    shared_errors: bool,
) -> dict[str, float]:
    """`Model.other_designs`. The `decays` were scored for the panel's look-alikes."""
    curves = by_curves(panel.look_alikes, decays, shared_errors)
    blanked = by_missing_runs(panel, groups) if others and panel.design.two_class else 0.0
    return {
        other.label: ratio
        + curves.get(other, 0)
        + blanked * (not other.two_class)
        + (by_junctions(panel, other, groups) if other.selected_until else 0)
        for other, ratio in by_lengths(panel.design, others, cm).items()
    }

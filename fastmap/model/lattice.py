"""The grid of loci on which the hidden chains run, and the prior of a marker's place on it."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Doubles, Indices
from fastmap.linkage import SHORTEST_CHROMOSOME_CM
from fastmap.model.group_map import GroupMap
from fastmap.model.stratum import Strata
from fastmap_kernels.grids import Lattice, even_lattice, spread_anchors
from fastmap_kernels.hmm import WIDEST_STEP_CM
from fastmap_kernels.placement import Prior

TAG_LOCI = 4  # so many SNPs of one tag or probe can share a fault
_COARSEST_STEP_CM, _CROSSOVERS_A_STEP = 3.0, 0.15  # the second in one chain, at most
_FINE_STEP_CM = (0.08, 1.0)  # the range of the last lattice's step
_POLYPLOID_STEP_CM = 0.2  # no polyploid marker is placed more finely
_CM_PER_STATE = 0.005  # the least step by the number of states, to bound the work
_MOST_NODES = 3000  # bounds the memory of a posterior
_MARGIN_CM = (12.0, 30.0)  # room for markers to move into, beyond a dense map and a sparse one
_LANDING_MARGIN_CM = 75.0  # for new markers: as far as linkage can be seen in a few hundred
# Markers beyond a gap that the others' density would not suggest. Many may be linked from there,
# but one that stays there alone is far more often a poor marker.
_LONE_MARKERS_PER_CM, _LONE_TO_STAY_PER_CM = 2e-3, 1e-5
_REACH_IN_SPACINGS = 3.0  # markers clump, so gaps are wider than an even density would leave
_NO_NODES = np.empty(0, np.int64)


def marker_reach(position: Doubles) -> float:
    """The cM over which one marker makes another likely."""
    return reach_over(float(position.max() - position.min()), len(position))


def reach_over(length: float, markers: int) -> float:
    return _REACH_IN_SPACINGS * max(length, SHORTEST_CHROMOSOME_CM) / markers


def search_step(strata: Strata) -> float:
    """In cM. A polyploid's markers have vague places, and many states to carry along."""
    return WIDEST_STEP_CM if max(strata.cross.homologs) == 2 else _coarsest_step(strata)


def _coarsest_step(strata: Strata) -> float:
    rate = max(part.cross.crossover_rate.sum() / len(part.chains.states) for part in strata)
    return min(max(100 * _CROSSOVERS_A_STEP / float(rate), WIDEST_STEP_CM), _COARSEST_STEP_CM)


def finest_step(group: GroupMap, strata: Strata) -> float:
    """Half the distance between crossovers, unless the markers are sparser or the states many."""
    between_crossovers = 100 / strata.crossovers_per_morgan.sum()
    between_markers = group.length / len(group)
    affordable = _CM_PER_STATE * strata.cross.chains.states.sum()
    if max(strata.cross.homologs) > 2:  # each marker shows only some of the crossovers
        between_markers, affordable = 2 * between_markers, max(affordable, _POLYPLOID_STEP_CM)
    return float(
        np.clip(max(between_crossovers / 2, between_markers / 2, affordable), *_FINE_STEP_CM)
    )


def build_lattice(position: Doubles, step: float, offset: float) -> Lattice:
    """Nodes `step` apart across the markers, shifted by `offset` steps; wider in the margins."""
    return lattice_over(float(position.min()), float(position.max()), len(position), step, offset)


def lattice_over(low: float, high: float, markers: int, step: float, offset: float) -> Lattice:
    least, most = _MARGIN_CM
    room = min(max(reach_over(high - low, markers), least), most)
    return _lattice(low, high, step, offset, room, WIDEST_STEP_CM)


def open_lattice(position: Doubles, step: float, strata: Strata) -> Lattice:
    """With room beyond the ends for new markers to land in, where their places are vague."""
    low, high = float(position.min()), float(position.max())
    return _lattice(low, high, step, 0.5, _LANDING_MARGIN_CM, _coarsest_step(strata))


def _lattice(
    low: float, high: float, step: float, offset: float, room: float, widest: float
) -> Lattice:
    step = max(float(step), min((high - low) / _MOST_NODES, WIDEST_STEP_CM))
    return Lattice(*even_lattice(low, high, step, offset, room, widest))


def lattice_through(position: Doubles, step: float) -> tuple[Lattice, Indices]:
    """A node at each position and enough between them, and each position's node."""
    distinct = np.sort(position)
    distinct = distinct[np.concatenate(([True], distinct[1:] > distinct[:-1]))]
    which = distinct.searchsorted(position)
    distinct = np.concatenate((distinct + 1e-7 * np.arange(len(distinct)), distinct[-1:] + step))
    node = np.zeros(len(distinct), np.int64)
    node[1:] = np.ceil((distinct[1:] - distinct[:-1]) / step).cumsum()
    nodes = np.interp(np.arange(node[-1] + 1), node, distinct)
    return Lattice(nodes, *spread_anchors(nodes, distinct[0], distinct[-2])), node[which]


def nearest(nodes: Doubles, position: Doubles) -> Indices:
    return ((nodes[1:] + nodes[:-1]) / 2).searchsorted(position)


def carried_over(position: Doubles, old: Doubles, new: Doubles) -> Doubles:
    """From the scale of the rising `old` to that of `new`; beyond their ends, cM for cM."""
    return np.asarray(np.interp(position, old, new) + (position - position.clip(old[0], old[-1])))


def position_prior(trust: Doubles, markers: int, host: Indices | None = None) -> Prior:
    """Of a marker's node, given the `trust` of others, which stand for `markers` in all.

    For new markers, those lie at the nodes `host`. Beyond an end, distance explains the same calls
    as errors do. This prior and that of marker quality decide between them.
    """
    floor = _LONE_TO_STAY_PER_CM if host is None else _LONE_MARKERS_PER_CM
    nodes = _NO_NODES if host is None else host
    return Prior(nodes, trust, float(markers), floor, _REACH_IN_SPACINGS, SHORTEST_CHROMOSOME_CM)


def spaced(position: Doubles, spacing_cm: float) -> Indices:
    """From the start, each locus that lies `spacing_cm` beyond the last one taken."""
    kept, reached = [], -np.inf
    for locus in np.argsort(position, kind="stable").tolist():
        if position[locus] >= reached:
            kept.append(locus)
            reached = position[locus] + spacing_cm
    return np.sort(np.array(kept, np.int64))

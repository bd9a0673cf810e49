"""Find a group's best map: several starts, then moves, all judged in one way."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fastmap.arrays import Doubles, Floats
from fastmap.evidence.panel import unit_scores
from fastmap.fit.moves.ends import draw_out_arm, pull_in_stragglers, replace_end_markers, turn_ends
from fastmap.fit.moves.longer_parent import follow_longer_parent
from fastmap.fit.moves.marker_sets import invert_one_set
from fastmap.fit.moves.one_family import realign_one_family
from fastmap.fit.moves.stretches import (
    fix_phase_switch,
    phase_afresh,
    reorder_one_parent,
    reorder_stretches,
)
from fastmap.fit.start.ordering import mds_coordinate, rough_positions
from fastmap.fit.start.pooled_order import pooled_coordinates
from fastmap.fit.start.representatives import strongest_by_locus
from fastmap.fit.start.spectral import Spectrum
from fastmap.fit.sweeps import GroupFit, phased, refit
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import search_step
from fastmap.model.likelihood import log_posterior
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.stratum import Strata
from fastmap_kernels.hmm import WIDEST_STEP_CM

Move = Callable[[GroupFit], list[GroupMap]]

MOVES: tuple[Move, ...] = (
    fix_phase_switch,
    phase_afresh,
    reorder_stretches,
    reorder_one_parent,
    invert_one_set,
    realign_one_family,
    follow_longer_parent,
    replace_end_markers,
    turn_ends,
    pull_in_stragglers,
    draw_out_arm,
)
CORE_LOCI = 300  # a group's order is searched on this many
SWEEPS_PER_TRIAL = 2  # one to settle the markers, one to settle the distances
_MOST_ROUNDS = 8  # only a guard: the incumbent usually wins the first or second
_SPARSE_LOCI = 60  # in a polyploid with more, scaling follows homologs and not the chromosome
_SAME_START = 0.997  # correlation of two orders that would end in the same place


def judge(
    rivals: Sequence[GroupMap],
    strata: Strata,
    random: np.random.Generator,
    step: float = WIDEST_STEP_CM,
    *,
    move: bool = True,
    sweeps: int = SWEEPS_PER_TRIAL,
) -> list[tuple[float, GroupFit]]:
    """Each rival's log posterior and fit, after the same sweeps with the same random numbers."""
    random = np.random.default_rng(random.integers(2**63))
    start, fits = random.bit_generator.state, []
    for rival in rivals:
        random.bit_generator.state = start
        fits.append(refit(rival, strata, random, sweeps, step, move=move))
    if len(fits) == 1:
        return [(0.0, fits[0])]
    return [(log_posterior(fit.at_means, strata), fit) for fit in fits]


def improve(
    fit: GroupFit,
    random: np.random.Generator,
    moves: Sequence[Move] | None = None,
    step: float = WIDEST_STEP_CM,
    *,
    move: bool = True,
    sweeps: int = SWEEPS_PER_TRIAL,
) -> GroupFit:
    """Take the best of the incumbent and all that the moves propose, until the incumbent wins.

    A move whose proposals have lost is not asked again.
    """
    moves = list(MOVES if moves is None else moves)
    for _ in range(_MOST_ROUNDS):
        proposals = [(each, rival) for each in moves for rival in each(fit)]
        if not proposals:
            break
        rivals = [fit.group, *(rival for _, rival in proposals)]
        (standing, fit), *judged = judge(rivals, fit.strata, random, step, move=move, sweeps=sweeps)
        won = {
            each
            for (each, _), (score, _) in zip(proposals, judged, strict=True)
            if score > standing
        }
        if not won:
            break
        fit = max(judged, key=lambda pair: pair[0])[1]
        lost = {each for each, _ in proposals} - won
        moves = [each for each in moves if each not in lost]
    return fit


def search(strata: Strata, quality: MarkerQuality, random: np.random.Generator) -> GroupFit:
    """Order and phase a group from nothing."""
    starts = [phased(GroupMap.unphased(strata, x, quality), strata) for x in first_orders(strata)]
    step = search_step(strata)
    _, best = max(judge(starts, strata, random, step), key=lambda pair: pair[0])
    return improve(refit(best.group, strata, random, 1, step), random, step=step)


def first_orders(strata: Strata) -> Iterator[Doubles]:
    """The spectral order comes first, and the others only as far as they differ from it."""
    cross = strata.cross
    if strata.families.several:
        by_row = (within := strata.scores.by_parent(strata.first_row)).closeness()
        coordinates = iter(pooled_coordinates(within, by_row, strata.families))
    else:
        scores = unit_scores(strata.calls)
        by_row, spectrum = np.abs(scores @ scores.T), Spectrum(scores, cross.contrasts)
        coordinates = map(spectrum.coordinate, (4, 2)[: 1 + (cross.contrasts > 1)])
    strength = strongest_by_locus(by_row, strata.first_row, strata.first_row)
    crowd = np.square(np.square(strength)).sum(axis=1)

    def positions(coordinate: Doubles) -> Doubles:
        return _uncrowded(rough_positions(coordinate, strength, cross), crowd)

    yield (first := positions(strata.mean_per_locus(next(coordinates))))
    others = list(map(strata.mean_per_locus, coordinates))
    if max(cross.homologs) == 2 or len(strata.loci) < _SPARSE_LOCI:
        others.append(mds_coordinate(strength))
    for other in map(positions, others):
        if len(other) > 2 and abs(np.corrcoef(first, other)[0, 1]) < _SAME_START:
            yield other


def _uncrowded(position: Doubles, crowd: Floats) -> Doubles:
    """The same order and length, with a `crowd` of like markers taking the room of one.

    Sweeps spread a crowd out quickly, but are slow to draw it together.
    """
    order, room = np.argsort(position), 1 / np.maximum(crowd, 1).astype(np.float64)
    spaced = np.empty(len(position))
    spaced[order] = room[order].cumsum() - room[order] / 2
    return spaced * (np.ptp(position) / max(np.ptp(spaced), 1e-9))

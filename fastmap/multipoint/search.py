"""Find a group's best order: several starts, then trials of larger changes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.panel import unit_scores
from fastmap.grouping.ordering import mds_coordinate, rough_positions
from fastmap.grouping.representatives import strongest_by_locus
from fastmap.grouping.spectral import Spectrum, homolog_contrasts
from fastmap.multipoint.draft import Draft
from fastmap.multipoint.inheritance import Inheritance
from fastmap.multipoint.locator import locate
from fastmap.multipoint.observations import Observations
from fastmap.multipoint.relabelling import parent_slices
from fastmap.multipoint.sampler import Sampler
from fastmap.multipoint.survey import Survey, pattern_bits
from fastmap.multipoint.untangling import reorder, unswitch

_MOST_TRIALS = 4
_REGROWN_CM = 28.0
_SPARSE_LOCI = 60


def first_survey(model: Inheritance, data: Observations, seed: tuple[int, ...]) -> Survey:
    """Order and phase a group from nothing."""
    random = np.random.default_rng(seed)
    rivals = []
    for position in _starts(model, data):
        sampler = Sampler(model, data, Draft.unphased(data, position), random)
        sampler.phase(2)
        sampler.sweep(stretch=False)
        rivals.append(swept(sampler, 2))
    # With few markers, first sweeps say little of where a start ends, and following up is cheap.
    if len(data.loci) >= _SPARSE_LOCI or model.design.inbred:
        rivals = [_best(rivals)]
    return Survey.of(_best([improve(rival) for rival in rivals]))


def _starts(model: Inheritance, data: Observations) -> list[NDArray[np.float64]]:
    scores, design = unit_scores(data.calls), model.design
    strength = strongest_by_locus(np.abs(scores @ scores.T), data.first_row, data.first_row)
    spectrum, rank = Spectrum(scores), 3 * homolog_contrasts(design)
    coordinates = [data.mean_per_locus(spectrum.coordinate(rank, 4))]
    if not design.inbred:
        coordinates.append(data.mean_per_locus(spectrum.coordinate(rank, 2)))
    if design.ploidy <= 2 or len(data.loci) < _SPARSE_LOCI:
        coordinates.append(mds_coordinate(strength))
    first, *others = (rough_positions(coordinate, strength, design) for coordinate in coordinates)
    # A start that is nearly the first, either way round, would only end in the same place.
    return [first, *(x for x in others if len(x) > 2 and abs(np.corrcoef(first, x)[0, 1]) < 0.997)]


def _best(rivals: list[Sampler]) -> Sampler:
    """Scoring takes a pass of the filter, which a lone rival can do without."""
    return rivals[0] if len(rivals) == 1 else max(rivals, key=_merit)


def _merit(sampler: Sampler) -> float:
    """The log-likelihood, with a prior that decides for the shorter of two equally likely maps."""
    length = np.ptp(sampler.draft.position) + 20
    return sampler.log_likelihood() - min(len(sampler.draft) - 2, 30) * float(np.log(length))


def swept(sampler: Sampler, sweeps: int) -> Sampler:
    for _ in range(sweeps):
        sampler.sweep()
    return sampler


def improve(sampler: Sampler) -> Sampler:
    """Try larger changes than a sweep makes, and keep those that raise the likelihood."""
    sampler = swept(sampler, 2)
    best = _merit(sampler)
    moves: list[tuple[Callable[[Sampler], Sampler | None], int]] = [
        (_unswitched, _MOST_TRIALS),
        (partial(_mirrored, about_shared=False), 1),
        (partial(_mirrored, about_shared=True), 1),
        (_reordered, _MOST_TRIALS),
        (partial(_regrown, direction=-1), 1),
        (partial(_regrown, direction=1), 1),
        (_unswitched, 0 if sampler.model.design.inbred else _MOST_TRIALS),
    ]
    for move, trials in moves:
        for _ in range(trials):
            rival = move(sampler)
            if rival is None or (score := _merit(swept(rival, 2))) <= best:
                break
            sampler, best = rival, score
    return sampler


def _unswitched(sampler: Sampler) -> Sampler | None:
    changed = unswitch(sampler.model, sampler.draft, sampler.posterior())
    return None if changed is None else sampler.restarted(changed)


def _reordered(sampler: Sampler) -> Sampler | None:
    changed = reorder(sampler.model, sampler.draft, sampler.posterior())
    if changed is None:
        return None
    rival = sampler.restarted(changed)
    if not sampler.model.design.inbred:
        rival.phase(2)
    return rival


def _mirrored(sampler: Sampler, about_shared: bool) -> Sampler | None:
    """Turn one parent's markers round. Only those that both parents share tie the two together."""
    model, data, draft = sampler.model, sampler.data, sampler.draft
    if not model.two_parents:
        return None
    bits = pattern_bits(model, draft.pattern)
    first, second = (
        data.per_locus(np.ptp(bits[:, part], axis=1)) > 0 for part in parent_slices(model)
    )
    own, shared = first & ~second, first & second
    if own.sum() < 2 or not 0 < shared.sum() <= _SPARSE_LOCI / 3:
        return None
    pivots = draft.position[shared if about_shared else own]
    mirror = pivots.min() + pivots.max() - draft.position
    rival = sampler.restarted(Draft.unphased(data, np.where(own, mirror, draft.position)))
    rival.phase(2)
    return swept(rival, 2)


def _regrown(sampler: Sampler, direction: int) -> Sampler | None:
    """Place one end's markers afresh, from the inside. Ends are where an order folds back."""
    model, data, draft = sampler.model, sampler.data, sampler.draft
    depth = (direction * draft.position).max() - direction * draft.position
    at_end = depth < min(_REGROWN_CM, 0.4 * depth.max())
    outer, inner = np.flatnonzero(at_end), np.flatnonzero(~at_end)
    if len(outer) < 2:
        return None
    core = Sampler(model, data.take(inner), draft.take(inner), sampler.random)
    posterior = core.posterior()
    grown = core.draft.plus(locate(model, data.take(outer), core.draft, posterior).draft)
    return swept(sampler.restarted(grown.take(np.argsort(np.concatenate([inner, outer])))), 1)

"""Find a group's best order: several starts, then trials of larger changes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastmap.grouping.ordering import mds_coordinate, rough_positions
from fastmap.grouping.representatives import strongest_by_locus
from fastmap.grouping.spectral import Spectrum, homolog_contrasts
from fastmap.multipoint.inheritance import Inheritance
from fastmap.multipoint.observations import Observations
from fastmap.multipoint.sampler import Draft, Sampler
from fastmap.multipoint.survey import Survey
from fastmap.multipoint.untangling import reorder, unswitch
from fastmap.screen.panel import unit_scores

_MOST_TRIALS = 4


def first_survey(model: Inheritance, data: Observations, seed: tuple[int, ...]) -> Survey:
    """Order and phase a group from nothing."""
    random = np.random.default_rng(seed)
    rivals = []
    for position in _starts(model, data):
        sampler = Sampler(model, data, Draft.unphased(data, position), random)
        _rephase(sampler)
        rivals.append((sampler.log_likelihood(), sampler.draft))
    sampler = Sampler(model, data, max(rivals, key=lambda rival: rival[0])[1], random)
    return Survey.of(improve(sampler))


def improve(sampler: Sampler) -> Sampler:
    for _ in range(3):
        sampler.sweep()
    return untangle(sampler)


def _starts(model: Inheritance, data: Observations) -> Iterator[NDArray[np.float64]]:
    scores, design = unit_scores(data.calls), model.design
    strength = strongest_by_locus(np.abs(scores @ scores.T), data.first_row, data.first_row)
    spectrum, rank = Spectrum(scores), 3 * homolog_contrasts(design)
    coordinates = [data.mean_per_locus(spectrum.coordinate(rank, power)) for power in (2, 4)]
    if design.inbred:
        coordinates[0] = mds_coordinate(strength)
    for coordinate in coordinates:
        position = rough_positions(coordinate, strength, design)
        yield position


def _rephase(sampler: Sampler) -> None:
    sampler.phase(2)
    sampler.sweep(stretch=False)
    for _ in range(2):
        sampler.sweep()


def untangle(sampler: Sampler) -> Sampler:
    """Try the repairs that the posterior suggests, and keep those that raise the likelihood."""
    model, data = sampler.model, sampler.data
    for repair in (unswitch, reorder, unswitch):
        for _ in range(_MOST_TRIALS):
            changed = repair(model, sampler.draft, sampler.posterior())
            if changed is None:
                break
            rival = Sampler(model, data, changed, sampler.random)
            if repair is reorder and not model.design.inbred:
                rival.phase(2)
            for _ in range(2):
                rival.sweep()
            if rival.log_likelihood() <= sampler.log_likelihood():
                break
            sampler = rival
    return sampler

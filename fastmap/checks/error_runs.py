"""Whether runs of errors explain a finished group far better; see `fastmap.model.error_runs`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastmap.model.error_runs import RunModel
from fastmap.model.fitted import ErrorRuns
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import nearest
from fastmap.model.likelihood import FittedMap, log_likelihood
from fastmap.model.stratum import Strata

_RUNS_CM = (0.8, 30.0)  # the range of a run's mean length on the apparent map
_FEWEST_RUNS = 6  # that would fill a group; longer ones mimic other faults, as of a sex chromosome
_MOST_SHARE = 0.4  # of the calls, in runs
_FIRST_GUESSES = ((0.8, 2.0, 0.01), (0.5, 10.0, 0.08))  # true part of the gaps, run_cm, share
_MOST_STEPS, _SETTLED_NATS = 40, 0.2  # of EM
_HOPEFUL_STEPS = 4  # all later steps gain less than so many times the last
# Runs must gain both. The clustered crossovers of inbred lines gain up to 0.04 each.
_LEAST_NATS, _LEAST_NATS_PER_CROSSOVER = 20.0, 0.05
_EVEN_PART = 0.02  # of the length is spread as on the apparent map, which keeps the order visible


def find_error_runs(fit: FittedMap) -> ErrorRuns | None:
    # Loci that were kept in order lie between the nodes, where the fit has not tuned their gaps.
    nodes, strata = fit.posterior.lattice.position, fit.strata
    group = replace(fit.group, position=nodes[nearest(nodes, fit.group.position)])
    apparent = np.unique(group.position)
    if len(apparent) < 3:
        return None
    least = _LEAST_NATS
    if strata.cross.repeated_meioses:
        least += _LEAST_NATS_PER_CROSSOVER * fit.posterior.crossovers.sum()
    guesses = [ErrorRuns(apparent, apparent * part, *rest) for part, *rest in _FIRST_GUESSES]
    scores = [RunModel(group, strata, runs).log_likelihood() for runs in guesses]
    if max(scores) < log_likelihood(group, strata) - least / 2:
        return None
    without = replace(guesses[0], true=apparent, share=0)
    plain, before, needed = _steps(group, strata, without), -np.inf, np.inf
    for step, found in enumerate(_steps(group, strata, guesses[np.argmax(scores)])):
        score, runs = found
        if runs.inflation < 1:  # runs can only have lengthened the map
            return None
        if step == 0:
            needed = RunModel(group, strata, without).log_likelihood()
            needed += _of_gaps(without, strata) + least
        if step >= _HOPEFUL_STEPS:  # the gaps gain from EM without any runs too
            needed = max(needed, next(plain, (-np.inf,))[0] + least)
        if score + _HOPEFUL_STEPS * (score - before) < needed:
            return None
        before = score
    if score < needed or runs.run_cm >= min(_RUNS_CM[1], np.ptp(apparent) / _FEWEST_RUNS):
        return None
    if any(score < rival + least for rival, _ in plain):
        return None
    even = (apparent - apparent[0]) / runs.inflation
    return replace(runs, true=(1 - _EVEN_PART) * runs.true + _EVEN_PART * even)


def _steps(group: GroupMap, strata: Strata, runs: ErrorRuns) -> Iterator[tuple[float, ErrorRuns]]:
    """Of EM until it has settled: the log evidence before each, and the runs after it."""
    score = -np.inf
    for _ in range(_MOST_STEPS):
        before, (score, runs) = score, RunModel(group, strata, runs).next_runs()
        run_cm = float(np.clip(runs.run_cm, *_RUNS_CM))
        runs = replace(runs, run_cm=run_cm, share=min(runs.share, _MOST_SHARE))
        yield score + _of_gaps(runs, strata), runs
        if score - before < _SETTLED_NATS:
            return


def _of_gaps(runs: ErrorRuns, strata: Strata) -> float:
    """What the log-likelihood gains if each gap's length is summed out, and not set to its best.

    For k crossovers that is log(k!) - k log(k) + k, or nearly log(1 + 2 pi k) / 2. Without it, runs
    would gain a nat for each lone crossover of a dense map that they explain away.
    """
    crossovers = np.diff(runs.true) * (strata.crossovers_per_morgan.sum() / 100)
    return float(np.log1p(2 * np.pi * crossovers).sum() / 2)

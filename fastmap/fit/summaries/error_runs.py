"""Distances along a finished group, without the errors that neighbouring markers share.

Such an error makes a short false segment, which the ordinary chain takes for two crossovers. Here
a second chain switches runs on and off, within which the calls show some other genotype. Its map
is a multiple of the apparent one. Only the crossovers of the first chain then count as distance.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices
from fastmap.fit.shared_errors import spaced
from fastmap.fit.sweeps import GroupFit
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.chains import Chain
from fastmap.meiosis.families import Families
from fastmap.model.lattice import lattice_through, nearest
from fastmap.model.likelihood import log_likelihood
from fastmap.model.messages import Messages, States
from fastmap.model.stratum import Strata
from fastmap_kernels.grids import parent_steps
from fastmap_kernels.hmm import WIDEST_STEP_CM

Scale = Callable[[Doubles], Doubles]

_MOST_STATES = 4  # a run multiplies them by one more than their number: diploids only
_RUN_CM = 5.0  # a run's mean length on the runs' own map, which this only gives its unit
_RUNS_CM = (0.8, 30.0)  # the range of that mean on the apparent map
_FEWEST_RUNS = 6  # that would fill a group; longer ones mimic other faults, as of a sex chromosome
_NO_SHARE, _MOST_SHARE = 1e-6, 0.4  # of the calls, in runs
_FIRST_GUESSES = ((0.8, 2.0, 0.01), (0.5, 10.0, 0.08))  # true part of the gaps, run_cm, share
_MOST_STEPS, _SETTLED_NATS = 40, 0.2  # of EM
_HOPEFUL_STEPS = 4  # all later steps gain less than so many times the last
# Runs must gain both. The clustered crossovers of inbred lines gain up to 0.04 each.
_LEAST_NATS, _LEAST_NATS_PER_CROSSOVER = 20.0, 0.05
_EVEN_PART = 0.02  # of the length is spread as on the apparent map, which keeps the order visible


@dataclass(frozen=True, eq=False, kw_only=True)
class ErrorRuns:
    """`true` has the positions that the `apparent` ones stand for, and `fit` the true homologs.

    A `share` of the calls lies in runs, whose mean length on the apparent map is `run_cm`.
    """

    fit: GroupFit
    apparent: Doubles
    true: Doubles
    run_cm: float
    share: float

    def rescaled(self, position: Doubles, from_lattice: Scale) -> tuple[Doubles, Scale]:
        """Both on the true scale. `position` is on the one that `from_lattice` leads to."""
        known = from_lattice(self.apparent)

        def to_true(position: Doubles) -> Doubles:
            beyond = (position - position.clip(known[0], known[-1])) / np.ptp(self.apparent)
            return np.asarray(np.interp(position, known, self.true) + beyond * self.true[-1])

        return to_true(position), lambda nodes: to_true(from_lattice(nodes))

    def sharing(self, loci: Indices) -> Doubles:
        """For each two of these, the chance that a run at the one reaches the other."""
        position = self.fit.group.position[loci]
        return np.exp(-np.abs(position[:, None] - position) / self.run_cm) - np.eye(len(loci))

    def spaced_loci(self) -> Indices:
        """Of the fit, a run's length apart. Closer ones would show little but the runs."""
        return spaced(self.fit.group.position, self.run_cm)


class _Guess(NamedTuple):
    """The `true` gaps between a fit's distinct positions, and the `share` of calls in runs."""

    true: Doubles
    run_cm: float
    share: float


@dataclass(frozen=True)
class _WithRuns(CrossType):
    """A state is a true one, and none or the one that a run shows. Runs are the second parent."""

    plain: CrossType
    share: float
    p1_share: float

    @property
    def homologs(self) -> tuple[int, int]:
        return sum(self.plain.homologs), 1

    def hidden_chains(self) -> list[Chain]:
        (chain,) = self.plain.hidden_chains()
        size = len(chain.copies)
        weights = [2 * self.p1_share, 2 - 2 * self.p1_share] if self.plain.two_parents else [1, 0]
        switches = np.zeros((size + 1, size + 1))
        switches[1:, 0], switches[0, 1:] = 1, self.share / (1 - self.share) / size
        rates = (
            np.kron(np.eye(size + 1), np.tensordot(weights, chain.rates, 1)),
            np.kron(switches * 100 / _RUN_CM, np.eye(size)),
        )
        shown = np.append(np.arange(size), np.arange(size).repeat(size))
        law = np.kron([1 - self.share, *[self.share / size] * size], chain.stationary)
        return [Chain(np.pad(chain.copies[shown], ((0, 0), (0, 1))), law, np.stack(rates))]

    def dosage_priors(self, stated: NDArray[np.int8], counts: Indices) -> tuple[Doubles, Doubles]:
        return self.plain.dosage_priors(stated, counts)

    def mendelian_ratios(self, phase: Indices) -> Doubles:
        return self.plain.mendelian_ratios(phase)


def _with_runs(strata: Strata, share: float, p1_share: float) -> Strata:
    crosses = tuple(_WithRuns(part.cross.design, part.cross, share, p1_share) for part in strata)
    parts = tuple(
        part.under(cross, replace(part.layout, counted=np.stack([part.present] * 2)))
        for part, cross in zip(strata, crosses, strict=True)
    )
    return replace(strata, families=replace(strata.families, crosses=crosses), parts=parts)


def _p1_share(fit: GroupFit) -> float:
    """For the whole group; rounded, so that groups can use the same chains."""
    return float(np.clip(round(fit.group.p1_recombination_share.mean(), 1), 0.02, 0.98))


class _Trial:
    """A fit's markers under one guess. Its `position` is the mean of the true and the runs' map."""

    def __init__(self, fit: GroupFit, guess: _Guess) -> None:
        self.fit, self.guess = fit, guess
        apparent, self._which = np.unique(fit.group.position, return_inverse=True)
        both = guess.true + np.diff(apparent) * _RUN_CM / guess.run_cm
        self.position, self._true_part = np.append(0, both.cumsum() / 2), guess.true / both
        group = replace(
            fit.group,
            position=self.position[self._which],
            p1_recombination_share=np.append(0.5, self._true_part)[self._which],
        )
        shares = max(guess.share, _NO_SHARE), _p1_share(fit)
        self._messages = Messages(group, _with_runs(fit.strata, *shares))
        self.score = self._messages.filter(group, group.order, self._messages.prior_belief())

    def smooth(self) -> tuple[_Guess, Doubles, States]:
        """The next guess of EM, in which a share of 0 stays; and the nodes with their states."""
        lattice, node = lattice_through(self.position, WIDEST_STEP_CM)
        nodes, strata = lattice.position[: node[-1] + 1], self.fit.strata
        gap = np.repeat(np.arange(len(node) - 1), np.diff(node))
        steps = parent_steps(nodes, self._true_part[gap], True)
        self._messages.node[:] = node[self._which]
        states, counts, _ = self._messages.smooth(steps)
        true = 100 * np.bincount(gap, counts[:, 0]) / strata.crossovers_per_morgan.sum() + 1e-9
        if self.guess.share == 0:
            return self.guess._replace(true=true), nodes, states
        in_runs = np.hstack(
            [
                part.from_lanes(own[0, :-1, :, part.cross.chains.states[0] :]).sum(axis=1)
                for part, own in zip(strata, states, strict=True)
            ]
        )
        morgans = steps[:, 1] @ in_runs  # of the runs' map, for each individual
        expected_ends, ends = 100 * morgans.sum() / _RUN_CM, counts[:, 1].sum() / 2
        run_cm = np.clip(self.guess.run_cm * expected_ends / ends, *_RUNS_CM)
        share = min(morgans.mean() / steps[:, 1].sum(), _MOST_SHARE)
        return _Guess(true, float(run_cm), float(share)), nodes, states


def can_model_runs(families: Families) -> bool:
    return all(cross.chains.states.sum() <= _MOST_STATES for cross in families.crosses)


def find_error_runs(fit: GroupFit) -> ErrorRuns | None:
    """None unless runs explain the group far better."""
    # Loci that were kept in order lie between the nodes, where the fit has not tuned their gaps.
    nodes = fit.posterior.lattice.position
    fit = replace(fit, group=replace(fit.group, position=nodes[nearest(nodes, fit.group.position)]))
    apparent = np.unique(fit.group.position)
    if len(apparent) < 3 or not can_model_runs(fit.strata.families):
        return None
    gaps = np.diff(apparent)
    least = _LEAST_NATS + _LEAST_NATS_PER_CROSSOVER * fit.posterior.crossovers.sum()
    guesses = (_Trial(fit, _Guess(gaps * part, *rest)) for part, *rest in _FIRST_GUESSES)
    best = max(guesses, key=lambda trial: trial.score)
    alike = np.full(len(fit.group), _p1_share(fit))
    if (
        best.score
        < log_likelihood(replace(fit.group, p1_recombination_share=alike), fit.strata) - least / 2
    ):
        return None
    without = _Trial(fit, _Guess(gaps, _RUN_CM, 0))
    best = _settled(best, without.score + least)
    if best.score < without.score + least or best.score < _settled(without).score + least:
        return None
    (true, run_cm, share), nodes, states = best.smooth()
    if run_cm >= min(_RUNS_CM[1], gaps.sum() / _FEWEST_RUNS):
        return None
    true = (1 - _EVEN_PART) * true + _EVEN_PART * gaps * true.sum() / gaps.sum()
    at = nearest(nodes, np.interp(fit.posterior.lattice.position, apparent, best.position))
    posterior = replace(
        fit.posterior,
        states=[
            own[:, at].reshape(*old.shape[:3], -1, *old.shape[3:]).sum(axis=3)
            for own, old in zip(states, fit.posterior.states, strict=True)
        ],
        crossovers=fit.posterior.crossovers * true.sum() / gaps.sum(),
    )
    return ErrorRuns(
        fit=replace(fit, posterior=posterior),
        apparent=apparent,
        true=np.append(0, true.cumsum()),
        run_cm=run_cm,
        share=share,
    )


def _settled(trial: _Trial, needed: float = -np.inf) -> _Trial:
    """By EM, which gives up once the `needed` score is out of reach."""
    for _ in range(_MOST_STEPS):
        before, trial = trial.score, _Trial(trial.fit, trial.smooth()[0])
        gain = trial.score - before
        if gain < _SETTLED_NATS or trial.score + _HOPEFUL_STEPS * gain < needed:
            break
    return trial

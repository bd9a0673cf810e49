"""A group's likelihood with runs of errors, which neighbouring markers share.

Such a run makes a short false segment, which the ordinary chain takes for two crossovers. Here a
second chain switches runs on and off, and within one the calls show some other genotype. The runs'
map is a multiple of the apparent one. Only the first chain's crossovers count as distance.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.chains import Chain
from fastmap.meiosis.families import Families
from fastmap.model.fitted import ErrorRuns
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import lattice_through, nearest
from fastmap.model.likelihood import FittedMap, Posterior
from fastmap.model.messages import Messages, Smoothed, States
from fastmap.model.stratum import Strata
from fastmap_kernels.grids import parent_steps
from fastmap_kernels.hmm import WIDEST_STEP_CM

_MOST_STATES = 4  # a run multiplies them by one more than their number: diploids only
_RUN_CM = 5.0  # a run's mean length on the runs' own map, which this only gives its unit
_NO_SHARE = 1e-6


def can_model_runs(families: Families) -> bool:
    return all(cross.chains.states.sum() <= _MOST_STATES for cross in families.crosses)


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


def common_p1_share(group: GroupMap) -> float:
    """For the whole group; rounded, so that groups can use the same chains."""
    return float(np.clip(round(group.p1_recombination_share.mean(), 1), 0.02, 0.98))


class RunModel:
    """A group's markers under some `runs`, which have a knot at each distinct position."""

    def __init__(self, group: GroupMap, strata: Strata, runs: ErrorRuns) -> None:
        self.group, self.strata, self.runs = group, strata, runs
        self._knot, true = runs.apparent.searchsorted(group.position), np.diff(runs.true) + 1e-12
        both = true + np.diff(runs.apparent) * _RUN_CM / runs.run_cm
        # The chain runs along the mean of the true map and the runs' map.
        self._position, self._true_part = np.append(0, both.cumsum() / 2), true / both
        joint = replace(
            group,
            position=self._position[self._knot],
            p1_recombination_share=np.append(0.5, self._true_part)[self._knot],
        )
        with_runs = _with_runs(strata, max(runs.share, _NO_SHARE), common_p1_share(group))
        self._messages = Messages(joint, with_runs)
        belief = self._messages.prior_belief()
        self.log_likelihood = self._messages.filter(joint, joint.order, belief)

    @classmethod
    def of(cls, group: GroupMap, strata: Strata, runs: ErrorRuns) -> RunModel:
        """From `runs` with any knots."""
        knots = np.unique(group.position)
        return cls(group, strata, replace(runs, apparent=knots, true=runs.true_position(knots)))

    def _smooth(self) -> tuple[Doubles, Indices, Floats, Smoothed]:
        """The nodes, the gap that each interval is in, and its recombination fractions."""
        lattice, node = lattice_through(self._position, WIDEST_STEP_CM)
        nodes = lattice.position[: node[-1] + 1]
        gap = np.repeat(np.arange(len(node) - 1), np.diff(node))
        steps = parent_steps(nodes, self._true_part[gap], True)
        self._messages.node[:] = node[self._knot]
        return nodes, gap, steps, self._messages.smooth(steps)

    def next_runs(self) -> ErrorRuns:
        """One step of EM, in which a share of 0 stays."""
        _, gap, steps, (states, counts, _) = self._smooth()
        true = 100 * np.bincount(gap, counts[:, 0]) / self.strata.crossovers_per_morgan.sum()
        runs = replace(self.runs, true=np.append(0, (true + 1e-9).cumsum()))
        if runs.share == 0:
            return runs
        in_runs = np.hstack(
            [
                part.from_lanes(joint[0, :-1, :, part.cross.chains.states[0] :]).sum(axis=1)
                for part, joint in zip(self.strata, states, strict=True)
            ]
        )
        morgans = steps[:, 1] @ in_runs  # of the runs' map, for each individual
        expected_ends, ends = 100 * morgans.sum() / _RUN_CM, counts[:, 1].sum() / 2
        share = morgans.mean() / steps[:, 1].sum()
        return replace(runs, run_cm=float(runs.run_cm * expected_ends / ends), share=float(share))

    def true_states(self, like: Posterior) -> States:
        """On the lattice of a plain posterior, with the runs summed out."""
        nodes, _, _, found = self._smooth()
        at = nearest(nodes, np.interp(like.lattice.position, self.runs.apparent, self._position))
        return [
            joint[:, at].reshape(*plain.shape[:3], -1, *plain.shape[3:]).sum(axis=3)
            for joint, plain in zip(found.states, like.states, strict=True)
        ]


def without_runs(fit: FittedMap, runs: ErrorRuns) -> FittedMap:
    """With the true homologs in place of those that the calls seem to show."""
    states = RunModel.of(fit.group, fit.strata, runs).true_states(fit.posterior)
    crossovers = fit.posterior.crossovers / runs.inflation
    return FittedMap(fit.group, replace(fit.posterior, states=states, crossovers=crossovers))

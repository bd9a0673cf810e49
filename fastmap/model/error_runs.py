"""A group's likelihood with runs of errors, which neighbouring markers share.

Such a run makes a short false segment, which the ordinary chain takes for two crossovers. Here runs
start and end along the apparent map, and within one the calls show some other genotype. The
homologs change along the true map, and only their crossovers count as distance.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fastmap.arrays import Doubles, Floats, Indices
from fastmap.meiosis.base import CrossType
from fastmap.model.fitted import ErrorRuns
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import lattice_through, nearest
from fastmap.model.likelihood import FittedMap, Posterior
from fastmap.model.messages import Messages, States
from fastmap.model.single_x import as_one_copy
from fastmap.model.stratum import Strata, Stratum
from fastmap.runtime import checkpoint
from fastmap_kernels.aligned import aligned_empty
from fastmap_kernels.hmm import WIDEST_STEP_CM, Markers
from fastmap_kernels.lanes import LANES
from fastmap_kernels.runs import CROSSOVERS, ENDS, IN_RUNS, Beliefs, Runs, expect_runs, filter_runs

_EXACT_STATES = 4  # a chain of no more has a kind of run for each, which makes the filter exact
_NO_SHARE = 1e-9


class RunModel:
    """A group's markers under some `runs`, which have a knot at each distinct position."""

    def __init__(self, group: GroupMap, strata: Strata, runs: ErrorRuns) -> None:
        self.group, self.strata, self.runs = group, strata, runs
        self._parts, self._order = Messages(group, strata).parts, group.order.copy()
        longer = np.maximum(np.diff(runs.apparent), np.diff(runs.true))
        _, node = lattice_through(np.append(0, longer.cumsum()), WIDEST_STEP_CM)
        self._node = node[runs.apparent.searchsorted(group.position)]
        self._gap = np.repeat(np.arange(len(longer)), np.diff(node))
        self._apparent = np.interp(np.arange(node[-1] + 1), node, runs.apparent)
        # An interval of no length lies before the first node, and another after the last.
        true_cm = (np.diff(runs.true) / np.diff(node))[self._gap]
        self._true_cm = np.concatenate(([0], true_cm, [0])) + 1e-12
        draws = np.concatenate(([0], np.diff(self._apparent), [0])) / (
            runs.run_cm * (1 - runs.share)
        )
        self._lasting = np.exp(-draws, dtype=np.float32)
        self._p1_share = group.share_at(np.append(self._apparent, self._apparent[-1]))

    @classmethod
    def of(cls, group: GroupMap, strata: Strata, runs: ErrorRuns) -> RunModel:
        """From `runs` with any knots."""
        knots = np.unique(group.position)
        return cls(group, strata, replace(runs, apparent=knots, true=runs.true_position(knots)))

    def log_likelihood(self) -> float:
        return sum(part.weight * self._filter(part, markers, 1)[0] for part, markers in self._parts)

    def next_runs(self) -> tuple[float, ErrorRuns]:
        """The log-likelihood, and the runs after one step of EM. A share of 0 stays."""
        (score, counts, _), runs = self._smooth(), self.runs
        crossovers = np.bincount(self._gap, counts[:-1, CROSSOVERS])
        true = 100 * crossovers / self.strata.crossovers_per_morgan.sum()
        runs = replace(runs, true=np.append(0, (true + 1e-9).cumsum()))
        if runs.share == 0:
            return score, runs
        in_runs, individuals = counts[:, IN_RUNS], len(self.strata.families.family)
        share = in_runs[:-1] @ np.diff(self._apparent) / (individuals * np.ptp(self._apparent))
        longer = in_runs @ (1 - self._lasting[1:]) / counts[:, ENDS].sum()
        return score, replace(runs, run_cm=float(runs.run_cm * longer), share=float(share))

    def true_states(self, like: Posterior) -> States:
        """On the lattice of a plain posterior, with the runs summed out."""
        at = nearest(self._apparent, like.lattice.position)
        return [states.take(at, axis=1) for states in self._smooth()[2]]

    def _runs(self, part: Stratum, at: Indices | slice = slice(None)) -> Runs:
        shares, shown = _kinds(part.cross, self.runs.share)
        return Runs(shares, shown, self._true_cm[at], self._p1_share[at], self._lasting[at])

    def _filter(
        self, part: Stratum, markers: Markers, kept: int, *, back: bool = False
    ) -> tuple[float, Beliefs]:
        """On the way `back`, it starts one interval beyond the last node and ends at the second."""
        checkpoint()
        runs, loci = self._runs(part), self._order
        node = self._node[loci]
        if back:
            runs = self._runs(part, -np.arange(len(self._lasting)))
            loci, node = loci[::-1].copy(), len(self._apparent) - node[::-1]
        (kinds, chains, width), blocks = runs.shown.shape, len(part.present)
        by_state = (kept, kinds, chains, 1, blocks, width, LANES)
        beliefs = Beliefs(*map(aligned_empty, ((kept, kinds, blocks, LANES), by_state, by_state)))
        beliefs.kind[0] = runs.shares[:, None, None]
        beliefs.true[0] = part.chains.stationary[:, None, None, :, None]
        beliefs.shown[0] = runs.shown[:, :, None, None, :, None]
        return filter_runs(part.chains, markers, runs, loci, node, beliefs), beliefs

    def _smooth(self) -> tuple[float, Doubles, States]:
        """The log-likelihood, the counts of `expect_runs`, and the true states at the nodes."""
        nodes, score, states = len(self._apparent), 0.0, []
        counts = np.zeros((nodes, 3))
        for part, markers in self._parts:
            found, left = self._filter(part, markers, nodes)
            right = self._filter(part, markers, nodes, back=True)[1]
            chains, width = part.chains.stationary.shape
            states.append(np.zeros((chains, nodes, len(part.present), width, LANES), np.float32))
            expect_runs(
                part.chains, self._runs(part), left, right, part.present, counts, states[-1]
            )
            score += part.weight * found
        return score, counts, states


def _kinds(cross: CrossType, share: float) -> tuple[Floats, Floats]:
    """The first two fields of `Runs`."""
    law, share = cross.chains.stationary, max(share, _NO_SHARE)
    shown = np.eye(law.size)[:, None] if law.size <= _EXACT_STATES else law[None]
    shares = np.append(1 - share, np.full(len(shown), share / len(shown)))
    return shares.astype(np.float32), np.concatenate([law[None], shown], dtype=np.float32)


def without_runs(fit: FittedMap, runs: ErrorRuns) -> FittedMap:
    """With the true homologs in place of those that the calls seem to show."""
    states = RunModel.of(fit.group, fit.strata, runs).true_states(fit.posterior)
    as_one_copy(fit.strata.parts[0], states[0])
    crossovers = fit.posterior.crossovers / runs.inflation
    return FittedMap(fit.group, replace(fit.posterior, states=states, crossovers=crossovers))

"""The last sweeps of a group, whose average is the reported map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.evidence.panel import Panel
from fastmap.fit.moves.ends import pull_in_stragglers, turn_ends
from fastmap.fit.moves.stretches import reorder_one_parent, reorder_stretches
from fastmap.fit.search import improve
from fastmap.fit.sweeps import GroupFit, Sweeper, refit
from fastmap.linkage import LinkageTest
from fastmap.meiosis.families import Families
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import carried_over, finest_step
from fastmap.model.marker_quality import miscall_shares
from fastmap.model.placing import Placed, chunks, open_posterior, place
from fastmap.model.stratum import Strata
from fastmap.runtime import checkpoint

LAST_MOVES = (reorder_stretches, reorder_one_parent, turn_ends, pull_in_stragglers)
"""The finer lattice shows short stretches, and markers have joined since the search."""

_SETTLING_SWEEPS = 2  # on the finer lattice; the last of them is the first that is averaged
# The fewest sweeps to average. More follow while the typical average has this standard error.
_SWEEPS = {"kept": 3, "firm": 4, "diploid": 7, "polyploid": 10}
_AVERAGE_ERROR_CM, _MOST_SWEEPS = 0.2, 14
_PHASING_EVERY = 4  # of those sweeps; by then, a phase seldom changes
_DENSE_LOCI = 500  # so many pin the haplotypes down, and leave little to average over
_MOST_TAKEN_IN, _SPREADING_SWEEPS = 2000, 3
_VAGUE_CM = 4.0  # a standard deviation of a marker's place


@dataclass(frozen=True, eq=False)
class SettledGroup:
    """The last sweep's `fit`, and the `averaged` positions of its loci.

    `drawn` and `ranked` are the same places on the fit's scale and on that of the average. The
    first of the `parts` has the fit's loci, and the others those that were only placed.
    """

    fit: GroupFit
    averaged: Doubles
    drawn: Doubles
    ranked: Doubles
    parts: list[Placed]

    def to_average(self, position: Doubles) -> Doubles:
        return carried_over(position, self.drawn, self.ranked)

    def to_fit(self, position: Doubles) -> Doubles:
        return carried_over(position, self.ranked, self.drawn)

    @property
    def loci(self) -> Indices:
        return np.concatenate([part.group.loci for part in self.parts])

    @property
    def position(self) -> Doubles:
        """Of all the parts in turn."""
        placed = (self.to_average(part.group.position) for part in self.parts[1:])
        return np.concatenate([self.averaged, *placed])


def settle_group(
    panel: Panel,
    group: GroupMap,
    random: np.random.Generator,
    kept: Mask | None = None,
    *,
    pooled: bool = False,
) -> SettledGroup:
    """Average the positions over some sweeps. The loci that are `kept` stay in their order.

    It takes fewer if most positions are to be `pooled` with their neighbours' on a scaffold.
    """
    strata = Strata.of(panel, group.loci)
    count = _sweeps_to_average(panel.families, len(group))
    step = finest_step(group, strata)
    sweeper = Sweeper(group, strata, random, step, kept=kept)
    for _ in range(_SETTLING_SWEEPS):
        sweeper.sweep()
    if kept is None:
        start = sweeper.fit()
        # These moves leave most markers as they have settled, so one sweep can judge them.
        if (moved := improve(start, random, LAST_MOVES, step, sweeps=1)) is not start:
            sweeper = Sweeper(moved.group, strata, random, step)
            sweeper.sweep()
    if kept is not None and kept.mean() > 0.5:  # these pin the haplotypes down
        count = _SWEEPS["kept"]
    elif pooled:
        count //= 2
    means: list[Doubles] = []
    variance, miscalls = np.zeros(len(group)), np.zeros(len(group))
    for turn in range(_MOST_SWEEPS):
        if turn >= count and np.median(np.var(means, axis=0)) < (turn - 1) * _AVERAGE_ERROR_CM**2:
            break
        if turn:
            sweeper.sweep(phase=turn % _PHASING_EVERY == 0)
        centred = sweeper.mean - sweeper.mean.mean()
        # A group of a few markers can turn round from one sweep to the next.
        means.append(-centred if means and centred @ means[0] < 0 else centred)
        variance += sweeper.variance
        miscalls += strata.mean_per_locus(miscall_shares(sweeper.confusions))
    fit, variance, miscalls = sweeper.fit(), variance / len(means), miscalls / len(means)
    averaged = np.mean(means, axis=0) * (-1 if centred @ means[0] < 0 else 1)
    # A marker of a parent without crossovers is drawn anywhere, and averages to the middle.
    firm = (variance <= max(np.median(variance), _VAGUE_CM**2)) | (not panel.cross.two_parents)
    drawn, ranked = np.sort(fit.group.position[firm]), np.sort(averaged[firm])
    averaged_part = Placed(fit.group, variance + np.var(means, axis=0), fit.support, miscalls)
    return SettledGroup(fit, averaged, drawn, ranked, [averaged_part])


def placed_others(
    panel: Panel,
    settled: SettledGroup,
    others: Indices,
    two_locus: Mask,
    test: LinkageTest,
) -> list[Placed]:
    """Those of the `others` that are linked, as further `parts`.

    Any that are `two_locus` would drift off the ends, and are held there.
    """
    fit, parts = settled.fit, []
    for chunk in chunks(np.arange(len(others)), panel.calls.shape[1]):
        checkpoint()
        total = len(fit.group) + len(others)
        found = place(Strata.of(panel, others[chunk]), fit.group, fit.posterior, markers=total)
        found = found.held_within(settled.drawn[0], settled.drawn[-1], two_locus[chunk])
        if (held := test.holds(found.support)).any():
            parts.append(found.take(held))
    return parts


def unthinned(
    panel: Panel, group: GroupMap, others: Indices, test: LinkageTest, random: np.random.Generator
) -> GroupMap:
    """Take the `others` back in: runs of errors follow the chromosome, and so show their order."""
    if len(others) == 0:
        return group
    given = open_posterior(group, Strata.of(panel, group.loci))
    found = place(Strata.of(panel, others[:_MOST_TAKEN_IN]), group, given)
    group = group.plus(found.take(test.holds(found.support)).group)
    return refit(group, Strata.of(panel, group.loci), random, _SPREADING_SWEEPS).group


def _sweeps_to_average(families: Families, loci: int) -> int:
    if loci >= _DENSE_LOCI or families.contrasts == 1:
        return _SWEEPS["firm"]
    return _SWEEPS["polyploid" if max(families.cross.homologs) > 2 else "diploid"]

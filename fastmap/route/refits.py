"""What the `Regrouper` has done to one group at a time. Each is a task for `on_groups`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from fastmap.arrays import Indices
from fastmap.evidence.panel import Panel
from fastmap.fit.genome.pieces import Piece
from fastmap.fit.search import CORE_LOCI, improve, search
from fastmap.fit.sweeps import GroupFit, phased, refit
from fastmap.linkage import WORTH_JOINING, LinkageTest
from fastmap.model.fitted import Thinning
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import nearest, spaced
from fastmap.model.likelihood import log_likelihood
from fastmap.model.marker_quality import MarkerQuality
from fastmap.model.placing import Placed, open_posterior, place
from fastmap.model.stratum import Strata
from fastmap_kernels.hmm import WIDEST_STEP_CM


@dataclass(frozen=True, eq=False)
class Refits:
    """With what the whole genome has shown so far. If `filled`, only new places are wanted."""

    quality: MarkerQuality
    test: LinkageTest | None = None
    thinning: Thinning | None = None
    filled: bool = False

    def searched(self, panel: Panel, loci: Indices, random: Generator) -> Piece:
        return Piece.of(search(Strata.of(panel, loci), self.quality, random))

    def swept(
        self, panel: Panel, group: GroupMap, random: Generator, *, move: bool = True
    ) -> Piece:
        return Piece.of(self._fit(panel, group, random, 1, move))

    def improved(self, panel: Panel, group: GroupMap, random: Generator) -> Piece:
        return Piece.of(improve(self._fit(panel, group, random), random))

    def merged(
        self, panel: Panel, host: GroupMap, guest: GroupMap, random: Generator
    ) -> Piece | None:
        """The guest laid over the host, if the test of linkage would join them so."""
        assert self.test is not None
        placed = self._placed(panel, host, guest.loci)
        if np.mean(placed.support > 0) < 0.5:
            return None
        both = host.plus(placed.group)
        fit = improve(self._fit(panel, phased(both, Strata.of(panel, both.loci)), random), random)
        if self.test.holds(placed.support).all():  # each would be attached, if it were loose
            return Piece.of(fit)
        apart = [self._fit(panel, group, random) for group in (host, guest)]
        together, *alone = (log_likelihood(each.at_means, each.strata) for each in (fit, *apart))
        sides = (host.length, guest.length)
        gap = max(fit.group.length - sum(sides), 0)
        log_odds = self.test.join(together - sum(alone), gap, sides, self.test.groups)
        return Piece.of(fit) if log_odds > WORTH_JOINING else None

    def grown(
        self, panel: Panel, group: GroupMap, loci: Indices, random: Generator
    ) -> tuple[Piece | None, Indices]:
        """The group with those of the `loci` that it wants, if any; and all that are linked."""
        assert self.test is not None
        placed, span = self._placed(panel, group, loci), np.sort(group.position)
        wanted, position = self.test.holds(placed.support), placed.group.position
        linked, apart = loci[wanted], self.thinning.spacing_cm if self.thinning else WIDEST_STEP_CM
        if self.filled:
            wanted &= np.abs(position - span[nearest(span, position)]) > apart
        if self.thinning:
            wanted &= np.isin(loci, loci[wanted][spaced(position[wanted], apart)])
        if not wanted.any():
            return None, linked
        grown = group.plus(placed.take(wanted).group)
        sweeps = 1 if len(grown) > CORE_LOCI else 2  # so many pin the haplotypes down
        return Piece.of(self._fit(panel, grown, random, sweeps)), linked

    def _fit(
        self, panel: Panel, group: GroupMap, random: Generator, sweeps: int = 2, move: bool = True
    ) -> GroupFit:
        group = replace(group, quality=self.quality.for_group(len(group)))
        return refit(group, Strata.of(panel, group.loci), random, sweeps, move=move)

    def _placed(self, panel: Panel, host: GroupMap, loci: Indices) -> Placed:
        given = open_posterior(host, Strata.of(panel, host.loci))
        return place(Strata.of(panel, loci), replace(host, quality=self.quality), given)

"""Correct the network's groups: evict, cut, merge, join and attach, each by the test of linkage."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import compress
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.panel import Panel
from fastmap.errors import NoLinkageError
from fastmap.linkage import NARROW_GAP_CM, WORTH_JOINING, LinkageTest
from fastmap.multipoint.fit.placing import Placed, open_posterior, place, share_out
from fastmap.multipoint.fit.search import improve, search
from fastmap.multipoint.fit.sweeps import GroupFit, phased, refit
from fastmap.multipoint.genome.artefacts import find_artefacts, find_specks
from fastmap.multipoint.genome.association import Association, Peak
from fastmap.multipoint.genome.gaps import weakest_gap
from fastmap.multipoint.genome.joins import Join, all_at_once, chain_up, possible_joins
from fastmap.multipoint.genome.links import link_between, parents_unnamed
from fastmap.multipoint.genome.pieces import Piece, pooled_quality
from fastmap.multipoint.genome.two_loci import cleared, find_two_locus, without_two_locus
from fastmap.multipoint.model.group_map import GroupMap
from fastmap.multipoint.model.lattice import nearest
from fastmap.multipoint.model.likelihood import log_likelihood
from fastmap.multipoint.model.stratum import Strata
from fastmap.multipoint.shared_errors import Thinning, spaced
from fastmap.runtime import Runtime
from fastmap.settings import Settings
from fastmap_kernels.hmm import WIDEST_STEP_CM

Indices = NDArray[np.int64]
Item = TypeVar("Item")
Result = TypeVar("Result")

_SCAFFOLD_LOCI = 2000  # a group, on average: these define the haplotypes, the rest are only placed
_MOST_ROUNDS = 8  # only a guard against steps that undo each other
_TWO_LOCUS_ROUNDS = 3  # what is left of a bridge shows once the rest is gone


class Regrouper:
    """Holds the genome's `pieces`, and the `test` and `association` that follow from them."""

    def __init__(
        self,
        panel: Panel,
        pieces: Sequence[Piece],
        settings: Settings,
        runtime: Runtime,
        thinning: Thinning | None = None,
    ) -> None:
        self.panel, self._hint, self._runtime = panel, settings.groups, runtime
        self._streams = np.random.SeedSequence([settings.seed, 1])
        self._markers = panel.markers_per_locus()
        self._link = cache(partial(link_between, swap=parents_unnamed(panel)))
        self._suspect = np.zeros(panel.n_loci, bool)
        self.thinning = thinning
        self._filled = bool(thinning)  # from then on, only a locus at a new place is taken in
        self._linked = np.zeros(panel.n_loci, bool)  # to a piece, whether taken in or not
        self._offered: set[Piece] = set()
        self._tried_merges: set[frozenset[int]] = set()
        self._joined: set[frozenset[int]] = set()
        self._joins: list[Join] | None = None
        self.artefacts: list[Indices] = []
        self.two_locus = np.zeros(panel.n_loci, bool)
        self.pieces: list[Piece] = []
        self.quality = pooled_quality(pieces)
        if pieces[0].haplotypes.shape[2] == panel.calls.shape[1]:
            self._take(pieces)
        else:
            self._take(self.map(lambda old, rng: Piece.of(self._fit(old.group, rng, 1)), pieces))

    def run(self, crumbs: Sequence[Indices]) -> None:
        """`crumbs` are tiny groups. What of them no piece takes in becomes a piece of its own."""
        self._grow()
        placed = np.concatenate([piece.group.loci for piece in self.pieces])
        left = [np.setdiff1d(loci[~self._linked[loci]], placed) for loci in crumbs]
        left = [loci for loci in left if self._markers[loci].sum() > 1]
        if self._take(self.pieces + self.map(self._searched, left)):
            self._grow()
        if not self.panel.families.several:  # the test pools the individuals
            self._take_out_two_locus()
        self._drop_specks()
        self.quality = pooled_quality(self.pieces)

    def _grow(self) -> None:
        self._settle()
        for _ in range(_MOST_ROUNDS):
            if not self._attach():
                break
            self._settle()

    def _searched(self, loci: Indices, random: np.random.Generator) -> Piece:
        return Piece.of(search(Strata.of(self.panel, loci), self.quality, random))

    def map(
        self, function: Callable[[Item, np.random.Generator], Result], items: Sequence[Item]
    ) -> list[Result]:
        """Each task's random stream follows from its number, not from its thread."""
        tasks = zip(items, self._streams.spawn(len(items)), strict=True)
        return self._runtime.map(
            lambda task: function(task[0], np.random.default_rng(task[1])), tasks, report=True
        )

    def joins(self) -> list[Join]:
        """Those that could be made next."""
        if self._joins is None:
            self._joins = possible_joins(self.pieces, self.test, self._link)
        return self._joins

    def loose_loci(self, limit: int) -> list[Indices]:
        """Those of the first `limit` that are on no group, by the group they most resemble."""
        taken = np.concatenate([piece.group.loci for piece in self.pieces])
        haplotypes = [piece.haplotypes for piece in self.pieces]
        return share_out(self.panel, taken, limit, haplotypes, self._runtime)

    def lone_loci(self) -> NDArray[np.bool_]:
        """Those that have been offered to the pieces, and are linked to none."""
        lone = ~self._linked & (np.arange(self.panel.n_loci) < _SCAFFOLD_LOCI * len(self.pieces))
        for piece in self.pieces:
            lone[piece.group.loci] = False
        return lone

    def _settle(self) -> None:
        steps = (self._evict, self._cut, self._drop_artefacts, self._merge, self._join)
        for _ in range(_MOST_ROUNDS):
            if not sum(step() for step in steps):
                break

    def with_quality(self, group: GroupMap) -> GroupMap:
        return replace(group, quality=self.quality.for_group(len(group)))

    def _fit(self, group: GroupMap, random: np.random.Generator, sweeps: int = 2) -> GroupFit:
        strata, group = Strata.of(self.panel, group.loci), self.with_quality(group)
        return refit(group, strata, random, sweeps)

    def _take(self, pieces: Sequence[Piece | GroupMap]) -> bool:
        """Go on with these, of which the maps are new and yet to be searched; whether any is."""
        kept = [piece for piece in pieces if isinstance(piece, Piece)]
        if kept and len(kept) == len(pieces) and kept == self.pieces:
            return False
        new = [g for g in pieces if isinstance(g, GroupMap) and self._markers[g.loci].sum() > 1]
        kept += self.map(lambda group, rng: Piece.of(improve(self._fit(group, rng), rng)), new)
        if not kept:
            raise NoLinkageError("no linkage found: no group of markers fits the multipoint model")
        self.pieces = sorted(kept, key=lambda piece: (-len(piece.group), piece.group.loci.min()))
        self.association = Association.of(
            self.pieces, self.panel.effective_size, self.panel.families
        )
        positions = [piece.group.position for piece in self.pieces]
        ends = [np.abs(tips[0].distortion).max() for piece in self.pieces for tips in piece.tips]
        self.test = LinkageTest.of(self.association.null, positions, ends, self._hint)
        self._joins = None
        return True

    def _evict(self) -> bool:
        """Let go of the markers that are not linked to their group."""

        def rest(piece: Piece, random: np.random.Generator) -> Piece | None:
            held = np.flatnonzero(self.test.holds(piece.support) | (len(piece.group) == 1))
            if len(held) == len(piece.group):
                return piece
            return Piece.of(self._fit(piece.group.take(held), random, 1)) if len(held) > 1 else None

        return self._take([piece for piece in self.map(rest, self.pieces) if piece is not None])

    def _cut(self) -> bool:
        """Part each group at its weakest gap, if the two sides would not be joined."""
        pieces: list[Piece | GroupMap] = []
        count = len(self.pieces)
        for piece in self.pieces:
            group, order = piece.group, piece.group.order
            weakest = weakest_gap(group, piece.gaps, self.test, count)
            if weakest is not None and weakest[0] < WORTH_JOINING:
                start, stop = weakest[1].start, weakest[1].stop
                self._suspect[group.loci[order[start:stop]]] = True
                pieces += [group.take(order[:start]), group.take(order[stop:])]
                count += 1
            else:
                pieces.append(piece)
        return self._take(pieces)

    def _drop_artefacts(self) -> bool:
        found = find_artefacts(self.panel, self.pieces, self.test.typical_cm)
        self.artefacts += [piece.group.loci for piece in compress(self.pieces, found)]
        for loci in self.artefacts:
            self._suspect[loci] = True
        return self._take(list(compress(self.pieces, ~found)))

    def _take_out_two_locus(self) -> None:
        """Only once the groups have settled: until then, such a marker may be what ties two."""
        for _ in range(_TWO_LOCUS_ROUNDS):
            found = find_two_locus(self.panel, self.pieces, self.two_locus, self._runtime)
            self.two_locus[found] = True
            if not self._take(without_two_locus(self.pieces, self.two_locus)):
                break
            self._joined.clear()
            self._grow()
        self.two_locus[cleared(self.panel, self.pieces, self.two_locus)] = False

    def _drop_specks(self) -> bool:
        return self._take(list(compress(self.pieces, ~find_specks(self._markers, self.pieces))))

    def _fresh_joins(self) -> list[Join]:
        """Two pieces are joined once. If they are cut again, the cut has seen more of them."""
        return [j for j in self.joins() if self._key(j.first[0], j.second[0]) not in self._joined]

    def _join(self) -> bool:
        fresh, test = self._fresh_joins(), self.test
        if fresh and fresh[0].log_odds <= WORTH_JOINING:
            fresh, test = all_at_once(self.pieces, fresh, test)
        pieces, made = chain_up(self.panel.families, self.pieces, fresh, test)
        self._joined.update(self._key(join.first[0], join.second[0]) for join in made)
        return self._take(pieces)

    def _key(self, *pieces: int) -> frozenset[int]:
        """A name for these pieces that outlasts small changes to them."""
        return frozenset(int(self.pieces[index].group.loci.min()) for index in pieces)

    def _merge(self) -> bool:
        """Lay a piece over a larger one, where they are linked but not end to end."""
        # With more than two founders, pieces that seem to abut may lie side by side.
        least_gap = NARROW_GAP_CM * (self.panel.families.contrasts > 1)
        joins = [
            j
            for j in self._fresh_joins()
            if j.log_odds > WORTH_JOINING and j.link.gap_cm > least_gap
        ]
        peaks, busy = [], {end[0] for join in joins for end in (join.first, join.second)}
        for peak in self.association.peaks:
            if busy.isdisjoint(peak.pieces) and self._key(*peak.pieces) not in self._tried_merges:
                self._tried_merges.add(self._key(*peak.pieces))
                busy.update(peak.pieces)
                peaks.append(peak)
        pieces: dict[int, Piece] = dict(enumerate(self.pieces))
        for peak, merged in zip(peaks, self.map(self._merged, peaks), strict=True):
            if merged is not None:
                pieces[peak.pieces[0]] = merged
                del pieces[peak.pieces[1]]
        return self._take(list(pieces.values()))

    def _merged(self, peak: Peak, random: np.random.Generator) -> Piece | None:
        host, guest = (self.pieces[index].group for index in peak.pieces)
        placed = self._placed(host, guest.loci)
        if np.mean(placed.support > 0) < 0.5:
            return None
        both = host.plus(placed.group)
        fit = improve(self._fit(phased(both, Strata.of(self.panel, both.loci)), random), random)
        apart = [self._fit(group, random) for group in (host, guest)]
        together, *alone = (log_likelihood(each.at_means, each.strata) for each in (fit, *apart))
        sides = (host.length, guest.length)
        gap = max(fit.group.length - sum(sides), 0)
        log_odds = self.test.join(together - sum(alone), gap, sides, len(self.pieces))
        return Piece.of(fit) if log_odds > WORTH_JOINING else None

    def _placed(self, host: GroupMap, loci: Indices) -> Placed:
        given = open_posterior(host, Strata.of(self.panel, host.loci))
        return place(Strata.of(self.panel, loci), replace(host, quality=self.quality), given)

    def _attach(self) -> bool:
        """Bring in the loose loci that are linked to a group. New ends bring more within reach."""

        def grown(task: tuple[Piece, Indices], random: np.random.Generator) -> Piece:
            piece, loci = task
            if (
                len(loci := loci[~(self._suspect | self.two_locus)[loci]]) == 0
                or piece in self._offered
            ):
                return piece
            placed, span = self._placed(piece.group, loci), np.sort(piece.group.position)
            wanted = self.test.holds(placed.support)
            self._linked[loci[wanted]], position = True, placed.group.position
            apart = self.thinning.spacing_cm if self.thinning else WIDEST_STEP_CM
            if self._filled:
                wanted &= np.abs(position - span[nearest(span, position)]) > apart
            if self.thinning:
                wanted &= np.isin(loci, loci[wanted][spaced(position[wanted], apart)])
            if not wanted.any():
                self._offered.add(piece)
                return piece
            return Piece.of(self._fit(piece.group.plus(placed.take(wanted).group), random))

        shares = self.loose_loci(_SCAFFOLD_LOCI * len(self.pieces))
        pieces = self.map(grown, list(zip(self.pieces, shares, strict=True)))
        self._filled = True
        return self._take(pieces)

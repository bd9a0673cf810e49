"""Correct the network's groups: evict, cut, merge, join and attach, each by the test of linkage."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import compress
from typing import TypeVar

import numpy as np

from fastmap.arrays import Indices, Mask
from fastmap.errors import NoLinkageError
from fastmap.evidence.panel import Panel
from fastmap.fit.dispatch import Task, on_groups
from fastmap.fit.genome.artefacts import find_artefacts, find_small_fragments
from fastmap.fit.genome.association import Association
from fastmap.fit.genome.gaps import weakest_gap
from fastmap.fit.genome.joins import Join, all_at_once, chain_up, possible_joins
from fastmap.fit.genome.links import link_between, parents_unnamed
from fastmap.fit.genome.pieces import Piece, pooled_quality
from fastmap.fit.genome.refits import Refits
from fastmap.fit.genome.two_loci import cleared, find_two_locus, without_two_locus
from fastmap.fit.shared_errors import Thinning
from fastmap.linkage import NARROW_GAP_CM, WORTH_JOINING, LinkageTest
from fastmap.model.group_map import GroupMap
from fastmap.model.placing import share_out
from fastmap.runtime import Runtime
from fastmap.settings import Settings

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
        self._loose: dict[int, list[Indices]] = {}
        self.artefacts: list[Indices] = []
        self.two_locus = np.zeros(panel.n_loci, bool)
        self.pieces: list[Piece] = []
        self.quality = pooled_quality(pieces)
        if pieces[0].haplotypes.shape[2] == panel.calls.shape[1]:
            self._take(pieces)
        else:
            self._take(self._each(Refits(self.quality).swept, [old.group for old in pieces]))

    def run(self, minor_groups: Sequence[Indices]) -> None:
        """What no piece takes in of the `minor_groups` becomes a piece of its own."""
        self._grow()
        placed = np.concatenate([piece.group.loci for piece in self.pieces])
        left = [np.setdiff1d(loci[~self._linked[loci]], placed) for loci in minor_groups]
        left = [loci for loci in left if self._markers[loci].sum() > 1]
        searched = self.map(Refits(self.quality).searched, [(loci, loci) for loci in left])
        if self._take(self.pieces + searched):
            self._grow()
        if not self.panel.families.several:  # the test pools the individuals
            self._take_out_two_locus()
        self._drop_small_fragments()
        self.quality = pooled_quality(self.pieces)

    def _grow(self) -> None:
        self._settle()
        for _ in range(_MOST_ROUNDS):
            if not self._attach():
                break
            self._settle()

    def map(
        self,
        function: Callable[..., Result],
        tasks: Sequence[Task | None],
        panel: Panel | None = None,
    ) -> list[Result]:
        """`on_groups` for the tasks that there are. Each one's place gives it a random stream."""
        seeded: list[Task] = [
            (*task, np.random.default_rng(stream))
            for task, stream in zip(tasks, self._streams.spawn(len(tasks)), strict=True)
            if task is not None
        ]
        return on_groups(self._runtime, panel or self.panel, function, seeded, report=True)

    def _each(self, function: Callable[..., Result], groups: Sequence[GroupMap]) -> list[Result]:
        return self.map(function, [(group.loci, group) for group in groups])

    def joins(self) -> list[Join]:
        """Those that could be made next."""
        if self._joins is None:
            self._joins = possible_joins(self.pieces, self.test, self._link)
        return self._joins

    def loose_loci(self, limit: int) -> list[Indices]:
        """Those of the first `limit` that are on no group, by the group they most resemble."""
        if limit not in self._loose:
            taken = np.concatenate([piece.group.loci for piece in self.pieces])
            haplotypes = [piece.haplotypes for piece in self.pieces]
            self._loose[limit] = share_out(self.panel, taken, limit, haplotypes, self._runtime)
        return list(self._loose[limit])

    def lone_loci(self) -> Mask:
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

    def _take(self, pieces: Sequence[Piece | GroupMap]) -> bool:
        """Go on with these, of which the maps are new and yet to be searched; whether any is."""
        kept = [piece for piece in pieces if isinstance(piece, Piece)]
        if kept and len(kept) == len(pieces) and kept == self.pieces:
            return False
        new = [g for g in pieces if isinstance(g, GroupMap) and self._markers[g.loci].sum() > 1]
        kept += self._each(Refits(self.quality).improved, new)
        if not kept:
            raise NoLinkageError("no linkage found: no group of markers fits the multipoint model")
        self.pieces = sorted(kept, key=lambda piece: (-len(piece.group), piece.group.loci.min()))
        self.association = Association.of(
            self.pieces, self.panel.effective_size, self.panel.families
        )
        positions = [piece.group.position for piece in self.pieces]
        ends = [np.abs(tips[0].distortion).max() for piece in self.pieces for tips in piece.tips]
        self.test = LinkageTest.of(self.association.null, positions, ends, self._hint)
        self._joins, self._loose = None, {}
        return True

    def _evict(self) -> bool:
        """Let go of the markers that are not linked to their group."""
        whole: list[Piece] = []
        tasks: list[Task | None] = [None] * len(self.pieces)
        for index, piece in enumerate(self.pieces):
            held = np.flatnonzero(self.test.holds(piece.support) | (len(piece.group) == 1))
            if len(held) == len(piece.group):
                whole.append(piece)
            elif len(held) > 1:
                tasks[index] = piece.group.loci[held], piece.group.take(held)
        return self._take(whole + self.map(Refits(self.quality).swept, tasks))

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

    def _drop_small_fragments(self) -> bool:
        return self._take(
            list(compress(self.pieces, ~find_small_fragments(self._markers, self.pieces)))
        )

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
        pairs = [[self.pieces[index].group for index in peak.pieces] for peak in peaks]
        tasks = [(np.append(host.loci, guest.loci), host, guest) for host, guest in pairs]
        for peak, merged in zip(
            peaks, self.map(Refits(self.quality, self.test).merged, tasks), strict=True
        ):
            if merged is not None:
                pieces[peak.pieces[0]] = merged
                del pieces[peak.pieces[1]]
        return self._take(list(pieces.values()))

    def _attach(self) -> bool:
        """Bring in the loose loci that are linked to a group. New ends bring more within reach."""
        pieces, wanted = list(self.pieces), ~(self._suspect | self.two_locus)
        tasks: list[Task | None] = [None] * len(pieces)
        for index, loci in enumerate(self.loose_loci(_SCAFFOLD_LOCI * len(pieces))):
            if len(loci := loci[wanted[loci]]) and (piece := pieces[index]) not in self._offered:
                tasks[index] = np.append(piece.group.loci, loci), piece.group, loci
        offered = [index for index, task in enumerate(tasks) if task is not None]
        refits = Refits(self.quality, self.test, self.thinning, self._filled)
        for index, (grown, linked) in zip(offered, self.map(refits.grown, tasks), strict=True):
            self._linked[linked] = True
            if grown is None:
                self._offered.add(pieces[index])
            pieces[index] = grown or pieces[index]
        self._filled = True
        return self._take(pieces)

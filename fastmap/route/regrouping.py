"""Correct the network's groups: evict, cut, merge, join and attach, each by the test of linkage."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import TypeVar

import numpy as np

from fastmap.arrays import Indices, Mask
from fastmap.checks.artefacts import find_artefacts, find_small_fragments
from fastmap.checks.two_loci import cleared, find_two_locus, without_two_locus
from fastmap.errors import NoLinkageError
from fastmap.fit.dispatch import Task, on_groups
from fastmap.fit.draft import Draft
from fastmap.fit.genome.gaps import weakest_gap
from fastmap.fit.genome.joins import Join, all_at_once, chain_up
from fastmap.fit.genome.linkages import Linkages
from fastmap.fit.genome.pieces import Piece, pooled_quality
from fastmap.fit.search import CORE_LOCI
from fastmap.linkage import NARROW_GAP_CM, WORTH_JOINING, LinkageTest
from fastmap.model.group_map import GroupMap
from fastmap.model.lattice import TAG_LOCI
from fastmap.model.placing import share_out
from fastmap.route.leftovers import linked_sets
from fastmap.route.refits import Refits
from fastmap.runtime import Runtime
from fastmap.settings import Settings

Result = TypeVar("Result")

SCAFFOLD_LOCI = 2000  # a group, on average: these define the haplotypes, the rest are only placed
_MOST_ROUNDS = 8  # only a guard against steps that undo each other
_HELD_IN_A_CLUSTER = 0.25  # markers that correlate, but that no homologs explain, are an artefact
_TWO_LOCUS_ROUNDS = 3  # what is left of a bridge shows once the rest is gone


@dataclass(eq=False)
class _Tried:
    """What has been done once, so that no step undoes another for ever.

    Pairs of pieces and sets of leftovers go by their first loci. `linked` loci are linked to some
    piece, whether it took them in or not, and `barred` ones are not offered to any again.
    """

    linked: Mask
    barred: Mask
    offered: set[Piece] = field(default_factory=set)
    merges: set[frozenset[int]] = field(default_factory=set)
    joins: set[frozenset[int]] = field(default_factory=set)
    leftovers: set[int] = field(default_factory=set)
    attached: bool = False


class Regrouper:
    """Works on the pieces of a `Draft`, and gives a new one."""

    def __init__(self, draft: Draft, settings: Settings, runtime: Runtime) -> None:
        self._draft, self._runtime, self.panel = draft, runtime, draft.panel
        self._streams = np.random.SeedSequence([settings.seed, 1])
        self._markers = self.panel.markers_per_locus()
        linked, barred = np.zeros((2, self.panel.n_loci), bool)
        for cluster in draft.artefacts:
            barred[cluster] = True
        self._tried = _Tried(linked, barred, attached=bool(draft.thinning))
        self._artefacts, self._two_locus = list(draft.artefacts), draft.two_locus.copy()
        self._refits = Refits(draft.quality)
        self._linkages = Linkages.of(self.panel, [], settings.groups)
        self.pieces: list[Piece] = []
        self._take(draft.pieces)

    @property
    def test(self) -> LinkageTest:
        return self._linkages.test

    def run(self) -> Draft:
        self._grow()
        self._take_out_two_locus()
        self._drop_small_fragments()
        lone = ~self._tried.linked & (np.arange(self.panel.n_loci) < self._scaffold_size)
        lone[self._placed()] = False
        junk = np.concatenate([np.empty(0, np.int64), *self._artefacts])
        return replace(
            self._draft,
            pieces=self.pieces,
            quality=pooled_quality(self.pieces),
            test=self.test,
            loose=[loci[~np.isin(loci, junk)] for loci in self._loose_loci(self.panel.n_loci)],
            lone=lone,
            two_locus=self._two_locus,
            artefacts=self._artefacts,
        )

    @property
    def _scaffold_size(self) -> int:
        return SCAFFOLD_LOCI * len(self.pieces)

    def _placed(self) -> Indices:
        return np.concatenate([piece.group.loci for piece in self.pieces])

    def _from_leftovers(self) -> list[Piece]:
        """New pieces of the loci that are linked to each other, but to no piece."""
        tried = self._tried
        left = ~(tried.linked | tried.barred | self._two_locus)
        left[self._placed()] = False
        sets = linked_sets(
            self.panel, left, self._scaffold_size, self.pieces, self.test.null, self._runtime
        )
        sets = [loci for loci in sets if loci[0] not in tried.leftovers]
        tried.leftovers.update(loci[0] for loci in sets)
        sets = [loci[:CORE_LOCI] for loci in sets if self._markers[loci].sum() > 1]
        return self._map(self._refits.searched, [(loci, loci) for loci in sets])

    def _grow(self) -> None:
        self._settle()
        for _ in range(_MOST_ROUNDS):
            if not self._attach() | self._take(self.pieces + self._from_leftovers()):
                break
            self._settle()

    def _map(self, function: Callable[..., Result], tasks: Sequence[Task | None]) -> list[Result]:
        """`on_groups` for the tasks that there are. Each one's place gives it a random stream."""
        seeded: list[Task] = [
            (*task, np.random.default_rng(stream))
            for task, stream in zip(tasks, self._streams.spawn(len(tasks)), strict=True)
            if task is not None
        ]
        return on_groups(self._runtime, self.panel, function, seeded, report=True)

    def _each(self, function: Callable[..., Result], groups: Sequence[GroupMap]) -> list[Result]:
        return self._map(function, [(group.loci, group) for group in groups])

    def _loose_loci(self, limit: int) -> list[Indices]:
        """Those of the first `limit` that are on no group, by the group they most resemble."""
        haplotypes = [piece.haplotypes for piece in self.pieces]
        return share_out(self.panel, self._placed(), limit, haplotypes, self._runtime)

    def _settle(self) -> None:
        steps = (self._evict, self._cut, self._drop_artefacts, self._merge, self._join)
        for _ in range(_MOST_ROUNDS):
            if not sum(step() for step in steps):
                break

    def _take(self, pieces: Sequence[Piece | GroupMap]) -> bool:
        """Go on with these, of which the maps are new and yet to be searched; whether any is."""
        kept = [piece for piece in pieces if isinstance(piece, Piece)]
        if kept and len(kept) == len(pieces) and kept == self.pieces:
            return False
        new = [g for g in pieces if isinstance(g, GroupMap) and self._markers[g.loci].sum() > 1]
        kept += self._each(self._refits.improved, new)
        if not kept:
            raise NoLinkageError("no linkage found: no group of markers fits the multipoint model")
        self.pieces = sorted(kept, key=lambda piece: (-len(piece.group), piece.group.loci.min()))
        self._linkages = replace(self._linkages, pieces=self.pieces)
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
            if (
                len(held) < _HELD_IN_A_CLUSTER * len(piece.group)
                and len(piece.group) > 2 * TAG_LOCI
            ):
                self._add_artefact(np.delete(piece.group.loci, held))
        return self._take(whole + self._map(self._refits.swept, tasks))

    def _cut(self) -> bool:
        """Part each group at its weakest gap, if the two sides would not be joined."""
        pieces: list[Piece | GroupMap] = []
        count = len(self.pieces)
        for piece in self.pieces:
            group, order = piece.group, piece.group.order
            weakest = weakest_gap(group, piece.gaps, self.test, count)
            if weakest is not None and weakest[0] < WORTH_JOINING:
                start, stop = weakest[1].start, weakest[1].stop
                self._tried.barred[group.loci[order[start:stop]]] = True
                pieces += [group.take(order[:start]), group.take(order[stop:])]
                count += 1
            else:
                pieces.append(piece)
        return self._take(pieces)

    def _drop_artefacts(self) -> bool:
        found = find_artefacts(self.panel, self.pieces, self.test.typical_cm, self._draft.quality)
        pieces: list[Piece | GroupMap] = []
        for piece, junk in zip(self.pieces, found, strict=True):
            if junk.any():
                self._add_artefact(piece.group.loci[junk])
            if not junk.all():
                pieces.append(piece.group.take(np.flatnonzero(~junk)) if junk.any() else piece)
        return self._take(pieces)

    def _add_artefact(self, loci: Indices) -> None:
        self._artefacts.append(loci)
        self._tried.barred[loci] = True

    def _take_out_two_locus(self) -> None:
        """Only once the groups have settled: until then, such a marker may be what ties two."""
        for _ in range(_TWO_LOCUS_ROUNDS):
            found = find_two_locus(self.panel, self.pieces, self._two_locus, self._runtime)
            self._two_locus[found] = True
            if not self._take(without_two_locus(self.pieces, self._two_locus)):
                break
            self._tried.joins.clear()
            self._grow()
        self._two_locus[cleared(self.panel, self.pieces, self._two_locus)] = False

    def _drop_small_fragments(self) -> None:
        outside = self._markers[np.setdiff1d(np.flatnonzero(self._tried.linked), self._placed())]
        quality = self._draft.quality
        found = find_small_fragments(self._markers, self.pieces, quality, int(outside.sum()))
        self._take(list(compress(self.pieces, ~found)))

    def _fresh_joins(self) -> list[Join]:
        """Two pieces are joined once. If they are cut again, the cut has seen more of them."""
        return [
            j
            for j in self._linkages.joins
            if self._key(j.first[0], j.second[0]) not in self._tried.joins
        ]

    def _join(self) -> bool:
        fresh, test = self._fresh_joins(), self.test
        if fresh and fresh[0].log_odds <= WORTH_JOINING:
            fresh, test = all_at_once(self.pieces, fresh, test)
        pieces, made = chain_up(self.panel.families, self.pieces, fresh, test)
        self._tried.joins.update(self._key(join.first[0], join.second[0]) for join in made)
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
        for peak in self._linkages.association.peaks:
            if busy.isdisjoint(peak.pieces) and self._key(*peak.pieces) not in self._tried.merges:
                self._tried.merges.add(self._key(*peak.pieces))
                busy.update(peak.pieces)
                peaks.append(peak)
        pieces: dict[int, Piece] = dict(enumerate(self.pieces))
        pairs = [[self.pieces[index].group for index in peak.pieces] for peak in peaks]
        tasks = [(np.append(host.loci, guest.loci), host, guest) for host, guest in pairs]
        for peak, merged in zip(
            peaks, self._map(Refits(self._draft.quality, self.test).merged, tasks), strict=True
        ):
            if merged is not None:
                pieces[peak.pieces[0]] = merged
                del pieces[peak.pieces[1]]
        return self._take(list(pieces.values()))

    def _attach(self) -> bool:
        """Bring in the loose loci that are linked to a group. New ends bring more within reach."""
        pieces, wanted = list(self.pieces), ~(self._tried.barred | self._two_locus)
        tasks: list[Task | None] = [None] * len(pieces)
        for index, loci in enumerate(self._loose_loci(self._scaffold_size)):
            if (
                len(loci := loci[wanted[loci]])
                and (piece := pieces[index]) not in self._tried.offered
            ):
                tasks[index] = np.append(piece.group.loci, loci), piece.group, loci
        offered = [index for index, task in enumerate(tasks) if task is not None]
        refits = Refits(self._draft.quality, self.test, self._draft.thinning, self._tried.attached)
        for index, (grown, linked) in zip(offered, self._map(refits.grown, tasks), strict=True):
            self._tried.linked[linked] = True
            if grown is None:
                self._tried.offered.add(pieces[index])
            pieces[index] = grown or pieces[index]
        self._tried.attached = True
        return self._take(pieces)

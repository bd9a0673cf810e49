"""Cut groups at their gaps, and join pieces end to end where the haplotypes agree.

Only ends are compared, so the tests are few and weaker links can be believed than in the network.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fastmap.multipoint.draft import Draft
from fastmap.multipoint.inheritance import Inheritance
from fastmap.multipoint.lattice import likely_gap
from fastmap.multipoint.relabelling import Match, decay_between, match, relabel
from fastmap.multipoint.survey import Survey
from fastmap.screen.significance import LEAST_JOINING_CORRELATION, chance_evidence

# -log of the correlation across it, in a dense map and a sparse one: 16 and 35 cM in a backcross.
_SUSPECT_GAP = (0.32, 0.7)
_SHORTEST_CHROMOSOME_CM = 45.0  # every meiosis needs a crossover, which makes 50
_LEAST_CORRELATION_OF_FRAGMENTS = 0.3
_WEAKEST_EVIDENCE = 4.0
_CLOSE_WHEN_INSIDE = 0.5
_CLOSE_WHEN_DISTORTED = 0.65
_DEPTHS = (0, 2, 4, 6, 8)  # in anchors
_FEWEST_LOCI = 5  # fewer may be nothing but markers that read two loci at once

End = tuple[int, int]
"""A piece's index, and 0 for its start or 1 for its end."""


def cut_at_gaps(model: Inheritance, draft: Draft) -> list[Draft]:
    order = np.argsort(draft.position, kind="stable")
    widest = np.clip(likely_gap(draft.position) * model.decay_per_cm / 2, *_SUSPECT_GAP)
    cuts = np.flatnonzero(np.diff(draft.position[order]) * model.decay_per_cm > widest) + 1
    return [draft.take(part) for part in np.split(order, cuts)] if len(cuts) else [draft]


@dataclass(frozen=True)
class _Link:
    first: End
    second: End
    depths: tuple[int, int]
    match: Match


class Joiner:
    """Chains pieces together. `size` is the number of individuals; see `match` for `swap`."""

    def __init__(self, model: Inheritance, pieces: list[Survey], size: float, swap: bool) -> None:
        self._model, self._pieces, self._size, self._swap = model, pieces, size, swap
        self._chain = np.arange(len(pieces))
        self._length = np.array([np.ptp(piece.draft.position) for piece in pieces])
        self._loci = np.array([len(piece.draft) for piece in pieces])
        self._partner: dict[End, End] = {}
        self._depth: dict[End, int] = {}

    def chains(self, hint: int | None) -> list[list[Draft]]:
        """The pieces of each chain, turned, shifted and relabelled to fit.

        With a `hint` of the number of groups, links between large chains are taken, however weak,
        until that number is reached, and no further.
        """
        links = self._links()
        for link in links:
            self._try(link, self._certain(link), hint)
        for link in links:
            self._try(link, self._certain(link) or self._likely(link), hint, forced=True)
        ends = [(piece, side) for piece in range(len(self._pieces)) for side in (0, 1)]
        starts = {int(self._chain[end[0]]): end for end in ends[::-1] if end not in self._partner}
        return [chain for start in sorted(starts.values()) for chain in self._walk(start, hint)]

    def _tip(self, end: End, depth: int) -> NDArray[np.float32]:
        haplotypes = self._pieces[end[0]].haplotypes
        return haplotypes[-1 - depth if end[1] else depth]

    def _links(self) -> list[_Link]:
        """Poor markers blur the very ends, so a fragment's links are also tried a little inside."""
        tips = [
            ((index, side), depth)
            for index, piece in enumerate(self._pieces)
            for side in (0, 1)
            for depth in _DEPTHS
            if 2 * depth < len(piece.haplotypes)
        ]
        copies = np.stack([self._tip(*tip) for tip in tips])
        centred = copies - copies.mean(axis=2, keepdims=True)
        centred /= np.linalg.norm(centred, axis=2, keepdims=True) + 1e-6
        flat, shape = centred.reshape(-1, centred.shape[2]), copies.shape[:2]
        closest = np.abs(flat @ flat.T).reshape(*shape, *shape).max(axis=(1, 3))
        piece, inside = np.array([(end[0], depth > 0) for end, depth in tips]).T
        short = self._length[piece] < _SHORTEST_CHROMOSOME_CM
        allowed = short | short[:, None] | (inside + inside[:, None] == 0)
        tried = np.triu(allowed & (piece != piece[:, None]))
        # Population structure distorts ratios, and makes distorted loci correlate without linkage.
        chains = self._model.chains
        mendelian = np.einsum("cs,csh->h", chains.stationary, chains.copies)
        skew = np.abs(copies.mean(axis=2) / mendelian - 1).max(axis=1)
        skewed = skew > max(0.3, 3.5 / math.sqrt(self._size))
        links = []
        for first, second in np.argwhere(tried & (closest > 2.8 / math.sqrt(self._size))):
            found = match(self._model, copies[first], copies[second], self._size, self._swap)
            within, distorted = inside[[first, second]].max(), skewed[[first, second]].all()
            needed = max(within * _CLOSE_WHEN_INSIDE, distorted * _CLOSE_WHEN_DISTORTED)
            found = replace(found, evidence=found.evidence - within)
            if found.evidence > _WEAKEST_EVIDENCE and found.correlation > needed:
                links.append(
                    _Link(tips[first][0], tips[second][0], (tips[first][1], tips[second][1]), found)
                )
        return sorted(links, key=lambda link: -link.match.evidence)

    def _certain(self, link: _Link) -> bool:
        chains = len(np.unique(self._chain))
        enough = link.match.evidence > chance_evidence(2 * chains * (chains - 1), 0.005)
        return enough and link.match.correlation > LEAST_JOINING_CORRELATION

    def _likely(self, link: _Link) -> bool:
        """A chain too short for a chromosome has a neighbour somewhere, so it needs less proof."""
        chains = np.unique(self._chain)
        least = max(_SHORTEST_CHROMOSOME_CM, np.quantile(self._length[chains], 0.9) / 4)
        short = self._length < least
        fragments = np.count_nonzero(short[chains] & (self._loci[chains] >= _FEWEST_LOCI))
        in_pieces = fragments >= max(3, 0.2 * len(chains))
        return bool(
            (in_pieces or short[self._chain[[link.first[0], link.second[0]]]].any())
            and link.match.evidence > math.log(2 * len(chains)) + 2
            and link.match.correlation > _LEAST_CORRELATION_OF_FRAGMENTS
        )

    def _try(self, link: _Link, believed: bool, hint: int | None, *, forced: bool = False) -> None:
        first, second = self._chain[[link.first[0], link.second[0]]]
        if first == second or link.first in self._partner or link.second in self._partner:
            return
        chains = np.unique(self._chain)
        large = self._loci >= 0.1 * self._loci.max()
        if hint is not None and large[first] and large[second]:
            believed = (believed or forced) and int(large[chains].sum()) > hint
        if believed:
            self._partner[link.first], self._partner[link.second] = link.second, link.first
            self._depth[link.first], self._depth[link.second] = link.depths
            self._chain[self._chain == second] = first
            self._length[first] += self._length[second] + self._gap(link.match)
            self._loci[first] += self._loci[second]

    def _gap(self, found: Match) -> float:
        return -math.log(max(found.correlation, 0.2)) / self._model.decay_per_cm

    def _walk(self, start: End, hint: int | None) -> list[list[Draft]]:
        drafts: list[Draft] = []
        tips: list[NDArray[np.float32]] = []  # each piece's haplotypes at its near and its far end
        entry: End | None = start
        while entry is not None:
            index, side = entry
            ends = (entry, (index, 1 - side))
            near_and_far = np.stack([self._tip(end, self._depth.get(end, 0)) for end in ends])
            draft, reached = self._pieces[index].draft, 0.0
            if drafts:
                found = match(self._model, tips[-1][1], near_and_far[0], self._size, self._swap)
                draft = relabel(self._model, draft, found.order)
                near_and_far = near_and_far[:, found.order]
                reached = drafts[-1].position.max() + self._gap(found)
            position = -draft.position if side else draft.position
            drafts.append(replace(draft, position=position - position.min() + reached))
            tips.append(near_and_far)
            entry = self._partner.get(ends[1])
        cuts = [0, *([] if hint else self._false_bridges(drafts, tips)), len(drafts)]
        return [drafts[low:high] for low, high in pairwise(cuts)]

    def _false_bridges(self, drafts: list[Draft], tips: list[NDArray[np.float32]]) -> list[int]:
        """Where a few markers link to both sides, yet the sides are not linked to each other."""
        starts, stops = np.array([(d.position.min(), d.position.max()) for d in drafts]).T
        solid = [index for index, draft in enumerate(drafts) if len(draft) >= _FEWEST_LOCI]
        cuts = []
        for left, right in pairwise(solid):
            expected = math.exp(-self._model.decay_per_cm * (starts[right] - stops[left]))
            seen, precision = decay_between(self._model, tips[left][1], tips[right][0], self._size)
            against = precision * expected * (expected / 2 - seen)  # a log-likelihood ratio
            if right > left + 1 and expected > _LEAST_CORRELATION_OF_FRAGMENTS and against > 1.5:
                gaps = starts[left + 1 : right + 1] - stops[left:right]
                cuts.append(left + 1 + int(gaps.argmax()))
        return cuts

"""`Linkages`: the test of linkage, and the links between groups, that a set of groups gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from fastmap.evidence.panel import Panel
from fastmap.fit.genome.association import Association
from fastmap.fit.genome.joins import Join, possible_joins
from fastmap.fit.genome.links import Link, Tip, link_between, parents_unnamed
from fastmap.fit.genome.pieces import Outline
from fastmap.lazy import cached_property
from fastmap.linkage import LinkageTest


@dataclass(frozen=True, eq=False)
class Linkages:
    """`hint` is `--groups`. `link` remembers its answers, so that it can serve the next set too."""

    panel: Panel
    pieces: Sequence[Outline]
    hint: int | None
    link: Callable[[Tip, Tip], Link]

    @classmethod
    def of(cls, panel: Panel, pieces: Sequence[Outline], hint: int | None) -> Linkages:
        return cls(panel, pieces, hint, cache(partial(link_between, swap=parents_unnamed(panel))))

    @cached_property
    def association(self) -> Association:
        return Association.of(self.pieces, self.panel.effective_size, self.panel.families)

    @cached_property
    def test(self) -> LinkageTest:
        positions = [piece.group.position for piece in self.pieces]
        ends = [np.abs(tips[0].distortion).max() for piece in self.pieces for tips in piece.tips]
        return LinkageTest.of(self.association.null, positions, ends, self.hint)

    @cached_property
    def joins(self) -> list[Join]:
        """Those that could be made next."""
        return possible_joins(self.pieces, self.test, self.link)

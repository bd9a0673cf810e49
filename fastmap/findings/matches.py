"""The reference chromosome of each linkage group, where the input names chromosomes."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fastmap.arrays import Indices
from fastmap.results.linkage_map import LinkageMap, group_bounds
from fastmap.results.tables import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class SequenceMatch:
    """The reference `chromosome` that most of a group's markers are on, and how many.

    `share` is of the markers that have a chromosome, and `runner_up` the next commonest with
    its count. `rows` are the map's rows that have a position on it.
    """

    chromosome: str
    markers: int
    share: float
    runner_up: tuple[str, int]
    rows: Indices


def reference_matches(result: LinkageMap) -> list[SequenceMatch | None]:
    return [_match(result.markers, slice(*ends)) for ends in pairwise(group_bounds(result))]


def _match(table: Table, span: slice) -> SequenceMatch | None:
    if "chromosome" not in table:
        return None
    counts = Counter(table["chromosome"][span].tolist())
    del counts[""]
    if not counts:
        return None
    (chromosome, markers), runner_up = [*counts.most_common(2), ("", 0)][:2]
    located = "position_bp" in table and table["position_bp"][span] >= 0
    return SequenceMatch(
        chromosome=chromosome,
        markers=markers,
        share=markers / counts.total(),
        runner_up=runner_up,
        rows=span.start + np.flatnonzero((table["chromosome"][span] == chromosome) & located),
    )

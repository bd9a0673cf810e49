"""Sets of loci that no group has taken, but that are linked to each other.

The network sees only a sample of a dense panel, and can miss a small chromosome.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastmap.arrays import Indices, Mask
from fastmap.evidence.panel import Panel
from fastmap.fit.genome.pieces import Piece
from fastmap.fit.start.representatives import dependable_loci, independent_tests, locus_correlation
from fastmap.linkage import Null
from fastmap.model.placing import likeliest_groups
from fastmap.runtime import Runtime

_MOST_LOCI = 2500  # at a time, since their correlations are a square matrix
_RISK = 0.02  # that any two unlinked leftovers pass for a set


def linked_sets(
    panel: Panel, left: Mask, offered: int, pieces: Sequence[Piece], null: Null, runtime: Runtime
) -> list[Indices]:
    """Among the loci that are `left`. The first `offered` loci have been tried on the `pieces`."""
    loci = np.flatnonzero(left)
    untried = loci[loci >= offered]
    _, explained = likeliest_groups(panel, untried, [p.haplotypes for p in pieces], runtime)
    if len(untried):
        # Most are linked to a piece. One that is not has a far smaller share explained.
        loci = np.append(loci[loci < offered], untried[explained < np.median(explained) / 3])
    if len(loci):
        loci = np.intersect1d(loci, dependable_loci(panel))[:_MOST_LOCI]
    if len(loci) == 0:
        return []
    from igraph import Graph  # here, since it imports Matplotlib

    tests = independent_tests(panel.n_loci)
    least = null.by_chance(tests * min(tests, len(loci)) / 2, _RISK)
    linked = np.argwhere(np.triu(locus_correlation(panel, loci, loci) > least, 1))
    return [loci[members] for members in Graph(len(loci), linked).connected_components()]

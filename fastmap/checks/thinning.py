"""Errors that neighbouring markers share: the SNPs of one tag, or runs left by imputation.

The model takes errors for independent, so a shared one counts as two crossovers. Distant markers
then agree far better than the map says. Where that would spoil the search and the grouping, they
use markers too far apart to share an error. `error_runs` mends the distances.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastmap.arrays import Indices
from fastmap.fit.genome.pieces import Piece
from fastmap.meiosis.chains import DECAY_PER_CM
from fastmap.meiosis.types import CrossType
from fastmap.model.lattice import spaced

INFLATED = 1.5  # times too long; a sound map can seem so, and thinning must then confirm it
SHORTER = 0.85  # thinning goes on while it leaves less of the length; it costs the ends a tenth
SPACINGS_CM = (4.0, 8.0, 16.0, 32.0, 64.0)  # on the inflated map, tried in turn
_LAG_CM = 40.0  # longer than any run of errors; there a sound map's correlation is 0.45
_FEWEST_LOCI = 5  # a group is not thinned below this


def inflation(pieces: Sequence[Piece], cross: CrossType) -> float:
    """Distances along the maps over those that the homologs' correlation implies."""
    lag_cm, weight, seen = _LAG_CM * DECAY_PER_CM / cross.decay_per_cm, 0, 0.0
    for piece in pieces:
        copies, length = piece.haplotypes, piece.group.length
        if length <= lag_cm or len(copies) < 2:
            continue
        lag = max(round(lag_cm / length * (len(copies) - 1)), 1)
        centred = copies - copies.mean(axis=2, keepdims=True)
        near, far = centred[:-lag], centred[lag:]
        # Where all individuals are alike, there is no correlation to judge by.
        if spread := np.sqrt(np.square(near).sum() * np.square(far).sum()):
            correlation = np.clip((near * far).sum() / spread, 1e-3, 1 - 1e-3)
            apart = lag * length / (len(copies) - 1)
            seen -= len(near) * np.log(correlation) / (cross.decay_per_cm * apart)
            weight += len(near)
    return float(weight / seen) if weight else 1.0


def thinned_loci(piece: Piece, spacing_cm: float) -> Indices:
    group = piece.group
    return group.loci[spaced(group.position, min(spacing_cm, group.length / (2 * _FEWEST_LOCI)))]


def total_length(pieces: Sequence[Piece]) -> float:
    return sum(piece.group.length for piece in pieces)

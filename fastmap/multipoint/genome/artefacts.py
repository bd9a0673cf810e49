"""Clusters of markers that go together, but not because they share a chromosome.

Assays that fail in the same samples agree with each other. Unlike a chromosome, which can be sparse,
noisy or distorted too, such a cluster is all of short, non-Mendelian and poorly called.
"""

from __future__ import annotations

import numpy as np

from fastmap.cross.panel import Panel
from fastmap.linkage import SHORTEST_CHROMOSOME_CM
from fastmap.multipoint.genome.pieces import Piece
from fastmap.multipoint.model.stratum import Strata
from fastmap.multipoint.summaries.distortion import segregation_p

_UNUSUAL = 0.1  # the typical marker of a cluster is in this worst share of the genome's
_NON_MENDELIAN_P = 0.01


def find_artefacts(panel: Panel, pieces: list[Piece]) -> list[bool]:
    def failures(piece: Piece) -> np.ndarray:
        rows, _ = panel.rows_of(piece.group.loci)
        missing = 1 - panel.counts[rows].sum(axis=1) / panel.calls.shape[1]
        return missing + piece.group.error_rate.mean(axis=1)

    by_piece = [failures(piece) for piece in pieces]
    unusual = np.quantile(np.concatenate(by_piece), 1 - _UNUSUAL)

    def is_artefact(piece: Piece, failed: np.ndarray) -> bool:
        if piece.group.length > SHORTEST_CHROMOSOME_CM or np.median(failed) <= unusual:
            return False
        p_values = segregation_p(Strata.of(panel, piece.group.loci), piece.group)
        return bool(np.median(p_values) < _NON_MENDELIAN_P)

    return list(map(is_artefact, pieces, by_piece))

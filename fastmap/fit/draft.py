"""`Draft`: a genome whose groups are settled and checked, before its last fit."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from fastmap.arrays import Indices, Mask
from fastmap.evidence.panel import Panel
from fastmap.fit.genome.pieces import Piece
from fastmap.linkage import LinkageTest
from fastmap.model.fitted import Thinning
from fastmap.model.group_map import GroupMap
from fastmap.model.marker_quality import MarkerQuality


@dataclass(frozen=True, eq=False, kw_only=True)
class Draft:
    """The `panel` lacks the off-types unless they are kept, and has the samples' errors.

    Attributes
    ----------
    loose : list of int64
        For each piece, the loci on no piece that resemble it most.
    lone, two_locus : bool (loci,)
        Those that are linked to no piece, and those whose calls follow two places.
    artefacts : list of int64
        The loci of each cluster that is no chromosome.
    off_types : dict
        The reason, by column of the input.
    counts : dict
        By column of the input, the crossovers and share of wrong calls that it was judged by.
    """

    panel: Panel
    pieces: list[Piece]
    quality: MarkerQuality
    test: LinkageTest
    loose: list[Indices]
    lone: Mask
    two_locus: Mask
    artefacts: list[Indices] = field(default_factory=list)
    thinning: Thinning | None = None
    off_types: dict[int, str] = field(default_factory=dict)
    counts: dict[int, tuple[float, float]] = field(default_factory=dict)

    def maps(self) -> list[GroupMap]:
        """The pieces', with the whole genome's marker quality."""
        groups = [piece.group for piece in self.pieces]
        return [replace(group, quality=self.quality.for_group(len(group))) for group in groups]

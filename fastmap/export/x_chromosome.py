"""The sex chromosome as R/qtl and R/qtl2 want it: named X, with males that have one copy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, Mask
from fastmap.errors import SettingsError
from fastmap.export.calls import PhasedCalls, require_phase
from fastmap.export.draft import ExportDraft
from fastmap.results.linkage_map import counted, design_of
from fastmap.results.sexes import SEXES_BY_SYSTEM, hemizygous_rows

_BETWEEN_PIECES_CM = 50.0


@dataclass(frozen=True, eq=False)
class XChromosome:
    """`rows` are the map's hemizygous markers, and `copies` each used individual's: 1, 2 or 0.

    0 is an unknown sex. `recombining` is the parent of a full-sib family that has two copies.
    """

    rows: Mask
    copies: Indices
    recombining: int

    @classmethod
    def of(cls, draft: ExportDraft) -> XChromosome | None:
        result, phase = draft.result, require_phase(draft)
        if not (rows := hemizygous_rows(result)).any():
            return None
        if result.summary["sex"].get("haploid"):
            if design_of(result).two_class:
                return None  # every chromosome is then that of a backcross
            raise SettingsError(
                f"{draft.format} has no cross with haploid sons; build it with --population bc"
            )
        system = result.summary["sex"]["system"] or ""
        double, single = SEXES_BY_SYSTEM[system]
        sexes = result.individuals["sex"][result.individuals["used"]]
        copies = 2 * (sexes == double) + (sexes == single)
        if system != "XY":
            draft.notes.append(
                "R/qtl knows only XY, so `sex` is 1 (male) for those with one copy of the "
                + ("Z: the females." if system else "sex chromosome.")
            )
        if unknown := int((copies == 0).sum()):
            draft.notes.append(
                f"The sex of {counted(unknown, 'individual')} is unknown, and R will take it for 0"
                + " (`sex_known` is 0 for them)" * (draft.format == "rqtl2")
                + ". Before you scan the X or use `sex` as a covariate, leave them out, or build "
                "the map again with their sexes in --pedigree."
            )
        heterozygous = [(phase[f"P{k}_1"] != phase[f"P{k}_2"])[rows].sum() for k in (1, 2)]
        return cls(rows, copies, int(np.argmax(heterozygous)))

    def placed(self, draft: ExportDraft, groups: NDArray[Any]) -> tuple[NDArray[Any], Doubles]:
        """Each marker's chromosome, and what to add to its position. There can be only one X."""
        position, shift, end = draft.result.markers["position_cm"], np.zeros(len(groups)), None
        for piece in (pieces := dict.fromkeys(groups[self.rows])):
            piece_rows = self.rows & (groups == piece)
            shift[piece_rows] = (
                0 if end is None else end + _BETWEEN_PIECES_CM - position[piece_rows].min()
            )
            end = (position + shift)[piece_rows].max()
        draft.notes.append(
            f"X is the hemizygous markers of {' and '.join(pieces)}"
            + f", joined in no known order {_BETWEEN_PIECES_CM:g} cM apart" * (len(pieces) > 1)
            + (
                "; the others stay an autosome."
                if np.isin(groups[~self.rows], [*pieces]).any()
                else "."
            )
        )
        return np.where(self.rows, "X", groups), shift

    def four_way_dosages(
        self, phased: PhasedCalls, dosages: list[NDArray[Any]]
    ) -> list[NDArray[Any]]:
        """Of AC, BC, AD and BD, where A and B are the two X's of a parent and D is the Y."""
        both, other = (phased.first, phased.second)[:: -1 if self.recombining else 1]
        on_x = [both[:, 0] + other[:, 0], both[:, 1] + other[:, 0], 2 * both[:, 0], 2 * both[:, 1]]
        return [
            np.where(self.rows[phased.map_row], *pair) for pair in zip(on_x, dosages, strict=True)
        ]

    def directions(self, allowed: NDArray[np.uint8], families: NDArray[Any]) -> Indices:
        """An F2's pgm. Where a female's calls do not show it, it is that of most of her family."""
        calls = allowed[self.rows]
        shown = np.sign((calls == 0b100).sum(axis=0) - (calls == 0b001).sum(axis=0)) * (
            self.copies == 2
        )
        family = np.unique(families, return_inverse=True)[1]
        return np.asarray(
            np.where(shown == 0, np.bincount(family, shown)[family], shown) > 0, np.int64
        )

    def restrict(self, allowed: NDArray[np.uint8], population: str, pgm: Indices) -> None:
        """Keep, in place, the genotypes that each sex can have; one bit is a genotype."""
        calls = allowed[self.rows]
        if population == "bc":  # R/qtl2 wants a male's donor allele as B
            allowed[self.rows] = np.where((self.copies == 1) & (calls == 0b10), 0b100, calls)
            return
        if population == "f1":
            possible = np.array([0b1111, 0b1100, 0b0011])[self.copies]
        else:
            possible = np.where(self.copies == 1, 0b101, 0b011 << pgm)
        calls &= possible.astype(np.uint8)
        allowed[self.rows] = np.where((calls == possible) & (population == "f2"), 0b111, calls)

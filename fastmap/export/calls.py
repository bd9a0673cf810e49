"""The calls and the parental phase of the placed markers, side by side in map order."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import SettingsError
from fastmap.export.draft import ExportDraft
from fastmap.results.calls import PlacedCalls, placed_calls
from fastmap.results.linkage_map import counted, design_of
from fastmap.results.tables import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class PhasedCalls(PlacedCalls):
    """The calls, with the parents' phase in each row.

    Attributes
    ----------
    first, second : int8 (rows, homologs)
        1 where the parent's homolog has the counted allele.
    """

    first: NDArray[np.int8]
    second: NDArray[np.int8]


def require_phase(draft: ExportDraft) -> Table:
    if (phase := draft.result.phase) is None:
        raise SettingsError(
            f"{draft.format} needs the parents' phase, which this map lacks because it was not "
            "refined. Build it without --no-refine, or export to mapchart, joinmap or allmaps."
        )
    return phase


def used_calls(draft: ExportDraft) -> PlacedCalls:
    result = draft.result
    placed = placed_calls(result)
    if set_aside := len(result.genotypes.individuals) - len(placed.individuals):
        draft.notes.append(f"Left out: {counted(set_aside, 'individual')} that the map set aside.")
    return placed


def carriers(placed: PlacedCalls, homologs: NDArray[Any]) -> NDArray[np.int8]:
    """From one parent's phase in the map's rows to 1 where a row's counted allele is."""
    counted_allele = np.where(placed.allele == "", "1", placed.allele)[:, None]
    return np.asarray(
        homologs[placed.map_row] == (counted_allele if homologs.dtype == object else 1), np.int8
    )


def phased_calls(draft: ExportDraft) -> PhasedCalls:
    if design_of(draft.result).parent_ploidy[1] == 0:
        raise SettingsError(
            f"{draft.format} needs two parents, and dihaploids have one. Build with "
            "--homolog-probabilities, and scan those for QTL."
        )
    phase, placed = require_phase(draft), used_calls(draft)
    first, second = (
        carriers(
            placed, np.column_stack([phase[name] for name in phase if name.startswith(parent)])
        )
        for parent in ("P1_", "P2_")
    )
    return PhasedCalls(**vars(placed), first=first, second=second)

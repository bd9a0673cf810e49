"""The calls and the parental phase of the placed markers, side by side in map order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import SettingsError
from fastmap.export.draft import Draft
from fastmap.genotypes import MISSING
from fastmap.results.calls import PlacedCalls, placed_calls
from fastmap.results.linkage_map import counted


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


def phased_calls(draft: Draft) -> PhasedCalls:
    result, phase = draft.result, draft.result.phase
    if phase is None:
        raise SettingsError(
            f"{draft.format} needs the parents' phase, which this map lacks because it was not "
            "refined. Build it without --no-refine, or export to mapchart, joinmap or allmaps."
        )
    placed = placed_calls(result)
    if set_aside := len(result.genotypes.individuals) - len(placed.individuals):
        draft.notes.append(f"Left out: {counted(set_aside, 'individual')} that the map set aside.")
    if placed.likelihoods is not None:  # an earlier release stored the GT of a call without reads
        placed.calls[placed.likelihoods.min(axis=2) == 1] = MISSING
    counted_allele = np.where(placed.allele == "", "1", placed.allele)

    def homologs(parent: str) -> NDArray[np.int8]:
        return np.column_stack(
            [
                column[placed.map_row] == (counted_allele if column.dtype == object else 1)
                for name, column in phase.items()
                if name.startswith(parent)
            ]
        ).astype(np.int8)

    return PhasedCalls(**vars(placed), first=homologs("P1_"), second=homologs("P2_"))

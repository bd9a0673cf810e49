"""The calls and the parental phase of the placed markers, side by side in map order."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.coding import encode
from fastmap.errors import SettingsError
from fastmap.export.draft import Draft
from fastmap.results.linkage_map import counted, design_of
from fastmap.results.tables import positions_in, text_column


@dataclass(frozen=True, eq=False, kw_only=True)
class PhasedCalls:
    """One row for each biallelic marker, and one for each allele of the other markers.

    Attributes
    ----------
    map_row : int64 (rows,)
        The marker's row in the map; rising.
    allele : object (rows,)
        The name of the allele counted, or "" for a biallelic marker.
    first, second : int8 (rows, homologs)
        1 where the parent's homolog has the counted allele.
    calls : int8 (rows, individuals)
        Dosages, or 0 and 1 in a two-class population; -1 is unknown.
    likelihoods : float32 (rows, individuals, classes) or None
    individuals : list of str
        Those that the map used.
    """

    map_row: NDArray[np.int64]
    allele: NDArray[Any]
    first: NDArray[np.int8]
    second: NDArray[np.int8]
    calls: NDArray[np.int8]
    likelihoods: NDArray[np.float32] | None
    individuals: list[str]


def phased_calls(draft: Draft) -> PhasedCalls:
    result, genotypes = draft.result, draft.result.genotypes
    if result.phase is None:
        raise SettingsError(
            f"{draft.format} needs the parents' phase, which this map lacks because it was not "
            "refined. Build it without --no-refine, or export to mapchart, joinmap or allmaps."
        )
    # Without likelihoods, `encode` leaves a dominant or uncertain call unknown, not rounded.
    variables = encode(replace(genotypes, likelihoods=None), design_of(result))
    map_row = positions_in(result.markers["marker"], genotypes.markers)[variables.marker]
    rows = np.argsort(map_row, kind="stable")[np.count_nonzero(map_row < 0) :]
    map_row, allele_row = map_row[rows], variables.allele[rows]

    individuals = result.individuals["individual"][result.individuals["used"]].tolist()
    columns = positions_in(genotypes.individuals, individuals)
    if set_aside := len(genotypes.individuals) - len(individuals):
        draft.notes.append(f"Left out: {counted(set_aside, 'individual')} that the map set aside.")
    calls = variables.calls[rows][:, columns]

    allele = text_column([*(genotypes.alleles.names if genotypes.alleles else ()), ""])[allele_row]
    counted_allele = np.where(allele_row < 0, "1", allele)

    def homologs(parent: str) -> NDArray[np.int8]:
        phase = [column for name, column in (result.phase or {}).items() if name.startswith(parent)]
        return np.column_stack(
            [
                column[map_row] == (counted_allele if column.dtype == object else 1)
                for column in phase
            ]
        ).astype(np.int8)

    likelihoods = None
    if genotypes.likelihoods is not None:
        likelihoods = replace(variables, likelihoods=genotypes.likelihoods).soft_evidence(rows)
        likelihoods = likelihoods[:, columns]
        hard = calls[allele_row >= 0, :, None]
        likelihoods[allele_row >= 0] = (hard < 0) | (hard == np.arange(likelihoods.shape[2]))
    return PhasedCalls(
        map_row=map_row,
        allele=allele,
        first=homologs("P1_"),
        second=homologs("P2_"),
        calls=calls,
        likelihoods=likelihoods,
        individuals=individuals,
    )

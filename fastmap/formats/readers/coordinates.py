"""A marker's place on the reference, from the text of its cells."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastmap.formats.text.spelling import MISSING_CODES, grouped_number, label, number, shown


def physical_map(
    notes: list[str], chromosomes: Sequence[str] | None, positions: Sequence[str] | None
) -> dict[str, Any]:
    """The fields of `Genotypes` for these columns. Genetic positions are left out."""
    fields: dict[str, Any] = {}
    if chromosomes is not None:
        known = {name: label(name) for name in set(chromosomes)}
        known |= {name: "" for name in known if name.upper() in MISSING_CODES}
        fields["chromosomes"] = tuple(map(known.__getitem__, chromosomes))
    if positions is not None:
        values = np.array([_base_pair(cell) for cell in positions])
        if np.isnan(values).any():
            example = shown(positions[int(np.isnan(values).argmax())])
            notes.append(f"Positions were not used, as {example} is not a number of base pairs.")
        else:
            fields["positions_bp"] = values.astype(np.int64)
    return fields


def zero_as_unknown(cells: Sequence[str]) -> list[str]:
    """Several programs write 0 for the chromosome and position of an unplaced marker."""
    return ["" if re.match(r"0$|-", cell) else cell for cell in cells]


def from_megabases(cells: Sequence[str]) -> list[str]:
    values = ((cell, number(cell)) for cell in cells)
    return [cell if value is None else f"{value * 1e6:.0f}" for cell, value in values]


def _base_pair(cell: str) -> float:
    if cell.isascii() and cell.isdigit() and len(cell) < 16:
        return int(cell)
    if cell.upper() in MISSING_CODES:
        return -1
    if cell.count(".") != 1 and (whole := grouped_number(cell)):  # one point marks decimals
        return whole
    value = number(cell)
    return value if value is not None and value.is_integer() and -1 <= value < 1e15 else np.nan

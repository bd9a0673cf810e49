"""What a result says of its sex chromosome."""

from __future__ import annotations

import numpy as np

from fastmap.arrays import Mask
from fastmap.results.record import MapRecord
from fastmap.results.tables import row_count

SEXES_BY_SYSTEM = {"XY": ("F", "M"), "ZW": ("M", "F"), "": ("homogametic", "heterogametic")}
"""The column `sex` of those with two copies of the sex chromosome, and with one."""


def hemizygous_rows(result: MapRecord) -> Mask:
    """By row of the map."""
    return result.markers.get("hemizygous", np.zeros(row_count(result.markers), bool))


def with_one_copy(result: MapRecord) -> Mask:
    """By individual that the map used, if it has a sex chromosome."""
    single = SEXES_BY_SYSTEM[result.summary["sex"]["system"] or ""][1]
    return np.asarray(result.individuals["sex"] == single)[result.individuals["used"]]

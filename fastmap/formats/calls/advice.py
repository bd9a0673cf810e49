"""What to tell the user about a cell that is no call."""

from __future__ import annotations

import re
from collections.abc import Mapping

from fastmap.formats.limits import MAX_PLOIDY
from fastmap.formats.text.spelling import number

_LIKE_MISSING = re.compile(
    r"-\d+|9+|[^\d]{1,3}|(.)\1*|.*(MISS|FAIL|CALL|UNK|UNDET|UNUSED|BAD|EMPTY|BLANK|VALID|N/A).*"
)
_MOST_MISSING_CODES = 3


def missing_advice(code: str, in_memory: bool) -> str:
    """The end of a message. Empty if `code` could not stand for a missing call."""
    small = code.isascii() and code.isdigit() and len(code) < 3 and int(code) <= MAX_PLOIDY + 1
    if not (small or _LIKE_MISSING.fullmatch(code.upper())):
        return ""
    remedy = "make it NaN" if in_memory else f"pass --missing {code}"
    return f"; if it marks a missing call, {remedy}"


def strangers_advice(first: str, strangers: Mapping[str, int], total: int, in_memory: bool) -> str:
    """The same, knowing the count of every cell that is no call, out of `total` filled ones."""
    count = sum(strangers.values())
    if count <= total / 2:
        few = len(strangers) <= _MOST_MISSING_CODES
        return missing_advice(first, in_memory) if few else ""
    values = [value for cell in strangers if (value := number(cell)) is not None]
    if len(values) <= len(strangers) / 2:
        kind = "text, such as names or remarks"
    elif all(value.is_integer() for value in values):
        kind = "whole numbers, such as read counts, positions or band sizes"
    elif min(values) >= 0 and max(values) <= 2:
        kind = "probabilities, intensities or imputed dosages, which need calling first"
    else:
        kind = "measurements, such as phenotypes"
    return (
        f", nor are most cells: they look like {kind}. Expected one genotype call a cell, "
        "such as 0, 1, 2 or A, H, B or AG"
    )

"""Arrays as the text of CSV cells.

Numbers are laid out by NumPy as rows of ASCII bytes, padded with zeros that are dropped at the
end. That is several times faster than formatting each in Python, which would rival a whole build.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices

DECIMALS = 4

# A spreadsheet runs a cell that starts so. Apostrophes count, so that guarding can be undone.
_FORMULA = r"[' \t\r]*[=+\-@]"
_IS_FORMULA = re.compile(_FORMULA)
_HOLDS_FORMULA = re.compile("\n" + _FORMULA)
_NEEDS_QUOTES = ',";\t\r'
_LARGEST_FIXED = 1e14

Bytes = NDArray[np.uint8]


def quoted(texts: Sequence[str]) -> Sequence[str]:
    """Cells that a CSV reader gives back as `texts`."""
    joined = "".join(texts)
    special = [mark for mark in _NEEDS_QUOTES + "\n" if mark in joined]
    if not special:
        return texts
    return [
        '"' + text.replace('"', '""') + '"' if any(mark in text for mark in special) else text
        for text in texts
    ]


def guarded(texts: Sequence[str]) -> Sequence[str]:
    """Put an apostrophe before each text that a spreadsheet would take for a formula."""
    if not _HOLDS_FORMULA.search("\n" + "\n".join(texts)):
        return texts
    return ["'" + text if _IS_FORMULA.match(text) else text for text in texts]


def unguarded(cell: str) -> str:
    """The text that `guarded` turned into `cell`."""
    return cell[1:] if cell.startswith("'") and _IS_FORMULA.match(cell) else cell


def coded(codes: NDArray[Any], labels: Sequence[str]) -> Bytes:
    """The ASCII label of each code. Code -1 takes the last label."""
    table = np.array(labels, dtype=np.bytes_)
    return table.view(np.uint8).reshape(len(labels), -1).take(codes, axis=0)


def numbers(values: NDArray[Any], *, scientific: bool = False) -> Bytes:
    """Booleans, integers or floats as bytes along a new last axis. NaN and integer -1 are empty."""
    if values.dtype.kind == "b":
        return coded(values.view(np.uint8), ["FALSE", "TRUE"])
    if values.dtype.kind in "iu":
        if values.size and values.min() >= -1 and values.max() <= 9:
            return coded(values, [*"0123456789", ""])
        cells = _fixed(values.astype(np.int64), 0)
        cells[values == -1] = 0
        return cells
    unknown = np.isnan(values)
    known = np.where(unknown, 0.0, values.astype(np.float64))
    if not (np.abs(known) < _LARGEST_FIXED).all():
        cells = coded(np.arange(known.size).reshape(known.shape), [f"{x:g}" for x in known.flat])
    elif scientific:
        cells = _scientific(known)
    else:
        cells = _fixed(np.rint(known * 10.0**DECIMALS).astype(np.int64), DECIMALS)
    cells[unknown] = 0
    return cells


def lines(columns: Sequence[Bytes]) -> list[str]:
    """Join columns of shape (rows, bytes) or (rows, cells, bytes) with commas, one text a row."""
    rows = len(columns[0])
    blocks = []
    for cells in columns:
        comma = np.full((*cells.shape[:-1], 1), ord(","), dtype=np.uint8)
        blocks.append(np.concatenate([cells, comma], axis=-1).reshape(rows, -1))
    text = np.concatenate(blocks, axis=1)
    text[:, -1] = ord("\n")
    return text.tobytes().translate(None, b"\0").decode("ascii").split("\n")[:-1]


def _fixed(scaled: Indices, decimals: int) -> Bytes:
    """`scaled` / 10**`decimals`, without leading zeros."""
    rest = np.abs(scaled)
    largest = int(rest.max(initial=0))
    rest = rest.astype(np.min_scalar_type(largest))
    digits = max(len(str(largest)), decimals + 1)
    places = []
    for place in range(digits):
        higher = rest // 10
        digit = (rest - higher * 10).astype(np.uint8) + ord("0")
        if place > decimals:
            digit *= rest > 0
        elif place == decimals > 0:
            places.append(np.full_like(digit, ord(".")))
        places.append(digit)
        rest = higher
    places.append((scaled < 0) * np.uint8(ord("-")))
    return np.stack(places[::-1], axis=-1)


def _scientific(values: Doubles) -> Bytes:
    """Three significant digits, for p-values. Anything under 1e-300 is zero."""
    values = np.where(np.abs(values) < 1e-300, 0.0, values)
    # The factor moves 9.995, which rounds to 10.0, into the next decade.
    exponent = np.floor(np.log10(np.where(values == 0, 1.0, np.abs(values)) * (10 / 9.995)))
    mantissa = np.rint(values / 10.0**exponent * 100).astype(np.int64)
    letter = np.full((*values.shape, 1), ord("e"), dtype=np.uint8)
    return np.concatenate(
        [_fixed(mantissa, 2), letter, _fixed(exponent.astype(np.int64), 0)], axis=-1
    )

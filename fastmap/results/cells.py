"""How numbers and names are spelt in a table's cells."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

DECIMALS = 4

# A spreadsheet runs a cell that starts so. Apostrophes count, so that guarding can be undone.
_FORMULA = r"[' \t\r]*[=+\-@]"
_IS_FORMULA = re.compile(_FORMULA)
_HOLDS_FORMULA = re.compile("\n" + _FORMULA)
_LARGEST_FIXED = 1e14
_FEW_INTEGERS = 256

Texts = NDArray[np.object_]


def guarded(texts: Sequence[str]) -> Sequence[str]:
    """Put an apostrophe before each text that a spreadsheet would take for a formula."""
    joined = "\n" + "\n".join(texts)
    if not (any(sign in joined for sign in "=+-@") and _HOLDS_FORMULA.search(joined)):
        return texts
    return ["'" + text if _IS_FORMULA.match(text) else text for text in texts]


def unguarded(cell: str) -> str:
    """The text that `guarded` turned into `cell`."""
    return cell[1:] if cell.startswith("'") and _IS_FORMULA.match(cell) else cell


def numbers(values: NDArray[Any]) -> Texts:
    """Booleans, integers or floats as text. NaN and integer -1 are empty.

    Each distinct value is formatted once, since a large table has few.
    """
    if values.dtype.kind == "b":
        return np.array(["FALSE", "TRUE"], object).take(values)
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):
            rounded = np.round(values.astype(np.float64), DECIMALS)
        return _spelt(np.where(np.isinf(rounded), values, rounded), _decimal)
    if values.size and values.min() >= -1 and values.max() < _FEW_INTEGERS:
        return np.array([*map(str, range(_FEW_INTEGERS)), ""], object).take(values)
    texts = _spelt(values, str)
    texts[values == -1] = ""
    return texts


def p_values(values: NDArray[Any]) -> Texts:
    """With three significant digits. Anything under 1e-300 is zero."""
    return _spelt(np.where(values < 1e-300, 0.0, values), _scientific)


def _spelt(values: NDArray[Any], spell: Callable[[Any], str]) -> Texts:
    distinct, codes = np.unique(values, return_inverse=True)
    return np.array(list(map(spell, distinct.tolist())), object).take(codes.reshape(values.shape))


def _decimal(value: float) -> str:
    if abs(value) < _LARGEST_FIXED:
        return f"{value:z.{DECIMALS}f}"
    return "" if math.isnan(value) else f"{value:g}"


def _scientific(value: float) -> str:
    if not math.isfinite(value):
        return _decimal(value)
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(exponent)}"

"""The many ways in which the same cell gets written."""

from __future__ import annotations

import re
from collections.abc import Iterable

MISSING_CODES = frozenset(
    [
        *("", "-", "--", "---", "----", ".", "..", "./.", "-/-", "_", "*", "?", "??", "U", "UU"),
        *("NA", "N/A", "N.A.", "#N/A", "<NA>", "NAN", "NULL", "NONE", "MISSING", "NOCALL", "NC"),
        *("\\N", "\N{EN DASH}", "\N{EM DASH}"),
    ]
)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_INVISIBLE = "\ufeff\u200b"
_WRAPPED = re.compile(r"""="(.*)"|'(.*)'|'('*[=+\-@].*)""")
_LONGEST_SHOWN = 40


def clean(cell: str) -> str:
    """Without padding, doubled quotes, or what keeps a spreadsheet from reading it as a number."""
    cell = cell.strip()
    if not cell.isascii():
        cell = cell.strip(_INVISIBLE).strip()
    if "'" not in cell and '"' not in cell:
        return cell
    wrapped = _WRAPPED.fullmatch(cell.replace('""', '"'))
    return wrapped[wrapped.lastindex or 0] if wrapped else cell.replace('""', '"')


def number(cell: str) -> float | None:
    """The value of a decimal number, written with a point or a comma."""
    cell = cell.replace("\N{MINUS SIGN}", "-")
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


def canonical(call: str) -> str:
    """Upper case, and `1` for `1.0`."""
    value = number(call)
    if value is not None and value.is_integer() and not call.isdigit():
        return str(int(value))
    return call.upper()


def heading(cell: str) -> str:
    """A column's name without case, blanks and punctuation."""
    return re.sub(r"[\W_]+", "", cell.lower())


def shown(cell: str) -> str:
    """Quoted for a message, and cut if long."""
    return repr(cell if len(cell) <= _LONGEST_SHOWN else cell[:_LONGEST_SHOWN] + "...")


def listed(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + rest

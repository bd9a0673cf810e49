"""The many ways in which the same cell gets written."""

from __future__ import annotations

import re
from collections.abc import Iterable

BLANKS = frozenset(
    [
        *("", "-", "--", "---", "----", ".", "..", "_", "*", "?", "??", "\\N"),
        *("NA", "N/A", "N.A.", "#N/A", "<NA>", "NAN", "NULL", "NONE", "MISSING"),
        *("\N{EN DASH}", "\N{EM DASH}"),
    ]
)
"""What stands for no value in any kind of column, in upper case."""
MISSING_CODES = BLANKS | {"./.", "-/-", "U", "UU", "NC", "NOCALL", "NO CALL", "NO_CALL", "NO-CALL"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' \xa0\u202f\u2019])\d{3}(\1\d{3}){0,3}", re.ASCII)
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


def grouped_number(cell: str) -> int | None:
    """The value of a whole number with its thousands marked, as in 1,250,000 or 1.250.000."""
    return int(re.sub(r"\D", "", cell)) if _GROUPED.fullmatch(cell) else None


def label(cell: str) -> str:
    """The name of a chromosome or group: 2 for the 2.0 of a numeric column, and "" for none."""
    return "" if cell.upper() in BLANKS else re.sub(r"^(\d+)[.,]0$", r"\1", cell)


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

"""Refusals that an argument of `read` gets past."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from typing import Any

from fastmap.errors import InputError


class PassableError(InputError):
    """`remedy` holds those arguments. A list in it adds to what was given."""

    remedy: dict[str, Any]


def passable(error: InputError, condition: str | None, **remedy: Any) -> InputError:
    """The message goes on "; if `condition`, pass" and the flags. Without one, it stays."""
    advice = f"; if {condition}, pass {shlex.join(flags(remedy))}" if condition else ""
    refusal = PassableError(f"{error}{advice}")
    refusal.remedy = remedy
    return refusal


def flags(remedy: Mapping[str, Any]) -> list[str]:
    """As words of a command."""
    words = []
    for name, value in remedy.items():
        flag = "--" + name.replace("_", "-")
        for each in value if isinstance(value, list) else [value]:
            values = () if each is True else each if isinstance(each, tuple) else (each,)
            words += [flag, *map(str, values)]
    return words

"""Checks of the public functions' arguments, which other languages pass too."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar, cast

from fastmap.errors import SettingsError

Value = TypeVar("Value")


def as_whole(value: Value) -> Value:
    """2.0 as 2, since R passes every number as a float. Anything else stays as it is."""
    return cast(Value, int(value)) if isinstance(value, float) and value.is_integer() else value


def as_list(value: Any) -> list[Any]:
    """None is empty, and a lone name, number, path or mapping is a list of one."""
    alone = isinstance(value, str | Mapping) or not isinstance(value, Iterable)
    return [] if value is None else [value] if alone else list(value)


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise SettingsError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_number(
    name: str, value: object, least: float, most: float = math.inf, *, whole: bool = False
) -> None:
    number = isinstance(value, Integral if whole else Real)
    if not number or not least <= value <= most or value == math.inf:  # type: ignore[operator]
        kind = "a whole number" if whole else "a number"
        span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise SettingsError(f"{name} must be {kind} {span}, not {value!r}")

"""Arguments as other languages pass them."""

from __future__ import annotations

from typing import TypeVar, cast

Value = TypeVar("Value")


def as_whole(value: Value) -> Value:
    """2.0 as 2, since R passes every number as a float. Anything else stays as it is."""
    return cast(Value, int(value)) if isinstance(value, float) and value.is_integer() else value

"""Which parents are crossed, and how many offspring each couple has."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from fastmap.arguments import check_choice
from fastmap.errors import SettingsError

MATINGS = ("full_sibs", "half_sibs", "nested", "diallel", "selfs")
_MOST_FAMILIES = 10_000


class Mating(NamedTuple):
    mother: str
    father: str
    offspring: int


def planned_families(families: Any, mating: str, individuals: int) -> tuple[Mating, ...]:
    """`families` is their number, among which `individuals` are shared out, or a list of them."""
    check_choice("mating", mating, MATINGS)
    if isinstance(families, Integral) and 1 <= (count := int(families)) <= _MOST_FAMILIES:
        if count > individuals:
            raise SettingsError(f"{count} families are more than the {individuals} individuals")
        each, more = divmod(individuals, count)
        return tuple(
            Mating(f"P{mother}", f"P{father}", each + (at < more))
            for at, (mother, father) in zip(range(count), _couples(mating), strict=False)
        )
    if isinstance(families, Sequence) and families and all(map(_is_family, families)):
        return tuple(Mating(mother, father, int(size)) for mother, father, size in families)
    raise SettingsError(
        f"families must be a number from 1 to {_MOST_FAMILIES:,}, or a list of (mother, father, "
        f"offspring) with names of letters and digits, not {families!r}"
    )


def _is_family(row: Any) -> bool:
    return (
        isinstance(row, Sequence)
        and len(row) == len(Mating._fields)
        and all(isinstance(name, str) and name.isalnum() for name in row[:2])
        and isinstance(row[2], Integral)
        and int(row[2]) > 0
    )


def _couples(mating: str) -> Iterator[tuple[int, int]]:
    for k in itertools.count(1):
        if mating == "full_sibs":
            yield 2 * k - 1, 2 * k
        elif mating == "half_sibs":  # each father has two mates
            yield from ((3 * k - 2, 3 * k - 1), (3 * k, 3 * k - 1))
        elif mating == "nested":
            yield 1, k + 1
        elif mating == "diallel":
            yield from ((mother, k + 1) for mother in range(1, k + 1))
        else:
            yield k, k

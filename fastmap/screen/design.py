"""What kind of cross the calls come from."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Design:
    """The offspring's ploidy, the parents' and the population type; `inferred` names guesses."""

    ploidy: int
    parent_ploidy: tuple[int, int]
    population: str
    inferred: tuple[str, ...] = ()

"""`Design`: the name of a kind of cross, as results store it."""

from __future__ import annotations

from dataclasses import dataclass

_TWO_CLASS = ("haploid", "dh", "bc")


@dataclass(frozen=True)
class Design:
    """The offspring's ploidy, the parents' and the population type; `inferred` names guesses."""

    ploidy: int
    parent_ploidy: tuple[int, int]
    population: str
    inferred: tuple[str, ...] = ()

    @property
    def two_class(self) -> bool:
        return self.population in _TWO_CLASS

    @property
    def selfed_polyploid(self) -> bool:
        return self.population == "f2" and self.ploidy > 2

    @property
    def inbred(self) -> bool:
        """Whether every offspring is a mosaic of just two founder haplotypes."""
        return self.population != "f1" and not self.selfed_polyploid

    @property
    def classes(self) -> int:
        return 2 if self.two_class else self.ploidy + 1

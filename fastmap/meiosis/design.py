"""`Design`: the name of a kind of cross, as results store it."""

from __future__ import annotations

from dataclasses import dataclass

from fastmap.populations import Breeding, breeding_of


@dataclass(frozen=True)
class Design:
    """The offspring's ploidy, the parents' and the population type; `inferred` names guesses.

    `heterozygosity` is the share that is left in lines inbred for an unstated time. With
    `selected_until`, selection for heterozygotes has kept that share up to this filial generation.
    A multi-parent population has `founders`, who were crossed for so many `generations`.
    """

    ploidy: int
    parent_ploidy: tuple[int, int]
    population: str
    inferred: tuple[str, ...] = ()
    heterozygosity: float | None = None
    selected_until: int | None = None
    founders: int = 0
    generations: int = 0
    founders_called: bool = False

    @property
    def label(self) -> str:
        return self.population + " selected" * bool(self.selected_until)

    @property
    def breeding(self) -> Breeding:
        return breeding_of(self.population)

    @property
    def two_class(self) -> bool:
        return self.population != "f1" and self.breeding.generations == 0

    @property
    def heterozygous_coding(self) -> float:
        """From this share of 1s, two classes are written 0/1 or 1/2: half of a backcross's."""
        return 0.5 ** (max(self.breeding.backcrosses, 1) + 1)

    @property
    def selfed_polyploid(self) -> bool:
        return self.population == "f2" and self.ploidy > 2

    @property
    def inbred(self) -> bool:
        """Whether every offspring is a mosaic of just two founder haplotypes."""
        return self.population != "f1" and not (self.selfed_polyploid or self.founders)

    @property
    def classes(self) -> int:
        return 2 if self.two_class else self.ploidy + 1

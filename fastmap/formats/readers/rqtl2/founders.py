"""R/qtl2's cross types of many founders, and the breeding that each stands for."""

from __future__ import annotations

import re
from dataclasses import dataclass

from fastmap.populations import GENERATION_RANGE, junctions_per_morgan


@dataclass(frozen=True)
class FounderCross:
    """Either its `generations` are fixed, or each individual's are in the `cross_info`.

    R/qtl2 then expects `junctions` a Morgan, and 1 - 1/F more for each of those generations.
    """

    population: str
    founders: int
    generations: int | None = None
    junctions: float = 0.0

    def generations_for(self, counted: float) -> int:
        """Ours that give as many junctions as R/qtl2's `counted` ones."""
        wanted = self.junctions + counted * (1 - 1 / self.founders)
        return min(
            GENERATION_RANGE[self.population == "hs" :],
            key=lambda own: abs(junctions_per_morgan(self.population, self.founders, own) - wanted),
        )


FOUNDER_CROSSES = {
    "riself4": FounderCross("magic", 4, 2),
    "riself8": FounderCross("magic", 8, 3),
    "riself16": FounderCross("magic", 16, 4),
    "risib4": FounderCross("magicsib", 4, 2),
    "risib8": FounderCross("magicsib", 8, 3),
    "magic19": FounderCross("magic", 19, 4),
    "dh6": FounderCross("magicdh", 6, junctions=-2 / 3),
    "do": FounderCross("hs", 8, junctions=4.625),  # its founding stock was partly inbred
    "hs": FounderCross("hs", 8, junctions=2.125),
}


def founder_cross(kind: str) -> FounderCross | None:
    if general := re.fullmatch(r"gen(ril|ail)([3-9]|[12]\d|3[0-2])", kind):
        return FounderCross("magic" if general[1] == "ril" else "hs", int(general[2]))
    return FOUNDER_CROSSES.get(kind)

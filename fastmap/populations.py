"""The names of populations, and the breeding that each stands for."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from fastmap.errors import SettingsError
from fastmap.genotypes import POPULATIONS

FOUNDER_POPULATIONS = {
    "magic": "selfed MAGIC lines",
    "magicdh": "doubled MAGIC lines",
    "magicsib": "sib-mated MAGIC lines",
    "hs": "outbred stock",
}
"""Those of many inbred founders, and each in words."""
FOUNDER_RANGE, GENERATION_RANGE = range(3, 33), range(1, 101)
_NAMED = (*POPULATIONS, "rilsib", *FOUNDER_POPULATIONS)
POPULATION_NAMES = f"{', '.join(_NAMED)}, or like f3, bc2, bc2f4, bil2 or ail6"

_MOST_BACKCROSSES = 6  # under 1% of the donor's alleles are then left
_MOST_GENERATIONS = 30  # beyond, a step of the hidden chain holds more than one crossover
_SYNONYMS = {"bc1": "bc", "bil": "bil1", "ail2": "f2", "riself": "ril", "risib": "rilsib"}
_NUMBERED = re.compile(r"(?:bc([1-9]))?(?:f([1-9]\d?))?|bil([1-9])|ail([2-9]|[1-9]\d)")


@dataclass(frozen=True)
class Breeding:
    """What followed the F1 of two inbred founders: backcrosses, then generations of `mating`.

    `mating` is "self", "sib" or "random". `generations` is None for lines that were inbred for
    an unstated time.
    """

    backcrosses: int = 0
    generations: int | None = 0
    mating: str = "self"


def population_name(text: object) -> str:
    """The one spelling of a population, such as `bc2` for BC2F1."""
    name = re.sub(r"(?<=\d)f1$", "", str(text).lower())
    name = _SYNONYMS.get(name, name)
    if name in _NAMED:
        return name
    if not name or not _NUMBERED.fullmatch(name):
        raise SettingsError(f"population must be one of {POPULATION_NAMES}, not {text!r}")
    breeding = breeding_of(name)
    if breeding.backcrosses > _MOST_BACKCROSSES or (breeding.generations or 0) >= _MOST_GENERATIONS:
        raise SettingsError(
            f"population {name} has too many generations: the limits are "
            f"bc{_MOST_BACKCROSSES}, f{_MOST_GENERATIONS} and ail{_MOST_GENERATIONS}"
        )
    return name


def breeding_of(population: str) -> Breeding:
    """Haploids, doubled haploids and full-sib families have one meiosis, and no further steps."""
    if population in ("ril", "rilsib"):
        return Breeding(0, None, "sib" if population == "rilsib" else "self")
    if population == "hs":
        return Breeding(0, 1, "random")
    if not (match := _NUMBERED.fullmatch("bc1" if population == "bc" else population)):
        return Breeding()
    backcrosses, filial, before_inbreeding, intercross = (int(n or 0) for n in match.groups())
    if before_inbreeding:
        return Breeding(before_inbreeding, None)
    if intercross:
        return Breeding(0, intercross - 1, "random")
    return Breeding(backcrosses, max(filial - 1, 0))


def funnel_generations(founders: int) -> int:
    return math.ceil(math.log2(founders))


def breeding_steps(population: str, founders: int, generations: int) -> list[tuple[float, int]]:
    """For each step from many founders: its plants' heterozygosity, and the meioses it is worth.

    A plant has two different founders everywhere while a funnel still brings in new ones, and at
    1 - 1/F of its loci under random mating. Selfing it to fixation is worth two of its meioses,
    and sib mating six (Broman 2005, Genetics 169:1133).
    """
    shares = [0.0] + [1 - (2**k > founders) / founders for k in range(1, generations + 1)]
    steps = [(share, 1) for share in shares]
    if population == "magicsib":  # the first couple's own homologs, and those of each other
        return [*steps[:-2], ((shares[-2] + 2 * shares[-1]) / 3, 6)]
    if population == "magic":
        return [*steps[:-1], (shares[-1], 2)]
    return steps[:-1] if population == "hs" else steps


def junctions_per_morgan(population: str, founders: int, generations: int) -> float:
    """Changes of founder along one haplotype."""
    return sum(share * count for share, count in breeding_steps(population, founders, generations))


def described(population: str) -> str:
    """A diploid population in words."""
    breeding = breeding_of(population)
    words = {
        "haploid": "haploid progeny",
        "dh": "doubled haploids",
        "bc": "backcross",
        "f1": "full-sib family",
        "ril": "recombinant inbred lines",
        "rilsib": "sib-mated recombinant inbred lines",
        **FOUNDER_POPULATIONS,
    }
    if population in words:
        return words[population]
    if breeding.generations is None:
        return f"BC{breeding.backcrosses} inbred lines"
    if breeding.mating == "random":
        return f"F{breeding.generations + 1} advanced intercross"
    return f"{population.upper()} population"

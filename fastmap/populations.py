"""The names of populations, and the breeding that each stands for."""

from __future__ import annotations

import re
from dataclasses import dataclass

from fastmap.errors import SettingsError
from fastmap.genotypes import POPULATIONS

POPULATION_NAMES = f"{', '.join(POPULATIONS)}, rilsib, or like f3, bc2, bc2f4, bil2 or ail6"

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
    if name in (*POPULATIONS, "rilsib"):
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
    if not (match := _NUMBERED.fullmatch("bc1" if population == "bc" else population)):
        return Breeding()
    backcrosses, filial, before_inbreeding, intercross = (int(n or 0) for n in match.groups())
    if before_inbreeding:
        return Breeding(before_inbreeding, None)
    if intercross:
        return Breeding(0, intercross - 1, "random")
    return Breeding(backcrosses, max(filial - 1, 0))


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
    }
    if population in words:
        return words[population]
    if breeding.generations is None:
        return f"BC{breeding.backcrosses} inbred lines"
    if breeding.mating == "random":
        return f"F{breeding.generations + 1} advanced intercross"
    return f"{population.upper()} population"

"""`Recipe`: the checked settings of one simulated cross."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from fastmap.arguments import as_whole, check_choice
from fastmap.arrays import Indices
from fastmap.errors import SettingsError
from fastmap.populations import (
    FOUNDER_POPULATIONS,
    FOUNDER_RANGE,
    GENERATION_RANGE,
    Breeding,
    breeding_of,
    funnel_generations,
    population_name,
)
from fastmap.simulation.mating import Mating, planned_families

SPACINGS = ("random", "even")
SEX_SYSTEMS = {"ZW": 0, "XY": 1}
MAX_BYTES = 8 * 2**30
"""The largest result that is attempted."""

_WHOLE_NUMBERS = {
    "ploidy": (1, 8),
    "individuals": (1, 100_000),
    "markers": (1, 10_000_000),
    "chromosomes": (1, 1000),
    "generations": (2, 50),
    "wrong_parents": (0, 100_000),
    "alleles": (2, 16),
    "selfs": (0, 100_000),
    "unrelated": (0, 100_000),
    "duplicates": (0, 100_000),
    "poor_samples": (0, 100_000),
    "poor_ends": (0, 10_000_000),
    "artefact_clusters": (0, 1000),
    "plate_clusters": (0, 1000),
    "artefact_size": (1, 10_000),
    "seed": (0, 2**128),
}
_NUMBERS = {
    "length_cm": (0, 2000),
    "male_share": (0, 1),
    "male_telomeric": (0, 1),
    "pseudoautosomal_cm": (0, 2000),
    "error_rate": (0, 1),
    "missing_rate": (0, 1),
    "heterozygote_error": (0, 1),
    "parent_error_rate": (0, 1),
    "preferential_pairing": (0, 1),
    "quadrivalents": (0, 1),
    "depth": (0.01, 1000),
    "bp_per_cm": (0, 100_000_000),
    "contig_cm": (0, 2000),
    "gap_cm": (0, 2000),
    "coselection": (0, 1),
    "poor_markers": (0, 1),
    "poor_error_rate": (0, 1),
    "dominant_markers": (0, 1),
    "two_locus_markers": (0, 1),
    "null_alleles": (0, 1),
    "band_markers": (0, 1),
}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The arguments of `simulate`, which describes them. One that cannot be met is refused."""

    population: str
    ploidy: int
    individuals: int
    markers: int
    chromosomes: int
    length_cm: float
    spacing: str
    generations: int
    coded_by_parent: bool
    preferential_pairing: float
    quadrivalents: float
    alleles: int
    error_rate: float
    heterozygote_error: float
    missing_rate: float
    depth: float | None
    parent_error_rate: float
    selfs: int
    unrelated: int
    duplicates: int
    gap_cm: float
    coselection: float
    poor_samples: int
    poor_markers: float
    poor_ends: int
    poor_error_rate: float
    dominant_markers: float
    two_locus_markers: float
    artefact_clusters: int
    artefact_size: int
    seed: int
    families: Any
    mating: str
    wrong_parents: int
    male_share: float
    male_telomeric: float
    sex_system: str | None
    pseudoautosomal_cm: float
    null_alleles: float
    band_markers: float
    plate_clusters: int
    founders: Any
    bp_per_cm: float
    contig_cm: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "population", population_name(self.population))
        check_choice("spacing", self.spacing, SPACINGS)
        limits_of = dict(_WHOLE_NUMBERS)
        if self.population in FOUNDER_POPULATIONS:
            self._settle("founders", (FOUNDER_RANGE[0], FOUNDER_RANGE[-1]), whole=True)
            limits_of["generations"] = 1 + (self.population == "hs"), GENERATION_RANGE[-1]
            if vars(self)["generations"] is None:
                object.__setattr__(self, "generations", funnel_generations(self.founders))
        elif self.founders is not None:
            raise SettingsError(f"founders need population {' or '.join(FOUNDER_POPULATIONS)}")
        for name, bounds in limits_of.items():
            self._settle(name, bounds, whole=True)
        for name, limits in _NUMBERS.items():
            if name != "depth" or self.depth is not None:
                self._settle(name, limits, whole=False)
        if self.sex_system is not None:
            if str(self.sex_system).upper() not in SEX_SYSTEMS:
                raise SettingsError(f"sex_system must be XY or ZW, not {self.sex_system!r}")
            object.__setattr__(self, "sex_system", self.sex_system.upper())
        object.__setattr__(self, "families", as_whole(self.families))
        plain = len(self.plan) if isinstance(self.families, Integral) else [*map(tuple, self.plan)]
        object.__setattr__(self, "families", plain)
        object.__setattr__(self, "individuals", sum(family.offspring for family in self.plan))
        self._settle("individuals", _WHOLE_NUMBERS["individuals"], whole=True)
        for broken, message in (*self._conflicts(), *self._family_conflicts()):
            if broken:
                raise SettingsError(message)

    @cached_property
    def plan(self) -> tuple[Mating, ...]:
        return planned_families(self.families, self.mating, self.individuals)

    @cached_property
    def parents(self) -> tuple[str, ...]:
        if self.founders and self.families == 1:
            return tuple(f"P{number + 1}" for number in range(self.founders))
        return tuple(dict.fromkeys(name for family in self.plan for name in family[:2]))

    @cached_property
    def couples(self) -> Indices:
        """Each family's mother and father, as indices in `parents`."""
        index = {name: at for at, name in enumerate(self.parents)}
        return np.array([[index[name] for name in family[:2]] for family in self.plan], np.int64)

    @cached_property
    def homologs(self) -> tuple[Indices, ...]:
        """Each parent's columns of the phase. An inbred founder has one."""
        if not self.outbred:
            sizes = (1,) * len(self.parents)
        else:
            sizes = (self.ploidy,) * len(self.parents) if self.related else self.parent_ploidy
        return tuple(np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]))

    @cached_property
    def family_homologs(self) -> Indices:
        """Each family's columns of the phase: the mother's, then the father's."""
        if not self.related:
            return np.concatenate(self.homologs)[None]
        return np.array(self.homologs)[self.couples].reshape(len(self.plan), -1)

    @property
    def related(self) -> bool:
        """Whether there is other than the one cross of two parents."""
        return self.couples.tolist() != [[0, 1]]

    @property
    def sexes_differ(self) -> bool:
        return bool(self.male_share != 0.5 or self.male_telomeric or self.sex_system)

    @property
    def has_pedigree(self) -> bool:
        return self.related or self.sexes_differ or self.parents[:2] != ("P1", "P2")

    @property
    def heterogametic(self) -> int | None:
        """The sex with a Y or a W: 0 is female and 1 male."""
        return None if self.sex_system is None else SEX_SYSTEMS[self.sex_system]

    @property
    def outbred(self) -> bool:
        """Whether the parental homologs are other than those of two inbred founders."""
        return self.population == "f1" or self.ploidy > 2

    @property
    def breeding(self) -> Breeding:
        return breeding_of(self.population)

    @property
    def homozygous(self) -> bool:
        """Whether the offspring are lines, whose calls are expected to be homozygotes."""
        return self.population.startswith(("dh", "magic")) or self.breeding.generations is None

    @property
    def backcrossed_last(self) -> bool:
        return self.breeding.backcrosses > 0 and self.breeding.generations == 0

    @property
    def parent_ploidy(self) -> tuple[int, ...]:
        """Ploidy of each plant whose meioses are seen: two in a full-sib cross, otherwise one."""
        if self.population == "f1":
            return self.ploidy + self.ploidy % 2, self.ploidy - self.ploidy % 2
        return (max(self.ploidy, 2),)

    @property
    def samples(self) -> int:
        return self.individuals + self.selfs + self.unrelated + self.duplicates

    @property
    def artefacts(self) -> int:
        """The markers that come on top of `markers`."""
        return (self.artefact_clusters + self.plate_clusters) * self.artefact_size

    def _settle(self, name: str, bounds: tuple[float, float], *, whole: bool) -> None:
        """Check a number's range, and store it as a plain int or float."""
        value: Any = as_whole(getattr(self, name))
        low, high = bounds
        is_number = isinstance(value, Integral if whole else Real)
        if not (is_number and low <= value <= high):
            kind = "a whole number" if whole else "a number"
            raise SettingsError(f"{name} must be {kind} from {low:,} to {high:,}, not {value!r}")
        object.__setattr__(self, name, int(value) if whole else float(value))

    def _family_conflicts(self) -> list[tuple[bool, str]]:
        mothers, fathers = self.couples.T
        sexed = self.sex_system is not None
        # A male share of 0 silences sex 1, and one of 1 sex 0.
        silent = {0.0: 1, 1.0: 0}.get(self.male_share)
        return [
            (
                bool(self.founders)
                and (self.families != 1 or self.has_pedigree or self.coselection > 0),
                "many founders are simulated without families, sexes or coselection",
            ),
            (
                self.has_pedigree
                and self.outbred
                and (self.population != "f1" or self.ploidy % 2 == 1),
                "a pedigree of polyploids needs population f1 and an even ploidy; "
                "for selfed plants use mating selfs",
            ),
            (
                not self.outbred and bool((mothers == fathers).any()),
                "an inbred founder cannot be crossed with itself; selfs need population f1",
            ),
            (
                len(np.unique(self.couples, axis=0)) < len(self.plan),
                "two of the families have the same mother and father",
            ),
            (
                self.breeding.backcrosses > 0 and bool(mothers.any()),
                "backcross families share their recurrent mother; use mating nested",
            ),
            (
                self.breeding.mating == "random" and len(self.plan) > 1,
                "an advanced intercross is simulated as one family",
            ),
            (
                self.has_pedigree and self.dominant_markers > 0,
                "dominant_markers are simulated in one family without sexes",
            ),
            (
                self.wrong_parents > (self.individuals if len(self.plan) > 1 else 0),
                "wrong_parents needs several families, and no more than there are individuals",
            ),
            (
                sexed and (self.ploidy != 2 or self.population not in ("f1", "f2", "bc")),
                "sex_system needs a diploid population f1, f2 or bc",
            ),
            (
                sexed and self.outbred and bool(self.selfs or set(mothers) & set(fathers)),
                "with a sex_system no parent is both mother and father, as in selfs or a diallel",
            ),
            (
                sexed and self.coselection > 0 and self.chromosomes < 3,
                "coselection acts on two autosomes, so with a sex_system it needs 3 chromosomes",
            ),
            (
                sexed and silent is not None and silent != self.heterogametic,
                "the sex without crossovers must be the heterogametic one: "
                "male_share 0 goes with XY, and 1 with ZW",
            ),
            (
                self.pseudoautosomal_cm > 0
                and (not sexed or silent is not None or self.pseudoautosomal_cm >= self.length_cm),
                "pseudoautosomal_cm needs a sex_system, crossovers in both sexes, "
                "and a longer chromosome",
            ),
        ]

    def _conflicts(self) -> list[tuple[bool, str]]:
        allowed = {"haploid": [1], "f2": [2, 4, 6, 8], "f1": [*range(2, 9)]}
        ploidies = allowed.get(self.population, [2])
        bytes_a_call = 1 if self.alleles == 2 else 1 + 2 * self.alleles
        if self.depth is not None:
            bytes_a_call += 4 * (self.ploidy + 2)
        elif self.dominant_markers:
            bytes_a_call += 4 * (self.ploidy + 1)
        markers = self.markers + self.artefacts
        size = markers * self.samples * bytes_a_call
        return [
            (
                self.ploidy not in ploidies,
                f"population {self.population} is simulated at ploidy "
                f"{', '.join(map(str, ploidies))}, not {self.ploidy}",
            ),
            (
                self.markers < self.chromosomes,
                f"{self.markers} markers in all cannot cover {self.chromosomes} chromosomes",
            ),
            (
                self.ploidy < 3 and self.preferential_pairing + self.quadrivalents > 0,
                "preferential_pairing and quadrivalents need a ploidy of 3 or more",
            ),
            (
                self.alleles > 2 and not self.outbred,
                "two inbred founders carry two alleles; more need population f1 or a polyploid f2",
            ),
            (
                self.bp_per_cm > 0 and self.depth is None,
                "positions in bp are written to a VCF; give a depth, or leave out bp_per_cm",
            ),
            (
                self.contig_cm > 0 and self.bp_per_cm == 0,
                "contigs need positions in bp; give bp_per_cm, or leave out contig_cm",
            ),
            (
                self.alleles > 2 and self.depth is not None,
                "depth is simulated for biallelic markers only; leave out depth or alleles",
            ),
            (
                self.selfs > 0 and (self.population != "f1" or self.ploidy % 2 == 1),
                "selfs can be added only to population f1 at an even ploidy",
            ),
            (
                self.parent_error_rate > 0 and self.population != "f1" and not self.founders,
                "parent_error_rate needs population f1 or many founders, which are genotyped",
            ),
            (
                self.duplicates > self.individuals,
                f"{self.duplicates} duplicates are more than the {self.individuals} individuals",
            ),
            (
                self.poor_samples > self.individuals,
                f"{self.poor_samples} poor samples are more than the "
                f"{self.individuals} individuals",
            ),
            (
                self.gap_cm > 0 and self.gap_cm >= self.length_cm,
                f"a gap of {self.gap_cm:g} cM leaves no room for markers on a chromosome of "
                f"{self.length_cm:g} cM",
            ),
            (
                self.chromosomes < 2 and self.coselection + self.two_locus_markers > 0,
                "coselection and two_locus_markers need two chromosomes or more",
            ),
            (
                self.two_locus_markers > 0 and self.alleles > 2,
                "two_locus_markers are biallelic; leave out two_locus_markers or alleles",
            ),
            (
                self.dominant_markers > 0 and (self.population, self.ploidy) != ("f2", 2),
                "dominant_markers need population f2 at ploidy 2",
            ),
            (
                self.null_alleles > 0
                and (
                    (self.population, self.ploidy, self.alleles) != ("f1", 2, 2)
                    or bool(self.sex_system)
                ),
                "null_alleles need population f1 at ploidy 2, with two alleles and no sex_system",
            ),
            (
                self.band_markers > 0 and (self.population not in ("f1", "f2") or self.alleles > 2),
                "band_markers need population f1 or f2, with two alleles",
            ),
            (
                self.dominant_markers > 0 and self.depth is not None,
                "a dominant marker has no reads; leave out dominant_markers or depth",
            ),
            (
                size > MAX_BYTES,
                f"{markers:,} markers by {self.samples:,} individuals would take "
                f"{size / 2**30:.0f} GB; the limit is {MAX_BYTES // 2**30} GB",
            ),
        ]

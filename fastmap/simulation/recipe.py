"""`Recipe`: the checked settings of one simulated cross."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from fastmap.errors import SettingsError
from fastmap.populations import Breeding, breeding_of, population_name

SPACINGS = ("random", "even")
MAX_BYTES = 8 * 2**30
"""The largest result that is attempted."""

_WHOLE_NUMBERS = {
    "ploidy": (1, 8),
    "individuals": (1, 100_000),
    "markers": (1, 10_000_000),
    "chromosomes": (1, 1000),
    "generations": (2, 50),
    "alleles": (2, 16),
    "selfs": (0, 100_000),
    "unrelated": (0, 100_000),
    "duplicates": (0, 100_000),
    "poor_samples": (0, 100_000),
    "poor_ends": (0, 10_000_000),
    "artefact_clusters": (0, 1000),
    "artefact_size": (1, 10_000),
    "seed": (0, 2**128),
}
_NUMBERS = {
    "length_cm": (0, 2000),
    "error_rate": (0, 1),
    "missing_rate": (0, 1),
    "heterozygote_error": (0, 1),
    "parent_error_rate": (0, 1),
    "preferential_pairing": (0, 1),
    "quadrivalents": (0, 1),
    "depth": (0.01, 1000),
    "gap_cm": (0, 2000),
    "coselection": (0, 1),
    "poor_markers": (0, 1),
    "poor_error_rate": (0, 1),
    "dominant_markers": (0, 1),
    "two_locus_markers": (0, 1),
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

    def __post_init__(self) -> None:
        object.__setattr__(self, "population", population_name(self.population))
        if self.spacing not in SPACINGS:
            raise SettingsError(
                f"spacing must be one of {', '.join(SPACINGS)}, not {self.spacing!r}"
            )
        for name, bounds in _WHOLE_NUMBERS.items():
            self._settle(name, bounds, whole=True)
        for name, limits in _NUMBERS.items():
            if name != "depth" or self.depth is not None:
                self._settle(name, limits, whole=False)
        for broken, message in self._conflicts():
            if broken:
                raise SettingsError(message)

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
        return self.population == "dh" or self.breeding.generations is None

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
        return self.artefact_clusters * self.artefact_size

    def _settle(self, name: str, bounds: tuple[float, float], *, whole: bool) -> None:
        """Check a number's range, and store it as a plain int or float."""
        value: Any = getattr(self, name)
        low, high = bounds
        is_number = isinstance(value, Integral if whole else Real)
        if not (is_number and low <= value <= high):
            kind = "a whole number" if whole else "a number"
            raise SettingsError(f"{name} must be {kind} from {low:,} to {high:,}, not {value!r}")
        object.__setattr__(self, name, int(value) if whole else float(value))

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
                self.alleles > 2 and self.depth is not None,
                "depth is simulated for biallelic markers only; leave out depth or alleles",
            ),
            (
                self.selfs > 0 and (self.population != "f1" or self.ploidy % 2 == 1),
                "selfs can be added only to population f1 at an even ploidy",
            ),
            (
                self.parent_error_rate > 0 and self.population != "f1",
                "parent_error_rate needs population f1, the only one whose parents are genotyped",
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
                self.dominant_markers > 0 and self.depth is not None,
                "a dominant marker has no reads; leave out dominant_markers or depth",
            ),
            (
                size > MAX_BYTES,
                f"{markers:,} markers by {self.samples:,} individuals would take "
                f"{size / 2**30:.0f} GB; the limit is {MAX_BYTES // 2**30} GB",
            ),
        ]

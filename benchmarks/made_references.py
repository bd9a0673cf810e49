"""Reference genomes for a simulated cross, with faults planted in them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

import fastmap

Mask = NDArray[np.bool_]

_BP_PER_CM, _CENTROMERE_BP, _CENTROMERE_CM = 300_000, 15_000_000, 4.0


@dataclass
class MadeReference:
    """By marker of the simulation. `planted` has the markers of each faulty stretch."""

    markers: NDArray[np.object_]
    true_chromosome: NDArray[np.object_]
    true_cm: NDArray[np.float64]
    chromosome: NDArray[np.object_]
    bp: NDArray[np.float64]
    planted: list[Mask] = field(default_factory=list)

    @classmethod
    def of(cls, cross: fastmap.Simulation) -> MadeReference:
        """A correct one, with a long cold stretch in the middle of each chromosome."""
        names, cm = np.array(cross.truth["chromosome"], object), cross.truth["position"]
        cold = np.clip((cm - cross.settings["length_cm"] / 2) / _CENTROMERE_CM + 0.5, 0, 1)
        bp = 1000 + _BP_PER_CM * cm + _CENTROMERE_BP * cold
        return cls(np.array(cross.truth["marker"], object), names, cm, names.copy(), bp)

    def table(self) -> dict[str, NDArray[np.generic]]:
        return {"marker": self.markers, "chromosome": self.chromosome, "bp": np.rint(self.bp)}

    def stretch(self, chromosome: str, start_cm: float, stop_cm: float) -> Mask:
        within = (self.true_cm >= start_cm) & (self.true_cm <= stop_cm)
        return np.asarray((self.true_chromosome == chromosome) & within)

    def invert(self, stretch: Mask) -> MadeReference:
        self.bp[stretch] = self.bp[stretch].min() + self.bp[stretch].max() - self.bp[stretch]
        self.planted.append(stretch)
        return self

    def move(self, stretch: Mask, chromosome: str, to_cm: float) -> MadeReference:
        """Cut it out, and put it in at `to_cm` of that chromosome."""
        start, length = self.bp[stretch].min(), np.ptp(self.bp[stretch]) + 1000
        source = (self.chromosome == self.chromosome[stretch][0]) & ~stretch
        self.bp[source & (self.bp > start)] -= length
        host = (self.chromosome == chromosome) & ~stretch
        at = self.bp[host & (self.true_cm < to_cm)].max(initial=0) + 500
        self.bp[host & (self.bp > at)] += length
        self.bp[stretch] += at - start
        self.chromosome[stretch] = chromosome
        self.planted.append(stretch)
        return self

    def shuffle(self, markers: Mask, random: np.random.Generator) -> MadeReference:
        """Give these the places of markers drawn at random."""
        drawn = random.permutation(len(markers))[markers]
        self.chromosome[markers], self.bp[markers] = self.chromosome[drawn], self.bp[drawn] + 1
        return self

    def forget(self, markers: Mask) -> MadeReference:
        self.bp[markers] = np.nan
        return self

    def fragment(self, scaffolds: int, chimeras: int, random: np.random.Generator) -> MadeReference:
        """Break it into scaffolds that point either way, and join some pairs of larger ones."""
        order = np.lexsort((self.bp, self.chromosome))
        breaks = random.random(len(order)) < scaffolds / len(order)
        breaks[1:] |= self.chromosome[order][1:] != self.chromosome[order][:-1]
        parts = np.split(order, np.flatnonzero(breaks[1:]) + 1)
        for number, rows in zip(random.permutation(len(parts)), parts, strict=True):
            along = self.bp[rows] * random.choice([-1, 1])
            self.chromosome[rows], self.bp[rows] = f"scaffold{number}", along - along.min() + 1000
        large = [parts[k] for k in random.permutation(len(parts)) if len(parts[k]) >= 4]
        for first, second in zip(large[:chimeras], large[chimeras:], strict=False):
            self.bp[second] += self.bp[first].max()
            self.chromosome[second] = self.chromosome[first][0]
            self.planted.append(self.chromosome == self.chromosome[first][0])
        return self


def listed_stretches(result: fastmap.LinkageMap, reference: MadeReference) -> list[Mask]:
    """The markers of each stretch in `conflicts.csv`."""
    assert result.conflicts is not None
    table, found = result.conflicts, []
    for row in np.flatnonzero(table["kind"] != "stray"):
        of_kind = result.markers["reference"] == table["kind"][row]
        of_kind &= result.markers["group"] == table["group"][row]
        bp = np.rint(reference.bp)
        within = (bp >= table["reference_start"][row]) & (bp <= table["reference_end"][row])
        within &= reference.chromosome == table["chromosome"][row]
        found.append(within & np.isin(reference.markers, result.markers["marker"][of_kind]))
    return found


def bound_error(reference: MadeReference, planted: Mask, listed: list[Mask]) -> float:
    """In true cM, at the worse end of the listed stretch that matches best."""
    own = reference.true_cm[planted]
    cms = (reference.true_cm[stretch] for stretch in listed if (stretch & planted).any())
    return min(
        (max(abs(cm.min() - own.min()), abs(cm.max() - own.max())) for cm in cms), default=np.inf
    )

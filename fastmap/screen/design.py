"""What kind of cross the calls come from: the likeliest design that fits what was stated."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fastmap.errors import SettingsError
from fastmap.genotypes import Genotypes
from fastmap.linkage import SETTLED
from fastmap.meiosis.design import Design
from fastmap.meiosis.types import cross_type
from fastmap.screen.candidates import Candidates, Scores, parent_ploidy_of
from fastmap.screen.many_founders import founders_design
from fastmap.screen.read_ploidy import other_ploidy
from fastmap.screen.sample import MarkerSample

_SAME_LENGTH = 1.12  # a ratio of map lengths; sampling and interference move a length as much
_OVERRULING_NATS = 3 * math.log(10)  # a LOD of 3, to contradict what the user or the file said


@dataclass(frozen=True)
class Choice:
    """`odds` has the log odds of others against an inferred design. `better` refutes a stated one.

    `likeliest` is what the calls alone suggest. `read_ploidy` is what the counts of reads show, if
    they were called at another.
    """

    design: Design
    likeliest: Design
    odds: Mapping[Design, float] = field(default_factory=dict)
    better: Design | None = None
    read_ploidy: int | None = None

    @property
    def rival(self) -> Design | None:
        """One that is about as likely. Of several, one that changes the map most needs naming."""
        close = sorted((d for d in self.odds if self.odds[d] > -SETTLED), key=self.odds.__getitem__)
        return min(close[::-1], key=lambda d: _same_map(self.design, d), default=None)

    @property
    def look_alikes(self) -> dict[Design, float]:
        """Those of the `odds` that would give the same map on another scale."""
        design = self.design
        return {
            other: odds
            for other, odds in self.odds.items()
            if design.inbred and other.inbred and not _same_length(design, other)
        }

    def after(self, evidence: Mapping[str, float]) -> Choice:
        """With the log likelihood ratios that a map gives for some of the `look_alikes`."""
        odds = {d: x + evidence.get(d.label, 0) for d, x in self.odds.items()}
        odds[self.design] = 0
        # The median scale, since several generations of an intercross share one probability.
        weighed = [self.design, *(other for other in self.look_alikes if other.label in evidence)]
        if len(weighed) == 1:
            return self
        weighed.sort(key=lambda other: length_ratio(self.design, other))
        below = np.logaddexp.accumulate([odds[other] for other in weighed])
        best = weighed[below.searchsorted(below[-1] - math.log(2))]
        return replace(
            self,
            design=replace(best, inferred=self.design.inferred),
            better=self.better if best == self.design else None,
            odds={other: x - odds[best] for other, x in odds.items() if other != best},
        )


def infer_design(genotypes: Genotypes) -> Design:
    return choose_design(genotypes, MarkerSample.of(genotypes)).design


def choose_design(genotypes: Genotypes, sample: MarkerSample) -> Choice:
    """Take what the source or the user stated, infer the rest, and hold both against the calls."""
    ploidy, population = genotypes.ploidy, genotypes.population
    if genotypes.founders is not None:
        design = founders_design(genotypes)
        return Choice(design, design)
    inferred = ("ploidy",) * (ploidy is None) + ("population",) * (population is None)
    if ploidy == 1 or population == "haploid":
        ploidy = ploidy or (1 if genotypes.dosages.max(initial=0) <= 1 else 2)
        design = Design(ploidy, (ploidy, ploidy), population or "haploid", inferred)
        _check(design)
        return Choice(design, design)

    candidates = Candidates(genotypes, sample)
    scores = candidates.scores()
    allowed = {
        design: score
        for design, score in scores.items()
        if ploidy in (None, design.ploidy) and population in (None, design.population)
    }
    if allowed:
        design = _ranked(allowed, 0)[0]
    else:
        ploidy = ploidy or min(design.ploidy for design in scores)
        design = Design(ploidy, parent_ploidy_of(ploidy, sample.parents), population or "f1")
    _check(design)
    design = replace(candidates.with_heterozygosity(design), inferred=inferred)
    if not len(sample.pairs):
        return Choice(design, design)  # nothing is linked, so there is no map to be in doubt about
    reads, linked = genotypes.reads, sample.rows[sample.linked]
    if reads is not None and (shown := other_ploidy(reads.counts[linked], design)):
        return Choice(design, design, read_ploidy=shown)
    plausible = _ranked(scores, _OVERRULING_NATS)
    likeliest = replace(plausible[0], inferred=("ploidy", "population"))
    fits = inferred and not allowed.keys().isdisjoint(plausible)
    if not fits and not any(_explains(design, other) for other in plausible):
        return Choice(design, likeliest, candidates.selected_lines(design), better=likeliest)
    close = _ranked(allowed, _OVERRULING_NATS) if inferred and allowed else []
    best = {(other.ploidy, other.population): other for other in close[::-1]}
    best.pop((design.ploidy, design.population), None)
    odds = {other: allowed[other] - allowed[close[0]] for other in best.values()}
    return Choice(design, likeliest, odds | candidates.selected_lines(design))


def length_ratio(design: Design, other: Design) -> float:
    """How many times as long the map would be as `other`, given the same correlations."""
    return cross_type(design).decay_per_cm / cross_type(other).decay_per_cm


def _ranked(scores: Scores, within: float) -> list[Design]:
    least = max(scores.values()) - within
    return [d for d in sorted(scores, key=lambda d: -scores[d]) if scores[d] >= least]


def _same_length(design: Design, other: Design) -> bool:
    return abs(math.log(length_ratio(design, other))) < math.log(_SAME_LENGTH)


def _same_map(design: Design, other: Design) -> bool:
    if (design.ploidy, design.inbred) != (other.ploidy, other.inbred):
        return False
    if not design.inbred:
        return design.population == other.population
    alike = _same_length(design, other)
    if design.two_class or other.two_class:
        # Files write the two classes of doubled haploids and of a backcross either way.
        return alike and design.two_class == other.two_class
    return alike and design.breeding.backcrosses == other.breeding.backcrosses


def _explains(stated: Design, likely: Design) -> bool:
    """Whether calls that look like those of `likely` are what `stated` would give."""
    if stated.breeding.mating == "random":
        stated = replace(stated, population="f2")
    elif stated.breeding.mating == "sib":
        stated = replace(stated, population="ril")
    # A backcross is a full-sib family in which no marker segregates in both parents.
    testcross = (stated.ploidy, stated.population, likely.population) == (2, "f1", "bc")
    return testcross or _same_map(stated, likely)


def _check(design: Design) -> None:
    ploidy, population = design.ploidy, design.population
    if ploidy == 1 and population != "haploid":
        raise SettingsError(f"ploidy 1 needs population haploid, not {population}")
    if ploidy > 2 and (design.inbred or (population == "f2" and ploidy % 2)):
        raise SettingsError(
            f"population {population} cannot have ploidy {ploidy}; use f1 for a full-sib family, "
            "f2 for a selfed even polyploid, or ploidy 2 for an allopolyploid scored 0 to 2"
        )

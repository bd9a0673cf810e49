"""The designs that could have given the calls, and the log posterior odds of each."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastmap.formats.limits import MAX_PLOIDY
from fastmap.genotypes import POPULATIONS, Genotypes
from fastmap.meiosis.design import Design
from fastmap.screen.pairs import PairEvidence, true_pairs
from fastmap.screen.ratios import RatioEvidence
from fastmap.screen.read_ploidy import parent_ploidy_by_reads
from fastmap.screen.sample import MarkerSample

Scores = dict[Design, float]

FULLY_INBRED = Design(2, (2, 2), "ril", heterozygosity=0.001)
"""Lines with no heterozygotes left, or none called. Their calls are those of doubled haploids."""

DIHAPLOIDS = Design(2, (4, 0), "f1")
"""The gametes of one tetraploid: a full-sib family whose second parent gives nothing."""

_RARE_NATS = math.log(20)  # against an odd ploidy, one that no call reaches, a numbered generation
_MOST_BACKCROSSES = 4  # after more, too few markers segregate to tell
_NAMED_SELFINGS = 3  # from an F5 on, the generation hardly changes the map, and lines are a ril
_INBRED_SELFINGS = (4, 5, 6, 7, 8)
_HOPELESS_NATS = 25.0  # behind on ratios; such a design is not tried on pairs
_FULLY_INBRED_NATS = 0.1  # about as common as doubled haploids, which stand until a map tells
_LINES_AS_BACKCROSS_NATS = math.log(5)  # against lines whose homozygotes are written 0 and 1
# Designs whose calls are those of another, and their prior odds against it. Only a map tells.
_SAME_CALLS = {"ril": {"rilsib": 0.1}, "f2": {f"ail{n}": 0.01 for n in (4, 6, 8, 12)}}
_FEWEST_SELFINGS = 2  # a stated ril is at least an F3
_MOST_SELFINGS = 10
_USUAL_SELFINGS = 6  # lines are most often genotyped as an F6 to F8
_EXCESS = 3.0  # times the expected heterozygotes; fewer would add under a tenth to the length
_SELECTED_ODDS = 0.02  # against an earlier generation


def _diploid(population: str, heterozygosity: float | None = None) -> Design:
    return Design(2, (2, 2), population, heterozygosity=heterozygosity)


def _two_founder_designs() -> list[Design]:
    designs = [_diploid(name) for name in ("dh", "bc")]
    for backcrosses in range(_MOST_BACKCROSSES + 1):
        stem = f"bc{backcrosses}" * (backcrosses > 0)
        designs += [_diploid(stem)] * (backcrosses > 1)
        designs += [_diploid(f"{stem}f{k + 2}") for k in range(_NAMED_SELFINGS)]
        name, selfings = (f"bil{backcrosses}", (4, 6)) if stem else ("ril", _INBRED_SELFINGS)
        designs += [_diploid(name, 0.5 ** (backcrosses + k)) for k in selfings]
    return designs


def parent_ploidy_of(ploidy: int, parents: NDArray[np.int8]) -> tuple[int, int]:
    if ploidy == 1 or ploidy % 2 == 0:
        return ploidy, ploidy
    beyond_lower = np.count_nonzero(parents > ploidy - 1, axis=0) + parents.max(0, initial=0)
    second_is_higher = beyond_lower[1] > beyond_lower[0]
    return (ploidy - 1, ploidy + 1) if second_is_higher else (ploidy + 1, ploidy - 1)


class Candidates:
    """Ratios and parents weigh all designs; linked pairs then rank those of two founders."""

    def __init__(self, genotypes: Genotypes, sample: MarkerSample) -> None:
        self._genotypes, self._sample = genotypes, sample
        self._highest = max(int(genotypes.dosages.max(initial=0)), 2)
        self._pairs: PairEvidence | None = None

    def scores(self) -> Scores:
        """Of every design that the calls allow, whatever was stated."""
        ratios, scores = RatioEvidence(self._sample, self._highest), {}
        for ploidy in self._ploidies():
            stated = ploidy == self._genotypes.ploidy
            pair = (stated and self._genotypes.parent_ploidy) or self._parent_ploidy(ploidy, ratios)
            rare = ploidy % 2 or ploidy > self._highest
            for population in ("f1", "f2")[: 1 + (ploidy > 2 and ploidy % 2 == 0)]:
                score = ratios.outbred(pair, selfed=population == "f2")
                scores[Design(ploidy, pair, population)] = score - _RARE_NATS * rare
            if ploidy == 2 and self._genotypes.parent_ploidy in (None, DIHAPLOIDS.parent_ploidy):
                scores[DIHAPLOIDS] = (
                    ratios.outbred(DIHAPLOIDS.parent_ploidy, selfed=False) - _RARE_NATS
                )
        if 2 in self._ploidies():
            scores = self._of_two_founders(ratios, max(scores.values())) | scores
        return scores

    def _parent_ploidy(self, ploidy: int, ratios: RatioEvidence) -> tuple[int, int]:
        """Of an odd ploidy, only the parents' own calls or reads tell which has the higher."""
        pair, reads = parent_ploidy_of(ploidy, self._sample.parents), self._genotypes.reads
        if ploidy % 2 == 0:
            return pair
        if reads is not None and reads.parent_counts is not None and reads.parent_counts.any():
            # Their calls were made at the offspring's ploidy.
            return parent_ploidy_by_reads(reads.parent_counts[self._sample.rows], ploidy)
        parents = self._genotypes.parent_dosages
        if parents is None or parents.max(initial=0) >= ploidy:
            return pair
        return max(
            (pair, (pair[1], pair[0])), key=lambda order: ratios.outbred(order, selfed=False)
        )

    def _ploidies(self) -> list[int]:
        genotypes = self._genotypes
        if genotypes.likelihoods is not None:
            return [genotypes.likelihoods.shape[2] - 1]
        if genotypes.ploidy and (genotypes.parent_ploidy or genotypes.alleles):
            return [genotypes.ploidy]  # the calls spell it out
        parents = genotypes.parent_dosages
        tops = np.zeros(2) if parents is None else parents.max(axis=0, initial=0)
        most = min(max(self._highest, int(tops.max())) + 2, MAX_PLOIDY)
        possible = [
            ploidy
            for ploidy in range(self._highest, most + 1)
            if (tops <= parent_ploidy_of(ploidy, self._sample.parents)).all()
        ]
        return sorted({*possible, genotypes.ploidy or max(possible, default=most)})

    def _of_two_founders(self, ratios: RatioEvidence, outbred: float) -> Scores:
        designs, stated = _two_founder_designs(), self._genotypes.population
        if stated not in (None, "f1") and (named := _diploid(stated or "")) not in designs:
            designs += [named] * (
                named.breeding.generations is not None and named.breeding.mating == "self"
            )
        shares = [true_pairs(d.population, d.heterozygosity)[0].sum(axis=1) for d in designs]
        prior = np.array([-_RARE_NATS * (d.population not in POPULATIONS) for d in designs])
        prior -= math.log(len(_INBRED_SELFINGS)) * np.array(
            [d.population == "ril" for d in designs]
        )
        total = ratios.two_founders(shares) + prior
        best = total.max()
        if best > outbred - _HOPELESS_NATS and len(self._sample.pairs):
            tried = np.flatnonzero(total > best - _HOPELESS_NATS)
            by_pairs = self.pairs.log_likelihoods([designs[k] for k in tried]) + prior[tried]
            total[tried] = best + by_pairs - by_pairs.max()
            # A design that was not tried cannot pass one that was.
            untried = np.setdiff1d(np.arange(len(total)), tried)
            total[untried] = np.minimum(total[untried], total[tried].min())
        scores = dict(zip(designs, total.tolist(), strict=True))
        of_bands = ratios.f2_of_bands(best - _HOPELESS_NATS) - _RARE_NATS
        scores[_diploid("f2")] = max(scores[_diploid("f2")], of_bands)
        scores[FULLY_INBRED] = scores[_diploid("dh")] - _FULLY_INBRED_NATS
        if self._genotypes.dosages.max(initial=0) < 2 and self._genotypes.likelihoods is None:
            scores[FULLY_INBRED] = scores[_diploid("bc")] - _LINES_AS_BACKCROSS_NATS
        return scores | {
            replace(design, population=name): score + math.log(odds)
            for design, score in scores.items()
            for name, odds in _SAME_CALLS.get(design.population, {}).items()
        }

    @property
    def pairs(self) -> PairEvidence:
        self._pairs = self._pairs or PairEvidence(self._sample)
        return self._pairs

    def selected_lines(self, design: Design) -> Scores:
        """Selfed lines may have more heterozygotes than their generation would leave by itself."""
        breeding, stated = design.breeding, "population" not in design.inferred
        selfings = (
            _USUAL_SELFINGS if breeding.generations is None or not stated else breeding.generations
        )
        if design.ploidy != 2 or breeding.backcrosses or breeding.mating != "self":
            return {}
        if breeding.generations in (0, 1) or selfings < _NAMED_SELFINGS:
            return {}
        lines = design if design.population == "ril" else self.with_heterozygosity(_diploid("ril"))
        if (left := lines.heterozygosity or 0) < max(
            _EXCESS * 0.5**selfings, _EXCESS * 0.5**_USUAL_SELFINGS
        ):
            return {}
        name = design.population if stated else "ril"
        selected = replace(_diploid(name, left), selected_until=selfings + 1)
        return {selected: 0.0 if stated and breeding.generations else math.log(_SELECTED_ODDS)}

    def with_heterozygosity(self, design: Design) -> Design:
        """Inbred lines get the share of heterozygotes that linked markers have in common."""
        if design.breeding.generations is not None or not len(self._sample.pairs):
            return replace(design, heterozygosity=None)
        # Sib-mated lines have the runs of selfed ones, on another scale.
        name = "ril" if design.population == "rilsib" else design.population

        def line(selfings: float) -> Design:
            return _diploid(name, float(f"{0.5 ** (design.breeding.backcrosses + selfings):.3g}"))

        tried = np.arange(_MOST_SELFINGS, _FEWEST_SELFINGS - 1, -2.0)
        for step in (1, 0.5, 0.25, 0):
            selfings = tried[self.pairs.log_likelihoods([line(k) for k in tried]).argmax()]
            tried = np.clip(
                selfings + step * np.array([1, 0, -1]), _FEWEST_SELFINGS, _MOST_SELFINGS
            )
        return replace(design, heterozygosity=line(selfings).heterozygosity)

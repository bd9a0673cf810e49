"""All that a sample of the markers says of a data set: its design, families and batches."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmap.arrays import Indices
from fastmap.evidence.swaps import full_dosage, turned_round
from fastmap.genotypes import Genotypes
from fastmap.screen.batches import find_batch
from fastmap.screen.call_sets import call_sets, families_called_apart
from fastmap.screen.design import Choice, choose_design, length_ratio
from fastmap.screen.families import find_families, uniform_families
from fastmap.screen.family_designs import main_design
from fastmap.screen.sample import MarkerSample
from fastmap.screen.swapped_markers import NEARLY_HALF, Batch, settle_batch

_FEWEST_TO_JUDGE = 30  # individuals, for a family's ratios to tell the design


@dataclass(frozen=True, eq=False)
class Survey:
    """`family` numbers each individual's from 0, if there are several.

    Those in `uniform` are sets of samples that do not segregate.
    """

    choice: Choice
    family: Indices | None
    batch: Batch | None
    uniform: tuple[int, ...] = ()

    def mended(self, genotypes: Genotypes) -> Genotypes:
        """With a batch's calls turned round."""
        if self.batch is None:
            return genotypes
        columns = np.flatnonzero(self.batch.members)
        return turned_round(genotypes, self.batch.rows, columns, self.choice.design.ploidy)

    def columns(self) -> dict[str, Indices]:
        """Who belongs together, from 1, for the table of individuals."""
        if self.batch is not None:
            return {"batch": self.batch.members.astype(np.int64) + 1}
        return {} if self.family is None else {"family": self.family + 1}

    def facts(self, genotypes: Genotypes) -> dict[str, Any]:
        """Plain values for a summary, from which findings are worded."""
        choice, facts = self.choice, dict[str, Any]()
        for name, other in (("rival", choice.rival), ("better", choice.better)):
            if other is not None:
                alike = choice.design.inbred and other.inbred
                facts[name] = {
                    "ploidy": other.ploidy,
                    "population": other.population,
                    "length_ratio": round(length_ratio(choice.design, other), 3) if alike else None,
                }
        if choice.read_ploidy:
            facts["read_ploidy"] = choice.read_ploidy
        if self.uniform:
            facts["uniform_families"] = [number + 1 for number in self.uniform]
        if self.batch is not None:
            facts["swapped"] = {
                "share": round(self.batch.share, 3),
                "undecided": self.batch.undecided,
                "markers": sorted(genotypes.markers[row] for row in self.batch.rows),
            }
        return facts


def survey(genotypes: Genotypes) -> Survey:
    if genotypes.several_families:
        return Survey(main_design(genotypes), None, None)
    sample = MarkerSample.of(genotypes)
    choice = choose_design(genotypes, sample)
    if choice.read_ploidy:
        return Survey(choice, None, None)  # no ratio of such calls is Mendelian
    # Under a wrong flag one family's ratios would be amiss. Rare donor alleles are taken on trust.
    trusted = choice.design.breeding.backcrosses > choice.design.two_class and not choice.better
    design = choice.design if trusted else choice.likeliest
    family, sets = find_families(sample, design), call_sets(sample.calls >= 0)
    apart = families_called_apart(genotypes, sets, design) if len(sets) > 1 else None
    if apart is not None and (family is None or apart.max() > family.max()):
        family = apart  # either search can only miss some
    members = find_batch(sample, full_dosage(genotypes, design.ploidy), family)
    if members is not None:
        rest = MarkerSample.of(genotypes, np.flatnonzero(~members))
        # Families that share parents can also be opposed in phase and equal in their ratios.
        if family is None or find_families(rest, design) is None:
            within = _choice_within(genotypes, rest, choice)
            batch = settle_batch(genotypes, sample, members, within.design.ploidy)
            # Sets with markers of their own, and with phases of their own, are rather families.
            most = NEARLY_HALF if apart is not None else 1
            if batch and len(batch.rows) and batch.share <= most:
                return Survey(within, None, batch)
    if family is None:
        return Survey(choice, None, None)
    uniform = uniform_families(sample, family)
    largest = np.flatnonzero(family == np.setdiff1d(family, uniform)[0])
    choice = _choice_within(genotypes, MarkerSample.of(genotypes, largest), choice)
    return Survey(choice, family, None, tuple(uniform))


def _choice_within(genotypes: Genotypes, part: MarkerSample, pooled: Choice) -> Choice:
    """Pooled ratios are those of no design, or of a wrong one."""
    if part.calls.shape[1] < _FEWEST_TO_JUDGE:
        return Choice(pooled.design, pooled.likeliest)
    return choose_design(genotypes, part)

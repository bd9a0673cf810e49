"""All that a sample of the markers says of a data set: its design, hidden families and batches.

A single cross is surveyed as a pedigree of one family.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fastmap.arrays import Indices
from fastmap.evidence.swaps import full_dosage, turned_round
from fastmap.genotypes import Genotypes, Pedigree
from fastmap.meiosis.design import Design
from fastmap.screen.batches import batch_by_linkage, batch_by_parents
from fastmap.screen.call_sets import call_sets, families_called_apart
from fastmap.screen.centred_calls import CentredCalls
from fastmap.screen.design import Choice, choose_design, length_ratio
from fastmap.screen.families import find_families, uniform_families
from fastmap.screen.family_designs import FEWEST_TO_JUDGE, main_design, members_of, with_populations
from fastmap.screen.fixed_markers import of_the_same_founders
from fastmap.screen.many_founders import unstated_population
from fastmap.screen.sample import MarkerSample
from fastmap.screen.swapped_markers import NEARLY_HALF, Batch, settle_batch


@dataclass(frozen=True, eq=False)
class Survey:
    """`family` numbers each individual's hidden family from 0, if a stated one is several.

    It is -1 in a stated family that is just one. The hidden families in `uniform` do not
    segregate. `pedigree` is that of several stated families, with each one's population.
    `not_run` maps the name of a check to the reason. `many_founders` is the population of
    samples that have more founders than their design.
    `same_founders` says that the hidden families are of one design and one pair of founders, of
    which one was not pure.
    """

    choice: Choice
    family: Indices | None
    batch: Batch | None
    uniform: tuple[int, ...] = ()
    pedigree: Pedigree | None = None
    not_run: dict[str, str] = field(default_factory=dict)
    many_founders: str | None = None
    same_founders: bool = False

    def mended(self, genotypes: Genotypes) -> Genotypes:
        """With a batch's calls turned round."""
        if self.batch is None:
            return genotypes
        columns = np.flatnonzero(self.batch.members)
        return turned_round(genotypes, self.batch.rows, columns, self.choice.design.ploidy)

    def after(self, evidence: Mapping[str, float]) -> Survey:
        """With the design that is likeliest given a map; see `Choice.after`."""
        choice, pedigree = self.choice.after(evidence), self.pedigree
        if pedigree is not None and choice.design != self.choice.design:
            populations = (choice.design.population,) * len(pedigree.populations)
            pedigree = replace(pedigree, populations=populations)
        return replace(self, choice=choice, pedigree=pedigree)

    def with_generations(self, generations: int) -> Survey:
        design = replace(self.choice.design, generations=generations)
        return replace(self, choice=replace(self.choice, design=design))

    def columns(self) -> dict[str, Indices]:
        """Who belongs together, from 1, for the table of individuals."""
        columns = {}
        if self.batch is not None:
            columns["batch"] = self.batch.members.astype(np.int64) + 1
        if self.family is not None:
            columns["family" if self.pedigree is None else "subfamily"] = self.family + 1
        return columns

    def facts(self, genotypes: Genotypes) -> dict[str, Any]:
        """Plain values for a summary, from which findings are worded."""
        choice, facts = self.choice, dict[str, Any]()
        for name, other in (("rival", choice.rival), ("better", choice.better)):
            if other is not None:
                alike = choice.design.inbred and other.inbred
                facts[name] = {
                    "ploidy": other.ploidy,
                    "population": other.population,
                    **({"selected_until": other.selected_until} if other.selected_until else {}),
                    "length_ratio": round(length_ratio(choice.design, other), 3) if alike else None,
                }
        if choice.read_ploidy:
            facts["read_ploidy"] = choice.read_ploidy
        if self.many_founders:
            facts["many_founders"] = self.many_founders
        if self.same_founders:
            facts["same_founders"] = True
        if self.uniform:
            facts["uniform_families"] = [number + 1 for number in self.uniform]
        if (pedigree := self.pedigree) is not None and self.family is not None:
            facts["subfamily_parents"] = [
                " x ".join(pedigree.parents[side[k]] for side in (pedigree.mother, pedigree.father))
                for k in np.unique(self.family, return_index=True)[1]
                if self.family[k] >= 0
            ]
        if self.batch is not None:
            facts["swapped"] = {
                "share": round(self.batch.share, 3),
                "undecided": self.batch.undecided,
                "markers": sorted(genotypes.markers[row] for row in self.batch.rows),
            }
        return facts


def survey(genotypes: Genotypes) -> Survey:
    sample = MarkerSample.of(genotypes)
    if genotypes.founders is not None:
        why = "lines of many founders are related in many ways"
        not_run = dict.fromkeys(("hidden_families", "swapped_batch_by_linkage"), why)
        return Survey(choose_design(genotypes, sample), None, None, not_run=not_run)
    as_read, searched = _without_batch(genotypes, sample)
    if as_read.choice.read_ploidy or genotypes.pooled is not None:  # pools count no one allele
        return as_read
    full = full_dosage(genotypes, genotypes.ploidy or int(genotypes.dosages.max(initial=0)))
    by_parents = batch_by_parents(CentredCalls.of(genotypes, sample.rows, full), full)
    members = np.zeros(len(genotypes.individuals), bool) if by_parents is None else by_parents
    for stated in searched:
        if not members[stated.columns].any():
            found = batch_by_linkage(stated.sample, full)
            members[stated.columns] = False if found is None else found
    if not members.any():
        return as_read
    batch = settle_batch(genotypes, sample.rows, members, full, proven=by_parents is not None)
    # Sets of samples that differ both in their panel and in half of their phases are families.
    if batch is None or (batch.share > NEARLY_HALF and any(f.called_apart for f in searched)):
        return as_read
    mended = turned_round(genotypes, batch.rows, np.flatnonzero(batch.members), full)
    again = _without_batch(mended, MarkerSample.of(mended))[0]
    same_scale = full_dosage(genotypes, again.choice.design.ploidy) == full
    # A family of other founders agrees with the rest too, once its phases are turned.
    return replace(again, batch=batch, same_founders=False) if same_scale else as_read


@dataclass(frozen=True, eq=False)
class _StatedFamily:
    """`hidden` numbers the families within it, if there are several."""

    columns: Indices
    sample: MarkerSample
    hidden: Indices | None
    called_apart: bool

    @classmethod
    def of(
        cls, genotypes: Genotypes, columns: Indices, sample: MarkerSample, design: Design
    ) -> _StatedFamily:
        hidden, sets = find_families(sample, design), call_sets(sample.calls >= 0)
        apart = None
        if len(sets) > 1:
            apart = families_called_apart(genotypes, [columns[part] for part in sets], design)
        if apart is not None and (hidden is None or apart.max() > hidden.max()):
            hidden = apart  # either search can only miss some
        return cls(columns, sample, hidden, apart is not None)


def _without_batch(
    genotypes: Genotypes, sample: MarkerSample
) -> tuple[Survey, list[_StatedFamily]]:
    """The design and any hidden families; and the stated families that were searched for those."""
    size, pedigree = len(genotypes.individuals), None
    if genotypes.several_families:
        choice = main_design(genotypes)
        pedigree = with_populations(genotypes, choice)
    else:
        choice = choose_design(genotypes, sample)

    searched, family, uniform = [], np.full(size, -1), list[int]()
    stated = [np.arange(size)] if pedigree is None else members_of(pedigree)
    for columns in [] if choice.read_ploidy else stated:
        if len(columns) < FEWEST_TO_JUDGE:
            break
        design = choice.likeliest  # under a wrong flag no ratio would be Mendelian
        if pedigree is not None and pedigree.populations[columns[0]] != choice.design.population:
            design = replace(design, population=pedigree.populations[columns[0]])
        within = sample if pedigree is None else MarkerSample.of(genotypes, columns)
        searched.append(_StatedFamily.of(genotypes, columns, within, design))
        if (hidden := searched[-1].hidden) is not None:
            first = int(family.max()) + 1
            family[columns] = first + hidden
            uniform += [first + number for number in uniform_families(within, hidden)]
    same = False
    if family.min() >= 0 and pedigree is None:  # pooled ratios are those of no design
        largest = np.flatnonzero(family == np.setdiff1d(family, uniform)[0])
        choice = Choice(choice.design, choice.likeliest)
        if len(largest) >= FEWEST_TO_JUDGE:
            choice = choose_design(genotypes, MarkerSample.of(genotypes, largest))
            same = _of_one_cross(genotypes, sample, family, choice.design)

    not_run = {}
    if left := len(stated) - len(searched):
        why = f"there are under {FEWEST_TO_JUDGE} offspring"
        if pedigree is not None:
            why += f" in {left:,} of the {len(stated):,} families"
        if choice.read_ploidy:
            why = "the reads were called at another ploidy"
        not_run = {"hidden_families": why, "swapped_batch_by_linkage": why}
    hidden = family if family.max() >= 0 else None
    one_family = hidden is None and pedigree is None
    many = unstated_population(sample, choice.design) if one_family else None
    if many == "hs" and "population" in choice.design.inferred:
        # No cross fits, and an F2 has the quickest chain with three classes.
        design = Design(2, (2, 2), "f2", choice.design.inferred)
        choice = Choice(design, design)
    return Survey(choice, hidden, None, tuple(uniform), pedigree, not_run, many, same), searched


def _of_one_cross(
    genotypes: Genotypes, sample: MarkerSample, family: Indices, design: Design
) -> bool:
    """`design` is that of the largest hidden family. A backcross to either founder has one name."""
    if not design.inbred or design.breeding.backcrosses or not of_the_same_founders(sample, family):
        return False
    others = (np.flatnonzero(family == number) for number in np.unique(family)[1:])
    choices = (choose_design(genotypes, MarkerSample.of(genotypes, part)) for part in others)
    return all(choice.likeliest.population == design.population for choice in choices)

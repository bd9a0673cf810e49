"""Phase, corrected dosages and the table of families, where there are several."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices
from fastmap.fit.refinement import Refinement
from fastmap.genotypes import MISSING, Genotypes, Pedigree
from fastmap.results.linkage_map import HomologProbabilities
from fastmap.results.tables import Table, text_column
from fastmap.views.haplotypes import Haplotypes
from fastmap.views.layout import OrderedGroup


class FamilyHaplotypes(Haplotypes):
    """`genotypes` has the pedigree that the map rests on."""

    def __init__(self, genotypes: Genotypes, fit: Refinement, listings: list[OrderedGroup]) -> None:
        assert genotypes.pedigree is not None
        self._pedigree, self._families = genotypes.pedigree, fit.panel.families
        super().__init__(genotypes, fit, listings)
        self._phase = self._as_founders(self._phase)

    def _founders_swapped(self, phase: NDArray[np.int8], variable: Indices) -> bool:
        return False

    def _as_founders(self, phase: NDArray[np.int8]) -> NDArray[np.int8]:
        """Make each F1's first homolog its mother's, on each group, where the founders tell."""
        founders, size = self._families.founders, self._families.ploidy
        stated = np.pad(self._pedigree.dosages[self._markers], ((0, 0), (0, 1)), constant_values=-1)
        first, second = (stated[:, column] for column in founders.T)
        side = np.where(first < 0, 0, np.sign(first - 0.75)) - np.where(
            second < 0, 0, np.sign(second - 0.75)
        )
        by_parent = phase.reshape(len(phase), -1, size)
        votes = side * (by_parent[:, :, 0] - by_parent[:, :, 1]) * (founders[:, 1] >= 0)
        lengths = [len(listing.markers) for listing in self._listings]
        by_group = np.add.reduceat(votes, np.cumsum([0, *lengths[:-1]]))
        self._turned = (by_group < 0) & self._families.exchangeable
        turned = np.repeat(self._turned, lengths, axis=0)[:, :, None]
        return np.where(turned, by_parent[:, :, ::-1], by_parent).reshape(phase.shape)

    def _parent_names(self) -> list[str]:
        """An F1 is named after its founders, and after its population too if that is needed."""
        families, pedigree = self._families, self._pedigree
        first = np.unique(pedigree.families(), return_index=True)[1]
        member, named = first[families.number[families.source[:, 0]]], []
        for (own, other), column in zip(families.founders.tolist(), member.tolist(), strict=True):
            pair = (pedigree.parents[side[column]] for side in (pedigree.mother, pedigree.father))
            name = pedigree.parents[own] if other < 0 <= own else "x".join(pair)
            named.append((name, pedigree.populations[column]))
        uses = Counter(name for name, _ in named)
        return [name if uses[name] == 1 else f"{name}_{population}" for name, population in named]

    def _homolog_columns(self) -> dict[str, int]:
        names, size = self._parent_names(), self._families.ploidy
        return {
            f"{names[parent]}_{k + 1}": parent * size + k
            for parent in np.lexsort(self._families.founders.T[::-1]).tolist()
            for k in range(size)
        }

    def phase_table(self, names: NDArray[np.object_]) -> Table:
        """Without a call among its offspring, only a homozygous parent's phase is known."""
        table, families = super().phase_table(names), self._families
        calls = self._source.calls[self._variable][:, self._fit.panel.individuals]
        called = (calls >= 0).astype(np.float32)
        seen = families.by_parent(0, called) + families.by_parent(1, called) > 0
        stated = self._source.parent_dosages[self._variable]
        own, other = (stated[:, column] % families.ploidy == 0 for column in families.founders.T)
        known = seen | own & (other | (families.founders[:, 1] < 0))
        for name, homolog in self._homolog_columns().items():
            table[name][~known[:, homolog // families.ploidy]] = -1 if self._biallelic.all() else ""
        return table

    def parent_corrections(self, names: NDArray[np.object_]) -> Table:
        founders, size = self._families.founders, self._families.ploidy
        own = np.flatnonzero((founders[:, 0] >= 0) & (founders[:, 1] < 0))
        used = self._phase.reshape(len(self._phase), -1, size)[:, own].sum(axis=2)
        given = self._pedigree.dosages[self._markers][:, founders[own, 0]]
        # Among many parents, those who were not called would fill the table.
        row, parent = np.nonzero((used != given) & (given >= 0) & self._biallelic[:, None])
        return {
            "marker": names[row],
            "parent": text_column(self._pedigree.parents)[founders[own[parent], 0]],
            "given": given[row, parent].astype(np.int64),
            "used": used[row, parent].astype(np.int64),
        }

    def imputed(self) -> NDArray[np.int8]:
        dosages, families = super().imputed(), self._families
        columns = self._fit.panel.individuals[families.doubled[families.family]]
        halved = np.flatnonzero(self._biallelic)[:, None], columns
        dosages[halved] = np.where(dosages[halved] < 0, MISSING, dosages[halved] // 2)
        return dosages

    def probabilities(self) -> HomologProbabilities:
        """Of each one's own parents. A self's are all its mother's, and an F1's its founders'."""
        found, families = super().probabilities(), self._families
        lengths = [len(self._fit.groups[listing.index].grid_cm) for listing in self._listings]
        mother, size = families.parents[families.family, 0], families.ploidy
        turned = np.repeat(self._turned, lengths, axis=0)[:, mother]
        copies = np.zeros((*found.copies.shape[:2], 2 * size), np.float32)
        copies[:, :, : found.copies.shape[2]] = found.copies
        copies[turned, :2] = copies[turned, 1::-1]
        of_f1 = families.founders[mother, 1] >= 0
        copies[:, of_f1, size], copies[:, of_f1, 1] = copies[:, of_f1, 1], 0
        order = np.argsort(self._fit.panel.individuals, kind="stable")
        return replace(
            found,
            individuals=tuple(found.individuals[k] for k in order),
            homologs=tuple(f"{side}_{k + 1}" for side in ("mother", "father") for k in range(size)),
            copies=copies[:, order],
        )

    def _named_copies(self, copies: Floats) -> tuple[tuple[str, ...], Floats]:
        return (), copies


def pedigree_columns(pedigree: Pedigree) -> Table:
    """For the table of individuals. Families are numbered from 1."""
    names = text_column(pedigree.parents)
    return {
        "family": pedigree.families() + 1,
        "mother": names[pedigree.mother],
        "father": names[pedigree.father],
    }


def family_table(
    pedigree: Pedigree, individuals: Table, fit: Refinement | None, listings: list[OrderedGroup]
) -> Table:
    """`markers` are those on the map that segregate in the family. The rest are means."""
    number, used = pedigree.families(), individuals["used"]
    first = np.unique(number, return_index=True)[1]
    table = {name: values[first] for name, values in pedigree_columns(pedigree).items()}
    table["population"] = text_column(pedigree.populations)[first]
    table["offspring"] = offspring = np.bincount(number[used], minlength=len(first))
    table["markers"] = np.zeros(len(first), np.int64)
    if fit is not None:
        table["markers"][fit.panel.families.number] = sum(
            fit.groups[listing.index].segregates[listing.entries].sum(axis=0)
            for listing in listings
        )
    for name in ("crossovers", "error_rate"):
        sums = np.bincount(number[used], individuals[name][used], len(first))
        table[name] = sums / np.where(offspring > 0, offspring, np.nan)
    return table


def other_allele_table(
    names: NDArray[np.object_], fit: Refinement, listings: list[OrderedGroup]
) -> Table:
    """The markers at which a family counts another allele than its parents' phase does."""
    flipped = [fit.groups[own.index].other_allele[own.entries] for own in listings]
    row, family = np.nonzero(np.concatenate(flipped))
    return {"marker": names[row], "family": fit.panel.families.number[family] + 1}

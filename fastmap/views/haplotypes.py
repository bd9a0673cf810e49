"""Phase, corrected dosages and homolog probabilities, in the input's own coding."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices
from fastmap.evidence.kinds import PLAIN
from fastmap.genotypes import MISSING
from fastmap.meiosis.design import Design
from fastmap.meiosis.families import Families
from fastmap.model.evidence import Evidence
from fastmap.model.fitted import FREE, Model
from fastmap.results.record import HomologProbabilities
from fastmap.results.tables import Table, text_column
from fastmap.views.description import Description


class Haplotypes:
    """The founders' alleles at all placed markers, in map order."""

    def __init__(self, model: Model, evidence: Evidence, described: Sequence[Description]) -> None:
        self._model, self._described = model, described
        self._genotypes, self._panel = evidence.genotypes, evidence.panel
        self._families, self._source = self._panel.families, self._panel.source
        self._markers = evidence.row_of_marker[
            np.concatenate([group.marker for group in model.groups])
        ]
        self._kinds = model.kinds[np.concatenate([group.marker for group in model.groups])]
        self._variable = np.searchsorted(self._source.marker, self._markers)
        self._biallelic = self._source.allele[self._variable] < 0
        self._alleles = np.concatenate(
            [group.alleles[group.first_row[:-1]] for group in model.groups]
        )

    def columns(self) -> dict[str, int]:
        """Each column of the phase table, and the model's haplotype that fills it."""
        design, families = self._model.design, self._families
        if families.several:
            by_pedigree = np.lexsort(families.founders.T[::-1])[:, None] * families.ploidy
            homologs = (by_pedigree + np.arange(families.ploidy)).ravel().tolist()
            return {self._model.haplotypes[k]: k for k in homologs}
        if design.founders:
            return {name: k for k, name in enumerate(self._model.haplotypes)}
        ploidies = (design.ploidy,) * 2 if design.inbred else design.parent_ploidy
        offset = ploidies[0] if design.population == "f1" else 0
        return {
            f"P{parent + 1}_{k + 1}": parent if design.inbred else parent * offset + k
            for parent, ploidy in enumerate(ploidies)
            for k in range(ploidy)
        }

    def phase_table(self, names: NDArray[np.object_]) -> Table:
        alleles = self._alleles if self._biallelic.all() else self._allele_names()
        return {"marker": names} | {
            name: alleles[:, k].copy() for name, k in self.columns().items()
        }

    def _allele_names(self) -> NDArray[np.object_]:
        """A homolog that two alleles claim goes to the rarer; one that none claims stays empty."""
        assert self._genotypes.alleles is not None
        named = text_column(["0", "1", ""])[self._alleles]
        named[~self._biallelic] = ""
        by_marker = [
            rows
            for group in self._model.groups
            for rows in np.split(group.alleles == 1, group.first_row[1:-1])
        ]
        for row in np.flatnonzero(~self._biallelic).tolist():
            first = self._source.allele[self._variable[row]]
            for allele in np.argsort(-by_marker[row].sum(axis=1), kind="stable").tolist():
                named[row, by_marker[row][allele]] = self._genotypes.alleles.names[first + allele]
        return named

    def parent_corrections(self, names: NDArray[np.object_]) -> Table:
        """Where the dosage that the offspring show is not the one given."""
        genotypes, families, design = self._genotypes, self._families, self._model.design
        if families.several:
            assert genotypes.pedigree is not None
            outbred = np.flatnonzero((families.founders[:, 0] >= 0) & (families.founders[:, 1] < 0))
            alleles = self._alleles.reshape(len(names), -1, families.ploidy)[:, outbred]
            used, column = alleles.sum(axis=2), families.founders[outbred, 0]
            parents, stated = text_column(genotypes.pedigree.parents), genotypes.pedigree.dosages
        elif (founders := genotypes.founders) is not None and founders.called:
            used = self._alleles * self._source.codes[self._variable, -1:]
            parents, stated = text_column(founders.names), founders.dosages
            column = np.arange(design.founders)
        elif genotypes.parent_dosages is None or design.inbred:
            return no_corrections()
        else:
            by_column = self._alleles[:, list(self.columns().values())]
            used = np.add.reduceat(by_column, [0, design.parent_ploidy[0]], axis=1, dtype=np.int64)
            parents, stated = (
                text_column(genotypes.parents or ("P1", "P2")),
                genotypes.parent_dosages,
            )
            column = np.arange(2)
        # A reader's calls of the parents know nothing of a marker's bias.
        given = (
            self._panel.parents_as_read(self._markers)
            if self._panel.reads
            else stated[self._markers]
        )
        given = given[:, column]
        # Among many parents, those who were not called would fill the table.
        listed = (used >= 0) & ((given >= 0) | (not families.several)) & self._biallelic[:, None]
        listed &= (self._kinds == PLAIN)[:, None]  # other kinds' calls are no dosages
        row, parent = np.nonzero(listed & (used != given))
        return {
            "marker": names[row],
            "parent": parents[column[parent]],
            "given": given[row, parent].astype(np.int64),
            "used": used[row, parent].astype(np.int64),
        }

    def imputed(self) -> NDArray[np.int8]:
        """Multi-allelic markers keep their calls, since one dosage cannot hold a correction."""
        classes = np.concatenate(
            [d.imputed[d.entry] for d in self._described if d.imputed is not None]
        )
        codes, families, used = (
            self._source.codes[self._variable],
            self._families,
            self._panel.individuals,
        )
        codes = np.where(self._source.flipped[self._variable, None], codes[:, ::-1], codes)
        corrected = np.take_along_axis(codes, classes, axis=1)
        corrected[:, families.doubled[families.family]] //= 2
        if (free := self._alleles == FREE).any():
            of_family = (free[:, families.homologs] & (families.homologs >= 0)).any(axis=2)
            corrected[of_family[:, families.family]] = MISSING
        kept = np.flatnonzero(~self._biallelic)
        corrected[kept] = self._genotypes.dosages[np.ix_(self._markers[kept], used)]
        dosages = np.full((len(self._markers), len(self._genotypes.individuals)), MISSING, np.int8)
        dosages[:, used] = corrected
        return dosages

    def probabilities(self) -> HomologProbabilities:
        order = np.argsort(self._panel.individuals, kind="stable")
        copies = np.concatenate([d.copies for d in self._described]).swapaxes(1, 2)
        homologs, copies = named_copies(
            self._model.design,
            self._families,
            self._model.haplotypes,
            copies,
            self._families.family,
        )
        names = text_column([group.name for group in self._model.groups])
        return HomologProbabilities(
            group=np.repeat(names, [len(d.grid_cm) for d in self._described]),
            position_cm=np.concatenate([d.grid_cm for d in self._described]),
            individuals=tuple(
                self._genotypes.individuals[k] for k in self._panel.individuals[order]
            ),
            homologs=homologs,
            copies=np.ascontiguousarray(copies[:, order]),
        )


def named_copies(
    design: Design, families: Families, haplotypes: tuple[str, ...], copies: Floats, family: Indices
) -> tuple[tuple[str, ...], Floats]:
    """The homologs' names, and their copies in a whole offspring.

    `copies` is (loci, offspring, the chain's homologs), and `family` is by offspring.
    """
    if families.several:  # a self's are all its mother's, and an F1's are its two founders'
        size = families.ploidy
        copies = np.pad(copies, ((0, 0), (0, 0), (0, 2 * size - copies.shape[2])))
        of_f1 = families.founders[families.parents[family, 0], 1] >= 0
        copies[:, of_f1, size], copies[:, of_f1, 1] = copies[:, of_f1, 1], 0
        return tuple(
            f"{side}_{k + 1}" for side in ("mother", "father") for k in range(size)
        ), copies
    if not design.inbred:
        return haplotypes, 2 * copies if design.founders and design.two_class else copies
    if design.two_class and design.breeding.backcrosses:
        copies = copies + np.array([1, 0], np.float32)
    return ("P1", "P2"), 2 * copies if design.population == "dh" else copies


def no_corrections() -> Table:
    text, whole = text_column([]), np.zeros(0, np.int64)
    return {"marker": text, "parent": text, "given": whole, "used": whole}

"""`Calls`: the observed data, filled in block by block."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices
from fastmap.genotypes import MISSING, Alleles, Founders, Genotypes, Pedigree
from fastmap.simulation import genotyping
from fastmap.simulation.loci import Loci
from fastmap.simulation.plants import tracked_alleles
from fastmap.simulation.recipe import Recipe
from fastmap.simulation.record import allele_names
from fastmap.simulation.troubles import Troubles


class Calls:
    """`noise` draws the ordinary errors, and `trouble_noise` those of the planted troubles."""

    def __init__(
        self,
        recipe: Recipe,
        loci: Loci,
        troubles: Troubles,
        noise: np.random.Generator,
        trouble_noise: np.random.Generator,
    ) -> None:
        self.recipe, self.loci, self.troubles = recipe, loci, troubles
        self.noise, self.trouble_noise = noise, trouble_noise
        shape = len(loci.phase), recipe.samples
        self.copies = np.empty((*shape, len(tracked_alleles(recipe))), np.int8)
        self.reads: NDArray[np.uint16] | None = None
        self.likelihoods: Floats | None = None
        if recipe.depth is not None:
            self.reads = np.empty((*shape, 2), np.uint16)
            self.likelihoods = np.empty((*shape, recipe.ploidy + 1), np.float32)

    def genotype(self, rows: Indices, copies: NDArray[np.int8]) -> None:
        """Call the true `copies` (rows, samples, alleles), which are overwritten."""
        phase = self.loci.phase[rows]
        markers = np.flatnonzero(np.isin(rows, self.troubles.poor_markers))
        samples = self.troubles.poor_samples
        poor_rows, poor_columns = copies[markers], copies[:, samples]
        genotyping.miscall(copies, phase, self.recipe, self.noise)
        # Poor calls start again from the truth, so that their rate is exactly the stated one.
        poor = replace(self.recipe, error_rate=self.recipe.poor_error_rate)
        genotyping.miscall(poor_rows, phase[markers], poor, self.trouble_noise)
        genotyping.miscall(poor_columns, phase, poor, self.trouble_noise)
        copies[markers], copies[:, samples] = poor_rows, poor_columns
        self._record(rows, copies, self.noise)

    def add_artefacts(self) -> None:
        recipe = self.recipe
        for number, rows in enumerate(self.troubles.artefact_clusters):
            plate = number >= recipe.artefact_clusters
            dosages = genotyping.draw_artefacts(recipe, self.trouble_noise, plate=plate)
            copies = np.zeros((*dosages.shape, recipe.alleles), np.int8)
            copies[..., 0], copies[..., 1] = recipe.ploidy - dosages, dosages
            copies[dosages == MISSING] = MISSING
            self._record(rows, copies[..., tracked_alleles(recipe)], self.trouble_noise)

    def _record(self, rows: Indices, copies: NDArray[np.int8], rng: np.random.Generator) -> None:
        recipe = self.recipe
        copies[genotyping.pick(copies.shape[:2], recipe.missing_rate, rng)] = MISSING
        if recipe.depth and self.reads is not None and self.likelihoods is not None:
            reads = genotyping.draw_reads(copies[:, :, 0], recipe.ploidy, recipe.depth, rng)
            self.reads[rows] = reads
            self.likelihoods[rows] = np.exp(genotyping.log_likelihoods(reads, recipe.ploidy))
            copies[:, :, 0] = genotyping.call_reads(reads, recipe.ploidy)
        self.copies[rows] = copies

    def to_genotypes(self, families: Indices, sexes: Indices) -> Genotypes:
        """`families` and `sexes` are each column's, as the pedigree states them."""
        recipe, phase, real = self.recipe, self.loci.phase, self.loci.real
        parents = np.full((len(phase), len(recipe.parents), recipe.alleles), MISSING, np.int8)
        family: dict[str, Any] = {}
        if recipe.founders:
            wrong = genotyping.pick(phase.shape, recipe.parent_error_rate, self.noise)
            stated = 2 * phase
            stated[wrong] = 2 - stated[wrong]
            stated[self.loci.chromosome < 0] = MISSING
            family["founders"] = Founders(
                names=recipe.parents, dosages=stated, generations=recipe.generations
            )
        if recipe.population == "f1" or recipe.has_pedigree:
            each = 1 if recipe.outbred else recipe.ploidy
            for parent, homologs in enumerate(recipe.homologs):
                for allele in range(recipe.alleles):
                    parents[:, parent, allele] = each * (phase[:, homologs] == allele).sum(axis=1)
            called = parents[real]
            genotyping.swap_one_copy(called, phase[real], recipe.parent_error_rate, self.noise)
            parents[real] = called
            self._as_their_kinds(parents[:, :, 1])
            if recipe.population == "f1":
                family["parent_ploidy"] = recipe.parent_ploidy
            if len(recipe.plan) == 1:
                family["parents"] = recipe.plan[0][:2]
                family["parent_dosages"] = np.ascontiguousarray(parents[:, recipe.couples[0], 1])
        individuals, alleles = _numbered("ind", recipe.samples), self._alleles(phase, parents)
        # The offspring of one selfed plant are an F2.
        population = "f2" if len(recipe.parents) == 1 else recipe.population
        if recipe.has_pedigree:
            family["pedigree"] = Pedigree(
                parents=recipe.parents,
                mother=recipe.couples[families, 0],
                father=recipe.couples[families, 1],
                populations=(population,) * len(families),
                dosages=parents[:, :, 1].copy(),
                allele_dosages=None if alleles is None else alleles.parent_dosages,
            )
        if alleles is not None:
            pair = alleles.parent_dosages[:, recipe.couples[0]]
            alleles = replace(
                alleles,
                parent_dosages=pair if len(recipe.plan) == 1 else np.full_like(pair, MISSING),
            )
        if recipe.sex_system is not None:
            family["sexes"] = {
                name: "FM"[sex] for name, sex in zip(individuals, sexes, strict=True)
            }
        dosages = np.ascontiguousarray(self.copies[:, :, 1 if recipe.alleles > 2 else 0])
        likelihoods = self.likelihoods
        if len(dominant := self.troubles.dominant_markers):
            likelihoods = genotyping.score_dominant(
                dosages, dominant, self.troubles.dominant_allele
            )
        return Genotypes(
            markers=_numbered("m", len(phase)),
            individuals=individuals,
            dosages=dosages,
            ploidy=recipe.ploidy,
            population=population,
            likelihoods=likelihoods,
            alleles=alleles,
            format="simulation",
            **family,
        )

    def _as_their_kinds(self, parents: NDArray[np.int8]) -> None:
        """The parents' dosages, in place."""
        rows, null = self.troubles.null_alleles, self.troubles.null_homologs
        nulls = np.column_stack(
            [null[:, part].sum(axis=1, dtype=np.int8) for part in self.recipe.homologs]
        )
        allele = (self.loci.phase[rows] * null).sum(axis=1)
        parents[rows] = genotyping.with_null(parents[rows], nulls, allele)
        parents[self.troubles.band_markers] = np.minimum(parents[self.troubles.band_markers], 1)

    def _alleles(self, phase: NDArray[np.int8], parents: NDArray[np.int8]) -> Alleles | None:
        highest = phase.max(axis=1, keepdims=True)
        marker, allele = np.nonzero((highest >= 2) & (np.arange(self.recipe.alleles) <= highest))
        if not len(marker):
            return None
        names = allele_names(self.recipe.alleles)
        return Alleles(
            marker=marker.astype(np.int64),
            names=tuple(names[a] for a in allele),
            dosages=self.copies[marker, :, allele],
            parent_dosages=parents[marker, :, allele],
        )


def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    width = len(str(count))
    return tuple(prefix + str(number).zfill(width) for number in range(1, count + 1))

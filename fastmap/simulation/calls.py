"""`Calls`: the observed data, filled in block by block."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.genotypes import MISSING, Alleles, Genotypes
from fastmap.simulation import genotyping
from fastmap.simulation.loci import Loci
from fastmap.simulation.plants import tracked_alleles
from fastmap.simulation.recipe import Recipe
from fastmap.simulation.record import allele_names
from fastmap.simulation.troubles import Indices, Troubles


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
        self.likelihoods: NDArray[np.float32] | None = None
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
        for rows in self.troubles.artefact_clusters:
            dosages = genotyping.draw_artefacts(recipe, self.trouble_noise)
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

    def to_genotypes(self) -> Genotypes:
        recipe, phase, real = self.recipe, self.loci.phase, self.loci.real
        parents = np.full((len(phase), 2, recipe.alleles), MISSING, np.int8)
        family: dict[str, Any] = {}
        if recipe.population == "f1":
            for parent, homologs in enumerate(np.hsplit(phase, recipe.parent_ploidy[:1])):
                for allele in range(recipe.alleles):
                    parents[:, parent, allele] = (homologs == allele).sum(axis=1)
            called = parents[real]
            genotyping.swap_one_copy(called, phase[real], recipe.parent_error_rate, self.noise)
            parents[real] = called
            family = {
                "parents": ("P1", "P2"),
                "parent_dosages": parents[:, :, 1].copy(),
                "parent_ploidy": recipe.parent_ploidy,
            }
        dosages = np.ascontiguousarray(self.copies[:, :, 1 if recipe.alleles > 2 else 0])
        likelihoods = self.likelihoods
        if len(dominant := self.troubles.dominant_markers):
            likelihoods = genotyping.score_dominant(
                dosages, dominant, self.troubles.dominant_allele
            )
        return Genotypes(
            markers=_numbered("m", len(phase)),
            individuals=_numbered("ind", recipe.samples),
            dosages=dosages,
            ploidy=recipe.ploidy,
            population=recipe.population,
            likelihoods=likelihoods,
            alleles=self._alleles(phase, parents),
            format="simulation",
            **family,
        )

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

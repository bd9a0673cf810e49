"""`Simulation`: a simulated cross with everything that is true of it."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from fastmap.simulation import files
from fastmap.simulation.record import CrossRecord


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Simulation(CrossRecord):
    """A simulated cross. Every array has its markers in the genotypes' row order.

    Attributes
    ----------
    genotypes : Genotypes
        What a mapper may see.
    truth : dict
        The columns `marker`, `chromosome` (both text) and `position` (cM). An artefact has
        chromosome "" and position NaN. Where the sexes differ, `female_cm` and `male_cm` follow.
    phase : int8 (markers, homologs)
        The allele on each parental homolog. Dosages count allele 1.
    homologs : tuple of str
        `P1_1` and so on, or `P1` and `P2` for inbred founders.
    reads : uint16 (markers, individuals, 2) or None
        Reads of alleles 0 and 1, if a depth was given.
    selfs, unrelated : tuple of str
        The added individuals that are not offspring of the cross.
    duplicates : tuple of (str, str)
        Pairs of samples of one individual.
    gaps : tuple of (str, str)
        The markers before and after each gap that has both.
    coselected_markers : tuple of str
        The two markers at which selection acts, or none.
    poor_samples, poor_markers, dominant_markers, null_alleles, band_markers : tuple of str
        `poor_markers` includes those at the ends.
    two_locus_markers : tuple of (str, str)
        Each such marker, and the marker at whose place its second locus is.
    artefact_clusters : tuple of tuple of str
    wrong_parents : tuple of (str, str, str)
        Each offspring that the pedigree has wrong, with its true mother and father.
    settings : dict
        The arguments of `simulate` that give this cross again.
    """

    def save(self, folder: str | os.PathLike[str], *, compress: bool = False) -> Path:
        """Write the genotypes, `truth.csv`, `phase.csv`, `about.json` and any `pedigree.csv`.

        An earlier simulation in the folder is replaced, but no other file is.

        Parameters
        ----------
        folder : path
        compress : bool
            Gzip the tables, adding `.gz` to their names.

        Returns
        -------
        Path
            The genotype file: `genotypes.csv`, or `genotypes.vcf` if there are reads.
        """
        return files.save(self, Path(folder), compress=compress)

    def __repr__(self) -> str:
        return (
            f"<Simulation: {self.genotypes.population} of ploidy {self.genotypes.ploidy}, "
            f"{len(self.genotypes.markers):,} markers, "
            f"{len(self.genotypes.individuals):,} individuals>"
        )

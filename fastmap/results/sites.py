"""`SiteMap`: a skim's sites on its map, and its bins."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices
from fastmap.pooling.inheritance import (
    Transmission,
    founder_inheritance,
    founder_states,
    inheritance,
)
from fastmap.results.tables import Table, text_column


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteMap:
    """The tables have the columns of the files that `docs/skims.md` describes.

    Attributes
    ----------
    markers, phase, unplaced, bins : Table
        `map.csv`, `phase.csv`, `unplaced.csv`, and `bins.csv` without its genotypes.
    site : int64 (placed sites,)
        Each one's index in `Genotypes.pooled.sites`.
    pattern : int (placed sites, families)
        The alleles of the family's parental homologs, as a row of `Transmission`'s; -1 is unknown.
    states : int8 (bins, individuals)
        Indices into `genotype_names`; -1 is unknown.
    family : int64 (individuals,)
    homologs, ploidy : int
        Of a parent, with 1 for inbred founders; and of the offspring. With many founders, the
        first counts an offspring's haplotypes.
    founder_alleles : int8 (patterns, founders) or None
        With many founders, the patterns that occur.
    """

    markers: Table
    phase: Table
    unplaced: Table
    bins: Table
    site: Indices
    pattern: NDArray[np.signedinteger]
    states: NDArray[np.int8]
    family: Indices
    homologs: int
    ploidy: int
    founder_alleles: NDArray[np.int8] | None = None

    @property
    def rules(self) -> Transmission:
        if self.founder_alleles is None:
            return inheritance(self.homologs)
        return founder_inheritance(self.founder_alleles, self.homologs)

    @property
    def genotype_names(self) -> list[str]:
        if self.founder_alleles is None:
            return self.rules.labels()
        names = np.array(list(self.phase)[1:])
        return ["/".join(names[own]) for own in founder_states(len(names), self.homologs)[::-1].T]

    def bin_genotypes(self) -> NDArray[np.object_]:
        """(bins, individuals), by name; "" is unknown."""
        return text_column([*self.genotype_names, ""])[self.states]

    def dosages(self, rows: Indices | slice = slice(None)) -> NDArray[np.int8]:
        """The imputed copies of ALT at these rows of `markers`; -1 is unknown."""
        rules = self.rules
        copies = (rules.dosage // (rules.ploidy // self.ploidy)).astype(np.int8)
        return self.looked_up(np.pad(copies, (0, 1), constant_values=-1), rows)

    def looked_up(self, table: NDArray[Any], rows: Indices | slice) -> NDArray[Any]:
        """`table[pattern, state]` for each of these rows and each individual."""
        states = self.states[self.markers["bin"][rows] - 1]
        return table[self.pattern[rows][:, self.family], states]

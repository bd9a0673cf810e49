"""Phase, corrected dosages and homolog probabilities, in the input's own coding."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices
from fastmap.fit.refinement import Refinement
from fastmap.genotypes import MISSING, Genotypes
from fastmap.results.linkage_map import HomologProbabilities
from fastmap.results.tables import Table, text_column
from fastmap.views.layout import OrderedGroup


class Haplotypes:
    """The phase of all placed markers, in map order."""

    def __init__(self, genotypes: Genotypes, fit: Refinement, listings: list[OrderedGroup]) -> None:
        self._genotypes, self._fit, self._listings = genotypes, fit, listings
        self._design, self._source = fit.panel.design, fit.panel.source
        self._markers = np.concatenate([listing.markers for listing in listings])
        self._variable = np.searchsorted(self._source.marker, self._markers)
        self._biallelic = self._source.allele[self._variable] < 0
        self._flipped = self._source.flipped[self._variable]
        phases, self._swapped = [], []
        for listing in listings:
            variable = np.searchsorted(self._source.marker, listing.markers)
            phase = fit.groups[listing.index].phase[listing.entries]
            phase = phase ^ self._source.flipped[variable, None]
            self._swapped.append(self._design.inbred and self._founders_swapped(phase, variable))
            phases.append(phase[:, ::-1] if self._swapped[-1] else phase)
        self._phase = np.concatenate(phases)

    def _founders_swapped(self, phase: NDArray[np.int8], variable: Indices) -> bool:
        """The first founder is P1 if that was genotyped; else it has the lower code, or recurs."""
        if self._design.breeding.backcrosses and self._design.population != "bc":
            return False  # the chain's first homolog is the recurrent founder's
        expected = self._source.codes[variable, 0] > 0
        if (parents := self._genotypes.parent_dosages) is not None:
            first, second = parents[self._source.marker[variable]].T
            known = (first >= 0) & (second >= 0) & (first != second)
            if known.any() and self._design.population != "bc":
                phase, expected = phase[known], (first > second)[known]
        return bool(np.mean(phase[:, 0] == expected) < 0.5)

    def _homolog_columns(self) -> dict[str, int]:
        """Each column of the phase table, and the model's homolog that fills it."""
        design = self._design
        ploidies = (design.ploidy,) * 2 if design.inbred else design.parent_ploidy
        offset = ploidies[0] if design.population == "f1" else 0
        return {
            f"P{parent + 1}_{k + 1}": parent if design.inbred else parent * offset + k
            for parent, ploidy in enumerate(ploidies)
            for k in range(ploidy)
        }

    def phase_table(self, names: NDArray[np.object_]) -> Table:
        alleles = self._phase if self._biallelic.all() else self._allele_names()
        columns = self._homolog_columns()
        return {"marker": names} | {name: alleles[:, k].copy() for name, k in columns.items()}

    def _allele_names(self) -> NDArray[np.object_]:
        """A homolog that two alleles claim goes to the rarer; one that none claims stays empty."""
        assert self._genotypes.alleles is not None
        named = text_column(["0", "1"])[self._phase]
        named[~self._biallelic] = ""
        row_of = np.full(len(self._genotypes.markers), -1)
        row_of[self._markers] = np.arange(len(self._markers))
        claims = [
            (variable, carried ^ self._source.flipped[variable])
            for group in self._fit.groups
            for variable, carried in group.allele_phase.items()
        ]
        for variable, carried in sorted(claims, key=lambda claim: -claim[1].sum()):
            if (row := row_of[self._source.marker[variable]]) >= 0:
                named[row, carried == 1] = self._genotypes.alleles.names[
                    self._source.allele[variable]
                ]
        return named

    def parent_corrections(self, names: NDArray[np.object_]) -> Table:
        """Where the dosage that the offspring show is not the one given."""
        given = self._genotypes.parent_dosages
        if given is None or self._design.inbred:
            return no_corrections()
        columns = np.array(list(self._homolog_columns().values()))
        sides = np.split(self._phase[:, columns], [self._design.parent_ploidy[0]], axis=1)
        used = np.stack([side.sum(axis=1) for side in sides], axis=1)
        # A reader's calls of the parents know nothing of a marker's bias.
        panel = self._fit.panel
        given = panel.parents_as_read(self._markers) if panel.reads else given[self._markers]
        row, parent = np.nonzero((used != given) & self._biallelic[:, None])
        return {
            "marker": names[row],
            "parent": text_column(self._genotypes.parents or ("P1", "P2"))[parent],
            "given": given[row, parent].astype(np.int64),
            "used": used[row, parent],
        }

    def imputed(self) -> NDArray[np.int8]:
        """Multi-allelic markers keep their calls, since one dosage cannot hold a correction."""
        parts = []
        for listing in self._listings:
            corrected = self._fit.groups[listing.index].imputed
            assert corrected is not None
            parts.append(corrected[listing.entries])
        codes = self._source.codes[self._variable]
        codes = np.where(self._flipped[:, None], codes[:, ::-1], codes)
        used = self._fit.panel.individuals
        dosages = np.full((len(self._markers), len(self._genotypes.individuals)), MISSING, np.int8)
        dosages[:, used] = np.take_along_axis(codes, np.concatenate(parts), axis=1)
        kept = np.flatnonzero(~self._biallelic)
        dosages[np.ix_(kept, used)] = self._genotypes.dosages[np.ix_(self._markers[kept], used)]
        return dosages

    def probabilities(self) -> HomologProbabilities:
        groups, copies = [], []
        for listing, swapped in zip(self._listings, self._swapped, strict=True):
            group = self._fit.groups[listing.index]
            groups.append(group.grid_cm)
            copies.append(group.copies[:: -1 if listing.turned else 1, :: -1 if swapped else 1])
        homologs, stacked = self._named_copies(np.concatenate(copies).swapaxes(1, 2))
        names = text_column([listing.name for listing in self._listings])
        return HomologProbabilities(
            group=np.repeat(names, list(map(len, groups))),
            position_cm=np.concatenate(groups),
            individuals=tuple(self._genotypes.individuals[i] for i in self._fit.panel.individuals),
            homologs=homologs,
            copies=np.ascontiguousarray(stacked),
        )

    def _named_copies(self, copies: Floats) -> tuple[tuple[str, ...], Floats]:
        """The homologs' names, and their copies in a whole offspring."""
        design = self._design
        if not design.inbred:
            return tuple(self._homolog_columns())[: copies.shape[2]], copies
        if design.two_class and design.breeding.backcrosses:
            copies = copies + np.array([1, 0], np.float32)
        return ("P1", "P2"), 2 * copies if design.population == "dh" else copies


def no_corrections() -> Table:
    text, whole = text_column([]), np.zeros(0, np.int64)
    return {"marker": text, "parent": text, "given": whole, "used": whole}

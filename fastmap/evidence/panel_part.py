"""`PanelPart`: some loci of a panel, to be sent to a worker without the rest."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from fastmap.arrays import Indices
from fastmap.evidence.coding import Variables
from fastmap.evidence.panel import Panel
from fastmap.evidence.reads.markers import MarkerReads
from fastmap.meiosis.families import Families


@dataclass(frozen=True, eq=False, kw_only=True)
class PanelPart(Panel):
    """The `held` loci keep their numbers. Rows, variables and markers are numbered anew.

    `input_variables` has each variable's number in the whole panel.
    """

    held: Indices
    input_variables: Indices
    whole_families: Families

    @classmethod
    def of(cls, panel: Panel, loci: Indices) -> PanelPart:
        held, source = np.unique(loci), panel.source
        rows, first_row = panel.rows_of(held)
        variables = np.union1d(panel.variable[rows], panel.alleles_at(held)[0])
        markers, marker = np.unique(source.marker[variables], return_inverse=True)
        if (likelihoods := source.likelihoods) is not None:
            replaced = panel.reads is not None and not panel.reads.partial[variables].any()
            likelihoods = likelihoods[markers[:0] if replaced else markers]
        by_variable = _taken(source, variables, but=("marker", "likelihoods"))
        part_source = replace(source, marker=marker, likelihoods=likelihoods, **by_variable)
        return cls(
            design=panel.design,
            calls=panel.calls[rows],
            counts=panel.counts[rows],
            parent_dosages=panel.parent_dosages[rows],
            first_row=first_row,
            variable=np.searchsorted(variables, panel.variable[rows]),
            usable=np.searchsorted(variables, panel.variable[rows]),
            source=part_source,
            locus_of_marker=panel.locus_of_marker[markers],
            reasons=panel.reasons[markers],
            individuals=panel.individuals,
            effective_size=panel.effective_size,
            sample_errors=panel.sample_errors,
            reads=panel.reads and _reads_of(panel.reads, part_source, variables, markers),
            pedigree=panel.pedigree,
            look_alikes=panel.look_alikes,
            held=held,
            input_variables=variables,
            whole_families=panel.families,
        )

    @property
    def families(self) -> Families:
        return self.whole_families  # the heterozygosity of inbred lines is that of all loci

    def rows_of(self, loci: Indices) -> tuple[Indices, Indices]:
        held_index = np.searchsorted(self.held, loci)
        if not np.array_equal(self.held.take(held_index, mode="clip"), loci):
            raise LookupError("a task asked for loci that it was not sent")
        return super().rows_of(held_index)

    def variable_numbers(self, variables: Indices) -> Indices:
        return self.input_variables[variables]


def _taken(record: Any, chosen: Indices, but: tuple[str, ...] = ()) -> dict[str, Any]:
    values = {each.name: getattr(record, each.name) for each in fields(record)}
    return {
        name: value[chosen]
        for name, value in values.items()
        if isinstance(value, np.ndarray) and name not in but
    }


def _reads_of(
    reads: MarkerReads, source: Variables, variables: Indices, markers: Indices
) -> MarkerReads:
    counts = replace(reads.reads, **_taken(reads.reads, markers))
    return replace(reads, reads=counts, source=source, **_taken(reads, variables))

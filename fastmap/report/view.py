"""`MapView`: the arrays behind the figures, shared by the page and by Matplotlib."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask, positions_in
from fastmap.findings.matches import SequenceMatch, reference_matches
from fastmap.genotypes import Genotypes
from fastmap.report.graphs import Graph, ring_graph
from fastmap.results.calls import genotypes_as_mapped
from fastmap.results.families import families_of, phase_columns
from fastmap.results.linkage_map import LinkageMap, design_of, group_bounds

HEAT_MAP_SIDE = 600
MOST_HOMOLOGS = 24
MOST_INDIVIDUALS = 3000
UNKNOWN_RANK = 255


@dataclass(frozen=True, eq=False, kw_only=True)
class Linkage:
    """The absolute correlation between markers taken evenly from the map.

    `rows` are their rows in the map, and `input_order` sorts them as the input had them.
    """

    rows: Indices
    strength: Floats
    input_order: Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class Homologs:
    """Each marker's allele on each homolog, as an index in `alleles` and by rank at the locus.

    `parent` numbers each homolog's parent from 0. An allele that is not known has the last rank.
    """

    names: list[str]
    parent: list[int]
    alleles: list[str]
    allele: NDArray[Any]
    rank: NDArray[np.uint8]


class MapView:
    """Computes each part when it is first asked for."""

    def __init__(self, result: LinkageMap) -> None:
        self.result = result
        self.design = design_of(result)
        self.families = families_of(result)
        self.groups: list[str] = result.groups["group"].tolist()
        self.bounds = group_bounds(result)
        self.spans = [slice(start, end) for start, end in pairwise(self.bounds.tolist())]
        self.position = result.markers["position_cm"]
        self.lengths = result.groups["length_cm"]
        self.refined = result.phase is not None
        self.unit = "cM" if self.refined else "rough cM"

    @cached_property
    def listed_individuals(self) -> Indices:
        """Those on the page: the flagged ones first, then by their crossovers."""
        table = self.result.individuals
        keys = (-table["missing_rate"], -table["crossovers"], table["status"] == "used")
        return np.lexsort(keys)[:MOST_INDIVIDUALS]

    @cached_property
    def largest_gaps(self) -> Doubles:
        return np.array([np.diff(self.position[span]).max(initial=0) for span in self.spans])

    @cached_property
    def significance(self) -> Doubles:
        """-log10 of the segregation p-value."""
        return -np.log10(np.maximum(self.result.markers["segregation_p"], 1e-300))

    @cached_property
    def distorted(self) -> Mask:
        return self.result.markers.get("distorted", np.zeros(len(self.position), bool))

    @cached_property
    def matches(self) -> list[SequenceMatch | None]:
        return reference_matches(self.result)

    @cached_property
    def reference_position(self) -> Doubles:
        """Each marker's on its own sequence, in Mb or in a reference map's cM; NaN if unknown."""
        table = self.result.markers
        bp = table.get("position_bp", np.full(len(self.position), -1))
        return table.get("reference_cm", np.where(bp < 0, np.nan, bp / 1e6))

    def rank_correlation(self, group: int) -> float:
        """Spearman's between the map's positions and the reference's, without its sign."""
        if (match := self.matches[group]) is None:
            return np.nan
        span = self.spans[group]
        given = self.reference_position[span]
        rows = (self.result.markers["chromosome"][span] == match.chromosome) & np.isfinite(given)
        given, cm = given[rows], self.position[span][rows]
        if len(cm) < 3 or np.ptp(given) == 0 or np.ptp(cm) == 0:
            return np.nan
        return float(abs(np.corrcoef(_ranks(given), _ranks(cm))[0, 1]))

    @cached_property
    def homologs(self) -> Homologs:
        assert self.result.phase is not None
        columns = {name: column for name, column in self.result.phase.items() if name != "marker"}
        if self.families:
            columns = {name: columns[name] for name in self._homologs_shown()}
        elif self.design.inbred:
            columns = {parent: columns[f"{parent}_1"] for parent in ("P1", "P2")}
        elif self.design.selfed_polyploid:
            columns = {name: column for name, column in columns.items() if name.startswith("P1_")}
        allele, alleles = np.column_stack(list(columns.values())), ["0", "1"]
        rank = allele
        if allele.dtype == object:
            allele[allele == "-1"] = ""
            alleles += sorted(set(allele.flat) - set(alleles))
            allele = positions_in(alleles, allele.flat).reshape(allele.shape)
            ordered = np.sort(allele, axis=1)
            is_new = np.diff(ordered, axis=1, prepend=-1) > 0
            rank = ((ordered[:, None, :] < allele[:, :, None]) & is_new[:, None, :]).sum(axis=2)
            if self.families and "" in alleles:
                unknown = allele == alleles.index("")
                rank = np.where(unknown, UNKNOWN_RANK, rank)
        owners = [name.rpartition("_")[0] or name for name in columns]
        return Homologs(
            names=list(columns),
            parent=positions_in(list(dict.fromkeys(owners)), owners).tolist(),
            alleles=alleles,
            allele=allele,
            rank=rank.astype(np.uint8),
        )

    def _homologs_shown(self) -> list[str]:
        """Those of the largest families' parents."""
        shown: dict[str, None] = {}
        for family in sorted(self.families, key=lambda family: -len(family.members)):
            first, second = phase_columns(self.result, family)
            if shown and len(shown.keys() | {*first, *second}) > MOST_HOMOLOGS:
                break
            shown |= dict.fromkeys([*first, *second])
        return list(shown)

    @cached_property
    def sex_maps(self) -> tuple[Doubles, Doubles] | None:
        """The female and the male positions, if the map has them."""
        table = self.result.markers
        if "position_female_cm" not in table:
            return None
        return table["position_female_cm"], table["position_male_cm"]

    @cached_property
    def graph(self) -> Graph:
        assert self.result.network is not None
        first, second, partial = self.result.network.edges()
        place = positions_in(self.result.markers["marker"], self.result.network.markers)
        group = np.searchsorted(self.bounds, place, side="right") - 1
        return ring_graph(self.groups, group, place, np.column_stack([first, second]), abs(partial))

    @cached_property
    def node_input_rank(self) -> Indices:
        """Where each node of `graph` stands when they are sorted as the input had them."""
        assert self.result.network is not None
        rows = self._input_rows([self.result.network.markers[node] for node in self.graph.nodes])
        return np.argsort(np.argsort(rows, kind="stable"))

    @cached_property
    def linkage(self) -> Linkage:
        rows = evenly(0, len(self.position), HEAT_MAP_SIDE)
        calls, known = self.calls(rows)
        if self.families:
            strength = _within_families(calls, known, self.family_columns)
        else:
            strength = np.abs(_correlations(calls, known))
        return Linkage(
            rows=rows,
            strength=np.minimum(strength, 1),
            input_order=np.argsort(self.input_rows(rows)),
        )

    @cached_property
    def family_columns(self) -> list[Indices]:
        """Each family's, among the individuals that were used."""
        column = np.cumsum(self.result.individuals["used"]) - 1
        return [column[family.members] for family in self.families]

    def input_rows(self, rows: Indices) -> Indices:
        return self._input_rows(self.result.markers["marker"][rows])

    def calls(self, rows: Indices) -> tuple[Floats, Mask]:
        """At these rows of the map, the used individuals' dosages, and which of them are known."""
        sources = self.input_rows(rows)
        genotypes = self._genotypes
        calls = genotypes.dosages[sources][:, self._used].astype(np.float32)
        known = calls >= 0
        if genotypes.likelihoods is not None:
            likelihoods = genotypes.likelihoods[sources][:, self._used]
            expected = likelihoods @ np.arange(likelihoods.shape[2]) / likelihoods.sum(axis=2)
            calls = np.where(known, calls, expected.astype(np.float32))
            known |= likelihoods.min(axis=2) < 1
        return calls, known

    @cached_property
    def _genotypes(self) -> Genotypes:
        return genotypes_as_mapped(self.result)

    @cached_property
    def _used(self) -> Indices:
        table = self.result.individuals
        return positions_in(self.result.genotypes.individuals, table["individual"][table["used"]])

    @cached_property
    def _input_index(self) -> dict[str, int]:
        markers = self.result.genotypes.markers
        return dict(zip(markers, range(len(markers)), strict=True))

    def _input_rows(self, names: Any) -> Indices:
        return np.array([self._input_index.get(name, -1) for name in names], dtype=np.int64)


def evenly(start: int, stop: int, most: int) -> Indices:
    return np.linspace(start, stop - 1, min(most, stop - start)).round().astype(np.int64)


def _correlations(calls: Floats, known: Mask) -> Floats:
    calls = calls * known
    calls -= calls.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    calls *= known
    # Each pair's sums of squares cover only the individuals that both markers have.
    squares = calls**2 @ known.astype(np.float32).T
    return np.asarray(calls @ calls.T / np.sqrt(np.maximum(squares * squares.T, 1e-12)))


def _within_families(calls: Floats, known: Mask, families: list[Indices]) -> Floats:
    """The root of the mean adjusted r squared, over the families in which both markers vary.

    Pooled, the families' means would look like linkage, and their phases would cancel.
    """
    explained, freedom = np.zeros((2, len(calls), len(calls)), np.float32)
    for family in families:
        squared = _correlations(calls[:, family], known[:, family]) ** 2
        present = known[:, family] * (squared.diagonal() > 0.5)[:, None].astype(np.float32)
        shared = present @ present.T
        explained += ((shared - 1) * squared - 1) * (shared > 2)
        freedom += (shared - 2).clip(0)
    return np.asarray(np.sqrt(explained.clip(0) / freedom.clip(1)))


def _ranks(values: NDArray[Any]) -> Doubles:
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[inverse]

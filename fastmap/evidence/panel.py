"""`Panel`: the distinct, segregating loci of a cross, in a coding and order of their own.

Loci are oriented and sorted by their calls alone. So neither marker names, row order nor the
choice of counted allele can reach the map, and any leading slice is a random sample.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Indices, Mask, ragged_take, rows_at, run_starts
from fastmap.evidence.coding import Variables, encode, only_repeats_the_calls
from fastmap.evidence.kinds import Kinds, presence_likelihoods
from fastmap.evidence.reads.first_fit import fit_reads, teaching_families
from fastmap.evidence.reads.markers import MarkerReads
from fastmap.genotypes import MISSING, Genotypes, certain_likelihoods
from fastmap.meiosis.design import Design
from fastmap.meiosis.families import Families
from fastmap.meiosis.lineage import families_of
from fastmap.meiosis.segregation import class_counts, segregating
from fastmap.meiosis.sibships import Scores
from fastmap.meiosis.types import CrossType, cross_type
from fastmap.runtime import Runtime
from fastmap_kernels.panel import orient_and_hash, standardise

_CHUNK = 16_384
_FEWEST_CALLS = 10  # ten calls without a recombinant are LOD 3
_PHASING_CALLS = 2  # one for each parent
_LEAST_MINOR_SHARE = 0.03  # of calls outside the commonest class; fewer can all be errors
_REDUNDANT_ALLELE = 0.9  # multiple correlation with a locus's other alleles


@dataclass(frozen=True, eq=False, kw_only=True)
class Panel:
    """Rows are dosage variables: one for a biallelic locus, several for a multi-allelic one.

    Attributes
    ----------
    calls : int8 (rows, individuals)
    counts : int64 (rows, classes)
    parent_dosages : int8 (rows, parents)
    first_row : int64 (loci + 1,)
    variable : int64 (rows,)
        The row's index in `source`.
    usable : int64
        The variables of all markers that have a locus, each marker's in the order of its rows.
    source : Variables
        Every variable of the input, on the model's scale and oriented.
    locus_of_marker : int64 (markers,)
        Markers with identical data share a locus; -1 marks one that `reasons` excludes.
    individuals : int64 (individuals,)
        The input column behind each column of `calls`.
    effective_size : float
        The number of independent individuals that the columns are worth.
    sample_errors : float32 (individuals, class, call) or None
        Miscalls of each sample beyond those that all share, once they are known.
    reads : MarkerReads or None
        If the input has counts of reads. They then give the calls and the likelihoods.
    pedigree : Families or None
        If there are several. `design` is then that of the largest.
    look_alikes : tuple of Design
        Those that fit the calls too, and which the map is to be held against.
    """

    design: Design
    calls: NDArray[np.int8]
    counts: Indices
    parent_dosages: NDArray[np.int8]
    first_row: Indices
    variable: Indices
    usable: Indices
    source: Variables
    locus_of_marker: Indices
    reasons: NDArray[np.object_]
    individuals: Indices
    effective_size: float
    sample_errors: Floats | None = None
    reads: MarkerReads | None = None
    pedigree: Families | None = None
    look_alikes: tuple[Design, ...] = ()

    @cached_property
    def families(self) -> Families:
        if self.pedigree is not None:
            return self.pedigree
        return Families.one(cross_type(self.design, self.counts), self.calls.shape[1])

    @property
    def cross(self) -> CrossType:
        return self.families.cross

    @property
    def classes(self) -> int:
        return self.counts.shape[1]

    @property
    def n_loci(self) -> int:
        return len(self.first_row) - 1

    def markers_per_locus(self) -> Indices:
        return np.bincount(self.locus_of_marker + 1, minlength=self.n_loci + 1)[1:]

    def markers_of(self, loci: Indices) -> tuple[Indices, Indices]:
        """The input's markers at these loci, and for each its place among them."""
        by_locus, starts = self._markers_by_locus
        chosen, first = ragged_take(starts, loci)
        return by_locus[chosen], np.repeat(np.arange(len(loci)), np.diff(first))

    @cached_property
    def _markers_by_locus(self) -> tuple[Indices, Indices]:
        by_locus = np.argsort(self.locus_of_marker, kind="stable")
        return by_locus, np.searchsorted(self.locus_of_marker[by_locus], np.arange(self.n_loci + 1))

    def first_markers(self) -> Indices:
        """The input marker that each locus was taken from."""
        return self.source.marker[self.variable[self.first_row[:-1]]]

    def rows_of(self, loci: Indices) -> tuple[Indices, Indices]:
        """The rows of these loci, and where each locus starts among them."""
        return rows_at(self.first_row, loci)

    def variables_of(self, loci: Indices) -> Indices:
        """That of each locus's first row."""
        rows, starts = self.rows_of(loci)
        return self.variable[rows[starts[:-1]]]

    def variables_at(self, markers: Indices) -> tuple[Indices, Indices]:
        """Each marker's own variables for the rows of its locus, and where each marker starts."""
        chosen, first_row = ragged_take(self._first_usable, markers)
        return self.usable[chosen], first_row

    @cached_property
    def _first_usable(self) -> Indices:
        owner = self.source.marker[self.usable]
        return np.searchsorted(owner, np.arange(len(self.locus_of_marker) + 1))

    def alleles_at(self, loci: Indices) -> tuple[Indices, Indices]:
        """The variables of all multi-allelic markers at these loci, and the locus of each."""
        variables = np.flatnonzero(self.source.allele >= 0)
        locus = self.locus_of_marker[self.source.marker[variables]]
        here = np.isin(locus, loci)
        return variables[here], locus[here]

    def variable_numbers(self, variables: Indices) -> Indices:
        """Among all of the input's, which differs in a `PanelPart`."""
        return variables

    def scores(self, rows: Indices | slice) -> Floats:
        """Rows whose dot products are correlations."""
        return unit_scores(self.calls[rows])

    def sibship_scores(self, rows: Indices | slice) -> Scores:
        scores = self.families.sibships.standardised(self.calls[rows], self.parent_dosages[rows])
        if len(self.calls) == self.n_loci:
            return scores
        loci = self.first_row.searchsorted(np.arange(len(self.calls))[rows], side="right")
        return scores.by_parent(run_starts(loci))

    def scores_within(self, rows: Indices | slice) -> Floats:
        """Rows that are centred and of length 1 within each sibship."""
        return self.sibship_scores(rows).values if self.families.several else self.scores(rows)

    def strength(self, left: Indices, right: Indices) -> Floats:
        """|r| between rows, or what amounts to it within several families."""
        same = np.array_equal(left, right)  # then half of the work will do
        if self.families.several:
            within = self.sibship_scores(left)
            return within.correlation(within if same else self.sibship_scores(right))
        scores = self.scores(left)
        correlation: Floats = scores @ (scores if same else self.scores(right)).T
        return np.abs(correlation, out=correlation)

    def kinds_of(self, rows: Indices) -> Kinds | None:
        """None if all are plain."""
        kinds = None if self.source.kinds is None else self.source.kinds[self.variable[rows]]
        return kinds if kinds is not None and kinds.any() else None

    def with_kinds(self, kinds: Kinds | None) -> Panel:
        """By variable."""
        return replace(self, source=replace(self.source, kinds=kinds))

    def likelihoods(self, rows: Indices) -> Floats | None:
        """P(data | class) as (rows, individuals, classes), if that is more than the calls."""
        soft = self._given_likelihoods(rows)
        if (kinds := self.kinds_of(rows)) is None:
            return soft
        if soft is None:
            soft = certain_likelihoods(self.calls[rows], self.classes)
        return presence_likelihoods(soft, kinds)

    def _given_likelihoods(self, rows: Indices) -> Floats | None:
        if self.source.likelihoods is None:
            return None
        variables = self.variable[rows]
        if self.reads is None:
            soft = self.source.soft_evidence(variables)[:, self.individuals]
        else:
            parameters = self.reads.parameters[variables]
            soft = self.reads.evidence(variables, self.individuals, parameters)
            soft = soft.swapaxes(1, 2)  # NumPy is quickest with the short axis first in memory
        of_allele = self.source.allele[variables] >= 0
        soft[of_allele] = certain_likelihoods(self.calls[rows[of_allele]], soft.shape[2])
        return soft

    def evidence(self, rows: Indices) -> Floats:
        """P(data | class) as (rows, classes, individuals)."""
        if (soft := self.likelihoods(rows)) is not None:
            return np.ascontiguousarray(soft.swapaxes(1, 2))
        calls = self.calls[rows, None]
        classes = np.arange(self.classes, dtype=np.int8)[:, None]
        return ((calls == classes) | (calls < 0)).astype(np.float32)

    def read_columns(self, markers: Indices) -> dict[str, Doubles]:
        """The read parameters of some of the input's markers that have a locus, if it had reads."""
        if self.reads is None:
            return {}
        fitted = self.variables_of(self.locus_of_marker[markers])
        return self.reads.columns(np.searchsorted(self.source.marker, markers), fitted)

    def parents_as_read(self, markers: Indices) -> NDArray[np.int8]:
        """The parents' dosages at such markers as the model has them, in the input's coding."""
        stated = self.parent_dosages[self.first_row[self.locus_of_marker[markers]]]
        flipped = self.source.flipped[np.searchsorted(self.source.marker, markers), None]
        other = np.resize(np.array(self.design.parent_ploidy, np.int8), stated.shape[1]) - stated
        return np.where(flipped & (stated >= 0), other, stated)

    def without_calls(self, masked: Mask) -> Panel:
        """With these calls (variables, individuals of the input) taken for missing."""
        source = replace(self.source, masked=masked)
        calls = np.where(masked[self.variable][:, self.individuals], np.int8(MISSING), self.calls)
        reads = self.reads and replace(self.reads, source=source)
        counts = class_counts(calls, self.classes)
        return replace(self, calls=calls, counts=counts, source=source, reads=reads)

    def with_read_parameters(self, parameters: Doubles) -> Panel:
        """By variable. The parents' dosages follow them."""
        assert self.reads is not None
        reads = replace(self.reads, parameters=parameters)
        parents = reads.parent_dosages(self.variable, self.design, parameters[self.variable])
        return replace(self, reads=reads, parent_dosages=parents)

    def with_columns(self, columns: Indices) -> Panel:
        """The same loci for some of the individuals; a repeated one adds no evidence."""
        columns = columns if self.pedigree is None else np.sort(columns)
        individuals = self.individuals[columns]
        repeats = np.bincount(individuals).astype(np.float64)
        calls, counts = self.calls, self.counts
        if not np.array_equal(columns, np.arange(calls.shape[1])):
            calls = calls.take(columns, axis=1)
            counts = class_counts(calls, self.classes)
        size = float(repeats.sum() ** 2 / (repeats**2).sum())
        return replace(
            self,
            calls=calls,
            counts=counts,
            individuals=individuals,
            effective_size=size,
            sample_errors=None,
            pedigree=self.pedigree and self.pedigree.take(columns),
        )


def unit_scores(calls: NDArray[np.int8]) -> Floats:
    scores = np.empty(calls.shape, np.float32)
    standardise(np.ascontiguousarray(calls), scores)
    return scores


def build_panel(
    genotypes: Genotypes, design: Design, runtime: Runtime, *, placed: Mask | None = None
) -> Panel:
    """The markers that a map has `placed` get a locus, whatever their calls are by now."""
    n_markers, n_individuals = genotypes.dosages.shape
    families, columns = None, np.arange(n_individuals)
    if genotypes.pedigree is not None and genotypes.several_families:
        families, columns = families_of(genotypes.pedigree, genotypes.dosages, design)
    source, reads = _variables(genotypes, design, families, columns, runtime)
    digests, counts = _orient(source, design, runtime)
    if families is None:
        enough = counts.sum(axis=1) >= max(_FEWEST_CALLS, n_individuals // 10)
        usable = enough & segregating(counts, _LEAST_MINOR_SHARE)
    else:
        within = _calls_within(source, families, columns)
        usable = within >= _FEWEST_CALLS
        enough = usable | ((within == 0) & (counts.sum(axis=1) >= _FEWEST_CALLS))
    two_loci = enough & (reads.two_loci if reads else False)
    usable &= ~two_loci
    _drop_redundant_alleles(source, digests, usable)
    if placed is not None:
        lost = np.setdiff1d(np.flatnonzero(placed), source.marker[usable])
        usable[source.marker.searchsorted(lost)] = True
    if source.likelihoods is not None:
        _tell_apart_by_likelihoods(source, reads, digests, usable)

    variables = np.flatnonzero(usable)
    variables = variables[np.lexsort((digests[variables], source.marker[variables]))]
    markers, starts = np.unique(source.marker[variables], return_index=True)
    locus_digests = np.add.reduceat(digests[variables], starts) if len(starts) else digests[:0]
    _, first, locus = np.unique(locus_digests, return_index=True, return_inverse=True)
    rows, first_row = ragged_take(np.append(starts, len(variables)), first)
    chosen = variables[rows]

    locus_of_marker = np.full(n_markers, -1)
    locus_of_marker[markers] = locus
    reasons = np.full(n_markers, "too few calls", dtype=object)
    reasons[source.marker[enough]] = "does not segregate"
    reasons[source.marker[two_loci]] = "reads two loci"
    return Panel(
        design=design,
        calls=source.calls[chosen].take(columns, axis=1) if families else source.calls[chosen],
        counts=counts[chosen],
        parent_dosages=source.parent_dosages[chosen],
        first_row=first_row,
        variable=chosen,
        usable=variables,
        source=source,
        locus_of_marker=locus_of_marker,
        reasons=reasons,
        individuals=columns,
        effective_size=float(n_individuals),
        reads=reads,
        pedigree=families,
    )


def _calls_within(source: Variables, families: Families, columns: Indices) -> Indices:
    """Each variable's calls where it segregates, less those that go to each family's phase."""
    parts = (slice(start, start + _CHUNK) for start in range(0, len(source.calls), _CHUNK))
    found = (
        families.sibships.standardised(source.calls[part, columns], source.parent_dosages[part])
        for part in parts
    )
    return np.concatenate(
        [np.maximum(scores.called - _PHASING_CALLS, 0).sum(axis=1) for scores in found]
    )


def _variables(
    genotypes: Genotypes,
    design: Design,
    families: Families | None,
    columns: Indices,
    runtime: Runtime,
) -> tuple[Variables, MarkerReads | None]:
    hard = replace(genotypes, likelihoods=None)
    doubled = None if families is None else columns[families.doubled[families.family]]
    if doubled is not None and len(doubled):  # their likelihoods would be on another scale
        return encode(hard, design, doubled), None
    untaught = families is not None and not len(teaching_families(families))
    if genotypes.reads is None or untaught or design.founders:
        return encode(
            hard if only_repeats_the_calls(genotypes) else genotypes, design, doubled
        ), None
    source = replace(encode(hard, design, doubled), likelihoods=genotypes.likelihoods)
    if families is None:
        families = Families.one(
            cross_type(design, class_counts(source.calls, design.classes)), len(columns)
        )
    return source, fit_reads(genotypes, source, design, families, columns, runtime)


def _orient(
    source: Variables, design: Design, runtime: Runtime
) -> tuple[NDArray[np.uint64], Indices]:
    """Orient `source` in place, and return each variable's hash and class counts."""
    size = len(source.calls)
    digests = np.empty(size, np.uint64)
    counts = np.zeros((size, source.codes.shape[1]), np.int64)

    def run(start: int) -> None:
        part = slice(start, start + _CHUNK)
        orient_and_hash(source.calls[part], source.flipped[part], digests[part], counts[part])

    runtime.map(run, range(0, size, _CHUNK))
    parents = source.parent_dosages
    turn = source.flipped[:, None] & (parents >= 0)
    ploidy = design.parent_ploidy if parents.shape[1] == 2 else counts.shape[1] - 1
    parents[turn] = (np.array(ploidy, np.int8) - parents)[turn]
    weights = np.append(1, np.arange(32, 31 + parents.shape[1]) ** np.arange(1, parents.shape[1]))
    return digests + ((parents.astype(np.int64) + 1) @ weights).astype(np.uint64), counts


def _tell_apart_by_likelihoods(
    source: Variables,
    reads: MarkerReads | None,
    digests: NDArray[np.uint64],
    usable: Mask,
) -> None:
    """Markers with the same calls but other reads are not one locus: each has its own evidence."""
    variables = np.flatnonzero(usable & (source.allele < 0))
    _, twin, copies = np.unique(digests[variables], return_inverse=True, return_counts=True)
    variables = variables[copies[twin] > 1]
    for start in range(0, len(variables), _CHUNK):
        part = variables[start : start + _CHUNK]
        if reads is not None:
            digests[part] += reads.checksums(part) << np.uint64(16)
            part = part[reads.partial[part]]
        sums = [zlib.crc32(row.tobytes()) for row in source.soft_evidence(part)]
        digests[part] += np.array(sums, np.uint64) << np.uint64(32)


def _drop_redundant_alleles(source: Variables, digests: NDArray[np.uint64], usable: Mask) -> None:
    """A locus's dosages add up to the ploidy. Using them all would count each error twice."""
    _, starts, sizes = np.unique(source.marker, return_index=True, return_counts=True)
    for start, size in zip(starts[sizes > 1], sizes[sizes > 1], strict=True):
        rows = start + np.flatnonzero(usable[start : start + size])
        rows = rows[np.argsort(digests[rows])]
        left = unit_scores(source.calls[rows])
        for index, row in enumerate(rows):
            unexplained = float(left[index] @ left[index])
            usable[row] = unexplained > 1 - _REDUNDANT_ALLELE**2
            if usable[row]:
                left = left - np.outer(left @ left[index] / unexplained, left[index])

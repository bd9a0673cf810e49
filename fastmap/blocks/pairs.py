"""`two_point`: the recombination fraction, LOD and phase of pairs of markers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fastmap.arguments import as_whole, check_number
from fastmap.arrays import Doubles, Floats, Indices, Mask, run_starts
from fastmap.blocks.crosses import check_error_rate, cross_of, founder_classes, founder_pairs
from fastmap.blocks.founder_pairs import FounderPairs
from fastmap.blocks.pair_tables import Kind, PairTables
from fastmap.evidence.panel import Panel
from fastmap.genotypes import MISSING, Selection, indices_of
from fastmap.meiosis.base import CrossType
from fastmap.meiosis.segregation import class_counts
from fastmap.model.placing import chunks
from fastmap.model.stratum import Strata
from fastmap.results.tables import Table, text_column
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.sources import GenotypesLike
from fastmap_kernels.pairs import Estimates, Rows, Sibs, estimate_pairs

_PAIRS_A_BLOCK = 1_000_000  # of one family
_PAIRS_A_TASK = 100_000
_STRAY_CALLS = 0.01  # of each class, when ratios must tell whether an inbred family segregates
_WORD = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class PairBlock:
    """Some markers against some others.

    Attributes
    ----------
    rows, columns : int64
        Indices in `TwoPoint.markers`.
    fraction : float32 (rows, columns)
        In one meiosis, from 0 to 0.5. NaN if no offspring informs the pair.
    lod : float32 (rows, columns)
        Against markers that segregate independently.
    phase : int8 (rows, columns, families, 2)
        How many homologs of the first parent, and of the second, have the counted allele of both
        markers. In a diploid, 1 is coupling and 0 repulsion. An inbred or selfed family has one
        parent, its F1. -1 is for a parent in which a marker does not segregate, and for markers of
        more than two alleles. Many founders count as the homologs of one parent.
    """

    rows: Indices
    columns: Indices
    fraction: Floats = field(repr=False)
    lod: Floats = field(repr=False)
    phase: NDArray[np.int8] = field(repr=False)


def two_point(
    genotypes: GenotypesLike, *, error_rate: float = 0.0, threads: int | None = None
) -> TwoPoint:
    """Prepare the two-point analysis of a cross, or of several. No pair is estimated yet.

    Parameters
    ----------
    genotypes : Genotypes, or anything that `as_genotypes` takes
    error_rate : float
        The share of wrong calls to allow for. At 0, a call that the parents cannot give is missing.
    threads : int, optional
        Every core by default.
    """
    check_error_rate(error_rate, 0)
    runtime = Runtime(threads)
    with single_threaded_blas:
        cross = cross_of(genotypes, runtime, multipoint=False)
        return TwoPoint(cross.genotypes.markers, cross.panel, error_rate, runtime)


class TwoPoint:
    """Estimates pairs of its `markers` when asked. `two_point` makes one."""

    def __init__(
        self, markers: tuple[str, ...], panel: Panel, error_rate: float, runtime: Runtime
    ) -> None:
        self.markers, self._panel, self._runtime = markers, panel, runtime
        families = panel.families
        # A parent's phase is shared along its run of families, for which it has to come first.
        self._swapped = families.several & (families.parents[:, 1] >= 0)
        self._swapped &= np.diff(families.offspring[families.parents])[:, 0] > 0
        first = families.parents[np.arange(len(families)), self._swapped * 1]
        words = np.append(0, (-(-np.diff(families.starts) // _WORD)).cumsum())
        self._sibs = Sibs(words, families.starts, np.append(np.diff(first) != 0, True))
        self._founders = FounderPairs(panel, error_rate) if panel.design.founders else None
        if self._founders is None:
            kinds, self._kind, self._tied = _kinds(panel, self._swapped)
            self._tables = PairTables(kinds, panel.classes, error_rate)

    def __repr__(self) -> str:
        return f"<TwoPoint: {len(self.markers):,} markers>"

    def block(self, rows: Selection | None = None, columns: Selection | None = None) -> PairBlock:
        """Some markers against others, each as for `Genotypes.select`.

        `rows` are all markers by default, and `columns` the same as the rows.
        """
        left = indices_of(slice(None) if rows is None else rows, self.markers, "marker")
        right = left if columns is None else indices_of(columns, self.markers, "marker")
        return self._block(left, right)

    def blocks(self, size: int | None = None) -> Iterator[PairBlock]:
        """Square blocks of `size` markers a side, on and above the diagonal."""
        size = as_whole(size)
        size = math.isqrt(_PAIRS_A_BLOCK // len(self._swapped)) if size is None else size
        check_number("size", size, 1, whole=True)
        parts = np.split(np.arange(len(self.markers)), range(size, len(self.markers), size))
        return (self._block(left, right) for k, left in enumerate(parts) for right in parts[k:])

    def linked(self, min_lod: float = 3.0) -> Table:
        """A row for each pair with at least this LOD: `marker`, `other`, `fraction` and `lod`.

        For one family there are also `phase_p1` and `phase_p2`, as in `PairBlock.phase`.
        """
        check_number("min_lod", min_lod, 0)
        parts = []
        for block in self.blocks():
            kept = (block.lod >= min_lod) & (block.fraction >= 0)
            at = np.nonzero(kept & (block.rows[:, None] < block.columns))
            found = block.fraction[at], block.lod[at], *block.phase[:, :, 0][at].T
            parts.append((block.rows[at[0]], block.columns[at[1]], *found))
        one, other, *columns = map(np.concatenate, zip(*parts, strict=True))
        names, order = text_column(self.markers), np.lexsort((other, one))
        headings = ("fraction", "lod", "phase_p1", "phase_p2")[
            : 2 if self._panel.families.several else 4
        ]
        return {"marker": names[one[order]], "other": names[other[order]]} | {
            heading: column[order] for heading, column in zip(headings, columns, strict=False)
        }

    def _block(self, rows: Indices, columns: Indices) -> PairBlock:
        if self._founders is not None:
            fraction, lod, shared = self._founders.estimates(rows, columns)
            phase = np.stack([shared, np.full_like(shared, -1)], axis=2)[:, :, None]
            return PairBlock(rows=rows, columns=columns, fraction=fraction, lod=lod, phase=phase)
        left, upper, shape = self._rows(rows), rows is columns, (len(rows), len(columns))
        right = left if upper else self._rows(columns)
        out = Estimates(
            np.empty(shape, np.float32),
            np.empty(shape, np.float32),
            np.full((*shape, len(self._swapped), 2), -1, np.int8),
        )
        # Markers of one kind need few tables, which then stay in the processor's cache.
        kind = np.append(left.kind[:, 0], 0)[left.first_row[:-1]]
        order, size = np.argsort(kind, kind="stable"), max(_PAIRS_A_TASK // (shape[1] + 1), 16)
        starts = np.union1d(run_starts(kind[order]), range(0, len(rows), size))
        owner, theirs = np.arange(len(rows)).repeat(np.diff(left.first_row)), np.unique(right.kind)

        def run(chosen: Indices) -> None:
            ours = np.unique(left.kind[np.isin(owner, chosen)])
            tables = self._tables.between(
                [0, *ours[ours > 0].tolist()], [0, *theirs[theirs > 0].tolist()]
            )
            estimate_pairs(left, right, self._sibs, tables, chosen, upper, out)

        self._runtime.map(run, np.split(order, starts[1:-1]))
        if upper:
            below = np.tri(len(rows), k=-1, dtype=bool)
            for values in (
                out.fraction,
                out.lod,
                *np.moveaxis(out.phase.view(np.int16)[..., 0], 2, 0),
            ):
                np.copyto(values, values.T, where=below)
        out.phase[:, :, self._swapped] = out.phase[:, :, self._swapped, ::-1]
        out.phase[self._of_alleles(rows)] = out.phase[:, self._of_alleles(columns)] = -1
        number = self._panel.families.number
        phase = out.phase[:, :, np.argsort(number)] if len(number) > 1 else out.phase
        return PairBlock(
            rows=rows, columns=columns, fraction=out.fraction, lod=out.lod, phase=phase
        )

    def _of_alleles(self, markers: Indices) -> Mask:
        source = self._panel.source
        return np.asarray(source.allele[source.marker.searchsorted(markers)] >= 0)

    def _rows(self, markers: Indices) -> Rows:
        panel, families = self._panel, self._panel.families
        variables, first_row = panel.variables_at(markers)
        loci = panel.locus_of_marker[markers]
        rows, _ = panel.rows_of(loci[loci >= 0])
        calls = panel.calls[rows]
        uncertain, weights = np.zeros(len(rows), bool), np.empty((0, 0, 0), np.float32)
        if (soft := panel.likelihoods(rows)) is not None:
            possible = np.count_nonzero(soft > 1e-9, axis=2)
            uncertain = ((possible > 1) & (soft.min(axis=2) < 1)).any(axis=1)
            weights = (soft + 1e-12) * self._tables.shares[self._kind[rows][:, families.family]]
            weights = np.ascontiguousarray(weights / weights.sum(axis=2, keepdims=True), np.float32)
            # Such a row's calls only show who has data, so each has to be a class that can occur.
            likeliest = np.where(soft.min(axis=2) < 1, weights.argmax(axis=2), MISSING)
            calls[uncertain] = likeliest[uncertain]
        place = np.arange(len(families.family)) - families.starts[families.family]
        has = np.zeros((len(rows), panel.classes, self._sibs.first_word[-1] * _WORD), bool)
        has[:, :, place + _WORD * self._sibs.first_word[families.family]] = (
            calls[:, None] == np.arange(panel.classes, dtype=np.int8)[:, None]
        )
        return Rows(
            first_row=first_row,
            bits=np.packbits(has, axis=2).view(np.uint64),
            kind=self._kind[rows],
            tied=self._tied[rows],
            flipped=panel.source.flipped[variables].astype(np.uint8),
            uncertain=uncertain,
            weights=weights,
        )


def _kinds(panel: Panel, swapped: Mask) -> tuple[list[Kind], Indices, Mask]:
    """The kinds, that of each of the panel's rows in each family, and `Rows.tied`."""
    families = panel.families
    numbers = {Kind(families.crosses[0], ()): 0}
    kind = np.zeros((len(panel.calls), len(families)), np.int64)
    tied, dominance = np.zeros(kind.shape, bool), np.zeros(len(kind), np.int8)
    if panel.source.likelihoods is not None:
        parts = chunks(np.arange(panel.n_loci), len(panel.individuals))
        dominance = np.concatenate([Strata.of(panel, loci).parts[0].dominance for loci in parts])
    for family, parents in enumerate(families.parents):
        cross, stated = families.crosses[families.stratum[family]], panel.parent_dosages
        counts = class_counts(
            panel.calls[:, slice(*families.starts[family : family + 2])], panel.classes
        )
        if families.several:
            parents = np.where(parents < 0, parents[0], parents)[:: -1 if swapped[family] else 1]
            stated = stated[:, families.founders[parents, 0]]
        score = _log_weights(cross, stated, counts, dominance, families.several)
        width, score = score.shape[2], score.reshape(len(score), -1)
        best = score > score.max(axis=1, keepdims=True) - 1e-6
        first, last = best.argmax(axis=1), best.shape[1] - 1 - best[:, ::-1].argmax(axis=1)
        # Founders or parents may be exchanged. Any other tie leaves the marker unknown here.
        exchanged = 3 - first if cross.design.inbred else first % width * width + first // width
        known = (first == last) | ((last == exchanged) & (best.sum(axis=1) == 2))
        codes, which = np.unique(
            np.where(known, first * best.shape[1] + last, 0), return_inverse=True
        )
        found = []
        for code in codes.tolist():
            options = [divmod(k, width) for k in dict.fromkeys(divmod(code, best.shape[1]))]
            options = [own for own in options if not cross.design.inbred or own[0] in (1, 2)]
            found.append(numbers.setdefault(Kind(cross, tuple(options)), len(numbers)))
        kind[:, family] = np.array(found)[which]
        tied[:, family] = cross.two_parents & (first == last) & (stated[:, 0] == first // width)
    return list(numbers), kind, tied


def _log_weights(
    cross: CrossType,
    stated: NDArray[np.int8],
    counts: Indices,
    dominance: NDArray[np.int8],
    several: bool,
) -> Doubles:
    """Of each `Option`: (rows, its first number, its second)."""
    if not cross.design.inbred:
        return cross.dosage_priors(stated, counts, dominance)[0]
    shares = founder_pairs(cross, np.zeros(1))[0].diagonal() @ founder_classes(
        cross, counts.shape[1]
    )
    score = counts @ np.log(shares + _STRAY_CALLS).T
    if not several:  # the panel has only the markers that segregate in it
        score[:, [0, 3]] = -np.inf
    return np.asarray(score[:, :, None])

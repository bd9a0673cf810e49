"""The recombination fraction of pairs of markers, by maximum likelihood.

The lanes hold the log-likelihood at 16 fractions r = t^2 / 2: first with t evenly from 0 to 1, then
across the two steps around the best of those. A cubic through the best four gives the peak.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from fastmap_kernels.jit import kernel, lean_helper
from fastmap_kernels.lanes import (
    LANES,
    _as_vector,
    entry,
    exp,
    highest,
    lane,
    load,
    log,
    maximum,
    splat,
    store,
)
from fastmap_kernels.scalars import larger, smaller
from fastmap_kernels.scratch import new_floats, new_indices, new_lanes, pinned

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

_STEP = 1 / (LANES - 1)
_COARSE = np.arange(LANES) * _STEP
FRACTIONS = np.vstack([_COARSE, _COARSE[:-2, None] + 2 * _STEP * _COARSE]) ** 2 / 2
"""(levels, LANES): the first level, and then one for each of its inner points."""

_NEVER = -1e30
_UNSEEN_NATS = 0.02  # for each offspring: more than a peak can rise between two coarse points
_LOD_PER_NAT = 0.4342944819032518
_MOST_SHARED = 13  # homologs of one parent, and one more


class Rows(NamedTuple):
    """Some markers. One owns the rows `first_row[marker]:first_row[marker + 1]`."""

    first_row: Indices
    bits: NDArray[np.uint64]  # (rows, classes, words): who has each call; a family begins a word
    kind: Indices  # (rows, families): how it segregates
    tied: Mask  # (rows, families): whether the first parent's phase is that of the run of families
    flipped: NDArray[np.uint8]  # by row: 1 if the calls count the other allele
    uncertain: Mask  # by row: whether it needs the `weights`
    weights: Floats  # (rows or 0, individuals, classes): the posterior of each class


class Sibs(NamedTuple):
    """The families. A run of them has the same first parent."""

    first_word: Indices
    first_individual: Indices
    ends_run: Mask


class Tables(NamedTuple):
    """For two kinds of marker, log P(both classes) / (P(one) P(other)) under each phase."""

    span: Indices  # (kinds, kinds, 5): the first phase, phases, first cell, cells, first line
    cells: NDArray[np.uint8]  # (cells, 2): the two classes
    lines: Floats  # (lines, LANES): by level, then phase, then cell
    shared: NDArray[np.int8]  # (phases, flipped, flipped, 2): homologs with both counted alleles
    log_prior: Floats  # (phases, 2): of each parent's phase


class Estimates(NamedTuple):
    fraction: Floats  # (markers, markers)
    lod: Floats
    phase: NDArray[np.int8]  # (markers, markers, families, 2)


class _Work(NamedTuple):
    left: Rows
    right: Rows
    sibs: Sibs
    tables: Tables
    counts: Floats  # (families, cells)
    ratios: Floats  # (cells, LANES)
    curves: Floats  # (families, phases, LANES)
    by_shared: Floats  # (2, _MOST_SHARED, LANES): of one family, and of its run
    phase: Indices  # by family: the likeliest


@intrinsic
def _bits_set(typing: Any, word: Any) -> Any:
    return types.int64(word), lambda context, builder, signature, values: builder.ctpop(*values)


@intrinsic
def _first_lane_with(typing: Any, vector: Any, value: Any) -> Any:
    """The last lane, if none has the value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wanted = _as_vector(context, builder, arguments[1], signature.args[1])
        mask = builder.bitcast(builder.fcmp_ordered("==", arguments[0], wanted), ir.IntType(LANES))
        wide = builder.or_(builder.zext(mask, ir.IntType(64)), ir.IntType(64)(1 << LANES - 1))
        return builder.cttz(wide, ir.IntType(1)(1))

    return types.int64(vector, value), generate


@lean_helper
def _add_logs(first: Any, second: Any) -> Any:
    high = maximum(first, second)
    return high + log(exp(first - high) + exp(second - high))


@lean_helper
def _span(work: _Work, one: int, other: int, family: int, field: int) -> int:
    kinds = entry(work.left.kind, (one, family)), entry(work.right.kind, (other, family))
    return entry(work.tables.span, (kinds[0], kinds[1], field))


@lean_helper
def _count(work: _Work, one: int, other: int) -> int:
    """Fill the counts. Returns how many offspring have both calls, in families that inform."""
    cells, first_word, offspring = work.tables.cells, work.sibs.first_word, 0
    for family in range(len(work.counts)):
        first = _span(work, one, other, family, 2)
        start, stop = entry(first_word, (family,)), entry(first_word, (family + 1,))
        for cell in range(_span(work, one, other, family, 3)):
            ours, theirs, count = (
                entry(cells, (first + cell, 0)),
                entry(cells, (first + cell, 1)),
                0,
            )
            word = start
            while word < stop:
                count += _bits_set(
                    entry(work.left.bits, (one, ours, word))
                    & entry(work.right.bits, (other, theirs, word))
                )
                word += 1
            work.counts[np.uint64(family), np.uint64(cell)] = count
            offspring += count
    return offspring


@lean_helper
def _of_uncertain_calls(work: _Work, one: int, other: int, family: int, line: int) -> Any:
    first, size = _span(work, one, other, family, 2), _span(work, one, other, family, 3)
    cells, starts, curve = work.tables.cells, work.sibs.first_individual, splat(0.0)
    for cell in range(size):
        store(work.ratios, (cell,), exp(load(work.tables.lines, (line + cell,))))
    for individual in range(starts[family], starts[family + 1]):
        ratio = splat(0.0)
        for cell in range(size):
            weight = entry(work.left.weights, (one, individual, entry(cells, (first + cell, 0))))
            weight *= entry(
                work.right.weights, (other, individual, entry(cells, (first + cell, 1)))
            )
            ratio += load(work.ratios, (cell,)) * weight
        curve += log(ratio)
    return curve


@lean_helper
def _curve(work: _Work, one: int, other: int, family: int, phase: int, level: int) -> Any:
    """One family's log-likelihood ratio."""
    phases, size = _span(work, one, other, family, 1), _span(work, one, other, family, 3)
    line, curve = _span(work, one, other, family, 4) + (level * phases + phase) * size, splat(0.0)
    if work.left.uncertain[np.uint64(one)] or work.right.uncertain[np.uint64(other)]:
        return _of_uncertain_calls(work, one, other, family, line)
    for cell in range(size):
        curve += load(work.tables.lines, (line + cell,)) * entry(work.counts, (family, cell))
    return curve


@lean_helper
def _summed_over_phases(work: _Work, one: int, other: int, level: int) -> Any:
    """Of several families. Taking each one's best phase would find linkage in small ones."""
    tables, by_shared, total, in_run = work.tables, work.by_shared, splat(0.0), 0
    for family in range(len(work.counts)):
        first, phases = _span(work, one, other, family, 0), _span(work, one, other, family, 1)
        tied = phases > 0 and work.left.tied[one, family] and work.right.tied[other, family]
        alone, kinds = splat(_NEVER), 0
        for phase in range(phases):
            store(work.curves, (family, phase), _curve(work, one, other, family, phase, level))
            curve = load(work.curves, (family, phase)) + tables.log_prior[first + phase, 1]
            if not (tied and in_run):  # a run has the prior of its parent's phase only once
                curve += tables.log_prior[first + phase, 0]
            shared = larger(np.int64(tables.shared[first + phase, 0, 0, 0]), 0)
            if not tied:
                alone = _add_logs(alone, curve) if phase else curve
            elif shared < kinds:
                store(by_shared, (0, shared), _add_logs(load(by_shared, (0, shared)), curve))
            else:  # the phases are sorted by it
                for skipped in range(kinds, shared):
                    store(by_shared, (0, skipped), _NEVER)
                store(by_shared, (0, shared), curve)
                kinds = shared + 1
        for shared in range(kinds):
            before = load(by_shared, (1, shared)) if in_run else splat(0.0)
            store(by_shared, (1, shared), before + load(by_shared, (0, shared)))
        in_run = larger(in_run, kinds)
        if phases and not tied:
            total += alone
        if in_run and work.sibs.ends_run[family]:
            run = load(by_shared, (1, 0))
            for shared in range(1, in_run):
                run = _add_logs(run, load(by_shared, (1, shared)))
            total, in_run = total + run, 0
    return total


@lean_helper
def _finer_level(curve: Any) -> int:
    return smaller(larger(_first_lane_with(curve, highest(curve)), 1), LANES - 2)


@lean_helper
def _peak(curve: Any, level: int) -> tuple[float, float]:
    """The fraction, and the log-likelihood ratio there."""
    top = highest(curve)
    at = _first_lane_with(curve, top)
    # The first of all the points is at no recombination, and lies on no cubic.
    middle, offset = smaller(larger(at, 1 + (level == 1)), LANES - 2), np.float32(at)
    before, here, after = lane(curve, middle - 1), lane(curve, middle), lane(curve, middle + 1)
    slope, bend = (after - before) * np.float32(0.5), here + here - before - after
    if bend > 0 and at >= middle - 1:
        first = smaller(middle - 1, LANES - 4)
        skew = lane(curve, first + 3) - lane(curve, first)
        skew -= np.float32(3) * (lane(curve, first + 2) - lane(curve, first + 1))
        shift = smaller(larger(slope / bend, np.float32(-1)), np.float32(1))
        shift = (slope + skew * (shift * shift - np.float32(1 / 3)) * np.float32(0.5)) / bend
        shift = smaller(larger(shift, np.float32(-1)), np.float32(1))
        offset, top = np.float32(middle) + shift, here + shift * (slope - bend * shift / 2)
    root = (level - 1 + 2 * _STEP * float(offset)) * _STEP
    return root * root / 2, float(top)


@lean_helper
def _of_one_family(work: _Work, one: int, other: int) -> tuple[float, float]:
    """The peak of the likeliest phase."""
    phases, coarse = _span(work, one, other, 0, 1), splat(_NEVER)
    for phase in range(phases):
        store(work.curves, (0, phase), _curve(work, one, other, 0, phase, 0))
        coarse = maximum(coarse, load(work.curves, (0, phase)))
    least = highest(coarse) - _UNSEEN_NATS * entry(work.sibs.first_individual, (1,)) - 1
    fraction, best = 0.0, _NEVER
    for phase in range(phases):
        if highest(load(work.curves, (0, phase))) > least:
            level = _finer_level(load(work.curves, (0, phase)))
            found, top = _peak(_curve(work, one, other, 0, phase, level), level)
            if top > best:
                fraction, best, work.phase[0] = found, top, phase
    return fraction, best


@lean_helper
def _of_several_families(work: _Work, one: int, other: int) -> tuple[float, float]:
    curve, level = splat(0.0), 0
    for fine in range(2):
        curve = _summed_over_phases(work, one, other, level)
        level = level if fine else _finer_level(curve)
    at = _first_lane_with(curve, highest(curve))
    for family in range(len(work.phase)):
        work.phase[family] = 0
        for phase in range(1, _span(work, one, other, family, 1)):
            if work.curves[family, phase, at] > work.curves[family, work.phase[family], at]:
                work.phase[family] = phase
    return _peak(curve, level)


@lean_helper
def _write_phases(work: _Work, one: int, other: int, out: Estimates, i: int, j: int) -> None:
    flips = entry(work.left.flipped, (one,)), entry(work.right.flipped, (other,))
    for family in range(len(work.phase)):
        phases = _span(work, one, other, family, 1)
        best = entry(work.phase, (family,)) + _span(work, one, other, family, 0)
        for parent in range(2):
            shared = entry(work.tables.shared, (best, flips[0], flips[1], parent)) if phases else -1
            out.phase[np.uint64(i), np.uint64(j), np.uint64(family), np.uint64(parent)] = shared


@kernel
def estimate_pairs(
    left: Rows,
    right: Rows,
    sibs: Sibs,
    tables: Tables,
    chosen: Indices,
    upper: bool,
    out: Estimates,
) -> None:
    """Fill the `chosen` rows of `out`; with `upper`, only from the diagonal on.

    Of markers with several rows, the two rows with the highest LOD count. A pair that no offspring
    informs gets the fraction NaN and the LOD 0, and its phase is left as it is.
    """
    families, classes, phases = len(sibs.ends_run), left.bits.shape[1], 1
    for one in range(len(tables.span)):
        for other in range(len(tables.span)):
            phases = larger(phases, tables.span[one, other, 1])
    out = pinned(out)
    work = _Work(
        pinned(left),
        pinned(right),
        pinned(sibs),
        pinned(tables),
        new_floats((families, classes * classes)),
        new_lanes((classes * classes,)),
        new_lanes((families, phases)),
        new_lanes((2, _MOST_SHARED)),
        new_indices((families,)),
    )
    for i in chosen:
        for j in range(i if upper else 0, len(right.first_row) - 1):
            fraction, best = np.nan, _NEVER
            for one in range(entry(left.first_row, (i,)), entry(left.first_row, (i + 1,))):
                for other in range(entry(right.first_row, (j,)), entry(right.first_row, (j + 1,))):
                    if _count(work, one, other):
                        if families == 1:
                            found, top = _of_one_family(work, one, other)
                        else:
                            found, top = _of_several_families(work, one, other)
                        if top > best:
                            fraction, best = found, top
                            _write_phases(work, one, other, out, i, j)
            out.fraction[np.uint64(i), np.uint64(j)] = fraction
            out.lod[np.uint64(i), np.uint64(j)] = larger(best, 0.0) * _LOD_PER_NAT

"""Calls that list their alleles, as VCF's `0/1/1/2` and a table's `AG` or `120/124` do."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices
from fastmap.errors import InputError
from fastmap.formats.calls.codes import Codes, row_blocks
from fastmap.formats.limits import MAX_PLOIDY
from fastmap.formats.options import Options
from fastmap.formats.pedigree.roles import cross_parents
from fastmap.formats.remedies import passable
from fastmap.formats.text.spelling import number
from fastmap.genotypes import MISSING, Alleles, Genotypes

UNCALLED, PADDING = -1, -2
"""In an array of alleles: one that was not called, and the filling after a shorter call."""


@dataclass(frozen=True)
class Ploidies:
    """Of each sample as its calls are to be read, of the offspring, and of the two parents."""

    samples: Indices
    offspring: int
    parents: tuple[int, int] | None


def size_counts(sizes: NDArray[Any]) -> Indices:
    """How often each sample (column) has a call of each size; size 0 is a missing call."""
    return np.stack([(sizes == size).sum(axis=0) for size in range(1, MAX_PLOIDY + 1)], axis=1)


def usual_ploidies(
    counts: Indices, samples: Sequence[str], options: Options, source: str
) -> Ploidies:
    """The offspring share their commonest size of call, and each parent has its own."""
    parents = cross_parents(samples, options, source)
    offspring = counts if parents is None else counts[parents.offspring(len(samples))]
    ploidy = int(offspring.sum(axis=0).argmax()) + 1 if offspring.any() else options.ploidy or 2
    of_samples = np.full(len(samples), ploidy, np.int64)
    if parents is None or ploidy == 1:
        return Ploidies(of_samples, ploidy, None)
    sizes = [counts[columns].sum(axis=0) for columns in parents.samples]
    first, second = (int(by_length.argmax()) + 1 if by_length.any() else 0 for by_length in sizes)
    first, second = (
        first or 2 * ploidy - (second or ploidy),
        second or 2 * ploidy - (first or ploidy),
    )
    if first + second != 2 * ploidy or max(first, second) > MAX_PLOIDY or min(first, second) < 1:
        return Ploidies(of_samples, ploidy, None)  # their calls then count as misfits
    of_samples[parents.samples[0]], of_samples[parents.samples[1]] = first, second
    return Ploidies(of_samples, ploidy, None if first % 2 else (first, second))


@dataclass(frozen=True)
class Counted:
    """Dosages of the allele `counted` of each marker, and the `highest` seen there or -1."""

    dosages: NDArray[np.int8]
    counted: Indices
    highest: Indices


class AlleleCounter:
    """Counts alleles a block of markers at a time, and collects the markers with three or more."""

    def __init__(self, ploidies: Indices) -> None:
        self._ploidies = ploidies
        self._markers: list[int] = []
        self._names: list[str] = []
        self._dosages: list[NDArray[np.int8]] = []
        self._done = 0
        self.misfits = 0

    def add(self, calls: NDArray[Any], wanted: Indices, name: Callable[[int, int], str]) -> Counted:
        """`calls` is (markers, samples, alleles); `name` takes a marker's row and an allele."""
        from fastmap_kernels.allele_counts import count_alleles

        dosages = np.empty(calls.shape[:2], np.int8)
        counted, summary = wanted.copy(), np.empty((len(calls), 3), np.int64)
        by_place = np.ascontiguousarray(calls.transpose(0, 2, 1), np.int32)
        count_alleles(by_place, self._ploidies, counted, summary, dosages)
        second, highest, misfits = summary.T
        several = (second >= 0) & (highest > second)
        for row in np.flatnonzero(several).tolist():
            called = dosages[row] >= 0
            alleles = np.unique(calls[row, called])
            alleles = alleles[alleles >= 0]
            copies = (calls[row] == alleles[:, None, None]).sum(axis=2, dtype=np.int8)
            self._dosages.append(np.where(called, copies, np.int8(MISSING)))
            self._markers += [self._done + row] * len(alleles)
            self._names += [name(row, allele) for allele in alleles]
        self._done += len(calls)
        self.misfits += int(misfits.sum())
        return Counted(dosages, counted, highest)

    def alleles(self) -> Alleles | None:
        if not self._markers:
            return None
        return Alleles(
            marker=np.array(self._markers, np.int64),
            names=tuple(self._names),
            dosages=np.concatenate(self._dosages),
            parent_dosages=np.full((len(self._markers), 2), MISSING, np.int8),
        )


def read_allele_calls(codes: Codes, spelt: dict[int, Sequence[str]]) -> Genotypes:
    """`spelt` gives the alleles of each token.

    Unless the file says which allele is "counted", as `G` or `A/G`, the second in sorted order is.
    """
    source, options = codes.locate(None, None), codes.options
    if long := [at for at, alleles in spelt.items() if len(alleles) > MAX_PLOIDY]:
        raise codes.fault(long, f"has more alleles than the limit of ploidy {MAX_PLOIDY}")
    spelling = {allele.upper(): allele for call in reversed(spelt.values()) for allele in call}
    names = sorted(spelling, key=lambda name: (number(name) is None, number(name) or 0, name))
    index = {name: at for at, name in enumerate(names)}
    width = max(map(len, spelt.values()), default=1) or 1
    table = np.full((len(codes.tokens), width), PADDING, np.int32)
    for at, alleles in spelt.items():
        table[at, : len(alleles)] = [index[allele.upper()] for allele in alleles]

    sizes = (table >= 0).sum(axis=1, dtype=np.int8)
    judged = sizes[codes.ids[:: -(-len(codes.markers) // 2000)]]
    ploidies = usual_ploidies(size_counts(judged), codes.samples, options, source)
    ploidy = ploidies.offspring
    if options.ploidy not in (None, ploidy) and max(ploidy, options.ploidy or 0) > 2:
        error = InputError(f"{source}: the calls are of ploidy {ploidy}, not {options.ploidy}")
        raise passable(error, None, ploidy=ploidy)
    wanted = np.full(len(codes.markers), 1 if len(names) == 2 else -1, np.int64)
    if counted := codes.of_markers.get("counted"):
        wanted[:] = [index.get(cell.rpartition("/")[2].upper(), -1) for cell in counted]
    counter = AlleleCounter(ploidies.samples)
    dosages = np.empty(codes.ids.shape, np.int8)
    for rows in row_blocks(dosages.shape):
        calls = table.take(codes.ids[rows], axis=0)
        dosages[rows] = counter.add(calls, wanted[rows], lambda _, at: spelling[names[at]]).dosages
    misfits = f"{counter.misfits:,} calls do not have {ploidy} alleles and were read as missing."
    return codes.genotypes(
        dosages,
        ploidy=ploidy,
        parent_ploidy=ploidies.parents,
        alleles=counter.alleles(),
        notes=(misfits,) if counter.misfits else (),
    )

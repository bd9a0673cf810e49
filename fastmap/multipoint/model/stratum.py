"""The data of one linkage group, by stratum.

A stratum holds the individuals that share a hidden chain: those of one family and sex, on one kind
of chromosome. Strata are independent given the map, so their log-likelihoods add.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fastmap.cross.panel import Panel
from fastmap.cross.segregation import class_counts
from fastmap.cross.types import CrossType
from fastmap.ragged import ragged_take
from fastmap_kernels.aligned import aligned_empty
from fastmap_kernels.emission import expand_calls
from fastmap_kernels.lanes import LANES

Doubles = NDArray[np.float64]
Floats = NDArray[np.float32]
Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False, kw_only=True)
class Stratum:
    """Rows are those of the panel. It holds no more, so that it can be sent to a worker.

    `soft` is (rows, individuals, classes) where calls come as likelihoods. `weight` is below 1
    when individuals are repeated, and scales every log-likelihood.
    """

    cross: CrossType
    calls: NDArray[np.int8]
    counts: Indices
    parent_dosages: NDArray[np.int8]
    soft: Floats | None = None
    weight: float = 1.0
    sample_errors: Floats | None = None

    @classmethod
    def of(cls, panel: Panel, rows: Indices) -> Stratum:
        return cls(
            cross=panel.cross,
            calls=panel.calls[rows],
            counts=panel.counts[rows],
            parent_dosages=panel.parent_dosages[rows],
            soft=panel.likelihoods(rows),
            weight=panel.effective_size / panel.calls.shape[1],
            sample_errors=panel.sample_errors,
        )

    def take(self, rows: Indices) -> Stratum:
        return replace(
            self,
            calls=self.calls[rows],
            counts=self.counts[rows],
            parent_dosages=self.parent_dosages[rows],
            soft=None if self.soft is None else self.soft[rows],
        )

    @property
    def individuals(self) -> int:
        return self.calls.shape[1]

    @cached_property
    def present(self) -> Floats:
        """1 in the lanes that hold an individual: (blocks, LANES)."""
        lanes = np.arange(-(-self.individuals // LANES) * LANES)
        return (lanes < self.individuals).astype(np.float32).reshape(-1, LANES)

    def from_lanes(self, values: Floats) -> Floats:
        """(..., blocks, k, LANES) as (..., k, individuals)."""
        flat = values.swapaxes(-3, -2).reshape(
            *values.shape[:-3], values.shape[-2], self.present.size
        )
        return flat[..., : self.individuals]

    @cached_property
    def kernel_data(self) -> dict[str, NDArray[np.floating]]:
        """The fields of the kernels' `Markers` that no map changes."""
        (rows, classes), blocks = self.counts.shape, len(self.present)
        evidence = aligned_empty((rows, blocks, classes, LANES))
        centred, moments = aligned_empty((rows, blocks, LANES)), np.empty((rows, 3))
        channel = np.tile(np.eye(classes, dtype=np.float32), (blocks * LANES, 1, 1))
        if self.sample_errors is not None:
            channel[: self.individuals] = self.sample_errors
        by_lane = np.moveaxis(channel.reshape(blocks, LANES, classes, classes), 1, 3)
        expand_calls(self.calls, np.ascontiguousarray(by_lane), evidence, centred, moments)
        if self.soft is not None:
            padded = np.ones((rows, blocks * LANES, classes), np.float32)
            padded[:, : self.individuals] = self.soft
            for column in np.flatnonzero(channel[:, 0, 0] < 1):
                padded[:, column] += padded[:, column] @ (channel[column] - np.eye(classes)).T
            evidence[:] = padded.reshape(rows, blocks, LANES, classes).swapaxes(2, 3)
        guide, prior = self.cross.dosage_priors(self.parent_dosages, self.counts)
        guide = guide - guide.max(axis=(1, 2), keepdims=True)
        return {
            "evidence": evidence,
            "centred": centred,
            "moments": moments,
            "shortlist_prior": guide.astype(np.float32, order="C"),
            "parent_prior": prior.astype(np.float32, order="C"),
        }

    def parent_log_prior(self, phase: Indices) -> float:
        """Of the parents' dosages that each row's `phase` implies."""
        split = self.cross.homologs[0]
        first, second = np.bitwise_count(phase & (1 << split) - 1), np.bitwise_count(phase >> split)
        return float(self.kernel_data["parent_prior"][np.arange(len(phase)), first, second].sum())

    @cached_property
    def dominance(self) -> NDArray[np.int8]:
        """-1 or 1 for a row whose heterozygotes mostly look like its low or high class; else 0."""
        if self.soft is None or self.soft.shape[2] != 3:
            return np.zeros(len(self.calls), np.int8)
        low, middle, high = (self.soft[:, :, k] == 1 for k in range(3))
        with_low, with_high, clear = (
            np.count_nonzero(middle & (low == a) & (high == b), axis=1)
            for a, b in ((True, False), (False, True), (False, False))
        )
        return (with_high > with_low + clear).astype(np.int8) - (with_low > with_high + clear)


@dataclass(frozen=True, eq=False)
class Strata:
    """The strata at some `loci` of the panel. They descend from the same parents.

    The first proposes each marker's phase, so it should be the largest.
    """

    loci: Indices
    first_row: Indices
    parts: tuple[Stratum, ...]

    @classmethod
    def of(cls, panel: Panel, loci: Indices) -> Strata:
        rows, first_row = panel.rows_of(loci)
        return cls(loci, first_row, (Stratum.of(panel, rows),))

    @classmethod
    def of_variables(cls, panel: Panel, variables: Indices) -> Strata:
        """Hard calls of the input's variables, each as a locus of its own."""
        calls = np.ascontiguousarray(panel.source.calls[variables][:, panel.individuals])
        stratum = Stratum(
            cross=panel.cross,
            calls=calls,
            counts=class_counts(calls, panel.design.classes),
            parent_dosages=panel.source.parent_dosages[variables],
        )
        return cls(variables, np.arange(len(variables) + 1), (stratum,))

    def __iter__(self) -> Iterator[Stratum]:
        return iter(self.parts)

    def __len__(self) -> int:
        return len(self.parts)

    def take(self, chosen: Indices) -> Strata:
        rows, first_row = ragged_take(self.first_row, chosen)
        return Strata(self.loci[chosen], first_row, tuple(part.take(rows) for part in self))

    @property
    def cross(self) -> CrossType:
        """For what the strata share: the parents and their homologs."""
        return self.parts[0].cross

    @property
    def calls(self) -> NDArray[np.int8]:
        return np.hstack([part.calls for part in self])

    @cached_property
    def counts(self) -> Indices:
        return np.sum([part.counts for part in self], axis=0)

    @cached_property
    def crossovers_per_morgan(self) -> Doubles:
        """Each parent's expected crossovers, over all individuals."""
        return np.sum([part.individuals * part.cross.crossover_rate for part in self], axis=0)

    @property
    def locus_of_row(self) -> Indices:
        return np.repeat(np.arange(len(self.loci)), np.diff(self.first_row))

    def per_locus(self, by_row: NDArray[np.generic]) -> Doubles:
        return np.add.reduceat(by_row, self.first_row[:-1], dtype=np.float64)

    def mean_per_locus(self, by_row: Doubles) -> Doubles:
        return self.per_locus(by_row) / np.diff(self.first_row)

    def marker_sets(self, phase: Indices) -> NDArray[np.bool_]:
        """`CrossType.marker_sets`, by locus."""
        return self.per_locus(self.cross.marker_sets(phase, self.parts[0].dominance)) > 0

"""`AnchorMarkers`: each placed marker, as the cross and as the reference have it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from fastmap.arrays import Doubles, Indices, Mask, run_middles, run_starts
from fastmap.evidence.panel import Panel
from fastmap.linkage import NARROW_GAP_CM, SHORTEST_CHROMOSOME_CM, USUAL_CHROMOSOME_CM
from fastmap.reference.positions import Reference

_LEAST_SD_CM = 0.7  # neighbours err together, so no marker's place is surer than this
_RATE_SPREAD = 3.0  # recombination in a chromosome's arms is up to so many times the mean
_HOTSPOT_CM = 1.5  # what the shortest piece of a sequence can hold
_NEIGHBOURS = 2  # on each side; of two parents' groups, one or the other has a marker among them
_AGREEING_SDS = 3.0
_MOST_CHANCE = 0.5  # where any order would agree, the right group still counts
_BIN_CM = 2.0  # markers this close count as one: a cold region agrees with any order


@dataclass(frozen=True, eq=False, kw_only=True)
class AnchorMarkers:
    """One row for each marker. `entry` is its locus's index in the `group`.

    `cm` and `variance` are the cross's; `sequence` and `position` the reference's.
    """

    marker: Indices
    locus: Indices
    group: Indices
    entry: Indices
    cm: Doubles
    variance: Doubles
    sequence: Indices
    position: Doubles

    @classmethod
    def of(
        cls,
        panel: Panel,
        reference: Reference,
        groups: Sequence[tuple[Indices, Doubles, Doubles]],
    ) -> AnchorMarkers:
        """`groups` has each one's loci, cM and variances. Rows go by data, not by input order."""
        nothing = (np.empty(0, np.int64), np.empty(0), np.empty(0))
        loci, cm, variance = (
            np.concatenate(column) for column in zip(nothing, *groups, strict=True)
        )
        sizes = np.array([len(group_loci) for group_loci, _, _ in groups], np.int64)
        marker, row = panel.markers_of(loci)
        order = np.lexsort((reference.position[marker], reference.sequence[marker], row))
        marker, group = marker[order], np.repeat(np.arange(len(groups)), sizes)[row]
        return cls(
            marker=marker,
            locus=loci[row],
            group=group,
            entry=row - (sizes.cumsum() - sizes)[group],
            cm=cm[row],
            variance=variance[row],
            sequence=reference.sequence[marker],
            position=reference.position[marker],
        )

    def __len__(self) -> int:
        return len(self.marker)

    def take(self, rows: Indices | Mask) -> AnchorMarkers:
        return replace(
            self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)}
        )

    def plus(self, other: AnchorMarkers) -> AnchorMarkers:
        names = [field.name for field in fields(self)]
        return AnchorMarkers(**{k: np.append(getattr(self, k), getattr(other, k)) for k in names})

    def one_per_entry(self, rows: Indices) -> Indices:
        """Of the `rows` that share an entry, the middle one."""
        rows = rows[np.lexsort((self.entry[rows], self.group[rows]))]
        return rows[run_middles(run_starts(self.group[rows], self.entry[rows]))]

    @cached_property
    def sd(self) -> Doubles:
        return np.sqrt(self.variance + _LEAST_SD_CM**2)

    @cached_property
    def vague(self) -> Mask:
        """Those that have a group but hardly a place, as of a parent without crossovers."""
        return self.sd > NARROW_GAP_CM

    @cached_property
    def along(self) -> Indices:
        """The rows that have a position, in the reference's order."""
        rows = np.flatnonzero(self.sequence >= 0)
        return rows[np.lexsort((self.position[rows], self.sequence[rows]))]

    @cached_property
    def by_group(self) -> tuple[Indices, Indices]:
        """The same by sequence and then by group, and where each such pair starts."""
        rows = self.along[np.lexsort((self.group[self.along], self.sequence[self.along]))]
        return rows, run_starts(self.sequence[rows], self.group[rows])

    @cached_property
    def in_majority(self) -> Mask:
        """For each pair, whether it is its sequence's commonest group."""
        rows, starts = self.by_group
        return largest_of(self.sequence[rows[starts[:-1]]], np.diff(starts))


def largest_of(label: Indices, size: Doubles | Indices) -> Mask:
    """Marks the largest item of each label; of equals, the first."""
    order, largest = np.lexsort((-size, label)), np.zeros(len(label), bool)
    largest[order[run_starts(label[order])[:-1]]] = True
    return largest


def spans(values: Doubles, starts: Indices) -> Doubles:
    return np.maximum.reduceat(values, starts[:-1]) - np.minimum.reduceat(values, starts[:-1])


def mean_rate(seen: AnchorMarkers, reference: Reference) -> float:
    """cM for each unit of the reference. The longest sequence counts as one usual chromosome.

    Along short scaffolds, the markers' errors pass for cM. So the rate is also held to what the
    whole map has room for.
    """
    rows, starts = seen.by_group
    cm, length = (
        spans(values[rows], starts)[seen.in_majority].sum() for values in (seen.cm, seen.position)
    )
    groups = spans(seen.cm, run_starts(seen.group)).clip(SHORTEST_CHROMOSOME_CM)
    whole = reference.lengths[np.unique(seen.sequence[rows])].sum()
    longest = reference.lengths.max() + 1e-9
    rates = (np.array([cm, groups.sum()]) + USUAL_CHROMOSOME_CM) / (
        np.array([length, whole]) + longest
    )
    return float(rates.min())


def slack_cm(expected_cm: Doubles) -> Doubles:
    """How far apart two markers may well be, if the mean rate puts `expected_cm` between them."""
    return _RATE_SPREAD * expected_cm + _HOTSPOT_CM


def agreement(seen: AnchorMarkers, rate: float, sequences: int) -> tuple[Doubles, Doubles]:
    """By sequence: its markers that lie near a neighbour on the map too, and all that have one.

    Both are less those that would do so if they were in the right group, but anywhere in it.
    """
    rows, length = seen.along, spans(seen.cm, run_starts(seen.group))
    (near, has_neighbour), unlucky = np.zeros((2, len(rows)), bool), np.ones(len(rows))
    for shift in range(1, _NEIGHBOURS + 1):
        a, b = rows[:-shift], rows[shift:]
        together = seen.sequence[a] == seen.sequence[b]
        linked = together & (seen.group[a] == seen.group[b])
        reach = slack_cm(rate * np.abs(seen.position[b] - seen.position[a]))
        reach += _AGREEING_SDS * np.hypot(seen.sd[a], seen.sd[b])
        for side in (slice(None, -shift), slice(shift, None)):
            near[side] |= linked & (np.abs(seen.cm[a] - seen.cm[b]) < reach)
            has_neighbour[side] |= together
            unlucky[side] *= (1 - linked * reach / np.maximum(length[seen.group[a]], reach)) ** 2
    bins = seen.group[rows] * 2**20 + np.floor(seen.cm[rows] / _BIN_CM).astype(np.int64)
    _, which, crowd = np.unique(bins, return_inverse=True, return_counts=True)
    chance = np.minimum(1 - unlucky, _MOST_CHANCE)
    agreeing, judged = (
        np.bincount(seen.sequence[rows], (mask - chance) / crowd[which], sequences)
        for mask in (near, has_neighbour)
    )
    return np.asarray(agreeing, np.float64), np.asarray(judged, np.float64)

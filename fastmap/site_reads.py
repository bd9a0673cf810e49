"""The reads of a skim, held sparse, and how they were pooled into markers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Indices, positions_in, ragged_take, run_starts
from fastmap.held import Held, Step, kept
from fastmap.runtime import Runtime

MOST_SAMPLES = 2**16
CALLS_AT_ONCE = 2**21


def as_run(rows: Indices) -> Indices | slice:
    """A slice if they are neighbours in order, which is then taken without a copy."""
    if len(rows) and (np.diff(rows) == 1).all():
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows


def batches(calls: Indices) -> Indices:
    """Cut items into runs of about the same size. `calls` counts those before each, and in all."""
    count = -(-calls[-1] // CALLS_AT_ONCE)
    return run_starts((calls[:-1] + calls[1:]) // 2 * count // (calls[-1] + 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Sites:
    """What a skim's sites are called, and where they lie.

    Attributes
    ----------
    names, alleles : object (sites,)
        The second has REF and ALT, with a tab between them.
    sequence : int64 (sites,)
        Indices into `sequences`, in which "" is unknown.
    position : int64 (sites,)
    """

    sequences: tuple[str, ...]
    names: NDArray[np.object_]
    alleles: NDArray[np.object_]
    sequence: Indices
    position: Indices

    def __len__(self) -> int:
        return len(self.position)

    def take(self, rows: Indices | slice) -> Sites:
        return replace(
            self,
            names=self.names[rows],
            alleles=self.alleles[rows],
            sequence=self.sequence[rows],
            position=self.position[rows],
        )

    @staticmethod
    def joined(parts: Sequence[Sites], sequences: tuple[str, ...]) -> Sites:
        number = positions_in(sequences, (name for part in parts for name in part.sequences))
        numbers = np.split(number, np.cumsum([len(part.sequences) for part in parts]))
        return Sites(
            sequences=sequences,
            sequence=np.concatenate([numbers[at][part.sequence] for at, part in enumerate(parts)]),
            **{
                field: np.concatenate([getattr(part, field) for part in parts])
                for field in ("names", "alleles", "position")
            },
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteReads:
    """A call is a sample with reads at a site. Those of site s are `first[s] : first[s + 1]`.

    Attributes
    ----------
    sample : uint16 (calls,)
    counts : uint8 (calls, 2)
        Of REF and of the first ALT.
    """

    n_samples: int
    first: Indices
    sample: NDArray[np.uint16]
    counts: NDArray[np.uint8]

    def __len__(self) -> int:
        return len(self.first) - 1

    def __sizeof__(self) -> int:
        """By this Dask decides what to move between workers, and when to spill to disk."""
        return self.first.nbytes + self.sample.nbytes + self.counts.nbytes

    def take(self, rows: Indices | slice) -> SiteReads:
        calls: Indices | slice
        if isinstance(rows, slice):
            first = self.first[rows.start : rows.stop + 1]
            calls, first = slice(first[0], first[-1]), first - first[0] if first[0] else first
        else:
            calls, first = ragged_take(self.first, rows)
        return replace(self, first=first, sample=self.sample[calls], counts=self.counts[calls])

    def totals(self) -> Doubles:
        """Each sample's reads."""
        totals, step = np.zeros(self.n_samples), 2**18
        for calls in (slice(start, start + step) for start in range(0, len(self.sample), step)):
            both = self.counts[calls, 0] + self.counts[calls, 1].astype(np.float64)
            totals += np.bincount(self.sample[calls], both, len(totals))
        return totals

    def joined(self, *later: SiteReads) -> SiteReads:
        """Its arrays are writable, as the kernels need. Dask's transport can leave them not so."""
        if not later:
            fields = ("first", "sample", "counts")
            own = {name: np.require(getattr(self, name), None, ["A", "W"]) for name in fields}
            return replace(self, **own)
        parts = self, *later
        return replace(
            self,
            first=np.concatenate([[0], *(np.diff(part.first) for part in parts)]).cumsum(),
            sample=np.concatenate([part.sample for part in parts]),
            counts=np.concatenate([part.counts for part in parts]),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class HeldReads:
    """All the reads, in parts that may be on a cluster. Work on them is a `Step` upon `at`.

    Part k has the sites `bounds[k] : bounds[k + 1]`. `first` is as in `SiteReads`, over all parts.
    """

    samples: tuple[str, ...]
    first: Indices
    bounds: Indices
    parts: tuple[SiteReads | Held[SiteReads], ...]

    def at(self, sites: Indices) -> Step[SiteReads]:
        """The reads of one or more sites, in the order given."""
        part = self.bounds.searchsorted(sites, "right") - 1
        order = np.argsort(part, kind="stable")
        pieces = []
        for rows in np.split(order, run_starts(part[order])[1:-1]):
            number = part[rows[0]]
            own = as_run(sites[rows] - self.bounds[number])
            pieces.append(Step(partial(SiteReads.take, rows=own), self.parts[number]))
        back = as_run(np.argsort(order, kind="stable"))
        return Step(partial(_rearranged, back), *pieces)

    def only(self, sites: Indices | None, runtime: Runtime) -> HeldReads:
        """These rising sites, or all."""
        if sites is None:
            return self
        bounds = np.unique(sites.searchsorted(self.bounds))
        return replace(
            self,
            first=np.append(0, np.diff(self.first)[sites].cumsum()),
            bounds=bounds,
            parts=tuple(kept(map(self.at, np.split(sites, bounds[1:-1])), runtime)),
        )


def _rearranged(rows: Indices | slice, *pieces: SiteReads) -> SiteReads:
    return SiteReads.joined(*pieces).take(rows)


@dataclass(frozen=True, eq=False, kw_only=True)
class Kinship:
    """Who descends from whom, among the samples of a skim.

    Attributes
    ----------
    homologs : int
        Of each parent: 1 for the founders of inbred families, and else the ploidy.
    family, parent_of : int64 (samples,)
        The family that the sample is an offspring in, and the parent that it is a sample of; or -1.
    couples : int64 (families, 2)
        Indices into `parents`. With many founders there are none, and `parents` are those.
    """

    homologs: int
    parents: tuple[str, ...]
    family: Indices
    parent_of: Indices
    couples: Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class Pooled:
    """The sites behind a skim's markers. A marker pools those of one window that segregate alike.

    Attributes
    ----------
    sites, reads : Sites, HeldReads
        By sequence and position.
    kinship : Kinship
        With outbred parents; see `with_founders`.
    first_site : int64 (windows + 1,)
        Sites after the last window have no position.
    joined : bool (windows,)
        Whether it continues the window before, on one sequence and without a break.
    markers, window
        Each marker's name, which is that of a site at the centre of its window, and that window.
    depth : float
        The offspring's mean reads at a site.
    misfits : tuple of str
        The samples whose reads fit no homologs of their parents.
    """

    sites: Sites
    reads: HeldReads
    kinship: Kinship
    first_site: Indices
    joined: NDArray[np.bool_]
    markers: tuple[str, ...]
    window: Indices
    depth: float
    misfits: tuple[str, ...]


def window_centres(first_site: Indices, joined: NDArray[np.bool_]) -> Indices:
    """The site that each window stands for: its middle one, or the end of a run of windows.

    The map thus reaches the ends of the sequences.
    """
    before, after = joined, np.append(joined[1:], False)
    starts, stops = first_site[:-1], first_site[1:]
    return np.where(before == after, (starts + stops) // 2, np.where(after, starts, stops - 1))


def with_founders(kinship: Kinship) -> Kinship:
    """The same with inbred parents. A selfed plant stands for two founders without reads."""
    couples, parents = kinship.couples.copy(), list(kinship.parents)
    parent_of = kinship.parent_of.copy()
    for family in np.flatnonzero(couples[:, 0] == couples[:, 1]).tolist():
        parent_of[parent_of == couples[family, 0]] = -1
        couples[family, 1] = len(parents)
        parents.append("")
    return replace(
        kinship, homologs=1, parents=tuple(parents), parent_of=parent_of, couples=couples
    )

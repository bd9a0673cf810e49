"""The reads of a skim, held sparse, and how they were pooled into markers."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Indices, ragged_take

MOST_SAMPLES = 2**16


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteReads:
    """A call is a sample with reads at a site. Those of site s are `first[s] : first[s + 1]`.

    Attributes
    ----------
    names, alleles : object (sites,)
        The second has REF and ALT, with a tab between them.
    sequence : int64 (sites,)
        Indices into `sequences`, in which "" is unknown.
    position : int64 (sites,)
    sample : uint16 (calls,)
    counts : uint8 (calls, 2)
        Of REF and of the first ALT.
    """

    samples: tuple[str, ...]
    sequences: tuple[str, ...]
    names: NDArray[np.object_]
    alleles: NDArray[np.object_]
    sequence: Indices
    position: Indices
    first: Indices
    sample: NDArray[np.uint16]
    counts: NDArray[np.uint8]

    def __len__(self) -> int:
        return len(self.position)

    def span(self, start: int, stop: int) -> SiteReads:
        """These sites, without a copy of their reads."""
        sites, calls = slice(start, stop), slice(self.first[start], self.first[stop])
        return self._part(sites, calls, self.first[start : stop + 1] - self.first[start])

    def take(self, sites: Indices) -> SiteReads:
        if len(sites) and (np.diff(sites) == 1).all():
            return self.span(int(sites[0]), int(sites[-1]) + 1)
        return self._part(sites, *ragged_take(self.first, sites))

    def _part(self, sites: Indices | slice, calls: Indices | slice, first: Indices) -> SiteReads:
        return replace(
            self,
            names=self.names[sites],
            alleles=self.alleles[sites],
            sequence=self.sequence[sites],
            position=self.position[sites],
            first=first,
            sample=self.sample[calls],
            counts=self.counts[calls],
        )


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
    reads : SiteReads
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

    reads: SiteReads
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

"""The one test of linkage: are two pieces neighbours on a chromosome, or unlinked?

    log odds = log likelihood ratio - what chance and selection explain + log prior odds

A marker is a piece of one, and a cut is a join that fails. Logarithms are natural; `lod` converts.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Mask

SHORTEST_CHROMOSOME_CM = 50.0  # every bivalent has a chiasma
NARROW_GAP_CM = 8.0  # linkage across less is certain in the smallest cross that is mapped
DISTORTED_Z = 3.5  # standard errors; chance reaches it in about one genome of ten
SETTLED = math.log(9)
"""Log odds within this of even, a probability between 10% and 90%, are a doubt."""
WORTH_JOINING = math.log(2)
"""The least log odds of a join: a fused chromosome does twice the harm of a split one."""

_SELECTION_SPREAD = 0.2  # standard deviation of the correlation between co-selected loci
_PRIOR_PAIRS = 250.0  # the null is its prior's until it rests on about this many independent pairs
_PRIOR_SELECTED = 0.002  # share of the pairs: about one co-selected pair of regions in a genome
_PRIOR_IF_DISTORTED = 0.02  # the same among pairs of distorted loci
_EM_STEPS = 5
_TAIL = 9.0  # chi-square beyond which a pair says more of selection than of inflation
WIDE_GAP_CM = 20.0  # from here on, gaps come from stretches without polymorphism
_GAP_SCALE_CM = 30.0  # by which one is wider still, on average, until the map shows otherwise
_GAP_RESOLUTION_CM = 12.0  # to which the width of such a gap can be known
_GAP_ERROR = 1.5  # factor by which a small cross misjudges a narrower one
_PRIOR_GAPS = 0.2  # expected in a genome that shows no sign of any
USUAL_CHROMOSOME_CM = 100.0  # two chiasmata
SPECIES_SPREAD = 0.5  # standard deviation of the log of species' typical lengths about that
# Summed out: a genome's typical length, the standard deviation of the log lengths about it, and
# the share of its groups that are fragments.
_TYPICAL_CM, _LENGTH_SPREAD, _FRAGMENT_SHARE = (
    axis.ravel()
    for axis in np.meshgrid(
        np.geomspace(40, 400, 16), (0.1, 0.2, 0.35, 0.6), np.geomspace(3e-3, 0.9, 7)
    )
)
NEARLY_FIXED = 0.5
"""Z squared per individual, at a locus where selection has removed half of the variance."""
_FIXED_ENDS = 0.002  # share of chromosomes' ends that are so, for the same founder
_HINT_ODDS = 100.0  # in favour of coming one nearer to the stated number of groups
_MARKER_ODDS = 0.3  # that a marker which its neighbours do not plainly hold belongs on the map


def lod(log_ratio: float) -> float:
    return log_ratio / math.log(10)


def typical_length(lengths_cm: Doubles) -> float:
    """That of the group in which the middle centimorgan lies, from short groups to long."""
    rising = np.sort(lengths_cm)
    reached = rising.cumsum()
    return float(rising[np.searchsorted(reached, reached[-1] / 2)])


def chi_square(correlation: NDArray[np.floating], size: float | Doubles) -> NDArray[np.floating]:
    """Twice the log likelihood ratio of a correlation among `size` individuals."""
    return (2 - size) * np.log(np.maximum(1 - np.square(correlation), 1e-6))


@dataclass(frozen=True)
class Null:
    """How unlinked loci associate in this cross of `size` individuals.

    Their z scores have variance `inflation`, which structure raises above 1. A share `selected`
    also have a true correlation, from selection on both or from a mixture of families. Either
    distorts segregation too, so pairs of distorted loci have a share of their own.
    Related lines of many founders have the same founders all over the genome, which adds `kinship`
    to the z score of any link.
    """

    size: float
    inflation: float = 1.0
    selected: float = _PRIOR_SELECTED
    selected_if_distorted: float = _PRIOR_IF_DISTORTED
    kinship: float = 0.0

    @classmethod
    def fit(
        cls,
        correlation: NDArray[np.floating],
        distorted: Mask,
        size: float,
        independent: float,
    ) -> Null:
        """From correlations between plainly distinct groups, worth `independent` pairs.

        `distorted` marks those of two distorted loci.
        """
        if correlation.size == 0 or independent == 0:
            return cls(size)
        squares = chi_square(correlation, size)
        high = np.flatnonzero(squares > _TAIL / 2)
        tail, distorted_tail = squares.flat[high].astype(np.float64), distorted.flat[high]
        many = np.count_nonzero(distorted)
        # A mean chi-square has variance 2 / pairs, and only an excess beyond that counts.
        excess = float(np.minimum(squares, _TAIL).mean()) - 1 - math.sqrt(2 / independent)
        inflation = 1 + independent / (independent + _PRIOR_PAIRS) * max(excess, 0)
        weight, shares = independent / squares.size, []
        for telling, pairs, prior in (
            (tail[~distorted_tail], squares.size - many, _PRIOR_SELECTED),
            (tail[distorted_tail], many, _PRIOR_IF_DISTORTED),
        ):
            share = prior
            for _ in range(_EM_STEPS):
                chance, selection = cls(size, inflation, share)._log_densities(telling)
                found = weight * np.exp(selection - np.logaddexp(chance, selection)).sum()
                share = float((found + 0.5) / (weight * pairs + 0.5 / prior))
            shares.append(share)
        return cls(size, inflation, *shares)

    def of_distorted(self) -> Null:
        return replace(self, selected=max(self.selected, self.selected_if_distorted))

    @property
    def _variances(self) -> tuple[float, float]:
        return self.inflation, self.inflation + self.size * _SELECTION_SPREAD**2

    def _log_densities(self, squares: Doubles) -> list[Doubles]:
        return [
            math.log(share / math.sqrt(variance)) - squares / (2 * variance)
            for share, variance in zip(
                (1 - self.selected, self.selected), self._variances, strict=True
            )
        ]

    def discount(self, log_ratio: Doubles | float) -> Doubles:
        """A log likelihood ratio against independence, as one against this null."""
        squares = 2 * np.maximum(log_ratio, 0)
        return np.minimum(-np.logaddexp(*self._log_densities(squares)), log_ratio)

    def beyond_kinship(self, log_ratio: float) -> float:
        """What is left of a link's log likelihood ratio, which is half of its squared z score."""
        if log_ratio <= 0 or not self.kinship:
            return log_ratio
        return max(math.sqrt(2 * log_ratio) - self.kinship, 0) ** 2 / 2

    def by_chance(self, tests: float, risk: float) -> float:
        """The |r| that the best of so many unlinked pairs exceeds with this `risk`."""
        return self._quantile(risk / max(tests, 1), self._variances[0])

    def by_selection(self, risk: float) -> float:
        """The |r| that a co-selected pair exceeds with this `risk`."""
        return self._quantile(risk, self._variances[1])

    def _quantile(self, risk: float, variance: float) -> float:
        square = NormalDist().inv_cdf(min(risk, 1) / 2) ** 2 * variance
        return math.sqrt(-math.expm1(-square / (self.size - 2)))


@functools.lru_cache(maxsize=4096)
def _length_density(length_cm: int) -> Doubles:
    """Log-normal for a chromosome, and exponential for a fragment, which averages half of one."""
    length = max(length_cm, 1)
    z = np.log(length / _TYPICAL_CM) / _LENGTH_SPREAD
    whole = np.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * _LENGTH_SPREAD * length)
    fragment = np.exp(-2 * length / _TYPICAL_CM) * 2 / _TYPICAL_CM
    return np.asarray((1 - _FRAGMENT_SHARE) * whole + _FRAGMENT_SHARE * fragment + 1e-100)


@dataclass(frozen=True, eq=False)
class LinkageTest:
    """The null, and a prior of chromosome lengths and gaps that is learned from the map so far.

    `lengths_cm` are the groups', rising, and `gaps_cm` those between their markers, if not narrow.
    `end_distortion` has the z score of segregation at each group's ends.
    """

    null: Null
    lengths_cm: Doubles
    gaps_cm: Doubles
    end_distortion: Doubles
    hint: int | None

    @classmethod
    def of(
        cls,
        null: Null,
        positions: Sequence[Doubles],
        end_distortion: Sequence[float] = (),
        hint: int | None = None,
    ) -> LinkageTest:
        """`positions` are each group's, and `hint` is `--groups`."""
        gaps = np.concatenate([np.diff(np.sort(position)) for position in positions])
        lengths = np.sort([np.ptp(position) for position in positions])
        return cls(
            null,
            lengths,
            gaps[gaps > NARROW_GAP_CM / _GAP_ERROR],
            np.array(end_distortion),
            hint,
        )

    @property
    def groups(self) -> int:
        return len(self.lengths_cm)

    @cached_property
    def typical_cm(self) -> float:
        return max(typical_length(self.lengths_cm), SHORTEST_CHROMOSOME_CM)

    @cached_property
    def _belief(self) -> Doubles:
        """The posterior of the genome's typical length, spread and share of fragments."""
        belief = np.log([_length_density(round(cm)) for cm in self.lengths_cm.tolist()]).sum(axis=0)
        belief -= (np.log(_TYPICAL_CM / USUAL_CHROMOSOME_CM) / SPECIES_SPREAD) ** 2 / 2
        return np.asarray(np.exp(belief - belief.max()))

    def _log_prior_odds(self, gap_cm: float, sides_cm: Sequence[float], apart: int) -> float:
        """Of one group with this gap against two, given the lengths of all other groups."""
        whole, lengths, belief = sum(sides_cm) + gap_cm, self.lengths_cm, self._belief
        replaced = [whole] if apart > self.groups else sides_cm
        for length in {float(lengths[np.abs(lengths - cm).argmin()]) for cm in replaced}:
            belief = belief / _length_density(round(length))
        joined, first, second = (_length_density(round(cm)) for cm in (whole, *sides_cm))
        odds = belief @ (joined * self._gaps_per_cm(gap_cm)) / (belief @ (first * second))
        return math.log(odds / (2 * apart))

    @cached_property
    def _wide_gaps(self) -> tuple[int, Doubles, Doubles]:
        """How many are seen, how many there are, and by how much they pass the least width."""
        excess = self.gaps_cm[self.gaps_cm > WIDE_GAP_CM] - WIDE_GAP_CM
        unseen = _FRAGMENT_SHARE * self.groups + _PRIOR_GAPS
        scale = (excess.sum() + (unseen + 1) * _GAP_SCALE_CM) / (len(excess) + unseen + 1)
        return len(excess), len(excess) + unseen, scale

    def _gaps_per_cm(self, gap_cm: float) -> Doubles:
        """Of about this width. Wide ones fall off exponentially, and each fragment ends at one."""
        seen, wide, scale = self._wide_gaps
        tail = np.exp(min(WIDE_GAP_CM - gap_cm, 0) / scale) * _GAP_RESOLUTION_CM / scale
        ordinary = max(int(np.count_nonzero(self.gaps_cm > gap_cm / _GAP_ERROR)) - seen, 0)
        return np.asarray((wide * tail + ordinary) / max(self.lengths_cm.sum(), self.typical_cm))

    def join(
        self,
        evidence: float,
        gap_cm: float,
        sides_cm: Sequence[float],
        apart: int,
        *,
        distortion: float = 0.0,
    ) -> float:
        """The log odds that two pieces are one chromosome. Unjoined, there are `apart` groups.

        `distortion` is the z score that both ends reach, in favour of the same homologs.
        """
        # Even a sure fragment has all other ends to choose from, with either of its own.
        prior = min(self._log_prior_odds(gap_cm, sides_cm, apart), -math.log(4 * apart))
        if self.hint is not None:
            prior += math.copysign(math.log(_HINT_ODDS), apart - self.hint - 0.5)
        null = self.null.of_distorted() if distortion > DISTORTED_Z else self.null
        log_ratio = float(null.discount(null.beyond_kinship(evidence)))
        if distortion**2 > NEARLY_FIXED * null.size:
            # One selected locus in a gap hides the linkage across it, but explains both ends.
            # Apart, the second end needs a locus of its own, as often as other ends have one.
            fixed = np.count_nonzero(self.end_distortion**2 > NEARLY_FIXED * null.size)
            others = max(int(fixed) - 2 * (apart <= self.groups), 0)
            log_ratio += math.log(2 * self.groups / (others + 2 * self.groups * _FIXED_ENDS))
        # Pieces that say nothing of each other are not joined for their lengths alone.
        return log_ratio + min(prior, -1)

    def stands_out(self, evidence: float) -> bool:
        """Whether neither chance nor selection gives this to the best of all pairs of ends."""
        evidence = self.null.beyond_kinship(evidence)
        return bool(self.null.discount(evidence) > math.log(2 * self.groups**2) + SETTLED)

    def assuming(self, joins: Sequence[tuple[float, float, float]]) -> LinkageTest:
        """The test once these are made, each as the cM of a side, the gap and the other side."""
        lengths = self.lengths_cm.tolist()
        for first, gap_cm, second in joins:
            for side in (first, second):
                lengths.remove(side)
            lengths.append(first + gap_cm + second)
        gaps = np.append(self.gaps_cm, [gap_cm for _, gap_cm, _ in joins])
        return replace(self, lengths_cm=np.sort(lengths), gaps_cm=gaps)

    def holds(self, support: Doubles) -> Mask:
        """Whether markers are linked, given each one's log Bayes factor for its best group."""
        return self.null.discount(support - math.log(self.groups)) + math.log(_MARKER_ODDS) > 0

"""The one test of linkage: are two pieces neighbours on a chromosome, or unlinked?

    log odds = log likelihood ratio - what chance and selection explain + log prior odds

A marker is a piece of one, and a cut is a join that fails. Logarithms are natural; `lod` converts.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]

SHORTEST_CHROMOSOME_CM = 50.0  # every bivalent has a chiasma
LINKED = math.log(3)
"""The log odds above which pieces are joined: a false join does more harm than a missed one."""
SETTLED = math.log(19)
"""Log odds within this of even, a probability between 5% and 95%, are a doubt."""

_SELECTION_SPREAD = 0.2  # standard deviation of the correlation between co-selected loci
_PRIOR_PAIRS = 250.0  # the null is its prior's until it rests on about this many independent pairs
_PRIOR_SELECTED = 0.002  # share of the pairs: about one co-selected pair of regions in a genome
_TAIL = 9.0  # chi-square beyond which a pair says more of selection than of inflation
_WIDE_GAP_CM = 20.0
_GAP_SCALE_CM = 30.0  # wide gaps fall off exponentially over this distance
_GAP_RESOLUTION_CM = 12.0  # to which the width of such a gap can be known
_PRIOR_GAPS = 0.3  # expected in a genome that shows no sign of any
_LENGTH_SPREAD = 0.4  # standard deviation of the log length of a species' chromosomes
_HINT_ODDS = 100.0  # in favour of coming one nearer to the stated number of groups
_MARKER_ODDS = 0.1  # that a marker which the network left out belongs on the map


def lod(log_ratio: float) -> float:
    return log_ratio / math.log(10)


def chi_square(correlation: NDArray[np.floating], size: float) -> Doubles:
    """Twice the log likelihood ratio of a correlation among `size` individuals."""
    return -size * np.log1p(-np.minimum(np.square(correlation, dtype=np.float64), 1 - 1e-6))


@dataclass(frozen=True)
class Null:
    """How unlinked loci associate in this cross of `size` individuals.

    Their z scores have variance `inflation`, which structure raises above 1. A share `selected`
    also have a true correlation, from selection on both.
    """

    size: float
    inflation: float = 1.0
    selected: float = _PRIOR_SELECTED

    @classmethod
    def fit(cls, correlation: NDArray[np.floating], size: float, independent: float) -> Null:
        """From correlations between plainly distinct groups, worth `independent` pairs."""
        if correlation.size == 0:
            return cls(size)
        squares, trust = chi_square(correlation, size), independent / (independent + _PRIOR_PAIRS)
        inflation = 1 + trust * max(float(np.minimum(squares, _TAIL).mean()) - 1, 0)
        null, large = cls(size, inflation), squares[squares > _TAIL / 2]
        for _ in range(4):
            chance, selection = null._log_densities(large)
            seen = float(np.exp(selection - np.logaddexp(chance, selection)).sum()) / squares.size
            null = cls(size, inflation, trust * seen + (1 - trust) * _PRIOR_SELECTED)
        return null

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

    def by_chance(self, tests: float, risk: float) -> float:
        """The |r| that the best of so many unlinked pairs exceeds with this `risk`."""
        return self._quantile(risk / max(tests, 1), self._variances[0])

    def by_selection(self, risk: float) -> float:
        """The |r| that a co-selected pair exceeds with this `risk`."""
        return self._quantile(risk, self._variances[1])

    def _quantile(self, risk: float, variance: float) -> float:
        square = NormalDist().inv_cdf(min(risk, 1) / 2) ** 2 * variance
        return math.sqrt(-math.expm1(-square / self.size))


@dataclass(frozen=True)
class LinkageTest:
    """The null, and a prior of chromosome lengths and gaps that is learned from the map so far."""

    null: Null
    groups: int
    typical_cm: float
    fragment_share: float
    gaps_per_cm: float
    hint: int | None

    @classmethod
    def of(cls, null: Null, positions: Sequence[Doubles], hint: int | None) -> LinkageTest:
        """`positions` are each group's."""
        lengths = np.sort([np.ptp(position) for position in positions])
        middle = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)]
        typical = max(float(middle), SHORTEST_CHROMOSOME_CM)
        # A piece far shorter than the rest ends at a gap too wide to see across.
        fragments = int(np.count_nonzero(lengths < typical / 2))
        wide = sum(np.count_nonzero(np.diff(np.sort(x)) > _WIDE_GAP_CM) for x in positions)
        gaps = _PRIOR_GAPS + fragments + wide * math.exp(_WIDE_GAP_CM / _GAP_SCALE_CM)
        share = (fragments + 0.5) / (len(lengths) + 5)
        return cls(null, len(lengths), typical, share, gaps / max(lengths.sum(), typical), hint)

    def _log_density(self, length_cm: float) -> float:
        """Of a group's length: log-normal if it is a chromosome, exponential if a fragment."""
        length, scale = max(length_cm, 1.0), self.typical_cm / 2
        z = math.log(length / self.typical_cm) / _LENGTH_SPREAD
        whole = NormalDist().pdf(z) / (_LENGTH_SPREAD * length)
        fragment = math.exp(-length / scale) / scale
        return math.log((1 - self.fragment_share) * whole + self.fragment_share * fragment + 1e-300)

    def join(self, log_ratio: float, gap_cm: float, sides_cm: Sequence[float], apart: int) -> float:
        """The log odds that two pieces are one chromosome. Unjoined, there are `apart` groups."""
        evidence = float(self.null.discount(log_ratio))
        prior = self._log_density(sum(sides_cm) + gap_cm) - sum(map(self._log_density, sides_cm))
        prior += math.log(self.gaps_per_cm * _GAP_RESOLUTION_CM / _GAP_SCALE_CM / (2 * apart))
        prior -= gap_cm / _GAP_SCALE_CM
        if self.hint is not None:
            prior += math.copysign(math.log(_HINT_ODDS), apart - self.hint - 0.5)
        # However likely a join is beforehand, it is no likelier than the other ends' without data.
        return evidence + min(prior, -math.log(2 * apart))

    def holds(self, support: Doubles) -> NDArray[np.bool_]:
        """Whether markers are linked, given each one's log Bayes factor for its best group."""
        return self.null.discount(support - math.log(self.groups)) + math.log(_MARKER_ODDS) > LINKED

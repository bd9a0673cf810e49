"""Reads, scores and dosages that say nothing about GT, as imputation programs write them.

Each call gives x, the share of ALT that a field shows, and g, the share of ALT in GT. The slope
of x on g is near 1 for real values and near 0 for made-up ones. It is judged for each site, and
for each sample and the whole file, with x and g centred by site and then by sample.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Doubles, Floats, Mask
from fastmap.formats.readers.vcf.fields import Field, Kind
from fastmap.formats.readers.vcf.reads import runs_against
from fastmap.formats.text.spelling import listed

_FEWEST_CALLS = 10  # whose GT differs from the mean of their site
_DIFFERENT_COPIES = 0.3
_FLAT_SLOPE_OF_SITE = 0.01  # a strong allelic bias leaves a site only a slight slope
_FLAT_SLOPE_OF_SAMPLE = 0.1
_FLAT_SLOPE_OF_FILE = 0.25  # it includes the parents, whose reads are often real
_REAL_SLOPE = _REAL_CORRELATION = 0.5
_CHANCE_ERRORS, _MARGIN_ERRORS = 3.5, 2.0  # in standard errors of the slope
_FEWEST_OF_EACH_ALLELE = 3  # reads; no caller makes a homozygote of so many, evenly shared
_REPEATED_SHARE = 0.02  # of the homozygous calls
_NEARLY_ALL = 0.75  # the rest may be parents, or too little to judge


@dataclass(frozen=True)
class Placeholders:
    """What only the whole file shows to be made up, by the field's name."""

    fields: frozenset[str] = frozenset()
    samples: dict[str, Mask] = field(default_factory=dict)
    counts: dict[str, tuple[float, float]] = field(default_factory=dict)
    """One pair of counts that stands in for missing reads among real ones."""

    def __bool__(self) -> bool:
        return bool(self.fields or self.samples or self.counts)


class PlaceholderFilter:
    """Discards the `known` placeholders and those of single sites, and looks for others."""

    def __init__(self, known: Placeholders, n_samples: int) -> None:
        self._known = known
        self._sums: dict[str, Doubles] = defaultdict(lambda: np.zeros((7, n_samples)))
        self._carriers: dict[str, Doubles] = defaultdict(lambda: np.zeros((2, n_samples)))
        self._even_counts: dict[str, Counter[tuple[float, float]]] = defaultdict(Counter)
        self._homozygotes = 0
        self._sites: Counter[str] = Counter()

    def kept(
        self, calls: NDArray[np.int32], dotted: Mask, fields: Sequence[Field], depths: Floats
    ) -> list[Field]:
        """The fields to use. Their values and `depths` are changed in place."""
        if "DP" in self._known.fields:
            depths[:] = np.nan
        kept = [entry for entry in fields if entry.name not in self._known.fields]
        ploidy, copies = np.zeros((2, *dotted.shape), np.float32)
        for place in range(calls.shape[2]):  # much quicker than `sum` along a short axis
            ploidy += calls[:, :, place] >= 0
            copies += calls[:, :, place] > 0
        ploidy = ploidy.clip(1)
        carrier = ~dotted & (copies > 0)
        homozygous = ~dotted & ((copies == 0) | (copies == ploidy))
        self._homozygotes += int(np.count_nonzero(homozygous))
        self._count_empty("DP", carrier & ~np.isnan(depths), depths == 0)
        for entry in kept:
            rows, name = entry.rows, entry.name
            if name in self._known.counts and len(entry.values) > 1:
                first, second = self._known.counts[name]
                entry.discard((entry.values[0] == first) & (entry.values[1] == second))
            shown, empty = _shares(entry, ploidy[rows])
            measured = ~np.isnan(shown)
            if name in self._known.samples:
                entry.discard(measured & self._known.samples[name])
                measured &= ~self._known.samples[name]
            flat = self._add(name, shown, copies[rows], ploidy[rows], measured & ~dotted[rows])
            self._count_empty(name, carrier[rows] & entry.present(), empty)
            if entry.kind is Kind.READS and len(entry.values) > 1:
                self._count_even(entry, homozygous[rows] & (np.abs(shown - 0.5) < 0.2))
            entry.discard(measured & flat[:, None])
            self._sites[name] += int(flat.sum())
        return kept

    def _add(self, name: str, shown: Floats, copies: Floats, ploidy: Floats, used: Mask) -> Mask:
        """Add the `used` calls to their samples' sums. Returns the sites that say nothing."""
        size = used.sum(axis=1, keepdims=True, dtype=np.float32).clip(1)
        x, g = np.where(used, shown, 0), used * copies / ploidy
        for shares in (x, g):
            shares -= used * (shares.sum(axis=1, keepdims=True) / size)
        different = np.abs(g) * ploidy >= _DIFFERENT_COPIES
        xx, gg, xg = np.vecdot(x, x), np.vecdot(g, g), np.vecdot(x, g)
        x[runs_against(xg / (np.sqrt(xx * gg) + 1e-3), size[:, 0])] *= -1
        self._sums[name] += [
            term.sum(axis=0) for term in (x, g, x * x, g * g, x * g, used, different)
        ]
        by_site = np.stack([xx, gg, xg, size[:, 0], different.sum(axis=1)])
        return _says_nothing(by_site, _FLAT_SLOPE_OF_SITE)

    def _count_empty(self, name: str, carriers: Mask, empty: Mask) -> None:
        """Callers write 0/0 without reads, but no ALT allele."""
        self._carriers[name] += [carriers.sum(axis=0), (carriers & empty).sum(axis=0)]

    def _count_even(self, reads: Field, calls: Mask) -> None:
        pairs = reads.values[:2, calls]
        pairs = pairs[:, pairs.min(axis=0) >= _FEWEST_OF_EACH_ALLELE]
        self._even_counts[reads.name].update(zip(*pairs.tolist(), strict=True))

    def found(self) -> Placeholders:
        fields, samples = set(), {}
        for name, (x, g, xx, gg, xg, size, different) in self._sums.items():
            mean_x, mean_g = x / size.clip(1), g / size.clip(1)
            sums = np.stack([xx - x * mean_x, gg - g * mean_g, xg - x * mean_g, size, different])
            flat = _says_nothing(sums, _FLAT_SLOPE_OF_SAMPLE)
            if flat.mean() >= _NEARLY_ALL or _says_nothing(sums.sum(axis=1), _FLAT_SLOPE_OF_FILE):
                fields.add(name)
            elif flat.any():
                samples[name] = flat
        for name, (carriers, empty) in self._carriers.items():
            # Samples imputed in part, as after skim sequencing, do have real reads.
            without_any = empty[empty == carriers].sum()
            if without_any >= max(_FEWEST_CALLS, _NEARLY_ALL * carriers.sum()):
                fields.add(name)
        counts = {
            name: pair
            for name, seen in self._even_counts.items()
            for pair, times in seen.most_common(1)
            if name not in fields and name not in samples
            if times >= max(_FEWEST_CALLS, _REPEATED_SHARE * self._homozygotes, seen.total() / 2)
        }
        return Placeholders(frozenset(fields), samples, counts)

    def notes(self, samples: Sequence[str]) -> Iterator[str]:
        places = [(name, "") for name in sorted(self._known.fields)]
        for name, chosen in self._known.samples.items():
            places.append(
                (name, f" of {listed(samples[at] for at in np.flatnonzero(chosen).tolist())}")
            )
        for name, (first, second) in self._known.counts.items():
            places.append((name, f" of {first:g},{second:g}"))
        places += [(name, f" at {count:,} sites") for name, count in self._sites.items() if count]
        for name, where in places:
            yield (
                f"{name}{where} says nothing about the calls in GT, like the placeholders that "
                "imputation leaves, and was not used."
            )


def _shares(entry: Field, ploidy: Floats) -> tuple[Floats, Mask]:
    """The share of ALT that each call's values show, or NaN; and the calls that show no reads."""
    values = entry.values
    with np.errstate(all="ignore"):
        if entry.kind is Kind.SCORES:
            best = np.fmin.reduce(values, axis=0)
            empty = best == np.fmax.reduce(values, axis=0)
            likeliest = values == best
            copies = np.arange(len(values), dtype=np.float32)[:, None, None]
            shares = (likeliest * copies).sum(axis=0) / likeliest.sum(axis=0, dtype=np.float32)
            return np.where(empty | (entry.n_alleles != 2), np.nan, shares / ploidy), empty
        total = np.fmax(values, 0).sum(axis=0)
        if entry.kind is Kind.READS:
            return (1 - values[0] / total).clip(0, 1), total == 0
        shares = np.where(entry.present(), total / ploidy, np.nan)
        return shares.clip(0, 1), np.zeros(total.shape, bool)


def _says_nothing(sums: Doubles, flat_slope: float) -> Mask:
    """Whether the slope is flat or within chance of 0, and clearly under that of real values.

    `sums` are of xx, gg and xg, of the calls, and of the calls whose g is off its site's mean.
    """
    xx, gg, xg, size, different = sums
    with np.errstate(all="ignore"):
        slope, chance = np.abs(xg / gg), np.sqrt(xx.clip(0) / gg / size)
        xx = xx + 1  # one more call that is far off, as a few single reads can be alike by chance
        error, correlation = np.sqrt(xx / gg / size), np.abs(xg) / np.sqrt(xx * gg)
    return np.asarray(
        (different >= _FEWEST_CALLS)
        & (slope < np.maximum(flat_slope, _CHANCE_ERRORS * chance))
        & (slope + _MARGIN_ERRORS * error < _REAL_SLOPE)
        & (correlation < _REAL_CORRELATION)
    )

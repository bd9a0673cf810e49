"""The recombination landscape: a monotone curve of cM against bp for each reference sequence.

The curve runs through the followed markers at their places on the map. An inverted stretch is
mirrored within its own cM, so each of its intervals keeps its length. No other marker is on it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastmap.arrays import Doubles, Indices, Mask, positions_in, run_starts
from fastmap.errors import SettingsError
from fastmap.results.anchors import (
    FOLLOWED,
    INVERTED,
    Anchored,
    along_genome,
    anchored_markers,
    require_genome,
    run_spans,
)
from fastmap.results.record import MapRecord
from fastmap.results.tables import Table, text_column

_WINDOW_CM = 4.0
_MOST_WINDOWS = 10_000
_LEAST_KNOWN = 0.1
"""A window has a rate if this share of it has one."""


class Landscape:
    """`table` is `landscape.csv`, and `spans` has each sequence's rows in it.

    `sexes` starts with None, for their average.
    """

    def __init__(self, result: MapRecord) -> None:
        require_genome(result, "the recombination landscape")
        self.sexes = sexes_of(result)
        self.table = _curves(result, self.sexes)
        names = self.table["chromosome"]
        self.spans: dict[str, slice] = {names[span.start]: span for span in run_spans(names)}

    def interpolate(
        self, chromosome: ArrayLike, position_bp: ArrayLike, sex: str | None = None
    ) -> Doubles:
        """As `LinkageMap.interpolate_cm`."""
        word = sex if sex is None else str(sex).lower()
        if word not in self.sexes:
            others = " and ".join(map(repr, self.sexes[1:])) or "only the average of the sexes"
            raise SettingsError(f"there is no map of sex={sex!r}; this map has {others}")
        try:
            bp = np.asarray(position_bp, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise SettingsError(f"position_bp must be numbers: {error}") from None
        given = np.asarray(chromosome, dtype=object)
        texts = list(map(str, given.flat))
        names = list(dict.fromkeys(texts))
        try:
            codes, bp = np.broadcast_arrays(positions_in(names, texts).reshape(given.shape), bp)
        except ValueError:
            raise SettingsError(
                f"give one chromosome, or one for each position, not {given.size:,} for {bp.size:,}"
            ) from None
        found, codes, wanted = np.full(bp.size, np.nan), codes.ravel(), bp.ravel()
        order = np.argsort(codes, kind="stable")
        for run in run_spans(codes[order]):
            rows = order[run]
            if span := self.spans.get(names[codes[rows[0]]]):
                curve = self.table["position_bp"][span], self.table[cm_column(word)][span]
                found[rows] = np.interp(wanted[rows], *curve)
        found[np.isnan(wanted)] = np.nan  # a curve of one point would give its cM
        return found.reshape(bp.shape)

    def window_bp(self) -> int:
        """A round width that holds a few cM, at the genome's mean rate."""
        rates = self.table["cm_per_mb"][:-1]
        widths = np.diff(self.table["position_bp"]) * np.isfinite(rates)
        total_cm = np.nansum(rates * widths) / 1e6
        rough = _WINDOW_CM * widths.sum() / total_cm if total_cm > 0 else 1e6
        # In a draft, the only rates may be those between the markers of one read.
        genome_bp = sum(self.table["position_bp"][span.stop - 1] for span in self.spans.values())
        rough = max(rough, genome_bp / _MOST_WINDOWS, 1)
        steps = 10 ** int(np.log10(rough)) * np.array([1, 2, 5, 10])
        return int(steps[np.abs(np.log(steps / rough)).argmin()])


def sexes_of(result: MapRecord) -> tuple[str | None, ...]:
    for pair in (("female", "male"), ("p1", "p2")):
        if cm_column(pair[0]) in result.markers:
            return (None, *pair)
    return (None,)


def cm_column(sex: str | None) -> str:
    return f"position_{sex}_cm" if sex else "position_cm"


def rate_column(sex: str | None) -> str:
    return f"{sex}_cm_per_mb" if sex else "cm_per_mb"


def rates_onward(bp: NDArray[Any], cm: NDArray[Any], known: Mask) -> NDArray[Any]:
    """The cM/Mb from each point to the next, for the intervals that are `known`; else NaN."""
    rates = np.full(len(bp), np.nan)
    np.divide(1e6 * np.abs(np.diff(cm)), np.diff(bp), out=rates[:-1], where=known)
    return rates


def in_windows(bp: NDArray[Any], rates: NDArray[Any], width: int) -> tuple[Indices, Doubles]:
    """The edges of windows along one curve, and each one's mean of the rates that are known."""
    inner = np.arange(bp[0] // width + 1, -(-bp[-1] // width)) * width
    edges = np.unique(np.concatenate([bp[:1], inner, bp[-1:]]))
    known = np.diff(bp) * np.isfinite(rates[:-1])
    weighted, covered = (
        np.diff(np.interp(edges, bp, np.append(0, np.cumsum(amounts))))
        for amounts in (known * np.nan_to_num(rates[:-1]), known)
    )
    enough = covered >= _LEAST_KNOWN * np.diff(edges)
    return edges, np.where(enough, weighted / covered.clip(1e-9), np.nan)


def _curves(result: MapRecord, sexes: tuple[str | None, ...]) -> Table:
    markers = anchored_markers(result)
    followed = markers.kind == FOLLOWED
    home = np.full(len(markers.sequences), -1)
    home[markers.sequence[followed]] = markers.group[followed]
    points = np.flatnonzero((markers.kind <= INVERTED) & (markers.group == home[markers.sequence]))
    sequence, bp = markers.sequence[points], markers.bp[points]
    cm = np.column_stack([result.markers[cm_column(sex)][markers.rows[points]] for sex in sexes])
    anchor = np.where(followed, -1, markers.anchor)[points]
    for span in run_spans(sequence):
        if span.stop - span.start > 1:
            cm[span] = _monotone(cm[span], anchor[span])

    known = (np.diff(sequence) == 0) & ~_rearranged(result, markers, points, cm[:, 0])
    rates = np.column_stack([rates_onward(bp, of_sex, known) for of_sex in cm.T])
    # Inside a level run, a point says nothing that its ends do not.
    level = known & ~(np.abs(np.diff(cm, axis=0)) > 0).any(axis=1)
    kept = np.ones(len(points), bool)
    kept[1:-1] = ~(level[:-1] & level[1:])
    table = {
        "chromosome": text_column(markers.sequences)[sequence[kept]],
        "position_bp": bp[kept],
        "group": result.groups["group"][home[sequence[kept]]],
    }
    for index, sex in enumerate(sexes):
        table |= {cm_column(sex): cm[kept, index], rate_column(sex): rates[kept, index]}
    return table


def _monotone(cm: Doubles, anchor: Indices) -> Doubles:
    """One sequence's (points, maps) in order of bp. `anchor` is -1 but for inverted points."""
    followed = anchor < 0
    rise = cm[followed, 0][-1] - cm[followed, 0][0]
    if followed.all():
        return np.asarray((np.minimum if rise < 0 else np.maximum).accumulate(cm))
    stretches = [np.flatnonzero(anchor == number) for number in np.unique(anchor[~followed])]
    if rise == 0:
        rise = cm[stretches[0][0], 0] - cm[stretches[0][-1], 0]
    sign = -1.0 if rise < 0 else 1.0
    rising = sign * cm
    for rows in stretches:
        if rising[rows[0], 0] > rising[rows[-1], 0]:
            rising[rows] = rising[rows[0]] + (rising[rows[-1]] - rising[rows])
    # A mirrored point gives way to the followed ones on both sides of it.
    ceiling = np.minimum.accumulate(np.where(followed[:, None], rising, np.inf)[::-1])[::-1]
    rising[~followed] = np.minimum(rising, ceiling)[~followed]
    return np.asarray(sign * np.maximum.accumulate(rising)).clip(0) + 0.0


def _rearranged(result: MapRecord, markers: Anchored, points: Indices, cm: Doubles) -> Mask:
    """The intervals between `points` whose bases and whose cM are not the same DNA.

    Either some of the bases map elsewhere, or a stretch from elsewhere maps among the cM.
    """
    assert result.anchors is not None
    foreign = np.flatnonzero(markers.kind > INVERTED)
    foreign = foreign[run_starts(markers.anchor[foreign])[:-1]]
    middle = (result.anchors["start_cm"] + result.anchors["end_cm"])[markers.anchor[foreign]] / 2
    guests = np.sort(along_genome(result, markers.group[foreign], middle))
    side = np.searchsorted(guests, along_genome(result, markers.group[points], cm))
    return np.asarray((np.diff(points) > 1) | (np.diff(side) != 0))

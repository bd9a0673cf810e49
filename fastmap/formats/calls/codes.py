"""`Codes`: calls as they were written, before they are given a meaning."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices, Mask
from fastmap.errors import InputError
from fastmap.formats.calls.advice import about_strangers, as_missing
from fastmap.formats.limits import check_size
from fastmap.formats.options import Options
from fastmap.formats.pedigree.table import PedigreeTable
from fastmap.formats.text.spelling import canonical, shown
from fastmap.genotypes import MISSING, Genotypes

Meaning = TypeVar("Meaning")
_CALLS_AT_ONCE = 2**18
_MOST_EXCLUDED, _MOST_ENDINGS = 20, 6
_CROWDED = 0.15  # of a row or column; failed calls are rarer, or else spread over most of them
_ENDING = re.compile(r".*([\W_][^\W\d_]+)$")


class Locate(Protocol):
    """Words the place of a call or, given one index only, of a marker's or a sample's name."""

    def __call__(self, marker: int | None, sample: int | None, /) -> str: ...


def among(locate: Locate, rows: Sequence[int], columns: Sequence[int]) -> Locate:
    """For calls of which only these markers and samples are left."""
    return lambda marker, sample: locate(
        None if marker is None else rows[marker], None if sample is None else columns[sample]
    )


class Reading(NamedTuple):
    """What a format's reader returns. The parents are still among the individuals."""

    genotypes: Genotypes
    locate: Locate
    parents: tuple[str, str] | None = None
    """The parents' names, if the format fixes their place."""
    pedigree: PedigreeTable | None = None
    """The file's own, if the user gave none."""


def row_blocks(shape: tuple[int, ...]) -> list[slice]:
    """Keeps temporary arrays small: NumPy widens every index to eight bytes."""
    step = max(_CALLS_AT_ONCE // max(shape[1], 1), 1)
    return [slice(start, start + step) for start in range(0, shape[0], step)]


def first_where(mask: Mask) -> tuple[int, int]:
    row, column = divmod(int(mask.argmax()), mask.shape[1])
    return row, column


@dataclass(frozen=True, eq=False)
class Codes:
    """`ids` (markers, samples) indexes `tokens`, some of which may be unused."""

    markers: Sequence[str]
    samples: Sequence[str]
    ids: NDArray[np.unsignedinteger]
    tokens: Sequence[str]
    options: Options
    locate: Locate
    in_memory: bool = False
    """Whether the calls come from an array or a frame, for which there are no flags."""
    of_markers: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """What else the file says of each, such as its "chromosome"."""
    of_samples: Mapping[str, Sequence[str]] = field(default_factory=dict)
    excluded: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())
    """The markers and the samples that the user left out."""

    def with_missing(self, codes: Collection[str], *, only: bool = False) -> Codes:
        """With further codes for a missing call, or `only` these."""
        missing = frozenset(codes).union(() if only else self.options.missing)
        return replace(self, options=replace(self.options, missing=missing))

    @functools.cached_property
    def counts(self) -> Indices:
        counts = np.zeros(len(self.tokens), np.int64)
        for rows in row_blocks(self.ids.shape):
            counts += np.bincount(self.ids[rows].ravel(), minlength=len(counts))
        return counts

    @functools.cached_property
    def calls(self) -> dict[int, str]:
        """The canonical form of each token that is used and is not a missing code."""
        used = {at: canonical(self.tokens[at]) for at in np.flatnonzero(self.counts).tolist()}
        return {at: call for at, call in used.items() if call not in self.options.missing}

    @functools.cached_property
    def call_counts(self) -> dict[str, int]:
        """How often each of `calls` occurs."""
        counts: dict[str, int] = {}
        for at, call in self.calls.items():
            counts[call] = counts.get(call, 0) + int(self.counts[at])
        return counts

    def first_of(self, tokens: Collection[int]) -> tuple[int, int]:
        """The marker and sample of the first call that is one of `tokens`."""
        wanted = np.zeros(len(self.tokens), bool)
        wanted[list(tokens)] = True
        return first_where(self.lookup(wanted))

    def fault(self, tokens: Collection[int], reason: str) -> InputError:
        """An error at the first call that is one of `tokens`."""
        return self.fault_at(*self.first_of(tokens), reason)

    def fault_at(self, marker: int, sample: int, reason: str) -> InputError:
        token = shown(self.tokens[self.ids[marker, sample]])
        return InputError(
            f"{self.locate(marker, sample)}: {token} (marker {shown(self.markers[marker])}, "
            f"sample {shown(self.samples[sample])}) {reason}"
        )

    def meanings(self, parse: Callable[[str], Meaning | None], expected: str) -> dict[int, Meaning]:
        """What `parse` makes of each call. None is an error."""
        parsed = {at: parse(call) for at, call in self.calls.items()}
        if unknown := [at for at, meaning in parsed.items() if meaning is None]:
            raise self.strangers(unknown, expected)
        return {at: meaning for at, meaning in parsed.items() if meaning is not None}

    def strangers(
        self, tokens: Collection[int], expected: str, *, recodable: bool = True
    ) -> InputError:
        """The error for calls without a meaning. `--codes` can give one if they are `recodable`."""
        marker, sample = self.first_of(tokens)
        error = self.fault_at(marker, sample, f"is not {expected}")
        spelt = {call: self.tokens[at] for at, call in reversed(self.calls.items())}
        counts = {spelt[call]: count for call, count in self.call_counts.items()}
        unknown = {spelt[self.calls[at]]: 0 for at in tokens}
        unknown = {code: counts.pop(code) for code in unknown}
        if self.in_memory and sum(unknown.values()) <= sum(counts.values()):
            return as_missing(error, [self.tokens[self.ids[marker, sample]]], True)
        stated = [self.tokens[at] for at in self.listed_in(self.options.codes)]
        holders = self.holders(tokens)
        error = about_strangers(error, unknown, counts, holders, stated if recodable else None)
        return InputError(str(error).partition("; if ")[0]) if self.in_memory else error

    def holders(self, tokens: Collection[int]) -> dict[str, list[str]]:
        """The samples or markers with all of `tokens`, as a remedy, if chance does not explain it.

        They are few, or else known by the endings of their names, such as `.Score`.
        """
        strange = self.lookup(np.isin(range(len(self.tokens)), [*tokens]))
        for axis, flag in enumerate(("exclude_samples", "exclude_markers")):
            names, counts = (self.samples, self.markers)[axis], strange.sum(axis=axis)
            own = list(dict.fromkeys(names[at] for at in np.flatnonzero(counts).tolist()))
            crowded = counts[counts > 0].mean() > max(2, _CROWDED * strange.shape[axis])
            if not crowded and len(tokens) <= _MOST_EXCLUDED:
                continue
            if len(own) <= min(_MOST_EXCLUDED, len(names) / 2):
                return {flag: own}
            endings = {_ENDING.sub(r"\1", name) for name in own}
            others = set(names).difference(own)
            few = len(endings) <= _MOST_ENDINGS
            if few and others and not any(name.endswith(tuple(endings)) for name in others):
                return {flag: [f"*{ending}" for ending in sorted(endings)]}
        return {}

    def listed_in(self, dosages_of: Mapping[str, Sequence[int]]) -> dict[int, Sequence[int]]:
        """By token. Letter case counts only where it tells two codes apart, as in Aa and aa."""
        spellings = [canonical(code) for code in dosages_of]
        any_case = {
            spelt: dosages
            for spelt, dosages in zip(spellings, dosages_of.values(), strict=True)
            if spellings.count(spelt) == 1
        }
        used = {at: self.tokens[at] for at in np.flatnonzero(self.counts).tolist()}
        found = {
            at: dosages_of.get(code, any_case.get(canonical(code))) for at, code in used.items()
        }
        return {at: dosages for at, dosages in found.items() if dosages is not None}

    def lookup(self, table: NDArray[Any]) -> NDArray[Any]:
        """`table[ids]`."""
        result = np.empty(self.ids.shape + table.shape[1:], table.dtype)
        for rows in row_blocks(self.ids.shape):
            table.take(self.ids[rows], axis=0, out=result[rows], mode="clip")
        return result

    def genotypes(self, dosages: NDArray[np.int8], **fields: Any) -> Genotypes:
        return Genotypes(
            markers=tuple(self.markers),
            individuals=tuple(self.samples),
            dosages=dosages,
            excluded_markers=self.excluded[0],
            excluded_samples=self.excluded[1],
            **fields,
        )

    def decode(
        self, dosages_of: Mapping[str, Sequence[int]], expected: str, ploidy: int = 2
    ) -> Genotypes:
        """Read codes that each allow some dosages: one is a call, and none is missing.

        The user's codes are added to these. They replace them if they name two classes, or give
        one of them another meaning: then the file follows some other scheme.
        """
        if not (stated := self.options.codes):
            return self.allowing(self.meanings(dosages_of.get, expected), ploidy)
        classes = {dosages for dosages in stated.values() if len(dosages) == 1}
        at_odds = any(
            tuple(dosages_of.get(canonical(code), dosages)) != dosages
            for code, dosages in stated.items()
        )
        allowed = self.listed_in({} if at_odds or len(classes) > 1 else dosages_of)
        allowed |= self.listed_in(stated)
        if unknown := self.calls.keys() - allowed.keys():
            raise self.strangers(sorted(unknown), "among those that --codes gives")
        top = max(dosage for dosages in stated.values() for dosage in dosages)
        return self.allowing(allowed, max(ploidy, self.options.ploidy or top + top % 2))

    def allowing(self, allowed: Mapping[int, Sequence[int]], ploidy: int = 2) -> Genotypes:
        """The same, given the dosages of each token. Any other token is missing."""
        exact = np.full(len(self.tokens), MISSING, np.int8)
        likelihoods = np.ones((len(self.tokens), ploidy + 1), np.float32)
        for at, dosages in allowed.items():
            if dosages:
                exact[at] = dosages[0] if len(dosages) == 1 else MISSING
                likelihoods[at] = np.isin(range(ploidy + 1), dosages)
        if all(len(dosages) < 2 for dosages in allowed.values()):
            return self.genotypes(self.lookup(exact))
        check_size(self.locate(None, None), len(self.markers), len(self.samples), 4 * ploidy + 4)
        return self.genotypes(
            self.lookup(exact), likelihoods=self.lookup(likelihoods), ploidy=ploidy
        )


def likeliest_dosages(likelihoods: Floats) -> NDArray[np.int8]:
    """Of calls that are scaled to a largest value of 1. Missing if two are as likely."""
    single = np.count_nonzero(likelihoods == 1, axis=-1) == 1
    return np.where(single, likelihoods.argmax(axis=-1), MISSING).astype(np.int8)

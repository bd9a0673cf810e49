"""Calls written as numbers, and the numbers that only pass for dosages."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import InputError
from fastmap.formats.calls.advice import as_missing
from fastmap.formats.calls.codes import Codes
from fastmap.formats.limits import MAX_PLOIDY
from fastmap.formats.options import Options
from fastmap.formats.pedigree.roles import cross_parents
from fastmap.formats.remedies import passable
from fastmap.formats.text.spelling import number
from fastmap.genotypes import MISSING, Genotypes

DOSAGE = re.compile(r"-1|0*\d|1[0-2]|N|NN", re.ASCII)
_MARKERS_JUDGED = 4000
_FEWEST_CALLS = 20
_FEWEST_EXACT = 0.75  # of calls that are fractions; the others were imputed


def _value(call: str) -> int | None:
    if not DOSAGE.fullmatch(call):
        return None
    return -2 if call.startswith("N") else int(call[-2:])


def fraction_codes(counts: Mapping[str, int], ploidy: int | None) -> dict[str, tuple[int]]:
    """The dosage of each call, if they are shares of the ploidy, such as 0, 0.5 and 1."""
    values = {call: value for call in counts if (value := number(call)) is not None}
    shares = {call: value for call, value in values.items() if 0 <= value <= 1}
    total, best = sum(counts.values()), dict[str, tuple[int]]()

    def share(calls: Iterable[str]) -> float:
        return sum(counts[call] for call in calls) / total

    if not total or share(shares) < _FEWEST_EXACT or share(values.keys() & {"2"}) > 0.01:
        return {}
    for size in [ploidy] if ploidy and ploidy > 2 else [2] if ploidy else [2, 4, 6]:
        exact = {
            call: (round(value * size),)
            for call, value in shares.items()
            if abs(value - round(value * size) / size) < 0.004 * (size > 2) + 1e-9
        }
        best = exact if share(exact) > share(best) + 0.05 else best
    fractional = share(shares.keys() - {"0", "1"}) > 0.001
    return best if fractional and share(best) >= _FEWEST_EXACT else {}


def read_fractions(codes: Codes, exact: Mapping[str, tuple[int]]) -> Genotypes:
    counts = codes.call_counts
    between = [call for call in counts if call not in exact and 0 < (number(call) or 0) < 1]
    genotypes = codes.decode(
        {**exact, **dict.fromkeys(between, ())},
        "a share from 0 to 1",
        max(max(exact.values())[0], 2),
    )
    spelt = ", ".join(
        f"{call} as {exact[call][0]}" for call in sorted(exact, key=exact.__getitem__)
    )
    notes = [f"The calls are shares of an allele, and were read as dosages: {spelt}."]
    if imputed := sum(counts[call] for call in between):
        notes.append(f"{imputed:,} other fractions look imputed, and are missing.")
    return dataclasses.replace(genotypes, notes=tuple(notes))


def read_dosages(codes: Codes, *, ploidy_plus_one: bool = False) -> Genotypes:
    """With `ploidy_plus_one`, that number is the format's own code for a missing call."""
    options = codes.options
    highest = options.ploidy or MAX_PLOIDY
    if options.codes:
        usual = {str(dosage): (dosage,) for dosage in range((options.ploidy or 2) + 1)}
        return codes.decode(usual, "a dosage")
    values = codes.meanings(_value, f"a dosage, which is a whole number from 0 to {highest}")
    table = np.full(len(codes.tokens), -2, np.int8)
    table[list(values)] = list(values.values())
    totals = {value: int(codes.counts[table == value].sum()) for value in set(values.values())}
    totals.pop(-2, None)
    shift, notes = _shift(codes, table, totals, options)
    table = np.where(table > -2, table + shift, MISSING).astype(np.int8)

    rows = slice(None, None, -(-len(codes.markers) // _MARKERS_JUDGED))
    parents = cross_parents(codes.samples, options, codes.locate(None, None))
    offspring = np.ones(len(codes.samples), bool)
    if parents is not None:
        offspring[[*parents.samples[0], *parents.samples[1]]] = False
    sample = table[codes.ids[rows][:, offspring]]
    top = int(table.max(initial=0))
    if ploidy_plus_one:
        plain_to_see = np.count_nonzero(sample == top) >= _FEWEST_CALLS <= sample.shape[1]
        real = top < 3 or (plain_to_see and not _stands_for_missing(sample, top))
        code = options.ploidy + 1 if options.ploidy else 0 if real else top
        if code % 2 and (count := codes.counts[table == code].sum()):
            notes.append(f"{count:,} calls of {code} are missing: that is MAPpoly's ploidy + 1.")
            sample[sample == code] = table[table == code] = MISSING
    if options.ploidy is None and table.max(initial=0) > 2:
        _check_scale(codes, table, sample, table[codes.ids[:, ~offspring]])
    if options.format is None and _two_is_heterozygous(sample):
        fault = f"{codes.locate(None, None)}: 2 seems to be the heterozygote, as in DArT reports"
        if codes.in_memory:
            raise InputError(f"{fault}; swap the codes 1 and 2")
        fault += ". If these are dosages, pass --format table; if not, --format dart"
        raise passable(InputError(fault), None, codes=["0=0,2=1,1=2"])
    return codes.genotypes(codes.lookup(table), notes=tuple(notes))


def _shift(
    codes: Codes, table: NDArray[np.int8], totals: dict[int, int], options: Options
) -> tuple[int, list[str]]:
    """What to add to the codes -1, 0, 1 and 1, 2, 3, both of which are in use for diploids."""
    diploid = options.ploidy in (None, 2)
    if set(totals) | {2} == {1, 2, 3} and diploid and totals[3] > totals[1] / 4:
        return -1, ["The codes 1, 2, 3 were read as the dosages 0, 1, 2."]
    if -1 not in totals:
        return 0, []
    if is_centred(totals, options):
        return 1, ["The codes -1, 0, 1 were read as the dosages 0, 1, 2."]
    if _may_be_centred(totals, options):
        fault = "is a missing call or, on the scale -1, 0, 1, a homozygote. For the second, " + (
            "add 1 to every call" if codes.in_memory else "pass --codes=-1=0,0=1,1=2"
        )
        error = codes.fault(np.flatnonzero(table == -1).tolist(), fault)
        raise as_missing(error, ["-1"], codes.in_memory)
    return 0, [f"{totals[-1]:,} calls of -1 were read as missing."]


def _may_be_centred(totals: Mapping[int, int], options: Options) -> bool:
    three_class = options.ploidy in (None, 2) and options.population not in ("haploid", "dh", "bc")
    return max(totals) == 1 and (0 not in totals or three_class)


def is_centred(totals: Mapping[int, int], options: Options) -> bool:
    """Whether -1 is a homozygote: as common as the other, or half of a backcross of -1 and 0."""
    minus, zero, plus = (totals.get(value, 0) for value in (-1, 0, 1))
    if minus and max(totals) == 0:
        return 2 / 3 < minus / zero < 3 / 2
    if not minus or not _may_be_centred(totals, options):
        return False
    return 2 / 3 < minus / plus < 3 / 2 and not 2 / 3 < zero / plus < 3 / 2


def _check_scale(
    codes: Codes, table: NDArray[np.int8], sample: NDArray[np.int8], parents: NDArray[np.int8]
) -> None:
    """With no ploidy stated, the offspring's highest number must behave like a dosage."""
    totals = np.bincount(table + 1, codes.counts, MAX_PLOIDY + 2)
    totals = (totals - np.bincount(parents.ravel() + 1, minlength=len(totals)))[1:]
    top = int(np.flatnonzero(totals).max(initial=0))
    beyond_gap = top > 2 and totals[top - 1] == 0 and totals.sum() > _FEWEST_CALLS
    stray = top % 2 == 1 and top > 2 and totals[top] < totals.sum() / 2000
    suspect = None
    if beyond_gap or stray or _stands_for_missing(sample, top):
        suspect = top
    elif (highest := int(parents.max(initial=0))) > 2 * max(top, 2):
        suspect = highest
    elif _stands_for_missing(np.where(sample < 0, sample, top - sample), top):
        suspect = 0
    if suspect is not None:
        fault = "is out of range for the other dosages. If it is one, "
        fault += "state the ploidy" if codes.in_memory else "pass --ploidy"
        error = codes.fault(tokens := np.flatnonzero(table == suspect).tolist(), fault)
        if not codes.in_memory and (holders := codes.holders(tokens)):
            raise passable(error, "these can be left out", **holders)
        raise as_missing(error, [str(suspect)], codes.in_memory)


def _stands_for_missing(dosages: NDArray[np.int8], top: int) -> bool:
    """Whether an odd `top` is as common in markers whose other calls rule it out as in the rest.

    A cross that can give the highest dosage has a mean of at least half of it.
    """
    is_top = dosages == top
    others = (dosages >= 0) & ~is_top
    if top < 3 or top % 2 == 0 or not is_top.any():
        return False
    counts = others.sum(axis=1)
    means = np.where(others, dosages, 0).sum(axis=1) / np.maximum(counts, 1)
    ruled_out = (means < top / 2 - 0.3) & (counts >= _FEWEST_CALLS)
    return bool(ruled_out.any() and is_top[ruled_out].mean() > is_top.mean() / 2)


def _two_is_heterozygous(dosages: NDArray[np.int8]) -> bool:
    """Whether the markers with three classes segregate 1:1:2, which no diploid cross does."""
    if dosages.max(initial=0) != 2:
        return False
    counts = np.stack([np.count_nonzero(dosages == dosage, axis=1) for dosage in range(3)], axis=1)
    called = counts.sum(axis=1)
    counts = counts[(counts.min(axis=1) > 0.12 * called) & (called >= _FEWEST_CALLS)]
    inverted = counts[:, 2] > 1.3 * counts[:, :2].max(axis=1)
    return bool(inverted.sum() >= 5 and inverted.mean() > 0.6)

"""Tells which way a table writes its calls, and reads them."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence

from fastmap.errors import InputError
from fastmap.formats.calls.allele_calls import read_allele_calls
from fastmap.formats.calls.codes import Codes
from fastmap.formats.calls.dosage_codes import DOSAGE, read_dosages
from fastmap.formats.calls.founders import founder_codes
from fastmap.formats.options import Options
from fastmap.formats.text.spelling import listed, shown
from fastmap.genotypes import Genotypes

INBRED_LETTERS = {"A": (0,), "H": (1,), "B": (2,), "C": (1, 2), "D": (0, 1)}
"""C is "not A" and D is "not B", in MapMaker and every program after it."""
_NO_CALL: dict[str, tuple[int, ...]] = {"N": (), "NN": ()}
_LETTERS: dict[str, tuple[int, ...]] = {
    **INBRED_LETTERS,
    "X": (1,),
    "AA": (0,),
    "AB": (1,),
    "BA": (1,),
    "BB": (2,),
    **_NO_CALL,
}
_IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC", "+": "II", "0": "DI"}
_SEPARATOR = re.compile(r"\s*[/|:,]\s*| +")
_UNCALLED = frozenset(["", ".", "-", "?", "N", "NA"])

_FEWEST_FOUNDER_CALLS = 0.8

_PATTERNS = {
    "dosages": DOSAGE,
    "letters": re.compile("|".join(_LETTERS)),
    "bases": re.compile(r"[ACGTRYSWKMN+0]|[ACGTIDN+-]{2,}|00"),
    "allele letters": re.compile(r"[A-D]+|[A-DN-]{2,}"),
    "outcross letters": re.compile(r"[A-HKLMNP]{2}"),
    "letter pairs": re.compile(r"[A-Z]{2}"),
    "allele lists": re.compile(r"(?!\d+,\d+$)[\w.*?+-]+((\s*[/|:,]\s*| )[\w.*?+-]+)+"),
}
_EXPECTED = {
    "letters": "one of the codes A, H, B, C, D (or AA, AB, BB)",
    "bases": "a call in bases, such as AG or R",
    "allele letters": "a call in allele letters, such as AAAB",
    "outcross letters": "a call in JoinMap's letters, such as lm",
    "letter pairs": "a pair of allele letters, such as SB",
    "allele lists": "a list of alleles, such as A/C or 120/124",
}


def is_call(scheme: str, call: str) -> bool:
    return _PATTERNS[scheme].fullmatch(call) is not None


def _fit(scheme: str, counts: Mapping[str, int]) -> int:
    fit = sum(count for call, count in counts.items() if is_call(scheme, call))
    return fit * 9 // 10 if scheme == "letter pairs" else fit  # it would excuse any mistyped pair


def best_scheme(counts: Mapping[str, int]) -> str:
    """The scheme that fits most calls, so that an error can point at the few that it does not."""
    return max(_PATTERNS, key=lambda scheme: _fit(scheme, counts))


def founders_of(counts: Mapping[str, int], population: str | None) -> dict[str, tuple[int]]:
    """The dosage of each code if the calls name founders, rather than follow a usual scheme."""
    founders = founder_codes(counts, population)
    fit = sum(counts.get(call, 0) for call in {*founders, *_NO_CALL})
    if founders.keys() <= set("ABHX") or fit < _FEWEST_FOUNDER_CALLS * sum(counts.values()):
        return {}
    scheme = best_scheme(counts)
    usual = sum(count for call, count in counts.items() if is_call(scheme, call))
    # Letters such as B and D, or S and M, are also codes of dominance or of bases, but those
    # schemes seldom get by with two.
    letters = all(len(call) == 1 for call in founders)
    return founders if fit > usual or (fit == usual and letters) else {}


def call_test(counts: Mapping[str, int]) -> Callable[[str], bool]:
    """Tells whether a cell is written like most of these calls."""
    founders, scheme = founders_of(counts, None), best_scheme(counts)
    if founders and not any(is_call(scheme, call) for call in founders):
        return founders.__contains__
    return lambda call: call in founders or is_call(scheme, call)


def _bases(call: str) -> Sequence[str]:
    if len(call) == 1 and call != "N":
        return _IUPAC.get(call, 2 * call)
    call = call.replace("+-", "ID").replace("-+", "DI").replace("+", "I")
    return () if set(call) & set("N-0") else call


def _allele_list(call: str) -> Sequence[str]:
    alleles = _SEPARATOR.split(call)
    return alleles if _UNCALLED.isdisjoint(map(str.upper, alleles)) else ()


_SPELLINGS: dict[str, Callable[[str], Sequence[str]]] = {
    "bases": _bases,
    "allele letters": lambda call: () if set(call) & set("N-") else call,
    "outcross letters": str.lower,
    "letter pairs": str.upper,
    "allele lists": _allele_list,
}


def read_calls(
    codes: Codes,
    options: Options,
    *,
    scheme: str | None = None,
    counted: Sequence[str] | None = None,
) -> Genotypes:
    """Read calls in the given scheme, or else in the one that they fit best."""
    counts = codes.call_counts
    if scheme is None and (options.ploidy or 2) <= 2:
        population = "haploid" if options.ploidy == 1 else options.population
        if founders := founders_of(counts, population):
            return _read_founders(codes, founders)
    scheme = scheme or best_scheme(counts)
    if scheme == "letters" and options.ploidy == 1 and {"C", "D"} & set(counts):
        scheme = "allele letters"
    if scheme == "dosages":
        return read_dosages(codes, options)
    if scheme == "letters":
        if (options.ploidy or 2) > 2:
            fault = f"letter codes such as A, H, B are diploid, not of ploidy {options.ploidy}"
            raise InputError(f"{codes.locate(None, None)}: {fault}")
        return _with_dominant_note(codes.decode(_LETTERS, _EXPECTED[scheme]), counts)
    calls = codes.meanings(lambda call: call if is_call(scheme, call) else None, _EXPECTED[scheme])
    if scheme == "allele lists":  # these names reach the output, so they keep their case
        calls = {at: codes.tokens[at] for at in calls}
    spelt = {at: _SPELLINGS[scheme](call) for at, call in calls.items()}
    return read_allele_calls(codes, spelt, options, counted)


def _read_founders(codes: Codes, founders: Mapping[str, tuple[int]]) -> Genotypes:
    spelt = {call: codes.tokens[at] for at, call in reversed(codes.calls.items())}
    lines, hybrids = (
        " and ".join(shown(spelt[call]) for call in founders if (founders[call] == (1,)) == hybrid)
        for hybrid in (False, True)
    )
    note = f"The calls {lines} were read as founders' genotypes"
    note += f", and {hybrids} as the heterozygote." if hybrids else "."
    expected = f"one of the codes {listed(map(spelt.__getitem__, founders))}"
    genotypes = codes.decode({**_NO_CALL, **founders}, expected)
    return dataclasses.replace(genotypes, notes=(note,))


def _with_dominant_note(genotypes: Genotypes, counts: Mapping[str, int]) -> Genotypes:
    """A table does not declare its codes, and C and D could be meant otherwise."""
    if genotypes.likelihoods is None:
        return genotypes
    count = counts.get("C", 0) + counts.get("D", 0)
    note = f"{count:,} calls were read as dominant: C is H or B, and D is A or H."
    return dataclasses.replace(genotypes, notes=(note,))

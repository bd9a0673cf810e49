"""Tells which way a table writes its calls, and reads them."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from fastmap.errors import InputError
from fastmap.formats.calls.advice import as_recoded
from fastmap.formats.calls.allele_calls import read_allele_calls
from fastmap.formats.calls.codes import Codes
from fastmap.formats.calls.dosage_codes import DOSAGE, fraction_codes, read_dosages, read_fractions
from fastmap.formats.calls.founders import founder_codes
from fastmap.formats.calls.letters import LETTERS, NEGATED, UNCALLED_LETTERS
from fastmap.formats.calls.read_counts import are_read_counts, read_read_counts
from fastmap.formats.remedies import passable
from fastmap.formats.text.spelling import canonical, listed, shown
from fastmap.genotypes import Genotypes

_IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC", "+": "II", "0": "DI"}
_SEPARATOR = re.compile(r"\s*[/|:,]\s*| +")
_WITH_COMMA = re.compile(r"\d+,\d+")
_UNCALLED = frozenset(["", ".", "-", "?", "N", "NA"])

_FEWEST_FOUNDER_CALLS = 0.8
_A_CLASS = 0.2  # the share of the calls that a genotype of a cross can be expected to reach
_FEWEST_SAMPLES = 20

_PATTERNS = {
    "dosages": DOSAGE,
    "letters": re.compile("|".join(LETTERS)),
    "bases": re.compile(r"[ACGTRYSWKMN+0]|[ACGTIDN+-]{2,}|00"),
    "allele letters": re.compile(r"[A-D]+|[A-DN-]{2,}"),
    "outcross letters": re.compile(r"[A-HKLMNP]{2}"),
    "letter pairs": re.compile(r"[A-Z]{2}"),
    "allele lists": re.compile(r"(?!\d+,\d+$)[\w.*?+-]+((\s*[/|:,]\s*[\w.*?+-]+)+|( [\w.*?+-]+)+)"),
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
    fit = sum(counts.get(call, 0) for call in {*founders, *UNCALLED_LETTERS})
    if founders.keys() <= set("ABHX") or fit < _FEWEST_FOUNDER_CALLS * sum(counts.values()):
        return {}
    scheme = best_scheme(counts)
    usual = sum(count for call, count in counts.items() if is_call(scheme, call))
    # Letters such as B and D, or S and M, are also codes of dominance or of bases, but those
    # schemes seldom get by with two.
    # A strain's name such as DBA/2J is also a list of alleles.
    named = all(len(call) == 1 for call in founders) or "/" in min(
        founders, key=founders.__getitem__
    )
    return founders if fit > usual or (fit == usual and named) else {}


def call_test(counts: Mapping[str, int]) -> Callable[[str], bool]:
    """Tells whether a cell is written like most of these calls."""
    if known := _with_negations(counts) or fraction_codes(counts, None):
        return known.__contains__
    if (
        sum(counts[call] for call in filter(_WITH_COMMA.fullmatch, counts))
        > sum(counts.values()) / 4
    ):
        return lambda call: call.replace(",", "").isdigit()  # reads, of which 7,0 has become 7
    founders, scheme = founders_of(counts, None), best_scheme(counts)
    if founders and not any(is_call(scheme, call) for call in founders):
        return founders.__contains__
    return lambda call: call in founders or is_call(scheme, call)


def _with_negations(counts: Mapping[str, int]) -> dict[str, tuple[int, ...]]:
    """The dosages of each code, if some say what a genotype is not."""
    negated = {call: found[1] for call in counts if (found := NEGATED.fullmatch(call))}
    plain = {call: count for call, count in counts.items() if call not in negated}
    named = [*negated.values(), *sorted(plain, key=lambda call: -plain[call])[:3]]
    letters = sorted(set("".join(named)))
    table: Mapping[str, tuple[int, ...]] = LETTERS
    if (negated and not set(negated.values()) <= {"A", "B", "AA", "BB"}) or "CC" in named:
        table = founder_codes(plain, None)
    if len(letters) == 2 and all(len(call) == 2 for call in named):
        table = {
            one + other: ((one + other).count(letters[1]),) for one in letters for other in letters
        }
    dominant = {
        call: tuple({0, 1, 2} - {*table[code]}) for call, code in negated.items() if code in table
    }
    return {**table, **dominant} if dominant else {}


def _by_letter_case(codes: Codes) -> dict[int, tuple[int]]:
    """Mendel's AA, Aa and aa, or A and a, which are all one call if case does not count."""
    spelt = {at: codes.tokens[at] for at in codes.calls if len(codes.tokens[at]) <= 2}
    dosages = {at: (2 * sum(map(str.islower, own)) // len(own),) for at, own in spelt.items()}
    return dosages if len(set(dosages.values())) > 1 else {}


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


def read_calls(codes: Codes, scheme: str | None = None) -> Genotypes:
    """Read calls as the user states, in the given scheme, or else in the one that fits best."""
    genotypes = _read_calls(codes, scheme)
    counts = {codes.tokens[at]: int(count) for at, count in enumerate(codes.counts) if count}
    hidden = [
        code
        for code, count in counts.items()
        if code and canonical(code) in codes.options.missing and count > _A_CLASS * codes.ids.size
    ]
    if hidden and not (codes.in_memory or codes.options.codes or _may_segregate(genotypes)):
        fault = f"no marker segregates, with {listed(hidden)} read as missing"
        error = InputError(f"{codes.locate(None, None)}: {fault}")
        raise as_recoded(error, counts) or error
    return genotypes


def _may_segregate(genotypes: Genotypes) -> bool:
    size = len(genotypes.individuals)
    if size < _FEWEST_SAMPLES or genotypes.likelihoods is not None:
        return True
    for calls in genotypes.dosages:
        counts = np.bincount(calls[calls >= 0], minlength=1)
        if counts.sum() - counts.max() > _A_CLASS * counts.sum():
            return True
    return False


def _read_calls(codes: Codes, scheme: str | None) -> Genotypes:
    counts, options = codes.call_counts, codes.options
    if options.codes:
        if best_scheme(counts) == "dosages":
            return read_dosages(codes)
        return codes.decode(LETTERS, _EXPECTED["letters"])
    if options.format == "counts" or (not scheme and not options.format and are_read_counts(codes)):
        return read_read_counts(codes)
    if not scheme and len(counts) == 1 and (by_case := _by_letter_case(codes)):
        note = "The calls differ only in letter case, so small letters were counted as an allele."
        return dataclasses.replace(codes.allowing(by_case), notes=(note,))
    if not scheme and (exact := fraction_codes(counts, options.ploidy)):
        return read_fractions(codes, exact)
    if not scheme and (options.ploidy or 2) <= 2:
        if table := _with_negations(counts):
            return codes.decode(
                table, f"one of the codes {listed(call for call in counts if call in table)}"
            )
        population = "haploid" if options.ploidy == 1 else options.population
        if founders := founders_of(counts, population):
            return _read_founders(codes, founders)
    scheme = scheme or best_scheme(counts)
    if scheme == "letters" and options.ploidy == 1 and {"C", "D"} & set(counts):
        scheme = "allele letters"
    if scheme == "dosages":
        return read_dosages(codes)
    if scheme == "letters":
        if (options.ploidy or 2) > 2:
            fault = f"letter codes such as A, H, B are diploid, not of ploidy {options.ploidy}"
            raise passable(InputError(f"{codes.locate(None, None)}: {fault}"), None, ploidy=2)
        return _read_letters(codes)
    calls = codes.meanings(lambda call: call if is_call(scheme, call) else None, _EXPECTED[scheme])
    if scheme == "allele lists":  # these names reach the output, so they keep their case
        calls = {at: codes.tokens[at] for at in calls}
    spelt = {at: _SPELLINGS[scheme](call) for at, call in calls.items()}
    if scheme == "allele lists" and _zero_is_uncalled(spelt.values()):
        called = {at: alleles for at, alleles in spelt.items() if "0" not in alleles}
        genotypes = read_allele_calls(codes, called)
        note = "The allele 0 is in no heterozygote, and was read as missing."
        return dataclasses.replace(genotypes, notes=(note, *genotypes.notes))
    return read_allele_calls(codes, spelt)


def _zero_is_uncalled(calls: Iterable[Sequence[str]]) -> bool:
    """As in linkage programs. Inbred lines with a VCF's alleles 0 and 1 lack heterozygotes too."""
    kinds = set(map(frozenset, calls))
    if {kind for kind in kinds if "0" in kind} != {frozenset("0")}:
        return False
    return any(len(kind) > 1 for kind in kinds) or (frozenset("1") not in kinds and len(kinds) > 2)


def _read_founders(codes: Codes, founders: Mapping[str, tuple[int]]) -> Genotypes:
    spelt = {call: codes.tokens[at] for at, call in reversed(codes.calls.items())}
    lines, hybrids = (
        " and ".join(shown(spelt[call]) for call in founders if (founders[call] == (1,)) == hybrid)
        for hybrid in (False, True)
    )
    note = f"The calls {lines} were read as founders' genotypes"
    note += f", and {hybrids} as the heterozygote." if hybrids else "."
    expected = f"one of the codes {listed(map(spelt.__getitem__, founders))}"
    genotypes = codes.decode({**UNCALLED_LETTERS, **founders}, expected)
    return dataclasses.replace(genotypes, notes=(note,))


def _read_letters(codes: Codes) -> Genotypes:
    """A table does not declare its codes. X is MSTmap's heterozygote, and missing to others."""
    counts, letters, notes = codes.call_counts, dict(LETTERS), []
    if counts.keys() & {"H", "AB"}:
        del letters["X"]
    elif "X" in counts:
        notes.append("X was read as the heterozygote; if it is a missing call, pass --missing X.")
    if count := counts.get("C", 0) + counts.get("D", 0):
        notes.append(f"{count:,} calls were read as dominant: C is H or B, and D is A or H.")
    return dataclasses.replace(codes.decode(letters, _EXPECTED["letters"]), notes=tuple(notes))

"""Diploid calls that take two cells, one for each allele."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from fastmap.formats.calls.allele_calls import read_allele_calls
from fastmap.formats.calls.codes import Codes, row_blocks
from fastmap.formats.readers.body import select_rows
from fastmap.formats.text.grid import Vocabulary
from fastmap.formats.text.spelling import listed
from fastmap.genotypes import Genotypes

_UNCALLED = frozenset(["0", "N", "-9"])
_ALLELE = re.compile(r"-9|\d+|[ABCDGTIN]")
_ENDED = re.compile(r"(?i)(.+?)(?:[\W_]+(?:allele|hap|a|h)?[\W_]*)?([12abmp]|[mp]at(?:ernal)?)")
_FEWEST_PAIRS = 10  # so that names such as 1a and 1b do not pair by chance


def names_of_pairs(codes: Codes) -> list[str] | None:
    """If the rows come in twos and hold single alleles."""
    if len(codes.markers) % 2 or codes.options.codes or (codes.options.ploidy or 2) != 2:
        return None
    pairs = list(zip(codes.markers[::2], codes.markers[1::2], strict=True))
    stems, ending = [first for first, _ in pairs], False
    # A merged cell leaves a blank, and R and pandas add .1 to a repeated name.
    if not all(first and second in (first, "", f"{first}.1") for first, second in pairs):
        split = []
        for one, other in (map(_ENDED.fullmatch, pair) for pair in pairs):
            if not (one and other and one[1] == other[1]):
                return None
            split.append((one, other))
        ending = len({(one[2], other[2]) for one, other in split}) == 1
        if not ending or len(split) < _FEWEST_PAIRS:
            return None
        stems = [one[1] for one, _ in split]
    counts = codes.call_counts
    single = sum(count for call, count in counts.items() if _ALLELE.fullmatch(call))
    if len(stems) < 2 or single <= 0.9 * sum(counts.values()):
        return None
    if {"1", "2"} <= counts.keys() and {"0", "3"} & counts.keys():
        # These may be dosages, of replicates or of sibs. As alleles, 0 is missing from both cells.
        zero = codes.lookup(np.array([token == "0" for token in codes.tokens]))
        half_called = (zero[::2] != zero[1::2]).sum() > 0.2 * zero.sum()
        alike = (codes.ids[::2] == codes.ids[1::2]).mean() > 0.9
        if alike or half_called or (ending and counts.keys() == {"1", "2", "3"}):
            return None
    return stems


def joined(codes: Codes, names: Sequence[str]) -> Codes:
    """Each two rows as one of calls such as `A/G`."""
    calls, blocks, tokens = Vocabulary(), [], codes.tokens
    firsts, seconds = codes.ids[::2], codes.ids[1::2]
    for rows in row_blocks(firsts.shape):
        both = firsts[rows].astype(np.int64) * len(tokens) + seconds[rows]
        kinds, kind_of = np.unique(both, return_inverse=True)
        pairs = (divmod(kind, len(tokens)) for kind in kinds.tolist())
        spelt = [f"{tokens[one]}/{tokens[other]}" for one, other in pairs]
        blocks.append(calls.numbers(spelt)[kind_of])
    codes = select_rows(codes, range(0, len(codes.markers), 2))
    return dataclasses.replace(codes, markers=names, ids=np.concatenate(blocks), tokens=[*calls])


def read_allele_pairs(codes: Codes) -> Genotypes:
    """Calls such as `A/G` or `AG`. The allele 0 is missing, unless the only other one is 1."""

    def halves(call: str) -> list[str] | None:
        alleles = call.replace("N/A", "").split("/") if "/" in call else [*call]
        return alleles if len(alleles) == 2 else None

    pairs = codes.meanings(halves, "a pair of alleles")
    # U and NC stand for whole calls, and can be alleles.
    uncalled = _UNCALLED | (codes.options.missing - {"U", "NC", "*"})
    named = {allele for pair in pairs.values() for allele in pair}
    mixed = {allele for pair in pairs.values() if len(set(pair)) > 1 for allele in pair}
    others, notes = named - uncalled - {"1"}, []
    # PLINK's --recode 01 needs some third code for a missing call, which is in no heterozygote.
    if {"0", "1"} <= named and (others <= {"9"} or (len(others) == 1 and mixed == {"0", "1"})):
        uncalled = uncalled - {"0"} | others
        notes = [
            "The alleles are 0 and 1" + f", and {listed(others)} is missing" * len(others) + "."
        ]
    spelt = {at: pair for at, pair in pairs.items() if uncalled.isdisjoint(pair)}
    genotypes = read_allele_calls(codes, dict(spelt))
    return dataclasses.replace(genotypes, notes=(*notes, *genotypes.notes))

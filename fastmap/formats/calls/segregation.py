"""Diploid full-sib markers whose file states the parents' genotypes, such as `ab x cd`."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Mask
from fastmap.errors import InputError
from fastmap.formats.calls.codes import Codes, first_where
from fastmap.formats.limits import check_size
from fastmap.formats.remedies import passable
from fastmap.formats.text.spelling import canonical, shown
from fastmap.genotypes import MISSING, Alleles, Genotypes, certain_likelihoods

Fits = Callable[[str, str], bool]
"""Whether a call, in lower case, can be seen in an offspring with these two alleles."""

_JOINMAP_TYPE = re.compile(r"<?([a-z]{2}x[a-z]{2})>?", re.IGNORECASE)
_ONE_PARENT = ["abxcc", "abxaa", "abxoo", "boxaa", "aoxoo"]
_ONEMAP_TYPES = {
    "A.1": "abxcd",
    "A.2": "abxac",
    "A.3": "abxco",
    "A.4": "aoxbo",
    "B1.5": "abxao",
    "B2.6": "aoxab",
    "B3.7": "abxab",
    "C.8": "aoxao",
    **{f"D1.{9 + at}": cross for at, cross in enumerate(_ONE_PARENT)},
    **{f"D2.{14 + at}": f"{cross[3:]}x{cross[:2]}" for at, cross in enumerate(_ONE_PARENT)},
}
_MOST_EXCLUDED = 20


def _cross(cell: str) -> str | None:
    found = _JOINMAP_TYPE.fullmatch(cell)
    return found[1].lower() if found else _ONEMAP_TYPES.get(cell.upper())


def are_types(cells: Sequence[str]) -> bool:
    return sum(bool(_cross(cell)) for cell in cells[:50]) > len(cells[:50]) / 2


def read_typed(codes: Codes) -> Genotypes:
    """Each marker's "type" is JoinMap's, such as `<lmxll>`, or OneMap's, such as `D1.10`."""
    types = codes.of_markers["type"]
    crosses = [_cross(cell) or "" for cell in types]
    if unknown := [at for at, cross in enumerate(crosses) if not cross]:
        cell, marker = types[unknown[0]], codes.markers[unknown[0]]
        what = f"{shown(cell)} is not" if cell else f"marker {shown(marker)} needs"
        error = InputError(
            f"{codes.locate(unknown[0], None)}: {what} a segregation type such as <lmxll> or D1.10"
        )
        raise _without_markers(error, codes, unknown)
    return read_outcross(codes, crosses, _shows if types[0].upper() in _ONEMAP_TYPES else _spells)


def _spells(call: str, genotype: str) -> bool:
    """In JoinMap's `h-`, `h.` and `hu` only one allele is known."""
    known = call.strip("-.u")
    partial = len(call) == 2 and len(known) < 2
    return known in genotype if partial else "".join(sorted(call)) == genotype


def _shows(call: str, genotype: str) -> bool:
    """OneMap's call lists the bands seen. The null `o` gives none, and is written if alone."""
    return len(call) <= 2 and set(call) == (set(genotype) - {"o"} or {"o"})


def _without_markers(error: InputError, codes: Codes, rows: Sequence[int]) -> InputError:
    if len(rows) > min(_MOST_EXCLUDED, len(codes.markers) / 2):
        return error
    names = [codes.markers[at] for at in sorted(rows)]
    return passable(error, "such markers can be left out", exclude_markers=names)


def read_outcross(codes: Codes, crosses: Sequence[str], fits: Fits) -> Genotypes:
    """`crosses` holds each marker's parents in the form `abxcd`."""
    if codes.options.codes:
        fault = "--codes cannot give dosages to calls that go with segregation types"
        raise InputError(f"{codes.locate(None, None)}: {fault}")
    dosages, wrong = np.empty(codes.ids.shape, np.int8), np.zeros(codes.ids.shape, bool)
    ever_fits = np.zeros(len(codes.tokens), bool)
    parent_dosages = np.empty((len(crosses), 2), np.int8)
    partial: list[tuple[NDArray[np.intp], Floats]] = []
    several: list[tuple[int, str, NDArray[np.int8], NDArray[np.int8]]] = []
    kinds, kind_of = np.unique(crosses, return_inverse=True)
    for kind, cross in enumerate(kinds.tolist()):
        rows = np.flatnonzero(kind_of == kind)
        ids, parents = codes.ids[rows], (cross[:2], cross[3:])
        names = sorted(set("".join(parents)))
        allowed = _allowed_copies(codes, parents, names, fits)
        wrong[rows] = ~allowed[0].any(axis=1)[ids]
        ever_fits |= allowed[0].any(axis=1)
        copies = np.where(allowed.sum(axis=2) == 1, allowed.argmax(axis=2), MISSING).astype(np.int8)
        in_parents = np.array(
            [[alleles.count(name) for alleles in parents] for name in names], np.int8
        )
        used = np.bincount(ids.ravel(), minlength=len(codes.tokens)) > 0
        counted = len(names) - 1 if len(names) < 3 else _most_telling(copies[:, used], in_parents)
        dosages[rows], parent_dosages[rows] = copies[counted][ids], in_parents[counted]
        if (allowed[counted, used].sum(axis=1) == 2).any():
            partial.append((rows, allowed[counted].astype(np.float32)))
        if len(names) > 2:
            for row, (at, name) in itertools.product(rows.tolist(), enumerate(names)):
                several.append((row, name, copies[at][codes.ids[row]], in_parents[at]))

    if wrong.any():
        marker, sample = first_where(wrong)
        fault = f"from the cross {crosses[marker]}"
        if not ever_fits[codes.ids[marker, sample]]:
            strangers = [at for at in codes.calls if not ever_fits[at]]
            raise codes.strangers(strangers, f"a call that can come {fault}", recodable=False)
        error = codes.fault_at(marker, sample, f"cannot come {fault}")
        raise _without_markers(error, codes, np.flatnonzero(wrong.any(axis=1)).tolist())
    genotypes = codes.genotypes(
        dosages, parent_dosages=parent_dosages, ploidy=2, parent_ploidy=(2, 2), population="f1"
    )
    if partial:
        check_size(codes.locate(None, None), len(codes.markers), len(codes.samples), 12)
        likelihoods = certain_likelihoods(dosages, 3)
        for rows, table in partial:
            likelihoods[rows] = table[codes.ids[rows]]
        genotypes = dataclasses.replace(genotypes, likelihoods=likelihoods)
    if several:
        markers, labels, counts, known = zip(*sorted(several, key=lambda row: row[:2]), strict=True)
        alleles = Alleles(
            marker=np.array(markers, np.int64),
            names=labels,
            dosages=np.array(counts),
            parent_dosages=np.array(known),
        )
        genotypes = dataclasses.replace(genotypes, alleles=alleles)
    return genotypes


def _allowed_copies(
    codes: Codes, parents: tuple[str, str], names: Sequence[str], fits: Fits
) -> Mask:
    """(alleles, tokens, 3): whether a token allows 0, 1 and 2 copies of each allele."""
    offspring = {"".join(sorted(pair)) for pair in itertools.product(*parents)}
    if all(alleles[0] == alleles[1] for alleles in parents):  # written for an F2 of these lines
        offspring |= set(parents)
    allowed = np.ones((len(names), len(codes.tokens), 3), bool)
    for at in codes.calls:
        allowed[:, at] = False
        for genotype in offspring:
            if fits(canonical(codes.tokens[at]).lower(), genotype):
                allowed[range(len(names)), at, [genotype.count(name) for name in names]] = True
    return allowed


def _most_telling(copies: NDArray[np.int8], in_parents: NDArray[np.int8]) -> int:
    """Of the alleles that segregate, the first whose count the most kinds of call fix."""
    return int(((copies >= 0).sum(axis=1) * (in_parents == 1).any(axis=1)).argmax())

"""Diploid full-sib markers whose file states the parents' genotypes, such as `ab x cd`."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Mask
from fastmap.formats.calls.codes import Codes, certain, first_where
from fastmap.formats.limits import check_size
from fastmap.formats.text.spelling import canonical
from fastmap.genotypes import MISSING, Alleles, Genotypes

Fits = Callable[[str, str], bool]
"""Whether a call, in lower case, can be seen in an offspring with these two alleles."""


def read_outcross(codes: Codes, crosses: Sequence[str], fits: Fits) -> Genotypes:
    """`crosses` holds each marker's parents in the form `abxcd`."""
    dosages = np.empty(codes.ids.shape, np.int8)
    parent_dosages = np.empty((len(crosses), 2), np.int8)
    partial: list[tuple[NDArray[np.intp], Floats]] = []
    several: list[tuple[int, str, NDArray[np.int8], NDArray[np.int8]]] = []
    kinds, kind_of = np.unique(crosses, return_inverse=True)
    for kind, cross in enumerate(kinds.tolist()):
        rows = np.flatnonzero(kind_of == kind)
        ids, parents = codes.ids[rows], (cross[:2], cross[3:])
        names = sorted(set("".join(parents)))
        allowed = _allowed_copies(codes, parents, names, fits)
        if (wrong := ~allowed[0].any(axis=1)[ids]).any():
            row, sample = first_where(wrong)
            raise codes.fault_at(int(rows[row]), sample, f"cannot come from the cross {cross}")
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

    genotypes = codes.genotypes(
        dosages, parent_dosages=parent_dosages, ploidy=2, parent_ploidy=(2, 2), population="f1"
    )
    if partial:
        check_size(codes.locate(None, None), len(codes.markers), len(codes.samples), 12)
        likelihoods = certain(dosages, 2)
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

"""Put calls on the scale that the models use."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices, Mask
from fastmap.genotypes import MISSING, Genotypes
from fastmap.meiosis.design import Design

_CHUNK = 8192
_TRUE_HETEROZYGOTES = 0.25  # of inbred lines' heterozygous calls, for these to be worth keeping


@dataclass(frozen=True, eq=False, kw_only=True)
class Variables:
    """One dosage variable per biallelic marker, and one per allele of the others.

    Attributes
    ----------
    calls : int8 (variables, individuals)
        0 or 1 in one two-class family. A call with likelihoods is its rounded expectation.
    parent_dosages : int8 (variables, parents)
    marker : int64 (variables,)
        Rising.
    allele : int64 (variables,)
        The row in `Genotypes.alleles`, or -1.
    codes : int8 (variables, classes)
        The input dosage that each class stands for, before any flip.
    flipped : bool (variables,)
        Whether `calls` and `parent_dosages` count the other allele.
    likelihoods
        `Genotypes.likelihoods`, untouched.
    stray_calls : int
        Calls that the population cannot have, such as a heterozygous doubled haploid.
    founder : int8 (variables,)
        In one cross of inbreds, 1 where the file gives the counted allele to the first founder
        and -1 to the second, before any flip. Else 0.
    masked : bool (variables, individuals) or None
        Calls that are taken for missing.
    kinds : int8 (variables,) or None
        See `fastmap.evidence.kinds`. The calls here are not changed by them.
    on_x : bool (variables,) or None
        As in `Founders`.
    single_x : tuple of int
        The columns of an outbred stock's males.
    """

    calls: NDArray[np.int8]
    parent_dosages: NDArray[np.int8]
    marker: Indices
    allele: Indices
    codes: NDArray[np.int8]
    flipped: Mask
    likelihoods: Floats | None
    stray_calls: int
    founder: NDArray[np.int8]
    masked: Mask | None = None
    kinds: NDArray[np.int8] | None = None
    on_x: Mask | None = None
    single_x: tuple[int, ...] = ()

    def soft_evidence(self, variables: Indices) -> Floats:
        """Biallelic variables' likelihoods by oriented class: (variables, individuals, classes)."""
        assert self.likelihoods is not None
        codes = self.codes[variables]
        codes = np.where(self.flipped[variables, None], codes[:, ::-1], codes)
        codes = np.minimum(codes, self.likelihoods.shape[2] - 1)
        chosen = np.take_along_axis(
            self.likelihoods[self.marker[variables]], codes[:, None], axis=2
        )
        chosen += np.float32(1e-12)
        if self.masked is not None:
            chosen[self.masked[variables]] = 1
        return chosen / chosen.max(axis=2, keepdims=True)


def only_repeats_the_calls(genotypes: Genotypes) -> bool:
    """Whether the likelihoods are certain wherever there is a call, and flat elsewhere."""
    if genotypes.likelihoods is None:
        return False
    classes = np.arange(genotypes.likelihoods.shape[2])
    for start in range(0, len(genotypes.dosages), _CHUNK):
        calls = genotypes.dosages[start : start + _CHUNK, :, None]
        implied = (calls == classes) | (calls < 0)
        if not np.array_equal(genotypes.likelihoods[start : start + _CHUNK], implied):
            return False
    return True


def encode(genotypes: Genotypes, design: Design, doubled: Indices | None = None) -> Variables:
    """Fresh arrays, not yet oriented.

    Several families keep their dosages, but for the columns that are to be `doubled`.
    """
    dosages = genotypes.dosages
    n_markers = len(dosages)
    calls, stray = dosages.copy(), 0
    codes = np.tile(np.arange(design.classes, dtype=np.int8), (n_markers, 1))
    pedigree = genotypes.pedigree if doubled is not None else None
    if doubled is not None:
        codes = np.tile(np.arange(max(design.ploidy, 2) + 1, dtype=np.int8), (n_markers, 1))
        calls[:, doubled] = np.array([0, 2, MISSING, MISSING], np.int8)[calls[:, doubled]]
    elif design.two_class:
        codes = two_codes(dosages, design)
        for start in range(0, n_markers, _CHUNK):
            part = slice(start, start + _CHUNK)
            high, low = dosages[part] == codes[part, 1:], dosages[part] == codes[part, :1]
            calls[part] = 2 * high.view(np.int8) + low.view(np.int8) - 1
            stray += int(np.count_nonzero(calls[part] < 0) - np.count_nonzero(dosages[part] < 0))
    elif design.heterozygosity is not None and genotypes.likelihoods is None:
        stray = _blank_stray_heterozygotes(calls, design.heterozygosity)
    parents = np.full((n_markers, 2), MISSING, np.int8)
    all_doubled = doubled is not None and len(doubled) == dosages.shape[1]
    if pedigree is not None:
        parents = _pedigree_dosages(pedigree.dosages, design.ploidy, 1 + all_doubled)
    elif genotypes.founders is not None:
        stated = genotypes.founders.dosages
        parents = np.select(
            [stated == 0, stated == codes[:, -1:]], [0, design.classes - 1], MISSING
        )
        parents = parents.astype(np.int8)
    elif genotypes.parent_dosages is not None and not design.inbred:
        possible = genotypes.parent_dosages <= design.parent_ploidy
        parents[possible] = genotypes.parent_dosages[possible]

    marker, allele = np.arange(n_markers), np.full(n_markers, -1)
    if (table := genotypes.alleles) is not None and not design.inbred:
        marker = np.concatenate([marker, table.marker])
        allele = np.concatenate([allele, np.arange(len(table.marker))])
        kept = np.flatnonzero((allele >= 0) | ~np.isin(marker, table.marker))
        kept = kept[np.argsort(marker[kept], kind="stable")]
        marker, allele, codes = marker[kept], allele[kept], codes[marker[kept]]
        calls = np.concatenate([calls, table.dosages])[kept]
        by_allele = table.parent_dosages
        if pedigree is not None:
            by_allele = np.full((len(table.marker), parents.shape[1]), MISSING, np.int8)
            if pedigree.allele_dosages is not None:
                by_allele[:, :-1] = pedigree.allele_dosages
        parents = np.concatenate([parents, by_allele])[kept]
    variables = Variables(
        calls=calls,
        parent_dosages=parents,
        marker=marker,
        allele=allele,
        codes=codes,
        flipped=np.zeros(len(calls), bool),
        likelihoods=genotypes.likelihoods,
        stray_calls=stray,
        on_x=genotypes.founders.on_x if genotypes.founders else None,
        single_x=_males(genotypes) if design.population == "hs" else (),
        founder=_first_founder(genotypes, design, codes)[marker]
        * np.int8(design.inbred and doubled is None),
    )
    if genotypes.likelihoods is not None:
        biallelic = np.flatnonzero(allele < 0)
        for start in range(0, len(biallelic), _CHUNK):
            rows = biallelic[start : start + _CHUNK]
            calls[rows] = _expected_calls(variables.soft_evidence(rows))
    return variables


def _males(genotypes: Genotypes) -> tuple[int, ...]:
    sexes = genotypes.sexes or {}
    return tuple(k for k, name in enumerate(genotypes.individuals) if sexes.get(name) == "M")


def _first_founder(
    genotypes: Genotypes, design: Design, codes: NDArray[np.int8]
) -> NDArray[np.int8]:
    """It is P1, or else has the lower code."""
    if (parents := genotypes.parent_dosages) is not None and design.population != "bc":
        side = np.sign(parents[:, 0] - parents[:, 1]) * (parents >= 0).all(axis=1)
        if side.any():
            return np.asarray(side, np.int8)
    return np.where(codes[: len(genotypes.markers), 0] > 0, 1, -1).astype(np.int8)


def _pedigree_dosages(stated: NDArray[np.int8], ploidy: int, scale: int) -> NDArray[np.int8]:
    """With a last column for a parent of whom nothing is stated."""
    scale = scale if stated.max(initial=0) < 2 else 1
    known = (stated >= 0) & (stated <= ploidy)
    return np.pad(
        np.where(known, scale * stated, MISSING), ((0, 0), (0, 1)), constant_values=MISSING
    )


def _blank_stray_heterozygotes(calls: NDArray[np.int8], heterozygosity: float) -> int:
    """If most are wrong, they say nothing, and would pass for a high rate of all errors."""
    parts = [calls[start : start + _CHUNK] for start in range(0, len(calls), _CHUNK)]
    found = sum(int(np.count_nonzero(part == 1)) for part in parts)
    true = heterozygosity * sum(int(np.count_nonzero(part >= 0)) for part in parts)
    if true > _TRUE_HETEROZYGOTES * found:
        return 0
    for part in parts:
        part[part == 1] = MISSING
    return found


def two_codes(dosages: NDArray[np.int8], design: Design) -> NDArray[np.int8]:
    """The low and the high dosage of each marker: 0/1, 0/2 or, in a backcross, also 1/2."""
    totals = np.zeros((len(dosages), 3), np.int64)
    for start in range(0, len(dosages), _CHUNK):
        for code in range(3):
            matches = dosages[start : start + _CHUNK] == code
            totals[start : start + _CHUNK, code] = matches.view(np.int8).sum(axis=1, dtype=np.int32)
    codes = np.zeros((len(dosages), 2), np.int8)
    overall = totals.sum(axis=0)
    if overall[1] < design.heterozygous_coding * overall.sum():
        codes[:, 1] = 2 if overall[2] else 1
    else:
        codes[:, 0] = totals[:, 2] > totals[:, 0]
        codes[:, 1] = codes[:, 0] + 1
    return codes


def _expected_calls(evidence: Floats) -> NDArray[np.int8]:
    """Rounded posterior dosages, with each marker's class shares estimated from its own calls."""
    classes = evidence.shape[2]
    shares = np.full((len(evidence), classes, 1), 1 / classes, np.float32)
    for _ in range(6):
        shares = shares * (evidence.transpose(0, 2, 1) @ (1 / (evidence @ shares)))
        shares = shares / shares.sum(axis=1, keepdims=True) + np.float32(1e-4)
    dosage = np.arange(classes, dtype=np.float32)[:, None]
    expected = ((evidence @ (shares * dosage)) / (evidence @ shares))[..., 0]
    calls = np.rint(expected).astype(np.int8)
    calls[evidence.min(axis=2) > 0.9] = MISSING
    return calls

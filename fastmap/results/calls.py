"""A result's stored genotypes, on the scale of its phase table."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats, Indices, positions_in
from fastmap.evidence.coding import two_codes
from fastmap.evidence.kinds import PLAIN, presence_likelihoods
from fastmap.evidence.swaps import turned_round
from fastmap.genotypes import MISSING, Genotypes, certain_likelihoods
from fastmap.meiosis.design import Design
from fastmap.model.fitted import Coding
from fastmap.results.linkage_map import LinkageMap, design_of
from fastmap.results.sexes import hemizygous_rows, with_one_copy
from fastmap.results.tables import text_column

_LEAST_LIKELIHOOD = np.float32(1e-12)
"""Makes a call that fits no class of the cross flat, not 0 / 0."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacedCalls:
    """One row for each placed biallelic marker, and one for each allele of the others.

    Attributes
    ----------
    map_row : int64 (rows,)
        The marker's row in the map; rising.
    allele : object (rows,)
        The name of the allele counted, or "" for a biallelic marker.
    calls : int8 (rows, individuals)
        Dosages, or 0 and 1 in a two-class population; -1 is unknown or not one exact class.
    likelihoods : float32 (rows, individuals, classes) or None
    individuals : list of str
        Those that the map used.
    """

    map_row: Indices
    allele: NDArray[Any]
    calls: NDArray[np.int8]
    likelihoods: Floats | None
    individuals: list[str]


def genotypes_as_mapped(result: LinkageMap) -> Genotypes:
    """The stored genotypes, with a swapped batch turned round as it was for the map."""
    genotypes, coding = result.genotypes, result.coding
    if coding.empty_calls is not None:
        genotypes = replace(
            genotypes, dosages=np.where(coding.empty_calls, np.int8(MISSING), genotypes.dosages)
        )
    if len(markers := coding.swapped_markers) == 0:
        return genotypes
    return turned_round(genotypes, markers, coding.swapped_samples, design_of(result).ploidy)


def with_mapped_calls(result: LinkageMap) -> LinkageMap:
    """With the calls as the fit read them, so that a part of it can do without the model.

    At a dominant marker, or one with a null allele, a call says only whether an allele is present.
    """
    genotypes, ploidy = genotypes_as_mapped(result), design_of(result).ploidy
    placed = positions_in(result.markers["marker"], genotypes.markers) >= 0
    if result.model is not None and (kinds := np.where(placed, result.model.kinds, PLAIN)).any():
        dosages, stored = genotypes.dosages, genotypes.likelihoods
        likelihoods = certain_likelihoods(dosages, ploidy + 1) if stored is None else stored.copy()
        carriers = (kinds != PLAIN)[:, None] & (dosages != np.where(kinds > 0, 0, ploidy)[:, None])
        genotypes = replace(
            genotypes,
            dosages=np.where(carriers, np.int8(MISSING), dosages),
            likelihoods=presence_likelihoods(likelihoods, kinds),
        )
    return with_final_calls(result, genotypes)


def with_final_calls(result: LinkageMap, genotypes: Genotypes) -> LinkageMap:
    """With these in place of its own, and without the rules by which those were read."""
    none = np.empty(0, np.int64)
    coding = replace(result.coding, swapped_markers=none, swapped_samples=none, empty_calls=None)
    return replace(result, genotypes=genotypes, coding=coding, model=None)


def placed_calls(result: LinkageMap) -> PlacedCalls:
    genotypes, design = with_mapped_calls(result).genotypes, design_of(result)
    individuals = result.individuals["individual"][result.individuals["used"]].tolist()
    columns = positions_in(genotypes.individuals, individuals)
    alleles = None if design.inbred else genotypes.alleles
    marker = positions_in(genotypes.markers, result.markers["marker"])
    map_row, allele_row = _rows(marker, alleles.marker if alleles else np.empty(0, np.int64))
    marker, of_allele = marker[map_row], allele_row >= 0

    calls = genotypes.dosages[marker][:, columns]
    class_dosages = np.arange(design.classes, dtype=np.int8)[None]
    if (two_classes := result.coding.class_dosages) is not None:
        class_dosages = two_classes[marker]
        is_low, is_high = calls == class_dosages[:, :1], calls == class_dosages[:, 1:]
        calls = np.where(is_low | is_high, is_high, np.int8(MISSING))
        # A backcross's single X is written as either homozygote.
        if len(on_x := np.flatnonzero(hemizygous_rows(result)[map_row])):
            cells = on_x[:, None], np.flatnonzero(with_one_copy(result))
            own = genotypes.dosages[marker[cells[0]], columns[cells[1]]]
            calls[cells] = np.where((own == 0) | (own == 2), own // 2, MISSING)
    if alleles:
        calls[of_allele] = alleles.dosages[allele_row[of_allele]][:, columns]

    likelihoods = None
    if (stored := genotypes.likelihoods) is not None:
        layers = np.minimum(class_dosages, stored.shape[2] - 1)[:, None]
        if two_classes is not None and len(on_x):
            layers = np.repeat(layers, len(columns), axis=1)
            layers[cells] = 0, 2
        likelihoods = stored[marker[:, None, None], columns[:, None], layers] + _LEAST_LIKELIHOOD
        likelihoods /= likelihoods.max(axis=2, keepdims=True)
        likelihoods[of_allele] = certain_likelihoods(calls[of_allele], design.classes)
    return PlacedCalls(
        map_row=map_row,
        allele=text_column([*(alleles.names if alleles else ()), ""])[allele_row],
        calls=calls,
        likelihoods=likelihoods,
        individuals=individuals,
    )


def _rows(placed: Indices, marker_of_allele: Indices) -> tuple[Indices, Indices]:
    """Each row's index in `placed`, and its index among the alleles or else -1."""
    first = np.searchsorted(marker_of_allele, placed)
    count = np.searchsorted(marker_of_allele, placed, side="right") - first
    map_row = np.repeat(np.arange(len(placed)), np.maximum(count, 1))
    rank = np.arange(len(map_row)) - np.searchsorted(map_row, map_row)
    return map_row, np.where(count[map_row] > 0, first[map_row] + rank, -1)


def coding_of(genotypes: Genotypes, design: Design) -> Coding:
    """As a build would read the calls of one family that has no swapped batch."""
    none = np.empty(0, np.int64)
    classes = two_codes(genotypes.dosages, design) if design.two_class else None
    return Coding(class_dosages=classes, swapped_markers=none, swapped_samples=none)

"""Genotypes from arrays of calls, likelihoods or reads, and from xarray and sgkit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.arrays import Floats
from fastmap.errors import InputError
from fastmap.formats.calls.codes import likeliest_dosages
from fastmap.formats.calls.read_counts import likelihoods_of_reads
from fastmap.formats.limits import MAX_PLOIDY, check_size
from fastmap.genotypes import MISSING, Alleles, Genotypes, Reads, certain_likelihoods, packed_reads

R_MISSING_INTEGER = -(2**31)
_SHORTER_CALL = -2  # sgkit fills the calls of a lower ploidy with it


def texts(values: Any) -> tuple[str, ...]:
    cells = np.asarray(values, object).ravel().tolist()
    return tuple(cell.decode() if isinstance(cell, bytes) else str(cell) for cell in cells)


def names_for(
    shape: tuple[int, ...], markers: Any, samples: Any
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those given for an array's rows and columns, or else numbered ones."""
    found = []
    for given, size, kind, stem in zip(
        (markers, samples), shape, ("markers", "individuals"), ("m", "ind"), strict=False
    ):
        found.append(
            tuple(f"{stem}{k + 1}" for k in range(size)) if given is None else texts(given)
        )
        if len(found[-1]) != size:
            raise InputError(f"{len(found[-1]):,} {kind} are named, and the array has {size:,}")
    return found[0], found[1]


def _numbers(name: str, values: Any, last_axis: str) -> NDArray[np.float64]:
    """With NaN where a value is missing."""
    try:
        array = np.ma.filled(np.ma.array(values, np.float64, copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers") from None
    if array.ndim != 3 or not array.size:
        raise InputError(
            f"{name} must have the shape (markers, individuals, {last_axis}), not {array.shape}"
        )
    check_size(name, len(array), array.shape[1], 4 * array.shape[2])
    array[array == R_MISSING_INTEGER] = np.nan
    for marker, sample, _ in np.argwhere((array < 0) | np.isinf(array))[:1].tolist():
        raise InputError(
            f"{name}, row {marker}, column {sample}: {array[marker, sample].tolist()} is negative "
            "or infinite; give no logarithms, and NaN for what is missing"
        )
    return array


def scaled_likelihoods(values: Any) -> Floats:
    """As `Genotypes` holds them. A call with NaN, or with nothing but zeros, is missing."""
    array = _numbers("likelihoods", values, "ploidy + 1")
    if not 2 <= array.shape[2] <= MAX_PLOIDY + 1:
        raise InputError(f"likelihoods has {array.shape[2]} values a call, and needs ploidy + 1")
    best = array.max(axis=2, keepdims=True)
    return np.divide(array, best, out=np.ones_like(array), where=best > 0).astype(np.float32)


def read_counts(values: Any) -> NDArray[np.uint16]:
    array = np.nan_to_num(_numbers("reads", values, "2"))
    if array.shape[2] != 2 or (array != np.rint(array)).any():
        raise InputError("reads must be two whole numbers a call: the other and the counted allele")
    return packed_reads(array)


def with_evidence(
    genotypes: Genotypes, likelihoods: Floats | None, counts: NDArray[np.uint16] | None, call: bool
) -> Genotypes:
    """With `call`, the dosages become the likeliest ones. Counts need a ploidy."""
    for name, array in (("likelihoods", likelihoods), ("reads", counts)):
        if array is not None and array.shape[:2] != genotypes.dosages.shape:
            raise InputError(
                f"{name} is of {array.shape[0]:,} markers and {array.shape[1]:,} individuals, "
                "and the other arrays of {:,} and {:,}".format(*genotypes.dosages.shape)
            )
    if likelihoods is None:
        if counts is None:
            return genotypes
        if genotypes.ploidy is None:
            raise InputError("counts of reads need the ploidy")
        likelihoods = likelihoods_of_reads(counts, genotypes.ploidy)
    ploidy = likelihoods.shape[2] - 1
    if genotypes.ploidy not in (None, ploidy):
        raise InputError(f"the likelihoods are of ploidy {ploidy}, not {genotypes.ploidy}")
    dosages = genotypes.dosages
    if call:
        dosages = likeliest_dosages(likelihoods)
    elif dosages.max() <= ploidy:  # else validation names the call
        flat = likelihoods.min(axis=2) == 1
        likelihoods[flat] = certain_likelihoods(dosages[flat], ploidy + 1)
    reads = None if counts is None else Reads(counts=counts)
    return replace(genotypes, dosages=dosages, likelihoods=likelihoods, reads=reads, ploidy=ploidy)


def from_sgkit(dataset: Mapping[str, Any]) -> Genotypes:
    """As from a VCF: the first alternative allele is counted, and a masked call stays missing."""
    if "call_genotype" not in dataset:
        raise InputError(
            "the dataset has no call_genotype; pass one of its arrays of dosages instead"
        )
    check_size("the dataset", *dataset["call_genotype"].shape[:2])
    calls = np.array(dataset["call_genotype"])
    if (shorter := calls == _SHORTER_CALL).any():
        if calls.shape[2] != 2:
            raise InputError("the dataset's calls are of several ploidies; select one's samples")
        calls = np.where(shorter, calls[:, :, :1], calls)  # a single X is read as a homozygote
    missing = calls.min(axis=2) < 0

    def copies(allele: Any, rows: Any) -> NDArray[np.int8]:
        found = np.count_nonzero(calls[rows] == allele, axis=2)
        return np.where(missing[rows], MISSING, found).astype(np.int8)

    rows, allele = np.nonzero(
        np.stack([(calls == k).any(axis=(1, 2)) for k in range(max(calls.max(), 1) + 1)], axis=1)
    )
    counted = np.ones(len(calls), np.int64)
    counted[rows[allele > 0][::-1]] = allele[allele > 0][::-1]
    genotypes = Genotypes(
        individuals=texts(dataset["sample_id"]),
        dosages=copies(counted[:, None, None], slice(None)),
        ploidy=calls.shape[2],
        **_variants(dataset, len(calls)),
    )
    several = np.bincount(rows, minlength=len(calls)) > 2
    if several.any():
        rows, allele = rows[several[rows]], allele[several[rows]]
        named = "variant_allele" in dataset
        table = Alleles(
            marker=rows,
            names=texts(np.asarray(dataset["variant_allele"])[rows, allele] if named else allele),
            dosages=copies(allele[:, None, None], rows),
            parent_dosages=np.full((len(rows), 2), MISSING, np.int8),
        )
        genotypes = replace(genotypes, alleles=table)
    # Scores and reads are used for sites of the reference and the first alternative allele.
    unused = missing | shorter.any(axis=2) | (calls.max(axis=(1, 2)) > 1)[:, None]
    return with_evidence(genotypes, *_scores(dataset, unused, calls.shape[2]), call=False)


def _variants(dataset: Mapping[str, Any], size: int) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    names = [f"m{row + 1}" for row in range(size)]
    if all(name in dataset for name in ("variant_contig", "contig_id", "variant_position")):
        contigs = texts(np.asarray(dataset["contig_id"])[np.asarray(dataset["variant_contig"])])
        positions = np.asarray(dataset["variant_position"], np.int64)
        fields = {"chromosomes": contigs, "positions_bp": positions}
        names = [f"{contig}_{at}" for contig, at in zip(contigs, positions.tolist(), strict=True)]
    if "variant_id" in dataset:
        given = zip(texts(dataset["variant_id"]), names, strict=True)
        names = [place if name in ("", ".") else name for name, place in given]
    return fields | {"markers": tuple(names)}


def _scores(
    dataset: Mapping[str, Any], unused: NDArray[np.bool_], ploidy: int
) -> tuple[Floats | None, NDArray[np.uint16] | None]:
    likelihoods = counts = None
    if "call_PL" in dataset and dataset["call_PL"].shape[2] > ploidy:
        phred = np.asarray(dataset["call_PL"])[:, :, : ploidy + 1].astype(np.float64)
        phred[unused | (phred < 0).any(axis=2)] = np.nan
        likelihoods = scaled_likelihoods(10 ** ((phred.min(axis=2, keepdims=True) - phred) / 10))
    if "call_AD" in dataset and dataset["call_AD"].shape[2] > 1:
        depths = np.asarray(dataset["call_AD"])[:, :, :2]
        counts = read_counts(np.where(unused[:, :, None], 0, depths.clip(0)))
    return likelihoods, counts

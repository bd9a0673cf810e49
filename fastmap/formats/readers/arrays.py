"""Genotypes that are already in memory: arrays, data frames and `Genotypes` made by hand."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import InputError
from fastmap.formats.calls.codes import Codes, Locate, Reading, row_blocks
from fastmap.formats.calls.parents import find_parents
from fastmap.formats.calls.schemes import read_calls
from fastmap.formats.limits import MAX_PLOIDY, check_size
from fastmap.formats.options import Options
from fastmap.formats.readers.orientation import linkage_vote
from fastmap.formats.readers.table import physical_map, role
from fastmap.formats.text.grid import Vocabulary
from fastmap.formats.text.spelling import clean
from fastmap.genotypes import POPULATIONS, Genotypes

_TURN = "markers belong in rows and individuals in columns"


def _locator(name: str) -> Locate:
    def locate(marker: int | None, sample: int | None) -> str:
        indices = (("row", marker), ("column", sample))
        return ", ".join([name, *(f"{axis} {at}" for axis, at in indices if at is not None)])

    return locate


def from_memory(data: Any, options: Options) -> Reading:
    if isinstance(data, Genotypes):
        return Reading(_checked(data), _locator("the genotypes"))
    if hasattr(data, "columns") and hasattr(data, "iloc"):
        return _from_frame(data, options)
    try:
        values = np.asanyarray(data)
    except (TypeError, ValueError):
        raise InputError("the rows of the array differ in length") from None
    if values.ndim != 2:
        found = f"{values.ndim} dimensions" if values.ndim else f"a {type(data).__name__}"
        raise InputError(f"expected Genotypes, a data frame or a 2-D array, not {found}")
    check_size("the array", *values.shape)
    markers = [f"m{at + 1}" for at in range(values.shape[0])]
    samples = [f"ind{at + 1}" for at in range(values.shape[1])]
    return _read(values, markers, samples, options, "the array")


def _from_frame(frame: Any, options: Options) -> Reading:
    """The markers are named by the index or, if that only counts, by a first column of text."""
    check_size("the data frame", *frame.shape)
    markers, columns = list(map(str, frame.index)), list(map(str, frame.columns))
    roles = {at: kind for at, name in enumerate(columns) if (kind := role(name))}
    if frame.size and frame.index.dtype.kind == "i" and frame.dtypes.iloc[0].kind in "OU":
        names = list(map(str, frame.iloc[:, 0]))
        if len(set(names)) > len(names) / 2:
            markers, roles[0] = names, "name"
    kept = [at for at in range(len(columns)) if at not in roles]
    samples = [columns[at] for at in kept]
    if find_parents(markers, None, "") and not find_parents(samples, None, ""):
        raise InputError(f"the data frame has the parents in its rows; {_TURN}")
    calls = frame.iloc[:, kept] if roles else frame
    if all(isinstance(kind, np.dtype) for kind in calls.dtypes):
        values = calls.to_numpy()
    elif all(kind.kind in "iufb" for kind in calls.dtypes):
        values = calls.to_numpy(np.float32, na_value=np.nan)
    else:
        values = calls.to_numpy(object)
    genotypes, locate, _ = _read(values, markers, samples, options, "the data frame")
    texts = {kind: list(map(str, frame.iloc[:, at])) for at, kind in roles.items()}
    notes = list(genotypes.notes)
    fields = physical_map(notes, texts.get("chromosome"), texts.get("position"))
    return Reading(dataclasses.replace(genotypes, notes=tuple(notes), **fields), locate)


def _read(
    values: NDArray[Any],
    markers: Sequence[str],
    samples: Sequence[str],
    options: Options,
    name: str,
) -> Reading:
    if values.size == 0:
        raise InputError(f"{name} is empty")
    vocabulary = Vocabulary({str(dosage): dosage for dosage in range(MAX_PLOIDY + 1)})
    absent = vocabulary[""]
    blocks = []
    for rows in row_blocks(values.shape):
        block = np.asarray(np.ma.getdata(values[rows]))
        ids = np.zeros(block.shape, np.uint32)
        rest = ~np.ma.getmaskarray(values[rows])
        ids[~rest] = absent
        if block.dtype.kind in "iufb":
            with np.errstate(invalid="ignore"):
                whole = block.astype(np.int8)
            dosage = rest & (whole == block) & (whole >= 0) & (whole <= MAX_PLOIDY)
            ids = np.where(dosage, whole.view(np.uint8), np.uint32(absent))
            rest &= ~dosage & (block == block) & (block != -1)
        cells = (
            cell.decode("latin-1") if isinstance(cell, bytes) else cell for cell in block[rest]
        )
        ids[rest] = vocabulary.numbers([clean(str(cell)) for cell in cells])
        blocks.append(ids.astype(np.min_scalar_type(len(vocabulary))))
    missing = options.missing | {"-1"}
    codes = Codes(
        markers, samples, np.concatenate(blocks), list(vocabulary), missing, _locator(name)
    )
    genotypes = read_calls(codes, dataclasses.replace(options, format="table"))
    numbers = np.append(np.arange(MAX_PLOIDY + 1, dtype=np.float32), np.float32(np.nan))
    if linkage_vote(numbers, genotypes.dosages) < 0:
        note = f"The rows behave like individuals: {_TURN}."
        genotypes = dataclasses.replace(genotypes, notes=(*genotypes.notes, note))
    return Reading(genotypes, codes.locate)


def _checked(genotypes: Genotypes) -> Genotypes:
    """With the shapes verified and the types that kernels expect. Right arrays are not copied."""
    n_markers, n_samples = len(genotypes.markers), len(genotypes.individuals)
    ploidy, likelihoods = genotypes.ploidy, genotypes.likelihoods
    Options.checked(ploidy=ploidy, population=None, parents=genotypes.parents or None)
    if genotypes.population not in (None, *POPULATIONS):
        raise InputError(f"population {genotypes.population!r} is not one of {POPULATIONS}")
    changes: dict[str, Any] = {
        "markers": tuple(map(str, genotypes.markers)),
        "individuals": tuple(map(str, genotypes.individuals)),
        "parents": tuple(genotypes.parents),
        "dosages": _dosages("dosages", genotypes.dosages, (n_markers, n_samples)),
    }
    if genotypes.parent_dosages is not None:
        parents = _dosages("parent_dosages", genotypes.parent_dosages, (n_markers, 2))
        changes["parent_dosages"] = parents
    if likelihoods is not None:
        likelihoods = np.ascontiguousarray(likelihoods, np.float32)
        ploidy = ploidy or min(max(likelihoods.shape[-1] - 1, 1), MAX_PLOIDY)
        _check_shape("likelihoods", likelihoods, (n_markers, n_samples, ploidy + 1))
        if not likelihoods.min(initial=0) >= 0 or not likelihoods.max(initial=0) <= 1.001:
            raise InputError("likelihoods must lie between 0 and 1")
        changes |= {"likelihoods": likelihoods, "ploidy": ploidy}
    for name in ("chromosomes", "positions_bp"):
        if (column := getattr(genotypes, name)) is not None and len(column) != n_markers:
            raise InputError(f"{name} has {len(column)} entries for {n_markers} markers")
    if (alleles := genotypes.alleles) is not None:
        rows, marker = len(alleles.names), np.asarray(alleles.marker, np.int64)
        _check_shape("alleles.marker", marker, (rows,))
        if (np.diff(marker, prepend=0, append=n_markers - 1) < 0).any():
            raise InputError("alleles.marker must hold the markers' indices in rising order")
        changes["alleles"] = dataclasses.replace(
            alleles,
            marker=marker,
            dosages=_dosages("alleles.dosages", alleles.dosages, (rows, n_samples)),
            parent_dosages=_dosages("alleles.parent_dosages", alleles.parent_dosages, (rows, 2)),
        )
    return dataclasses.replace(genotypes, **changes)


def _check_shape(name: str, array: NDArray[Any], shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, not {array.shape}")


def _dosages(name: str, values: Any, shape: tuple[int, int]) -> NDArray[np.int8]:
    array = np.asarray(values)
    _check_shape(name, array, shape)
    whole = array.dtype.kind in "iu"
    if not whole or array.min(initial=0) < -1 or array.max(initial=0) > MAX_PLOIDY:
        raise InputError(f"{name} must be integers from 0 to {MAX_PLOIDY}, or -1 where missing")
    return np.ascontiguousarray(array, np.int8)

"""Checks a `Genotypes` that the user put together."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmap.errors import InputError, SettingsError
from fastmap.formats.limits import MAX_PLOIDY
from fastmap.formats.options import Options
from fastmap.genotypes import Genotypes, Pedigree
from fastmap.populations import population_name


def checked(genotypes: Genotypes) -> Genotypes:
    """With the shapes verified and the types that kernels expect. Right arrays are not copied."""
    n_markers, n_samples = len(genotypes.markers), len(genotypes.individuals)
    ploidy, likelihoods = genotypes.ploidy, genotypes.likelihoods
    Options.checked(ploidy=ploidy, population=None, parents=genotypes.parents or None)
    try:
        population = None if genotypes.population is None else population_name(genotypes.population)
    except SettingsError as error:
        raise InputError(str(error)) from None
    changes: dict[str, Any] = {
        "population": population,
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
    if genotypes.sexes is not None:
        if not isinstance(genotypes.sexes, dict) or set(genotypes.sexes.values()) - {"F", "M"}:
            raise InputError("sexes must be a dict that gives 'F' or 'M' for each name in it")
        changes["sexes"] = {str(name): sex for name, sex in genotypes.sexes.items()}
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
    if genotypes.pedigree is not None:
        changes["pedigree"] = _pedigree(genotypes, genotypes.pedigree)
    if (founders := genotypes.founders) is not None:
        calls = _dosages("founders.dosages", founders.dosages, (n_markers, len(founders.names)))
        if founders.on_x is not None:
            _check_shape("founders.on_x", founders.on_x, (n_markers,))
        changes["founders"] = dataclasses.replace(founders, dosages=calls)
    genotypes = dataclasses.replace(genotypes, **changes)
    if (earlier := genotypes.grandparent_dosages) is None:
        return genotypes
    pedigree = genotypes.pedigree
    shape = n_markers, len(pedigree.parents) if pedigree and genotypes.several_families else 2, 2
    earlier = _dosages("grandparent_dosages", earlier, shape)
    return dataclasses.replace(genotypes, grandparent_dosages=earlier)


def _pedigree(genotypes: Genotypes, pedigree: Pedigree) -> Pedigree:
    n_parents, n_samples = len(pedigree.parents), len(genotypes.individuals)
    shape = len(genotypes.markers), n_parents
    changes: dict[str, Any] = {"dosages": _dosages("pedigree.dosages", pedigree.dosages, shape)}
    for name in ("mother", "father"):
        indices = np.asarray(getattr(pedigree, name))
        _check_shape(f"pedigree.{name}", indices, (n_samples,))
        if not np.isin(indices, range(n_parents)).all():
            raise InputError(f"pedigree.{name} must hold indices in pedigree.parents")
        changes[name] = indices.astype(np.int64)
    _check_shape("pedigree.populations", np.array(pedigree.populations), (n_samples,))
    try:
        changes["populations"] = tuple(
            population and population_name(population) for population in pedigree.populations
        )
    except SettingsError as error:
        raise InputError(str(error)) from None
    if genotypes.alleles is not None and pedigree.allele_dosages is not None:
        rows = len(genotypes.alleles.names), n_parents
        changes["allele_dosages"] = _dosages(
            "pedigree.allele_dosages", pedigree.allele_dosages, rows
        )
    if pedigree.read_counts is not None and pedigree.read_counts.shape != (*shape, 2):
        changes["read_counts"] = None  # as with `Genotypes.reads`, after markers were filtered
    return dataclasses.replace(pedigree, **changes)


def _check_shape(name: str, array: NDArray[Any], shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise InputError(f"{name} must have the shape {shape}, not {array.shape}")


def _dosages(name: str, values: Any, shape: tuple[int, ...]) -> NDArray[np.int8]:
    array = np.asarray(values)
    _check_shape(name, array, shape)
    whole = array.dtype.kind in "iu"
    if not whole or array.min(initial=0) < -1 or array.max(initial=0) > MAX_PLOIDY:
        raise InputError(f"{name} must be integers from 0 to {MAX_PLOIDY}, or -1 where missing")
    return np.ascontiguousarray(array, np.int8)

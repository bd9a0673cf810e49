"""Reads genotypes from files, arrays and data frames."""

from __future__ import annotations

import csv
import dataclasses
import gzip
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fastmap.errors import InputError
from fastmap.genotypes import Genotypes


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    ploidy: int | None = None,
    population: str | None = None,
    parents: Sequence[str] | None = None,
    markers_in: str | None = None,
    missing: Sequence[str] | None = None,
    encoding: str | None = None,
) -> Genotypes:
    """Read a CSV or TSV dosage table."""
    data = Path(path).read_bytes()
    lines = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode().splitlines()
    header, *rows = csv.reader(lines, delimiter="\t" if "\t" in lines[0] else ",")
    codes = {"NA": -1, "": -1} | {str(dosage): dosage for dosage in range(13)}
    dosages = np.array([[codes[cell] for cell in row[1:]] for row in rows], np.int8)
    markers = tuple(row[0] for row in rows)
    raw = Genotypes(markers=markers, individuals=tuple(header[1:]), dosages=dosages, format="table")
    return as_genotypes(raw, ploidy=ploidy, population=population, parents=parents)


def as_genotypes(
    data: Any,
    *,
    ploidy: int | None = None,
    population: str | None = None,
    parents: Sequence[str] | None = None,
) -> Genotypes:
    """Validate a `Genotypes`, array or data frame (markers in rows), and apply the stated facts."""
    if not isinstance(data, Genotypes):
        values = np.nan_to_num(np.asarray(data, float), nan=-1).astype(np.int8)
        markers = getattr(data, "index", [f"m{i + 1}" for i in range(values.shape[0])])
        samples = getattr(data, "columns", [f"ind{i + 1}" for i in range(values.shape[1])])
        data = Genotypes(
            markers=tuple(map(str, markers)), individuals=tuple(map(str, samples)), dosages=values
        )
    changes: dict[str, Any] = {
        "ploidy": ploidy or data.ploidy,
        "population": population or data.population,
    }
    names = tuple(parents or ("P1", "P2"))
    if set(names) <= set(data.individuals):
        columns = [data.individuals.index(name) for name in names]
        changes |= {
            "parents": names,
            "parent_dosages": np.ascontiguousarray(data.dosages[:, columns]),
            "dosages": np.ascontiguousarray(np.delete(data.dosages, columns, axis=1)),
            "individuals": tuple(name for name in data.individuals if name not in names),
        }
    elif parents and names != data.parents:
        raise InputError(f"the parents {names} are not among the samples")
    return dataclasses.replace(data, **changes)

"""A `LinkageMap` at full precision in one `.npz` file, without pickle.

Each numeric array is a member named for its place in the result, such as `genotypes.dosages`.
The member `layout` is JSON that holds the structure and all text. Field names are thus part of
the stored format: a field may be added if it has a default, but never renamed.
"""

from __future__ import annotations

import json
import zipfile
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from fastmap.arrays import positions_in, run_starts
from fastmap.genotypes import Alleles, Founders, Genotypes, Pedigree, Reads
from fastmap.held import Held
from fastmap.meiosis.design import Design
from fastmap.model.fitted import (
    Coding,
    ErrorRuns,
    Interference,
    LinkageGroup,
    Model,
    Samples,
    Scale,
    Thinning,
    Unseen,
)
from fastmap.network.model import Network, PathPoint
from fastmap.results.record import HomologProbabilities, Inheritance, MapRecord
from fastmap.results.sites import SiteMap
from fastmap.results.tables import text_column
from fastmap.screen.sex.chromosome import SexChromosome
from fastmap.site_reads import HeldReads, Kinship, Pooled, SiteReads, Sites

_MANY_TEXTS = 5000  # a longer column with few values is stored as their numbers
_RECORDS: dict[str, Any] = {
    record.__name__: record
    for record in (
        HomologProbabilities,
        Inheritance,
        Genotypes,
        Alleles,
        Founders,
        Pedigree,
        Reads,
        Pooled,
        Sites,
        HeldReads,
        SiteReads,
        Kinship,
        SiteMap,
        Network,
        PathPoint,
        Model,
        LinkageGroup,
        Scale,
        ErrorRuns,
        Samples,
        Coding,
        SexChromosome,
        Design,
        Thinning,
        Unseen,
        Interference,
    )
}


class LaterFormatError(Exception):
    """The archive is whole, but has a part of this name that we do not know."""


def write_archive(path: Path, result: MapRecord) -> None:
    """Write all of `result` but its summary. What a cluster holds is fetched part by part."""
    with zipfile.ZipFile(path, "w") as archive:

        def write(name: str, array: np.ndarray) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)

        seen: dict[int, str] = {}
        parts = {
            name: _pack(value, name, write, seen)
            for name, value in _content(result).items()
            if name != "summary"
        }
        layout = json.dumps(parts, separators=(",", ":"), default=np.generic.item)
        write("layout", np.frombuffer(layout.encode(), dtype=np.uint8))


def read_archive(path: Path) -> dict[str, Any]:
    """The fields that `write_archive` wrote, by name."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        parts = json.loads(arrays["layout"].tobytes())
        return _known(MapRecord, _unpack_all(parts, "", arrays, {}))


def _content(record: Any) -> dict[str, Any]:
    """Without the paths of the input, which mean nothing on another machine."""
    names = (field.name for field in fields(record) if field.name != "files")
    return {name: getattr(record, name) for name in names}


def _known(record: Any, parts: dict[str, Any]) -> dict[str, Any]:
    if unknown := parts.keys() - {field.name for field in fields(record)}:
        raise LaterFormatError(min(unknown))
    return parts


def _pack(
    value: Any, place: str, write: Callable[[str, np.ndarray], None], seen: dict[int, str]
) -> Any:
    """A scalar as it is, and anything else as [kind, content]. Shared names are written once."""
    value = value.value() if isinstance(value, Held) else value
    if isinstance(value, tuple | Coding) and value and seen.setdefault(id(value), place) != place:
        return ["same", seen[id(value)]]

    def members(items: dict[Any, Any]) -> dict[str, Any]:
        return {key: _pack(item, f"{place}.{key}", write, seen) for key, item in items.items()}

    if isinstance(value, np.ndarray):
        if value.dtype.kind in "OU":
            if value.ndim > 1 or len(value) < _MANY_TEXTS:
                return ["text", value.tolist()]
            if (earlier := seen.setdefault(id(value), place)) != place:
                return ["same", earlier]
            if len(set(value[:_MANY_TEXTS].tolist())) > _MANY_TEXTS // 2:
                return ["text", value.tolist()]
            starts = run_starts(value)
            texts = value[starts[:-1]].tolist()
            distinct = list(dict.fromkeys(texts))
            write(place, positions_in(distinct, texts).astype(np.int32).repeat(np.diff(starts)))
            return ["labels", distinct]
        write(place, value)
        return ["array", place]
    if isinstance(value, tuple | list):
        if value and (type(value[0]).__name__ in _RECORDS or isinstance(value[0], Held)):
            return ["records", members(dict(enumerate(value)))]
        return ["tuple", value]
    if isinstance(value, dict):
        return ["table", members(value)]
    if type(value).__name__ in _RECORDS:
        return [type(value).__name__, members(_content(value))]
    if hasattr(value, "tocsr"):
        matrix = value.tocsr()
        parts = {name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape")}
        return ["sparse", members(parts)]
    return value


def _unpack_all(
    items: dict[str, Any], prefix: str, arrays: Any, seen: dict[str, Any]
) -> dict[str, Any]:
    return {
        key: seen.setdefault(prefix + key, _unpack(item, prefix + key, arrays, seen))
        for key, item in items.items()
    }


def _unpack(packed: Any, place: str, arrays: Any, seen: dict[str, Any]) -> Any:
    if not isinstance(packed, list):
        return packed
    kind, content = packed
    if kind == "same":
        return seen[content]
    if kind == "text":
        return text_column(content)
    if kind == "labels":
        return text_column(content)[arrays[place]]
    if kind == "array":
        return arrays[content]
    if kind == "tuple":
        return tuple(content)
    parts = _unpack_all(content, f"{place}.", arrays, seen)
    if kind == "table":
        return parts
    if kind == "records":
        return tuple(parts.values())
    if kind == "sparse":
        from scipy.sparse import csr_array

        matrix = csr_array((parts["data"], parts["indices"], parts["indptr"]), shape=parts["shape"])
        matrix.check_format()
        return matrix
    if kind not in _RECORDS:
        raise LaterFormatError(kind)
    return _RECORDS[kind](**_known(_RECORDS[kind], parts))
